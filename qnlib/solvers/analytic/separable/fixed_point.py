"""Solves the equations of approximate MVA by Newton's method, for a batch of populations at once.

Substituting over and over, as the textbook does, slows to a crawl when two centers are both near saturation, and then
stops far from the answer. Newton's method does not. Where a center's stretch is not linear in its queue, it is
replaced by its tangent until the two agree.
"""

from typing import NamedTuple

import numpy as np

from qnlib.solvers.network import ClosedNetwork
from qnlib.support.array_types import Floats
from qnlib.support.errors import ModelError
from qnlib.support.fair_use import checkpoint

NEWTON_STEPS = 300
TANGENT_STEPS = 400
TOLERANCE = 1e-11
TANGENT_TOLERANCE = 1e-7
# Linearizer's correction may not take a whole customer from what an arrival finds, or its stretch could reach zero.
LEAST_CORRECTION = -0.99
NOT_CONVERGED = "The approximation did not converge for this model. Use the method mva."


class FixedPoint(NamedTuple):
    pace: Floats  # points × classes: one over the time of a cycle
    queues: Floats  # points × centers
    shares: Floats  # points × classes × centers: the share of a class that is at a center
    stretch: Floats  # points × classes × centers


def fixed_point(
    network: ClosedNetwork, populations: Floats, corrections: Floats, start: FixedPoint | None = None
) -> FixedPoint:
    """An arrival finds the mean queue, less its own share of it, plus the correction."""
    removed = np.minimum(populations, 1)[..., None]
    others = np.maximum((populations @ (network.demands > 0))[:, None] - removed, 0)
    corrections = np.maximum(corrections, LEAST_CORRECTION)
    found = others if start is None else start.queues[:, None] - removed * start.shares + corrections
    relaxation, last_move = np.ones((len(populations), 1, 1)), None
    for _ in range(TANGENT_STEPS):
        stretch, slope, _ = varying_stretches(network, found, others)
        tangent_at = np.maximum(found, 0)
        slope = np.clip(slope, 0, stretch / (1 + tangent_at))
        start = _newton(network, populations, stretch + slope * (corrections - tangent_at), slope, start)
        new_found = start.queues[:, None] - removed * start.shares + corrections
        if not network.rates:
            return start._replace(stretch=np.maximum(start.stretch, 1))
        move = (np.maximum(new_found, 0) - tangent_at) / (1 + tangent_at) * (network.demands > 0)
        if abs(move).max() < TANGENT_TOLERANCE:
            return start._replace(stretch=np.where(new_found > 0, start.stretch, stretch))
        if last_move is not None:
            relaxation = _relaxed(relaxation, last_move, move)
        found, last_move = tangent_at + relaxation * move * (1 + tangent_at), move
    raise ModelError(NOT_CONVERGED)


def _relaxed(relaxation: Floats, last_move: Floats, move: Floats) -> Floats:
    """How far to follow a move: less when it turns back on the last one, and all the way again when it does not."""
    turned = (move * last_move).sum(axis=(1, 2), keepdims=True) < -0.3 * (last_move**2).sum(axis=(1, 2), keepdims=True)
    return np.where(turned, relaxation / 2, np.minimum(relaxation * 1.2, 1))


def varying_stretches(network: ClosedNetwork, queues: Floats, others: Floats) -> tuple[Floats, Floats, Floats]:
    """At mean queues made of up to `others` customers: the stretch, its slope and the chance of finding anyone."""
    queues = np.maximum(queues, 0)
    stretch, slope, occupied = 1 + queues, np.ones_like(queues), np.zeros_like(queues)
    for k, rates in network.rates.items():
        from qnlib.solvers.analytic.separable.queue_shape import estimates

        stretch[..., k], slope[..., k], occupied[..., k] = estimates(rates, queues[..., k], others[..., k])
    return stretch, slope, occupied


def _newton(
    network: ClosedNetwork, populations: Floats, intercept: Floats, slope: Floats, start: FixedPoint | None
) -> FixedPoint:
    """The fixed point where stretch = intercept + slope × (queue − own share).

    Paces and queues are both unknowns, as in a primal-dual interior-point method. Every step keeps them positive and
    keeps some slack at every center.
    """
    demands, delays = network.demands, network.delays
    customers = populations[..., None]
    own_slope = slope * np.minimum(customers, 1)
    everyone = populations.sum(axis=1, keepdims=True) + np.zeros(demands.shape[1])
    pace = 1 / (delays + (demands * (intercept + slope * everyone[:, None])).sum(axis=2))
    queues = everyone
    if start is not None:
        work = start.pace[..., None] * demands
        feasible = ((customers * slope * work / (1 + work * own_slope)).sum(axis=1) < 1).all(axis=1, keepdims=True)
        pace, queues = np.where(feasible, start.pace, pace), np.where(feasible, start.queues, queues)
    diagonal = np.arange(len(demands))
    for _ in range(NEWTON_STEPS):
        checkpoint()
        work = pace[..., None] * demands
        relief = 1 / (1 + work * own_slope)
        stretch = (intercept + slope * queues[:, None]) * relief
        shares = work * stretch
        share_by_queue, share_by_pace = work * slope * relief, shares * relief
        slack = 1 - (customers * share_by_queue).sum(axis=1)
        class_gap = 1 - pace * delays - shares.sum(axis=2)
        queue_gap = (customers * shares).sum(axis=1) - queues
        # A gap is magnified by the queue when two centers compete to be the bottleneck.
        allowed = np.maximum(TOLERANCE, 1e-14 * queues)
        if abs(class_gap).max() < TOLERANCE and (abs(queue_gap) < allowed).all():
            return FixedPoint(pace, queues, shares, stretch)
        pull = share_by_queue / slack[:, None]
        push = customers * share_by_pace
        matrix = pull @ push.transpose(0, 2, 1)
        matrix[:, diagonal, diagonal] += pace * delays + share_by_pace.sum(axis=2)
        try:
            growth = np.linalg.solve(matrix, class_gap[..., None] - pull @ queue_gap[..., None])
        except np.linalg.LinAlgError:
            break
        queue_step = (queue_gap + (push * growth).sum(axis=1)) / slack
        slack_step = -(customers * share_by_queue * relief * growth).sum(axis=1)
        shrinking = np.concatenate([growth[..., 0], queue_step / (queues + 0.005), slack_step / slack], axis=1)
        length = 0.9 / np.maximum(-shrinking.min(axis=1, keepdims=True), 0.9)
        pace = pace * (1 + length * growth[..., 0])
        queues = np.maximum(queues + length * queue_step, 0)
    raise ModelError(NOT_CONVERGED)

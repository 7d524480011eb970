"""Solves the equations of approximate MVA by Newton's method, for many populations at once.

Repeated substitution, which the textbook uses, slows to a crawl when two centers are both near saturation, and then
stops far from the answer. Newton's method does not. Where a center's stretch is not linear in its queue length, an
outer iteration replaces it by its tangent until the two agree. A Newton step costs classes² × centers.
"""

from typing import NamedTuple

import numpy as np

from qnlib.solvers.network import ClosedNetwork
from qnlib.support.array_types import Floats
from qnlib.support.errors import UnsupportedError
from qnlib.support.fair_use import checkpoint

MOST_NEWTON_STEPS = 300
MOST_TANGENT_STEPS = 400
TOLERANCE = 1e-11
TANGENT_TOLERANCE = 1e-7
# Linearizer's correction may not take a whole customer from what an arrival finds, or its stretch could reach zero.
LEAST_CORRECTION = -0.99

# The rest control the length of a step. They are empirical, and affect convergence but not the fixed point.
REVERSAL = 0.3  # a tangent step that undoes more than this fraction of the last one halves the relaxation factor
RELAXATION_GROWTH = 1.2  # any other step raises the factor by this ratio, up to 1
FRACTION_TO_BOUNDARY = 0.9  # a Newton step takes a positive quantity at most this fraction of the way to zero
QUEUE_OFFSET = 0.005  # added to a queue length in that rule, so that an empty queue does not stop the step


class FixedPoint(NamedTuple):
    """A solution of the approximate MVA equations at each of several points."""

    cycle_rates: Floats  # points × classes: the throughput of one customer, which is one over its cycle time
    queues: Floats  # points × centers
    fractions: Floats  # points × classes × centers: the fraction of a class's customers that is at a center
    stretch: Floats  # points × classes × centers


def fixed_point(
    network: ClosedNetwork, populations: Floats, corrections: Floats, start: FixedPoint | None = None
) -> FixedPoint:
    """Returns the solution in which an arrival finds the mean queue, less its own part of it, plus `corrections`.

    The corrections are points × classes × centers, and are 0 for Schweitzer's method. `start` is a nearby solution.
    """
    removed = np.minimum(populations, 1)[..., None]
    other_visitors = np.maximum((populations @ (network.demands > 0))[:, None] - removed, 0)
    corrections = np.maximum(corrections, LEAST_CORRECTION)

    def arrival_queues(solution: FixedPoint) -> Floats:
        return np.asarray(solution.queues[:, None] - removed * solution.fractions + corrections)

    solution, estimate = start, other_visitors if start is None else arrival_queues(start)
    relaxation, last_move = np.ones((len(populations), 1, 1)), None
    for _ in range(MOST_TANGENT_STEPS):
        stretch, slope, _ = varying_stretches(network, estimate, other_visitors)
        tangent_at = np.maximum(estimate, 0)
        slope = np.clip(slope, 0, stretch / (1 + tangent_at))
        solution = _newton(network, populations, stretch + slope * (corrections - tangent_at), slope, solution)
        if not network.rates:
            return solution._replace(stretch=np.maximum(solution.stretch, 1))
        next_estimate = arrival_queues(solution)
        move = (np.maximum(next_estimate, 0) - tangent_at) / (1 + tangent_at) * (network.demands > 0)
        if abs(move).max() < TANGENT_TOLERANCE:
            return solution._replace(stretch=np.where(next_estimate > 0, solution.stretch, stretch))
        if last_move is not None:
            relaxation = _next_relaxation(relaxation, last_move, move)
        estimate, last_move = tangent_at + relaxation * move * (1 + tangent_at), move
    raise _not_converged()


def _next_relaxation(relaxation: Floats, last_move: Floats, move: Floats) -> Floats:
    """Returns the fraction of `move` to take: less than before if it reverses the last move, and otherwise more."""
    along_last = (move * last_move).sum(axis=(1, 2), keepdims=True)
    reverses = along_last < -REVERSAL * (last_move**2).sum(axis=(1, 2), keepdims=True)
    return np.where(reverses, relaxation / 2, np.minimum(relaxation * RELAXATION_GROWTH, 1))


def varying_stretches(network: ClosedNetwork, queues: Floats, others: Floats) -> tuple[Floats, Floats, Floats]:
    """Returns the stretch of an arrival that finds these mean `queues`, which hold at most `others` customers.

    Also returns its derivative by the queue length and, where the speed varies, the probability of a busy center.
    """
    queues = np.maximum(queues, 0)
    stretch, slope, busy = 1 + queues, np.ones_like(queues), np.zeros_like(queues)
    for k, rates in network.rates.items():
        from qnlib.solvers.analytic.separable.stretch_estimate import estimates

        stretch[..., k], slope[..., k], busy[..., k] = estimates(rates, queues[..., k], others[..., k])
    return stretch, slope, busy


def _newton(
    network: ClosedNetwork, populations: Floats, intercept: Floats, slope: Floats, start: FixedPoint | None
) -> FixedPoint:
    """Returns the fixed point at which stretch = intercept + slope × (queue length − the arrival's own part of it).

    The unknowns are the cycle rates and the queue lengths. The equations say that each class's fractions, with that of
    its delay, add up to 1, and that each queue is the sum of the classes' customers there. The queues are eliminated
    from each step, which leaves a linear system of classes × classes. As in a primal-dual interior-point method, every
    step keeps the unknowns positive, and keeps some slack (spare capacity) at every center.
    """
    demands, delays = network.demands, network.delays
    customers = populations[..., None]
    self_slope = slope * np.minimum(customers, 1)
    # Start as if every customer were at every center, which is sure to leave slack.
    queues = populations.sum(axis=1, keepdims=True) + np.zeros(demands.shape[1])
    cycle_rates = 1 / (delays + (demands * (intercept + slope * queues[:, None])).sum(axis=2))
    if start is not None:
        work = start.cycle_rates[..., None] * demands
        feasible = ((customers * slope * work / (1 + work * self_slope)).sum(axis=1) < 1).all(axis=1, keepdims=True)
        cycle_rates = np.where(feasible, start.cycle_rates, cycle_rates)
        queues = np.where(feasible, start.queues, queues)
    diagonal = np.arange(len(demands))
    for _ in range(MOST_NEWTON_STEPS):
        checkpoint()
        work = cycle_rates[..., None] * demands  # that one customer brings in a unit of time
        self_discount = 1 / (1 + work * self_slope)  # an arrival does not find itself
        stretch = (intercept + slope * queues[:, None]) * self_discount
        fractions = work * stretch
        # The derivatives of the fractions by the queue length, and by the logarithm of the cycle rate.
        fraction_by_queue, fraction_by_rate = work * slope * self_discount, fractions * self_discount
        slack = 1 - (customers * fraction_by_queue).sum(axis=1)
        class_residual = 1 - cycle_rates * delays - fractions.sum(axis=2)
        queue_residual = (customers * fractions).sum(axis=1) - queues
        # Rounding in a residual grows with the queue, which matters when two centers compete to be the bottleneck.
        queue_tolerance = np.maximum(TOLERANCE, 1e-14 * queues)
        if abs(class_residual).max() < TOLERANCE and (abs(queue_residual) < queue_tolerance).all():
            return FixedPoint(cycle_rates, queues, fractions, stretch)

        fraction_by_residual = fraction_by_queue / slack[:, None]
        residual_by_rate = customers * fraction_by_rate
        jacobian = fraction_by_residual @ residual_by_rate.transpose(0, 2, 1)
        jacobian[:, diagonal, diagonal] += cycle_rates * delays + fraction_by_rate.sum(axis=2)
        right_side = class_residual[..., None] - fraction_by_residual @ queue_residual[..., None]
        try:
            rate_step = np.linalg.solve(jacobian, right_side)  # relative to the rates
        except np.linalg.LinAlgError:
            break
        queue_step = (queue_residual + (residual_by_rate * rate_step).sum(axis=1)) / slack
        slack_step = -(customers * fraction_by_queue * self_discount * rate_step).sum(axis=1)
        relative_steps = np.concatenate(
            [rate_step[..., 0], queue_step / (queues + QUEUE_OFFSET), slack_step / slack], axis=1
        )
        length = FRACTION_TO_BOUNDARY / np.maximum(-relative_steps.min(axis=1, keepdims=True), FRACTION_TO_BOUNDARY)
        cycle_rates = cycle_rates * (1 + length * rate_step[..., 0])
        queues = np.maximum(queues + length * queue_step, 0)
    raise _not_converged()


def _not_converged() -> UnsupportedError:
    return UnsupportedError("The approximation did not converge for this model.", "Use the method mva.")

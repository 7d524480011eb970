"""Approximate mean value analysis of closed classes: Schweitzer's method and Linearizer.

Both estimate the queue that an arrival finds from the queues at the full population. Schweitzer assumes that removing
a customer leaves the share of each class at each center unchanged (Lazowska et al., Algorithm 7.3). Linearizer
estimates the change in those shares, in three rounds of solving at each population with one customer fewer (Chandy and
Neuse, as given by Heidelberger and Lavenberg, section III-C). Neither has a proven error bound.

A Schweitzer solution costs classes² × centers for each of about ten Newton steps, whatever the population. Linearizer
costs about as much again for each class, three times over.
"""

import numpy as np

from qnlib.solvers.analytic.separable.fixed_point import FixedPoint, fixed_point, varying_stretches
from qnlib.solvers.network import ClosedNetwork, Network, Stretches, stretch_table
from qnlib.support.array_types import Floats

ROUNDS = 3
CAPACITY_STEPS = 50
BATCH_CELLS = 200_000


def stretches(network: ClosedNetwork, populations: Floats, *, linearize: bool) -> Stretches:
    """Populations may be fractional. An arrival from a class of less than one customer finds none of its own."""
    cells = network.demands.size * (len(network.demands) if linearize else 1)
    size = max(BATCH_CELLS // cells, 1)
    batches = [_batch(network, populations[i : i + size], linearize) for i in range(0, len(populations), size)]
    return Stretches(*map(np.concatenate, zip(*batches, strict=True)))


def irregular_centers(network: Network) -> list[int]:
    """Centers where a queue feeds its own growth or decline, so that its mean says little about it."""
    return [
        k
        for k, rates in network.rates.items()
        if (np.diff(rates) < 0).any() or (np.diff(stretch_table(rates)) < 0).any()
    ]


def _batch(network: ClosedNetwork, populations: Floats, linearize: bool) -> Stretches:
    point = fixed_point(network, populations, np.zeros((len(populations), *network.demands.shape)))
    if linearize:
        point = _linearized(network, populations, point)
    visitors = populations @ (network.demands > 0)
    outside, _, occupied = varying_stretches(network, point.queues, visitors)
    return Stretches(_within_capacity(network, populations, point.stretch), outside, occupied)


def _within_capacity(network: ClosedNetwork, populations: Floats, stretch: Floats) -> Floats:
    """Linearizer can pass a center's capacity by a few parts in a thousand. Its classes wait that much longer there."""
    top_speed = np.ones(network.demands.shape[1])
    top_speed[list(network.rates)] = [rates.max() for rates in network.rates.values()]
    for _ in range(CAPACITY_STEPS):
        cycle = network.delays + (network.demands * stretch).sum(axis=2)
        excess = (populations / cycle) @ network.demands - top_speed
        if not (over := excess > 1e-13 * top_speed).any():
            break
        relief = (populations / cycle**2) @ network.demands**2  # by a unit more of stretch: a Newton step
        stretch = stretch + np.divide(excess, relief, out=np.zeros_like(excess), where=over)[:, None]
    return stretch


def _linearized(network: ClosedNetwork, populations: Floats, full: FixedPoint) -> FixedPoint:
    points, classes, centers = full.shares.shape
    removed = np.minimum(populations, 1)
    # Axes: point, i (the class that is one short), c (the class that arrives), j (the class that is met), center.
    fewer = populations[:, None] - removed[:, None] * np.eye(classes)
    corrections = np.zeros((points, classes, classes, centers))
    short = FixedPoint(*(np.repeat(part, classes, axis=0) for part in full))
    for _ in range(ROUNDS):
        short = fixed_point(network, fewer.reshape(-1, classes), corrections.reshape(-1, classes, centers), short)
        change = short.shares.reshape(corrections.shape) - full.shares[:, None]
        of_all = np.einsum("pj,pcjk->pck", populations, change)
        of_own = np.einsum("pcck->pck", change)
        full = fixed_point(network, populations, of_all - removed[..., None] * of_own, full)
        corrections = (
            of_all[:, None]
            - np.einsum("pi,pcik->pick", removed, change)
            - np.minimum(fewer, 1)[..., None] * of_own[:, None]
        )
    return full

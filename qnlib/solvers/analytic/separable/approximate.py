"""Approximate mean value analysis of closed classes: Schweitzer's method and Linearizer.

Both estimate the queue that an arrival finds from the queues at the full population. Schweitzer assumes that removing
a customer leaves the fraction of each class at each center unchanged (Lazowska et al., Algorithm 7.3). Linearizer
estimates the change in those fractions, in three rounds of solving at each population with one customer fewer (Chandy
and Neuse, as given by Heidelberger and Lavenberg, section III-C). Neither has a proven error bound.

A Schweitzer solution costs classes² × centers for each of about ten Newton steps, whatever the population. Linearizer
costs about as much again for each class, three times over.
"""

import numpy as np

from qnlib.solvers.analytic.separable.newton import FixedPoint, fixed_point, varying_stretches
from qnlib.solvers.network import ClosedNetwork, Network, Stretches, stretch_table
from qnlib.support.array_types import Floats

LINEARIZER_ROUNDS = 3
MOST_CAPACITY_STEPS = 50
CHUNK_CELLS = 200_000  # points are solved in chunks of about this many array elements, to limit memory


def stretches(network: ClosedNetwork, populations: Floats, *, linearize: bool) -> Stretches:
    """Returns the stretches at each row of `populations`, by Linearizer or else by Schweitzer's method.

    Populations may be fractional. An arrival from a class of less than one customer finds none of its own class.
    """
    cells = network.demands.size * (len(network.demands) if linearize else 1)
    size = max(CHUNK_CELLS // cells, 1)
    chunks = [_solve_chunk(network, populations[i : i + size], linearize) for i in range(0, len(populations), size)]
    return Stretches(*map(np.concatenate, zip(*chunks, strict=True)))


def irregular_centers(network: Network) -> list[int]:
    """Returns the centers whose speed falls as the queue grows, or rises faster than the queue does.

    The mean of such a queue says little about its distribution, so these approximations can be far off there.
    """
    return [
        k
        for k, rates in network.rates.items()
        if (np.diff(rates) < 0).any() or (np.diff(stretch_table(rates)) < 0).any()
    ]


def _solve_chunk(network: ClosedNetwork, populations: Floats, linearize: bool) -> Stretches:
    solution = fixed_point(network, populations, np.zeros((len(populations), *network.demands.shape)))
    if linearize:
        solution = _linearizer(network, populations, solution)
    visitors = populations @ (network.demands > 0)
    open_stretch, _, busy_probability = varying_stretches(network, solution.queues, visitors)
    return Stretches(_within_capacity(network, populations, solution.stretch), open_stretch, busy_probability)


def _within_capacity(network: ClosedNetwork, populations: Floats, stretch: Floats) -> Floats:
    """Returns `stretch`, raised by Newton's method at any center that would otherwise do more work than it can.

    Linearizer can exceed a center's capacity by a few parts in a thousand.
    """
    top_speed = np.ones(network.demands.shape[1])
    top_speed[list(network.rates)] = [rates.max() for rates in network.rates.values()]
    for _ in range(MOST_CAPACITY_STEPS):
        cycle_time = network.delays + (network.demands * stretch).sum(axis=2)
        excess_work = (populations / cycle_time) @ network.demands - top_speed
        if not (overloaded := excess_work > 1e-13 * top_speed).any():
            break
        fall_per_stretch = (populations / cycle_time**2) @ network.demands**2
        increase = np.divide(excess_work, fall_per_stretch, out=np.zeros_like(excess_work), where=overloaded)
        stretch = stretch + increase[:, None]
    return stretch


def _linearizer(network: ClosedNetwork, populations: Floats, full: FixedPoint) -> FixedPoint:
    """Returns Linearizer's solution, starting from Schweitzer's at the `full` population.

    In the subscripts, p is the point, c the class that arrives, j the class that it finds, k the center, and i the
    class that has one customer fewer in a reduced population.
    """
    points, classes, centers = full.fractions.shape
    removed = np.minimum(populations, 1)
    reduced_populations = populations[:, None] - removed[:, None] * np.eye(classes)
    corrections = np.zeros((points, classes, classes, centers))
    reduced = FixedPoint(*(np.repeat(array, classes, axis=0) for array in full))
    for _ in range(LINEARIZER_ROUNDS):
        reduced = fixed_point(
            network, reduced_populations.reshape(-1, classes), corrections.reshape(-1, classes, centers), reduced
        )
        fraction_change = reduced.fractions.reshape(corrections.shape) - full.fractions[:, None]
        queue_change = np.einsum("pj,pcjk->pck", populations, fraction_change)
        same_class_change = np.einsum("pcck->pck", fraction_change)
        full = fixed_point(network, populations, queue_change - removed[..., None] * same_class_change, full)
        corrections = (
            queue_change[:, None]
            - np.einsum("pi,pcik->pick", removed, fraction_change)
            - np.minimum(reduced_populations, 1)[..., None] * same_class_change[:, None]
        )
    return full

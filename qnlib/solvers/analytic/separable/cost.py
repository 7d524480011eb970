"""Estimates the time and memory of a solution from counts of operations, before anything is allocated."""

import math
from typing import NamedTuple

import numpy as np

from qnlib.solvers.analytic.separable import approximate
from qnlib.solvers.analytic.separable.like_classes import largest_merged, like_classes
from qnlib.solvers.analytic.separable.measures import rows_by_arrival_rates
from qnlib.solvers.network import Network
from qnlib.support.array_types import Floats

# Rough seconds for one unit of each loop on an ordinary core. They are fixed, so that every machine chooses the same
# method, and only their order of magnitude matters. A cell is one class at one center.
PASS_SECONDS = 3e-4  # the fixed cost of solving one set of arrival rates
MVA_CLASS_SECONDS = 8e-9  # exact MVA, for each class at each population
MVA_CELL_SECONDS = 7e-10  # exact MVA, for each cell at each population
CONVOLUTION_TERM_SECONDS = 3e-9  # one multiplication and addition of extended-range numbers
CONVOLUTION_PASS_SECONDS = 5e-6  # the fixed cost of one pass over the lattice
RESULT_CELL_SECONDS = 3e-8  # turning a cell's stretch into measures
NEWTON_CALL_SECONDS = 2e-3  # the fixed cost of an approximate solution
NEWTON_CELL_SECONDS = 5e-7  # all its Newton steps, for each cell
NEWTON_PRODUCT_SECONDS = 2e-9  # their matrix products, for each cell and class
ESTIMATE_TERM_SECONDS = 5e-8  # one queue length in the sums of `stretch_estimate`
LARGEST_EXPONENT = 400  # counts that grow exponentially are capped here, so that they stay within a float's range


class Cost(NamedTuple):
    """The estimated time and peak memory of a computation."""

    seconds: float
    memory: float  # bytes


def cost(network: Network, loads: Floats, method: str) -> Cost:
    """Returns the cost of calling `measures` with the same arguments."""
    costs = [_pass_cost(network, loads[rows], method) for rows in rows_by_arrival_rates(network, loads)]
    return Cost(sum(seconds for seconds, _ in costs), max((memory for _, memory in costs), default=0))


def lattice_size(populations: Floats) -> float:
    """Returns the number of whole population vectors from zero up to `populations`."""
    return math.exp(min(float(np.log1p(np.ceil(populations)).sum()), LARGEST_EXPONENT))


def convolution_cost(size: float, classes: int, passes_over_lattice: float, lattices: float) -> Cost:
    """Returns the cost of convolution over a lattice of this `size`, with this many `lattices` in memory at once."""
    per_pass = size * (classes + 1) * CONVOLUTION_TERM_SECONDS + CONVOLUTION_PASS_SECONDS
    return Cost(passes_over_lattice * per_pass, 16 * size * lattices)


def _pass_cost(network: Network, loads: Floats, method: str) -> Cost:
    closed_classes = ~network.is_open & loads.any(axis=0)
    populations = loads[:, closed_classes]
    largest = np.ceil(populations.max(axis=0))
    visitors = largest @ (network.demands[closed_classes] > 0)
    classes, centers = len(largest), int((~network.is_delay & (visitors > 0)).sum())
    open_work = network.open_work(loads.max(axis=0))
    reachable_speeds = {k: min(len(rates), visitors[k] + 1) for k, rates in network.rates.items()}
    reduction_terms = 2 * sum(len(network.rates[k]) * count for k, count in reachable_speeds.items() if open_work[k])
    reduction_terms *= 1 if classes else len(loads)
    # As in `reduction.reduced`, a center with a server for every visitor is only a delay.
    varying = {
        k: count
        for k, count in reachable_speeds.items()
        if visitors[k] and (open_work[k] or k in network.load_dependent or count <= visitors[k])
    }
    if method == "mva":
        rows = float(np.exp2(np.minimum((populations % 1 > 0).sum(axis=1), LARGEST_EXPONENT)).sum())
        merged = largest_merged(populations, like_classes(network, closed_classes))
        closed = _exact_cost(merged, centers, list(varying.values())) if centers else Cost(0, 0)
    else:
        rows = len(loads)
        terms = sum(count + 10 * math.sqrt(min(visitors[k], 100 * max(count, 100))) for k, count in varying.items())
        closed = _approximate_cost(rows, classes, centers, terms, method == "linearizer") if centers else Cost(0, 0)
    cells = rows * network.demands.size
    seconds = PASS_SECONDS + reduction_terms * CONVOLUTION_TERM_SECONDS + closed.seconds
    return Cost(seconds + cells * RESULT_CELL_SECONDS, closed.memory + 64 * cells)


def _exact_cost(largest: Floats, centers: int, speed_counts: list[float]) -> Cost:
    """Returns the cost of exact MVA, or of convolution if `speed_counts` lists any center of varying speed."""
    size, classes = lattice_size(largest), len(largest)
    if not speed_counts:
        slab_bytes = 8 * centers * size / (largest.max() + 1)
        return Cost(size * classes * (MVA_CLASS_SECONDS + centers * MVA_CELL_SECONDS), slab_bytes)
    depth = math.log2(len(speed_counts))
    return convolution_cost(size, classes, sum(speed_counts) * (depth + 2) + 2 * centers, depth + 7)


def _approximate_cost(points: float, classes: int, centers: int, estimate_terms: float, linearize: bool) -> Cost:
    # Linearizer's later solutions start near their answer, and take about a third of the steps.
    solutions = 1 + approximate.LINEARIZER_ROUNDS * (classes + 1) / 3 if linearize else 1
    cells = classes * centers
    per_solution = cells * (NEWTON_CELL_SECONDS + classes * NEWTON_PRODUCT_SECONDS) * (3 if estimate_terms else 1)
    per_solution += classes * estimate_terms * ESTIMATE_TERM_SECONDS
    fixed_seconds = NEWTON_CALL_SECONDS * (3 if linearize else 1) * (3 if estimate_terms else 1)
    return Cost(fixed_seconds + points * solutions * per_solution, 200 * cells * (classes if linearize else 1))

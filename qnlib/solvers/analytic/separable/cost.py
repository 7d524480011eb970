"""Estimates the time and memory of a solution from counts of operations, before anything is allocated."""

import math
from typing import NamedTuple

import numpy as np

from qnlib.solvers.analytic.separable import approximate
from qnlib.solvers.analytic.separable.measures import passes
from qnlib.solvers.network import Network
from qnlib.support.array_types import Floats

# Seconds for one unit of each loop on an ordinary core. Only their order of magnitude matters.
PASS = 3e-4
MVA_CLASS = 8e-9
MVA_CELL = 7e-10
WIDE_TERM = 3e-9
RESULT_CELL = 3e-8
NEWTON_CALL = 2e-3
NEWTON_CELL = 5e-7
NEWTON_PRODUCT = 2e-9
SHAPE_TERM = 5e-8


class Cost(NamedTuple):
    seconds: float
    memory: float  # bytes


def cost(network: Network, loads: Floats, method: str) -> Cost:
    """Of `measures` with the same arguments."""
    each = [_one_pass(network, loads[rows], method) for rows in passes(network, loads)]
    return Cost(sum(part.seconds for part in each), max((part.memory for part in each), default=0))


def lattice_size(populations: Floats) -> float:
    """The number of whole populations up to these; capped, since many classes overflow a float."""
    return math.exp(min(float(np.log1p(np.ceil(populations)).sum()), 400))


def convolution_cost(size: float, classes: int, passes_over_lattice: float, lattices: float) -> Cost:
    return Cost(passes_over_lattice * (size * (classes + 1) * WIDE_TERM + 5e-6), 16 * size * lattices)


def _one_pass(network: Network, loads: Floats, method: str) -> Cost:
    present = ~network.is_open & loads.any(axis=0)
    populations = loads[:, present]
    largest = np.ceil(populations.max(axis=0))
    visitors = largest @ (network.demands[present] > 0)
    classes, centers = len(largest), int((~network.is_delay & (visitors > 0)).sum())
    work = network.open_work(loads[0])
    kept = {k: min(len(rates), visitors[k] + 1) for k, rates in network.rates.items()}
    sharing = sum(len(network.rates[k]) * count for k, count in kept.items() if work[k]) * 2 * WIDE_TERM
    varying = {
        k: count
        for k, count in kept.items()
        if visitors[k] and (work[k] or k in network.load_dependent or count <= visitors[k])
    }
    if method == "mva":
        rows = float(np.exp2(np.minimum((populations % 1 > 0).sum(axis=1), 400)).sum())
        closed = _exact(largest, centers, list(varying.values())) if centers else Cost(0, 0)
    else:
        rows = len(loads)
        terms = sum(count + 10 * math.sqrt(min(visitors[k], 100 * max(count, 100))) for k, count in varying.items())
        closed = _approximate(len(loads), classes, centers, terms, method == "linearizer") if centers else Cost(0, 0)
    cells = rows * network.demands.size
    return Cost(PASS + sharing + closed.seconds + cells * RESULT_CELL, closed.memory + 64 * cells)


def _exact(largest: Floats, centers: int, speeds: list[float]) -> Cost:
    size, classes = lattice_size(largest), len(largest)
    if not speeds:
        return Cost(size * classes * (MVA_CLASS + centers * MVA_CELL), 8 * centers * size / (largest.max() + 1))
    depth = math.log2(len(speeds))
    return convolution_cost(size, classes, sum(speeds) * (depth + 2) + 2 * centers, depth + 7)


def _approximate(points: int, classes: int, centers: int, shape_terms: float, linearize: bool) -> Cost:
    # Linearizer's later solutions start near their answer, and take about a third of the steps.
    solutions = 1 + approximate.ROUNDS * (classes + 1) / 3 if linearize else 1
    cells = classes * centers
    each = cells * (NEWTON_CELL + classes * NEWTON_PRODUCT) * (3 if shape_terms else 1)
    each += classes * shape_terms * SHAPE_TERM
    calls = NEWTON_CALL * (3 if linearize else 1) * (3 if shape_terms else 1)
    return Cost(calls + points * solutions * each, 200 * cells * (classes if linearize else 1))

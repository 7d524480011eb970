"""Exact mean value analysis of closed classes at centers of constant speed.

Lazowska et al., Algorithms 6.2 and 7.2. Time is classes × centers × the number of populations in the lattice. Memory
is one slab of the lattice, so the largest class should come last. Every term is positive, so rounding does not grow.
"""

import numpy as np

from qnlib.solvers.analytic.separable import lattice
from qnlib.solvers.network import ClosedNetwork
from qnlib.support.array_types import Floats, Integers
from qnlib.support.compiled import kernel
from qnlib.support.fair_use import checkpoint

LANES = 8  # numbers in a cache line, and in the widest vector
PADDED_CELLS = 10_000_000
STEPS_BETWEEN_CHECKS = 100_000_000


def stretches(network: ClosedNetwork, largest: Integers, wanted: Integers) -> Floats:
    """One plus the queue length at each center, for the rising lattice positions `wanted`, in one pass."""
    strides, (classes, centers) = lattice.strides(largest), network.demands.shape
    walk = _walk.sized(2.0 * wanted[-1] * classes * (centers + 2))
    # Idle centers fill the last vector, which is quicker than a scalar end to every loop.
    width = centers + -centers % LANES * (walk is _walk and strides[-1] * centers < PADDED_CELLS)
    demands = np.zeros((classes, width))
    demands[:, :centers] = network.demands
    slab, found, population = _aligned_ones(strides[-1] + 1, width), np.ones((len(wanted), width)), 0 * largest
    stride = max(STEPS_BETWEEN_CHECKS // demands.size, 1)
    for start in range(0, wanted[-1], stride):
        checkpoint()
        first, end = np.searchsorted(wanted, [start + 1, start + stride + 1])
        last = min(start + stride, int(wanted[-1]))
        walk(demands, network.delays, largest, strides, start, last, wanted[first:end], population, slab, found[first:])
    return found[:, :centers]


def _aligned_ones(rows: int, width: int) -> Floats:
    cells = np.ones(rows * width + LANES)
    skipped = -cells.ctypes.data // cells.itemsize % LANES
    return cells[skipped : skipped + rows * width].reshape(rows, width)


@kernel
def _walk(
    demands: Floats,
    delays: Floats,
    largest: Integers,
    strides: Integers,
    start: int,
    last: int,
    wanted: Integers,
    population: Integers,
    slab: Floats,
    found: Floats,
) -> None:
    """From the position `start`, which `population` and `slab` are at, to `last`."""
    classes, centers = demands.shape
    row, goal = start % len(slab), 0
    for position in range(start + 1, last + 1):
        row = row + 1 if row + 1 < len(slab) else 0
        here, c = np.uint64(row), 0  # an unsigned index needs no test for wrapping round
        while population[c] == largest[c]:
            population[c] = 0
            c += 1
        population[c] += 1
        for k in range(centers):
            slab[here, k] = 1.0
        for c in range(classes - 1, -1, -1):  # the first class needs the row just written, so it comes last
            if population[c]:
                before = np.uint64(row - strides[c] + (len(slab) if row < strides[c] else 0))
                cycle = delays[c]
                for k in range(centers):
                    cycle += demands[c, k] * slab[before, k]
                throughput = population[c] / cycle
                for k in range(centers):
                    slab[here, k] += throughput * demands[c, k] * slab[before, k]
        if goal < len(wanted) and position == wanted[goal]:
            for k in range(centers):
                found[goal, k] = slab[here, k]
            goal += 1

"""Exact mean value analysis of closed classes at centers of constant speed.

Lazowska et al., Algorithms 6.2 and 7.2. Time is classes × centers × the number of populations in the lattice. Only
one slab of the lattice is kept, which is the populations since the last class had one customer fewer, so the largest
class should come last. Every term is positive, so rounding errors do not grow.
"""

import numpy as np

from qnlib.solvers.analytic.separable import lattice
from qnlib.solvers.network import ClosedNetwork
from qnlib.support.array_types import Floats, Integers
from qnlib.support.compiled import kernel
from qnlib.support.fair_use import checkpoint

LANES = 8  # numbers in a cache line, and in the widest vector
MOST_PADDED_CELLS = 10_000_000  # a larger slab is not padded to whole vectors, to save memory
STEPS_BETWEEN_CHECKS = 100_000_000  # of whether the solution should stop or give way to another


def stretches(network: ClosedNetwork, largest: Integers, wanted: Integers) -> Floats:
    """Returns 1 + the queue length at each center, for each of the lattice positions `wanted`, which must rise."""
    strides, (classes, centers) = lattice.strides(largest), network.demands.shape
    recurse = _recurse.sized(2.0 * wanted[-1] * classes * (centers + 2))
    # Centers without demand fill up the last vector, which is quicker in compiled code than a scalar end to each loop.
    padded = recurse is _recurse and strides[-1] * centers < MOST_PADDED_CELLS
    width = centers + -centers % LANES * padded
    demands = np.zeros((classes, width))
    demands[:, :centers] = network.demands
    slab, result, population = _aligned_ones(strides[-1] + 1, width), np.ones((len(wanted), width)), 0 * largest
    chunk = max(STEPS_BETWEEN_CHECKS // demands.size, 1)
    for start in range(0, wanted[-1], chunk):
        checkpoint()
        first, end = np.searchsorted(wanted, [start + 1, start + chunk + 1])
        last = min(start + chunk, int(wanted[-1]))
        recurse(
            demands, network.delays, largest, strides, start, last, wanted[first:end], population, slab, result[first:]
        )
    return result[:, :centers]


def _aligned_ones(rows: int, width: int) -> Floats:
    """Returns an array of ones that starts on a cache line."""
    cells = np.ones(rows * width + LANES)
    skipped = -cells.ctypes.data // cells.itemsize % LANES
    return cells[skipped : skipped + rows * width].reshape(rows, width)


@kernel
def _recurse(
    demands: Floats,
    delays: Floats,
    largest: Integers,
    strides: Integers,
    start: int,
    last: int,
    wanted: Integers,
    population: Integers,
    slab: Floats,
    result: Floats,
) -> None:
    """Runs the recursion from the position `start`, which `population` and `slab` must describe, to `last`.

    `slab` is a ring buffer of 1 + queue length. Its rows for the positions `wanted` are copied to `result`.
    """
    classes, centers = demands.shape
    row, next_wanted = start % len(slab), 0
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
                cycle_time = delays[c]
                for k in range(centers):
                    cycle_time += demands[c, k] * slab[before, k]
                throughput = population[c] / cycle_time
                for k in range(centers):
                    slab[here, k] += throughput * demands[c, k] * slab[before, k]
        if next_wanted < len(wanted) and position == wanted[next_wanted]:
            for k in range(centers):
                result[next_wanted, k] = slab[here, k]
            next_wanted += 1

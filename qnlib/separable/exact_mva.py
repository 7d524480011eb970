"""Exact mean value analysis of closed classes at centers of constant speed.

Lazowska et al., Algorithms 6.2 and 7.2. Time is classes × centers × the number of populations in the lattice. Memory
is one slab of the lattice, so the largest class should come last. Every term is positive, so rounding does not grow.
"""

import numpy as np

from qnlib.compiled import kernel
from qnlib.separable import lattice
from qnlib.separable.network import ClosedNetwork, Floats, Integers


def stretches(network: ClosedNetwork, largest: Integers, wanted: Integers) -> Floats:
    """One plus the queue length at each center, for the rising lattice positions `wanted`, in one pass."""
    strides = lattice.strides(largest)
    slab = np.ones((strides[-1] + 1, network.demands.shape[1]))
    found = np.ones((len(wanted), network.demands.shape[1]))
    demands = np.ascontiguousarray(network.demands)
    _walk(demands, network.delays, largest, strides, wanted, np.zeros_like(largest), slab, found)
    return found


@kernel
def _walk(
    demands: Floats,
    delays: Floats,
    largest: Integers,
    strides: Integers,
    wanted: Integers,
    population: Integers,
    slab: Floats,
    found: Floats,
) -> None:
    classes, centers = demands.shape
    position = row = 0
    for goal in range(len(wanted)):
        while position < wanted[goal]:
            position += 1
            row = row + 1 if row + 1 < len(slab) else 0
            c = 0
            while population[c] == largest[c]:
                population[c] = 0
                c += 1
            population[c] += 1
            for k in range(centers):
                slab[row, k] = 1.0
            for c in range(classes):
                if population[c]:
                    before = row - strides[c] + (len(slab) if row < strides[c] else 0)
                    cycle = delays[c]
                    for k in range(centers):
                        cycle += demands[c, k] * slab[before, k]
                    throughput = population[c] / cycle
                    for k in range(centers):
                        slab[row, k] += throughput * demands[c, k] * slab[before, k]
        for k in range(centers):
            found[goal, k] = slab[row, k]

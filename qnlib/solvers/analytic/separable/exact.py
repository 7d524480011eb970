"""Exact stretches for many whole populations, from one pass over the lattice that holds them all."""

import numpy as np

from qnlib.solvers.analytic.separable import lattice
from qnlib.solvers.network import ClosedNetwork, Stretches
from qnlib.support.array_types import Integers


def stretches(network: ClosedNetwork, populations: Integers) -> Stretches:
    """By the arrival theorem, a customer meets the network as it would be with that customer removed."""
    from qnlib.solvers.analytic.separable import convolution, exact_mva

    order = np.argsort(populations.max(axis=0), kind="stable")
    largest = populations.max(axis=0)[order]
    strides = np.empty_like(largest)
    strides[order] = lattice.strides(largest)
    positions = populations @ strides
    needed = np.column_stack([positions[:, None] - strides * (populations > 0), positions])
    wanted, where = np.unique(needed, return_inverse=True)
    ordered = network._replace(demands=network.demands[order], delays=network.delays[order])
    if network.rates:
        found, occupied = convolution.stretches(ordered, largest, wanted)
    else:
        found = exact_mva.stretches(ordered, largest, wanted)
        occupied = np.zeros_like(found)
    return Stretches(found[where[:, :-1]], found[where[:, -1]], occupied[where[:, -1]])

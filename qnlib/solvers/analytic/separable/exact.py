"""Exact stretches for many whole populations, from one pass over the lattice that holds them all."""

import numpy as np

from qnlib.solvers.analytic.separable import lattice
from qnlib.solvers.network import ClosedNetwork, Stretches
from qnlib.support.array_types import Flags, Integers


def stretches(network: ClosedNetwork, populations: Integers, like_classes: Flags) -> Stretches:
    """Returns the stretches at each row of `populations`, by MVA, or by convolution if any center's speed varies.

    `like_classes` is classes × sets of like classes. Each set is solved as one class.
    """
    if len(like_classes) == like_classes.shape[1]:
        return _solve_lattice(network, populations)
    first = like_classes.argmax(axis=0)
    merged = network._replace(demands=network.demands[first], delays=network.delays[first])
    by_set = _solve_lattice(merged, populations @ like_classes)
    return by_set._replace(closed=by_set.closed[:, like_classes.argmax(axis=1)])


def _solve_lattice(network: ClosedNetwork, populations: Integers) -> Stretches:
    """By the arrival theorem, a closed customer finds the network without itself, and an open one finds all of it."""
    from qnlib.solvers.analytic.separable import convolution, exact_mva

    order = np.argsort(populations.max(axis=0), kind="stable")  # with the largest class last, MVA needs least memory
    largest = populations.max(axis=0)[order]
    strides = np.empty_like(largest)
    strides[order] = lattice.strides(largest)
    positions = populations @ strides
    # For each point, a column for an arrival of each closed class, and a last one for an open arrival.
    on_arrival = np.column_stack([positions[:, None] - strides * (populations > 0), positions])
    wanted, index = np.unique(on_arrival, return_inverse=True)
    ordered = network._replace(demands=network.demands[order], delays=network.delays[order])
    if network.rates:
        stretch, busy_probability = convolution.stretches(ordered, largest, wanted)
    else:
        stretch = exact_mva.stretches(ordered, largest, wanted)
        busy_probability = np.zeros_like(stretch)
    return Stretches(stretch[index[:, :-1]], stretch[index[:, -1]], busy_probability[index[:, -1]])

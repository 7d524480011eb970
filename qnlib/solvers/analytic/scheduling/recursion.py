"""The recursion of exact mean value analysis (Lazowska et al., Algorithm 7.2), with each discipline's equation.

The result is exact only where the network is separable, since the arrival theorem does not hold otherwise. Time is the
lattice × classes² × centers, and memory one slab of the lattice, as in `separable.exact_mva`.
"""

import math

import numpy as np

from qnlib.solvers.analytic.scheduling.arrivals import NetworkState
from qnlib.solvers.analytic.scheduling.corrections import precedence
from qnlib.solvers.analytic.scheduling.equations import (
    STEPS_PER_EQUATION,
    keep_within_capacity,
    total,
    update_closed_class,
    update_open_classes,
)
from qnlib.solvers.analytic.scheduling.rules import Rules, Work
from qnlib.support.array_types import Floats, Integers
from qnlib.support.compiled import kernel

# An equation needs its class's time at the other centers. Where no smaller population supplies that, a first pass does.
PASSES_FROM_DEMANDS = 2


def residence_times(rules: Rules, work: Work, loads: Floats, groups: Integers) -> tuple[Floats, Integers]:
    """Returns the residence times at each row of `loads`, and for each a center that open classes saturate, or -1.

    Populations must be whole. Rows with the same number in `groups` differ only in their populations, and share one
    pass over the lattice.
    """
    populations = np.where(rules.is_open, 0, loads).astype(np.int64)
    class_order = np.argsort(populations.max(axis=0), kind="stable")
    rows = np.lexsort([*populations.T[class_order], groups])
    starts = np.flatnonzero(np.diff(groups[rows], prepend=-1))
    largest = np.maximum.reduceat(populations[rows], starts)
    times, saturated = np.empty_like(work.demands), np.empty(len(loads), np.int64)
    steps = STEPS_PER_EQUATION * work.demands[0].size * (largest + 1.0).prod(axis=1).sum() * (1 + rules.is_open.any())
    group_starts = np.append(starts, len(rows))
    _recurse.sized(steps)(rules, work, loads, rows, group_starts, largest, class_order, times, saturated)
    return times, saturated


@kernel
def _recurse(
    rules: Rules,
    all_work: Work,
    all_loads: Floats,
    rows: Integers,
    group_starts: Integers,
    largest: Integers,
    class_order: Integers,
    all_times: Floats,
    saturated: Integers,
) -> None:
    """Fills `all_times` and `saturated`. `rows` is sorted by group, and within a group by position in its lattice."""
    classes, centers = all_times.shape[1:]
    strides, scratch, matrix = np.empty(classes, np.int64), np.empty(classes), np.empty((classes + 1, classes + 1))
    any_open = rules.is_open.any()
    customers, times, arrival_queues = np.empty(classes), np.empty((classes, centers)), np.empty((classes, centers))
    for group in range(len(largest)):
        first, stride = rows[group_starts[group]], 1
        for c in class_order:
            strides[c], stride = stride, stride * (largest[group, c] + 1)
        work = Work(all_work.demands[first], all_work.visits[first], all_work.second_moments[first])
        size = strides[class_order[-1]] + 1  # of the ring buffers that hold the slab
        throughputs, queues, loads = np.zeros((size, classes)), np.zeros((size, classes, centers)), np.zeros(classes)
        for c in range(classes):
            loads[c] = all_loads[first, c] if rules.is_open[c] else 0.0
            customers[c] = math.inf if rules.is_open[c] else 0.0
        position, saturated_center = -1, -1
        for row in rows[group_starts[group] : group_starts[group + 1]]:
            wanted = 0
            for c in range(classes):
                wanted += 0 if rules.is_open[c] else int(all_loads[row, c]) * strides[c]
            while position < wanted:
                position += 1
                for c in class_order:
                    if position and not rules.is_open[c]:
                        loads[c] = customers[c] = position // strides[c] % (largest[group, c] + 1)
                for c in range(classes):
                    for k in range(centers):
                        times[c, k] = work.demands[c, k]
                    if not rules.is_open[c] and loads[c]:
                        without_c = (position - strides[c]) % size
                        customers[c] -= 1
                        on_arrival = NetworkState(customers, throughputs[without_c], arrival_queues)
                        for j in range(classes):
                            # A class over which c takes precedence is found as it is with c present. That is not yet
                            # known, so it is scaled up from the population with one of its own customers fewer.
                            weight = precedence(rules, work, c, j) if loads[j] > 1 else 0.0
                            without_j, scale = (position - strides[j]) % size, loads[j] / max(loads[j] - 1, 1)
                            for k in range(centers):
                                arrival_queues[j, k] = queues[without_c, j, k]
                                arrival_queues[j, k] += weight * (
                                    scale * queues[without_j, j, k] - arrival_queues[j, k]
                                )
                        # The times at the other centers are much as they were with one customer fewer, if any.
                        for k in range(centers if customers[c] else 0):
                            times[c, k] = on_arrival.queues[c, k] / on_arrival.throughput[c]
                        for _ in range(1 if customers[c] else PASSES_FROM_DEMANDS):
                            update_closed_class(rules, work, c, loads[c], on_arrival, times, scratch)
                        customers[c] += 1
                if not rules.textbook:
                    keep_within_capacity(rules, work.demands, loads, rules.think_times, times, scratch)
                state = NetworkState(customers, throughputs[position % size], queues[position % size])
                for c in range(classes):
                    closed = loads[c] > 0 and not rules.is_open[c]
                    state.throughput[c] = loads[c] / (rules.think_times[c] + total(times[c])) if closed else loads[c]
                    for k in range(centers):
                        state.queues[c, k] = state.throughput[c] * times[c, k]
                for _ in range(PASSES_FROM_DEMANDS if any_open else 0):
                    saturated_center = update_open_classes(rules, work, state, times, matrix)
            saturated[row] = saturated_center
            for c in range(classes):
                for k in range(centers):
                    all_times[row, c, k] = times[c, k]

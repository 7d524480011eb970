"""The recursion of exact mean value analysis (Lazowska et al., Algorithm 7.2), with each discipline's equation.

Time is the lattice × classes² × centers, and memory one slab of the lattice.
"""

import math

import numpy as np

from qnlib.solvers.analytic.scheduling.equations import (
    STEPS_AT_A_CENTER,
    closed_times,
    keep_within_capacity,
    open_times,
    total,
)
from qnlib.solvers.analytic.scheduling.rules import Rules, Work
from qnlib.solvers.analytic.scheduling.spells import Seen, lead
from qnlib.support.array_types import Floats, Integers
from qnlib.support.compiled import kernel

PASSES = 2


def residence_times(rules: Rules, work: Work, loads: Floats, groups: Integers) -> tuple[Floats, Integers]:
    """At whole populations, and for each point a center that an open class overloads, or -1.

    Points of one group differ only in their populations, and share one pass over the lattice.
    """
    populations = np.where(rules.is_open, 0, loads).astype(np.int64)
    order = np.argsort(populations.max(axis=0), kind="stable")
    rows = np.lexsort([*populations.T[order], groups])
    starts = np.flatnonzero(np.diff(groups[rows], prepend=-1))
    largest = np.maximum.reduceat(populations[rows], starts)
    times, saturated = np.empty_like(work.demands), np.empty(len(loads), np.int64)
    steps = STEPS_AT_A_CENTER * work.demands[0].size * (largest + 1.0).prod(axis=1).sum() * (1 + rules.is_open.any())
    _walk_each.sized(steps)(rules, work, loads, rows, np.append(starts, len(rows)), largest, order, times, saturated)
    return times, saturated


@kernel
def _walk_each(
    rules: Rules,
    works: Work,
    loads: Floats,
    rows: Integers,
    starts: Integers,
    largest: Integers,
    order: Integers,
    found: Floats,
    saturated: Integers,
) -> None:
    classes, centers = found.shape[1:]
    strides, slopes, matrix = np.empty(classes, np.int64), np.empty(classes), np.empty((classes + 1, classes + 1))
    any_open = rules.is_open.any()
    customers, times, met = np.empty(classes), np.empty((classes, centers)), np.empty((classes, centers))
    for group in range(len(largest)):
        first, stride = rows[starts[group]], 1
        for c in order:
            strides[c], stride = stride, stride * (largest[group, c] + 1)
        work, size = Work(works.demands[first], works.visits[first], works.squares[first]), strides[order[-1]] + 1
        flows, queues, present = np.zeros((size, classes)), np.zeros((size, classes, centers)), np.zeros(classes)
        for c in range(classes):
            present[c] = loads[first, c] if rules.is_open[c] else 0.0
            customers[c] = math.inf if rules.is_open[c] else 0.0
        position, overloaded = -1, -1
        for row in rows[starts[group] : starts[group + 1]]:
            wanted = 0
            for c in range(classes):
                wanted += 0 if rules.is_open[c] else int(loads[row, c]) * strides[c]
            while position < wanted:
                position += 1
                for c in order:
                    if position and not rules.is_open[c]:
                        present[c] = customers[c] = position // strides[c] % (largest[group, c] + 1)
                for c in range(classes):
                    for k in range(centers):
                        times[c, k] = work.demands[c, k]
                    if not rules.is_open[c] and present[c]:
                        before = (position - strides[c]) % size
                        customers[c] -= 1
                        seen = Seen(customers, flows[before], met)
                        for j in range(classes):
                            weight = lead(rules, work, c, j) if present[j] > 1 else 0.0
                            fewer, grown = (position - strides[j]) % size, present[j] / max(present[j] - 1, 1)
                            for k in range(centers):
                                met[j, k] = queues[before, j, k]
                                met[j, k] += weight * (grown * queues[fewer, j, k] - met[j, k])
                        # The time spent elsewhere is much as it was with one customer fewer, if there were any.
                        for k in range(centers if customers[c] else 0):
                            times[c, k] = seen.queues[c, k] / seen.throughput[c]
                        for _ in range(1 if customers[c] else PASSES):
                            closed_times(rules, work, c, present[c], seen, times, slopes)
                        customers[c] += 1
                if not rules.textbook:
                    keep_within_capacity(rules, work.demands, present, rules.think_times, times, slopes)
                now = Seen(customers, flows[position % size], queues[position % size])
                for c in range(classes):
                    closed = present[c] > 0 and not rules.is_open[c]
                    now.throughput[c] = present[c] / (rules.think_times[c] + total(times[c])) if closed else present[c]
                    for k in range(centers):
                        now.queues[c, k] = now.throughput[c] * times[c, k]
                for _ in range(PASSES if any_open else 0):
                    overloaded = open_times(rules, work, now, times, matrix)
            saturated[row] = overloaded
            for c in range(classes):
                for k in range(centers):
                    found[row, c, k] = times[c, k]

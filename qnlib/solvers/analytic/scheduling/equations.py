"""One round of the equations of mean value analysis, for the closed classes and for the open ones."""

import math

from qnlib.solvers.analytic.scheduling.residence import visit_time
from qnlib.solvers.analytic.scheduling.rules import DELAY, NONPREEMPTIVE, Rules, Work
from qnlib.solvers.analytic.scheduling.spells import Arrival, Seen
from qnlib.support.array_types import Floats
from qnlib.support.compiled import helper, kernel

ENDLESS_QUEUE = 1e15
STEPS_AT_A_CENTER = 100  # of one class, as `compiled` counts them
# A starved class would slow down for ever. This is far enough to be known for one.
STARVED_STRETCH = 1e9


@helper
def total(values: Floats) -> float:
    found = 0.0
    for i in range(len(values)):
        found += values[i]
    return found


@helper
def closed_times(
    rules: Rules, work: Work, c: int, population: float, seen: Seen, times: Floats, slopes: Floats
) -> None:
    """Replaces the residence times of class `c`, which hold the last estimate, with the next."""
    response_time = total(times[c])
    throughput = population / (rules.think_times[c] + response_time)
    for k in range(times.shape[1]):
        found = work.demands[c, k]
        if found > 0 and rules.scheduling.kinds[k] != DELAY:
            arrival = Arrival(c, k, population, throughput, max(response_time - times[c, k], 0.0))
            time = visit_time(rules, work, arrival, seen, slopes)
            for j in range(len(slopes)):
                time += slopes[j] * seen.queues[j, k]
            found = max(work.visits[c, k] * time, found * rules.least_stretches[k])
            if rules.scheduling.kinds[k] >= NONPREEMPTIVE:
                found = min(found, STARVED_STRETCH * (1 + population) * work.demands[c, k])
        times[c, k] = found


@helper
def open_times(rules: Rules, work: Work, seen: Seen, times: Floats, matrix: Floats) -> int:
    """Writes the open classes' residence times, and their queues into `seen`, given the closed classes' queues.

    At each center their equations are linear, and are solved from the highest priority down.
    Returns a center where one of them cannot keep up, or -1. `matrix` is room to work in, (classes + 1)² large.
    """
    classes, saturated = len(rules.is_open), -1
    totals = matrix[classes]
    for c in range(classes):
        totals[c] = total(times[c])
    for k in range(times.shape[1]):
        for c in range(classes):
            for j in range(classes + 1):
                matrix[c, j] = 0.0
            if rules.is_open[c] and work.demands[c, k] > 0 and rules.scheduling.kinds[k] != DELAY:
                arrival = Arrival(c, k, math.inf, seen.throughput[c], max(totals[c] - times[c, k], 0.0))
                matrix[c, classes] = visit_time(rules, work, arrival, seen, matrix[c, :classes])
                for j in range(classes):  # from here on, the unknowns are residence times
                    matrix[c, classes] += 0.0 if rules.is_open[j] else matrix[c, j] * seen.queues[j, k]
                    matrix[c, j] *= seen.throughput[j] if rules.is_open[j] else 0.0
                for j in range(classes + 1):
                    matrix[c, j] *= work.visits[c, k]
            elif rules.is_open[c]:
                matrix[c, classes] = work.demands[c, k]
        for c in rules.by_priority:
            if rules.is_open[c]:
                room, matrix[c, c] = 1 - matrix[c, c], 0.0
                if room < 1e-12:
                    room, saturated = 1e-12, k
                for j in range(classes + 1):
                    matrix[c, j] /= room
                for other in range(classes):
                    factor, matrix[other, c] = matrix[other, c], 0.0
                    for j in range(classes + 1 if factor else 0):
                        matrix[other, j] += factor * matrix[c, j]
        for c in range(classes):
            if rules.is_open[c]:
                least = work.demands[c, k] * rules.least_stretches[k]
                times[c, k] = min(max(matrix[c, classes], least), ENDLESS_QUEUE * work.demands[c, k])
                seen.queues[c, k] = seen.throughput[c] * times[c, k]
    return saturated


@helper
def keep_within_capacity(
    rules: Rules, demands: Floats, loads: Floats, delays: Floats, times: Floats, cycles: Floats
) -> None:
    """Where closed classes would pass a center's capacity, they wait longer there, in proportion to their times."""
    plan, classes = rules.scheduling, len(loads)
    for c in range(classes):
        cycles[c] = delays[c] + total(times[c])
    for k in range(times.shape[1]):
        if plan.kinds[k] == DELAY:
            continue
        top, lowest = rules.top_speeds[k], math.inf
        for c in range(classes):
            if not rules.is_open[c] and loads[c] * demands[c, k] > 0:
                lowest = min(lowest, plan.priorities[c])
        for c in range(classes):  # an open class below every closed one gets only what they leave
            if rules.is_open[c] and (plan.kinds[k] < NONPREEMPTIVE or plan.priorities[c] >= lowest):
                top -= loads[c] * demands[c, k]
        for _ in range(100 if lowest < math.inf and top > 0 else 0):
            used, relief = 0.0, 0.0
            for c in range(classes):
                if not rules.is_open[c] and loads[c] > 0:
                    used += loads[c] * demands[c, k] / cycles[c]
                    relief += loads[c] * demands[c, k] * times[c, k] * _yielding(rules, c, k, lowest) / cycles[c] ** 2
            if used <= top * (1 + 1e-14):
                break
            for c in range(classes):
                if not rules.is_open[c]:
                    added = times[c, k] * _yielding(rules, c, k, lowest) * (used - top) * used / (top * relief)
                    times[c, k], cycles[c] = times[c, k] + added, cycles[c] + added


@helper
def _yielding(rules: Rules, c: int, k: int, lowest: float) -> float:
    return 0.01 if rules.scheduling.kinds[k] >= NONPREEMPTIVE and rules.scheduling.priorities[c] > lowest else 1.0


@kernel
def solve_open_classes(rules: Rules, work: Work, seen: Seen, times: Floats, matrix: Floats) -> int:
    """`open_times`, for callers that are not compiled."""
    return open_times(rules, work, seen, times, matrix)

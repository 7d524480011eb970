"""One application of the residence-time equations of mean value analysis, for closed classes and for open ones.

Compiled helpers may not allocate, so callers pass them arrays to work in: `slopes` and `cycle_times` have an entry for
each class, and `matrix` is (classes + 1) × (classes + 1).
"""

import math

from qnlib.solvers.analytic.scheduling.arrivals import Arrival, NetworkState
from qnlib.solvers.analytic.scheduling.rules import DELAY, NONPREEMPTIVE, Rules, Work
from qnlib.solvers.analytic.scheduling.visit_times import visit_time
from qnlib.support.array_types import Floats
from qnlib.support.compiled import helper, kernel

STEPS_PER_EQUATION = 100  # the rough cost of one class at one center, in the unit of `Kernel.sized`
SATURATED_STRETCH = 1e15  # stands for the infinite stretch of an open class that cannot keep up
# The residence time of a starved closed class would grow for ever. Its stretch is capped at this × (1 + population).
STARVED_STRETCH = 1e9
LEAST_PIVOT = 1e-12  # a smaller one means that an open class saturates the center
MOST_CAPACITY_STEPS = 100
# Where a priority center would exceed its capacity, the higher closed classes give way this much less than the lowest.
# The value is arbitrary but for being small and above 0.
HIGHER_PRIORITY_WEIGHT = 0.01


@helper
def total(values: Floats) -> float:
    """Returns the sum of `values`."""
    result = 0.0
    for i in range(len(values)):
        result += values[i]
    return result


@helper
def update_closed_class(
    rules: Rules, work: Work, c: int, population: float, state: NetworkState, times: Floats, slopes: Floats
) -> None:
    """Replaces the residence times of class `c` in `times` by the next estimate, for an arrival that finds `state`."""
    response_time = total(times[c])
    throughput = population / (rules.think_times[c] + response_time)
    for k in range(times.shape[1]):
        demand = residence_time = work.demands[c, k]
        if demand > 0 and rules.scheduling.disciplines[k] != DELAY:
            arrival = Arrival(c, k, population, throughput, max(response_time - times[c, k], 0.0))
            time = visit_time(rules, work, arrival, state, slopes)
            for j in range(len(slopes)):
                time += slopes[j] * state.queues[j, k]
            residence_time = max(work.visits[c, k] * time, demand * rules.least_stretches[k])
            if rules.scheduling.disciplines[k] >= NONPREEMPTIVE:
                residence_time = min(residence_time, STARVED_STRETCH * (1 + population) * work.demands[c, k])
        times[c, k] = residence_time


@helper
def update_open_classes(rules: Rules, work: Work, state: NetworkState, times: Floats, matrix: Floats) -> int:
    """Writes the open classes' residence times into `times` and their queues into `state`, given the closed queues.

    At each center their equations are linear, and are solved by Gauss-Jordan elimination from the highest priority
    down. Returns a center at which one of them cannot keep up, or -1.
    """
    classes, saturated = len(rules.is_open), -1
    response_times = matrix[classes]
    for c in range(classes):
        response_times[c] = total(times[c])
    for k in range(times.shape[1]):
        # Row c says that R[c] = Σ matrix[c, j] × R[j] + matrix[c, classes], for the residence times R at this center.
        for c in range(classes):
            for j in range(classes + 1):
                matrix[c, j] = 0.0
            if rules.is_open[c] and work.demands[c, k] > 0 and rules.scheduling.disciplines[k] != DELAY:
                arrival = Arrival(c, k, math.inf, state.throughput[c], max(response_times[c] - times[c, k], 0.0))
                matrix[c, classes] = visit_time(rules, work, arrival, state, matrix[c, :classes])
                for j in range(classes):  # a closed queue is known, and an open one is throughput × R[j]
                    matrix[c, classes] += 0.0 if rules.is_open[j] else matrix[c, j] * state.queues[j, k]
                    matrix[c, j] *= state.throughput[j] if rules.is_open[j] else 0.0
                for j in range(classes + 1):
                    matrix[c, j] *= work.visits[c, k]
            elif rules.is_open[c]:
                matrix[c, classes] = work.demands[c, k]
        for c in rules.by_priority:
            if rules.is_open[c]:
                pivot, matrix[c, c] = 1 - matrix[c, c], 0.0
                if pivot < LEAST_PIVOT:
                    pivot, saturated = LEAST_PIVOT, k
                for j in range(classes + 1):
                    matrix[c, j] /= pivot
                for other in range(classes):
                    factor, matrix[other, c] = matrix[other, c], 0.0
                    for j in range(classes + 1 if factor else 0):
                        matrix[other, j] += factor * matrix[c, j]
        for c in range(classes):
            if rules.is_open[c]:
                least_time = work.demands[c, k] * rules.least_stretches[k]
                times[c, k] = min(max(matrix[c, classes], least_time), SATURATED_STRETCH * work.demands[c, k])
                state.queues[c, k] = state.throughput[c] * times[c, k]
    return saturated


@helper
def keep_within_capacity(
    rules: Rules, demands: Floats, loads: Floats, delays: Floats, times: Floats, cycle_times: Floats
) -> None:
    """Raises the closed classes' residence `times` at any center that would otherwise do more work than it can.

    Each time grows in proportion to itself, by Newton's method, and at a priority center mainly for the lowest class.
    """
    scheduling, classes = rules.scheduling, len(loads)
    for c in range(classes):
        cycle_times[c] = delays[c] + total(times[c])
    for k in range(times.shape[1]):
        if scheduling.disciplines[k] == DELAY:
            continue
        capacity, lowest_priority = rules.top_speeds[k], math.inf
        for c in range(classes):
            if not rules.is_open[c] and loads[c] * demands[c, k] > 0:
                lowest_priority = min(lowest_priority, scheduling.priorities[c])
        for c in range(classes):  # an open class below every closed one gets only what they leave
            if rules.is_open[c] and (
                scheduling.disciplines[k] < NONPREEMPTIVE or scheduling.priorities[c] >= lowest_priority
            ):
                capacity -= loads[c] * demands[c, k]
        for _ in range(MOST_CAPACITY_STEPS if lowest_priority < math.inf and capacity > 0 else 0):
            closed_work, sensitivity = 0.0, 0.0
            for c in range(classes):
                if not rules.is_open[c] and loads[c] > 0:
                    weight = _slowing_weight(rules, c, k, lowest_priority)
                    closed_work += loads[c] * demands[c, k] / cycle_times[c]
                    sensitivity += loads[c] * demands[c, k] * times[c, k] * weight / cycle_times[c] ** 2
            if closed_work <= capacity * (1 + 1e-14):
                break
            for c in range(classes):
                if not rules.is_open[c]:
                    weight = _slowing_weight(rules, c, k, lowest_priority)
                    added = times[c, k] * weight * (closed_work - capacity) * closed_work / (capacity * sensitivity)
                    times[c, k], cycle_times[c] = times[c, k] + added, cycle_times[c] + added


@helper
def _slowing_weight(rules: Rules, c: int, k: int, lowest_priority: float) -> float:
    is_higher = rules.scheduling.disciplines[k] >= NONPREEMPTIVE and rules.scheduling.priorities[c] > lowest_priority
    return HIGHER_PRIORITY_WEIGHT if is_higher else 1.0


@kernel
def solve_open_classes(rules: Rules, work: Work, state: NetworkState, times: Floats, matrix: Floats) -> int:
    """Calls `update_open_classes` from code that is not compiled."""
    return update_open_classes(rules, work, state, times, matrix)

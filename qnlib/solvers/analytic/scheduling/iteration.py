"""Schweitzer's method and Linearizer, as `separable.approximate` describes them, with each discipline's equation.

The equations are not linear here, so they are solved by accelerated substitution on the logarithms of the stretches.
They depend on the throughputs that an arrival finds as well as on the queues, so Linearizer corrects both, and its
corrections are factors rather than differences. A step costs classes² × centers, whatever the population.
"""

import contextlib
import math

import numpy as np

from qnlib.solvers.analytic.scheduling.arrivals import NetworkState
from qnlib.solvers.analytic.scheduling.corrections import precedence
from qnlib.solvers.analytic.scheduling.equations import (
    STEPS_PER_EQUATION,
    total,
    update_closed_class,
    update_open_classes,
)
from qnlib.solvers.analytic.scheduling.rules import Rules, Work
from qnlib.solvers.analytic.separable.approximate import LINEARIZER_ROUNDS
from qnlib.support.array_types import Floats, Integers
from qnlib.support.compiled import kernel
from qnlib.support.fixed_points import NotConvergedError, find_fixed_point

CHUNK_CELLS = 1_000_000  # points are solved in chunks of about this many array elements, to limit memory
TOLERANCE, MOST_STEPS = 1e-11, 2000

Starts = dict[bytes, Floats]  # the stretches last found at each set of loads


def residence_times(
    rules: Rules, work: Work, loads: Floats, linearize: bool, starts: Starts | None = None
) -> tuple[Floats, Integers]:
    """Returns the residence times at each row of `loads`, and for each a center that open classes saturate, or -1.

    A caller that solves the same loads again and again, with slightly different work, saves steps by keeping `starts`.
    """
    size = max(CHUNK_CELLS // (work.demands[0].size * loads.shape[1] ** (1 + linearize)), 1)
    chunks = [
        _solve_chunk(rules, Work(*(array[i : i + size] for array in work)), loads[i : i + size], linearize, starts)
        for i in range(0, len(loads), size)
    ]
    times, saturated = zip(*chunks, strict=True)
    return np.concatenate(times), np.concatenate(saturated)


def _solve_chunk(
    rules: Rules, work: Work, loads: Floats, linearize: bool, starts: Starts | None
) -> tuple[Floats, Integers]:
    count, classes, centers = work.demands.shape
    # The logarithms of Linearizer's factors, by point, class that arrives and class that it finds. The last axis has
    # the queue length at each center, and then the throughput.
    corrections = np.zeros((count, classes, classes, centers + 1))
    points = np.arange(count)
    times = _schweitzer(rules, work, loads, corrections, {} if starts is None else starts)
    closed = np.flatnonzero(~rules.is_open & loads.any(axis=0))
    if linearize and len(closed):
        # Each point again, with one customer fewer of each closed class in turn.
        reduced_loads = (loads[:, None] - np.minimum(loads, 1)[:, None] * np.eye(classes)[closed]).reshape(-1, classes)
        reduced_points, reduced_times = points.repeat(len(closed)), times.repeat(len(closed), axis=0)
        for _ in range(LINEARIZER_ROUNDS):
            reduced_times = _fixed_point(rules, work, reduced_points, reduced_loads, corrections, reduced_times)
            factors = _per_customer(rules, reduced_times) / _per_customer(rules, times)[reduced_points]
            corrections[:, closed] = np.log(factors).reshape(count, len(closed), classes, centers + 1)
            times = _fixed_point(rules, work, points, loads, corrections, times)
    saturated = np.empty(count, np.int64)
    _substitute.sized(STEPS_PER_EQUATION * times.size)(rules, work, points, loads, corrections, times, saturated)
    return times, saturated


def _schweitzer(rules: Rules, work: Work, loads: Floats, no_corrections: Floats, starts: Starts) -> Floats:
    """Returns the residence times by Schweitzer's method, and keeps their stretches in `starts`."""
    demands, points, times = work.demands, np.arange(len(loads)), None
    network = rules.think_times.tobytes() + rules.is_open.tobytes() + rules.scheduling.disciplines.tobytes()
    keys = [network + row.tobytes() for row in loads]
    if all(key in starts for key in keys):
        with contextlib.suppress(NotConvergedError):
            times = _fixed_point(rules, work, points, loads, no_corrections, demands * [starts[key] for key in keys])
    if times is None:
        even_queue = np.where(rules.is_open, 0, loads).sum(axis=1)[:, None, None] / demands.shape[2]
        times = _fixed_point(rules, work, points, loads, no_corrections, demands * (1 + even_queue))
    starts.update(zip(keys, np.divide(times, demands, out=np.ones_like(times), where=demands > 0), strict=True))
    return times


def _per_customer(rules: Rules, times: Floats) -> Floats:
    """Returns the queue lengths and then the throughput, for one closed customer or one unit of an arrival rate.

    A center that a class does not visit gets 1, so that ratios of these values exist.
    """
    cycle_times = np.where(rules.is_open, 1, rules.think_times + times.sum(axis=2))[..., None]
    cycle_times = np.where(cycle_times > 0, cycle_times, 1)
    numerators = np.concatenate([np.where(times > 0, times, cycle_times), np.ones_like(cycle_times)], axis=2)
    return np.asarray(numerators / cycle_times)


def _fixed_point(
    rules: Rules, work: Work, points: Integers, loads: Floats, corrections: Floats, start: Floats
) -> Floats:
    """Returns the residence times at each row of `loads`. `points` gives its row in `work` and `corrections`."""
    visited, saturated = work.demands.any(axis=0), np.empty(len(loads), np.int64)
    demands = work.demands[points]

    def to_times(rows: Integers, log_stretches: Floats) -> Floats:
        stretches = np.zeros((len(rows), *visited.shape))
        stretches[:, visited] = np.exp(log_stretches)
        return stretches * demands[rows]

    def to_log_stretches(rows: Integers, times: Floats) -> Floats:
        return np.log(np.divide(times, demands[rows], out=np.ones_like(times), where=demands[rows] > 0)[:, visited])

    def step(rows: Integers, log_stretches: Floats) -> Floats:
        times = to_times(rows, log_stretches)
        substitute = _substitute.sized(STEPS_PER_EQUATION * times.size)
        substitute(rules, work, points[rows], loads[rows], corrections, times, saturated)
        return to_log_stretches(rows, times)

    rows = np.arange(len(loads))
    return to_times(
        rows, find_fixed_point(step, to_log_stretches(rows, start), "approximate MVA", TOLERANCE, MOST_STEPS)
    )


@kernel
def _substitute(
    rules: Rules,
    all_work: Work,
    points: Integers,
    all_loads: Floats,
    corrections: Floats,
    all_times: Floats,
    saturated: Integers,
) -> None:
    """Replaces each row's residence times by the next estimate, and notes any center that open classes saturate."""
    classes, centers = all_times.shape[1:]
    slopes, matrix = np.empty(classes), np.empty((classes + 1, classes + 1))
    mean = NetworkState(np.empty(classes), np.empty(classes), np.empty((classes, centers)))
    on_arrival = NetworkState(np.empty(classes), np.empty(classes), np.empty((classes, centers)))
    for row in range(len(all_loads)):
        point, times, loads = points[row], all_times[row], all_loads[row]
        work = Work(all_work.demands[point], all_work.visits[point], all_work.second_moments[point])
        for c in range(classes):
            closed = loads[c] > 0 and not rules.is_open[c]
            mean.customers[c] = math.inf if rules.is_open[c] else loads[c]
            mean.throughput[c] = loads[c] / (rules.think_times[c] + total(times[c])) if closed else loads[c]
            for k in range(centers):
                mean.queues[c, k] = mean.throughput[c] * times[c, k]
        saturated[row] = update_open_classes(rules, work, mean, times, matrix) if rules.is_open.any() else -1
        for c in range(classes):
            if rules.is_open[c] or not total(times[c]):
                continue
            for j in range(classes):
                on_arrival.customers[j] = mean.customers[j] - (min(loads[c], 1.0) if j == c else 0.0)
                remaining = on_arrival.customers[j] / loads[j] if j == c and loads[j] else 1.0
                on_arrival.throughput[j] = remaining * mean.throughput[j] * math.exp(corrections[point, c, j, centers])
                weight = 1 - precedence(rules, work, c, j)
                for k in range(centers):
                    factor = math.exp(weight * corrections[point, c, j, k])
                    on_arrival.queues[j, k] = remaining * mean.queues[j, k] * factor
            if rules.is_open.any():
                update_open_classes(rules, work, on_arrival, times.copy(), matrix)
            update_closed_class(rules, work, c, max(loads[c], 1e-300), on_arrival, times, slopes)

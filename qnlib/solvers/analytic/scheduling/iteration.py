"""Schweitzer's method and Linearizer, as `separable.approximate` describes them, with each discipline's equation.

A step costs classes² × centers, whatever the population. Linearizer corrects the throughputs that are met, too.
"""

import math

import numpy as np

from qnlib.solvers.analytic.scheduling.equations import STEPS_AT_A_CENTER, closed_times, open_times, total
from qnlib.solvers.analytic.scheduling.rules import Rules, Work
from qnlib.solvers.analytic.scheduling.spells import Seen, lead
from qnlib.solvers.analytic.separable.approximate import ROUNDS
from qnlib.support.array_types import Floats, Integers
from qnlib.support.compiled import kernel
from qnlib.support.fixed_points import settled

BATCH_CELLS = 1_000_000
TOLERANCE, MOST_STEPS = 1e-11, 2000


def residence_times(rules: Rules, work: Work, loads: Floats, linearize: bool) -> tuple[Floats, Integers]:
    """And for each point a center that an open class overloads, or -1."""
    size = max(BATCH_CELLS // (work.demands[0].size * loads.shape[1] ** (1 + linearize)), 1)
    batches = [
        _batch(rules, Work(*(part[i : i + size] for part in work)), loads[i : i + size], linearize)
        for i in range(0, len(loads), size)
    ]
    times, saturated = zip(*batches, strict=True)
    return np.concatenate(times), np.concatenate(saturated)


def _batch(rules: Rules, work: Work, loads: Floats, linearize: bool) -> tuple[Floats, Integers]:
    points, classes, centers = work.demands.shape
    # Axes: point, the class that arrives, the class that is met, and the centers followed by throughput.
    changes = np.zeros((points, classes, classes, centers + 1))
    own = np.arange(points)
    crowd = np.where(rules.is_open, 0, loads).sum(axis=1)[:, None, None] / centers
    times = _solved(rules, work, own, loads, changes, work.demands * (1 + crowd))
    closed = np.flatnonzero(~rules.is_open & loads.any(axis=0))
    if linearize and len(closed):
        fewer = (loads[:, None] - np.minimum(loads, 1)[:, None] * np.eye(classes)[closed]).reshape(-1, classes)
        origin, short = own.repeat(len(closed)), times.repeat(len(closed), axis=0)
        for _ in range(ROUNDS):
            short = _solved(rules, work, origin, fewer, changes, short)
            ratios = _per_customer(rules, fewer, short) / _per_customer(rules, loads, times)[origin]
            changes[:, closed] = np.log(ratios).reshape(points, len(closed), classes, centers + 1)
            times = _solved(rules, work, own, loads, changes, times)
    saturated = np.empty(points, np.int64)
    _step.sized(STEPS_AT_A_CENTER * times.size)(rules, work, own, loads, changes, times, saturated)
    return times, saturated


def _per_customer(rules: Rules, loads: Floats, times: Floats) -> Floats:
    """Queue lengths, then throughput, for each closed customer or each unit of an arrival rate."""
    cycles = np.where(rules.is_open, 1, rules.think_times + times.sum(axis=2))[..., None]
    cycles = np.where(cycles > 0, cycles, 1)
    return np.asarray(np.concatenate([np.where(times > 0, times, cycles), np.ones_like(cycles)], axis=2) / cycles)


def _solved(rules: Rules, work: Work, origin: Integers, loads: Floats, changes: Floats, start: Floats) -> Floats:
    used, saturated = work.demands.any(axis=0), np.empty(len(loads), np.int64)
    demands = work.demands[origin]

    def times_of(rows: Integers, logarithms: Floats) -> Floats:
        times = np.zeros((len(rows), *used.shape))
        times[:, used] = np.exp(logarithms)
        return times * demands[rows]

    def logarithms_of(rows: Integers, times: Floats) -> Floats:
        return np.log(np.divide(times, demands[rows], out=np.ones_like(times), where=demands[rows] > 0)[:, used])

    def step(rows: Integers, logarithms: Floats) -> Floats:
        times = times_of(rows, logarithms)
        _step.sized(STEPS_AT_A_CENTER * times.size)(rules, work, origin[rows], loads[rows], changes, times, saturated)
        return logarithms_of(rows, times)

    rows = np.arange(len(loads))
    return times_of(rows, settled(step, logarithms_of(rows, start), "approximate MVA", TOLERANCE, MOST_STEPS))


@kernel
def _step(
    rules: Rules, works: Work, origin: Integers, loads: Floats, changes: Floats, times: Floats, saturated: Integers
) -> None:
    classes, centers = times.shape[1:]
    slopes, matrix = np.empty(classes), np.empty((classes + 1, classes + 1))
    mean = Seen(np.empty(classes), np.empty(classes), np.empty((classes, centers)))
    seen = Seen(np.empty(classes), np.empty(classes), np.empty((classes, centers)))
    for row in range(len(loads)):
        point, now, load = origin[row], times[row], loads[row]
        work = Work(works.demands[point], works.visits[point], works.squares[point])
        for c in range(classes):
            closed = load[c] > 0 and not rules.is_open[c]
            mean.customers[c] = math.inf if rules.is_open[c] else load[c]
            mean.throughput[c] = load[c] / (rules.think_times[c] + total(now[c])) if closed else load[c]
            for k in range(centers):
                mean.queues[c, k] = mean.throughput[c] * now[c, k]
        saturated[row] = open_times(rules, work, mean, now, matrix) if rules.is_open.any() else -1
        for c in range(classes):
            if rules.is_open[c] or not total(now[c]):
                continue
            for j in range(classes):
                seen.customers[j] = mean.customers[j] - (min(load[c], 1.0) if j == c else 0.0)
                kept = seen.customers[j] / load[j] if j == c and load[j] else 1.0
                seen.throughput[j] = kept * mean.throughput[j] * math.exp(changes[point, c, j, centers])
                settling = 1 - lead(rules, work, c, j)
                for k in range(centers):
                    seen.queues[j, k] = kept * mean.queues[j, k] * math.exp(settling * changes[point, c, j, k])
            if rules.is_open.any():
                open_times(rules, work, seen, now.copy(), matrix)
            closed_times(rules, work, c, max(load[c], 1e-300), seen, now, slopes)

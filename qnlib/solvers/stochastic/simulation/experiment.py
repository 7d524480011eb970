"""Runs independent replications until the answer is precise enough (Heidelberger and Lavenberg, section IV-B).

All replications run to the same simulated time, which grows in rounds. The first quarter of it is dropped as warm-up.
Replications are independent, so their spread gives honest intervals however correlated the customers within one are.
Half of them start with the closed classes crowded at one center, so a run that remembers its start gives itself away.
When to stop depends only on the numbers, unless the clock runs out, so a seed gives the same answer on any executor.
"""

import time
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from qnlib.solvers.stochastic.process import Process, populations_of, steady_loads
from qnlib.solvers.stochastic.simulation.replication import Replication, Totals, advanced, started
from qnlib.support import limits
from qnlib.support.array_types import Floats
from qnlib.support.errors import ModelError
from qnlib.support.executors import Progress, mapped, part_of

REPLICATIONS = 24
STUDENT_T = 2.0686576104190486  # the 97.5th percentile, with 23 degrees of freedom
# Stopping when the interval is narrow, on skewed queue lengths, makes plain intervals cover only about 93% of the time.
STOPPING_ALLOWANCE = 1.08
WARM_UP = 0.25
GROWTH = 2**0.5
FIRST_EVENTS, MOST_EVENTS_IN_A_TASK = 500, 1_000_000
# Before an interval is trusted, each replication must have seen this much of every class.
LEAST_COMPLETIONS, LEAST_CYCLES, LEAST_LONG_VISITS = 200, 10, 20
WIDEST_TRUSTED = 0.1
# A difference between the halves of the run, or the two kinds of start, counts if it is this many standard errors.
DRIFT = 4.5


class Experiment(NamedTuple):
    rates: Totals  # by replication: totals after the warm-up, per unit of time
    extremes: Floats  # classes × (least, most) response time
    precision: float  # the widest relative half-width of a class's response time or throughput
    settled: bool
    overflowed: bool
    drifting: list[tuple[int, int]]  # the classes and stations whose queues were still growing
    simulated_time: float
    events: int


def experiment(
    process: Process, seed: int, precision: float, seconds: float, executor: Executor | None, progress: Progress
) -> Experiment:
    weights, corners = zip(*steady_loads(process), strict=True)
    if (customers := max(sum(populations_of(process, loads)) for loads in corners)) * len(
        weights
    ) > limits.SIMULATED_CUSTOMERS:
        raise ModelError(
            f"The closed classes have {customers * len(weights):,} customers to simulate; the limit is "
            f"{limits.SIMULATED_CUSTOMERS:,}. Model so many users as a transaction class."
        )
    seeds = iter(np.random.SeedSequence(seed).spawn(REPLICATIONS * len(weights)))
    runs = [
        started(process, corner, next(seeds), r // 2 if r % 2 else None)
        for r in range(REPLICATIONS)
        for corner in corners
    ]
    until, share = (FIRST_EVENTS + customers) / _most_event_rate(process), 0.0
    marks: list[tuple[float, Totals]] = [(0.0, _totals(runs, weights))]
    needed, shortest = _least_completions(process, precision), process.demands.sum(axis=1).min()
    found, began, precise = None, None, 0
    while True:
        if until * np.finfo(float).eps > precision * shortest:
            raise ModelError(
                "Requests are so short beside the time between them that the clock cannot tell them apart. Use MVA."
            )
        tasks = [(run, until) for run in runs]
        runs = mapped(advanced, tasks, executor, part_of(progress, share, share))
        began = began or time.monotonic()  # the first round may include compiling
        if any(run.overflowed for run in runs):
            if found is None:
                raise ModelError("More customers are present at once than the simulator has room for. Lower the load.")
            return found._replace(overflowed=True)
        now = (until, _totals(runs, weights))
        while len(marks) > 1 and marks[1][0] <= WARM_UP * until * (1 + 1e-9):
            del marks[0]
        found = _judged(process, runs, marks, now, precision, needed)
        elapsed = time.monotonic() - began
        # Stopping at the first narrow interval would favour those that are narrow by luck, so it must hold twice.
        precise = precise + 1 if found.settled and found.precision <= precision else 0
        if precise == 2 or elapsed > seconds:
            return found
        share = max(
            share,
            elapsed / seconds,
            min((precision / (found.precision or precision)) ** 2 / GROWTH, 0.99) if found.settled else 0,
        )
        if until >= GROWTH * marks[-1][0] * (1 - 1e-9):
            marks.append(now)
        until *= min(GROWTH, 1 + MOST_EVENTS_IN_A_TASK / max(max(run.events for run in runs), 1))


def half_width(leaving_out_each: Floats) -> Floats:
    """Of a 95% interval, by the jackknife, which suits ratios and percentiles as well as means."""
    return np.asarray(STOPPING_ALLOWANCE * STUDENT_T * np.sqrt(REPLICATIONS - 1) * leaving_out_each.std(axis=0))


def without_each(values: Floats) -> Floats:
    """The mean of the other replications, for each replication."""
    return np.asarray((values.sum(axis=0) - values) / (REPLICATIONS - 1))


def _most_event_rate(process: Process) -> float:
    cycles = process.demands.sum(axis=1) + [part.think_time or 0 for part in process.classes]
    flows = [part.load / (1 if part.is_open else cycle) for part, cycle in zip(process.classes, cycles, strict=True)]
    events = process.visits.sum(axis=1) + 1
    for c, faults in process.faults.items():
        events[c] += 2 * process.demands[c, faults.cpu] / faults.lifetime[:, 1].max()
    return float(flows @ events) or 1.0


def _totals(runs: list[Replication], weights: tuple[float, ...]) -> Totals:
    """With load levels or fractional populations, a replication is the weighted sum of a run at each steady load."""
    stacks = (np.array(values) for values in zip(*(run.totals() for run in runs), strict=True))
    return Totals(*(np.tensordot(weights, s.reshape(REPLICATIONS, len(weights), *s.shape[1:]), (0, 1)) for s in stacks))


def _between(first: tuple[float, Totals], last: tuple[float, Totals]) -> Totals:
    return Totals(*((end - start) / (last[0] - first[0]) for start, end in zip(first[1], last[1], strict=True)))


def _remember_their_start(runs: list[Replication], queues: Floats, noticeable: Floats) -> bool:
    """Whether a queue is still longer in the replications that began with a crowd there (a two-sample t test)."""
    starts = np.array([run.crowded for run in runs[:: len(runs) // REPLICATIONS]])
    for c, k in {(c, k) for row in starts.tolist() for c, k in enumerate(row) if k >= 0}:
        groups = [queues[(starts[:, c] == k) == crowded, c, k] for crowded in (True, False)]
        variance = sum(len(group) * group.var() for group in groups) / (REPLICATIONS - 2)
        error = np.sqrt(variance * sum(1 / len(group) for group in groups))
        if groups[0].mean() - groups[1].mean() > max(DRIFT * error, noticeable[c, 0]):
            return True
    return False


def _least_completions(process: Process, wanted: float) -> Floats:
    """By class. A run that has not met a rare, long service looks precise and is wrong, so it must meet some."""
    loads = np.array([part.load for part in process.classes])
    closed = np.minimum(loads, 1) * LEAST_COMPLETIONS + LEAST_CYCLES * loads
    needed = np.where([part.is_open for part in process.classes], LEAST_COMPLETIONS, closed)
    visits, totals = process.visits, process.demands.sum(axis=1)
    for (c, k), branches in process.times.items():
        for probability, _, mean in branches:
            size = mean / totals[c]
            if visits[c, k] * probability * max(size, size**2) > wanted:
                needed[c] = max(needed[c], LEAST_LONG_VISITS / (visits[c, k] * probability))
    return needed


def _judged(
    process: Process,
    runs: list[Replication],
    marks: list[tuple[float, Totals]],
    now: tuple[float, Totals],
    wanted: float,
    needed: Floats,
) -> Experiment:
    rates, loaded = _between(marks[0], now), np.array([part.load > 0 for part in process.classes])
    flows, queues = without_each(rates.completions)[:, loaded], without_each(rates.areas.sum(axis=2))[:, loaded]
    reached = np.inf
    if (flows > 0).all() and (queues > 0).all():
        reached = max((half_width(values) / values.mean(axis=0)).max(initial=0) for values in (flows, queues / flows))
    seen = rates.completions.mean(axis=0) * (now[0] - marks[0][0])

    change, middle = np.zeros_like(rates.areas), marks[len(marks) // 2]
    if len(marks) > 1:
        change = _between(middle, now).areas - _between(marks[0], middle).areas
    noticeable = wanted * rates.areas.sum(axis=2).mean(axis=0)[:, None] / 2
    moving = abs(change.mean(axis=0)) > np.maximum(DRIFT * change.std(axis=0, ddof=1) / REPLICATIONS**0.5, noticeable)
    remembers = _remember_their_start(runs, rates.areas, noticeable)
    least, most = np.stack([run.extreme_response_times() for run in runs], axis=1)
    return Experiment(
        rates=rates,
        extremes=np.column_stack([least.min(axis=0), most.max(axis=0)]),
        precision=float(reached),
        settled=bool(
            marks[0][0] > 0
            and (seen >= needed)[loaded].all()
            and reached <= max(WIDEST_TRUSTED, wanted)
            and not (moving.any() or remembers)
        ),
        overflowed=False,
        drifting=[(int(c), int(k)) for c, k in np.argwhere(moving & (change.mean(axis=0) > 0))],
        simulated_time=now[0],
        events=sum(run.events for run in runs),
    )

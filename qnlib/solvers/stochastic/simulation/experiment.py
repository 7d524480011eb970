"""Runs independent replications until the answer is precise enough (Heidelberger and Lavenberg, section IV-B).

All replications run to the same simulated time, which grows in rounds. The first quarter of it is dropped as warm-up.
Replications are independent, so their spread gives honest intervals however correlated the customers within one are.
Half of them start with the closed classes crowded at one center, which shows whether the initial state still matters.
When to stop depends only on the numbers, unless the clock runs out, so a seed gives the same answer on any executor.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from qnlib.solvers.stochastic.budget import Budget
from qnlib.solvers.stochastic.process import Process, SteadyProcess, level_weights
from qnlib.solvers.stochastic.simulation.replication import Replication, Totals, run_until, start_replication
from qnlib.support import fair_use, limits
from qnlib.support.array_types import Floats
from qnlib.support.errors import UnsupportedError
from qnlib.support.executors import mapped, part_of

REPLICATIONS = 24
STUDENT_T = 2.0686576104190486  # the 97.5th percentile, with 23 degrees of freedom
# Stopping when the interval is narrow, on skewed queue lengths, makes plain intervals cover only about 93% of the time.
# tests/benchmarks/coverage.py measures the coverage with this widening.
STOPPING_ALLOWANCE = 1.08
WARM_UP = 0.25
GROWTH = 2**0.5  # of the simulated time, from one round to the next
FIRST_EVENTS, MOST_EVENTS_IN_A_TASK = 500, 1_000_000
# Before an interval is trusted, each replication must have seen this much of every class.
LEAST_COMPLETIONS, LEAST_CYCLES, LEAST_LONG_VISITS = 200, 10, 20
WIDEST_TRUSTED = 0.1
# A difference between the halves of the run, or the two kinds of start, counts if it is this many standard errors.
DRIFT = 4.5
# A light load level runs for longer, so that it sees as many events as the mean load does, up to this many times.
MOST_STRETCH = 1000


class Snapshot(NamedTuple):
    time: float
    totals: list[Totals]  # for the average and then each load level, by replication


class Experiment(NamedTuple):
    rates: Totals  # by replication: totals after the warm-up, per unit of time
    extremes: Floats  # classes × (least, most) response time
    precision: float  # the widest relative half-width of a class's response time or throughput
    settled: bool  # whether the run was long and steady enough for its intervals to be trusted
    warmed_up: bool  # whether it was long enough, though its queues may grow or its intervals be wide
    overflowed: bool  # whether more customers arrived than the simulator has room for
    drifting: list[tuple[int, int]]  # the classes and stations whose queues were still growing
    simulated_time: float
    events: int


def experiment(
    process: Process,
    levels: Sequence[Process],
    steady: list[SteadyProcess],
    budget: Budget,
    answered: Callable[[list[Experiment]], bool] | None = None,
) -> list[Experiment]:
    """Returns the experiment on the whole model, and then that on each of its load levels.

    Each replication is the weighted sum of a run of each of `steady`. `process` is the model at its mean load, and
    `levels` is the model at each load level, if it has any. `answered` takes the place of the precision, if given.
    """
    precision, customers = budget.precision, _checked_customers(steady)
    seeds = iter(np.random.SeedSequence(budget.seed).spawn(REPLICATIONS * len(steady)))
    total_demands = process.demands.sum(axis=1)
    runs = [
        start_replication(each.process, next(seeds), r // 2 if r % 2 else None, total_demands, budget.common_numbers)
        for r in range(REPLICATIONS)
        for each in steady
    ]
    event_rate, subjects = _most_event_rate(process), [process, *levels]
    by_level = [min(max(event_rate / _most_event_rate(level), 1), MOST_STRETCH) for level in levels] or [1]
    stretches = np.array([by_level[each.level] for each in steady])
    weights = np.vstack([[each.weight for each in steady], level_weights(steady)[: len(levels)]]) / stretches
    # The runs that each subject consists of, and the completions that it needs in the time of an unstretched run.
    members = [np.flatnonzero(np.tile(row > 0, REPLICATIONS)) for row in weights]
    needed = [
        _least_completions(subject, precision) / stretch
        for subject, stretch in zip(subjects, [1, *by_level], strict=False)
    ]
    until, done = (FIRST_EVENTS + customers) / event_rate, 0.0
    snapshots = [Snapshot(0.0, _totals(runs, weights))]  # from the end of the warm-up on
    latest, began, finished_rounds = list[Experiment](), None, 0
    while True:
        if until * stretches.max() * np.finfo(float).eps > precision * total_demands.min():
            raise UnsupportedError(
                "Requests are so short beside the time between them that the simulator's clock cannot measure them.",
                "Use MVA.",
            )
        tasks = list(zip(runs, np.tile(until * stretches, REPLICATIONS).tolist(), strict=True))
        runs = mapped(run_until, tasks, budget.executor, part_of(budget.progress, done, done))
        began = began or fair_use.clock()  # the first round may include compiling
        overflowed = [any(runs[r].overflowed for r in own) for own in members]
        if overflowed[0]:
            if not latest:
                raise UnsupportedError(
                    "More customers are present at once than the simulator has room for.", "Lower the load."
                )
            return [each._replace(overflowed=full) for each, full in zip(latest, overflowed, strict=True)]
        now = Snapshot(until, _totals(runs, weights))
        while len(snapshots) > 1 and snapshots[1].time <= WARM_UP * until * (1 + 1e-9):
            del snapshots[0]
        latest = [
            _assessed(subject, s, [runs[r] for r in members[s]], [*snapshots, now], precision, needed[s])
            for s, subject in enumerate(subjects)
        ]
        awaited = latest if budget.every_level else latest[:1]
        settled, reached = all(each.settled for each in awaited), max(each.precision for each in awaited)
        # Stopping at the first narrow interval would favour those that are narrow by luck, so it must hold twice.
        finished = answered(latest) if answered else settled and reached <= precision
        finished_rounds, elapsed = finished_rounds + 1 if finished else 0, fair_use.clock() - began
        if finished_rounds == 2 or elapsed > budget.seconds:
            return latest
        # An interval narrows with the square root of the run's length.
        done_by_precision = min((precision / (reached or precision)) ** 2 / GROWTH, 0.99)
        done = max(done, elapsed / budget.seconds, done_by_precision if settled else 0)
        if until >= GROWTH * snapshots[-1].time * (1 - 1e-9):
            snapshots.append(now)
        until *= min(GROWTH, 1 + MOST_EVENTS_IN_A_TASK / max(max(run.events for run in runs), 1))


def half_width(leaving_out_each: Floats) -> Floats:
    """The half-width of a 95% interval, by the jackknife, which suits ratios and percentiles as well as means."""
    return np.asarray(STOPPING_ALLOWANCE * STUDENT_T * np.sqrt(REPLICATIONS - 1) * leaving_out_each.std(axis=0))


def without_each(values: Floats) -> Floats:
    """The mean of the other replications, for each replication."""
    return np.asarray((values.sum(axis=0) - values) / (REPLICATIONS - 1))


def _checked_customers(steady: list[SteadyProcess]) -> int:
    """The largest total population."""
    customers = max(sum(each.process.populations) for each in steady)
    if customers * len(steady) > limits.SIMULATED_CUSTOMERS:
        raise UnsupportedError(
            f"The closed classes have {customers * len(steady):,} customers to simulate; the limit is "
            f"{limits.SIMULATED_CUSTOMERS:,}.",
            "Model so many users as a transaction class.",
        )
    return customers


def _most_event_rate(process: Process) -> float:
    """Events per unit of time, if nobody had to queue."""
    cycles = process.demands.sum(axis=1) + [workload.think_time for workload in process.classes]
    throughputs = [w.load / (1 if w.is_open else cycle) for w, cycle in zip(process.classes, cycles, strict=True)]
    events_per_request = process.visits.sum(axis=1) + 1
    for c, faults in process.faults.items():
        events_per_request[c] += 2 * process.demands[c, faults.cpu] / faults.lifetime[:, 1].max()
    return float(throughputs @ events_per_request) or 1.0


def _totals(runs: list[Replication], weights: Floats) -> list[Totals]:
    """For each row of `weights`, and by replication: the weighted sum of its runs."""
    fields = (np.array(values) for values in zip(*(run.totals() for run in runs), strict=True))
    by_replication = (values.reshape(REPLICATIONS, weights.shape[1], *values.shape[1:]) for values in fields)
    sums = [np.tensordot(weights, values, (1, 1)) for values in by_replication]
    return [Totals(*row) for row in zip(*sums, strict=True)]


def _rates_between(s: int, first: Snapshot, last: Snapshot) -> Totals:
    pairs = zip(first.totals[s], last.totals[s], strict=True)
    return Totals(*((end - start) / (last.time - first.time) for start, end in pairs))


def _start_still_matters(runs: list[Replication], queues: Floats, noticeable: Floats) -> bool:
    """Whether a queue is still longer in the replications that began with a crowd there (a two-sample t test)."""
    starts = np.array([run.placed_at for run in runs[:: len(runs) // REPLICATIONS]])
    for c, k in {(c, k) for row in starts.tolist() for c, k in enumerate(row) if k >= 0}:
        groups = [queues[(starts[:, c] == k) == crowded, c, k] for crowded in (True, False)]
        variance = sum(len(group) * group.var() for group in groups) / (REPLICATIONS - 2)
        error = np.sqrt(variance * sum(1 / len(group) for group in groups))
        if groups[0].mean() - groups[1].mean() > max(DRIFT * error, noticeable[c, 0]):
            return True
    return False


def _least_completions(process: Process, precision: float) -> Floats:
    """By class: how many requests a replication must complete.

    A run that has not yet met a rare, long service time looks precise and is wrong, so it must meet several.
    """
    loads = np.array([workload.load for workload in process.classes])
    if_closed = np.minimum(loads, 1) * LEAST_COMPLETIONS + LEAST_CYCLES * loads
    needed = np.where([workload.is_open for workload in process.classes], LEAST_COMPLETIONS, if_closed)
    visits, total_demands = process.visits, process.demands.sum(axis=1)
    for (c, k), branches in process.times.items():
        for probability, _, mean in branches:
            size = mean / total_demands[c]
            if visits[c, k] * probability * max(size, size**2) > precision:
                needed[c] = max(needed[c], LEAST_LONG_VISITS / (visits[c, k] * probability))
    return needed


def _assessed(
    process: Process, s: int, runs: list[Replication], snapshots: list[Snapshot], wanted: float, needed: Floats
) -> Experiment:
    """The experiment so far on `process`, whose totals have the position `s` in each snapshot.

    `wanted` is the precision that was asked for, and `needed` the completions by class.
    """
    warm, middle, now = snapshots[0], snapshots[(len(snapshots) - 1) // 2], snapshots[-1]
    rates, loaded = _rates_between(s, warm, now), np.array([workload.load > 0 for workload in process.classes])
    throughputs, queues = without_each(rates.completions)[:, loaded], without_each(rates.areas.sum(axis=2))[:, loaded]
    precision = np.inf
    if (throughputs > 0).all() and (queues > 0).all():
        measures = (throughputs, queues / throughputs)
        precision = max((half_width(values) / values.mean(axis=0)).max(initial=0) for values in measures)
    completions = rates.completions.mean(axis=0) * (now.time - warm.time)

    drift = np.zeros_like(rates.areas)  # how much longer each queue is in the second half of the run
    if middle is not warm:
        drift = _rates_between(s, middle, now).areas - _rates_between(s, warm, middle).areas
    noticeable = wanted * rates.areas.sum(axis=2).mean(axis=0)[:, None] / 2
    drifting = abs(drift.mean(axis=0)) > np.maximum(DRIFT * drift.std(axis=0, ddof=1) / REPLICATIONS**0.5, noticeable)
    least, most = np.stack([run.extreme_response_times() for run in runs], axis=1)
    warmed_up = bool(
        warm.time > 0
        and (completions >= needed)[loaded].all()
        and not _start_still_matters(runs, rates.areas, noticeable)
    )
    growing = drifting & (drift.mean(axis=0) > 0)
    return Experiment(
        rates=rates,
        extremes=np.column_stack([least.min(axis=0), most.max(axis=0)]),
        precision=float(precision),
        settled=warmed_up and bool(precision <= max(WIDEST_TRUSTED, wanted) and not drifting.any()),
        warmed_up=warmed_up and bool(growing.any() or not drifting.any()),
        overflowed=False,
        drifting=[(int(c), int(k)) for c, k in np.argwhere(growing)],
        simulated_time=now.time,
        events=sum(run.events for run in runs),
    )

"""Runs independent replications until the answer is precise enough (Heidelberger and Lavenberg, section IV-B).

All replications run to the same simulated time, which grows in rounds. The first quarter of it is dropped as warm-up.
Replications are independent, so their spread gives honest intervals however correlated the customers within one are.
When to stop depends only on the numbers, unless the clock runs out, so a seed gives the same answer on any executor.
"""

import time
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from qnlib import limits
from qnlib.errors import ModelError
from qnlib.executors import Progress, mapped
from qnlib.process import Floats, Process, whole_populations
from qnlib.simulation.replication import Replication, Totals, advanced, started

REPLICATIONS = 24
STUDENT_T = 2.0686576104190486  # the 97.5th percentile, with 23 degrees of freedom
WARM_UP = 0.25
GROWTH = 2**0.5
FIRST_EVENTS, MOST_EVENTS_IN_A_TASK = 500, 1_000_000
# Before an interval is trusted, each replication must have seen this much of every class.
LEAST_COMPLETIONS, LEAST_CYCLES = 200, 10
# A change between the halves of the run counts if it is this many standard errors.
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
    weights, populations = zip(*whole_populations(process), strict=True)
    if (customers := max(map(sum, populations))) * len(weights) > limits.SIMULATED_CUSTOMERS:
        raise ModelError(
            f"The closed classes have {customers * len(weights):,} customers to simulate; the limit is "
            f"{limits.SIMULATED_CUSTOMERS:,}. Model so many users as a transaction class."
        )
    seeds = iter(np.random.SeedSequence(seed).spawn(REPLICATIONS * len(weights)))
    runs = [started(process, corner, next(seeds)) for _ in range(REPLICATIONS) for corner in populations]
    until, share = (FIRST_EVENTS + customers) / _most_event_rate(process), 0.0
    marks: list[tuple[float, Totals]] = [(0.0, _totals(runs, weights))]
    found, began = None, None
    while True:
        if until * np.finfo(float).eps > precision * process.demands.sum(axis=1).min():
            raise ModelError(
                "Requests are so short beside the time between them that the clock cannot tell them apart. Use MVA."
            )
        tasks = [(run, until) for run in runs]
        runs = mapped(advanced, tasks, executor, progress and (lambda _, done=share: progress(done)))  # type: ignore[misc]
        began = began or time.monotonic()  # the first round may include compiling
        if any(run.overflowed for run in runs):
            if found is None:
                raise ModelError("More customers are present at once than the simulator has room for. Lower the load.")
            return found._replace(overflowed=True)
        now = (until, _totals(runs, weights))
        while len(marks) > 1 and marks[1][0] <= WARM_UP * until * (1 + 1e-9):
            del marks[0]
        found = _judged(process, runs, marks, now, precision)
        elapsed = time.monotonic() - began
        if (found.settled and found.precision <= precision) or elapsed > seconds:
            return found
        share = max(share, elapsed / seconds, min((precision / found.precision) ** 2, 0.99) if found.settled else 0)
        if until >= GROWTH * marks[-1][0] * (1 - 1e-9):
            marks.append(now)
        until *= min(GROWTH, 1 + MOST_EVENTS_IN_A_TASK / max(max(run.events for run in runs), 1))


def half_width(leaving_out_each: Floats) -> Floats:
    """Of a 95% interval, by the jackknife, which suits ratios and percentiles as well as means."""
    return np.asarray(STUDENT_T * np.sqrt(REPLICATIONS - 1) * leaving_out_each.std(axis=0))


def without_each(values: Floats) -> Floats:
    """The mean of the other replications, for each replication."""
    return np.asarray((values.sum(axis=0) - values) / (REPLICATIONS - 1))


def _most_event_rate(process: Process) -> float:
    cycles = process.demands.sum(axis=1) + [part.think_time or 0 for part in process.classes]
    flows = [part.load / (1 if part.is_open else cycle) for part, cycle in zip(process.classes, cycles, strict=True)]
    return float(flows @ (process.visits.sum(axis=1) + 1)) or 1.0


def _totals(runs: list[Replication], weights: tuple[float, ...]) -> Totals:
    """With fractional populations, a replication is the weighted sum of a run at each whole population around them."""
    stacks = (np.array(values) for values in zip(*(run.totals() for run in runs), strict=True))
    return Totals(*(np.tensordot(weights, s.reshape(REPLICATIONS, len(weights), *s.shape[1:]), (0, 1)) for s in stacks))


def _between(first: tuple[float, Totals], last: tuple[float, Totals]) -> Totals:
    return Totals(*((end - start) / (last[0] - first[0]) for start, end in zip(first[1], last[1], strict=True)))


def _judged(
    process: Process,
    runs: list[Replication],
    marks: list[tuple[float, Totals]],
    now: tuple[float, Totals],
    wanted: float,
) -> Experiment:
    rates, loaded = _between(marks[0], now), np.array([part.load > 0 for part in process.classes])
    flows, queues = without_each(rates.completions)[:, loaded], without_each(rates.areas.sum(axis=2))[:, loaded]
    reached = np.inf
    if (flows > 0).all() and (queues > 0).all():
        reached = max((half_width(values) / values.mean(axis=0)).max(initial=0) for values in (flows, queues / flows))
    needed = [
        min(part.load, 1) * LEAST_COMPLETIONS + LEAST_CYCLES * part.load if not part.is_open else LEAST_COMPLETIONS
        for part in process.classes
    ]
    seen = rates.completions.mean(axis=0) * (now[0] - marks[0][0])

    change, middle = np.zeros_like(rates.areas), marks[len(marks) // 2]
    if len(marks) > 1:
        change = _between(middle, now).areas - _between(marks[0], middle).areas
    matters = abs(change.mean(axis=0)) > wanted * rates.areas.sum(axis=2).mean(axis=0)[:, None] / 2
    moving = matters & (abs(change.mean(axis=0)) > DRIFT * change.std(axis=0, ddof=1) / np.sqrt(REPLICATIONS))
    least, most = (np.array([run.arrays["classes"][key] for run in runs]) for key in ("least", "most"))
    return Experiment(
        rates=rates,
        extremes=np.column_stack([least.min(axis=0), most.max(axis=0)]),
        precision=float(reached),
        settled=bool(marks[0][0] > 0 and (seen >= needed)[loaded].all() and not moving.any()),
        overflowed=False,
        drifting=[(int(c), int(k)) for c, k in np.argwhere(moving & (change.mean(axis=0) > 0))],
        simulated_time=now[0],
        events=sum(run.events for run in runs),
    )

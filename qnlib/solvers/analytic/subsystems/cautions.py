"""Warnings for a solution with subsystems: inputs that it could not honour, and regions where it is often far off."""

from collections.abc import Iterator

import numpy as np

from qnlib.solvers.analytic.scheduling import rules
from qnlib.solvers.analytic.subsystems.batch import Batch, Outcome, ratio
from qnlib.solvers.analytic.subsystems.layers import Stack
from qnlib.solvers.capabilities import is_one_open_queue
from qnlib.solvers.results import LARGE_ERRORS, Note
from qnlib.support.array_types import Floats
from qnlib.support.errors import shown

# The edges of the regions in which tests/benchmarks/subsystem_accuracy.py finds its large errors. They were read off
# its results; no script fits them. A pair holds the edge for the method auto, and then for the textbook's algorithms.
WAITING_PER_ACTIVE, WAITING_PER_ACTIVE_IF_SCHEDULED, TEXTBOOK_WAITING_PER_ACTIVE = 1.5, 0.15, 0.1
OPEN_WAITING_PER_ACTIVE = 0.5  # from tests/solvers/test_feature_pairs.py instead
NOTICEABLE_WAITING_PER_ACTIVE, UNLIKE_STAYS = 0.005, 5
HIGHER_PRIORITY_UTILIZATION = (0.7, 0.4)
UNLIKE_SERVICE_TIMES, BUSY_WITH_UNLIKE_TIMES = 7, 0.5
BOTH_BOTTLENECKS = 0.9
NEARLY_CONSTANT_SCV, BUSY_WITH_CONSTANT_TIMES = 0.25, 0.6
HIGH_SCV, HIGH_SCV_FOR_A_NAMED_TECHNIQUE, BUSY_WITH_HIGH_SCV = 8, 1.5, 0.3
BUSY_PATH = (0.5, 0.25)
UNLIKE_TRANSFERS, BUSY_WITH_UNLIKE_TRANSFERS = 20, 0.05


def cautions(stack: Stack, outcome: Outcome, batch: Batch) -> Iterator[str]:
    """`outcome` and `batch` have only the points that are not saturated."""
    workloads, of_curve = stack.interpretation.workloads, len(stack.at_mean_loads.loads) > 1
    for name in stack.oversized:
        yield f"Aggregate {shown(name)} has too many populations, so its centers are solved with the others."
    for group in stack.aggregates:
        if group.measured_rates and group.visitors.sum() == 1:
            yield f"{shown(group.name)} keeps its measured rates, whatever is changed at its centers."
    for c, throughput in stack.guarantees:
        if ((outcome.throughput[:, c] < throughput * (1 - 1e-6)) & (batch.loads[:, c] > 0)).any():
            where = " at some loads" if of_curve else ""
            warning = f"Class {shown(workloads[c].name)} misses its guaranteed throughput{where}, even at top priority."
            yield Note(warning).about("guarantee", c)
    for faults in stack.interpretation.paging:
        active, fewest_frames = np.maximum(outcome.queues[:, faults.c].sum(axis=1), 1), faults.lifetime[0, 0]
        if (faults.frames / active < fewest_frames * (1 - 1e-9)).any():
            yield (
                f"Customers of {shown(workloads[faults.c].name)} get fewer than {fewest_frames:g} frames, "
                "where the lifetime function starts. Its first value is used, which understates thrashing."
            )
    if reason := next(_weak_regions(stack, outcome, batch), None):
        where = "at some loads " if of_curve else ""
        warning = f"Response times can be off by more than 15%: {where}{reason}. Check them on the Verify page."
        yield Note(warning).about(LARGE_ERRORS)


def _weak_regions(stack: Stack, outcome: Outcome, batch: Batch) -> Iterator[str]:
    """Clauses that say why the errors may be large."""
    yield from _at_domains(stack, outcome)
    for group in stack.aggregates:
        if (stack.scheduled & group.centers).any():
            yield f"only mean rates are kept of {shown(group.name)}, not how its service varies or who goes first"
    if not (stack.scheduled.any() and is_one_open_queue(stack.steady)):
        yield from _at_centers(stack, outcome, batch)
        yield from _at_disks(stack, outcome, batch)


def _at_domains(stack: Stack, outcome: Outcome) -> Iterator[str]:
    several_classes = len(stack.interpretation.workloads) > 1
    rates_are_approximate = stack.scheduled.any() or stack.disks or several_classes
    often_full = WAITING_PER_ACTIVE_IF_SCHEDULED if stack.scheduled.any() else WAITING_PER_ACTIVE
    for resource, domain in stack.domains.items():
        name = shown(resource.name)
        active, waiting = outcome.queues[:, domain.members].sum(axis=2), outcome.waiting[:, domain.members]
        if stack.textbook and several_classes and (waiting > TEXTBOOK_WAITING_PER_ACTIVE * active).any():
            yield f"several classes meet where {name} fills, which the textbook's algorithms estimate roughly"
        if rates_are_approximate and (waiting > often_full * active).any():
            yield f"{name} is often full, so a small error in its rates makes a large one in the wait"
        is_open = stack.interpretation.is_open[domain.members]
        if not is_open.all() and (waiting > OPEN_WAITING_PER_ACTIVE * active)[:, is_open].any():
            yield f"an open class often waits for a place in {name}, which it shares with closed classes"
        unlike_stays = _widest_ratio(ratio(active, outcome.throughput[:, domain.members])) > UNLIKE_STAYS
        if (unlike_stays & (waiting > NOTICEABLE_WAITING_PER_ACTIVE * active).any(axis=1)).any():
            yield f"the classes that share {name} stay in it for very different times"


def _at_centers(stack: Stack, outcome: Outcome, batch: Batch) -> Iterator[str]:
    scheduling, utilization, second_busiest = batch.scheduling, outcome.utilization, _second_busiest(stack, outcome)
    service_times = ratio(batch.work.demands, batch.work.visits) * (utilization > 0)
    outranks = scheduling.priorities[:, None] > scheduling.priorities
    high_scv = HIGH_SCV if stack.technique == rules.AUTO else HIGH_SCV_FOR_A_NAMED_TECHNIQUE
    for k in np.flatnonzero(stack.scheduled).tolist():
        center, kind = shown(stack.interpretation.center_names[k]), scheduling.disciplines[k]
        busy, scv = utilization[..., k].sum(axis=1), stack.interpretation.visits.scv[:, k].max()
        both_busy = np.minimum(busy, second_busiest).max(initial=0)
        taken_by_higher = utilization[..., k] @ outranks * (outcome.queues[..., k] > 0)
        if kind >= rules.NONPREEMPTIVE and taken_by_higher.max(initial=0) > HIGHER_PRIORITY_UTILIZATION[stack.textbook]:
            yield f"higher priorities take most of {center}, and what they leave is hard to estimate"
        unlike_times = _widest_ratio(service_times[..., k]) > UNLIKE_SERVICE_TIMES
        if kind in (rules.FCFS, rules.NONPREEMPTIVE) and (unlike_times & (busy > BUSY_WITH_UNLIKE_TIMES)).any():
            yield f"short services wait behind much longer ones at {center}"
        if kind >= rules.NONPREEMPTIVE and both_busy > BOTH_BOTTLENECKS:
            yield f"{center} serves by priority, and another center is about as busy"
        if kind >= rules.FCFS and scv < NEARLY_CONSTANT_SCV and both_busy > BUSY_WITH_CONSTANT_TIMES:
            yield f"service times at {center} are nearly constant, which lets customers fall into step"
        if kind >= rules.FCFS and scv > high_scv and (busy > BUSY_WITH_HIGH_SCV).any():
            yield f"service times at {center} are very variable"


def _at_disks(stack: Stack, outcome: Outcome, batch: Batch) -> Iterator[str]:
    if disks := stack.disks:
        can_contend = np.where(batch.network.is_open & (batch.loads > 0), np.inf, batch.loads).sum(axis=1) > 1
        busiest = (outcome.paths.sum(axis=1) * can_contend[:, None] + disks.foreign_elements).max(initial=0)
        if busiest > BUSY_PATH[stack.textbook]:
            yield "disk paths are busy enough for contention to be hard to estimate"
        if busiest > BUSY_WITH_UNLIKE_TRANSFERS and _widest_ratio(disks.residuals.reshape(1, -1))[0] > UNLIKE_TRANSFERS:
            yield "short transfers share a path with much longer ones"


def _second_busiest(stack: Stack, outcome: Outcome) -> Floats:
    """By point: the utilization of the second busiest queueing center."""
    utilization = outcome.utilization.sum(axis=1) * ~stack.batch.network.is_delay
    return np.sort(np.column_stack([utilization, np.zeros(len(utilization))]), axis=1)[:, -2]


def _widest_ratio(values: Floats) -> Floats:
    """By point: the largest value over the smallest above 0."""
    return ratio(values.max(axis=1, initial=0), values.min(axis=1, where=values > 0, initial=np.inf))

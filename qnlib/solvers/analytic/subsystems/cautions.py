"""Which approximations a solution rests on, and whether it lies where they have been found weak."""

from collections.abc import Iterator

import numpy as np

from qnlib.model.system import has_fixed_rates
from qnlib.solvers.analytic.scheduling import rules
from qnlib.solvers.analytic.subsystems.batch import Batch, Outcome, ratio
from qnlib.solvers.analytic.subsystems.layers import Stack
from qnlib.support.array_types import Floats
from qnlib.support.errors import shown

DISCIPLINE_WORDS = {
    rules.BIASED: "biased sharing",
    rules.FCFS: "service in order of arrival",
    rules.NONPREEMPTIVE: "non-preemptive priority",
    rules.PREEMPTIVE: "preemptive priority",
}


def approximations(stack: Stack) -> Iterator[str]:
    """Nothing if the solution is exact."""
    batch, closed = stack.batch, ~stack.batch.network.is_open
    if stack.special.any() and not _is_one_open_queue(stack):
        kinds = np.unique(batch.scheduling.kinds[stack.special]).tolist()
        named = {rules.PREEMPTIVE: "shadow centers"} if stack.textbook else {}
        named |= (
            {}
            if stack.technique == rules.AUTO
            else {rules.FCFS: f'the technique "{rules.TECHNIQUES[stack.technique]}"'}
        )
        yield from (f"{named[kind]} for {DISCIPLINE_WORDS[kind]}" for kind in kinds if kind in named)
        if others := [DISCIPLINE_WORDS[kind] for kind in kinds if kind not in named]:
            yield f"MVA equations for {' and '.join(others)}"
    if stack.disks:
        yield "estimates of path contention"
    if stack.domains:
        yield "a flow-equivalent center for the active customers"
    for aggregate in stack.aggregates:
        source = "measured" if aggregate.throughputs else "simulated" if aggregate.simulate else "solved"
        yield f"{source} rates for {shown(aggregate.name)}"
    if stack.core != "mva" and batch.loads[:, closed].any():
        yield "Linearizer" if stack.core == "linearizer" else "Schweitzer's method"
    elif (batch.loads[:, closed] % 1).any():
        yield "interpolating between whole populations"


def _is_one_open_queue(stack: Stack) -> bool:
    """Poisson arrivals at a single server that each request visits once at most: the formulas for M/G/1 are exact."""
    batch, plan = stack.batch, stack.batch.scheduling
    present = np.asarray(((batch.work.demands > 0) & (batch.loads > 0)[..., None]).any(axis=0))
    k, *others = np.flatnonzero(stack.special | (present.any(axis=0) & ~batch.network.is_delay))
    exponential = np.allclose(stack.described.scv[present[:, k], k], 1)
    return bool(
        not (others or stack.pagers or k in batch.network.rates)
        and batch.network.is_open[present[:, k]].all()
        and np.allclose(plan.firsts[present[:, k], k], 1, rtol=1e-12)
        and (plan.kinds[k] != rules.BIASED or exponential)
        and not (stack.textbook and plan.kinds[k] in (rules.BIASED, rules.PREEMPTIVE))
    )


def cautions(stack: Stack, found: Outcome, batch: Batch) -> Iterator[str]:
    """`found` and `batch` have the points that are not saturated."""
    model = stack.model
    for aggregate in stack.opened:
        yield f"Aggregate {shown(aggregate.name)} has too many populations, so its centers are solved with the others."
    for name in (own.name for own in stack.aggregates if has_fixed_rates(model, own)):
        yield f"{shown(name)} keeps its measured rates, whatever is changed at its centers."
    for c, goal in stack.guarantees:
        if ((found.throughput[:, c] < goal * (1 - 1e-6)) & (batch.loads[:, c] > 0)).any():
            where = " at some loads" if len(stack.stated.loads) > 1 else ""
            yield f"Class {shown(model.classes[c].name)} misses its guaranteed throughput{where}, even at top priority."
    for pager in stack.pagers:
        active = np.maximum(found.queues[:, pager.c].sum(axis=1), 1)
        if (pager.frames / active < pager.lifetime[0, 0] * (1 - 1e-9)).any():
            yield (
                f"Customers of {shown(model.classes[pager.c].name)} get fewer than {pager.lifetime[0, 0]:g} frames, "
                "where the lifetime function starts. Its first value is used, which understates thrashing."
            )
    if weak := next(_weak_regions(stack, found, batch), None):
        where = "at some loads " if len(stack.stated.loads) > 1 else ""
        yield f"Response times can be off by more than 15%: {where}{weak}. Check them on the Verify page."


def _weak_regions(stack: Stack, found: Outcome, batch: Batch) -> Iterator[str]:
    """Where the benchmark of docs/accuracy.md finds its large errors."""
    model, plan, used = stack.model, batch.scheduling, found.utilization
    several = stack.special.any() or stack.disks or len(model.classes) > 1
    for name, domain in stack.domains.items():
        active, waiting = found.queues[:, domain.members].sum(axis=2), found.waiting[:, domain.members]
        if stack.textbook and len(model.classes) > 1 and (waiting > 0.1 * active).any():
            yield f"several classes meet where {shown(name)} fills, which the textbook's algorithms estimate roughly"
        if several and (waiting > (0.15 if stack.special.any() else 1.5) * active).any():
            yield f"{shown(name)} is often full, so a small error in its rates makes a large one in the wait"
        if (_widest_ratio(ratio(active, found.throughput[:, domain.members])) > 5)[
            (waiting > 0.005 * active).any(axis=1)
        ].any():
            yield f"the classes that share {shown(name)} stay in it for very different times"
    for aggregate in stack.aggregates:
        if (stack.special & stack.described.members(aggregate)).any():
            yield f"only mean rates are kept of {shown(aggregate.name)}, not how its service varies or who goes first"
    if stack.special.any() and _is_one_open_queue(stack):
        return
    times = ratio(batch.work.demands, batch.work.visits) * (used > 0)
    for k in np.flatnonzero(stack.special).tolist():
        center, busy = shown(model.centers[k].name), used[..., k].sum(axis=1)
        higher = used[..., k] @ (plan.priorities[:, None] > plan.priorities) * (found.queues[..., k] > 0)
        if plan.kinds[k] >= rules.NONPREEMPTIVE and higher.max(initial=0) > (0.4 if stack.textbook else 0.7):
            yield f"higher priorities take most of {center}, and what they leave is hard to estimate"
        if plan.kinds[k] in (rules.FCFS, rules.NONPREEMPTIVE) and (_widest_ratio(times[..., k]) > 7)[busy > 0.5].any():
            yield f"short services wait behind much longer ones at {center}"
        if plan.kinds[k] >= rules.NONPREEMPTIVE and ((busy > 0.9) & (_second_busiest(stack, found) > 0.9)).any():
            yield f"{center} serves by priority, and vies with another center to be the bottleneck"
        scv = stack.described.scv[:, k].max()
        if plan.kinds[k] >= rules.FCFS and scv < 0.25 and ((busy > 0.6) & (_second_busiest(stack, found) > 0.6)).any():
            yield f"service times at {center} are nearly constant, which lets customers fall into step"
        if plan.kinds[k] >= rules.FCFS and scv > (8 if stack.technique == rules.AUTO else 1.5) and (busy > 0.3).any():
            yield f"service times at {center} are very variable"
    if disks := stack.disks:
        crowd = np.where(batch.network.is_open & (batch.loads > 0), np.inf, batch.loads).sum(axis=1) > 1
        busiest = (found.paths.sum(axis=1) * crowd[:, None] + disks.foreign_paths).max(initial=0)
        if busiest > (0.25 if stack.textbook else 0.5):
            yield "disk paths are busy enough for contention to be hard to estimate"
        if busiest > 0.05 and _widest_ratio(disks.residuals.reshape(1, -1))[0] > 20:
            yield "short transfers share a path with much longer ones"


def _second_busiest(stack: Stack, found: Outcome) -> Floats:
    used = found.utilization.sum(axis=1) * ~stack.batch.network.is_delay
    return np.sort(np.column_stack([used, np.zeros(len(used))]), axis=1)[:, -2]


def _widest_ratio(values: Floats) -> Floats:
    """By point: the largest value over the smallest above 0."""
    return ratio(values.max(axis=1, initial=0), values.min(axis=1, where=values > 0, initial=np.inf))

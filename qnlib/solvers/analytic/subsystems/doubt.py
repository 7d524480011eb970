"""Says where a solution with subsystems may be more than 15% wrong, and why.

An approximation errs by some part of what it approximates. So the one indicator is the *effect* of the subsystems: the
logarithm of a class's response time over that in the plain product-form model, which has sharing at every center and no
limits. A feature that does almost nothing has almost no effect, and never warns. The cost is one quick solution of the
plain model.
"""

from collections.abc import Iterator

import numpy as np

from qnlib.solvers.analytic import tuning
from qnlib.solvers.analytic.large_errors import AT_THE_KNEE, large_error_warning
from qnlib.solvers.analytic.scheduling import rules
from qnlib.solvers.analytic.separable.cost import cost
from qnlib.solvers.analytic.separable.knee import PLAUSIBLY_LARGE, knee_errors
from qnlib.solvers.analytic.separable.measures import measures
from qnlib.solvers.analytic.subsystems.batch import NOT_OVERLOADED, Outcome, ratio
from qnlib.solvers.analytic.subsystems.layers import Stack
from qnlib.solvers.capabilities import is_one_open_queue
from qnlib.support import limits
from qnlib.support.array_types import Flags, Floats
from qnlib.support.errors import UnsupportedError, shown

QUICK_SHARE = 0.1  # of the time that a solution may take, for solving the plain model exactly
IDLE_POOL = 0.001  # a domain in which requests wait for less than this share of their time has no effect worth finding

Cause = tuple[str, Floats]  # a clause, and by row and class the share of the response time that it accounts for


def large_error_warnings(stack: Stack, by_level: Outcome) -> Iterator[str]:
    """One warning at most. `by_level` has a row for each load level of each point."""
    if not stack.approximations:
        return
    effect, causes = effects(stack, by_level)
    doubtful = effect > (tuning.WARNING_EFFECT_OF_MEMORY if approximates_only_memory(stack) else tuning.WARNING_EFFECT)
    if not doubtful.any() and stack.routine != "mva":
        causes = _at_the_knee(stack, by_level)
        doubtful = np.sum([share for _, share in causes], axis=0) > PLAUSIBLY_LARGE
    stable = by_level.overloaded.reshape(-1, len(stack.steady.weights)).max(axis=1) == NOT_OVERLOADED
    doubtful_points = doubtful.reshape(len(stable), -1).any(axis=1) & stable
    if doubtful_points.any():
        rows = doubtful.any(axis=1) & stable.repeat(len(stack.steady.weights))
        clause, _ = max(causes, key=lambda cause: cause[1][rows].max(axis=1).sum())
        yield large_error_warning(stack.interpretation, stack.at_mean_loads.loads, doubtful_points, clause)


def approximates_only_memory(stack: Stack) -> bool:
    """Whether "auto" solves a model with no scheduled center, disk path or guarantee."""
    return not (stack.textbook or stack.scheduled.any() or stack.interpretation.disks or stack.guarantees)


def effects(stack: Stack, by_level: Outcome) -> tuple[Floats, list[Cause]]:
    """Returns the size of the subsystems' effect by row and class, and what may have caused it."""
    present = by_level.queues.sum(axis=2) + by_level.waiting
    waiting_share = ratio(by_level.waiting, present)
    causes: list[Cause] = [
        (f"requests often wait for a place in {shown(resource.name)}", waiting_share * domain.members)
        for resource, domain in stack.domains.items()
    ]
    at_centers = dict(_approximated_centers(stack))
    if not at_centers and (waiting_share < IDLE_POOL).all():
        return np.zeros_like(present), causes
    if not at_centers and stack.scheduled.any():  # an M/G/1 queue, in which only the wait for a place is in doubt
        return -np.log1p(-waiting_share.clip(0, 1 - 1e-9)), causes
    # Numbers present, rather than times, since a starved class has no finite time.
    plain = by_level.throughput[..., None] * np.nan_to_num(_plain_residence_times(stack))
    changes = ratio(abs(by_level.queues - plain), np.maximum(present, plain.sum(axis=2))[..., None])
    causes += [(clause, changes[..., k]) for k, clause in at_centers.items()]
    effect = abs(np.log(np.maximum(present, 1e-300)) - np.log(np.maximum(plain.sum(axis=2), 1e-300)))
    for group in stack.aggregates:
        if (stack.scheduled & group.centers).any():
            # An aggregate can hide the effect of the disciplines inside it, so all the queueing there is in doubt.
            queueing = by_level.queues - by_level.throughput[..., None] * stack.batch.work.demands
            share = ratio(queueing[..., group.centers].sum(axis=2), present)
            clause = f"only mean rates are kept of {shown(group.name)}, not how its service varies or who goes first"
            causes.append((clause, share))
            effect = np.maximum(effect, share)
    return effect * (stack.batch.loads > 0), causes


def _approximated_centers(stack: Stack) -> Iterator[tuple[int, str]]:
    """The centers whose times are approximated, each with a clause. A later clause for a center replaces an earlier."""
    names, disciplines = [shown(name) for name in stack.interpretation.center_names], stack.batch.scheduling.disciplines
    scheduled: Flags = stack.scheduled
    if not stack.textbook and (disciplines[scheduled] != rules.BIASED).all() and is_one_open_queue(stack.steady):
        scheduled = np.zeros_like(scheduled)
    for k in np.flatnonzero(scheduled).tolist():
        what = {rules.BIASED: "shares", rules.FCFS: "variable or unequal service times"}.get(disciplines[k])
        yield k, f"the {what or 'priorities'} at {names[k]} have a large effect, which is only estimated"
    for disk in stack.interpretation.disks:
        yield (
            disk.center,
            f"contention for the paths of {names[disk.center]} has a large effect, which is only estimated",
        )
    swap_centers = [domain.swap_center for domain in stack.domains.values() if domain.swap_time]
    for k in swap_centers + [faults.center for faults in stack.paging]:
        yield k, f"swapping or paging at {names[k]} has a large effect, which is only estimated"


def _plain_residence_times(stack: Stack) -> Floats:
    """Rows × classes × centers, by the solution's own routine unless that is slow. NaN where there is no answer."""
    runs, routine = stack.steady.runs(), stack.routine
    if routine == "mva" and sum(cost(*run, routine).seconds for run in runs) > QUICK_SHARE * limits.QUICK_SECONDS:
        routine = "linearizer"
    try:
        return np.concatenate([measures(*run, routine).residence_time for run in runs])
    except UnsupportedError:
        return np.full(stack.batch.work.demands.shape, np.nan)


def _at_the_knee(stack: Stack, by_level: Outcome) -> list[Cause]:
    batch, present = stack.batch, by_level.queues.sum(axis=2) + by_level.waiting
    work = by_level.throughput[..., None] * batch.work.demands
    errors = knee_errors(batch.network, batch.loads, by_level.queues, work, stack.routine)
    names = stack.interpretation.center_names
    return [(AT_THE_KNEE.format(shown(name)), ratio(errors[..., k], present)) for k, name in enumerate(names)]

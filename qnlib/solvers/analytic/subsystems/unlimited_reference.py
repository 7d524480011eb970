"""Keeps the times in memory domains consistent with those of the same model without the domains.

A chain of the number of ready customers knows only mean rates. It misses what variable service times and priorities do
while there is still room, so by itself it would not approach the unlimited model as the limit is raised. Two rules are
therefore imposed on it:

- A limit does not lengthen a class's time inside.
- A limit shortens a class's response time only by what the other classes' waiting can give it.

Where the chain breaks either, its times are moved until it does not. This is the project's own heuristic: the rules
are not proven for every network. The cost is one solution of the unlimited model.
"""

from collections.abc import Sequence

import numpy as np

from qnlib.solvers.analytic.subsystems.batch import NOT_OVERLOADED, Batch, Outcome, Solver, ratio
from qnlib.solvers.analytic.subsystems.domain import Domain
from qnlib.support.array_types import Flags, Floats


def consistent_with_unlimited(
    domains: Sequence[Domain], adds_work: bool, unlimited: Solver, limited: Solver, batch: Batch
) -> Outcome:
    """Returns the outcome of the `limited` solver, adjusted to obey the two rules against that of the `unlimited` one.

    `adds_work` says that the limited model also swaps or pages. It can then be slower inside, so the first rule is off.
    """
    outcome, reference = limited(batch), unlimited(batch)
    both_stable = (outcome.overloaded == NOT_OVERLOADED) & (reference.overloaded == NOT_OVERLOADED)
    adjustable = both_stable[:, None] & (outcome.throughput > 0)
    times = ratio(outcome.queues, outcome.throughput[..., None])
    reference_times = ratio(reference.queues, reference.throughput[..., None])
    wait, saved_inside = ratio(outcome.waiting, outcome.throughput), (reference_times - times).sum(axis=2)

    # Work is conserved, so a class can gain only the work that the other classes keep waiting outside.
    work = outcome.throughput * batch.work.demands.sum(axis=2)
    possible_gain = ratio((work * wait).sum(axis=1, keepdims=True) - work * wait, work)
    time_to_add = (saved_inside - wait - possible_gain).clip(0) * adjustable
    time_to_remove = (-saved_inside).clip(0) * adjustable * (not adds_work)

    # What is not added to the wait goes to the centers, in proportion to how far each is from the reference.
    added_wait = time_to_add * _fraction_waiting(domains, outcome, outcome.throughput * time_to_add)
    below, above = (reference_times - times).clip(0), (times - reference_times).clip(0)
    times += below * ratio(time_to_add - added_wait, below.sum(axis=2))[..., None]
    times -= above * ratio(time_to_remove, above.sum(axis=2))[..., None]
    return _with_times(batch, outcome, times, wait + added_wait, adjustable)


def _fraction_waiting(domains: Sequence[Domain], outcome: Outcome, added: Floats) -> Floats:
    """Returns the fraction of the `added` customers who find their domain full, if the number ready is geometric."""
    fractions = np.zeros_like(added)
    for domain in domains:
        active = outcome.queues[:, domain.members].sum(axis=(1, 2))
        ready = active + (outcome.waiting + added)[:, domain.members].sum(axis=1)
        fractions[:, domain.members] = ((ready / (1 + ready)) ** (domain.capacity - active).clip(0))[:, None]
    return fractions


def _with_times(batch: Batch, outcome: Outcome, times: Floats, wait: Floats, adjustable: Flags) -> Outcome:
    """Returns `outcome` with new residence times and waits, and the closed throughputs that follow from them."""
    cycle_times = batch.network.think_times + times.sum(axis=2) + wait
    throughput = np.where(batch.network.is_open | ~adjustable, outcome.throughput, ratio(batch.loads, cycle_times))
    return outcome.scaled_throughput(ratio(throughput, outcome.throughput))._replace(
        queues=np.where(adjustable[..., None], throughput[..., None] * times, outcome.queues),
        waiting=np.where(adjustable, throughput * wait, outcome.waiting),
    )

"""Ties the times in memory domains to those of the same model without the domains.

A chain of the number of ready customers knows only mean rates. It misses what variable times and priorities do while
there is still room, and so alone it would not approach the unlimited model as the limit is lifted. But a limit does not
lengthen the time inside, and shortens the whole time of a class only at the cost of the others' wait. Where the chain
breaks either rule, its times are moved until it does not. Costs one solution of the unlimited model.
"""

from collections.abc import Sequence

import numpy as np

from qnlib.solvers.analytic.subsystems.batch import NOTHING, Batch, Outcome, Solver, ratio
from qnlib.solvers.analytic.subsystems.pool import Domain
from qnlib.support.array_types import Flags, Floats


def anchored(domains: Sequence[Domain], adds_work: bool, unlimited: Solver, limited: Solver, batch: Batch) -> Outcome:
    """With `adds_work`, the limited model swaps or pages too, so it may well be the slower one inside."""
    found, free = limited(batch), unlimited(batch)
    usable = ((found.overloaded == NOTHING) & (free.overloaded == NOTHING))[:, None] & (found.throughput > 0)
    times, free_times = (ratio(own.queues, own.throughput[..., None]) for own in (found, free))
    wait, gap = ratio(found.waiting, found.throughput), (free_times - times).sum(axis=2)

    # Work is conserved: the wait of the others is all that a class can gain.
    work = found.throughput * batch.work.demands.sum(axis=2)
    gain = ratio((work * wait).sum(axis=1, keepdims=True) - work * wait, work)
    longer = (gap - wait - gain).clip(0) * usable
    shorter = (-gap).clip(0) * usable * (not adds_work)
    waits = longer * _share_outside(domains, found, found.throughput * longer)
    rises, falls = (free_times - times).clip(0), (times - free_times).clip(0)
    times += rises * ratio(longer - waits, rises.sum(axis=2))[..., None]
    times -= falls * ratio(shorter, falls.sum(axis=2))[..., None]
    return _at_times(batch, found, times, wait + waits, usable)


def _share_outside(domains: Sequence[Domain], found: Outcome, added: Floats) -> Floats:
    """Of the `added` customers, those that find no room, if the number who are ready is geometric."""
    shares = np.zeros_like(added)
    for domain in domains:
        active = found.queues[:, domain.members].sum(axis=(1, 2))
        ready = active + (found.waiting + added)[:, domain.members].sum(axis=1)
        shares[:, domain.members] = ((ready / (1 + ready)) ** (domain.capacity - active).clip(0))[:, None]
    return shares


def _at_times(batch: Batch, found: Outcome, times: Floats, wait: Floats, usable: Flags) -> Outcome:
    """Closed classes' throughputs follow from their new times."""
    cycles = batch.network.think_times + times.sum(axis=2) + wait
    throughput = np.where(batch.network.is_open | ~usable, found.throughput, ratio(batch.loads, cycles))
    return found.slowed(ratio(throughput, found.throughput))._replace(
        queues=np.where(usable[..., None], throughput[..., None] * times, found.queues),
        waiting=np.where(usable, throughput * wait, found.waiting),
    )

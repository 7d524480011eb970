"""The classes that are in no memory domain, while the number that are active beside them rises and falls."""

from dataclasses import replace

import numpy as np

from qnlib.solvers.analytic.scheduling import rules
from qnlib.solvers.analytic.scheduling.rules import NONPREEMPTIVE, Work
from qnlib.solvers.analytic.subsystems.batch import NOTHING, Batch, Outcome, ratio
from qnlib.solvers.analytic.subsystems.pool import Pool
from qnlib.support.array_types import Flags


def following_the_chain(batch: Batch, averaged: Outcome, at_means: Outcome, pools: list[Pool]) -> Outcome:
    """They follow the chain's states only as far as their queues have time to grow within one stay."""
    stay = np.max(
        [ratio((pool.active + pool.waiting).sum(axis=1), pool.throughput.sum(axis=1)) for pool in pools], axis=0
    )
    growth = (averaged.queues - at_means.queues).sum(axis=2).clip(0)
    followed = 1 / (1 + 4 * ratio(growth, at_means.throughput * stay[:, None]))
    means = (
        first + second
        for first, second in zip(averaged.slowed(followed)[:-1], at_means.slowed(1 - followed)[:-1], strict=True)
    )
    ranked = batch.scheduling.kinds >= NONPREEMPTIVE
    return Outcome._make([*means, np.where(ranked[at_means.overloaded], NOTHING, at_means.overloaded)])


def with_open_classes_at_means(batch: Batch, classes: Flags, found: Outcome) -> Outcome:
    """Solves these open classes again at the centers with priorities, from the others' means over a whole chain.

    A class of low priority can be overloaded in some states of the chain and still keep up in the long run.
    """
    chosen, ranked = classes & batch.network.is_open, batch.scheduling.kinds >= rules.NONPREEMPTIVE
    if not (chosen.any() and ranked.any()):
        return found
    from qnlib.solvers.analytic.scheduling.equations import solve_open_classes
    from qnlib.solvers.analytic.scheduling.spells import Seen

    plan = batch.scheduling._replace(kinds=np.where(ranked, batch.scheduling.kinds, rules.DELAY))
    own = rules.rules_of(replace(batch.network, is_open=chosen), plan, rules.AUTO, False)
    matrix = np.empty((len(chosen) + 1, len(chosen) + 1))
    for point, work in enumerate(map(Work._make, zip(*_effective(batch, found).work, strict=True))):
        customers = np.where(batch.network.is_open, np.inf, batch.loads[point])
        seen = Seen(customers, found.throughput[point].copy(), found.queues[point].copy())
        times = ratio(seen.queues, seen.throughput[:, None])
        overloaded = solve_open_classes(own, Work._make(part.copy() for part in work), seen, times, matrix)
        found.queues[point] = np.where(chosen[:, None] & ranked, seen.queues, found.queues[point])
        found.overloaded[point] = max(found.overloaded[point], overloaded)
    return found


def _effective(batch: Batch, found: Outcome) -> Batch:
    """With the demands that the utilizations show, which include contention, paging and swapping."""
    network, (demands, visits, squares) = batch.network, batch.work
    counted = ~network.is_delay & ~np.isin(np.arange(demands.shape[2]), list(network.load_dependent))
    shown = ratio(found.utilization * np.where(counted, network.capacities, 0), found.throughput[..., None])
    shown = np.maximum(shown, demands)
    squares = np.where(demands > 0, squares * ratio(shown, demands) ** 2, 2 * shown**2)
    return replace(batch, work=Work(shown, np.where(demands > 0, visits, 1), squares))

"""Limits on the active customers, and swapping (Lazowska et al., Algorithms 9.1 to 9.5).

The centers are solved with the limited classes as batch jobs, and then stand as one flow-equivalent center in a chain
of the number that are ready. That assumes that a request makes many moves inside. Each chain takes the classes of the
others at their means, so the chains are iterated. The book gives each class a chain, and a share of its domain. `auto`
gives each domain one, allows for the spread of the time inside, and averages the other classes over it.
Costs a solution of the inner model for each number active.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qnlib.solvers.analytic.subsystems.batch import Batch, Outcome, Solver, joined, mixture, ratio, whole_populations
from qnlib.solvers.analytic.subsystems.outsiders import following_the_chain, with_open_classes_at_means
from qnlib.solvers.analytic.subsystems.pool import Domain, Guess, Pool, solved_pool
from qnlib.solvers.analytic.subsystems.swapping import swap_chance
from qnlib.solvers.analytic.subsystems.table import Table
from qnlib.support.array_types import Flags, Floats, Integers
from qnlib.support.fixed_points import settled

CHAIN_CELLS = 1_000_000
LEAST_SHARE = 1e-9
HOPELESS_STEPS = 15
ROUGH_STEPS, LONG_OPEN_QUEUE = 30, 20


def with_memory(
    domains: Sequence[Domain], textbook: bool, every_level: int, inner: Solver, fluid: Solver, batch: Batch
) -> Outcome:
    """`fluid` solves the low-level model at the mean numbers active, which are fractions."""
    limited = np.any([domain.members for domain in domains], axis=0)
    if (batch.loads[:, limited & ~batch.network.is_open] % 1).any():
        points, loads, weights = whole_populations(batch)
        return with_memory(domains, textbook, every_level, inner, fluid, batch.rows(points, loads)).mixed(
            mixture(points, weights)
        )
    table = Table(inner, limited, whole=not textbook, every_level=every_level)
    size = max(int(CHAIN_CELLS / (batch.loads[:, limited].sum(axis=1).max() + 500) / len(limited)), 1)
    chunks = np.split(np.arange(len(batch.loads)), range(size, len(batch.loads), size))
    return joined([Admission(domains, textbook, table, fluid, batch.rows(rows)).outcome() for rows in chunks])


class Admission:
    """The unknowns are, by class, the logarithms of a `Guess`'s first three, and by domain, the chance of a swap."""

    def __init__(self, domains: Sequence[Domain], textbook: bool, table: Table, fluid: Solver, batch: Batch) -> None:
        self.domains, self.textbook, self.table, self.batch = domains, textbook, table, batch
        self.fluid = fluid
        self.classes = np.eye(len(table.varied), dtype=bool)
        self.pools = [
            (d, members)
            for d, domain in enumerate(domains)
            for members in (self.classes[domain.members] if textbook and not domain.dedicated else [domain.members])
        ]
        is_open, unlimited = batch.network.is_open, _rough_queues(batch)
        self.capacities, start = np.empty((len(unlimited), len(domains))), unlimited * table.varied
        for d, domain in enumerate(domains):
            # Room that no queue would ever reach need not be solved for.
            reach = np.where(is_open, np.ceil(2 * unlimited) + 800, batch.loads)[:, domain.members].sum(axis=1)
            self.capacities[:, d] = np.minimum(domain.capacity, np.maximum(reach, 1))
            rivals = unlimited @ self._competing(domain).T + unlimited
            start[:, domain.members] = np.minimum(unlimited, self.capacities[:, d, None] * ratio(unlimited, rivals))[
                :, domain.members
            ]
        logs = np.log(np.maximum(unlimited, 1e-30))
        self.values = np.hstack([np.log1p(start), logs, np.zeros_like(logs), np.zeros_like(self.capacities)])
        self.endless = np.zeros(len(logs))
        if table.varied.sum() > 1 or any(domain.swap_time for domain in domains):
            self.values = settled(self._step, self.values, "the memory domains", 1e-7)

    def solved(self, rows: Integers, values: Floats) -> tuple[Batch, Guess, list[Pool]]:
        batch, count = self.batch.rows(rows), len(self.classes)
        active, proportions, patience, chances = np.split(values, [count, 2 * count, 3 * count], axis=1)
        jobs, swapping = batch.as_jobs(self.table.varied), np.zeros_like(active)
        for domain, chance in zip(self.domains, chances.clip(0, 1).T, strict=True):
            swaps = np.where(batch.network.is_open, 1, chance[:, None])[:, domain.members]
            if domain.dedicated:
                swapping[:, domain.members] = np.maximum(swaps, 1e-14) * domain.swap_time
            elif domain.swap_time:
                jobs = jobs.with_visits(domain.members, domain.swap_center, swaps, domain.swap_time)
        most = np.where(batch.network.is_open, np.inf, batch.loads)
        guess = Guess(
            np.expm1(active.clip(0, 30)).clip(0, most),
            np.exp(proportions.clip(-80, 80)),
            np.exp(patience.clip(-80, 80)),
            swapping,
        )
        pools = []
        for d, members in self.pools:
            domain, capacity = self.domains[d], self.capacities[rows, d]
            if (members != domain.members).any():
                capacity = np.maximum(capacity - guess.active @ self._competing(domain)[members][0], LEAST_SHARE)
            own = guess._replace(swapping=swapping * members)
            pools.append(
                solved_pool(self.table, batch, jobs, members, capacity, own, None if self.textbook else domain.spreads)
            )
        return jobs, guess, pools

    def outcome(self) -> Outcome:
        batch, varied = self.batch, self.table.varied
        jobs, guess, pools = self.solved(np.arange(len(batch.loads)), self.values)
        found = self.table.mixed(*(pool.weights for pool in pools))
        has_queues = batch.network.is_open | (batch.network.think_times > 0)
        if (~varied & (has_queues | self.textbook)).any():
            at_means = self.fluid(
                replace(jobs, loads=np.where(varied, sum(pool.active for pool in pools), batch.loads))
            )
            found = at_means if self.textbook else following_the_chain(batch, found, at_means, pools)
        for (d, members), pool in zip(self.pools, pools, strict=True):
            inside, domain = self.table.mixed(pool.weights), self.domains[d]
            throughput, swap_times = self._throughput(batch, members, guess, pool)
            scale = np.where(pool.throughput > 0, ratio(throughput, pool.throughput), 1)
            inside = inside._replace(waiting=pool.waiting).slowed(scale)
            # Past the room that was solved for, but within the domain's, customers queue inside.
            roomy = (self.capacities[:, d] < domain.capacity)[:, None]
            longer = 1 + ratio(inside.waiting * roomy, inside.queues.sum(axis=2))
            inside = inside._replace(queues=inside.queues * longer[..., None], waiting=inside.waiting * ~roomy)
            overloaded = np.where(pool.endless, batch.work.demands.shape[2] + d, found.overloaded)
            if domain.dedicated:
                inside.queues[..., domain.swap_center] = throughput * swap_times
                inside.utilization[..., domain.swap_center] = throughput * guess.swapping
                swamped = (batch.loads * guess.swapping)[:, members & batch.network.is_open].sum(axis=1) >= 1
                overloaded = np.where(swamped, domain.swap_center, overloaded)
            found = found.with_classes(members, inside)._replace(overloaded=overloaded)
        return found if self.textbook else with_open_classes_at_means(batch, ~varied, found)

    def _competing(self, domain: Domain) -> Floats:
        """Classes × classes: for each, the others that can take its place in the domain."""
        priorities = self.batch.scheduling.priorities * domain.by_priority
        return np.asarray((priorities >= priorities[:, None]) & domain.members & ~self.classes, float)

    def _throughput(self, batch: Batch, members: Flags, guess: Guess, pool: Pool) -> tuple[Floats, Floats]:
        """What each class's times add up to, and its time at a dedicated swap device."""
        is_open, swapping = batch.network.is_open, guess.swapping * members
        room = np.maximum(1 - (batch.loads * swapping)[:, is_open].sum(axis=1), 1e-9)[:, None]
        closed = ratio(pool.at_swap, pool.throughput[:, ~is_open].sum(axis=1))[:, None]
        swap_times = np.where(is_open, swapping * (1 + pool.at_swap[:, None]) / room, closed)
        present = pool.throughput * (batch.network.think_times + swap_times) + pool.active + pool.waiting
        return batch.loads * np.where(is_open, 1, ratio(pool.throughput, present)) * members, swap_times

    def _step(self, rows: Integers, values: Floats) -> Floats:
        batch, count = self.batch.rows(rows), len(self.classes)
        _, guess, pools = self.solved(rows, values)
        following = values.copy()
        active, proportions, patience, chances = np.split(following, [count, 2 * count, 3 * count], axis=1)
        # A chain does not look at the means of its own classes, so alone it needs none.
        active[:] = np.log1p(sum(pool.active for pool in pools)) if len(pools) > 1 else active
        for (d, members), pool in zip(self.pools, pools, strict=True):
            if members.sum() > 1:
                used = members & (pool.throughput > 0)
                wanted = self._throughput(batch, members, guess, pool)[0]
                moving = used & (batch.network.is_open | (batch.network.think_times > 0) | self.domains[d].dedicated)
                ready = (pool.active + pool.waiting) * moving
                gap = np.log(ratio(wanted, pool.throughput), where=moving, out=np.zeros_like(wanted)).clip(-1, 1)
                proportions += moving * (gap - ratio((gap * ready).sum(axis=1), ready.sum(axis=1))[:, None])
                inside = ratio(pool.active, pool.throughput) / self._relative_waits(batch, d, rows, pool)
                logs = np.log(inside, where=used, out=np.zeros_like(inside))
                patience[:, members] = (logs - ratio(logs.sum(axis=1), used.sum(axis=1))[:, None])[:, members]
        for d, domain in enumerate(self.domains):
            if domain.swap_time:
                its_pools = [pool for (own, _), pool in zip(self.pools, pools, strict=True) if own == d]
                chances[:, d] = swap_chance(batch, domain, its_pools, self.textbook)
        # An overloaded domain has no answer to converge to.
        self.endless[rows] = (self.endless[rows] + 1) * np.any([pool.endless for pool in pools], axis=0)
        return np.where(self.endless[rows, None] > HOPELESS_STEPS, values, following)

    def _relative_waits(self, batch: Batch, d: int, rows: Integers, pool: Pool) -> Floats:
        """Cobham's formula, with a class's share of the domain as its utilization. Nobody waits behind itself."""
        domain = self.domains[d]
        priorities = batch.scheduling.priorities * domain.by_priority
        filled, is_open = pool.active / self.capacities[rows, d, None], batch.network.is_open
        own = np.where(is_open, 0, ratio(np.ones(1), batch.loads))
        away = np.where(is_open, 1, 1 - ratio(pool.active + pool.waiting, batch.loads).clip(0, 1))
        line = (
            pool.waiting.sum(axis=1, keepdims=True)
            + pool.active.sum(axis=1, keepdims=True) / self.capacities[rows, d, None]
        )
        itself = 1 - 0.9 * ratio((pool.waiting + filled) * own, line).clip(0, 1)
        if not domain.by_priority:
            return np.asarray(itself)
        higher = filled @ (priorities[:, None] > priorities)
        level = (filled * away**0.25) @ (priorities[:, None] >= priorities)
        return np.asarray(itself / (np.maximum(1 - higher, 1e-6) * np.maximum(1 - level, 1e-6)))


def _rough_queues(batch: Batch) -> Floats:
    """The customers of each class at the centers, were the network separable: a start for an iteration."""
    network = batch.network
    speeds = np.where(network.is_delay, 1, network.capacities)
    demands = batch.work.demands / speeds
    delays = (batch.work.demands - demands * ~network.is_delay).clip(0).sum(axis=2)
    queues, demands = np.zeros_like(demands), demands * ~network.is_delay
    for _ in range(ROUGH_STEPS):
        own = np.where(network.is_open, 0, 1 / np.maximum(batch.loads, 1))[..., None]
        times = demands * (1 + queues.sum(axis=1, keepdims=True) - own * queues)
        cycles = network.think_times + delays + times.sum(axis=2)
        throughput = np.where(network.is_open, batch.loads, ratio(batch.loads, cycles))
        queues = np.minimum(throughput[..., None] * times, np.where(network.is_open, LONG_OPEN_QUEUE, np.inf)[:, None])
    return np.asarray(queues.sum(axis=2) + throughput * delays)

"""Memory domains, which limit the number of active customers, and swapping (Lazowska et al., Algorithms 9.1 to 9.5).

The centers are solved with the limited classes as batch jobs (the low-level model), and then stand as one
flow-equivalent center in a chain of the number of ready customers (`domain_chain`). That assumes that a request makes
many moves between centers while it is active. Each chain takes the classes of the other chains at their mean numbers
active, so the chains are iterated.

The textbook gives each class a chain, and the part of its domain that the other classes leave on average. `auto` comes
here only where `pools` does not apply, with this project's own variant:
it gives each domain one chain, allows for the variability of the time inside, and averages the other classes over the
chain. Either costs a solution of the low-level model for each number active.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qnlib.solvers.analytic import tuning
from qnlib.solvers.analytic.subsystems.batch import Batch, Outcome, Solver, joined, mixture, ratio, whole_populations
from qnlib.solvers.analytic.subsystems.domain import Domain
from qnlib.solvers.analytic.subsystems.domain_chain import LEAST_IDLE, ChainSolution, Estimate, solve_chain
from qnlib.solvers.analytic.subsystems.outcome_cache import OutcomeCache
from qnlib.solvers.analytic.subsystems.swapping import swap_probability
from qnlib.solvers.analytic.subsystems.unconstrained_classes import solve_open_priorities
from qnlib.support.array_types import Flags, Floats, Integers
from qnlib.support.fixed_points import find_fixed_point

CHUNK_CELLS = 1_000_000  # points are solved in chunks of about this many array elements, to limit memory
OPEN_STATES = 500  # the states that a chain is taken to need for open classes, in sizing those chunks
# An open class is taken never to need more places than twice its number without a limit, and this many more.
OPEN_PLACES_MARGIN = 800
TOLERANCE = 1e-7
MOST_OVERLOADED_STEPS = 15  # a point that stays overloaded for longer is not iterated further
LEAST_CAPACITY = 1e-9  # that the other classes of its domain leave a class
MOST_LOG_ACTIVE, MOST_LOG_RATIO = 30, 80  # bounds on the unknowns, so that a wild step cannot overflow
START_STEPS, LONGEST_START_QUEUE = 30, 20  # of the rough solution from which the iteration starts


def with_memory(domains: Sequence[Domain], textbook: bool, every_level: int, inner: Solver, batch: Batch) -> Outcome:
    """Solves `batch` with these memory domains.

    Args:
        domains: The limits. A class is in one at most.
        textbook: Whether to use the textbook's algorithms rather than those of `auto`.
        every_level: Up to this many customers, the low-level model is solved for each number rather than interpolated.
        inner: Solves the low-level model in the states of the chains.
        batch: The networks.
    """
    limited = np.any([domain.members for domain in domains], axis=0)
    if (batch.loads[:, limited & ~batch.network.is_open] % 1).any():
        points, loads, weights = whole_populations(batch)
        at_corners = with_memory(domains, textbook, every_level, inner, batch.rows(points, loads))
        return at_corners.mixed(mixture(points, weights))
    table = OutcomeCache(inner, limited, whole=not textbook, every_level=every_level)
    size = max(int(CHUNK_CELLS / (batch.loads[:, limited].sum(axis=1).max() + OPEN_STATES) / len(limited)), 1)
    chunks = np.split(np.arange(len(batch.loads)), range(size, len(batch.loads), size))
    return joined([DomainChains(domains, textbook, table, inner, batch.rows(rows)).outcome() for rows in chunks])


class DomainChains:
    """The chains of all the domains, iterated to their fixed point on construction. The populations must be whole.

    Attributes:
        chain_classes: For each chain, the index of its domain and the classes that it counts.
        capacities: Points × domains: the places that are solved for, which leaves out those that would never be used.
        unknowns: A row for each point. For each class they are log(1 + active), log(proportions) and
            log(inside_to_wait) of an `Estimate`, and then for each domain the probability of a swap.
    """

    def __init__(
        self, domains: Sequence[Domain], textbook: bool, table: OutcomeCache, inner: Solver, batch: Batch
    ) -> None:
        self.domains, self.textbook, self.table, self.inner, self.batch = domains, textbook, table, inner, batch
        self._each_class = np.eye(len(table.varied), dtype=bool)
        self.chain_classes = [
            (d, members)
            for d, domain in enumerate(domains)
            for members in (self._each_class[domain.members] if textbook and not domain.dedicated else [domain.members])
        ]
        unlimited = _rough_number_in_system(batch)
        most_ready = np.where(batch.network.is_open, np.ceil(2 * unlimited) + OPEN_PLACES_MARGIN, batch.loads)
        self.capacities, active = np.empty((len(unlimited), len(domains))), unlimited * table.varied
        for d, domain in enumerate(domains):
            usable_places = np.maximum(most_ready[:, domain.members].sum(axis=1), 1)
            self.capacities[:, d] = np.minimum(domain.capacity, usable_places)
            with_competitors = unlimited @ self._competitors(domain).T + unlimited
            class_places = self.capacities[:, d, None] * ratio(unlimited, with_competitors)
            active[:, domain.members] = np.minimum(unlimited, class_places)[:, domain.members]
        log_proportions = np.log(np.maximum(unlimited, 1e-30))
        self.unknowns = np.hstack(
            [np.log1p(active), log_proportions, np.zeros_like(log_proportions), np.zeros_like(self.capacities)]
        )
        self._overloaded_steps = np.zeros(len(unlimited))
        if table.varied.sum() > 1 or any(domain.swap_time for domain in domains):
            self.unknowns = find_fixed_point(self._step, self.unknowns, "the memory domains", TOLERANCE)

    def solve_chains(self, rows: Integers, values: Floats) -> tuple[Batch, Estimate, list[ChainSolution]]:
        """Solves each chain once at these points. Returns the low-level model, `values` decoded, and the chains."""
        batch = self.batch.rows(rows)
        log_active, log_proportions, log_inside_to_wait, swap_probabilities = self._split(values)
        jobs, swap_demand = batch.as_batch_classes(self.table.varied), np.zeros_like(log_active)
        for domain, probability in zip(self.domains, swap_probabilities.clip(0, 1).T, strict=True):
            swaps = np.where(batch.network.is_open, 1, probability[:, None])[:, domain.members]
            if domain.dedicated:
                swap_demand[:, domain.members] = np.maximum(swaps, 1e-14) * domain.swap_time
            elif domain.swap_time:
                jobs = jobs.with_visits(domain.members, domain.swap_center, swaps, domain.swap_time)
        most_active = np.where(batch.network.is_open, np.inf, batch.loads)
        estimate = Estimate(
            active=np.expm1(log_active.clip(0, MOST_LOG_ACTIVE)).clip(0, most_active),
            proportions=np.exp(log_proportions.clip(-MOST_LOG_RATIO, MOST_LOG_RATIO)),
            inside_to_wait=np.exp(log_inside_to_wait.clip(-MOST_LOG_RATIO, MOST_LOG_RATIO)),
            swap_demand=swap_demand,
        )
        chains = []
        for d, members in self.chain_classes:
            domain, capacity = self.domains[d], self.capacities[rows, d]
            if (members != domain.members).any():
                taken = estimate.active @ self._competitors(domain)[members][0]
                capacity = np.maximum(capacity - taken, LEAST_CAPACITY)
            chain_estimate = estimate._replace(swap_demand=swap_demand * members)
            covariances = None if self.textbook else domain.work_covariances
            chains.append(solve_chain(self.table, batch, jobs, members, capacity, chain_estimate, covariances))
        return jobs, estimate, chains

    def outcome(self) -> Outcome:
        """Returns the means of every class at the fixed point."""
        batch, limited = self.batch, self.table.varied
        jobs, estimate, chains = self.solve_chains(np.arange(len(batch.loads)), self.unknowns)
        outcome = self.table.mixed(*(chain.weights for chain in chains))
        if self.textbook and not limited.all():
            mean_loads = np.where(limited, sum(chain.active for chain in chains), batch.loads)
            outcome = self.inner(replace(jobs, loads=mean_loads))
        for (d, members), chain in zip(self.chain_classes, chains, strict=True):
            inside, domain = self.table.mixed(chain.weights), self.domains[d]
            throughput, swap_times = self._implied_throughput(batch, members, estimate, chain)
            scale = np.where(chain.throughput > 0, ratio(throughput, chain.throughput), 1)
            inside = inside._replace(waiting=chain.waiting).scaled_throughput(scale)
            # Where the domain has more places than were solved for, those who seem to wait really queue inside.
            has_room = (self.capacities[:, d] < domain.capacity)[:, None]
            growth = 1 + ratio(inside.waiting * has_room, inside.queues.sum(axis=2))
            inside = inside._replace(queues=inside.queues * growth[..., None], waiting=inside.waiting * ~has_room)
            overloaded = np.where(chain.overloaded, batch.work.demands.shape[2] + d, outcome.overloaded)
            if domain.dedicated:
                inside.queues[..., domain.swap_center] = throughput * swap_times
                inside.utilization[..., domain.swap_center] = throughput * estimate.swap_demand
                open_work = (batch.loads * estimate.swap_demand)[:, members & batch.network.is_open].sum(axis=1)
                overloaded = np.where(open_work >= 1, domain.swap_center, overloaded)
            outcome = outcome.with_classes(members, inside)._replace(overloaded=overloaded)
        return outcome if self.textbook else solve_open_priorities(batch, ~limited, outcome)

    def _split(self, values: Floats) -> list[Floats]:
        """Returns views of the four groups of unknowns."""
        classes = len(self._each_class)
        return np.split(values, [classes, 2 * classes, 3 * classes], axis=1)

    def _competitors(self, domain: Domain) -> Floats:
        """Returns classes × classes, with 1 where the second is another class that can take the first one's place."""
        priorities = self.batch.scheduling.priorities * domain.by_priority
        return np.asarray((priorities >= priorities[:, None]) & domain.members & ~self._each_class, float)

    def _implied_throughput(
        self, batch: Batch, members: Flags, estimate: Estimate, chain: ChainSolution
    ) -> tuple[Floats, Floats]:
        """Returns the throughput that each class must have, and its residence time at a dedicated swap device.

        That is an open class's arrival rate, or a closed class's population over the cycle time that the chain gives.
        """
        is_open, swap_demand = batch.network.is_open, estimate.swap_demand * members
        idle = np.maximum(1 - (batch.loads * swap_demand)[:, is_open].sum(axis=1), LEAST_IDLE)[:, None]
        closed_swap_time = ratio(chain.at_swap_device, chain.throughput[:, ~is_open].sum(axis=1))[:, None]
        swap_times = np.where(is_open, swap_demand * (1 + chain.at_swap_device[:, None]) / idle, closed_swap_time)
        population = chain.throughput * (batch.network.think_times + swap_times) + chain.active + chain.waiting
        return batch.loads * np.where(is_open, 1, ratio(chain.throughput, population)) * members, swap_times

    def _step(self, rows: Integers, values: Floats) -> Floats:
        """Returns the next values of the unknowns at these points."""
        batch = self.batch.rows(rows)
        _, estimate, chains = self.solve_chains(rows, values)
        next_values = values.copy()
        log_active, log_proportions, log_inside_to_wait, swap_probabilities = self._split(next_values)
        if len(chains) > 1:  # a chain uses only the other chains' means
            log_active[:] = np.log1p(sum(chain.active for chain in chains))
        for (d, members), chain in zip(self.chain_classes, chains, strict=True):
            if members.sum() > 1:
                completes = members & (chain.throughput > 0)
                counted = batch.network.is_open | (batch.network.think_times > 0) | self.domains[d].dedicated
                adjusted = completes & counted
                # A class that completes less than it must gets a larger proportion, at the others' expense.
                target = self._implied_throughput(batch, members, estimate, chain)[0]
                shortfall = np.log(ratio(target, chain.throughput), where=adjusted, out=np.zeros_like(target))
                shortfall, ready = shortfall.clip(-1, 1), (chain.active + chain.waiting) * adjusted
                mean_shortfall = ratio((shortfall * ready).sum(axis=1), ready.sum(axis=1))
                log_proportions += adjusted * (shortfall - mean_shortfall[:, None])

                inside_to_wait = ratio(chain.active, chain.throughput) / self._relative_waits(batch, d, rows, chain)
                logs = np.log(inside_to_wait, where=completes, out=np.zeros_like(inside_to_wait))
                mean_log = ratio(logs.sum(axis=1), completes.sum(axis=1))
                log_inside_to_wait[:, members] = (logs - mean_log[:, None])[:, members]
        for d, domain in enumerate(self.domains):
            if domain.swap_time:
                its_chains = [chain for (i, _), chain in zip(self.chain_classes, chains, strict=True) if i == d]
                swap_probabilities[:, d] = swap_probability(batch, domain, its_chains, self.textbook)
        # An overloaded domain has no answer to converge to.
        overloaded = np.any([chain.overloaded for chain in chains], axis=0)
        self._overloaded_steps[rows] = (self._overloaded_steps[rows] + 1) * overloaded
        return np.where(self._overloaded_steps[rows, None] > MOST_OVERLOADED_STEPS, values, next_values)

    def _relative_waits(self, batch: Batch, d: int, rows: Integers, chain: ChainSolution) -> Floats:
        """Returns each class's wait for admission to domain `d`, up to a common factor.

        A closed customer does not wait behind itself. Under priorities the waits follow Cobham's formula, with the
        fraction of the places that a class holds as its utilization.
        """
        domain, is_open, capacity = self.domains[d], batch.network.is_open, self.capacities[rows, d, None]
        utilization = chain.active / capacity
        per_customer = np.where(is_open, 0, ratio(np.ones(1), batch.loads))
        ahead = chain.waiting.sum(axis=1, keepdims=True) + chain.active.sum(axis=1, keepdims=True) / capacity
        waits = 1 - tuning.SELF_WAIT_DISCOUNT * ratio((chain.waiting + utilization) * per_customer, ahead).clip(0, 1)
        if not domain.by_priority:
            return np.asarray(waits)
        priorities = batch.scheduling.priorities
        not_ready = np.where(is_open, 1, 1 - ratio(chain.active + chain.waiting, batch.loads).clip(0, 1))
        higher = utilization @ (priorities[:, None] > priorities)
        higher_or_same = (utilization * not_ready**tuning.FINITE_SOURCE_EXPONENT) @ (priorities[:, None] >= priorities)
        return np.asarray(waits / (np.maximum(1 - higher, 1e-6) * np.maximum(1 - higher_or_same, 1e-6)))


def _rough_number_in_system(batch: Batch) -> Floats:
    """Returns roughly how many customers of each class would be at the centers without any limit.

    It takes a few steps of Schweitzer's method, with each center as a fast single server and a delay.
    """
    network = batch.network
    speeds = np.where(network.is_delay, 1, network.capacities)
    demands = batch.work.demands / speeds
    delays = (batch.work.demands - demands * ~network.is_delay).clip(0).sum(axis=2)
    queues, demands = np.zeros_like(demands), demands * ~network.is_delay
    per_customer = np.where(network.is_open, 0, 1 / np.maximum(batch.loads, 1))[..., None]
    longest = np.where(network.is_open, LONGEST_START_QUEUE, np.inf)[:, None]
    for _ in range(START_STEPS):
        times = demands * (1 + queues.sum(axis=1, keepdims=True) - per_customer * queues)
        cycle_times = network.think_times + delays + times.sum(axis=2)
        throughput = np.where(network.is_open, batch.loads, ratio(batch.loads, cycle_times))
        queues = np.minimum(throughput[..., None] * times, longest)
    return np.asarray(queues.sum(axis=2) + throughput * delays)

"""Memory domains as `auto` solves them where they only limit the number of active requests, as thread pools do.

The answer is that of the model without its pools, changed by what each pool does. To find that, a pool's chain
(`pool_chain`) is solved with its capacity and without. The wait for a place is the chain's. The queueing time at each
center is the unlimited model's, times the ratio between the two solutions of the chain. So a pool that is never full
changes nothing, a pool of one place leaves no queueing inside, and a pool in front of one M/G/1 queue leaves its
response time as it was. This way of combining them is the project's own.

In one pool's chain, the open classes of other pools are not limited. The closed ones come nearer to batch jobs the more
often their pool is full.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from qnlib.solvers.analytic.subsystems.batch import NOT_OVERLOADED, Batch, Outcome, Solver, ratio
from qnlib.solvers.analytic.subsystems.domain import Domain
from qnlib.solvers.analytic.subsystems.pool_chain import PoolChain, PoolSolution, Surroundings
from qnlib.solvers.analytic.subsystems.pool_levels import LevelSolvers
from qnlib.solvers.analytic.subsystems.unconstrained_classes import solve_open_priorities
from qnlib.solvers.network import SATURATION
from qnlib.support import limits
from qnlib.support.array_types import Flags, Floats

# The number in service is about Poisson, and the number queueing about geometric. Each passes this many of its standard
# deviations with a probability of about 1e-13, so a pool that is larger than both is left out.
SERVICE_DEVIATIONS, QUEUE_DEVIATIONS = 8, 30
LONGEST_QUEUE = 20_000  # a pool with room for more is left out too, and what exceeds its capacity is counted as waiting
NEVER_FULL = 1e-12  # a pool that is full less often has no effect
MOST_SWEEPS, TOLERANCE = 4, 1e-3  # over the chains of several pools, and on the probabilities that they are full


@dataclass(frozen=True)
class Pools:
    """A solver for networks with these pools."""

    domains: Sequence[Domain]
    unlimited: Solver  # solves the model without its pools
    rough: Solver  # does so quickly
    by_level: LevelSolvers
    product_form: bool  # whether the model would be so without its pools
    exact: bool  # and whether `unlimited` then solves it exactly
    refines_times: bool  # if not, they are the chains' own, which is enough to tell what is overloaded

    def __call__(self, batch: Batch) -> Outcome:
        """Returns the means of every class."""
        rough, rows = self.rough(batch), np.arange(len(batch.loads))[:, None]
        chains = [self._chains(batch.rows(row), rough.rows(row)) for row in rows]
        # Closed customers who wait for a place do not load the centers, so they are left out of the unlimited model.
        admitted = batch.loads.copy()
        for loads, solutions in zip(admitted, chains, strict=True):
            for solution in solutions.values():
                loads[:] = np.maximum(loads - solution.outcome.waiting[0] * ~batch.network.is_open, 1e-9 * loads)
        outcome = self.unlimited(replace(batch, loads=admitted))
        # The heaviest point needs the centers solved for the most customers, and the others can use that solution.
        for row in rows[np.argsort(-outcome.queues.sum(axis=(1, 2)), kind="stable")]:
            if solutions := chains[row[0]]:
                limited = self._limited(batch.rows(row), admitted[row], outcome.rows(row), solutions)
                for array, values in zip(outcome, limited, strict=True):
                    array[row] = values
        return outcome

    def distributions(self, batch: Batch, d: int) -> list[tuple[Floats, Floats, float]]:
        """By point: the `ready`, `probabilities` and `excess` of the chain of pool `d`. The points must be stable."""
        rough, rows = self.rough(batch), np.arange(len(batch.loads))[:, None]
        chains = (self._chains(batch.rows(row), rough.rows(row), keep=d).get(d) for row in rows)
        empty = np.zeros(1), np.ones(1), 0.0
        return [_every_number(chain) if chain else empty for chain in chains]

    def _chains(self, batch: Batch, unlimited: Outcome, keep: int | None = None) -> dict[int, PoolSolution]:
        """Solves the chains at one point, by pool. Those that practically never fill are left out, except `keep`."""
        network = batch.network
        if (batch.loads[0] * network.is_open @ batch.work.demands[0] >= SATURATION * network.top_speeds).any():
            return {}
        needed = [_most_ready(batch, unlimited, domain) for domain in self.domains]
        chosen = [d for d, domain in enumerate(self.domains) if needed[d] > domain.capacity * (d != keep)]
        solvers = {d: self.by_level.suited_to(batch, self.domains[d].members, needed[d]) for d in chosen}
        solutions: dict[int, PoolSolution] = {}
        reliefs: dict[int, Floats] = {}
        for sweep in range(MOST_SWEEPS):
            before = {d: solution.full for d, solution in solutions.items()}
            for d in chosen:
                domain, start = self.domains[d], solutions[d].outcome if sweep else unlimited
                beside_others = self._beside_others(batch, d, solutions)
                surroundings = self._surroundings(batch, start, d, solutions, reliefs)
                places = int(min(domain.capacity, needed[d]))
                chain = PoolChain(solvers[d], beside_others, domain, places, surroundings)
                solutions[d] = chain.solve(solutions[d].mix if sweep else start.throughput[0])
                if (
                    len(chosen) > 1
                    and network.is_open[domain.members].any()
                    and not sweep
                    and solutions[d].full > NEVER_FULL
                ):
                    reliefs[d] = self._relief(beside_others, unlimited, domain, solutions[d])
            if len(chosen) < 2 or all(abs(solutions[d].full - before.get(d, 0)) < TOLERANCE for d in chosen):
                break
        return {d: solution for d, solution in solutions.items() if solution.full > NEVER_FULL or d == keep}

    def _relief(self, batch: Batch, unlimited: Outcome, domain: Domain, solution: PoolSolution) -> Floats:
        """Classes × centers: the fraction of the queueing that a pool removes by holding back its open customers."""
        if unlimited.overloaded[0] != NOT_OVERLOADED:
            return np.asarray(np.zeros_like(batch.work.demands[0]))
        without = self._times_without(batch, unlimited, domain, solution, ~domain.members)
        limited = solve_open_priorities(batch, ~domain.members, solution.outcome)
        open_part = ratio(limited.waiting @ batch.network.is_open, limited.waiting.sum(axis=1))
        return np.asarray(open_part * (1 - _kept(batch.work.demands, _times(limited), without)[0]))

    def _surroundings(
        self, batch: Batch, estimate: Outcome, d: int, solutions: dict[int, PoolSolution], reliefs: dict[int, Floats]
    ) -> Surroundings:
        """Of two pools, the one that is full less often is taken to be full only while the other is."""
        members, own = self.domains[d].members, solutions[d].full if d in solutions else 0.0
        throughput = batch.loads[0] * batch.network.is_open * ~members
        work = estimate.throughput[0, members, None] * batch.work.demands[0, members]
        kept, shared_relief = np.ones(work.shape[1]), np.zeros(work.shape[1])
        for other, solution in solutions.items():
            if other != d:
                throughput[self.domains[other].members] *= 1 - solution.full / own if own > solution.full else 0
            if other != d and other in reliefs:
                relief = kept * ratio((work * reliefs[other][members]).sum(axis=0), work.sum(axis=0))
                shared_relief += relief * (own / solution.full if own < solution.full else 1)
                kept -= relief
        return Surroundings(throughput, 1 - kept, shared_relief)

    def _beside_others(self, batch: Batch, d: int, solutions: dict[int, PoolSolution]) -> Batch:
        """The point with the other pools' closed classes changed so that they need no limit.

        Each keeps its throughput and number active, and thinks only for the fraction of time that its pool has room.
        """
        loads, think_times = batch.loads.copy(), batch.network.think_times.copy()
        for other, solution in solutions.items():
            outcome = solution.outcome
            closed = self.domains[other].members & ~batch.network.is_open & (other != d)
            think_times[closed] *= max(1 - solution.full, 0)
            loads[:, closed] = (outcome.queues.sum(axis=2) + outcome.throughput * think_times)[:, closed]
        return replace(batch, network=replace(batch.network, think_times=think_times), loads=loads)

    def _limited(
        self, batch: Batch, admitted: Floats, unlimited: Outcome, solutions: dict[int, PoolSolution]
    ) -> Outcome:
        """Applies the pools' effects to the `unlimited` outcome of one point, whose loads are `admitted`."""
        is_open, demands, centers = batch.network.is_open, batch.work.demands, batch.work.demands.shape[2]
        pooled = np.any([self.domains[d].members for d in solutions], axis=0)
        outcomes = {d: solve_open_priorities(batch, ~pooled, solution.outcome) for d, solution in solutions.items()}
        outcome = next(iter(outcomes.values()))
        for d, own in outcomes.items():
            outcome = outcome.with_classes(self.domains[d].members, own)
        comparable = unlimited.overloaded[0] == NOT_OVERLOADED
        if saturated := [centers + d for d, solution in solutions.items() if solution.saturated]:
            return outcome._replace(overloaded=np.array(saturated[:1]) if comparable else unlimited.overloaded)
        times, wait = _times(outcome), ratio(outcome.waiting, outcome.throughput)
        if self.refines_times and comparable and outcome.overloaded[0] == NOT_OVERLOADED:
            times = _times(unlimited)
            for d, own in outcomes.items():
                domain, limited = self.domains[d], _times(own)
                without = self._times_without(replace(batch, loads=admitted), unlimited, domain, solutions[d], ~pooled)
                kept = _kept(demands, limited, without)
                if self.product_form or domain.members.sum() == 1:
                    kept *= (
                        1 - solutions[d].full
                    )  # the chain then describes a full pool better than any model without it
                changed = limited + kept * (times - without)
                times = np.where((domain.members | ~pooled)[:, None], changed, times)
                if not self.product_form:
                    times, wait = _with_scheduling(batch, domain, own, unlimited, times, wait)
        cycle_times = batch.network.think_times + times.sum(axis=2) + wait
        throughput = np.where(is_open, batch.loads, ratio(batch.loads, cycle_times) * (outcome.throughput > 0))
        outcome = outcome.scaled_throughput(ratio(throughput, outcome.throughput))
        return outcome._replace(queues=throughput[..., None] * times, waiting=throughput * wait)

    def _times_without(
        self, batch: Batch, unlimited: Outcome, domain: Domain, solution: PoolSolution, outside: Flags
    ) -> Floats:
        """The residence times that the pool's chain gives if it has no limit."""
        closed = ~batch.network.is_open
        if self.exact and not (closed.any() and (closed | domain.members).sum() > 1):
            return _times(unlimited)  # the chain is exact
        chain = PoolChain(solution.solver, batch, domain, int(_most_ready(batch, unlimited, domain)))
        outcome = solve_open_priorities(batch, outside, chain.solve(solution.mix).outcome)
        queueing = (outcome.queues - outcome.throughput[..., None] * batch.work.demands).clip(0)
        overflow = queueing * ratio(outcome.waiting, queueing.sum(axis=2))[..., None]
        return _times(outcome._replace(queues=outcome.queues + overflow))


def _every_number(chain: PoolSolution) -> tuple[Floats, Floats, float]:
    """Spreads the states that stand for several numbers over them, as far as a distribution is ever reported."""
    steps = np.diff(chain.ready, prepend=chain.ready[0] - 1).round().astype(int)
    steps[chain.ready > limits.DISTRIBUTION_LENGTH] = 1
    ready = np.minimum(chain.ready[0] + np.arange(steps.sum()), chain.ready[-1])
    return ready, np.repeat(chain.probabilities / steps, steps), chain.excess


def _most_ready(batch: Batch, unlimited: Outcome, domain: Domain) -> float:
    """A number of ready customers that the pool practically never exceeds at this one point."""
    members, demands = domain.members & (batch.loads[0] > 0), batch.work.demands[0]
    in_service = unlimited.throughput[0, :, None] * demands
    queueing = (unlimited.queues[0] - in_service).clip(0)[:, demands[members].any(axis=0)].sum()
    queueing = queueing if unlimited.overloaded[0] == NOT_OVERLOADED else np.inf
    mean = in_service[members].sum()
    likely = mean + SERVICE_DEVIATIONS * np.sqrt(mean) + min(QUEUE_DEVIATIONS * (1 + queueing), LONGEST_QUEUE)
    return float(np.ceil(min(likely, np.where(batch.network.is_open, np.inf, batch.loads[0])[members].sum())))


def _kept(demands: Floats, limited: Floats, without: Floats) -> Floats:
    """The fraction of the queueing that is left where a pool changes the residence times `without` to `limited`."""
    rounding = 1e-9 * demands
    return ratio(abs(limited - demands) + rounding, abs(without - demands) + rounding).clip(0, 1)


def _with_scheduling(
    batch: Batch, domain: Domain, chain: Outcome, unlimited: Outcome, times: Floats, wait: Floats
) -> tuple[Floats, Floats]:
    """Returns the residence times and waits of one point, allowing for what the `chain` misses of scheduling.

    An open class that has a pool to itself is served no sooner than without it. Of the customers that the corrections
    add, some find the pool full; their number is taken to be geometric.
    """
    members, throughput = domain.members, chain.throughput * domain.members
    if members.sum() == 1 and batch.network.is_open[members].all():
        wait = np.where(members, np.maximum(wait, (_times(unlimited) - times).sum(axis=2)), wait)
    queueing = (throughput[..., None] * (times - batch.work.demands).clip(0)).sum()
    room = max(domain.capacity - chain.queues[0, members].sum(), 0)
    longer = (times - _times(chain)).clip(0) * members[:, None]
    moved = (times - _times(chain)).sum(axis=2).clip(0) * members * (queueing / (1 + queueing)) ** room
    return times - longer * ratio(moved, longer.sum(axis=2))[..., None], wait + moved


def _times(outcome: Outcome) -> Floats:
    return ratio(outcome.queues, outcome.throughput[..., None])

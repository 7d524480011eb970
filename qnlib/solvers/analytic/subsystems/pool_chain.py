"""The birth-death chain of the number of customers that are ready in one pool, for the method `auto`.

A full pool replaces each request that leaves by the next in line, of whatever class. Its centers are then a closed
network in which customers change class, and that has the solution of one class with the mean demands (Baskett, Chandy,
Muntz and Palacios). So the classes are merged, and one pass of MVA gives the rates for every number active. With one
class this is Lazowska et al., Algorithm 9.1. For open classes at product-form centers, it gives the exact load at which
the pool saturates, and the exact solution as the pool grows.

The mix of closed classes changes from state to state (`class_mix`). The rates follow it to first order, by the identity
that the elasticity of throughput to a center's demand is the growth of its queue with the last customer added.
"""

from typing import NamedTuple

import numpy as np

from qnlib.solvers.analytic.scheduling.rules import BIASED, FCFS, SHARING, Work
from qnlib.solvers.analytic.subsystems import birth_death
from qnlib.solvers.analytic.subsystems.batch import NOT_OVERLOADED, Batch, Outcome, ratio
from qnlib.solvers.analytic.subsystems.class_mix import class_rates
from qnlib.solvers.analytic.subsystems.domain import Domain
from qnlib.solvers.analytic.subsystems.pool_levels import LevelSolver
from qnlib.solvers.analytic.subsystems.spread import line_factor
from qnlib.support.array_types import Floats
from qnlib.support.fair_use import checkpoint

MOST_ROUNDS, TOLERANCE = 40, 1e-4  # of the mix and the relative waits. The last round stands if they still move
MIX_TOLERANCE = 2e-3  # the centers are solved again if the mix moves further. What is ignored is of second order
FIRST_LINE, LONGEST_LINE = 256, 1e9  # customers in the waiting line, before the chain's geometric tail
EVERY_STATE_UP_TO = 1000  # the open customers in the line, beyond which states stand for several numbers each
NEGLIGIBLE = 1e-13


class PoolSolution(NamedTuple):
    """One pool's chain at one point."""

    outcome: Outcome  # of every class
    saturated: bool  # whether open customers arrive faster than the full pool completes them
    full: float  # the probability that it is full
    ready: Floats  # by state: the number of ready customers
    probabilities: Floats  # by state
    excess: float  # the mean number of ready customers beyond the last state
    solver: LevelSolver  # of its centers
    mix: Floats  # by class: the fractions of the requests for which they were solved


class _States(NamedTuple):
    """The solution of the chain for one estimate of the mix. The classes are the pool's."""

    ready: Floats
    probabilities: Floats
    excess: float
    saturated: bool
    completions: Floats  # states × classes: the part of the throughput that is completed in that state
    waiting: Floats  # by class
    full: float  # the probability that the pool is


class Surroundings(NamedTuple):
    """What the classes outside a pool do to it, beyond what the solution of the centers shows."""

    throughput: Floats  # by class: that of the work whose variations the pool's line absorbs
    relief: Floats  # by center: the fraction of the queueing that the limits of other pools remove
    shared_relief: Floats  # the part of that fraction that they remove while this pool is full too


class PoolChain:
    """The chain of a pool with this many `places`, for a `batch` of one point in which the pool has customers.

    Without `surroundings` it is the plain chain: times between departures are exponential, and admission is in order.
    """

    def __init__(
        self, solver: LevelSolver, batch: Batch, domain: Domain, places: int, surroundings: Surroundings | None = None
    ) -> None:
        self.solver, self.batch, self.domain, self.surroundings = solver, batch, domain, surroundings
        self.members = np.flatnonzero(domain.members & (batch.loads[0] > 0))
        self.loads, self.is_open = batch.loads[0, self.members], batch.network.is_open[self.members]
        self.think_times = batch.network.think_times[self.members]
        self.work = Work(*(array[0, self.members] for array in batch.work))
        self.counted = self.is_open | (self.think_times > 0)
        self.most_ready = np.inf if self.is_open.any() else self.loads.sum()
        self.places = int(min(places, np.ceil(self.most_ready)))
        # The merged class stands in for the member of lowest priority, whose requests hold their places longest.
        self.slot = int(self.members[batch.scheduling.priorities[self.members].argmin()])
        self.priorities = batch.scheduling.priorities[self.members] * (domain.by_priority and surroundings is not None)
        self.line = FIRST_LINE

    def solve(self, throughput: Floats) -> PoolSolution:
        """Solves the chain, starting from an estimate of every class's `throughput`, up to a common factor."""
        rates = self.loads if self.is_open.all() else np.maximum(throughput[self.members], 1e-300)
        mix, waits = rates / rates.sum(), np.ones(len(rates))
        self._solve_centers(mix)
        for _ in range(MOST_ROUNDS):
            checkpoint()
            states = self._solve_states(waits)
            rates = states.completions.sum(axis=0)
            next_waits = self._relative_waits(states) if np.ptp(self.priorities) and states.full > NEGLIGIBLE else waits
            mix = rates / rates.sum()
            moved = abs(ratio(mix @ self.work.demands, self.demands) - (self.demands > 0)).max() > MIX_TOLERANCE
            if states.saturated or not (moved or abs(np.log(next_waits / waits)).max() * states.full > TOLERANCE):
                break
            waits = np.sqrt(waits * next_waits)
            if moved:
                self._solve_centers(mix)
        solved_mix = np.bincount(self.members, self.mix, len(throughput)).astype(float)
        distribution = states.ready, states.probabilities, states.excess
        return PoolSolution(
            self._outcome(states), states.saturated, states.full, *distribution, self.solver, solved_mix
        )

    def _solve_centers(self, mix: Floats) -> None:
        """Solves the merged class at the centers, and tabulates the results for 1, 2, … active customers."""
        merged = self.batch.as_batch_classes(self.domain.members).rows(
            np.zeros(1, int), self.batch.loads * ~self.domain.members
        )
        for array, by_class in zip(merged.work, self.work, strict=True):
            array[0, self.slot] = mix @ by_class
        self.mix, self.demands, visits = mix, mix @ self.work.demands, mix @ self.work.visits
        self.levels, self.by_level = self.solver(merged, self.slot, self.places, is_limit=self.surroundings is not None)
        solved = ratio(self.by_level.queues[1:, self.slot], self.by_level.throughput[1:, self.slot, None])
        active = np.arange(1.0, self.places + 1)
        times = np.column_stack([np.interp(active, self.levels[1:], column) for column in solved.T])
        self.throughput, self.elasticities = _rates(times)
        if self.surroundings and self.surroundings.relief.any():
            # Work is conserved, so pools that are full together cannot relieve each other at their bottleneck.
            _, relief, shared_relief = self.surroundings
            times -= (times - self.demands) * (relief - shared_relief * self.elasticities[-1])
            self.throughput, self.elasticities = _rates(times)
        # A class's share of the queueing goes by its visits where service is in order, and otherwise by its demand.
        self.relative_demands = ratio(self.work.demands, self.demands)
        in_order = self.batch.scheduling.disciplines >= FCFS
        self.queueing_shares = np.where(in_order, ratio(self.work.visits, visits), self.relative_demands)
        self.queueing = times - self.demands
        self.times = np.maximum(self.work.demands.sum(axis=1) + self.queueing @ self.queueing_shares.T, 1e-300)
        # By number active and class: by how long one request delays the departures.
        self.holdups = np.maximum(self.elasticities @ self.relative_demands.T, 1e-12) / self.throughput[:, None]

    def _solve_states(self, waits: Floats) -> _States:
        """Solves the chain, with as long a line as it needs."""
        population = self.loads[~self.is_open].sum()
        saturated = (self.loads * self.is_open) @ self.holdups[-1] >= birth_death.MOST_UTILIZATION
        while True:
            states = self._solve_line(waits, 1 if self.is_open.all() else self.line)
            ends = self.is_open.all() or states.ready[-1] >= self.most_ready or self.line > population + LONGEST_LINE
            if saturated or ends or states.probabilities[-1] < NEGLIGIBLE:
                return states._replace(saturated=bool(saturated or states.saturated))
            self.line *= 4 if self.line < population + EVERY_STATE_UP_TO else 32

    def _solve_line(self, waits: Floats, line: int) -> _States:
        jobs = self.loads[~self.counted].sum()
        count = np.ceil(min(max(self.places - jobs, 0) + line + 1, self.most_ready - jobs) - 1e-9)
        ready = jobs + _numbers(count, self.places + self.loads[~self.is_open].sum() + EVERY_STATE_UP_TO)
        steps = np.diff(ready)
        times = _at(self.times, ready)
        rates = class_rates(ready, self.places, self.loads, self.is_open, self.think_times, times, waits)
        busy = (rates * _at(self.holdups, ready)).sum(axis=1)
        departures = rates / busy[:, None] * (ready > 0)[:, None]

        # Each class's flow must balance between two states. Those that account for the change of state decide it.
        births = rates @ self.counted * (ready < self.most_ready - 1e-9)
        thinking = rates * self.think_times
        gained = np.where(self.is_open, 0, thinking[:-1] - thinking[1:]).clip(0)
        by_closed = gained.sum(axis=1)
        by_open = (steps - by_closed).clip(0) * self.is_open.any()
        slowing = ratio(
            (gained * (rates[:-1] / rates[1:]) ** (1 / steps[:, None])).sum(axis=1) + by_open, by_closed + by_open
        )
        deaths = np.append(1, ratio(births[:-1], slowing * (busy[1:] - np.diff(busy) * (1 - 1 / steps) / 2)))

        beyond = (np.minimum(ready, self.most_ready) - self.places).clip(0)
        probabilities, excess, saturated = _distribution(births, deaths, np.ones(len(ready)), steps)
        mix = probabilities @ departures
        if self.surroundings is not None and beyond.any() and not saturated:
            when_full = probabilities * (ready >= self.places)
            variance = _variance(beyond, when_full, excess)
            factor = self._line_factor(mix / mix.sum(), waits, self.surroundings.throughput, variance)
            variability = 1 + (factor - 1) * beyond.clip(0, 1) * (ready > jobs + 1)
            probabilities, excess, saturated = _distribution(births, deaths, variability, steps)

        lengths = probabilities * beyond
        lengths[-1] += excess
        waiting = waits * (lengths / (rates @ waits) @ rates)
        full = float(probabilities @ (ready - self.places + 1).clip(0, 1))
        return _States(ready, probabilities, excess, saturated, probabilities[:, None] * departures, waiting, full)

    def _line_factor(self, mix: Floats, waits: Floats, outsiders: Floats, line_variance: float) -> float:
        """The number waiting, over the number with exponential times and admission in order of arrival."""
        # Priorities conserve the work that waits, but not the number of customers.
        work = mix * self.holdups[-1]
        factor = float(mix @ waits / (work @ waits / work.sum()))
        if (covariances := self.domain.work_covariances) is None:
            return factor
        elasticities, scheduling = self.elasticities[-1], self.batch.scheduling
        servers = np.where(scheduling.disciplines >= FCFS, np.minimum(scheduling.servers, self.places), self.places)
        # Other classes' work delays the departures in so far as it makes the pool's requests queue. Where service is in
        # order, the equations of the discipline have allowed for its variations.
        speed_up = self.throughput[-1] - self.throughput[-2:-1].sum()
        lost = (ratio(elasticities, self.demands) - speed_up).clip(0)
        losses = self.batch.work.demands[0] * lost * np.isin(scheduling.disciplines, (SHARING, BIASED))
        squares = np.einsum("ck,ckl,cl->c", losses, covariances + 1, losses)
        return factor * line_factor(
            mix,
            self.relative_demands * elasticities,
            covariances[self.members],
            float(outsiders @ squares / self.throughput[-1]),
            max(float(elasticities @ servers), 1),
            line_variance,
        )

    def _relative_waits(self, states: _States) -> Floats:
        """Each class's wait under admission by priority, up to a common factor, by Cobham's formula.

        By the arrival theorem, a closed customer does not wait behind itself.
        """
        holdups, waiting_work = self.holdups[-1], states.waiting * self.holdups[-1]
        ahead = (self.priorities >= self.priorities[:, None]) @ waiting_work
        own = np.where(self.is_open, 0, waiting_work / np.maximum(self.loads, 1))
        utilization = states.completions.sum(axis=0) * holdups
        residual = max(states.full, NEGLIGIBLE) * (utilization @ holdups) / utilization.sum()
        overtaking = (self.priorities > self.priorities[:, None]) @ utilization
        waits = (residual + ahead - own) / np.maximum(1 - overtaking, 1e-9)
        return np.asarray(waits / waits.max())

    def _outcome(self, states: _States) -> Outcome:
        """The means of every class. Those outside the pool are averaged over the numbers active."""
        active = np.minimum(states.ready, self.places)
        position = np.interp(active, self.levels, np.arange(len(self.levels)))
        below, size = position.astype(int), len(self.levels) + 1
        weights = np.bincount(below, states.probabilities * (1 - position % 1), size)[:-1]
        weights += np.bincount(below + 1, states.probabilities * (position % 1), size)[:-1]
        throughput, queues, utilization, waiting, paths = (
            (weights @ array.reshape(len(array), -1)).reshape(array.shape[1:]) for array in self.by_level[:-1]
        )
        rates = states.completions.sum(axis=0)
        shares = ratio(rates, throughput[self.slot])[:, None]
        utilization[self.members] = shares * self.relative_demands * utilization[self.slot]
        paths[self.members] = shares * paths[self.slot]
        queueing = states.completions.T @ _at(self.queueing, active) * self.queueing_shares
        queues[self.members] = rates[:, None] * self.work.demands + queueing
        throughput[self.members], waiting[self.members] = rates, states.waiting
        overloaded = self.by_level.overloaded[weights > NEGLIGIBLE].max(initial=NOT_OVERLOADED)
        return Outcome(*(np.array([array]) for array in (throughput, queues, utilization, waiting, paths, overloaded)))


def _at(table: Floats, active: Floats) -> Floats:
    """The rows for these numbers `active`, of a table with a row for 1, 2, … up to the full pool."""
    position = active.clip(1, len(table)) - 1
    below, fraction = position.astype(int), (position % 1)[:, None]
    if not fraction.any():
        return np.asarray(table[below])
    return np.asarray((1 - fraction) * table[below] + fraction * table[np.minimum(below + 1, len(table) - 1)])


def _rates(times: Floats) -> tuple[Floats, Floats]:
    """From the residence times with 1, 2, … active, returns the throughputs and their elasticities to each demand."""
    throughput = np.maximum(ratio(np.arange(1.0, len(times) + 1), times.sum(axis=1)), 1e-300)
    growth = np.diff(throughput[:, None] * times, axis=0, prepend=0).clip(0)
    return throughput, ratio(growth, growth.sum(axis=1, keepdims=True))


def _numbers(last: float, consecutive: float) -> Floats:
    """The numbers from 0 to `last`. Past `consecutive` they are spaced well within the spread of so long a line."""
    if last <= consecutive + 2:
        return np.arange(last + 1)
    first = np.ceil(consecutive)
    spaced = np.geomspace(first, last - 1, int(4 * np.sqrt(first) * np.log(last / first)) + 2)
    return np.concatenate([np.arange(first), np.unique(spaced.round()), [last]])


def _distribution(births: Floats, deaths: Floats, variability: Floats, steps: Floats) -> tuple[Floats, float, bool]:
    probabilities, excess, saturated = birth_death.distribution(births[None], deaths[None], variability[None], steps)
    return probabilities[0], float(excess[0]), bool(saturated[0])


def _variance(values: Floats, weights: Floats, excess: float) -> float:
    """The variance of `values` under these weights, where the last leads on to a geometric tail with this `excess`."""
    if (total := weights.sum()) < 1e-200:
        return 0.0
    tail = excess / weights[-1] if excess else 0.0
    mean = (weights @ values + excess) / total
    return max(float((weights @ values**2 + excess * (2 * values[-1] + 1 + 2 * tail)) / total - mean**2), 0.0)

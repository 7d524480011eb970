"""Settles by simulation which of the sets of upgrades that MVA leaves open is the cheapest to meet the goals.

Each simulation gives, for each goal, the ratio of the simulated value to MVA's; for a percentile, to MVA's mean. A set
is expected to have the ratios of the most similar simulated set. The system as it is comes first, and then the
cheapest set that is expected to meet the goals. A cheaper set than the plan that is expected to miss is simulated if

- it would come within 5% of the goals with the most favourable ratios seen;
- no cheaper set than the plan is expected to come closer; or
- it is the closest one to have, or to lack, an upgrade that no simulated set has, or lacks. An upgrade can change the
  ratios, as one that makes a service time more even changes a percentile and not the mean.

The other cheaper sets are rejected on those estimates, which is not a proof.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qnlib.model.parts import Goal
from qnlib.solvers.checking import TOLERANCE
from qnlib.solvers.stochastic.budget import Budget
from qnlib.studies import goals
from qnlib.studies.allowance import Allowance
from qnlib.studies.confirmation import Verdict, estimate, verdict
from qnlib.studies.goals import FAILED, MET, MISSED, UNDECIDED
from qnlib.studies.plan_trials import Evaluator, Trial
from qnlib.studies.upgrade_sets import Counts
from qnlib.support.array_types import Floats

SHARE_PER_SET = 1 / 3  # of the time that is left, so that a set too near its limit to decide does not take it all
MOST_FRONTIER_SETS = 10  # that are simulated only to be shown


class Outcome(NamedTuple):
    """What is known of one set once the search is over."""

    status: str  # MET, MISSED or UNDECIDED. For a set that was not simulated, it may be only what is expected
    established: bool
    response_time: float
    margin: float  # the half-width of the 95% interval of a simulated response time; otherwise NaN


class _Run(NamedTuple):
    """The simulation of one set."""

    verdict: Verdict
    ratios: Floats  # by goal
    cautious_ratios: Floats  # at the unfavourable end of the interval, for a goal that is undecided


class Confirmation:
    """The sets that have been solved, and what simulation has shown of them."""

    def __init__(self, evaluator: Evaluator, budget: Budget) -> None:
        self._evaluator, self._goals = evaluator, evaluator.baseline.goals
        self._allowance = Allowance(replace(budget, common_numbers=True))
        self._trials: dict[Counts, Trial] = {}
        self._runs: dict[Counts, _Run] = {}
        self._signs = np.array([-1 if goal.measure == "throughput" else 1 for goal in self._goals])
        # Until something is simulated, MVA is taken to be right, and response times to be exponential.
        self._first_ratios = np.array([-math.log1p(-g.percentile / 100) if g.percentile else 1 for g in self._goals])
        self.refusal = ""  # why the simulator cannot take the model

    @property
    def simulations(self) -> int:
        return sum(run.verdict.simulated is not None for run in self._runs.values())

    @property
    def plan(self) -> Trial | None:
        """The cheapest set that is known to meet the goals."""
        met = (trial for trial in self._trials.values() if self._status(trial) == MET)
        return min(met, key=lambda trial: trial.cost, default=None)

    def search(self, trials: Iterable[Trial]) -> bool:
        """Add these sets, and simulate until the plan is settled or time is up. Returns whether anything was tried."""
        self._trials.update((trial.counts, trial) for trial in trials)
        before = len(self._runs)
        while self._can_simulate and (trial := self._next()):
            self._simulate(trial)
        return len(self._runs) > before

    def simulate_frontier(self, frontier: list[Trial]) -> None:
        """Simulate the system as it is, and the sets of the frontier that are nearest in cost to the plan."""
        cost = plan.cost if (plan := self.plan) else max((trial.cost for trial in frontier), default=0)
        nearest = sorted(frontier, key=lambda trial: (any(trial.counts), abs(trial.cost - cost)))
        for trial in nearest[:MOST_FRONTIER_SETS]:
            is_in_doubt = trial.status == UNDECIDED or (self._evaluator.confirm and trial.needs_check)
            if self._can_simulate and is_in_doubt and trial.counts not in self._runs:
                self._simulate(trial)
                self.search([trial])

    def undecided(self) -> list[Trial]:
        """The sets cheaper than the plan that may meet the goals but are not known to, the cheapest first."""
        cheaper = [trial for trial in self._cheaper() if self._status(trial) == UNDECIDED]
        return [trial for trial, plausible in zip(cheaper, self._plausible(cheaper), strict=True) if plausible]

    def likeliest(self) -> Trial | None:
        """The cheapest undecided set that is expected to meet the goals, or that is too near them to tell."""
        for trial in self.undecided():
            run = self._runs.get(trial.counts)
            simulation = run and run.verdict.simulated and run.verdict.simulated.simulation
            if not self.shortfall(trial) or (simulation and simulation.settled):
                return trial
        return None

    def ratios(self, trial: Trial) -> Floats:
        """By goal: the expected ratio of its true value to that in the trial."""
        return np.where(trial.to_simulate, self._nearest_ratios([trial])[0], 1)

    def shortfall(self, trial: Trial) -> float:
        """The expected shortfall, summed over the missed goals, so that it is 0 if all are met."""
        return trial.penalty + float(np.maximum(self._shortfalls([trial], self.ratios(trial)), 0).sum())

    def verdict_on(self, trial: Trial) -> Verdict:
        if run := self._runs.get(trial.counts):
            return run.verdict
        system = self._evaluator.system(trial.counts)
        results = self._evaluator.results(trial.counts, system)
        return Verdict(goals.goal_table(system, results), results)

    def outcome(self, trial: Trial) -> Outcome:
        if (run := self._runs.get(trial.counts)) is None:
            if trial.status == UNDECIDED:
                return Outcome(MISSED if self.shortfall(trial) else MET, False, trial.response_time, math.nan)
            # With `confirm`, only bounds or exact results give a trial its status.
            return Outcome(
                trial.status, self._evaluator.confirm or not trial.needs_check, trial.response_time, math.nan
            )
        table, status = run.verdict.table, self._status(trial)
        deciding = table["established"][table["status"].isin(FAILED if status == MISSED else [MET, UNDECIDED])]
        established = trial.status == MISSED or bool(deciding.any() if status == MISSED else deciding.all())
        return Outcome(status, established, *self._response_time(trial, run.verdict))

    def is_known_to_meet(self, trial: Trial) -> bool:
        return self._status(trial) == MET

    @property
    def _can_simulate(self) -> bool:
        return not self.refusal and not self._allowance.is_spent

    def _status(self, trial: Trial) -> str:
        run = self._runs.get(trial.counts)
        return run.verdict.status if run and trial.status == UNDECIDED else trial.status

    def _cheaper(self) -> list[Trial]:
        """The sets cheaper than the plan that MVA leaves open, the cheapest first."""
        cost = plan.cost if (plan := self.plan) else math.inf
        open_sets = (trial for trial in self._trials.values() if trial.status == UNDECIDED and trial.cost < cost)
        return sorted(open_sets, key=lambda trial: trial.cost)

    def _next(self) -> Trial | None:
        """The set to simulate next, by the rules at the top of this file."""
        cheaper = self._cheaper()
        is_new = np.array([trial.counts not in self._runs for trial in cheaper])
        if not is_new.any():
            return None
        if is_new[0] and not any(cheaper[0].counts):
            return cheaper[0]
        if (is_promising := is_new & (self._worst(cheaper, self._nearest_ratios(cheaper, cautious=True)) <= 0)).any():
            return cheaper[int(is_promising.argmax())]
        worst = self._worst(cheaper, self._nearest_ratios(cheaper))
        closest_first = np.lexsort((np.array([-trial.cost for trial in cheaper]), worst))
        has = np.array([trial.counts for trial in cheaper]) > 0
        is_like_a_run = np.zeros_like(has)
        for counts in self._runs:
            is_like_a_run |= has == (np.array(counts) > 0)
        is_doubtful = self._plausible(cheaper) | ~is_like_a_run.all(axis=1)
        is_doubtful[closest_first[0]] = True
        return next((cheaper[i] for i in closest_first if is_new[i] and is_doubtful[i]), None)

    def _plausible(self, trials: list[Trial]) -> np.ndarray:
        """By set: whether it comes within the tolerance of the goals with the most favourable ratios seen."""
        seen = np.array([run.ratios for run in self._runs.values()] or [self._first_ratios])
        favourable = self._signs * (self._signs * seen).min(axis=0) * (1 - self._signs * TOLERANCE)
        # If MVA was wrong to find one set saturated, it may be wrong about any.
        saturation_is_doubted = any(
            self._trials[counts].penalty and run.verdict.status != MISSED for counts, run in self._runs.items()
        )
        was_undecided = [trial.counts in self._runs and self._status(trial) == UNDECIDED for trial in trials]
        is_saturated = np.array([trial.penalty > 0 for trial in trials], bool)
        is_near = self._worst(trials, favourable) <= 0
        return np.asarray(is_near | np.array(was_undecided, bool) | (is_saturated & saturation_is_doubted))

    def _nearest_ratios(self, trials: list[Trial], *, cautious: bool = False) -> Floats:
        """Sets × goals: the ratios of the simulated set that differs from each by the fewest purchases."""
        if not self._runs:
            return np.tile(self._first_ratios, (len(trials), 1))
        latest_first = dict(reversed(self._runs.items()))
        counts = np.array([trial.counts for trial in trials])
        distances = [abs(counts - simulated).sum(axis=1) for simulated in latest_first]
        ratios = np.array([run.cautious_ratios if cautious else run.ratios for run in latest_first.values()])
        return np.asarray(ratios[np.argmin(distances, axis=0)])

    def _shortfalls(self, trials: list[Trial], ratios: Floats) -> Floats:
        """Sets × goals, with the ratios applied to the values that are in doubt. It is −1 where there is no value."""
        shape = (len(trials), len(self._goals))
        values = np.reshape([trial.values for trial in trials], shape)
        values = values * np.where(np.reshape([trial.to_simulate for trial in trials], shape), ratios, 1)
        by_goal = [goals.shortfall_of(goal, values[:, g]) for g, goal in enumerate(self._goals)]
        return np.nan_to_num(np.column_stack(by_goal), nan=-1)

    def _worst(self, trials: list[Trial], ratios: Floats) -> Floats:
        """By set: the largest shortfall, which is at most 0 if it meets the goals."""
        penalties = np.array([trial.penalty for trial in trials])
        return np.where(penalties > 0, penalties, self._shortfalls(trials, ratios).max(axis=1))

    def _simulate(self, trial: Trial) -> None:
        evaluator, expected = self._evaluator, self._nearest_ratios([trial])[0]
        with self._allowance.part(SHARE_PER_SET) as budget:
            system = evaluator.system(trial.counts)
            found = verdict(system, evaluator.method, budget, confirm=evaluator.confirm, status_only=True)
        self.refusal, ratios, cautious = found.reason, expected.copy(), expected.copy()
        for g, (goal, value) in enumerate(zip(self._goals, trial.values, strict=True)):
            if not (found.simulated and trial.to_simulate[g] and value > 0):
                continue
            seen, sign = estimate(found.simulated, goal), self._signs[g]
            # A run that has not settled has yet to meet its longest queues, so only bad news from it counts.
            if seen.value > 0 and (seen.settled or sign * (seen.value / value - expected[g]) > 0):
                ratios[g] = seen.value / value
                cautious[g] = ratios[g] + sign * seen.margin / value * (seen.status == UNDECIDED)
        self._trials[trial.counts], self._runs[trial.counts] = trial, _Run(found, ratios, cautious)

    def _response_time(self, trial: Trial, found: Verdict) -> tuple[float, float]:
        """The frontier's response time and its margin: simulated, unless MVA's is not in doubt."""
        if found.simulated is None or not (self._evaluator.confirm and trial.needs_check):
            return trial.response_time, math.nan
        stated = {"measure": "response_time", "class": self._evaluator.class_name, "limit": 1, "over": "average"}
        seen = estimate(found.simulated, Goal.model_validate(stated))
        if seen.settled:
            return seen.value, seen.margin
        is_disproved = trial.response_time < seen.value - seen.margin
        return math.nan if is_disproved else trial.response_time, math.nan

"""Finds by simulation how far one value, such as a load, can be pushed before a goal is missed.

The search starts at MVA's answer. From the simulated values it estimates where each goal reaches its limit, by a secant
step. At that point no simulation can decide the goal, so it tries a value a little to either side. It ends when a value
that is established to meet the goals lies close to one that is established to miss them.

A trial stops as soon as it is decided, so those far from the boundary are short. All trials use common random numbers.
The search assumes that no goal gets easier to meet as the value gets bolder.
"""

import itertools
import math
import time
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from qnlib.model.model import Model
from qnlib.model.parts import Goal
from qnlib.solvers.checking import WIDEST_DECIDING
from qnlib.solvers.solution import Check
from qnlib.solvers.stochastic.budget import Budget
from qnlib.studies.confirmation import Verdict, trial_verdict
from qnlib.studies.goals import FAILED, MET, NOT_APPLICABLE, UNDECIDED, goal_table, results_of
from qnlib.support.array_types import Flags, Floats
from qnlib.support.errors import ModelError
from qnlib.support.executors import Progress, part_of

# Distances between values are differences of logarithms, so these are about shares of the value.
OFFSET = 0.0075  # of a trial from the estimated boundary
WIDEST_OFFSET = 0.25  # where the time is too short for a precise trial
BRACKET_IN_OFFSETS = 2.6  # the search ends at a bracket this wide, which is just under 2%
SLOPE_STEP = 0.03
LEAST_SLOPE = 1e-3  # a smaller one may be only the error of MVA's iteration
LONGEST_FIRST_STEP = math.log(2)
# A trial gives up as too near the limit at an interval of this share of what its offset changes in the goal's measure.
MARGIN_IN_OFFSETS = 0.6
NARROWEST_MARGIN = 0.002
MOST_TRIALS = 24
MVA_SHARE = 0.3  # of a study's progress
SHARE_OF_TIME_LEFT = 0.4  # the most that one trial may take
OUT_OF_TIME = "The simulation ran out of time."
NOT_SIMULATED = Check("unchecked", reason="No simulation was asked for.")


class Span(NamedTuple):
    """The values to search: whole numbers, or else numbers of four significant digits. All are above 0."""

    safest: float
    boldest: float
    whole: bool
    sign: int  # 1 if a higher value is bolder, as a load is; −1 if a lower one is, as a speed is

    def position(self, value: float) -> float:
        """The value on a logarithmic scale, on which bolder is higher."""
        return self.sign * math.log(value)

    def value_at(self, position: float) -> float:
        """The boldest value that is not past a position, or else the safest value."""
        position = min(max(position, self.position(self.safest)), self.position(self.boldest))
        value = math.exp(self.sign * position)
        unit = self._unit(value)
        rounded = self.sign * math.floor(round(self.sign * value / unit, 2)) * unit
        return float(f"{rounded:.12g}")

    def beside(self, value: float, direction: int) -> float:
        """The next bolder value if `direction` is 1, and the next safer if it is −1. It may be outside the span."""
        return float(f"{value + direction * self.sign * self._unit(value):.12g}")

    def is_boldest(self, value: float) -> bool:
        return self.sign * self.beside(value, 1) > self.sign * self.boldest

    def is_safest(self, value: float) -> bool:
        return self.sign * value <= self.sign * self.safest

    def _unit(self, value: float) -> float:
        return 1.0 if self.whole else 10.0 ** (math.floor(math.log10(value) + 1e-12) - 3)


class Trial(NamedTuple):
    """The verdict at one value."""

    value: float
    verdict: Verdict
    is_rough: bool = False  # whether it was allowed to stop at a wide interval

    @property
    def is_missed(self) -> bool:
        """Whether a goal is missed, and not just thought to be saturated after a simulation that was too short."""
        table = self.verdict.table
        return bool((table["status"].isin(FAILED) & (table["established"] | (self.verdict.simulated is None))).any())

    @property
    def rests_on_approximation(self) -> bool:
        """Whether the goals that give it its status were left to an approximation, as without `confirm` they are."""
        table = self.verdict.table
        if self.verdict.status == MET:
            return not table["established"][table["status"] == MET].all()
        return not table["established"][table["status"].isin(FAILED)].any()

    @property
    def is_unsteady(self) -> bool:
        """Whether the simulation failed or did not settle, as happens near saturation."""
        solution = self.verdict.simulated
        return bool(self.verdict.reason or (solution and solution.simulation and not solution.simulation.settled))


class Bracket(NamedTuple):
    """What a search has established."""

    meeting: Trial | None  # the boldest that meets the goals
    failing: Trial | None  # the nearest beyond it that misses one
    trials: list[Trial]  # from the safest to the boldest
    reason: str  # why the values between those two are undecided, if there are any
    is_hopeless: bool = False  # whether it is established that no value meets the goals


class Clock:
    """Shares a study's seconds and its progress among its simulations. It starts when it is first asked."""

    def __init__(self, budget: Budget) -> None:
        self._budget, self._began, self._done = replace(budget, common_numbers=True), math.nan, 0.0

    @classmethod
    def of(cls, seed: int, seconds: float, executor: Executor | None, progress: Progress) -> Self | None:
        """None if there are 0 seconds, which asks for no simulation."""
        return None if seconds == 0 else cls(Budget(seed, seconds=seconds, executor=executor, progress=progress))

    @property
    def seconds_left(self) -> float:
        self._began = time.monotonic() if math.isnan(self._began) else self._began
        return self._budget.seconds - (time.monotonic() - self._began)

    def next_budget(self, share: float, work: float | None = None) -> Budget:
        """A budget with a share of the time that is left. It reports the share `work` of the progress that is left."""
        first, self._done = self._done, self._done + (1 - self._done) * (work or share)
        seconds = max(share * self.seconds_left, 1e-3)
        return replace(self._budget, seconds=seconds, progress=part_of(self._budget.progress, first, self._done))

    def part(self, searches_left: int) -> "Clock":
        """A clock for the next of several searches. It gets about twice an even share, since most need less."""
        return Clock(self.next_budget(2 / (searches_left + 1), work=1 / searches_left))


class _Crossing(NamedTuple):
    """Where a goal is estimated to reach its limit."""

    position: float
    slope: float  # of the goal's excess, by position
    offset: float  # how far from it a trial can be decided; 0 if the goal's value needs no simulation


def with_goals(model: Model, goals: list[Goal]) -> Model:
    """The model with other goals, which must be about its own classes and centers."""
    return model.model_copy(update={"goals": tuple(goals)})


def percentile_factor(goal: Goal) -> float:
    """The goal's percentile over the mean, if times were exponential. That is only a guess, to start a search from."""
    return -math.log1p(-goal.percentile / 100) if goal.percentile else 1.0


def with_rough_percentiles(model: Model) -> Model:
    """The model with each goal for a percentile replaced by one for the mean, which MVA can check."""
    rough = [g.model_copy(update={"percentile": None, "limit": g.limit / percentile_factor(g)}) for g in model.goals]
    return with_goals(model, rough) if any(goal.percentile for goal in model.goals) else model


def excesses(table: pd.DataFrame) -> Floats:
    """For each row of a table of goals: how far it is past its limit, on a scale that makes a secant step accurate.

    Near the limit this is the shortfall. A time is inverted, since it has a pole at saturation.
    """
    ratios, measures = (table["value"] / table["limit"]).to_numpy(float), table["measure"].to_numpy()
    ratios = np.where(ratios > 0, ratios, np.nan)
    kinds = [measures == "response_time", measures == "throughput"]
    return np.asarray(np.select(kinds, [1 - 1 / ratios, -np.log(ratios)], np.log(ratios)))


def check_of_mva(*, exact: bool) -> Check:
    """The check of results that leave no doubt: they are exact, or rest only on what a simulation would rest on too."""
    return Check("exact") if exact else Check("unchecked", reason="Simulation cannot improve on these results.")


def search_with_all_goals(
    model_at: Callable[[float], Model], span: Span, start: float, method: str, clock: Clock, *, confirm: bool
) -> Bracket:
    """`search_by_simulation`, where some goals may gain from a bolder value, as a throughput does from more load.

    Those cannot set the boundary, and have their best chance at it. So they are checked there, after the search.
    """
    goals, slopes = model_at(start).goals, mva_slopes(model_at, span, span.value_at(span.position(start)), method)
    needs_load = np.array([goal.measure == "throughput" and span.sign > 0 for goal in goals])
    gains = np.where(np.isnan(slopes), needs_load, slopes < -LEAST_SLOPE)
    if gains.all() or not gains.any():
        return search_by_simulation(model_at, span, start, slopes, method, clock, confirm=confirm)

    def with_only(chosen: Flags, value: float) -> Model:
        return with_goals(model_at(value), list(itertools.compress(goals, chosen)))

    limiting = partial(with_only, ~gains)
    bracket = search_by_simulation(limiting, span, start, slopes[~gains], method, clock, confirm=confirm)
    meeting, failing = bracket.meeting, bracket.failing
    if meeting is None:
        return bracket

    def of_gaining_goals(value: float) -> Trial:
        budget = clock.next_budget(1.0, work=0.5)
        return Trial(value, trial_verdict(with_only(gains, value), method, budget, confirm=confirm, too_near=0))

    rest = of_gaining_goals(meeting.value)
    if rest.verdict.status == MET:
        table = pd.concat([meeting.verdict.table, rest.verdict.table])
        table.index = pd.Index([*np.flatnonzero(~gains), *np.flatnonzero(gains)])
        return bracket._replace(meeting=meeting._replace(verdict=meeting.verdict._replace(table=table.sort_index())))
    # No value will do if they are missed even at the boldest value that the other goals might allow.
    last = span.beside(failing.value, -1) if failing else meeting.value
    at_last = rest if last == meeting.value else of_gaining_goals(last)
    if at_last.is_missed and (failing or span.is_boldest(last)):
        return Bracket(None, at_last, bracket.trials, "", is_hopeless=True)
    return Bracket(None, None, bracket.trials, "The goals pull in opposite ways, and leave too little room to tell.")


def mva_slopes(model_at: Callable[[float], Model], span: Span, value: float, method: str) -> Floats:
    """MVA's estimate of how each goal's excess grows with the position, near a value. NaN where it has none."""
    safer = span.value_at(span.position(value) - SLOPE_STEP)
    other = safer if safer != value else span.beside(value, 1)
    try:
        systems = [with_rough_percentiles(model_at(each)) for each in (value, other)]
        here, there = (excesses(goal_table(system, results_of(system, method))) for system in systems)
    except ModelError:
        return np.full(len(model_at(value).goals), np.nan)
    return np.asarray((here - there) / (span.position(value) - span.position(other)))


def search_by_simulation(
    model_at: Callable[[float], Model],
    span: Span,
    start: float,
    slopes: Floats,
    method: str,
    clock: Clock,
    *,
    confirm: bool,
) -> Bracket:
    """Search a span from the value `start`.

    `slopes` are MVA's estimates of how each goal's excess grows with the position there, or NaN. `method` and `confirm`
    are as in `verdict`.
    """
    trials: list[Trial] = []
    # The first trial is at MVA's boundary, where it can hardly be decided. So it is short, unless it may be the answer.
    value = span.value_at(span.position(start))
    is_rough = not (span.whole or span.is_safest(value) or span.is_boldest(value))
    too_near = WIDEST_DECIDING if is_rough else Budget.precision
    while True:
        budget = clock.next_budget(SHARE_OF_TIME_LEFT, work=0.25)
        budget = replace(budget, precision=min(budget.precision, too_near))
        outcome = trial_verdict(model_at(value), method, budget, confirm=confirm, too_near=too_near)
        trials = sorted([*trials, Trial(value, outcome, is_rough)], key=lambda trial: span.position(trial.value))
        bracket, crossing = _bracket(trials, span), _first_crossing(trials, span, slopes)
        cannot_simulate = outcome.reason and len(trials) == 1
        if cannot_simulate or (following := _next_value(bracket, span, crossing)) is None:
            return bracket
        if clock.seconds_left <= 0 or len(trials) == MOST_TRIALS:
            return bracket._replace(reason=OUT_OF_TIME)
        value, is_rough = following, False
        offset = max(crossing.offset, OFFSET, math.log1p(1 / value) if span.whole else 0)
        widest = Budget.precision if span.whole else WIDEST_DECIDING
        too_near = min(max(MARGIN_IN_OFFSETS * offset * crossing.slope, NARROWEST_MARGIN), widest)


def _bracket(trials: list[Trial], span: Span) -> Bracket:
    last_met = max((t for t, trial in enumerate(trials) if trial.verdict.status == MET), default=-1)
    first_missed = next((t for t in range(last_met + 1, len(trials)) if trials[t].is_missed), len(trials))
    between = [reason for trial in trials[last_met + 1 : first_missed] for reason in trial.verdict.table["reason"]]
    reason = next(filter(None, between), OUT_OF_TIME if between else "")
    meeting, failing = (trials[t] if 0 <= t < len(trials) else None for t in (last_met, first_missed))
    return Bracket(meeting, failing, trials, reason, failing is not None and span.is_safest(failing.value))


def _first_crossing(trials: list[Trial], span: Span, slopes: Floats) -> _Crossing:
    """The crossing of the goal that reaches its limit first. It is at infinity if none is seen to."""
    positions = np.array([span.position(trial.value) for trial in trials])
    tables = [trial.verdict.table for trial in trials]
    by_goal = np.array([excesses(table) for table in tables]).T
    margins = np.array([(table["margin"] / table["value"]).astype(float).fillna(0) for table in tables]).T
    undecided = np.array(
        [(t.verdict.table["status"] == UNDECIDED) & (not t.is_rough and not t.is_unsteady) for t in trials]
    ).T
    crossings = [
        _crossing(positions[known], excess[known], margin[known], is_open[known], slope)
        for excess, margin, is_open, slope, status in zip(
            by_goal, margins, undecided, slopes, tables[0]["status"], strict=True
        )
        if status != NOT_APPLICABLE and (known := np.isfinite(excess)).any()
    ]
    return min(crossings, default=_Crossing(math.inf, 1.0, OFFSET))


def _crossing(positions: Floats, excess: Floats, margins: Floats, undecided: Flags, mva_slope: float) -> _Crossing:
    """One goal's crossing, by a step from the trial that is most surely near its limit. The arrays are by trial."""
    nearest = (abs(excess) + margins).argmin()
    runs, rises, noise = positions - positions[nearest], excess - excess[nearest], margins + margins[nearest]
    slope = max(mva_slope, 0) if math.isfinite(mva_slope) else 1.0
    if len(clear := np.flatnonzero(rises * np.sign(runs) > noise)):
        other = clear[abs(runs[clear]).argmin()]
        slope = rises[other] / runs[other]
    elif runs.any():  # no trial differs by more than chance, which bounds the slope
        other = abs(runs).argmax()
        slope = min(slope, (abs(rises[other]) + noise[other]) / abs(runs[other]))
    slope = max(slope, 1e-12)
    reached = margins[undecided].min() if undecided.any() else 0  # the narrowest interval that the time allowed
    offset = min(max(OFFSET, reached / slope / MARGIN_IN_OFFSETS), WIDEST_OFFSET) if margins.any() else 0
    return _Crossing(float(positions[nearest] - excess[nearest] / slope), float(slope), float(offset))


def _next_value(bracket: Bracket, span: Span, crossing: _Crossing) -> float | None:
    """The value to try next, or None if the bracket is as narrow as it can usefully be."""
    tried = {trial.value: span.position(trial.value) for trial in bracket.trials}
    low = tried[bracket.meeting.value] if bracket.meeting else -math.inf
    blocked = [tried[trial.value] for trial in bracket.trials if trial.is_missed or trial.is_unsteady]
    high = min((position for position in blocked if position > low), default=math.inf)
    if crossing.position > high:  # saturation comes first, and that is costly to close in on
        crossing = crossing._replace(offset=max(crossing.offset, OFFSET))
    narrow_enough = BRACKET_IN_OFFSETS * crossing.offset
    if high - low <= narrow_enough:
        return None
    # Far from any trial the estimate is poor, so a step at most doubles the range that has been tried.
    first, last = min(tried.values()), max(tried.values())
    longest_step = max(LONGEST_FIRST_STEP, last - first)
    boundary = min(max(crossing.position, first - longest_step), last + longest_step)
    if not low - crossing.offset <= boundary <= high + crossing.offset:  # the trials contradict the estimate
        boundary = (low + high) / 2
        if math.isinf(boundary):
            boundary = high - longest_step / 2 if boundary < 0 else low + longest_step / 2
    inside = min(boundary, high) - crossing.offset
    outside = max(boundary + crossing.offset, low + narrow_enough)
    aims = [(inside, -1), (outside, 1)] if inside - low > crossing.offset / 2 else [(outside, 1), (inside, -1)]
    for position, direction in aims:
        value = span.value_at(position)
        while value in tried:
            value = span.beside(value, direction)
        is_in_span = span.sign * span.value_at(-math.inf) <= span.sign * value <= span.sign * span.boldest
        if is_in_span and low < span.position(value) < high:
            return value
    return None

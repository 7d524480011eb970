"""The cheapest set of upgrades that meets the goals, and the best response time at each cost.

Sets are tried in order of cost, so the first that meets the goals is the cheapest. An upgrade is not assumed to help.
A set is skipped without solving if its optimistic bounds show that it can neither be the first to meet the goals nor
improve on the best response time so far.
"""

import itertools
import math
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from qnlib.model.changes.kinds import Upgrade
from qnlib.model.conflicts import check_subsystems
from qnlib.model.fields import Document
from qnlib.model.model import Model, takes_model, without_alternatives
from qnlib.model.modify import modify
from qnlib.model.parts import Goal
from qnlib.solvers.interpretation.interpreted import Interpretation, loads_of, network_of
from qnlib.solvers.results import Results
from qnlib.solvers.solution import finite
from qnlib.studies import goals
from qnlib.studies.bottlenecks import class_index, proven_bounds
from qnlib.studies.naming import quoted
from qnlib.studies.progress import tracked
from qnlib.studies.upgrade_sets import Counts, UpgradeSets
from qnlib.support import limits, wording
from qnlib.support.checks import checked_count
from qnlib.support.errors import ModelError, shown
from qnlib.support.executors import Progress, mapped, part_of

# The sets of one batch are all pruned against the results of earlier batches, so every executor gives the same answer.
SETS_PER_BATCH = 8
HIGHEST_MOST_SETS = 10_000_000
# The greedy search ranks a saturated set behind every stable one, and among saturated sets by how far the work offered
# to the centers exceeds this share of their capacity.
SATURATION_PENALTY, SAFE_UTILIZATION = 1e12, 0.9
LEAST_OVERLOAD = 0.1  # that of a center that is just saturated; used where only a subsystem is


@dataclass(frozen=True, eq=False)
class Plan:
    """The answer of `cheapest_plan`.

    Attributes:
        cost: The total cost of the plan. None if no set of upgrades was found that meets the goals.
        upgrades: How many to buy of each upgrade in the plan, by name.
        exhaustive: Whether every set of upgrades was solved or ruled out by bounds.
        cheapest: Whether every set that is cheaper than the plan was solved or ruled out. It can be True even if
            `exhaustive` is not.
        exact: Whether the plan and the frontier rest on exact solutions only.
        sentence: The answer in words, and how complete the search was.
        class_name: The class whose response time is in `frontier`.
        warnings: Sentences that say which upgrades or sets of them are left out, and why.
        changes: The changes that turn the plan into a scenario.
        frontier: A row for the plan, and for each set that gives a lower response time than all cheaper sets. The
            columns are plan (the set in words), cost, response_time, goals_met and chosen (True for the plan).
    """

    cost: float | None
    upgrades: dict[str, int]
    exhaustive: bool
    cheapest: bool
    exact: bool
    sentence: str
    class_name: str
    warnings: tuple[str, ...]
    changes: list[Document] = field(repr=False)
    frontier: pd.DataFrame = field(repr=False)


class _Trial(NamedTuple):
    """A set of upgrades that has been solved."""

    counts: Counts
    cost: float
    response_time: float
    shortfall: float  # summed over the missed goals, so it is 0 if all are met
    exact: bool


class _Conflict(NamedTuple):
    """A set of upgrades whose changes cannot be made together."""

    warning: str


@dataclass
class _Scan:
    """What the search in order of cost has found."""

    frontier: list[_Trial] = field(default_factory=list)
    first_meeting_goals: _Trial | None = None
    solved: int = 0
    conflicts: list[_Conflict] = field(default_factory=list)

    @property
    def best_time(self) -> float:
        return self.frontier[-1].response_time if self.frontier else math.inf

    def add(self, trial: _Trial) -> None:
        self.solved += 1
        if trial.response_time < self.best_time * (1 - goals.ROUNDING):
            self.frontier = [*(earlier for earlier in self.frontier if earlier.cost < trial.cost), trial]
        if self.first_meeting_goals is None and not trial.shortfall:
            self.first_meeting_goals = trial


@takes_model
def cheapest_plan(
    model: Model,
    class_name: str | None = None,
    method: str = "auto",
    *,
    most_sets: int = limits.PLANS,
    executor: Executor | None = None,
    progress: Progress = None,
) -> Plan:
    """Find the cheapest set of the model's upgrades that meets all its goals for means.

    An upgrade that does not apply to the model is left out with a warning.

    Args:
        model: The model, with its goals and upgrades.
        class_name: The class whose response time the frontier shows. By default it is the first with a response-time
            goal, or else the first class.
        method: "auto", "mva", "linearizer" or "schweitzer", as in `solve`.
        most_sets: How many sets to try in order of cost. If none of them meets the goals, a greedy search takes over,
            and its plan may not be the cheapest.
        executor: Where the models are solved; by default, on this machine's cores.
        progress: Called now and then with the fraction of the work that is done.

    Returns:
        The plan, its cost, and the lowest response time that can be bought at each cost.

    Raises:
        ModelError: There is no such class, the model has no goal for a mean, or the method cannot solve the model with
            one of the sets.
    """
    with_time_goals = [goal.subject for goal in goals.searchable(model) if goal.measure == "response_time"]
    class_name = model.classes[class_index(model, class_name or next(iter(with_time_goals), None))].name
    baseline = without_alternatives(model)
    check_subsystems(baseline)  # an invalid baseline is an error, though an invalid upgrade is only a warning
    upgrades, warnings = _applicable_upgrades(baseline, model.upgrades)
    sets = UpgradeSets(upgrades)
    evaluator = _Evaluator(baseline, sets, class_name, method)
    scanned = min(sets.total, checked_count("sets", most_sets, HIGHEST_MOST_SETS))

    scan = _scan_by_cost(evaluator, scanned, executor, progress)
    exhaustive = scanned == sets.total and not scan.conflicts
    cheapest = scan.first_meeting_goals is not None and not scan.conflicts
    best = scan.first_meeting_goals or _greedy_search(evaluator, executor, progress)
    chosen = None if best.shortfall else best
    trials = sorted({*scan.frontier, *([chosen] if chosen else [])}, key=lambda trial: (trial.cost, trial.counts))
    exact = all(trial.exact for trial in (best, *trials))

    sentence = f"{evaluator.answer(best, certain=cheapest or exhaustive)} "
    sentence += _coverage_sentence(scan, scanned, sets.total, exhaustive=exhaustive)
    sentence += "" if exact else " Its figures are approximate."
    changes = sets.changes(chosen.counts) if chosen else []
    rows = [
        (sets.describe(trial.counts), trial.cost, trial.response_time, not trial.shortfall, trial == chosen)
        for trial in trials
    ]
    return Plan(
        cost=chosen.cost if chosen else None,
        upgrades={upgrade.name: n for upgrade, n in sets.bought(chosen.counts)} if chosen else {},
        exhaustive=exhaustive,
        cheapest=cheapest,
        exact=exact,
        sentence=sentence + goals.left_out(model),
        class_name=class_name,
        warnings=(*warnings, *(conflict.warning for conflict in scan.conflicts[:1])),
        changes=[change.model_dump(mode="json", exclude_unset=True) for change in changes],
        frontier=pd.DataFrame(rows, columns=["plan", "cost", "response_time", "goals_met", "chosen"]),
    )


class _Evaluator(NamedTuple):
    """Solves the baseline with sets of upgrades. It is sent to the executor's workers."""

    baseline: Model
    sets: UpgradeSets
    class_name: str
    method: str

    def try_set(self, time_to_beat: float | None, plan_needed: bool, counts: Counts) -> _Trial | _Conflict | None:
        """Solve one set, or return None if its bounds show that it is of no use.

        A set is of use if it may beat `time_to_beat`, or if a plan is still needed and it may meet the goals. If
        `time_to_beat` is None, every set is solved.
        """
        try:
            system = modify(self.baseline, self.sets.changes(counts))
            check_subsystems(system)
        except ModelError as error:
            example = quoted(self.sets.describe(counts))
            return _Conflict(f"Sets whose changes conflict are left out, such as {example}. {error}")
        may_meet_goals, least_time = _best_case(system, self.class_name)
        if time_to_beat is None or least_time < time_to_beat or (may_meet_goals and plan_needed):
            return self.trial(counts, system)
        return None

    def trial(self, counts: Counts, system: Model) -> _Trial:
        """Solve `system`, which is the baseline with the set `counts`."""
        results = self._results(counts, system)
        names = [customer_class.name for customer_class in system.classes]
        response_times = dict(zip(names, finite(results.measures.response_time[0]), strict=True))
        shortfall = float(np.nansum(np.maximum(goals.shortfalls(system, results), 0)))
        if math.isinf(shortfall):
            overload = np.maximum(network_of(system).offered(loads_of(system)) - SAFE_UTILIZATION, 0).sum()
            shortfall = SATURATION_PENALTY * (float(overload) or LEAST_OVERLOAD)
        # Removing a class or its customers does not count as meeting its goal.
        shortfall += sum(not goals.applies(system, goal) for goal in goals.searchable(self.baseline) if goal.class_name)
        response_time = float(response_times.get(self.class_name, math.nan))
        return _Trial(counts, self.sets.cost(counts), response_time, shortfall, results.exact)

    def answer(self, best: _Trial, *, certain: bool) -> str:
        """The plan in words, or why the best set fails. `certain` is whether no better set can have been overlooked."""
        upgrades = self.sets.describe(best.counts)
        if best.shortfall:
            system = modify(self.baseline, self.sets.changes(best.counts))
            results = self._results(best.counts, system)
            cause = goals.cause(system, results, goals.most_missed(goals.shortfalls(system, results)[0]))
            opening = f"Even with {quoted(upgrades)}" if any(best.counts) else "With no upgrades"
            which = "of these upgrades" if certain else "that was tried"
            return f"No set {which} meets the goals. {opening}, {cause.clause}."
        if not any(best.counts):
            return "The goals are met already: nothing needs buying."
        subject = "The cheapest plan" if certain else "A plan that meets the goals, though perhaps not the cheapest,"
        return f"{subject} costs {wording.figure(best.cost, 6)}: {upgrades}."

    def _results(self, counts: Counts, system: Model) -> Results:
        try:
            return goals.results_of(system, self.method)
        except ModelError as error:
            if not any(counts):
                raise
            raise error.at(f"The model with {quoted(self.sets.describe(counts))} could not be solved") from None


def _applicable_upgrades(baseline: Model, upgrades: tuple[Upgrade, ...]) -> tuple[list[Upgrade], list[str]]:
    """The upgrades that each give a valid model, and a warning for every other."""
    applicable, warnings = [], []
    for upgrade in upgrades:
        try:
            check_subsystems(modify(baseline, upgrade.changes))
            applicable.append(upgrade)
        except ModelError as error:
            warnings.append(f"Upgrade {shown(upgrade.name)} is left out, since it does not apply. {error}")
    return applicable, warnings


def _scan_by_cost(evaluator: _Evaluator, count: int, executor: Executor | None, progress: Progress) -> _Scan:
    """Try the cheapest `count` sets. The scan goes on after a plan is found, to complete the frontier."""
    scan, by_cost = _Scan(), evaluator.sets.by_cost()
    for start in tracked(range(0, count, SETS_PER_BATCH), progress):
        batch = list(itertools.islice(by_cost, min(SETS_PER_BATCH, count - start)))
        try_set = partial(evaluator.try_set, scan.best_time, scan.first_meeting_goals is None)
        for outcome in mapped(try_set, batch, executor):
            if isinstance(outcome, _Trial):
                scan.add(outcome)
            elif isinstance(outcome, _Conflict):
                scan.conflicts.append(outcome)
    return scan


def _greedy_search(evaluator: _Evaluator, executor: Executor | None, progress: Progress) -> _Trial:
    """Start with no upgrades, and keep making the purchase that removes the most shortfall for its cost.

    Returns the set at which the goals are met, or at which no further purchase helps.
    """
    current = evaluator.trial(next(evaluator.sets.by_cost()), evaluator.baseline)
    while current.shortfall:
        candidates = evaluator.sets.costlier(current.counts)
        # The progress stays at 1, but the caller can still stop the search.
        outcomes = mapped(partial(evaluator.try_set, None, True), candidates, executor, part_of(progress, 1, 1))
        better = [trial for trial in outcomes if isinstance(trial, _Trial) and trial.shortfall < current.shortfall]
        if not better:
            break
        cost_per_gain = [(trial.cost - current.cost) / (current.shortfall - trial.shortfall) for trial in better]
        _, current = min(zip(cost_per_gain, better, strict=True))
    return current


def _coverage_sentence(scan: _Scan, scanned: int, total: int, *, exhaustive: bool) -> str:
    """How many of the `total` sets were solved or ruled out."""
    if not exhaustive:
        covered, total_text = scanned - len(scan.conflicts), wording.figure(min(total, 1e300))  # so it fits a float
        return f"The search was not exhaustive: it covered the cheapest {covered:,} of {total_text} sets."
    outcome = "all were solved"
    if scan.solved < scanned:
        outcome = f"bounds ruled out {scanned - scan.solved:,}, and {scan.solved:,} needed solving"
    return f"The search was exhaustive: of {scanned:,} sets, {outcome}."


def _best_case(model: Model, class_name: str) -> tuple[bool, float]:
    """Whether the optimistic bounds allow every goal to be met, and their lower bound on a class's response time."""
    interpretation = Interpretation(model)
    network, loads = interpretation.network, interpretation.loads
    if network.saturated(loads).any():
        return False, math.inf
    classes_needed = {class_name, *(goal.class_name for goal in model.goals)}
    best_values = {}  # by measure and subject
    for c, customer_class in enumerate(model.classes):
        if customer_class.name in classes_needed:
            bands = proven_bounds(interpretation, loads[None], c)
            best_values["response_time", customer_class.name] = np.fmax(*(band.response_time[0, 0] for band in bands))
            best_values["throughput", customer_class.name] = (
                customer_class.load if customer_class.is_open else np.fmin(*(band.throughput[0, 1] for band in bands))
            )
    for center, least_utilization in zip(model.centers, network.open_work(loads) / network.top_speeds, strict=True):
        best_values["utilization", center.name] = least_utilization

    def is_ruled_out(goal: Goal) -> bool:
        ratio = best_values.get((goal.measure, goal.subject), math.nan) / goal.limit
        return bool(ratio < 1 - 2 * goals.ROUNDING if goal.measure == "throughput" else ratio > 1 + 2 * goals.ROUNDING)

    may_meet_goals = not any(is_ruled_out(goal) for goal in model.goals if not goal.percentile)
    return may_meet_goals, float(best_values.get(("response_time", class_name), math.nan))

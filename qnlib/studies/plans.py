"""The cheapest set of upgrades that meets the goals, and the best response time at each cost.

Sets are tried in order of cost, so the first that meets the goals is the cheapest. An upgrade is not assumed to help.
A set is skipped without solving if its optimistic bounds show that it can neither be the first to meet the goals nor
improve on the best response time so far. The sets that MVA leaves open go to `plan_confirmation`.
"""

import itertools
import math
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial

import pandas as pd

from qnlib.model.changes.kinds import Upgrade
from qnlib.model.conflicts import check_subsystems
from qnlib.model.fields import Document
from qnlib.model.model import Model, takes_model, without_alternatives
from qnlib.model.modify import modify
from qnlib.model.wording import goal_sentence
from qnlib.solvers.stochastic.budget import Budget
from qnlib.studies import goals
from qnlib.studies.bottlenecks import class_index
from qnlib.studies.goals import MET, MISSED, UNDECIDED
from qnlib.studies.naming import quoted, quoted_list
from qnlib.studies.plan_confirmation import Confirmation, Outcome
from qnlib.studies.plan_trials import Conflict, Evaluator, Trial
from qnlib.studies.progress import tracked
from qnlib.studies.upgrade_sets import UpgradeSets
from qnlib.support import limits, wording
from qnlib.support.checks import checked_count
from qnlib.support.errors import ModelError, shown
from qnlib.support.executors import Progress, mapped, part_of

# The sets of one batch are all pruned against the results of earlier batches, so every executor gives the same answer.
SETS_PER_BATCH = 8
HIGHEST_MOST_SETS = 10_000_000
SCAN_PROGRESS = 0.5  # the part of the progress bar that solving the sets by MVA takes
FRONTIER_COLUMNS = ["plan", "cost", "response_time", "goals_met", "chosen", "status", "established", "exact", "margin"]


@dataclass(frozen=True, eq=False)
class Plan:
    """The answer of `cheapest_plan`.

    Attributes:
        cost: The total cost of the plan. None if no set of upgrades was found that meets the goals, or may.
        upgrades: How many to buy of each upgrade in the plan, by name.
        exhaustive: Whether every set of upgrades was solved or ruled out by bounds.
        cheapest: Whether every set that is cheaper than the plan was solved or ruled out, and none is undecided. It
            can be True even if `exhaustive` is not.
        exact: Whether the plan and the frontier rest on exact solutions only.
        sentence: The answer in words, and how complete the search was.
        class_name: The class whose response time is in `frontier`.
        warnings: Sentences that say which upgrades or sets of them are left out, and why.
        changes: The changes that turn the plan into a scenario.
        frontier: A row for the plan, and for each set that gives a lower response time than all cheaper sets. The
            columns are plan (the set in words), cost, response_time, goals_met, chosen (True for the plan), status
            ("met", "missed" or "undecided"), established (False if the status is only expected, or approximate), exact,
            and margin (the half-width of the 95% interval of a response time that is simulated).
        status: "met" if the plan meets the goals; "undecided" if no set is known to, and the plan is the cheapest that
            may; or "missed" if there is no plan.
        goals: The goals with the plan, as in `check_goals`. It has no rows if there is no plan.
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
    status: str = MET
    goals: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)


@dataclass
class _Scan:
    """What the search in order of cost has found."""

    frontier: list[Trial] = field(default_factory=list)
    candidates: list[Trial] = field(default_factory=list)  # those that may meet the goals, up to the first that does
    solved: int = 0
    conflicts: list[Conflict] = field(default_factory=list)

    @property
    def plan_needed(self) -> bool:
        return not self.candidates or self.candidates[-1].status != MET

    @property
    def best_time(self) -> float:
        return self.frontier[-1].response_time if self.frontier else math.inf

    def add(self, trial: Trial) -> None:
        self.solved += 1
        if trial.response_time < self.best_time * (1 - goals.ROUNDING):
            self.frontier = [*(earlier for earlier in self.frontier if earlier.cost < trial.cost), trial]
        if self.plan_needed and trial.status != MISSED:
            self.candidates.append(trial)


@takes_model
def cheapest_plan(
    model: Model,
    class_name: str | None = None,
    method: str = "auto",
    *,
    most_sets: int = limits.PLANS,
    confirm: bool = True,
    seed: int = 1,
    seconds: float = 30.0,
    executor: Executor | None = None,
    progress: Progress = None,
) -> Plan:
    """Find the cheapest set of the model's upgrades that meets all its goals.

    Where MVA is not exact, or a goal is for a percentile, the sets that decide the answer are simulated. An upgrade
    that does not apply to the model is left out with a warning.

    Args:
        model: The model, with its goals and upgrades.
        class_name: The class whose response time the frontier shows. By default it is the first with a response-time
            goal, or else the first class.
        method: "auto", "mva", "linearizer" or "schweitzer", as in `solve`.
        most_sets: How many sets to try in order of cost. If none of them meets the goals, a greedy search takes over,
            and its plan may not be the cheapest.
        confirm: Whether to simulate where the method is not exact. A goal for a percentile is simulated in any case.
        seed: The seed of the simulations' random numbers.
        seconds: The time that all the simulations together may take.
        executor: Where the models are solved; by default, on this machine's cores.
        progress: Called now and then with the fraction of the work that is done.

    Returns:
        The plan, its cost, and the lowest response time that can be bought at each cost.

    Raises:
        ModelError: There is no such class, the model has no goal that applies, or the method cannot solve the model
            with one of the sets.
    """
    budget = Budget(seed, seconds=seconds, executor=executor, progress=part_of(progress, SCAN_PROGRESS, 1))
    if not (applying := [goal for goal in model.goals if goals.applies(model, goal)]):
        raise ModelError("The model has no goal for any center, or for a class with customers.", "Add one first.")
    with_time_goals = [goal.subject for goal in applying if goal.measure == "response_time"]
    class_name = model.classes[class_index(model, class_name or next(iter(with_time_goals), None))].name
    baseline = without_alternatives(model)
    check_subsystems(baseline)  # an invalid baseline is an error, though an invalid upgrade is only a warning
    upgrades, warnings = _applicable_upgrades(baseline, model.upgrades)
    sets = UpgradeSets(upgrades)
    evaluator = Evaluator(baseline, sets, class_name, method, confirm)
    scanned = min(sets.total, checked_count("sets", most_sets, HIGHEST_MOST_SETS))

    scan = _scan_by_cost(evaluator, scanned, executor, part_of(progress, 0, SCAN_PROGRESS))
    known = Confirmation(evaluator, budget)
    known.search(scan.candidates)
    best = known.plan or _search_on(evaluator, known, executor, progress)
    known.simulate_frontier(scan.frontier)
    chosen = known.plan or known.likeliest()
    best = chosen or best
    status = MISSED if chosen is None else MET if known.is_known_to_meet(chosen) else UNDECIDED
    undecided = [trial for trial in known.undecided() if trial is not chosen]
    exhaustive = scanned == sets.total and not scan.conflicts
    was_scanned = any(trial.counts == best.counts for trial in scan.candidates)
    cheapest = status == MET and was_scanned and not scan.conflicts and not undecided
    by_counts = {trial.counts: trial for trial in [*scan.frontier, *([chosen] if chosen else [])]}
    trials = sorted(by_counts.values(), key=lambda trial: (trial.cost, trial.counts))
    exact = all(trial.exact for trial in (best, *trials)) and not known.simulations

    ignored = [goal_sentence(goal, model.time_unit) for goal in model.goals if goal not in applying]
    sentences = [
        _answer(evaluator, known, best, status, certain=cheapest or (exhaustive and not undecided)),
        _undecided_sentence(sets, undecided, cheaper=status == MET) if not known.refusal else "",
        _coverage_sentence(scan, scanned, sets.total, exhaustive=exhaustive),
        _basis_sentence(known, known.outcome(best), status, exact=exact),
        f"Not taken into account: {quoted_list(ignored)}." if ignored else "",
    ]
    changes = sets.changes(chosen.counts) if chosen else []
    rows = [_frontier_row(sets, known, trial, is_plan=trial is chosen) for trial in trials]
    return Plan(
        cost=chosen.cost if chosen else None,
        upgrades={upgrade.name: n for upgrade, n in sets.bought(chosen.counts)} if chosen else {},
        exhaustive=exhaustive,
        cheapest=cheapest,
        exact=exact,
        sentence=" ".join(filter(None, sentences)),
        class_name=class_name,
        warnings=(*warnings, *(conflict.warning for conflict in scan.conflicts[:1])),
        changes=[change.model_dump(mode="json", exclude_unset=True) for change in changes],
        frontier=pd.DataFrame(rows, columns=FRONTIER_COLUMNS),
        status=status,
        goals=known.verdict_on(chosen).table if chosen else pd.DataFrame(columns=goals.COLUMNS),
    )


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


def _scan_by_cost(evaluator: Evaluator, count: int, executor: Executor | None, progress: Progress) -> _Scan:
    """Try the cheapest `count` sets. The scan goes on after a plan is found, to complete the frontier."""
    scan, by_cost = _Scan(), evaluator.sets.by_cost()
    for start in tracked(range(0, count, SETS_PER_BATCH), progress):
        batch = list(itertools.islice(by_cost, min(SETS_PER_BATCH, count - start)))
        try_set = partial(evaluator.try_set, scan.best_time, scan.plan_needed)
        for outcome in mapped(try_set, batch, executor):
            if isinstance(outcome, Trial):
                scan.add(outcome)
            elif isinstance(outcome, Conflict):
                scan.conflicts.append(outcome)
    return scan


def _search_on(evaluator: Evaluator, known: Confirmation, executor: Executor | None, progress: Progress) -> Trial:
    """Search greedily, and again after each simulation that disappoints. Returns the last set that was reached."""
    while True:
        reached = _greedy_search(evaluator, known, executor, progress)
        if not known.search([reached]) or known.plan:
            return reached


def _greedy_search(evaluator: Evaluator, known: Confirmation, executor: Executor | None, progress: Progress) -> Trial:
    """Start with no upgrades, and keep making the purchase that is expected to remove the most shortfall for its cost.

    Returns the set at which the goals are expected to be met, or at which no further purchase helps.
    """
    try_set = partial(evaluator.try_set, None, True)
    current = try_set(next(evaluator.sets.by_cost()))
    assert isinstance(current, Trial)
    while shortfall := known.shortfall(current):
        # The progress stays at 1, but the caller can still stop the search.
        outcomes = mapped(try_set, evaluator.sets.costlier(current.counts), executor, part_of(progress, 1, 1))
        gains = [(shortfall - known.shortfall(trial), trial) for trial in outcomes if isinstance(trial, Trial)]
        if not (better := [((trial.cost - current.cost) / gain, trial) for gain, trial in gains if gain > 0]):
            break
        _, current = min(better)
    return current


def _frontier_row(sets: UpgradeSets, known: Confirmation, trial: Trial, *, is_plan: bool) -> tuple[object, ...]:
    status, established, response_time, margin = known.outcome(trial)
    stated = (sets.describe(trial.counts), trial.cost, response_time)
    return (*stated, known.is_known_to_meet(trial), is_plan, status, established, trial.exact, margin)


def _answer(evaluator: Evaluator, known: Confirmation, best: Trial, status: str, *, certain: bool) -> str:
    """The plan in words, or why the best set fails. `certain` is whether no better set can have been overlooked."""
    upgrades, cost = evaluator.sets.describe(best.counts), wording.figure(best.cost, 6)
    if status == MISSED:
        opening = f"Even with {quoted(upgrades)}" if any(best.counts) else "With no upgrades"
        which = "of these upgrades" if certain else "that was tried"
        return f"No set {which} meets the goals. {opening}, {evaluator.cause(best.counts, known.ratios(best)).clause}."
    if status == UNDECIDED:
        likeliest = f"The cheapest that may costs {cost}: {upgrades}."
        likeliest = likeliest if any(best.counts) else "The system may meet them as it is."
        return f"Undecided: no set is known to meet the goals. {likeliest}"
    if not any(best.counts):
        return "The goals are met already: nothing needs buying."
    subject = "The cheapest plan" if certain else "A plan that meets the goals, though perhaps not the cheapest,"
    return f"{subject} costs {cost}: {upgrades}."


def _undecided_sentence(sets: UpgradeSets, undecided: list[Trial], *, cheaper: bool) -> str:
    if not undecided:
        return ""
    kind, first = "cheaper" if cheaper else "other", undecided[0]
    example = f"{quoted(sets.describe(first.counts))}, at a cost of {wording.figure(first.cost, 6)}"
    if len(undecided) == 1:
        return f"One {kind} set is undecided: {example}."
    return f"{len(undecided):,} {kind} sets are undecided, of which the cheapest is {example}."


def _basis_sentence(known: Confirmation, outcome: Outcome, status: str, *, exact: bool) -> str:
    """What the answer rests on, unless that is exact solutions."""
    if known.refusal:
        return f"Its figures are approximate, and could not be checked by simulation. {known.refusal}"
    if not known.simulations:
        return "" if exact else "Its figures are approximate."
    tried = f"{known.simulations:,} {'set was' if known.simulations == 1 else 'sets were'} simulated"
    if status == MET and not outcome.established:
        return f"{tried} for the percentiles. Its other figures are approximate."
    return (
        f"{tried}, and simulation confirms the answer." if status != UNDECIDED and outcome.established else f"{tried}."
    )


def _coverage_sentence(scan: _Scan, scanned: int, total: int, *, exhaustive: bool) -> str:
    """How many of the `total` sets were solved or ruled out."""
    if not exhaustive:
        covered, total_text = scanned - len(scan.conflicts), wording.figure(min(total, 1e300))  # so it fits a float
        return f"The search was not exhaustive: it covered the cheapest {covered:,} of {total_text} sets."
    outcome = "all were solved"
    if scan.solved < scanned:
        outcome = f"bounds ruled out {scanned - scan.solved:,}, and {scan.solved:,} needed solving"
    return f"The search was exhaustive: of {scanned:,} sets, {outcome}."

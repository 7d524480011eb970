"""Solves the baseline and each of its scenarios, and compares their results in tables and sentences."""

import itertools
import math
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qnlib.model.model import Model, takes_model, without_alternatives
from qnlib.model.modify import modify
from qnlib.solvers.methods import CHECKED, METHOD_NAMES, PROCESS_METHODS, check_choice
from qnlib.solvers.solution import records
from qnlib.solvers.stochastic.budget import Budget
from qnlib.studies import goals
from qnlib.studies.allowance import Allowance
from qnlib.studies.cases import (
    DOES_NOT_APPLY,
    NOT_SOLVED,
    SATURATED,
    Case,
    confirmed_case,
    solved_case,
    with_percentiles,
)
from qnlib.studies.curves import MEASURES
from qnlib.studies.differences import differences
from qnlib.studies.findings import NOTICEABLE_CHANGE, findings_of
from qnlib.studies.progress import tracked
from qnlib.support import wording
from qnlib.support.array_types import Floats
from qnlib.support.errors import ClusterError, InvalidModelError, ModelError, UnsupportedError, shown
from qnlib.support.executors import Progress, part_of
from qnlib.support.fixed_points import NotConvergedError

# What a sentence says of a scenario that has neither results nor a saturated model.
FAILURE_PHRASES = {DOES_NOT_APPLY: "does not apply", NOT_SOLVED: "could not be solved"}
SOLVING_PROGRESS = 0.5  # the part of the progress bar that comes before the simulations


class Variant(NamedTuple):
    """The baseline or one scenario, before it is solved."""

    name: str
    cost: float | None
    system: Model | ModelError  # the error, if the scenario's changes cannot be made


@dataclass(frozen=True, eq=False)
class Comparison:
    """The results of the baseline and its scenarios. Every table has a column "scenario", and the baseline comes first.

    The baseline is called "Baseline", with " (unchanged)" added if a scenario has that name.

    Attributes:
        scenarios: A row for each, with the columns status, problem (the message, unless it is solved), cost, method,
            exact, bottleneck, capacity_used (the share of the bottleneck's capacity) and check (what simulation made of
            the approximation: a status of `Check`). The status is "solved"; "saturated" if open classes bring more work
            than the system can do; "does not apply" if the scenario's changes name something that is missing, or make
            the model invalid; or "not solved" if the model is sound but the solver refused it, for example as too large
            for the method.
        classes: A row for each class, with the columns class, throughput, response_time, throughput_change and
            response_time_change (relative to the baseline: 0.1 is 10% more), throughput_margin and response_time_margin
            (the half-width of a simulated value's 95% interval), throughput_established and response_time_established
            (whether the direction of the change is beyond doubt), and worse (whether the response time rose by more
            than 0.5%; in a confirmed comparison, only if that is established). Like `goals` and `inputs`, it covers
            only the scenarios that are solved or saturated.
        goals: A row for each goal, with the columns of `check_goals`. Unless the comparison is confirmed, a goal for a
            percentile has the status "needs simulation".
        inputs: A row for each input that a scenario changes, with the columns input, before and after, all in words.
        findings: The conclusions as a list of sentences, by the name of the scenario.
    """

    scenarios: pd.DataFrame
    classes: pd.DataFrame = field(repr=False)
    goals: pd.DataFrame = field(repr=False)
    inputs: pd.DataFrame = field(repr=False)
    findings: dict[str, list[str]] = field(repr=False)
    _cases: tuple[Case, ...] = field(repr=False)
    _method: str = field(default="auto", repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The comparison as strict JSON.

        Returns:
            A dict by attribute name, with each table as a list of rows. None stands for a value that does not exist.
        """
        names = ("scenarios", "classes", "goals", "inputs")
        return {name: records(getattr(self, name)) for name in names} | {"findings": self.findings}


@takes_model
def compare(
    model: Model,
    method: str = "auto",
    *,
    confirm: bool = True,
    seed: int = 1,
    seconds: float = 30.0,
    executor: Executor | None = None,
    progress: Progress = None,
) -> Comparison:
    """Solve the baseline and each scenario, and compare them.

    A scenario that is saturated, does not apply or cannot be solved gets that status, and does not stop the others.

    Args:
        model: The baseline, with its scenarios and goals.
        method: The solution method, as in `solve`.
        confirm: Whether to simulate each case that is approximate, or has a goal for a percentile. The simulated
            figures then replace the approximate ones. All cases share their random numbers.
        seed: The seed of the simulations' random numbers.
        seconds: The time that all the simulations together may take.
        executor: Where a simulation's replications run; by default, on this machine's cores.
        progress: Called now and then with the fraction of the work that is done.

    Returns:
        Each scenario's status, results, goals and changed inputs, with the findings in sentences.

    Raises:
        ModelError: The baseline cannot be solved, for a reason other than saturation.
    """
    check_choice("method", method, ["auto", *METHOD_NAMES, *PROCESS_METHODS, CHECKED])
    method, confirm = ("auto", True) if method == CHECKED else (method, confirm)
    budget = Budget(seed, seconds=seconds, executor=executor, progress=progress, common_numbers=True)
    baseline, *scenarios = cases = _cases(variants(model), method, budget, confirm=confirm)
    if baseline.error and baseline.status != SATURATED:
        raise baseline.error
    suffixes = ("", "_change", "_margin", "_established")
    classes = pd.DataFrame(
        [row for case in cases for row in _class_rows(case, baseline)],
        columns=["scenario", "class", *(measure + suffix for suffix in suffixes for measure in MEASURES)],
    )
    rose = classes["response_time_change"] > NOTICEABLE_CHANGE
    classes.insert(6, "worse", rose & classes["response_time_established"] if confirm else rose)
    goal_tables = {case.name: case.goals for case in cases if case.goals is not None}
    changed_inputs = [(case.name, *row) for case in scenarios if case.model for row in differences(model, case.model)]
    findings = {
        case.name: [f"This scenario {FAILURE_PHRASES[case.status]}. {case.error}"]
        if case.status in FAILURE_PHRASES
        else list(findings_of(case, baseline, classes[classes["scenario"] == case.name], confirmed=confirm))
        for case in cases
    }
    return Comparison(
        scenarios=pd.DataFrame(map(_scenario_row, cases)),
        classes=classes,
        goals=pd.concat(goal_tables, names=["scenario"]).reset_index(level=0).reset_index(drop=True),
        inputs=pd.DataFrame(changed_inputs, columns=["scenario", "input", "before", "after"]),
        findings=findings,
        _cases=tuple(cases),
        _method=method,
    )


def all_cases(comparison: Comparison) -> tuple[Case, ...]:
    """The baseline, and then each scenario."""
    return comparison._cases


def baseline_case(comparison: Comparison) -> Case:
    return comparison._cases[0]


def awaits_simulation(comparison: Comparison) -> bool:
    """Whether confirming this comparison would simulate anything."""
    return any(case.awaits_simulation for case in comparison._cases)


def variants(model: Model) -> list[Variant]:
    """The baseline, under a name that no scenario has, and then each scenario."""
    baseline_name, baseline = "Baseline", without_alternatives(model)
    while any(scenario.name == baseline_name for scenario in model.scenarios):
        baseline_name += " (unchanged)"
    result = [Variant(baseline_name, None, baseline)]
    for scenario in model.scenarios:
        try:
            result.append(Variant(scenario.name, scenario.cost, modify(baseline, scenario.changes)))
        except ModelError as error:
            result.append(Variant(scenario.name, scenario.cost, error))
    return result


def failure_status(variant: Variant, error: ModelError) -> str:
    """Whether a variant that failed with this error, which is not saturation, does not apply or is not solved."""
    # A solver raises InvalidModelError where the changes have left subsystems that contradict each other.
    is_invalid = isinstance(variant.system, ModelError) or isinstance(error, InvalidModelError)
    return DOES_NOT_APPLY if is_invalid else NOT_SOLVED


def missing_goals(
    comparison: Comparison, only: str | None = None, budget: Budget | None = None
) -> dict[str, pd.DataFrame]:
    """The scenarios that cannot be shown to meet every goal, each with the rows of `check_goals` that are not met.

    Goals for percentiles that the comparison left open are simulated. A scenario that is neither solved nor saturated
    has an empty table. `only` names the one scenario to check. A goal that no scenario can be checked against is an
    error, since it may be misspelt.
    """
    for goal, rows in comparison.goals.groupby("goal"):
        if rows["status"].eq(goals.NOT_APPLICABLE).all():
            subject, measure = shown(rows["subject"].iloc[0]), rows["measure"].iloc[0]
            lacking = f"a {'center' if measure == 'utilization' else 'class'} called {subject}"
            raise ModelError(
                f"The goal {shown(goal)} cannot be checked: neither the baseline nor any solved scenario has "
                f"{lacking}{' with customers' if measure == 'response_time' else ''}.",
                "Check the spelling, or remove the goal.",
            )
    cases = [case for case in comparison._cases if only in (None, case.name)]
    allowance, unmet_goals = Allowance(budget or Budget()), {}
    for done, case in enumerate(cases):
        with allowance.part(1 / (len(cases) - done)) as part:
            checked = with_percentiles(case, comparison._method, part).goals
        if checked is None:
            unmet_goals[case.name] = pd.DataFrame(columns=goals.COLUMNS)
        elif (is_unmet := ~checked["status"].isin([goals.MET, goals.NOT_APPLICABLE])).any() or not case.solution:
            unmet_goals[case.name] = checked[is_unmet]
    return unmet_goals


def _cases(unsolved: list[Variant], method: str, budget: Budget, *, confirm: bool) -> list[Case]:
    """Solve each variant, and then with `confirm` share the time among those that need simulating."""
    solving = Allowance(replace(budget, progress=part_of(budget.progress, 0, SOLVING_PROGRESS)))
    cases: list[Case] = []
    for variant in tracked(unsolved, None if method == "simulation" else part_of(budget.progress, 0, SOLVING_PROGRESS)):
        with solving.part(1 / (len(unsolved) - len(cases))) as part:
            cases.append(_solve_variant(variant, method, part))
    did_not_converge = [method == "auto" and isinstance(case.error, NotConvergedError) for case in cases]
    if not confirm or (cases[0].model is None and not did_not_converge[0]):
        return cases
    waiting = [position for position, case in enumerate(cases) if case.awaits_simulation or did_not_converge[position]]
    checking = Allowance(replace(budget, progress=part_of(budget.progress, SOLVING_PROGRESS, 1)))
    for done, position in enumerate(waiting):
        system = unsolved[position].system
        assert isinstance(system, Model)
        # Where neither MVA nor the simulator can solve a case, MVA's error stands.
        with checking.part(1 / (len(waiting) - done)) as part, suppress(UnsupportedError):
            cases[position] = confirmed_case(cases[position], system, method, part)
    return cases


def _solve_variant(variant: Variant, method: str, budget: Budget) -> Case:
    name, cost, system = variant
    if isinstance(system, ModelError):
        return Case(name, cost, DOES_NOT_APPLY, error=system)
    try:
        return solved_case(name, cost, system, method, budget)
    except ClusterError:
        raise
    except ModelError as error:
        return Case(name, cost, failure_status(variant, error), error=error)


def _scenario_row(case: Case) -> dict[str, object]:
    busiest = case.bottleneck
    return {
        "scenario": case.name,
        "status": case.status,
        "problem": case.error and str(case.error),
        "cost": math.nan if case.cost is None else case.cost,
        "method": case.solution and case.solution.method,
        "exact": case.solution and case.solution.exact,
        "bottleneck": wording.listed(busiest.centers) if busiest else None,
        "capacity_used": busiest.used if busiest else math.nan,
        "check": case.check and case.check.status,
    }


def _class_rows(case: Case, baseline: Case) -> Iterator[tuple[object, ...]]:
    """The case's rows of `Comparison.classes`."""
    names = [customer_class.name for customer_class in case.model.classes] if case.model else []
    after, before = (
        (solution.classes if solution else pd.DataFrame()).reindex(index=names, columns=MEASURES).to_numpy(float)
        for solution in (case.solution, baseline.solution)
    )
    changes = after / np.where(before > 0, before, np.nan) - 1
    margins, margins_before = (_margins(each, names) for each in (case, baseline))
    doubt = np.inf if case.in_doubt or baseline.in_doubt else np.nan_to_num(margins) + np.nan_to_num(margins_before)
    established = abs(after - before) > doubt
    for name, *parts in zip(names, *(each.tolist() for each in (after, changes, margins, established)), strict=True):
        yield case.name, name, *itertools.chain(*parts)


def _margins(case: Case, names: list[str]) -> Floats:
    """Classes × measures. NaN where nothing is simulated."""
    return np.column_stack([case.margins(measure).reindex(names).to_numpy(float) for measure in MEASURES])

"""Solves the baseline and each of its scenarios, and compares their results in tables and sentences."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qnlib.model.model import Model, takes_model, without_alternatives
from qnlib.model.modify import modify
from qnlib.model.system import has_fixed_rates
from qnlib.model.wording import measure_value
from qnlib.solvers.methods import method_used
from qnlib.solvers.network import Measures
from qnlib.solvers.results import Results
from qnlib.solvers.solution import Solution, as_results, records
from qnlib.solvers.solve import solve
from qnlib.studies import goals
from qnlib.studies.axes import Axis
from qnlib.studies.bottlenecks import Bottleneck, bottleneck, saturating_bottleneck
from qnlib.studies.confirmation import check_goals
from qnlib.studies.curves import MEASURES, Curve, curve
from qnlib.studies.differences import differences
from qnlib.studies.naming import quoted
from qnlib.studies.progress import tracked
from qnlib.support import wording
from qnlib.support.errors import InvalidModelError, ModelError, SaturationError, capitalized, shown
from qnlib.support.executors import Progress

SOLVED, SATURATED, DOES_NOT_APPLY, NOT_SOLVED = "solved", "saturated", "does not apply", "not solved"
# What a sentence says of a scenario that has neither results nor a saturated model.
FAILURE_PHRASES = {DOES_NOT_APPLY: "does not apply", NOT_SOLVED: "could not be solved"}
NOTICEABLE_CHANGE = 0.005  # a smaller relative change in a result is reported as no change
MOST_CLASSES_NAMED = 4  # in the findings of one scenario
# Overlaid curves end at most this many times as far as the shortest would, so that one very fast scenario does not
# squeeze the others into a corner.
MOST_AXIS_STRETCH = 3


class Variant(NamedTuple):
    """The baseline or one scenario, before it is solved."""

    name: str
    cost: float | None
    system: Model | ModelError  # the error, if the scenario's changes cannot be made


class Case(NamedTuple):
    """The baseline or one scenario, after solving. It has a model if solved or saturated, and a solution if solved."""

    name: str
    cost: float | None
    status: str
    model: Model | None = None
    solution: Solution | None = None
    error: ModelError | None = None


@dataclass(frozen=True, eq=False)
class Comparison:
    """The results of the baseline and its scenarios. Every table has a column "scenario", and the baseline comes first.

    The baseline is called "Baseline", with " (unchanged)" added if a scenario has that name.

    Attributes:
        scenarios: A row for each, with the columns status, problem (the message, unless it is solved), cost, method,
            exact, bottleneck, and capacity_used (the share of the bottleneck's capacity). The status is "solved";
            "saturated" if open classes bring more work than the system can do; "does not apply" if the scenario's
            changes name something that is missing, or make the model invalid; or "not solved" if the model is sound
            but the solver refused it, for example as too large for the method.
        classes: A row for each class, with the columns class, throughput, response_time, throughput_change and
            response_time_change (relative to the baseline: 0.1 is 10% more), and worse (whether the response time rose
            by more than 0.5%). Like `goals` and `inputs`, it covers only the scenarios that are solved or saturated.
        goals: A row for each goal, with the columns goal, measure, subject, limit, value and status, as in
            `check_goals`. A goal for a percentile has the status "needs simulation".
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
def compare(model: Model, method: str = "auto", *, progress: Progress = None) -> Comparison:
    """Solve the baseline and each scenario, and compare them.

    A scenario that is saturated, does not apply or cannot be solved gets that status, and does not stop the others.

    Args:
        model: The baseline, with its scenarios and goals.
        method: The solution method, as in `solve`.
        progress: Called now and then with the fraction of the work that is done.

    Returns:
        Each scenario's status, results, goals and changed inputs, with the findings in sentences.

    Raises:
        ModelError: The baseline cannot be solved, for a reason other than saturation.
    """
    cases = [_solve_variant(variant, method) for variant in tracked(variants(model), progress)]
    baseline, *scenarios = cases
    if baseline.error and baseline.status != SATURATED:
        raise baseline.error
    classes = pd.DataFrame(
        [row for case in cases for row in _class_rows(case, baseline)],
        columns=["scenario", "class", *MEASURES, *(f"{measure}_change" for measure in MEASURES)],
    )
    classes["worse"] = classes["response_time_change"] > NOTICEABLE_CHANGE
    goal_tables = {
        case.name: goals.goal_table(case.model, _results(case.model, case.solution)) for case in cases if case.model
    }
    changed_inputs = [(case.name, *row) for case in scenarios if case.model for row in differences(model, case.model)]
    findings = {
        case.name: list(_findings(case, baseline, classes[classes["scenario"] == case.name], goal_tables))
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


def missing_goals(comparison: Comparison, only: str | None = None) -> dict[str, pd.DataFrame]:
    """The scenarios that cannot be shown to meet every goal, each with the rows of `check_goals` that are not met.

    Goals for percentiles are simulated. A scenario without a solution has an empty table. `only` names the one
    scenario to check. A goal that no scenario can be checked against is an error, since it may be misspelt.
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
    unmet_goals = {}
    for case in (case for case in comparison._cases if only in (None, case.name)):
        if case.model is None or case.solution is None:
            unmet_goals[case.name] = pd.DataFrame(columns=goals.COLUMNS)
            continue
        checked = check_goals(case.model, comparison._method)
        if (is_unmet := ~checked["status"].isin([goals.MET, goals.NOT_APPLICABLE])).any():
            unmet_goals[case.name] = checked[is_unmet]
    return unmet_goals


def overlaid_curves(
    comparison: Comparison, class_name: str, method: str = "auto", *, progress: Progress = None
) -> dict[str, Curve]:
    """The curve of one class in each scenario that has it, all over the same range of loads.

    Populations and arrival rates cannot share an axis, so the class must be open or closed as it is in the first.
    """
    axes = {
        case.name: Axis.of(case.model, class_name)
        for case in comparison._cases
        if case.model and any(customer_class.name == class_name for customer_class in case.model.classes)
    }
    counts_customers = next((axis.counts_customers for axis in axes.values()), None)
    axes = {name: axis for name, axis in axes.items() if axis.counts_customers == counts_customers}
    usual_ends = [axis.usual_end for axis in axes.values()] or [1]
    end = min(max(usual_ends), MOST_AXIS_STRETCH * min(usual_ends))
    end = max([end, *(1.1 * axis.current for axis in axes.values())])  # every current load stays in view
    end = math.ceil(end) if counts_customers else end
    return {
        name: curve(axis.model, class_name, axis.points(min(end, axis.furthest)), method)
        for name, axis in tracked(axes.items(), progress)
    }


def _solve_variant(variant: Variant, method: str) -> Case:
    name, cost, system = variant
    if isinstance(system, ModelError):
        return Case(name, cost, DOES_NOT_APPLY, error=system)
    try:
        return Case(name, cost, SOLVED, system, solve(system, method))
    except SaturationError as error:
        return Case(name, cost, SATURATED, system, error=error)
    except ModelError as error:
        return Case(name, cost, failure_status(variant, error), error=error)


def _results(model: Model, solution: Solution | None) -> Results:
    """The solution as one point of a curve. Without a solution its measures are NaN, which means saturated."""
    if solution is None:
        by_class, by_center = (1, len(model.classes)), (1, len(model.classes), len(model.centers))
        measures = Measures._make(
            np.full(shape, np.nan) for shape in (by_class, by_center, by_center, by_class, (1, 0))
        )
        return Results(measures, "", (), (), (None,))
    return as_results(solution)


def _bottleneck_of(case: Case) -> Bottleneck | None:
    """The bottleneck of the solution, or what saturates the case."""
    if case.solution:
        return bottleneck(case.solution)
    return saturating_bottleneck(case.model) if case.model and case.status == SATURATED else None


def _scenario_row(case: Case) -> dict[str, object]:
    busiest = _bottleneck_of(case)
    return {
        "scenario": case.name,
        "status": case.status,
        "problem": case.error and str(case.error),
        "cost": math.nan if case.cost is None else case.cost,
        "method": case.solution and case.solution.method,
        "exact": case.solution and case.solution.exact,
        "bottleneck": wording.listed(busiest.centers) if busiest else None,
        "capacity_used": busiest.used if busiest else math.nan,
    }


def _class_rows(case: Case, baseline: Case) -> Iterator[tuple[object, ...]]:
    """The case's rows of `Comparison.classes`."""
    names = [customer_class.name for customer_class in case.model.classes] if case.model else []
    after, before = (
        (solution.classes if solution else pd.DataFrame()).reindex(index=names, columns=MEASURES).to_numpy(float)
        for solution in (case.solution, baseline.solution)
    )
    changes = after / np.where(before > 0, before, np.nan) - 1
    for name, class_values, class_changes in zip(names, after.tolist(), changes.tolist(), strict=True):
        yield case.name, name, *class_values, *class_changes


def _findings(case: Case, baseline: Case, classes: pd.DataFrame, goal_tables: dict[str, pd.DataFrame]) -> Iterator[str]:
    """The sentences about one case. `classes` has its rows of `Comparison.classes`."""
    if case.solution is None:
        opening = f"This scenario {FAILURE_PHRASES[case.status]}. " if case.status in FAILURE_PHRASES else ""
        yield f"{opening}{case.error}"
        return
    model, is_scenario = case.solution.model, case is not baseline
    several_classes = len({*classes["class"], *(other.name for other in (baseline.model or model).classes)}) > 1
    yield from _class_findings(case.solution, classes, several_classes=several_classes, compared=is_scenario)
    if busiest := _bottleneck_of(case):
        yield _bottleneck_sentence(busiest, _bottleneck_of(baseline) if is_scenario else None)
    for aggregate in model.aggregates:
        if is_scenario and has_fixed_rates(model, aggregate):
            yield f"Aggregate {quoted(aggregate.name)} keeps its measured rates, whatever is changed at its centers."
    yield from _goal_findings(goal_tables[case.name], model.time_unit)
    if not case.solution.exact:
        yield f"Method: {method_used(case.solution.method, exact=False)}."


def _class_findings(
    solution: Solution, classes: pd.DataFrame, *, several_classes: bool, compared: bool
) -> Iterator[str]:
    """A sentence for each of the first few classes: those that got worse come first, and then those with goals."""
    with_goals = {goal.class_name for goal in solution.model.goals}
    rows = sorted(classes.to_dict("records"), key=lambda row: (not row["worse"], row["class"] not in with_goals))
    for row in rows[:MOST_CLASSES_NAMED]:
        if not row["throughput"] and solution.classes["number_in_system"][row["class"]]:
            yield f"Classes of higher priority starve {quoted(row['class'])}."
        else:
            yield _class_sentence(row, solution.model.time_unit, several_classes=several_classes, compared=compared)
    if unnamed := sum(row["worse"] for row in rows[MOST_CLASSES_NAMED:]):
        yield "One more class gets worse." if unnamed == 1 else f"{unnamed} more classes get worse."


def _class_sentence(row: dict[Any, Any], unit: str, *, several_classes: bool, compared: bool) -> str:
    """A class's response time and throughput, and if `compared`, how they differ from the baseline's."""
    name = quoted(row["class"])
    if math.isnan(row["response_time"]):
        return f"Class {name} has no customers."
    clauses = []
    for measure in reversed(MEASURES):
        value, change = measure_value(measure, row[measure], unit), row[f"{measure}_change"]
        if not compared or math.isnan(change):
            verb = "is"
        elif abs(change) < NOTICEABLE_CHANGE:
            verb = "stays at about"
        else:
            verb = f"{'rises' if change > 0 else 'falls'} by {wording.percentage(abs(change))}, to"
        clauses.append(f"{measure.replace('_', ' ')} {verb} {value}")
    opening = f"Worse for {name}: " if row["worse"] else f"For {name}, " if several_classes else ""
    return capitalized(f"{opening}{'; '.join(clauses)}.")


def _bottleneck_sentence(after: Bottleneck, before: Bottleneck | None) -> str:
    if before is None:
        verb = "is"
    else:
        verb = "is still" if before.resources == after.resources else f"moves from {before.in_words} to"
    return f"The bottleneck {verb} {after.in_words}, at {wording.percentage(after.used)} of capacity{after.at_level}."


def _goal_findings(goal_table: pd.DataFrame, unit: str) -> Iterator[str]:
    """The goals that are missed, or else that all are met; and then those that could not be checked."""
    missed = goal_table[goal_table["status"].isin(goals.FAILED)]
    for row in missed.to_dict("records"):
        value = "unbounded" if math.isnan(row["value"]) else measure_value(row["measure"], row["value"], unit)
        yield f"Goal missed: {row['goal']}. It is {value}."
    is_checked = goal_table["status"].isin([goals.MET, *goals.FAILED])
    if missed.empty and is_checked.any():
        yield "Every goal is met." if is_checked.all() else "The goals that could be checked are met."
    for row in goal_table[~is_checked].to_dict("records"):
        reason = "it is not applicable" if row["status"] == goals.NOT_APPLICABLE else "it needs simulation"
        yield f"Not checked, since {reason}: {row['goal']}."

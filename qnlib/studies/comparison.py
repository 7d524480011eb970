"""The baseline beside its scenarios."""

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
from qnlib.solvers.interpretation.interpreted import loads_of, network_of
from qnlib.solvers.methods import method_used
from qnlib.solvers.network import Measures
from qnlib.solvers.solution import Solution, records
from qnlib.solvers.solve import solve
from qnlib.studies import goals
from qnlib.studies.axes import Axis
from qnlib.studies.bottlenecks import bottleneck
from qnlib.studies.curves import MEASURES, Curve, curve
from qnlib.studies.differences import differences
from qnlib.studies.progress import tracked
from qnlib.support import wording
from qnlib.support.errors import InvalidModelError, ModelError, SaturationError, capitalized, shown
from qnlib.support.executors import Progress

SOLVED, SATURATED, DOES_NOT_APPLY, NOT_SOLVED = "solved", "saturated", "does not apply", "not solved"
NOTICEABLE = 0.005
MOST_CLASSES_NAMED = 4


class Case(NamedTuple):
    """The baseline or one scenario. Only one that is solved has a solution; one that is saturated still has a model."""

    name: str
    cost: float | None
    status: str
    model: Model | None = None
    solution: Solution | None = None
    error: ModelError | None = None


@dataclass(frozen=True, eq=False)
class Comparison:
    """Tidy tables, each with a column "scenario". The baseline comes first."""

    scenarios: pd.DataFrame
    """status, problem, cost, method, exact, bottleneck and capacity_used."""
    classes: pd.DataFrame = field(repr=False)
    """class, throughput, response_time, each one's change as a share of the baseline's, and whether it got worse."""
    goals: pd.DataFrame = field(repr=False)
    """As from `check_goals`."""
    inputs: pd.DataFrame = field(repr=False)
    """input, before and after, in words."""
    findings: dict[str, list[str]] = field(repr=False)
    """By scenario, in sentences."""
    _cases: tuple[Case, ...] = field(repr=False)
    _method: str = field(default="auto", repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON: each table as a list of rows."""
        names = ("scenarios", "classes", "goals", "inputs")
        return {name: records(getattr(self, name)) for name in names} | {"findings": self.findings}


@takes_model
def compare(model: Model, method: str = "auto", *, progress: Progress = None) -> Comparison:
    """Solve the baseline and each scenario. One that is saturated or no longer applies says so, and blocks no other."""
    cases = [_solved(name, cost, variant, method) for name, cost, variant in tracked(variants(model), progress)]
    if cases[0].error and cases[0].model is None:
        raise cases[0].error
    baseline = cases[0]
    classes = pd.DataFrame(
        [row for case in cases for row in _class_rows(case, baseline)],
        columns=["scenario", "class", *MEASURES, *(f"{measure}_change" for measure in MEASURES)],
    )
    classes["worse"] = classes["response_time_change"] > NOTICEABLE
    tables = {case.name: goals.goal_table(case.model, _measures(case.model, case)) for case in cases if case.model}
    changed = [(case.name, *row) for case in cases[1:] if case.model for row in differences(model, case.model)]
    return Comparison(
        scenarios=pd.DataFrame(map(_summary, cases)),
        classes=classes,
        goals=pd.concat(tables, names=["scenario"]).reset_index(level=0).reset_index(drop=True),
        inputs=pd.DataFrame(changed, columns=["scenario", "input", "before", "after"]),
        findings={
            case.name: list(_findings(case, baseline, classes[classes["scenario"] == case.name], tables.get(case.name)))
            for case in cases
        },
        _cases=tuple(cases),
        _method=method,
    )


def variants(model: Model) -> list[tuple[str, float | None, Model | ModelError]]:
    """The name, cost and system of the baseline and each scenario, or the reason why a scenario has no system."""
    name, baseline = "Baseline", without_alternatives(model)
    while any(scenario.name == name for scenario in model.scenarios):
        name += " (unchanged)"
    found: list[tuple[str, float | None, Model | ModelError]] = [(name, None, baseline)]
    for scenario in model.scenarios:
        try:
            found.append((scenario.name, scenario.cost, modify(baseline, scenario.changes)))
        except ModelError as error:
            found.append((scenario.name, scenario.cost, error))
    return found


def missing_goals(comparison: Comparison, only: str | None = None) -> dict[str, pd.DataFrame]:
    """The scenarios that cannot be shown to meet the goals, each with those goals. Percentiles are simulated."""
    statuses = comparison.goals["status"].eq(goals.NOT_APPLICABLE).groupby(comparison.goals["goal"]).all()
    if statuses.any():
        raise ModelError(f"The goal {shown(statuses.idxmax())} applies nowhere. Mend its name, or remove it.")
    found = {}
    for case in (case for case in comparison._cases if only in (None, case.name)):
        checked = goals.check_goals(case.model, comparison._method) if case.model and case.solution else None
        if checked is None:
            found[case.name] = pd.DataFrame(columns=goals.COLUMNS)
        elif (unmet := ~checked["status"].isin([goals.MET, goals.NOT_APPLICABLE])).any():
            found[case.name] = checked[unmet]
    return found


def overlaid_curves(
    comparison: Comparison, class_name: str, method: str = "auto", *, progress: Progress = None
) -> dict[str, Curve]:
    """By scenario: the curve of one class, over one range of loads, wherever that class is of the same kind."""
    axes = {
        case.name: Axis.of(case.model, class_name)
        for case in comparison._cases
        if case.model and any(part.name == class_name for part in case.model.classes)
    }
    counted = next((axis.counts_customers for axis in axes.values()), None)
    axes = {name: axis for name, axis in axes.items() if axis.counts_customers == counted}
    ends = [axis.usual_end for axis in axes.values()]
    # One very fast scenario must not squeeze the others into a corner.
    end = max([min(max(ends, default=1), 3 * min(ends, default=1)), *(1.1 * axis.current for axis in axes.values())])
    end = math.ceil(end) if counted else end
    return {
        name: curve(axis.model, class_name, axis.points(min(end, axis.furthest)), method)
        for name, axis in tracked(axes.items(), progress)
    }


def _solved(name: str, cost: float | None, variant: Model | ModelError, method: str) -> Case:
    if isinstance(variant, ModelError):
        return Case(name, cost, DOES_NOT_APPLY, error=variant)
    try:
        return Case(name, cost, SOLVED, variant, solve(variant, method))
    except SaturationError as error:
        return Case(name, cost, SATURATED, variant, error=error)
    except InvalidModelError as error:  # its changes leave subsystems that contradict each other
        return Case(name, cost, DOES_NOT_APPLY, error=error)
    except ModelError as error:
        return Case(name, cost, NOT_SOLVED, error=error)


def _measures(model: Model, case: Case) -> Measures:
    if case.solution is None:
        shape = (1, len(model.classes), len(model.centers))  # saturated, so nothing is solved
        return Measures._make(np.full(own, np.nan) for own in (shape[:2], shape, shape, shape[:2], (1, 0)))
    return Measures(*(part[None] for part in case.solution._measures))


def _bottleneck(case: Case) -> tuple[str | None, float]:
    if case.solution:
        busiest = bottleneck(case.solution)
        return (wording.listed(busiest.centers), busiest.used) if busiest else (None, math.nan)
    if case.model is None:
        return None, math.nan
    offered = network_of(case.model).offered(loads_of(case.model))
    if offered.max() < 1 - 1e-9:  # a subsystem is to blame, and the problem says which
        return None, math.nan
    return case.model.centers[offered.argmax()].name, float(offered.max())


def _summary(case: Case) -> dict[str, object]:
    center, used = _bottleneck(case)
    return {
        "scenario": case.name,
        "status": case.status,
        "problem": case.error and str(case.error),
        "cost": math.nan if case.cost is None else case.cost,
        "method": case.solution and case.solution.method,
        "exact": case.solution and case.solution.exact,
        "bottleneck": center,
        "capacity_used": used,
    }


def _class_rows(case: Case, baseline: Case) -> Iterator[tuple[object, ...]]:
    names = [part.name for part in case.model.classes] if case.model else []
    now, before = (
        (own.solution.classes if own.solution else pd.DataFrame())
        .reindex(index=names, columns=MEASURES)
        .to_numpy(float)
        for own in (case, baseline)
    )
    changes = now / np.where(before > 0, before, np.nan) - 1
    for name, values, shares in zip(names, now.tolist(), changes.tolist(), strict=True):
        yield case.name, name, *values, *shares


def _findings(case: Case, baseline: Case, classes: pd.DataFrame, goal_table: pd.DataFrame | None) -> Iterator[str]:
    if case.model is None or case.solution is None or goal_table is None:
        lead = {DOES_NOT_APPLY: "This scenario does not apply. ", NOT_SOLVED: "This scenario could not be solved. "}
        yield lead.get(case.status, "") + str(case.error)
        return
    unit, rows = case.model.time_unit, classes.to_dict("records")
    several = len({*classes["class"], *(part.name for part in (baseline.model or case.model).classes)}) > 1
    with_goals = {goal.class_name for goal in case.model.goals}
    rows.sort(key=lambda row: (not row["worse"], row["class"] not in with_goals))
    for row in rows[:MOST_CLASSES_NAMED]:
        starved = not row["throughput"] and case.solution.classes["number_in_system"][row["class"]]
        sentence = _class_sentence(row, unit, several=several, compared=case is not baseline)
        yield f"Classes of higher priority starve {row['class']}." if starved else sentence
    if more := sum(row["worse"] for row in rows[MOST_CLASSES_NAMED:]):
        yield f"{more} more classes get worse."
    (center, used), (old_center, _) = _bottleneck(case), _bottleneck(baseline)
    if center is not None:
        verb = "is" if case is baseline or old_center is None else "is still"
        verb = f"moves from {old_center} to" if old_center not in (None, center) else verb
        yield f"The bottleneck {verb} {center}, at {wording.percentage(used)} of capacity."
    for aggregate in case.model.aggregates:
        if case is not baseline and has_fixed_rates(case.model, aggregate):
            yield f"{aggregate.name} keeps its measured rates, whatever is changed at its centers."
    missed = goal_table[goal_table["status"].isin(goals.FAILED)]
    for row in missed.to_dict("records"):
        value = "endless" if math.isnan(row["value"]) else measure_value(row["measure"], row["value"], unit)
        yield f"Goal missed: {row['goal']}. It is {value}."
    judged = goal_table["status"].isin([goals.MET, *goals.FAILED])
    if missed.empty and judged.any():
        yield "Every goal is met." if judged.all() else "The goals that could be checked are met."
    for row in goal_table[~judged].to_dict("records"):
        reason = "it is not applicable" if row["status"] == goals.NOT_APPLICABLE else "it needs simulation"
        yield f"Not checked, since {reason}: {row['goal']}."
    if not case.solution.exact:
        yield f"Method: {method_used(case.solution.method, exact=False)}."


def _class_sentence(row: dict[Any, Any], unit: str, *, several: bool, compared: bool) -> str:
    if math.isnan(row["response_time"]):
        return f"There are no customers in {row['class']}."
    parts = []
    for measure in reversed(MEASURES):
        value, change = measure_value(measure, row[measure], unit), row[f"{measure}_change"]
        if not compared or math.isnan(change):
            verb = "is"
        elif abs(change) < NOTICEABLE:
            verb = "stays at about"
        else:
            verb = f"{'rises' if change > 0 else 'falls'} by {wording.percentage(abs(change))}, to"
        parts.append(f"{measure.replace('_', ' ')} {verb} {value}")
    lead = f"Worse for {row['class']}: " if row["worse"] else f"For {row['class']}, " if several else ""
    return capitalized(f"{lead}{'; '.join(parts)}.")

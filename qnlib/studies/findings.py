"""The conclusions of a comparison about one of its cases, in sentences."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from qnlib.model.system import has_fixed_rates
from qnlib.model.wording import measure_value
from qnlib.solvers.methods import method_used
from qnlib.solvers.solution import Solution
from qnlib.studies import goals
from qnlib.studies.bottlenecks import Bottleneck
from qnlib.studies.cases import Case
from qnlib.studies.curves import MEASURES
from qnlib.studies.naming import quoted
from qnlib.support import wording
from qnlib.support.errors import capitalized

NOTICEABLE_CHANGE = 0.005  # a smaller relative change in a result is reported as no change
MOST_CLASSES_NAMED = 4  # in the findings of one scenario


def findings_of(case: Case, baseline: Case, classes: pd.DataFrame, *, confirmed: bool) -> Iterator[str]:
    """The sentences about a case that is solved or saturated. `classes` has its rows of `Comparison.classes`."""
    assert case.goals is not None
    if case.solution is None:
        yield f"{case.error}{' That rests on an approximation, and is not confirmed.' if case.in_doubt else ''}"
        return
    if not confirmed:  # the last sentence then says that all of them are approximate
        classes = classes.assign(**{f"{measure}_established": True for measure in MEASURES})
    model, is_scenario = case.solution.model, case is not baseline
    several_classes = len({*classes["class"], *(other.name for other in (baseline.model or model).classes)}) > 1
    yield from _class_findings(case.solution, classes, several_classes=several_classes, compared=is_scenario)
    if busiest := case.bottleneck:
        yield _bottleneck_sentence(busiest, baseline.bottleneck if is_scenario else None)
    for aggregate in model.aggregates:
        if is_scenario and has_fixed_rates(model, aggregate):
            yield f"Aggregate {quoted(aggregate.name)} keeps its measured rates, whatever is changed at its centers."
    yield from goal_findings(case.goals, model.time_unit)
    if not case.solution.exact:
        yield basis_sentence(case)


def basis_sentence(case: Case) -> str:
    """How the figures of a solved case were found, and what simulation made of the approximation."""
    solution, check = case.solution, case.check
    assert solution is not None
    assert check is not None
    if (run := solution.simulation) is None:
        unconfirmed = f" It is not confirmed. {check.reason}" if check.reason else ""
        return f"Method: {method_used(solution.method, solution.exact)}.{unconfirmed}"
    if not run.settled:
        return f"Undecided: these figures are from a simulation that did not settle. {solution.warnings[0]}"
    simulated = f"These figures are simulated, to ±{wording.percentage(run.precision)}"
    if check.status == "confirmed":
        return f"{simulated}, and confirm the approximation."
    if check.status != "corrected" or check.reason:
        return f"{simulated}. {check.reason}".strip()
    name, error = max(check.error.items(), key=lambda item: abs(item[1]))
    off_by = f"{wording.percentage(abs(error))} too {'high' if error > 0 else 'low'}"
    return f"{simulated}, and correct the approximation, whose response time of {quoted(name)} is {off_by}."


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
            direction = "rise" if change > 0 else "fall"
            verb = f"{direction}s" if row[f"{measure}_established"] else f"may {direction}"
            verb += f" by {wording.percentage(abs(change))}, to"
        clauses.append(f"{measure.replace('_', ' ')} {verb} {value}")
    opening = f"Worse for {name}: " if row["worse"] else f"For {name}, " if several_classes else ""
    return capitalized(f"{opening}{'; '.join(clauses)}.")


def _bottleneck_sentence(after: Bottleneck, before: Bottleneck | None) -> str:
    if before is None or before.resources == after.resources:
        return capitalized(f"{after.clause(still=before is not None)}.")
    used = f"{wording.percentage(after.used)} of capacity{after.at_level}"
    return f"The bottleneck moves from {before.in_words} to {after.in_words}, at {used}."


def goal_findings(goal_table: pd.DataFrame, unit: str) -> Iterator[str]:
    """The goals that are missed, or else that all are met; and then those that are undecided or not checked."""
    missed = goal_table[goal_table["status"].isin(goals.FAILED)]
    for row in missed.to_dict("records"):
        value = "unbounded" if math.isnan(row["value"]) else measure_value(row["measure"], row["value"], unit)
        level = f" at {quoted(row['level'])}" if isinstance(row["level"], str) else ""
        yield f"Goal {'' if row['established'] else 'probably '}missed: {row['goal']}. It is {value}{level}."
    is_checked = goal_table["status"].isin([goals.MET, *goals.FAILED])
    if missed.empty and is_checked.any():
        met = "met" if goal_table["established"][is_checked].all() else "probably met"
        yield f"Every goal is {met}." if is_checked.all() else f"The goals that could be checked are {met}."
    for row in goal_table[~is_checked].to_dict("records"):
        if row["status"] == goals.UNDECIDED:
            yield f"Goal undecided: {row['goal']}. {row['reason']}"
        else:
            reason = "it is not applicable" if row["status"] == goals.NOT_APPLICABLE else "it needs simulation"
            yield f"Not checked, since {reason}: {row['goal']}."

"""Checks results against a model's goals, and says why a goal is missed.

A goal's shortfall is the fraction of its limit by which it is missed, so it is 0 or less where the goal is met. With
load levels, a goal is judged at the level that is worst for it, unless it is stated for the average.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from qnlib.model.model import Model
from qnlib.model.parts import Goal
from qnlib.model.system import index_of, level_names
from qnlib.model.wording import goal_sentence
from qnlib.solvers.analytic.solve import solve_at
from qnlib.solvers.interpretation.interpreted import Interpretation, loads_of, network_of
from qnlib.solvers.network import Measures
from qnlib.solvers.results import Results
from qnlib.solvers.solution import finite
from qnlib.studies.naming import quoted, quoted_list, resource_in_words
from qnlib.support import wording
from qnlib.support.array_types import Floats, Integers
from qnlib.support.errors import ModelError

# A result within this fraction of its limit meets it: the difference is rounding error.
ROUNDING = 1e-9
MET, MISSED, SATURATED, NOT_APPLICABLE = "met", "missed", "saturated", "not applicable"
NEEDS_SIMULATION, UNDECIDED = "needs simulation", "undecided"
AVERAGE = -1  # in place of the position of a load level
FAILED = (MISSED, SATURATED)
COLUMNS = [
    "goal",
    "measure",
    "subject",
    "limit",
    "value",
    "status",
    "exact",
    "margin",
    "level",
    "established",
    "reason",
]


def results_of(model: Model, method: str) -> Results:
    """Solve a model at its own load. Unlike with `solve`, saturation is a result and not an error."""
    return solve_at(Interpretation(model), loads_of(model)[None], method)


def goal_table(model: Model, results: Results) -> pd.DataFrame:
    """A row for each goal at the first point of `results`, then for each at the second, and so on."""
    values, by_goal, levels = _at_worst_levels(model, results)
    sentences, names = [goal_sentence(goal, model.time_unit) for goal in model.goals], [*level_names(model), None]
    rows = [
        (
            sentence,
            goal.measure,
            goal.subject,
            goal.limit,
            value,
            _status(model, goal, shortfall),
            results.exact,
            math.nan,
            names[level],
            not results.needs_check and not (goal.percentile and np.isnan(shortfall) and applies(model, goal)),
            "",
        )
        for point in zip(finite(values), by_goal, levels, strict=True)
        for sentence, goal, value, shortfall, level in zip(sentences, model.goals, *point, strict=True)
    ]
    return pd.DataFrame(rows, columns=COLUMNS)


def undecided_table(model: Model, reason: str) -> pd.DataFrame:
    """A row for each goal of a model that has no results."""
    rows = [
        {
            "goal": goal_sentence(goal, model.time_unit),
            "measure": goal.measure,
            "subject": goal.subject,
            "limit": goal.limit,
        }
        | {"status": UNDECIDED if applies(model, goal) else NOT_APPLICABLE}
        for goal in model.goals
    ]
    unknown = {"value": math.nan, "exact": False, "margin": math.nan, "level": None, "established": False}
    return pd.DataFrame(rows).assign(**unknown, reason=reason)[COLUMNS]


def position_of(model: Model, goal: Goal) -> int | None:
    """The index of the goal's class or center, or None if the model lacks it."""
    names = [subject.name for subject in (model.centers if goal.measure == "utilization" else model.classes)]
    return names.index(goal.subject) if goal.subject in names else None


def applies(model: Model, goal: Goal) -> bool:
    """Whether the goal's class or center exists and, for a response time, the class is open or has customers."""
    if (position := position_of(model, goal)) is None:
        return False
    return goal.measure != "response_time" or model.classes[position].is_open or model.classes[position].load > 0


def check_any_applies(model: Model) -> None:
    """Raises ModelError if the model has no goal that a study could check."""
    if not any(applies(model, goal) for goal in model.goals):
        raise ModelError("The model has no goal for any center, or for a class with customers.", "Add one first.")


def searchable(model: Model) -> list[Goal]:
    """The goals that MVA can check: those for means that apply to the model. Raises ModelError if there are none."""
    if mean_goals := [goal for goal in model.goals if applies(model, goal) and not goal.percentile]:
        return mean_goals
    if any(goal.percentile for goal in model.goals):
        raise ModelError(
            "This study cannot use a goal for a percentile, which only simulation can check.", "Add a goal for a mean."
        )
    raise ModelError("The model has no goal for any center, or for a class with customers.", "Add one first.")


def left_out(model: Model, *, percentiles: bool = True) -> str:
    """A sentence, with a leading space, that lists the goals that do not apply and any for percentiles. Or empty."""
    ignored = [
        goal_sentence(goal, model.time_unit)
        for goal in model.goals
        if (percentiles and goal.percentile) or not applies(model, goal)
    ]
    return f" Not taken into account: {quoted_list(ignored)}." if ignored else ""


class Cause(NamedTuple):
    """Why a goal is missed."""

    name: str | None  # of the center, memory domain or other resource that is responsible, if one is
    clause: str  # such as '"CPU" is saturated'


def cause(model: Model, results: Results, g: int) -> Cause:
    """Why the goal with index `g` is missed in results of one point, which are at the model's own load."""
    if (level := _at_worst_levels(model, results)[2][0, g]) != AVERAGE:
        name, at_level = list(Interpretation(model).level_models.items())[level]
        resource, clause = cause(at_level, results.levels[level], g)
        return Cause(resource, f"{clause} at the load level {quoted(name)}")
    goal, measures, subject = model.goals[g], results.measures, quoted(model.goals[g].subject)
    if overload := results.overloaded[0]:
        return Cause(overload.resource.label, f"{resource_in_words(overload.resource)} is saturated")
    if goal.measure == "utilization":
        return Cause(goal.subject, f"{subject} is too busy")
    c = index_of("class", goal.subject, model.classes)
    customer_class, residence_times = model.classes[c], measures.residence_time[0, c]
    think_time = customer_class.think_time or 0
    if goal.measure == "throughput" and (customer_class.is_open or customer_class.load <= goal.limit * think_time):
        return Cause(None, f"{subject} does not send that many requests, however fast the centers are")
    if math.isinf(response_time := measures.response_time[0, c]):
        return Cause(None, f"{subject} is starved by classes of higher priority")

    # By the response time law, a throughput of X needs a response time of at most N / X − Z.
    allowed_time = goal.limit if goal.measure == "response_time" else customer_class.load / goal.limit - think_time
    demands = network_of(model).demands[c]
    # Queueing is the cause if the goal would be met without it. Otherwise service counts too.
    what, times = (
        ("queueing", residence_times - demands) if demands.sum() <= allowed_time else ("time", residence_times)
    )
    if (memory_wait := measures.memory_wait[0, c]) > times.max():
        name = next(domain.name for domain in model.memory if customer_class.name in domain.classes)
        delay, time = f"waiting for a place in {quoted(name)}", memory_wait
    else:
        name = model.centers[times.argmax()].name
        delay, time = f"{what} at {quoted(name)}", times.max()
    return Cause(name, f"{delay} makes up {wording.percentage(time / response_time)} of the response time of {subject}")


def measure_of(measures: Measures, measure: str) -> Floats:
    """Throughput or response time as points × classes, or the utilization by all classes as points × centers."""
    if measure == "throughput":
        return measures.throughput
    return np.asarray(measures.response_time if measure == "response_time" else measures.utilization.sum(axis=1))


def goal_values(model: Model, results: Results) -> Floats:
    """The value of each goal's measure, as points × goals. NaN for a percentile, or a missing class or center."""
    return _at_worst_levels(model, results)[0]


def shortfalls(model: Model, results: Results) -> Floats:
    """Each goal's shortfall, as points × goals. Infinite where saturated, and NaN where it cannot be checked."""
    return _at_worst_levels(model, results)[1]


def shortfall_of(goal: Goal, value: Floats) -> Floats:
    """The goal's shortfall where its measure has these values."""
    sign = -1 if goal.measure == "throughput" else 1  # a throughput goal is a lower limit
    return sign * (value / goal.limit - 1) - ROUNDING


def _at_worst_levels(model: Model, results: Results) -> tuple[Floats, Floats, Integers]:
    """Points × goals: each goal's value, its shortfall, and the position of the load level at which it has them."""
    shape = (len(results.overloaded), len(model.goals))
    values, by_goal, levels = np.full(shape, np.nan), np.full(shape, np.nan), np.full(shape, AVERAGE)
    for g, goal in enumerate(model.goals):
        if (position := position_of(model, goal)) is None:
            continue
        at_peak = goal.over == "peak" and bool(results.levels)
        judged = [each.measures for each in (results.levels if at_peak else [results])]
        found = np.array([measure_of(measures, goal.measure)[:, position] for measures in judged])
        if goal.percentile:
            found[:] = np.nan
        is_saturated = np.isnan([measures.throughput[:, 0] for measures in judged])
        missed_by = np.where(is_saturated, np.inf, shortfall_of(goal, found))
        worst = np.nan_to_num(missed_by, nan=-np.inf).argmax(axis=0), np.arange(shape[0])
        values[:, g], by_goal[:, g] = found[worst], missed_by[worst]
        if at_peak:
            levels[:, g] = np.where(np.isnan(by_goal[:, g]), AVERAGE, worst[0])
    return values, by_goal, levels


def largest_shortfall(point_shortfalls: Floats) -> float:
    """The largest of one point's shortfalls. It is at most 0 if every goal that can be checked is met."""
    return float(np.nan_to_num(point_shortfalls, nan=-1, posinf=np.inf).max(initial=-1))


def most_missed(point_shortfalls: Floats) -> int:
    """The index of the goal with the largest of one point's shortfalls."""
    return int(np.nan_to_num(point_shortfalls, nan=-1).argmax())


def _status(model: Model, goal: Goal, shortfall: float) -> str:
    if np.isnan(shortfall):
        return NEEDS_SIMULATION if goal.percentile and applies(model, goal) else NOT_APPLICABLE
    return SATURATED if np.isinf(shortfall) else MISSED if shortfall > 0 else MET

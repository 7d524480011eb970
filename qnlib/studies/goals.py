"""Whether results meet a model's goals."""

import numpy as np
import pandas as pd

from qnlib.arrays import loads_of, network_of
from qnlib.change_wording import goal_sentence
from qnlib.errors import ModelError
from qnlib.model.model import Model, takes_model
from qnlib.model.parts import Goal
from qnlib.separable.network import Floats, Measures
from qnlib.solver import Results, solve_at

# A result that equals its limit but for rounding meets it.
ROUNDING = 1e-9
MET, MISSED, SATURATED, NOT_APPLICABLE = "met", "missed", "saturated", "not applicable"
FAILED = (MISSED, SATURATED)


@takes_model
def check_goals(model: Model, method: str = "auto") -> pd.DataFrame:
    """A row for each goal: goal, measure, subject, limit, value, status, and whether the value is exact.

    The status is "met", "missed", "saturated" (which counts as missed), or "not applicable" where the goal's class or
    center is gone, or the class has no customers to have a response time.
    """
    found = results_of(model, method)
    return goal_table(model, found.measures).assign(exact=found.exact)


def results_of(model: Model, method: str) -> Results:
    """At the model's own load. Unlike `solve`, it takes saturation as a result."""
    return solve_at(model, network_of(model), loads_of(model)[None], method)


def goal_table(model: Model, measures: Measures) -> pd.DataFrame:
    """The goals at each point in turn."""
    rows = [
        (goal_sentence(goal, model.time_unit), goal.measure, goal.subject, goal.limit, value, _status(shortfall))
        for values, row in zip(goal_values(model, measures), shortfalls(model, measures), strict=True)
        for goal, value, shortfall in zip(model.goals, values, row, strict=True)
    ]
    return pd.DataFrame(rows, columns=["goal", "measure", "subject", "limit", "value", "status"])


def position_of(model: Model, goal: Goal) -> int | None:
    """The row of the goal's class or center, if the model still has it."""
    names = [part.name for part in (model.centers if goal.measure == "utilization" else model.classes)]
    return names.index(goal.subject) if goal.subject in names else None


def require_goals(model: Model) -> None:
    if all(position_of(model, goal) is None for goal in model.goals):
        raise ModelError("The model has no goal for any of its classes or centers. Add one first.")


def measure_of(measures: Measures, measure: str) -> Floats:
    """Points × classes, or points × centers for utilization."""
    if measure == "throughput":
        return measures.throughput
    return np.asarray(
        measures.residence_time.sum(axis=2) if measure == "response_time" else measures.utilization.sum(axis=1)
    )


def goal_values(model: Model, measures: Measures) -> Floats:
    """Points × goals."""
    values = np.full((len(measures.throughput), len(model.goals)), np.nan)
    for g, goal in enumerate(model.goals):
        if (position := position_of(model, goal)) is not None:
            values[:, g] = measure_of(measures, goal.measure)[:, position]
    return values


def shortfalls(model: Model, measures: Measures) -> Floats:
    """Points × goals: the share of its limit by which a goal is missed. Infinite if saturated, NaN if moot."""
    excess = goal_values(model, measures) / [goal.limit for goal in model.goals] - 1
    excess = excess * [-1 if goal.measure == "throughput" else 1 for goal in model.goals] - ROUNDING
    applies = np.array([position_of(model, goal) is not None for goal in model.goals], dtype=bool)
    excess[np.isnan(measures.throughput[:, :1]) & applies] = np.inf
    return excess


def worst(shortfall: Floats) -> float:
    """Of one point. At most 0 if every goal is met."""
    return float(np.nan_to_num(shortfall, nan=-1, posinf=np.inf).max(initial=-1))


def _status(shortfall: float) -> str:
    if np.isnan(shortfall):
        return NOT_APPLICABLE
    return SATURATED if np.isinf(shortfall) else MISSED if shortfall > 0 else MET

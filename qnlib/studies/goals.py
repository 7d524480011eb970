"""Whether results meet a model's goals."""

import math
from concurrent.futures import Executor

import numpy as np
import pandas as pd

from qnlib.model.model import Model, takes_model
from qnlib.model.parts import Goal
from qnlib.model.system import index_of
from qnlib.model.wording import goal_sentence
from qnlib.solvers.analytic.solve import solve_at
from qnlib.solvers.interpretation.interpreted import Interpretation, loads_of, network_of
from qnlib.solvers.network import Measures
from qnlib.solvers.results import Results
from qnlib.solvers.solution import Solution, finite
from qnlib.solvers.solve import solve
from qnlib.support import wording
from qnlib.support.array_types import Floats
from qnlib.support.errors import ModelError
from qnlib.support.executors import Progress
from qnlib.support.fixed_points import NotConvergedError

# A result that equals its limit but for rounding meets it.
ROUNDING = 1e-9
MET, MISSED, SATURATED, NOT_APPLICABLE = "met", "missed", "saturated", "not applicable"
NEEDS_SIMULATION, UNDECIDED = "needs simulation", "undecided"
FAILED = (MISSED, SATURATED)
COLUMNS = ["goal", "measure", "subject", "limit", "value", "status"]


@takes_model
def check_goals(
    model: Model, method: str = "auto", *, seed: int = 1, executor: Executor | None = None, progress: Progress = None
) -> pd.DataFrame:
    """A row for each goal: goal, measure, subject, limit, value, status, exact, and the margin of a simulated value.

    A goal with a percentile is simulated, and so is every goal of a model on which MVA does not converge.
    The status is "met", "missed", "saturated" (which counts as missed, and includes starved),
    "undecided" where a simulation cannot tell, or "not applicable" where the goal's class or
    center is gone, or the class has no customers to have a response time.
    """
    if method == "simulation":
        return simulated_goal_table(solve(model, method, seed=seed, executor=executor, progress=progress))
    try:
        found = results_of(model, method)
    except NotConvergedError:
        if method != "auto":
            raise
        return check_goals(model, "simulation", seed=seed, executor=executor, progress=progress)
    table = goal_table(model, found.measures).assign(exact=found.exact, margin=math.nan)
    if (unknown := table["status"] == NEEDS_SIMULATION).any():
        table[unknown] = check_goals(model, "simulation", seed=seed, executor=executor, progress=progress)[unknown]
    return table


def simulated_goal_table(solution: Solution) -> pd.DataFrame:
    model, simulation = solution.model, solution.simulation
    assert simulation is not None
    known = {
        (row["measure"], row["class"] or row["center"], None): row
        for row in simulation.intervals.to_dict("records")
        if not (row["class"] and row["center"])
    } | {("response_time", row["class"], row["percentile"]): row for row in simulation.percentiles.to_dict("records")}
    rows, margins = [], []
    for goal in model.goals:
        row = known.get((goal.measure, goal.subject, goal.percentile), {})
        value, low, high = (row.get(key, math.nan) for key in ("value", "low", "high"))
        # An interval that only touches its limit, as a constant time can, meets it.
        worst_case, best_case = (
            (goal.limit - low, goal.limit - high)
            if goal.measure == "throughput"
            else (high - goal.limit, low - goal.limit)
        )
        if math.isnan(value):
            status = UNDECIDED if any(p.name == goal.class_name and p.load for p in model.classes) else NOT_APPLICABLE
        elif simulation.settled and worst_case <= ROUNDING * goal.limit:
            status = MET
        else:
            status = MISSED if simulation.settled and best_case > 0 else UNDECIDED
        margins.append(high - value)
        rows.append((goal_sentence(goal, model.time_unit), goal.measure, goal.subject, goal.limit, value, status))
    return pd.DataFrame(rows, columns=COLUMNS).assign(exact=False, margin=margins)


def results_of(model: Model, method: str) -> Results:
    """At the model's own load. Unlike `solve`, it takes saturation as a result."""
    return solve_at(Interpretation(model), loads_of(model)[None], method)


def goal_table(model: Model, measures: Measures) -> pd.DataFrame:
    """The goals at each point in turn."""
    rows = [
        (
            goal_sentence(goal, model.time_unit),
            goal.measure,
            goal.subject,
            goal.limit,
            value,
            _status(model, goal, shortfall),
        )
        for values, row in zip(finite(goal_values(model, measures)), shortfalls(model, measures), strict=True)
        for goal, value, shortfall in zip(model.goals, values, row, strict=True)
    ]
    return pd.DataFrame(rows, columns=COLUMNS)


def position_of(model: Model, goal: Goal) -> int | None:
    """The row of the goal's class or center, if the model still has it."""
    names = [part.name for part in (model.centers if goal.measure == "utilization" else model.classes)]
    return names.index(goal.subject) if goal.subject in names else None


def applies(model: Model, goal: Goal) -> bool:
    """Its class or center exists, and a class with a response-time goal has customers, or is open."""
    if (position := position_of(model, goal)) is None:
        return False
    return goal.measure != "response_time" or model.classes[position].is_open or model.classes[position].load > 0


def searchable(model: Model) -> list[Goal]:
    """The goals that MVA can judge. Raises ModelError if there is none."""
    if found := [goal for goal in model.goals if applies(model, goal) and not goal.percentile]:
        return found
    if any(goal.percentile for goal in model.goals):
        raise ModelError("This needs a goal for a mean. A percentile can only be checked, by simulation.")
    raise ModelError("The model has no goal for any center, or for a class with customers. Add one first.")


def left_out(model: Model) -> str:
    """A sentence, to follow an answer, on the goals that it did not take into account."""
    names = [f'"{goal_sentence(g, model.time_unit)}"' for g in model.goals if g.percentile or not applies(model, g)]
    return f" Not taken into account: {wording.listed(names)}." if names else ""


def cause(model: Model, results: Results, g: int) -> tuple[str | None, str]:
    """The center to blame for missing goal `g`, and a clause that says why."""
    goal, measures = model.goals[g], results.measures
    if overloaded := results.overloaded[0]:
        return overloaded.resource.label, f"{overloaded.resource.label} is saturated"
    if goal.measure == "utilization":
        return goal.subject, f"{goal.subject} is too busy"
    c = index_of("class", goal.subject, model.classes)
    part, times = model.classes[c], measures.residence_time[0, c]
    if goal.measure == "throughput" and (part.is_open or part.load <= goal.limit * (part.think_time or 0)):
        return None, f"{part.name} does not send that many requests, however fast the centers are"
    if math.isinf(response_time := measures.response_time[0, c]):
        return None, f"{part.name} is starved by classes of higher priority"
    demands = network_of(model).demands[c]
    allowed = goal.limit if goal.measure == "response_time" else part.load / goal.limit - (part.think_time or 0)
    # Queueing is to blame if the goal would be met without it.
    kind, blamed = ("queueing", times - demands) if demands.sum() <= allowed else ("time", times)
    if (wait := measures.memory_wait[0, c]) > blamed.max():
        name = next(domain.name for domain in model.memory if part.name in domain.classes)
        share = wording.percentage(wait / response_time)
        return name, f"waiting for a place in {name} makes up {share} of the response time of {part.name}"
    center, share = model.centers[blamed.argmax()].name, wording.percentage(blamed.max() / response_time)
    return center, f"{kind} at {center} makes up {share} of the response time of {part.name}"


def measure_of(measures: Measures, measure: str) -> Floats:
    """Points × classes, or points × centers for utilization."""
    if measure == "throughput":
        return measures.throughput
    return np.asarray(measures.response_time if measure == "response_time" else measures.utilization.sum(axis=1))


def goal_values(model: Model, measures: Measures) -> Floats:
    """Points × goals."""
    values = np.full((len(measures.throughput), len(model.goals)), np.nan)
    for g, goal in enumerate(model.goals):
        if (position := position_of(model, goal)) is not None and not goal.percentile:
            values[:, g] = measure_of(measures, goal.measure)[:, position]
    return values


def shortfalls(model: Model, measures: Measures) -> Floats:
    """Points × goals: the share of its limit by which a goal is missed. Infinite if saturated, NaN if moot."""
    excess = goal_values(model, measures) / [goal.limit for goal in model.goals] - 1
    excess = excess * [-1 if goal.measure == "throughput" else 1 for goal in model.goals] - ROUNDING
    named = np.array([position_of(model, goal) is not None for goal in model.goals], dtype=bool)
    excess[np.isnan(measures.throughput[:, :1]) & named] = np.inf
    return excess


def worst(shortfall: Floats) -> float:
    """Of one point. At most 0 if every goal is met."""
    return float(np.nan_to_num(shortfall, nan=-1, posinf=np.inf).max(initial=-1))


def _status(model: Model, goal: Goal, shortfall: float) -> str:
    if np.isnan(shortfall):
        return NEEDS_SIMULATION if goal.percentile and applies(model, goal) else NOT_APPLICABLE
    return SATURATED if np.isinf(shortfall) else MISSED if shortfall > 0 else MET

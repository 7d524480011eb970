"""Checks results against a model's goals, and says why a goal is missed.

A goal's shortfall is the fraction of its limit by which it is missed, so it is 0 or less where the goal is met.
"""

import math
from concurrent.futures import Executor
from typing import NamedTuple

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
from qnlib.studies.naming import quoted, quoted_list, resource_in_words
from qnlib.support import wording
from qnlib.support.array_types import Floats
from qnlib.support.errors import ModelError
from qnlib.support.executors import Progress
from qnlib.support.fixed_points import NotConvergedError

# A result within this fraction of its limit meets it: the difference is rounding error.
ROUNDING = 1e-9
MET, MISSED, SATURATED, NOT_APPLICABLE = "met", "missed", "saturated", "not applicable"
NEEDS_SIMULATION, UNDECIDED = "needs simulation", "undecided"
FAILED = (MISSED, SATURATED)
COLUMNS = ["goal", "measure", "subject", "limit", "value", "status"]


@takes_model
def check_goals(
    model: Model, method: str = "auto", *, seed: int = 1, executor: Executor | None = None, progress: Progress = None
) -> pd.DataFrame:
    """Check each of a model's goals at the model's own load.

    A goal for a percentile is always simulated. With "auto", so is every goal of a model where MVA does not converge.

    Args:
        model: The model, with its goals.
        method: "auto", "mva", "linearizer", "schweitzer" or "simulation", as in `solve`.
        seed: The seed of a simulation's random numbers.
        executor: Where a simulation's replications run; by default, on this machine's cores.
        progress: Called now and then with the fraction of a simulation that is done.

    Returns:
        A row for each goal, with the columns goal (in words), measure, subject (its class or center), limit, value,
        status, exact, and margin (the half-width of a simulated value's 95% interval). The status is "met"; "missed";
        "saturated" if the system is saturated or the class starved, which counts as missed; "undecided" if a
        simulation cannot tell; or "not applicable" if the model lacks the goal's class or center, or if a class with a
        response-time goal has no customers.

    Raises:
        ModelError: The method cannot solve this model, or is "simulation" and the model is saturated.
    """
    if method == "simulation":
        return simulated_goal_table(solve(model, method, seed=seed, executor=executor, progress=progress))
    try:
        results = results_of(model, method)
    except NotConvergedError:
        if method != "auto":
            raise
        return check_goals(model, "simulation", seed=seed, executor=executor, progress=progress)
    table = goal_table(model, results.measures).assign(exact=results.exact, margin=math.nan)
    if (unchecked := table["status"] == NEEDS_SIMULATION).any():
        table[unchecked] = check_goals(model, "simulation", seed=seed, executor=executor, progress=progress)[unchecked]
    return table


def simulated_goal_table(solution: Solution) -> pd.DataFrame:
    """The table of `check_goals` for a simulated solution. A goal is undecided if its limit is inside the interval."""
    model, simulation = solution.model, solution.simulation
    assert simulation is not None
    # By measure, subject and percentile.
    estimates = {
        (row["measure"], row["class"] or row["center"], None): row
        for row in simulation.intervals.to_dict("records")
        if not (row["class"] and row["center"])
    } | {("response_time", row["class"], row["percentile"]): row for row in simulation.percentiles.to_dict("records")}
    loaded_classes = {customer_class.name for customer_class in model.classes if customer_class.load}
    rows, margins = [], []
    for goal in model.goals:
        estimate = estimates.get((goal.measure, goal.subject, goal.percentile), {})
        value, low, high = (estimate.get(key, math.nan) for key in ("value", "low", "high"))
        if goal.measure == "throughput":
            largest_miss, smallest_miss = goal.limit - low, goal.limit - high
        else:
            largest_miss, smallest_miss = high - goal.limit, low - goal.limit
        if math.isnan(value):
            status = UNDECIDED if goal.class_name in loaded_classes else NOT_APPLICABLE
        # An interval that only touches the limit, as that of a constant time can, meets the goal.
        elif simulation.settled and largest_miss <= ROUNDING * goal.limit:
            status = MET
        else:
            status = MISSED if simulation.settled and smallest_miss > 0 else UNDECIDED
        margins.append(high - value)
        rows.append((goal_sentence(goal, model.time_unit), goal.measure, goal.subject, goal.limit, value, status))
    return pd.DataFrame(rows, columns=COLUMNS).assign(exact=False, margin=margins)


def results_of(model: Model, method: str) -> Results:
    """Solve a model at its own load. Unlike with `solve`, saturation is a result and not an error."""
    return solve_at(Interpretation(model), loads_of(model)[None], method)


def goal_table(model: Model, measures: Measures) -> pd.DataFrame:
    """A row for each goal at the first point of `measures`, then for each at the second, and so on."""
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
    """The index of the goal's class or center, or None if the model lacks it."""
    names = [subject.name for subject in (model.centers if goal.measure == "utilization" else model.classes)]
    return names.index(goal.subject) if goal.subject in names else None


def applies(model: Model, goal: Goal) -> bool:
    """Whether the goal's class or center exists and, for a response time, the class is open or has customers."""
    if (position := position_of(model, goal)) is None:
        return False
    return goal.measure != "response_time" or model.classes[position].is_open or model.classes[position].load > 0


def searchable(model: Model) -> list[Goal]:
    """The goals that MVA can check: those for means that apply to the model. Raises ModelError if there are none."""
    if mean_goals := [goal for goal in model.goals if applies(model, goal) and not goal.percentile]:
        return mean_goals
    if any(goal.percentile for goal in model.goals):
        raise ModelError(
            "This study cannot use a goal for a percentile, which only simulation can check.", "Add a goal for a mean."
        )
    raise ModelError("The model has no goal for any center, or for a class with customers.", "Add one first.")


def left_out(model: Model) -> str:
    """A sentence that lists the goals that a study by MVA ignores, with a leading space. Empty if there are none."""
    ignored = [
        goal_sentence(goal, model.time_unit) for goal in model.goals if goal.percentile or not applies(model, goal)
    ]
    return f" Not taken into account: {quoted_list(ignored)}." if ignored else ""


class Cause(NamedTuple):
    """Why a goal is missed."""

    name: str | None  # of the center, memory domain or other resource that is responsible, if one is
    clause: str  # such as '"CPU" is saturated'


def cause(model: Model, results: Results, g: int) -> Cause:
    """Why the goal with index `g` is missed in results of one point."""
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


def goal_values(model: Model, measures: Measures) -> Floats:
    """The value of each goal's measure, as points × goals. NaN for a percentile, or a missing class or center."""
    values = np.full((len(measures.throughput), len(model.goals)), np.nan)
    for g, goal in enumerate(model.goals):
        if (position := position_of(model, goal)) is not None and not goal.percentile:
            values[:, g] = measure_of(measures, goal.measure)[:, position]
    return values


def shortfalls(model: Model, measures: Measures) -> Floats:
    """Each goal's shortfall, as points × goals. Infinite where saturated, and NaN where it cannot be checked."""
    excess = goal_values(model, measures) / [goal.limit for goal in model.goals] - 1
    signs = [-1 if goal.measure == "throughput" else 1 for goal in model.goals]  # a throughput goal is a lower limit
    result: Floats = excess * signs - ROUNDING
    has_subject = np.array([position_of(model, goal) is not None for goal in model.goals], dtype=bool)
    is_saturated = np.isnan(measures.throughput[:, :1])
    result[is_saturated & has_subject] = np.inf
    return result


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

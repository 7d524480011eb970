"""Establishes whether a model meets its goals: by MVA where that is exact, and otherwise by simulation."""

import math
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np
import pandas as pd

from qnlib.model.model import Model, takes_model, without_alternatives
from qnlib.model.parts import Goal
from qnlib.model.wording import goal_sentence
from qnlib.solvers.checking import WIDEST_DECIDING, simulated, simulated_as_check
from qnlib.solvers.interpretation.interpreted import Interpretation
from qnlib.solvers.methods import CHECKED
from qnlib.solvers.results import Results
from qnlib.solvers.saturation import fills_a_center
from qnlib.solvers.solution import Solution
from qnlib.solvers.stochastic.budget import Budget
from qnlib.studies import goals
from qnlib.studies.goals import FAILED, MET, MISSED, NEEDS_SIMULATION, NOT_APPLICABLE, SATURATED, UNDECIDED
from qnlib.support.errors import UnsupportedError
from qnlib.support.executors import Progress
from qnlib.support.fixed_points import NotConvergedError

# The half-width of the intervals of figures that are compared. Changes of more than twice this are then established.
FIGURE_PRECISION = 0.015


class Verdict(NamedTuple):
    """What is known of a model's goals at its own load."""

    table: pd.DataFrame  # as `check_goals` gives it
    results: Results | None  # MVA's; None if it did not converge
    simulated: Solution | None = None  # None if nothing was simulated
    reason: str = ""  # why goals that needed a simulation did not get one

    @property
    def status(self) -> str:
        """MISSED if any goal is missed; otherwise UNDECIDED if any is that; otherwise MET."""
        statuses = self.table["status"]
        return MISSED if statuses.isin(FAILED).any() else UNDECIDED if statuses.eq(UNDECIDED).any() else MET


class Estimate(NamedTuple):
    """What a simulation says of one goal."""

    value: float
    margin: float  # the half-width of its 95% interval
    status: str
    settled: bool
    level: str | None = None

    @property
    def reason(self) -> str:
        """Why the goal is undecided. Empty if it is not."""
        if self.status != UNDECIDED:
            return ""
        if not self.settled:
            return "The simulation did not settle in its time."
        is_precise = self.margin <= WIDEST_DECIDING * self.value
        return "It is too near the limit to tell." if is_precise else "The simulation ran out of time."


@takes_model
def check_goals(
    model: Model,
    method: str = "auto",
    *,
    confirm: bool = True,
    seed: int = 1,
    seconds: float = 30.0,
    executor: Executor | None = None,
    progress: Progress = None,
) -> pd.DataFrame:
    """Check each of a model's goals at the model's own load.

    A goal for a percentile is always simulated. With "auto", so is every goal of a model where MVA does not converge.

    Args:
        model: The model, with its goals.
        method: "auto", "mva", "linearizer", "schweitzer" or "simulation", as in `solve`.
        confirm: Whether to simulate where the method is not exact. If False, a status may rest on an approximation.
        seed: The seed of a simulation's random numbers.
        seconds: A simulation stops once it has decided every goal, or after this long. With 0 there is none.
        executor: Where a simulation's replications run; by default, on this machine's cores.
        progress: Called now and then with the fraction of a simulation that is done.

    Returns:
        A row for each goal, with the columns goal (in words), measure, subject (its class or center), limit, value,
        status, exact, margin (the half-width of a simulated value's 95% interval), level (the load level at which the
        goal has that value, which is the worst one), established (False if the status is undecided, or rests on an
        approximation that simulation has not confirmed) and reason (why it is undecided). The status is "met";
        "missed"; "saturated" if the system is saturated or the class starved, which counts as missed; "undecided" if
        simulation cannot tell; or "not applicable" if the model lacks the goal's class or center, or if a class with a
        response-time goal has no customers.

    Raises:
        ModelError: The method cannot solve this model, or is "simulation" and the model is saturated.
    """
    mva_method = "auto" if method == CHECKED else method
    if seconds == 0 and method != "simulation":
        try:
            return goals.goal_table(model, goals.results_of(model, mva_method))
        except NotConvergedError as error:
            return goals.undecided_table(model, error.cause)
    budget = Budget(seed, seconds=seconds, executor=executor, progress=progress)
    if method == "simulation":
        return simulated_goal_table(simulated(Interpretation(model), budget))
    return verdict(model, mva_method, budget, confirm=confirm).table


_remembered: ContextVar[dict[object, Verdict] | None] = ContextVar("remembered verdicts", default=None)


@contextmanager
def remembering_verdicts() -> Iterator[None]:
    """Within this, a system is simulated once however many studies ask for its verdict, so that they all agree."""
    token = _remembered.set({})
    try:
        yield
    finally:
        _remembered.reset(token)


def verdict(
    model: Model, method: str, budget: Budget, *, confirm: bool = True, status_only: bool = False, figures: bool = False
) -> Verdict:
    """Solve by MVA, and simulate the goals that this leaves open.

    The simulation goes on until each of those is decided and known to 3%, or is too near its limit to decide at the
    budget's precision. With `status_only`, it stops as soon as the verdict's status is known. With `figures`, it is
    run whenever MVA is in doubt, and goes on until each class's results are known to FIGURE_PRECISION too.
    """
    if (remembered := _remembered.get()) is None:
        return _verdict(model, method, budget, confirm, status_only, figures)
    system = without_alternatives(model).model_copy(update={"measured": ()}), method, confirm
    thoroughness = 2 if figures else 0 if status_only else 1
    for at_least in range(2, thoroughness - 1, -1):
        if known := remembered.get((system, at_least)):
            return known
    found = remembered[system, thoroughness] = _verdict(model, method, budget, confirm, status_only, figures)
    return found


def trial_verdict(model: Model, method: str, budget: Budget, *, confirm: bool, too_near: float) -> Verdict:
    """`verdict` with `status_only`, which gives up on a goal once its interval is within ± `too_near` of its value."""
    return _verdict(model, method, budget, confirm, status_only=True, figures=False, too_near=too_near)


def _verdict(
    model: Model, method: str, budget: Budget, confirm: bool, status_only: bool, figures: bool, too_near: float = 0
) -> Verdict:
    interpretation = Interpretation(model)
    try:
        results = goals.results_of(model, method)
    except NotConvergedError:
        if method != "auto":
            raise
        solution = _simulate(interpretation, list(model.goals), budget, status_only, figures, too_near)
        return Verdict(simulated_goal_table(solution), None, solution)
    table, overloaded = goals.goal_table(model, results), bool(results.overloaded[0])
    if is_full := overloaded and fills_a_center(interpretation):
        table["established"] = True
    in_doubt = confirm and results.needs_check and not is_full
    is_open = (table["status"] != NOT_APPLICABLE if in_doubt else table["status"] == NEEDS_SIMULATION).to_numpy()
    figures = figures and in_doubt
    if not (is_open.any() or figures) or (status_only and table["status"][~is_open].isin(FAILED).any()):
        return Verdict(table, results)
    try:
        open_goals = [model.goals[g] for g in np.flatnonzero(is_open)]
        solution = _simulate(interpretation, open_goals, budget, status_only or overloaded, figures, too_near)
    except UnsupportedError as error:
        if not overloaded:
            table.loc[is_open, ["status", "exact", "reason"]] = UNDECIDED, False, error.cause
        return Verdict(table, results, reason=error.cause)
    if overloaded and not (solution.simulation and solution.simulation.settled):
        # Only a run that settles can show that MVA is wrong about that. A long one that does not agrees with it.
        table["established"] = bool(solution.simulation and solution.simulation.warmed_up)
        return Verdict(table, results, solution)
    rows = zip(simulated_goal_table(solution).to_dict("records"), table.to_dict("records"), is_open, strict=True)
    # A class that MVA finds starved completes nothing in the simulation either, which then has no estimate for it.
    merged = [
        new if was_open and (new["status"], old["status"]) != (UNDECIDED, SATURATED) else old
        for new, old, was_open in rows
    ]
    return Verdict(pd.DataFrame(merged, columns=goals.COLUMNS), results, solution)


def simulated_goal_table(solution: Solution) -> pd.DataFrame:
    """The table of `check_goals` for a simulated solution. A goal is undecided if its limit is inside the interval."""
    rows = []
    for goal in solution.model.goals:
        sentence, found = goal_sentence(goal, solution.model.time_unit), estimate(solution, goal)
        stated = (sentence, goal.measure, goal.subject, goal.limit)
        is_decided = found.status != UNDECIDED
        rows.append((*stated, found.value, found.status, False, found.margin, found.level, is_decided, found.reason))
    return pd.DataFrame(rows, columns=goals.COLUMNS)


def estimate(solution: Solution, goal: Goal) -> Estimate:
    """The goal in a simulated solution: at the load level that is worst for it, unless it is for the average."""
    if goal.over == "average" or not solution.levels:
        return _steady_estimate(solution, goal)
    by_level = [_steady_estimate(level, goal)._replace(level=name) for name, level in solution.levels.items()]

    def badness(found: Estimate) -> tuple[int, float]:
        shortfall = np.nan_to_num(goals.shortfall_of(goal, np.array(found.value)), nan=-np.inf)
        return [NOT_APPLICABLE, MET, UNDECIDED, MISSED].index(found.status), float(shortfall)

    worst = max(by_level, key=badness)
    return worst._replace(level=None) if worst.status == NOT_APPLICABLE else worst


def _simulate(
    interpretation: Interpretation,
    open_goals: list[Goal],
    budget: Budget,
    status_only: bool,
    figures: bool,
    too_near: float,
) -> Solution:
    def is_final(found: Estimate) -> bool:
        if found.status == UNDECIDED:
            return found.settled and found.margin <= max(too_near, budget.precision) * found.value
        return status_only or not found.settled or not found.margin > WIDEST_DECIDING * found.value

    def answered(solution: Solution) -> bool:
        if figures and (run := solution.simulation) and not (run.warmed_up and run.precision <= FIGURE_PRECISION):
            return False
        estimates = [estimate(solution, goal) for goal in open_goals]
        return all(map(is_final, estimates)) or (status_only and any(found.status == MISSED for found in estimates))

    return simulated_as_check(interpretation, budget, answered)


def _steady_estimate(solution: Solution, goal: Goal) -> Estimate:
    model, simulation = solution.model, solution.simulation
    assert simulation is not None
    if (position := goals.position_of(model, goal)) is None:
        return Estimate(math.nan, math.nan, NOT_APPLICABLE, simulation.settled)
    if (known := _by_operational_law(model, goal, position)) is not None:
        value, low, high = known, known, known
    else:
        value, low, high = _interval(solution, goal)
    if math.isnan(value):
        has_load = goal.class_name is not None and model.classes[position].load > 0
        return Estimate(value, math.nan, UNDECIDED if has_load else NOT_APPLICABLE, simulation.settled)
    least_shortfall, most_shortfall = np.sort(goals.shortfall_of(goal, np.array([low, high])))
    if simulation.settled and most_shortfall <= 0:
        status = MET
    else:
        status = MISSED if least_shortfall > 0 and (simulation.warmed_up or known is not None) else UNDECIDED
    return Estimate(value, high - value, status, simulation.settled)


def _interval(solution: Solution, goal: Goal) -> tuple[float, float, float]:
    """The simulated value of the goal's measure, and the ends of its interval. NaN if there is none."""
    assert solution.simulation is not None
    if goal.percentile:
        table = solution.simulation.percentiles
        wanted = {"class": goal.subject, "percentile": goal.percentile}
    else:
        table = solution.simulation.intervals
        wanted = {"class": goal.class_name or "", "center": goal.center or "", "measure": goal.measure}
    rows = np.flatnonzero(np.all([table[column].to_numpy() == value for column, value in wanted.items()], axis=0))
    value, low, high = (float(table[end].iat[rows[0]]) if len(rows) else math.nan for end in ("value", "low", "high"))
    return value, low, high


def _by_operational_law(model: Model, goal: Goal, position: int) -> float | None:
    """The value that the goal's measure must have in any stable system, or None if it depends on the queueing.

    An open class's throughput is its arrival rate. The utilization law then gives the utilization of a center that only
    open classes use, unless swapping, paging or its paths add to its work.
    """
    if goal.measure == "throughput":
        return model.classes[position].load if model.classes[position].is_open else None
    if goal.measure != "utilization" or model.centers[position].type != "queueing":
        return None
    interpretation = Interpretation(model)
    with_added_work = [
        *(disk.center for disk in interpretation.disks),
        *(faults.center for faults in interpretation.paging),
        *(domain.swap_center for domain in interpretation.domains),
    ]
    if position in with_added_work or interpretation.network.demands[~interpretation.is_open, position].any():
        return None
    if model.overhead and model.load_levels:  # the mean work is then not the work at the mean load
        return None
    return float(interpretation.network.offered(interpretation.loads)[position])

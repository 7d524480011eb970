"""One case of a comparison: its solution and its goals, checked by simulation where they are in doubt."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from qnlib.model.model import Model
from qnlib.solvers.checking import TOLERANCE, compared_with, simulated
from qnlib.solvers.interpretation.interpreted import Interpretation, loads_of
from qnlib.solvers.interpretation.remarks import remarks
from qnlib.solvers.methods import PROCESS_METHODS
from qnlib.solvers.network import Measures
from qnlib.solvers.results import Results
from qnlib.solvers.saturation import fills_a_center, overload_error
from qnlib.solvers.solution import Check, Solution, as_results, solution_from
from qnlib.solvers.solve import solve
from qnlib.solvers.stochastic.budget import Budget
from qnlib.studies import goals
from qnlib.studies.bottlenecks import Bottleneck, bottleneck, saturating_bottleneck
from qnlib.studies.confirmation import simulated_goal_table, verdict
from qnlib.support.errors import ModelError, SaturationError

SOLVED, SATURATED, DOES_NOT_APPLY, NOT_SOLVED = "solved", "saturated", "does not apply", "not solved"
EXACT, UNCHECKED = Check("exact"), Check("unchecked")


class Case(NamedTuple):
    """The baseline or one scenario, after solving.

    It has a model and goals if it is solved or saturated, and a solution if it is solved.
    """

    name: str
    cost: float | None
    status: str
    model: Model | None = None
    solution: Solution | None = None
    error: ModelError | None = None
    goals: pd.DataFrame | None = None  # as `check_goals` gives them
    check: Check | None = None
    in_doubt: bool = False  # whether it rests on an approximation, or on a simulation that did not settle

    @property
    def awaits_simulation(self) -> bool:
        """Whether a simulation would check its figures, or decide a goal."""
        has_open_goal = self.goals is not None and self.goals["status"].eq(goals.NEEDS_SIMULATION).any()
        return bool(has_open_goal or (self.in_doubt and self.check == UNCHECKED and not self.is_simulated))

    @property
    def is_simulated(self) -> bool:
        return bool(self.solution and self.solution.simulation)

    @property
    def bottleneck(self) -> Bottleneck | None:
        """The bottleneck of the solution, or what saturates the case."""
        if self.solution:
            return bottleneck(self.solution)
        return saturating_bottleneck(self.model) if self.model and self.status == SATURATED else None

    def margins(self, measure: str) -> "pd.Series[float]":
        """By class: the half-width of the 95% interval of a simulated measure. It is empty if none is simulated."""
        if self.solution is None or self.solution.simulation is None:
            return pd.Series(dtype=float)
        rows = self.solution.simulation.intervals
        rows = rows[rows["center"].eq("") & rows["measure"].eq(measure)].set_index("class")
        margins = rows["high"] - rows["value"]
        if measure == "throughput" and self.solution.simulation.settled:
            margins[[each.name for each in self.solution.model.classes if each.is_open]] = 0.0
        return margins


def solved_case(name: str, cost: float | None, system: Model, method: str, budget: Budget) -> Case:
    """The case as the method gives it. Raises ModelError if it is neither solved nor saturated."""
    if method in PROCESS_METHODS:
        return _process_case(name, cost, system, method, budget)
    interpretation, results = Interpretation(system), goals.results_of(system, method)
    table, check = goals.goal_table(system, results), EXACT if results.exact else UNCHECKED
    if overload := results.overloaded[0]:
        is_certain = not results.needs_check or fills_a_center(interpretation)
        try:
            raise overload_error(interpretation, method, overload)
        except SaturationError as raised:  # which may also come from finding the error's words
            error, table = raised, table.assign(established=is_certain)
        return Case(name, cost, SATURATED, system, None, error, table, EXACT if is_certain else check, not is_certain)
    solution = solution_from(interpretation, results)
    return Case(name, cost, SOLVED, system, solution, None, table, check, results.needs_check)


def confirmed_case(case: Case, system: Model, method: str, budget: Budget) -> Case:
    """The case after one simulation, which gives both its figures and its goals. MVA need not have solved it."""
    if case.goals is not None and not case.in_doubt:
        return with_percentiles(case, method, budget)
    found = verdict(system, method, budget, figures=True)
    if found.simulated is None:
        return case._replace(goals=found.table, check=Check("unchecked", reason=found.reason))
    run, no_answer = found.simulated.simulation, ""
    assert run is not None
    if case.solution is None:
        if not run.settled:  # only a run that settles can show that there is a solution after all
            agrees = Check("confirmed") if run.warmed_up else Check("undecided", {}, "The simulation ran out of time.")
            return case._replace(goals=found.table, check=agrees, in_doubt=not run.warmed_up) if case.model else case
        no_answer = f"The approximation {'found it saturated' if case.status == SATURATED else 'did not converge'}."
    solution = compared_with(case.solution, found.simulated, no_answer)
    check = solution.check
    assert check is not None
    is_disproved = run.warmed_up and any(abs(error) > max(TOLERANCE, run.precision) for error in check.error.values())
    if not (run.settled or is_disproved):
        return case._replace(goals=found.table, check=check)
    solution = replace(_with_arrival_rates(solution), warnings=(*solution.warnings, *remarks(Interpretation(system))))
    return Case(case.name, case.cost, SOLVED, system, solution, None, found.table, check, not run.settled)


def with_percentiles(case: Case, method: str, budget: Budget) -> Case:
    """The case with its goals for percentiles simulated, and all else as it is."""
    if case.model is None or case.goals is None:
        return case
    if not (is_open := case.goals["status"].eq(goals.NEEDS_SIMULATION)).any():
        return case
    method, confirm = "auto" if method in PROCESS_METHODS else method, not case.in_doubt
    table = verdict(case.model, method, budget, confirm=confirm).table
    return case._replace(goals=pd.concat([case.goals[~is_open], table[is_open]]).sort_index())


def _process_case(name: str, cost: float | None, system: Model, method: str, budget: Budget) -> Case:
    """The case by simulation or global balance, neither of which needs a check."""
    try:
        solution = simulated(Interpretation(system), budget) if method == "simulation" else solve(system, method)
    except SaturationError as error:
        return Case(name, cost, SATURATED, system, None, error, goals.goal_table(system, _saturated(system)), EXACT)
    if run := solution.simulation:
        table = simulated_goal_table(solution)
        return Case(name, cost, SOLVED, system, _with_arrival_rates(solution), None, table, UNCHECKED, not run.settled)
    table = goals.goal_table(system, as_results(solution))
    table["established"] = table["status"] != goals.NEEDS_SIMULATION
    return Case(name, cost, SOLVED, system, solution, None, table, EXACT if solution.exact else UNCHECKED)


def _saturated(model: Model) -> Results:
    """Results of one point whose measures are NaN, which means saturated."""
    by_class, by_center = (1, len(model.classes)), (1, len(model.classes), len(model.centers))
    shapes = (by_class, by_center, by_center, by_class, (1, 0))
    return Results(Measures._make(np.full(shape, math.nan) for shape in shapes), "", (), (), (None,))


def _with_arrival_rates(solution: Solution) -> Solution:
    """A simulated solution in which, if it settled, each open class's throughput is its arrival rate, without noise."""
    if not (solution.simulation and solution.simulation.settled):
        return solution
    is_open = [customer_class.is_open for customer_class in solution.model.classes]
    throughput = np.where(is_open, loads_of(solution.model), solution._measures.throughput)
    return replace(solution, _measures=solution._measures._replace(throughput=throughput))

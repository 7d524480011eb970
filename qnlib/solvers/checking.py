"""The method "checked": an approximation proposes an answer, and simulation has the last word."""

import math
from collections.abc import Callable
from dataclasses import replace

from qnlib.solvers import features
from qnlib.solvers.analytic.solve import solve_at
from qnlib.solvers.interpretation.interpreted import Interpretation
from qnlib.solvers.interpretation.remarks import remarks
from qnlib.solvers.results import Results
from qnlib.solvers.saturation import check_center_capacity, fills_a_center, overload_error
from qnlib.solvers.solution import Check, Solution, solution_from
from qnlib.solvers.stochastic.budget import Budget
from qnlib.support import wording
from qnlib.support.errors import UnsupportedError, shown
from qnlib.support.fixed_points import NotConvergedError

# An approximate response time within this share of the simulated one is confirmed.
TOLERANCE = 0.05
# The widest 95% interval that decides a check. An error of TOLERANCE in the simulation is then over 3 standard errors.
WIDEST_DECIDING = 0.03


def simulated(
    interpretation: Interpretation, budget: Budget, answered: Callable[[Solution], bool] | None = None
) -> Solution:
    """Simulate a model, with the percentiles that its goals name. `answered` can say when to stop."""
    from qnlib.solvers.stochastic.simulation.solve import simulate  # it loads Numba, which is slow to import

    check_center_capacity(interpretation)
    percentiles = [(goal.subject, goal.percentile) for goal in interpretation.model.goals if goal.percentile]
    return simulate(interpretation, percentiles, budget, answered)


def simulated_as_check(
    interpretation: Interpretation, budget: Budget, answered: Callable[[Solution], bool] | None = None
) -> Solution:
    """`simulated`, but raises UnsupportedError if the simulator would solve another model than MVA does."""
    if names := features.measured_aggregates.where(interpretation.at(interpretation.loads[None])):
        raise UnsupportedError(
            f"The simulator cannot use the measured rates of {shown(names[0])}.", "Clear them to simulate its centers."
        )
    return simulated(interpretation, budget, answered)


def checked(interpretation: Interpretation, variability: str, budget: Budget) -> Solution:
    """The answer of "auto" if it is exact, and otherwise a simulation. Either has a `check`."""
    try:
        results = solve_at(interpretation, interpretation.loads[None], "auto", variability)
    except (NotConvergedError, UnsupportedError) as error:
        return compared_with(None, simulated_as_check(interpretation, budget), error.cause)
    if results.overloaded[0]:
        return _despite_overload(interpretation, results, budget)
    approximate = solution_from(interpretation, results)
    if results.exact:
        return _with_check(approximate, Check("exact", dict.fromkeys(_response_times(approximate), 0.0)))
    if not results.needs_check:
        reason = f"The results rest only on {' and '.join(results.approximations)}, which simulation cannot improve."
        return _with_check(approximate, Check("unchecked", reason=reason))
    try:
        solution = compared_with(approximate, simulated_as_check(interpretation, budget))
    except UnsupportedError as error:
        warnings = (*approximate.warnings, f"They could not be checked by simulation. {error.cause}")
        return _with_check(replace(approximate, warnings=warnings), Check("unchecked", reason=error.cause))
    return replace(solution, warnings=(*solution.warnings, *remarks(interpretation)))


def _despite_overload(interpretation: Interpretation, results: Results, budget: Budget) -> Solution:
    """The simulation of a model that MVA finds saturated, if it settles. Otherwise raises SaturationError."""
    overload = results.overloaded[0]
    assert overload is not None
    if results.needs_check and not fills_a_center(interpretation):
        try:
            solution = simulated_as_check(interpretation, budget)
        except UnsupportedError:
            pass
        else:
            if solution.simulation and solution.simulation.settled:
                return compared_with(None, solution, f"The approximation found that {overload.cause}.")
    raise overload_error(interpretation, "auto", overload)


def compared_with(approximate: Solution | None, solution: Solution, no_answer: str = "") -> Solution:
    """A simulated solution with its check. Without an approximate solution, `no_answer` says why there is none."""
    simulation, times = solution.simulation, _response_times(solution)
    assert simulation is not None
    proposed = _response_times(approximate) if approximate else {}
    errors = {name: proposed[name] / time - 1 for name, time in times.items() if name in proposed and time}
    worst = max(errors, key=lambda name: abs(errors[name]), default=None)
    warnings = solution.warnings
    if not simulation.settled or simulation.precision > WIDEST_DECIDING:
        reached = (
            f"reached only ±{wording.percentage(simulation.precision)}" if simulation.settled else "did not settle"
        )
        check = Check("undecided", errors, f"The simulation {reached} in its time.")
        warnings += (f"These results can be off, since the simulation {reached}. Allow it more seconds.",)
    elif approximate is None or not times.keys() <= proposed.keys():
        check = Check("corrected", errors, no_answer or "The approximation found a class starved that is not.")
    else:
        check = Check("corrected" if worst and abs(errors[worst]) > TOLERANCE else "confirmed", errors)
    levels = {
        name: compared_with(approximate and approximate.levels[name], level, no_answer)
        for name, level in solution.levels.items()
    }
    return replace(solution, check=check, warnings=warnings, levels=levels)


def _with_check(solution: Solution, check: Check) -> Solution:
    levels = {name: replace(level, check=check) for name, level in solution.levels.items()}
    return replace(solution, check=check, levels=levels)


def _response_times(solution: Solution) -> dict[str, float]:
    """By class, for those that have one."""
    times = zip(solution.model.classes, solution._measures.response_time.tolist(), strict=True)
    return {customer_class.name: time for customer_class, time in times if math.isfinite(time)}

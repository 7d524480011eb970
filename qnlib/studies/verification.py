"""Checks the analytic methods against simulation and global balance, which share no method with them."""

import math
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, field

import pandas as pd

from qnlib.model.model import Model, takes_model
from qnlib.solvers.analytic.scheduling.rules import TECHNIQUES
from qnlib.solvers.capabilities import has_variable_times, is_separable
from qnlib.solvers.interpretation.interpreted import Interpretation, loads_of
from qnlib.solvers.methods import METHOD_NAMES, method_title, method_used
from qnlib.solvers.solution import Simulation, Solution
from qnlib.solvers.solve import solve
from qnlib.studies.confirmation import simulated_goal_table
from qnlib.studies.curves import MEASURES
from qnlib.support import wording
from qnlib.support.errors import ModelError, UnsupportedError
from qnlib.support.executors import Progress, part_of

# Global balance is left out above this many states, and an optional MVA method above this estimated time.
MOST_STATES, MOST_SECONDS = 100_000, 3
# One true value in twenty lies outside its 95% interval, but only about one in a thousand lies this many half-widths
# from the estimate.
DISAGREEMENT_HALF_WIDTHS = 1.8
SIMULATION_PROGRESS = 0.8  # the simulation's share of the reported progress
# A smaller relative error is reported as a match, and any other as at least the second figure.
MATCHING_ERROR, LEAST_ERROR_SHOWN = 1e-7, 1e-4


@dataclass(frozen=True, eq=False)
class Verification:
    """The results of one model by several methods.

    Attributes:
        verdict: Sentences that say how well the methods agree.
        reference: The method that errors are measured against: "markov" (global balance) if the model is small enough,
            or else "mva" if it is separable and exact MVA is quick, or else "simulation".
        table: A row for each class with a load, each of response time and throughput, and each method. The columns are
            class, measure, method, value, low and high (the simulation's 95% interval), error (signed, as a fraction of
            the reference's value), and agrees (whether chance can explain the distance from the simulation).
        goals: The model's goals as in `check_goals`, all checked by the simulation.
        simulated: The simulation's whole solution.
        warnings: The simulation's warnings, and why any method is left out.
    """

    verdict: str
    reference: str
    table: pd.DataFrame = field(repr=False)
    goals: pd.DataFrame = field(repr=False)
    simulated: Solution = field(repr=False)
    warnings: tuple[str, ...]


@takes_model
def verify(
    model: Model,
    *,
    seed: int = 1,
    precision: float = 0.01,
    seconds: float = 30.0,
    executor: Executor | None = None,
    progress: Progress = None,
) -> Verification:
    """Solve a model by every method that can solve it in reasonable time, and compare each class's results.

    Args:
        model: The model to solve.
        seed: The seed of the simulation's random numbers.
        precision: The simulation stops once each class's 95% intervals are within ± this fraction of its values.
        seconds: The simulation stops after this long, even if it is less precise.
        executor: Where the simulation's replications run; by default, on this machine's cores.
        progress: Called now and then with the fraction of the work that is done.

    Returns:
        Each method's results and errors, the goals as the simulation finds them, and a verdict in words.

    Raises:
        ModelError: The model is saturated or cannot be simulated.
    """
    from qnlib.solvers.stochastic.markov.solve import solve_markov

    first_part = part_of(progress, 0, SIMULATION_PROGRESS)
    simulated = solve(
        model, "simulation", seed=seed, precision=precision, seconds=seconds, executor=executor, progress=first_part
    )
    assert simulated.simulation is not None
    solutions, warnings = {"simulation": simulated}, list(simulated.warnings)
    try:
        solutions["markov"] = solve_markov(
            Interpretation(model), part_of(progress, SIMULATION_PROGRESS, 1), MOST_STATES
        )
    except ModelError as error:
        warnings.append(f"Global balance is left out. {error.cause}")
    if is_separable(model):
        _add_separable_methods(model, solutions, warnings)
    else:
        _add_subsystem_methods(model, solutions, warnings)

    # The value, low and high, by class, center and measure.
    intervals = {tuple(row[:3]): row[3:] for row in simulated.simulation.intervals.to_numpy().tolist()}
    rows, reference = [], next(method for method in ("markov", "mva", "simulation") if method in solutions)
    for name in (customer_class.name for customer_class in model.classes if customer_class.load):
        for measure in reversed(MEASURES):
            mean, low, high = intervals[name, "", measure]
            values = {method: float(solution.classes[measure][name]) for method, solution in solutions.items()}
            for method, value in values.items():
                relative_error = value / values[reference] - 1 if values[reference] else math.nan
                agrees = not abs(value - mean) > DISAGREEMENT_HALF_WIDTHS * (high - mean) + 1e-9 * mean
                rows.append((name, measure, method, value, low, high, relative_error, agrees))
    table = pd.DataFrame(rows, columns=["class", "measure", "method", "value", "low", "high", "error", "agrees"])
    verdict = " ".join(_verdict(table, simulated.simulation, reference))
    return Verification(verdict, reference, table, simulated_goal_table(simulated), simulated, tuple(warnings))


def _add_separable_methods(model: Model, solutions: dict[str, Solution], warnings: list[str]) -> None:
    """Add the solutions of the MVA method that "auto" picks, and of each quicker one."""
    try:
        automatic, methods = solve(model), list(METHOD_NAMES)
        first_quick = methods.index(automatic.method)
        solutions |= {automatic.method: automatic} | {name: solve(model, name) for name in methods[first_quick + 1 :]}
        warnings += [f"{method_title(method)} is left out: it would be slow." for method in methods[:first_quick]]
    except ModelError as error:
        warnings.append(f"MVA is left out. {error.cause}")


def _add_subsystem_methods(model: Model, solutions: dict[str, Solution], warnings: list[str]) -> None:
    """Add the solutions of the automatic method, the textbook's algorithms, and each technique for variable times.

    The textbook's algorithms run on the MVA routine that the automatic method picked, so that only they differ.
    """
    from qnlib.solvers.analytic.subsystems.layers import Stack

    arguments = {"auto": ("auto", "auto"), "textbook": ("mva", "standard")}  # the method and variability of each
    arguments |= {technique: ("schweitzer", technique) for technique in TECHNIQUES[1:] if has_variable_times(model)}
    for name, (default_method, variability) in arguments.items():
        try:
            method = solutions["auto"].method if name == "textbook" and "auto" in solutions else default_method
            stack = Stack(Interpretation(model), loads_of(model)[None], method, variability)
            if name != "auto" and stack.seconds[stack.routine] > MOST_SECONDS:
                raise UnsupportedError("It would be slow.", "Use auto.")
            solutions[name] = solve(model, method, variability=variability)
        except ModelError as error:
            warnings.append(f"{method_title(name)} is left out. {error.cause}")


def _verdict(table: pd.DataFrame, simulation: Simulation, reference: str) -> Iterator[str]:
    """Sentences on whether the simulation agrees with the reference, and how near each other method comes."""
    if table.empty:
        yield "There is no load, so there is nothing to compare."
        return
    largest_errors = table["error"].abs().groupby(table["method"]).max()
    reference_text = method_used(reference, exact=True)
    if not simulation.settled:
        yield "The simulation did not settle, so it confirms nothing."
    elif reference != "simulation" and table["agrees"][table["method"] == reference].all():
        yield f"The simulation agrees with {reference_text}."
    elif reference != "simulation":
        gap = wording.percentage(largest_errors["simulation"])
        yield f"The simulation is up to {gap} from {reference_text}, more than chance explains. Run it for longer."
    else:
        reference_text += f" (itself ±{simulation.precision:.1%})"
    for method in (*METHOD_NAMES, "auto", "textbook"):
        if method not in largest_errors or method == reference:
            continue
        error = largest_errors[method]
        closeness = "matches" if error < MATCHING_ERROR else f"is within {max(error, LEAST_ERROR_SHOWN):.2%} of"
        subject = "The automatic method" if method == "auto" else method_title(method)
        yield f"{subject} {closeness} {reference_text}."
    if len(largest_errors) == 1:
        yield "Only simulation can solve this model, so there is nothing to compare it with."

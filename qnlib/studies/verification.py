"""A second opinion: the analytic methods beside simulation and global balance."""

import math
from collections.abc import Iterator, Sequence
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
from qnlib.studies import goals
from qnlib.studies.axes import Axis
from qnlib.studies.curves import MEASURES
from qnlib.support import wording
from qnlib.support.errors import ModelError, SaturationError, UnsupportedError
from qnlib.support.executors import Progress, part_of

QUICK_STATES, QUICK_SECONDS = 100_000, 3
# One true value in twenty lies outside its 95% interval. Only one in a thousand lies this many half-widths away.
DISAGREEMENT = 1.8
SIMULATED_LOADS = 7


@dataclass(frozen=True, eq=False)
class Verification:
    verdict: str
    reference: str
    """The method that errors are taken against: "markov" if it fits, else "mva", else "simulation"."""
    table: pd.DataFrame = field(repr=False)
    """class, measure, method, value, the simulation's low and high, the signed `error` as a share, and `agrees`."""
    goals: pd.DataFrame = field(repr=False)
    """As from `check_goals`, all by simulation."""
    simulated: Solution = field(repr=False)
    warnings: tuple[str, ...]
    """Why a method is absent, and what went wrong in the simulation."""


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
    """Solve a model by every method that can solve it in reasonable time, and compare each class's results."""
    from qnlib.solvers.stochastic.markov.solve import solve_markov

    step = part_of(progress, 0, 0.8)
    simulated = solve(
        model, "simulation", seed=seed, precision=precision, seconds=seconds, executor=executor, progress=step
    )
    assert simulated.simulation is not None
    solutions, warnings = {"simulation": simulated}, list(simulated.warnings)
    try:
        solutions["markov"] = solve_markov(Interpretation(model), part_of(progress, 0.8, 1), QUICK_STATES)
    except ModelError as error:
        warnings.append(f"Global balance is left out. {error.cause}")
    if is_separable(model):
        _add_separable(model, solutions, warnings)
    else:
        _add_subsystems(model, solutions, warnings)

    intervals = {tuple(row[:3]): row[3:] for row in simulated.simulation.intervals.to_numpy().tolist()}
    rows, reference = [], next(method for method in ("markov", "mva", "simulation") if method in solutions)
    for name in (part.name for part in model.classes if part.load):
        for measure in reversed(MEASURES):
            mean, low, high = intervals[name, "", measure]
            values = {method: float(solution.classes[measure][name]) for method, solution in solutions.items()}
            for method, value in values.items():
                gap = value / values[reference] - 1 if values[reference] else math.nan
                agrees = not abs(value - mean) > DISAGREEMENT * (high - mean) + 1e-9 * mean
                rows.append((name, measure, method, value, low, high, gap, agrees))
    table = pd.DataFrame(rows, columns=["class", "measure", "method", "value", "low", "high", "error", "agrees"])
    verdict = " ".join(_verdict(table, simulated.simulation, reference))
    return Verification(verdict, reference, table, goals.simulated_goal_table(simulated), simulated, tuple(warnings))


def _add_separable(model: Model, solutions: dict[str, Solution], warnings: list[str]) -> None:
    try:
        best = solve(model)
        methods = list(METHOD_NAMES)[list(METHOD_NAMES).index(best.method) :]
        solutions |= {method: best if method == best.method else solve(model, method) for method in methods}
        slow = [method for method in METHOD_NAMES if method not in methods]
        warnings += [f"{method_title(method)} is left out: it would be slow." for method in slow]
    except ModelError as error:
        warnings.append(f"MVA is left out. {error.cause}")


def _add_subsystems(model: Model, solutions: dict[str, Solution], warnings: list[str]) -> None:
    """The automatic method, the textbook's on the same core routine, and the techniques for variable times."""
    from qnlib.solvers.analytic.subsystems.layers import Stack

    ways = {"auto": ("auto", "auto"), "textbook": ("mva", "standard")}
    ways |= {technique: ("schweitzer", technique) for technique in TECHNIQUES[1:] if has_variable_times(model)}
    for name, (method, variability) in ways.items():
        try:
            core = solutions["auto"].method if name == "textbook" and "auto" in solutions else method
            stack = Stack(Interpretation(model), loads_of(model)[None], core, variability)
            if name != "auto" and stack.seconds[stack.routine] > QUICK_SECONDS:
                raise UnsupportedError("It would be slow.", "Use auto.")
            solutions[name] = solve(model, core, variability=variability)
        except ModelError as error:
            warnings.append(f"{method_title(name)} is left out. {error.cause}")


def simulated_points(axis: Axis, loads: Sequence[float], seed: int = 1, *, progress: Progress = None) -> pd.DataFrame:
    """load, measure, value, low, high and converged of the axis's class, to lay over its curve. To about 2%."""
    rows = []
    for done, load in enumerate(loads):
        step = part_of(progress, done / len(loads), (done + 1) / len(loads))
        try:
            found = solve(
                axis.model_at(load), "simulation", seed=seed, precision=0.02, seconds=5, progress=step
            ).simulation
        except SaturationError:
            continue
        assert found is not None
        own = found.intervals.set_index(["class", "center"]).sort_index().loc[[(axis.model.classes[axis.c].name, "")]]
        rows += [(load, *row, found.converged) for row in own.itertuples(index=False) if row.measure in MEASURES]
    return pd.DataFrame(rows, columns=["load", "measure", "value", "low", "high", "converged"])


def spread_loads(axis: Axis, end: float) -> list[float]:
    """A few round loads along an axis, short of the last climb to saturation."""
    last, step = min(end, 0.92 * (axis.saturation or math.inf)), axis.step(end)
    loads = {
        float(f"{max(math.floor(last * i / SIMULATED_LOADS / step), 1) * step:.12g}")
        for i in range(1, SIMULATED_LOADS + 1)
    }
    return sorted(loads)


def _verdict(table: pd.DataFrame, simulation: Simulation, reference: str) -> Iterator[str]:
    if table.empty:
        yield "There is no load, so there is nothing to compare."
        return
    worst = table["error"].abs().groupby(table["method"]).max()
    against = method_used(reference, exact=True)
    if not simulation.settled:
        yield "The simulation did not settle, so it confirms nothing."
    elif reference != "simulation" and table["agrees"][table["method"] == reference].all():
        yield f"The simulation agrees with {against}."
    elif reference != "simulation":
        gap = wording.percentage(worst["simulation"])
        yield f"The simulation is up to {gap} from {against}, which is more than chance explains: run it for longer."
    else:
        against += f" (itself ±{simulation.precision:.1%})"
    for method in (method for method in (*METHOD_NAMES, "auto", "textbook") if method in worst and method != reference):
        closeness = "matches" if worst[method] < 1e-7 else f"is within {max(worst[method], 1e-4):.2%} of"
        subject = "The automatic method" if method == "auto" else method_title(method)
        yield f"{subject} {closeness} {against}."
    if len(worst) == 1:
        yield "Only simulation can solve this model, so there is nothing to compare it with."

"""Simulates a few points of a curve, to test an approximation and to give percentiles of response time."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from qnlib.model.model import Model
from qnlib.solvers.checking import TOLERANCE, WIDEST_DECIDING, simulated_as_check
from qnlib.solvers.interpretation.interpreted import Interpretation
from qnlib.solvers.methods import CHECKED
from qnlib.solvers.solution import Solution
from qnlib.solvers.solve import solve
from qnlib.solvers.stochastic.budget import Budget
from qnlib.studies.axes import Axis
from qnlib.studies.curves import MEASURES, Curve
from qnlib.support.errors import SaturationError
from qnlib.support.executors import Progress, part_of

# The precision and time limit of the simulation at the present load, and of each of those along the curve.
PRESENT_PRECISION, PRESENT_SECONDS = 0.015, 12
POINT_PRECISION, POINT_SECONDS = 0.02, 4
# The number of points, and the highest load as a fraction of saturation, near which a simulation converges too slowly.
SIMULATED_LOADS, NEAR_SATURATION = 7, 0.92
USUAL_PERCENTILES = (95.0, 99.0)
COLUMNS = ["load", "measure", "value", "low", "high", "settled"]


class CurveErrors(NamedTuple):
    """How a curve's response times compare with simulated points. An error is a share of the simulated time."""

    confirmed: dict[float, float]  # the error, by load
    wrong: dict[float, float]  # likewise; NaN where the curve has no value though the simulation settles
    undecided: list[float]  # the loads


def percentile_measure(percent: float) -> str:
    """The name of a percentile of response time in a table of points, such as "p95"."""
    return f"p{percent:g}"


def offered_percentiles(model: Model, class_name: str) -> list[float]:
    """The usual percentiles, and those for which the class has goals."""
    in_goals = (goal.percentile for goal in model.goals if goal.percentile and goal.subject == class_name)
    return sorted({*USUAL_PERCENTILES, *in_goals})


def checked_answer(model: Model, *, progress: Progress = None) -> Solution:
    """The solution by the method "checked", in the time that a page can give it."""
    return solve(model, CHECKED, precision=PRESENT_PRECISION, seconds=PRESENT_SECONDS, progress=progress)


def simulated_answer(model: Model, *, progress: Progress = None) -> Solution:
    """A simulation in the same time, for the percentiles of a model whose means need no check."""
    budget = Budget(precision=PRESENT_PRECISION, seconds=PRESENT_SECONDS, progress=progress)
    return simulated_as_check(Interpretation(model), budget)


def simulated_points(
    axis: Axis, end: float, seed: int = 1, *, with_current: bool = False, progress: Progress = None
) -> Iterator[pd.DataFrame]:
    """Simulate the axis's class at a few loads up to `end`, and yield the table of `points_at` so far after each.

    `with_current` puts the model's own load first among them. A load that fills a center has no rows.
    """
    loads, tables = list(dict.fromkeys([axis.current] * with_current + spread_loads(axis, end))), []
    for done, load in enumerate(loads):
        step = part_of(progress, done / len(loads), (done + 1) / len(loads))
        budget = Budget(seed, POINT_PRECISION, POINT_SECONDS, progress=step)
        try:
            solution = simulated_as_check(Interpretation(axis.model_at(load)), budget)
        except SaturationError:
            solution = None
        tables.append(points_at(solution, axis.model.classes[axis.c].name, load))
        yield joined(*tables)


def spread_loads(axis: Axis, end: float) -> list[float]:
    """A few evenly spread loads among the points of the curve that ends at `end`. They stop short of saturation."""
    positions = axis.points(end)
    positions = positions[(positions > 0) & (positions <= NEAR_SATURATION * (axis.saturation or math.inf))]
    if not len(positions):
        return []
    wanted = np.linspace(0, positions.max(), SIMULATED_LOADS + 1)[1:]
    return sorted({float(positions[abs(positions - load).argmin()]) for load in wanted})


def points_at(solution: Solution | None, class_name: str, load: float) -> pd.DataFrame:
    """One class's simulated throughput, response time and percentiles, in the COLUMNS. Empty if there is no simulation.

    `low` and `high` are the ends of a 95% interval, which can be trusted only if the simulation `settled`.
    """
    if solution is None or (simulation := solution.simulation) is None:
        return pd.DataFrame(columns=COLUMNS)
    means, percentiles = simulation.intervals, simulation.percentiles
    means = means[(means["class"] == class_name) & (means["center"] == "") & means["measure"].isin(MEASURES)]
    percentiles = percentiles[percentiles["class"] == class_name]
    rows: list[tuple[object, ...]] = [(row.measure, row.value, row.low, row.high) for row in means.itertuples()]
    rows += [(percentile_measure(percent), *values) for _, percent, *values in percentiles.itertuples(index=False)]
    return pd.DataFrame([(load, *row, simulation.settled) for row in rows], columns=COLUMNS).dropna()


def joined(*tables: pd.DataFrame | None) -> pd.DataFrame:
    """Tables of points as one, in order of load. Where two have the same point, the first one's is kept."""
    if not (filled := [table for table in tables if table is not None and len(table)]):
        return pd.DataFrame(columns=COLUMNS)
    return pd.concat(filled).drop_duplicates(["load", "measure"]).sort_values("load", kind="stable", ignore_index=True)


def is_refuted(approximate: float, value: float, margin: float) -> bool:
    """Whether a settled simulation, of `value` ± `margin`, shows an approximation to be more than TOLERANCE off."""
    doubt = margin if margin > WIDEST_DECIDING * value else 0
    return abs(approximate - value) > TOLERANCE * value + doubt


def curve_errors(curve: Curve, points: pd.DataFrame) -> CurveErrors:
    """Compare a curve with those of the simulated points that are at its own loads."""
    errors = CurveErrors({}, {}, [])
    on_curve = dict(zip(curve.points["load"], curve.points["response_time"], strict=True))
    for load, _, value, _, high, settled in points[points["measure"] == "response_time"].itertuples(index=False):
        if load not in on_curve or not (settled or math.isfinite(on_curve[load])):
            continue
        error = on_curve[load] / value - 1
        if settled and (math.isnan(error) or is_refuted(on_curve[load], value, high - value)):
            errors.wrong[load] = error
        elif settled and high - value <= WIDEST_DECIDING * value:
            errors.confirmed[load] = error
        else:
            errors.undecided.append(load)
    return errors


def overrules(checked: Solution) -> bool:
    """Whether the simulation in a checked solution should replace the approximation, for its average or any level.

    That includes one that is too imprecise to confirm anything, but is still far from the approximation.
    """
    check, simulation = checked.check, checked.simulation
    if check is None or simulation is None or not simulation.settled:
        return False
    errors = check.error.values()
    is_far = not errors or any(is_refuted(1 + error, 1, simulation.precision) for error in errors)
    is_wrong = check.status == "corrected" or (check.status == "undecided" and is_far)
    return is_wrong or any(map(overrules, checked.levels.values()))

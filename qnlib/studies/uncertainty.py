"""Estimates how errors in the inputs affect a curve and the goals, by solving with random inputs (Monte Carlo)."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from qnlib.model.model import Model, takes_model
from qnlib.model.wording import goal_sentence
from qnlib.solvers.analytic.solve import repeatable_method, solve_at
from qnlib.solvers.interpretation.interpreted import Interpretation, loads_of
from qnlib.solvers.solution import finite
from qnlib.solvers.stochastic.budget import checked_seed
from qnlib.studies import goals
from qnlib.studies.axes import Axis
from qnlib.studies.curves import MEASURES
from qnlib.support import limits
from qnlib.support.array_types import Floats
from qnlib.support.checks import checked_count, checked_share
from qnlib.support.executors import Progress, mapped

PERCENTILES = {"low": 0.05, "median": 0.5, "high": 0.95}
BAND_POINTS = 24  # loads along the curve, besides the current one
Z_95 = 1.96  # the normal quantile for a two-sided 95% interval


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """The spread of a model's results over random draws of its inputs.

    Attributes:
        chance: The fraction of the draws that meet every goal for a mean. None if there is no such goal.
        margin: How far `chance` may be from the true probability, at 95% confidence. None if `chance` is.
        saturated: The fraction of the draws that are saturated at the model's load.
        goals: A row for each goal for a mean, with the columns goal, and chance (of meeting that goal).
        band: A row for each load of the class and each of throughput and response time. The columns are load, measure,
            and low, median and high: the 5th, 50th and 95th percentiles of the draws, or NaN where that draw saturates.
        method: What solved the draws: "mva", "linearizer" or "schweitzer".
        established: False if the draws were solved by an approximation, whose error `margin` does not include.
    """

    chance: float | None
    margin: float | None
    saturated: float
    goals: pd.DataFrame = field(repr=False)
    band: pd.DataFrame = field(repr=False)
    method: str
    established: bool = True


@takes_model
def uncertainty(
    model: Model,
    class_name: str | None = None,
    *,
    demands: float = 0.1,
    loads: float = 0.0,
    think_times: float = 0.0,
    draws: int = 200,
    seed: int = 1,
    method: str = "auto",
    executor: Executor | None = None,
    progress: Progress = None,
) -> Uncertainty:
    """Solve a model many times, with every demand, load and think time drawn at random around its stated value.

    The draws are independent and uniform. Real errors are often correlated, which would widen the spread. The band
    follows one class against its own load, so that load is random for the chances but not for the band.

    Args:
        model: The model, with any goals.
        class_name: The class that the band follows; by default, the first.
        demands: The largest relative error of a demand: 0.1 means ±10%.
        loads: The largest relative error of a population or an arrival rate.
        think_times: The largest relative error of a think time.
        draws: The number of random models to solve.
        seed: The seed of the random numbers. The same seed gives the same draws on every executor.
        method: "auto", "mva", "linearizer" or "schweitzer", as in `solve`.
        executor: Where the models are solved; by default, on this machine's cores.
        progress: Called now and then with the fraction of the work that is done.

    Returns:
        The chance of meeting the goals, and a band of percentiles around the class's curves.

    Raises:
        ModelError: An argument is wrong, or the method cannot solve the model.
    """
    errors = [
        checked_share(f"error of the {what}", error)
        for what, error in (("demands", demands), ("loads", loads), ("think times", think_times))
    ]
    axis, interpretation = Axis.of(model, class_name), Interpretation(model)
    curve_points = axis.points()
    sampled = np.linspace(0, len(curve_points) - 1, BAND_POINTS).round().astype(int)
    band_points = np.unique([*curve_points[sampled], axis.current])
    stated_loads = np.vstack([axis.loads(band_points), loads_of(model)])  # the last row is for the chances
    stated = solve_at(interpretation, stated_loads, method)
    seeds = np.random.SeedSequence(checked_seed(seed)).spawn(checked_count("draws", draws, limits.DRAWS))
    solve_draw = partial(
        _solve_draw, axis, stated_loads, errors, repeatable_method(interpretation, method, stated.method)
    )
    draw_values, draw_shortfalls = zip(*mapped(solve_draw, seeds, executor, progress), strict=True)

    # A saturated draw ranks above every other, so it widens the band instead of dropping out of it.
    values = np.nan_to_num(np.array(draw_values), nan=np.inf)  # draws × measures × rows of loads
    percentiles = np.quantile(values[..., :-1], list(PERCENTILES.values()), axis=0, method="inverted_cdf")
    columns = dict(zip(PERCENTILES, finite(percentiles).reshape(len(PERCENTILES), -1), strict=True))
    keys = {"load": np.tile(band_points, len(MEASURES)), "measure": np.repeat(MEASURES, len(band_points))}

    checked = [g for g, goal in enumerate(model.goals) if goals.applies(model, goal) and not goal.percentile]
    is_met = ~(np.array(draw_shortfalls) > 0)[:, checked]
    goal_names = [goal_sentence(model.goals[g], model.time_unit) for g in checked]
    chance = float(is_met.all(axis=1).mean()) if checked else None
    return Uncertainty(
        chance=chance,
        margin=None if chance is None else _wilson_margin(chance, draws),
        saturated=float(np.isinf(values[:, 0, -1]).mean()),
        goals=pd.DataFrame({"goal": goal_names, "chance": is_met.mean(axis=0)}),
        band=pd.DataFrame(keys | columns),
        method=stated.method,
        established=not stated.needs_check,
    )


def _solve_draw(
    axis: Axis, stated_loads: Floats, errors: list[float], method: str, seed: np.random.SeedSequence
) -> tuple[Floats, Floats]:
    """Solve one random model. Returns the class's measures at each row of loads, and the shortfalls at the last row."""
    model, random = axis.model, np.random.default_rng(seed)
    shapes = [(len(model.classes), len(model.centers)), (len(model.classes),), (len(model.classes),)]
    demand_factors, load_factors, think_time_factors = (
        1 + error * random.uniform(-1, 1, shape) for error, shape in zip(errors, shapes, strict=True)
    )
    loads = stated_loads * load_factors
    loads[:-1, axis.c] = stated_loads[:-1, axis.c]
    results = solve_at(Interpretation(model, demand_factors, think_time_factors), loads, method)
    class_values = np.array([goals.measure_of(results.measures, measure)[:, axis.c] for measure in MEASURES])
    return class_values, goals.shortfalls(model, results)[-1]


def _wilson_margin(chance: float, draws: int) -> float:
    """The distance to the farther end of Wilson's 95% interval, which is above 0 even if every draw agrees."""
    weight = Z_95**2 / draws
    middle = (chance + weight / 2) / (1 + weight)
    half_width = math.sqrt(weight * chance * (1 - chance) + weight**2 / 4) / (1 + weight)
    return abs(middle - chance) + half_width

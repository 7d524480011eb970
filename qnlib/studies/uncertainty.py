"""What errors in the inputs do to a curve and to the goals, by seeded random draws."""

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
from qnlib.solvers.solve import checked_seed
from qnlib.studies import goals
from qnlib.studies.axes import Axis
from qnlib.studies.curves import MEASURES
from qnlib.studies.progress import checked_count, checked_share
from qnlib.support import limits
from qnlib.support.array_types import Floats
from qnlib.support.executors import Progress, mapped

PERCENTILES = {"low": 0.05, "median": 0.5, "high": 0.95}
BAND_POINTS = 24


@dataclass(frozen=True, eq=False)
class Uncertainty:
    chance: float | None
    """The share of draws that meet every goal at the model's load. None without goals."""
    margin: float | None
    """How far `chance` may be from what endless draws would give, at 95% confidence."""
    saturated: float
    """The share of draws that are saturated at the model's load."""
    goals: pd.DataFrame = field(repr=False)
    """goal, and its own chance."""
    band: pd.DataFrame = field(repr=False)
    """load, measure, and low, median and high: the 5th, 50th and 95th percentiles. NaN where those draws saturate."""
    method: str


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
    """Draw each demand, load and think time independently and uniformly within ± its share of the stated value.

    The band follows one class against its own load, so that load is drawn for the chances but not for the band.
    """
    spreads = [
        checked_share(f"error of the {what}", share)
        for what, share in (("demands", demands), ("loads", loads), ("think times", think_times))
    ]
    axis, interpretation = Axis.of(model, class_name), Interpretation(model)
    points = axis.points()
    at = np.unique([*points[np.linspace(0, len(points) - 1, BAND_POINTS).round().astype(int)], axis.current])
    stated = np.vstack([axis.loads(at), loads_of(model)])
    used = solve_at(interpretation, stated, method).method
    seeds = np.random.SeedSequence(checked_seed(seed)).spawn(checked_count("draws", draws, limits.DRAWS))
    values, shortfalls = zip(
        *mapped(
            partial(_draw, axis, stated, spreads, repeatable_method(interpretation, method, used)),
            seeds,
            executor,
            progress,
        ),
        strict=True,
    )

    # A saturated draw ranks above every other, so it widens the band instead of dropping out of it.
    ranked = np.nan_to_num(np.array(values), nan=np.inf)
    percentiles = np.quantile(ranked[..., :-1], list(PERCENTILES.values()), axis=0, method="inverted_cdf")
    columns = dict(zip(PERCENTILES, np.where(np.isinf(percentiles), np.nan, percentiles).reshape(3, -1), strict=True))
    band = pd.DataFrame({"load": np.tile(at, 2), "measure": np.repeat(MEASURES, len(at))} | columns)
    applies = np.array([goals.applies(model, goal) and not goal.percentile for goal in model.goals], dtype=bool)
    met = ~(np.array(shortfalls) > 0)[:, applies]
    names = [goal_sentence(goal, model.time_unit) for goal, used in zip(model.goals, applies, strict=True) if used]
    chance = float(met.all(axis=1).mean()) if names else None
    return Uncertainty(
        chance=chance,
        margin=None if chance is None else _margin(chance, draws),
        saturated=float(np.isinf(ranked[:, 0, -1]).mean()),
        goals=pd.DataFrame({"goal": names, "chance": met.mean(axis=0)}),
        band=band,
        method=used,
    )


def _draw(
    axis: Axis, stated: Floats, spreads: list[float], method: str, seed: np.random.SeedSequence
) -> tuple[Floats, Floats]:
    """The class's measures at each row of loads, and the shortfalls at the last, which is the model's own."""
    model, random = axis.model, np.random.default_rng(seed)
    shapes = [(len(model.classes), len(model.centers)), (len(model.classes),), (len(model.classes),)]
    on_demands, on_loads, on_think_times = (
        1 + spread * random.uniform(-1, 1, shape) for spread, shape in zip(spreads, shapes, strict=True)
    )
    loads = stated * on_loads
    loads[:-1, axis.c] = stated[:-1, axis.c]
    measures = solve_at(Interpretation(model, on_demands, on_think_times), loads, method).measures
    return np.array([goals.measure_of(measures, measure)[:, axis.c] for measure in MEASURES]), goals.shortfalls(
        model, measures
    )[-1]


def _margin(chance: float, draws: int) -> float:
    """To the far end of Wilson's interval, which does not vanish when every draw agrees."""
    weight = 1.96**2 / draws
    middle = (chance + weight / 2) / (1 + weight)
    return abs(middle - chance) + math.sqrt(weight * chance * (1 - chance) + weight**2 / 4) / (1 + weight)

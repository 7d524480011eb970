"""When growing load first breaks each goal."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from qnlib import limits
from qnlib.arrays import loads_of, network_of
from qnlib.errors import ModelError, shown
from qnlib.executors import Progress
from qnlib.model.model import Model, takes_model
from qnlib.solver import solve_at
from qnlib.studies import goals
from qnlib.studies.comparison import variants
from qnlib.studies.progress import checked_count, tracked

# Solved together, so that the large populations of late periods do not make the early ones approximate.
PERIODS_AT_ONCE = 6


@dataclass(frozen=True, eq=False)
class Forecast:
    failures: pd.DataFrame
    """scenario, goal, and the first period in which it is missed: 0 is now, and <NA> is not within the forecast."""
    periods: pd.DataFrame = field(repr=False)
    """scenario, period, and the columns of `check_goals`."""
    warnings: tuple[str, ...]


@takes_model
def forecast(model: Model, periods: int = 24, method: str = "auto", *, progress: Progress = None) -> Forecast:
    """Grow each class's load by its `growth` in each period, compounded, in the baseline and in each scenario."""
    goals.require_goals(model)
    chunks = np.split(
        np.arange(checked_count("periods", periods, limits.PERIODS) + 1), range(1, periods + 1, PERIODS_AT_ONCE)
    )
    network_of(model)  # a baseline that cannot be solved is an error, unlike a scenario
    tables: list[pd.DataFrame] = []
    warnings: dict[str, str] = {}
    for name, variant, chunk in tracked([(n, v, chunk) for n, _, v in variants(model) for chunk in chunks], progress):
        try:
            if isinstance(variant, ModelError):
                raise variant
            tables.append(_grown(variant, chunk, method).assign(scenario=name))
        except ModelError as error:
            if not tables:
                raise
            warnings.setdefault(
                name, f"{shown(name)} is left out{f' from period {chunk[0]}' if chunk[0] else ''}. {error}"
            )
    table = pd.concat(tables, ignore_index=True)
    table = table[["scenario", "period", *table.columns.drop(["scenario", "period"])]]
    applicable = table[table["status"] != goals.NOT_APPLICABLE]
    failed = applicable["period"].where(applicable["status"].isin(goals.FAILED)).astype("Int64")
    failures = failed.groupby([applicable["scenario"], applicable["goal"]], sort=False).min().reset_index()
    return Forecast(failures, table, tuple(warnings.values()))


def _grown(model: Model, periods: np.ndarray, method: str) -> pd.DataFrame:
    network = network_of(model)
    growth = np.log1p([part.growth for part in model.classes])
    loads = loads_of(model) * np.exp(np.minimum(periods[:, None] * growth, 60))
    if loads[:, ~network.is_open].max(initial=0) > limits.POPULATION:
        raise ModelError(f"A population passes the limit of {limits.POPULATION:,}.")
    found = solve_at(model, network, loads, method)
    return goals.goal_table(model, found.measures).assign(exact=found.exact, period=periods.repeat(len(model.goals)))

"""When growing load first breaks each goal."""

from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from qnlib.model.conflicts import check_subsystems
from qnlib.model.model import Model, takes_model
from qnlib.solvers.analytic.solve import solve_at
from qnlib.solvers.interpretation.interpreted import Interpretation, loads_of
from qnlib.studies import goals
from qnlib.studies.comparison import variants
from qnlib.studies.progress import checked_count
from qnlib.support import limits
from qnlib.support.errors import ModelError, shown
from qnlib.support.executors import Progress, mapped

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
def forecast(
    model: Model,
    periods: int = 24,
    method: str = "auto",
    *,
    executor: Executor | None = None,
    progress: Progress = None,
) -> Forecast:
    """Grow each class's load by its `growth` in each period, compounded, in the baseline and in each scenario."""
    goals.searchable(model)
    chunks = np.split(
        np.arange(checked_count("periods", periods, limits.PERIODS) + 1), range(1, periods + 1, PERIODS_AT_ONCE)
    )
    check_subsystems(model)  # a baseline that cannot be solved is an error, unlike a scenario
    tables: list[pd.DataFrame] = []
    warnings: dict[str, str] = {}
    cases = [(name, variant, chunk) for name, _, variant in variants(model) for chunk in chunks]
    outcomes = mapped(partial(_grown, method), [case[1:] for case in cases], executor, progress)
    for (name, _, chunk), outcome in zip(cases, outcomes, strict=True):
        if isinstance(outcome, pd.DataFrame):
            tables.append(outcome.assign(scenario=name))
        elif not tables:
            raise outcome
        else:
            since = f" from period {chunk[0]}" if chunk[0] else ""
            warnings.setdefault(name, f"{shown(name)} is left out{since}. {outcome}")
    table = pd.concat(tables, ignore_index=True)
    table = table[["scenario", "period", *table.columns.drop(["scenario", "period"])]]
    applicable = table[table["status"] != goals.NOT_APPLICABLE]
    failed = applicable["period"].where(applicable["status"].isin(goals.FAILED)).astype("Int64")
    failures = failed.groupby([applicable["scenario"], applicable["goal"]], sort=False).min().reset_index()
    return Forecast(failures, table, (*warnings.values(), *filter(None, [goals.left_out(model).strip()])))


def _grown(method: str, case: tuple[Model | ModelError, np.ndarray]) -> pd.DataFrame | ModelError:
    model, periods = case
    if isinstance(model, ModelError):
        return model
    loads = loads_of(model) * np.exp(
        np.minimum(periods[:, None] * np.log1p([part.growth for part in model.classes]), 60)
    )
    if loads[:, [not part.is_open for part in model.classes]].max(initial=0) > limits.POPULATION:
        return ModelError(f"A population passes the limit of {limits.POPULATION:,}.")
    try:
        found = solve_at(Interpretation(model), loads, method)
    except ModelError as error:
        return error
    table = goals.goal_table(model, found.measures).assign(exact=found.exact, period=periods.repeat(len(model.goals)))
    return table[np.tile([not goal.percentile for goal in model.goals], len(periods))]

"""Forecasts the period in which a growing load first misses each goal."""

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
from qnlib.studies.comparison import FAILURE_PHRASES, failure_status, variants
from qnlib.support import limits
from qnlib.support.array_types import Integers
from qnlib.support.checks import checked_count
from qnlib.support.errors import ModelError, UnsupportedError, shown
from qnlib.support.executors import Progress, mapped

# Periods are solved in batches, so that the large populations of late periods do not make the early ones approximate.
PERIODS_PER_BATCH = 6
LARGEST_LOG_GROWTH = 60  # a load grows by at most e to this power, so that nothing overflows


@dataclass(frozen=True, eq=False)
class Forecast:
    """The goals of the baseline and of each scenario as the load grows. Period 0 is the present.

    Attributes:
        failures: A row for each scenario and goal, with the columns scenario, goal, and period: the first in which the
            goal is missed, or <NA> if it holds in every period that was solved.
        periods: A row for each scenario, period and goal, with the columns scenario and period, and those of
            `check_goals` except margin.
        warnings: Sentences that say which scenarios, periods and goals are left out, and why.
    """

    failures: pd.DataFrame
    periods: pd.DataFrame = field(repr=False)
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
    """Check the goals for means in each future period, in the baseline and in each scenario.

    Each class's load is compounded by its `growth` in every period. Populations are not rounded. A scenario that does
    not apply is left out with a warning, and so are any periods that cannot be solved.

    Args:
        model: The model, with its goals, scenarios and growth rates.
        periods: How many periods to look ahead.
        method: "auto", "mva", "linearizer" or "schweitzer", as in `solve`.
        executor: Where the models are solved; by default, on this machine's cores.
        progress: Called now and then with the fraction of the work that is done.

    Returns:
        The first period in which each goal is missed, and each goal's value in every period.

    Raises:
        ModelError: The model has no goal for a mean, or the baseline cannot be solved at its present load.
    """
    goals.searchable(model)
    all_periods = np.arange(checked_count("periods", periods, limits.PERIODS) + 1)
    batches = np.split(all_periods, range(1, periods + 1, PERIODS_PER_BATCH))  # the present is a batch by itself
    check_subsystems(model)  # an invalid baseline is an error, though an invalid scenario is only a warning
    tables: list[pd.DataFrame] = []
    warnings: dict[str, str] = {}  # the first for each scenario
    tasks = [(variant, batch) for variant in variants(model) for batch in batches]
    systems = [(variant.system, batch) for variant, batch in tasks]
    outcomes = mapped(partial(_goals_in_periods, method), systems, executor, progress)
    for (variant, batch), outcome in zip(tasks, outcomes, strict=True):
        if isinstance(outcome, pd.DataFrame):
            tables.append(outcome.assign(scenario=variant.name))
        elif not tables:  # the baseline at its present load
            raise outcome
        else:
            start = f" from period {batch[0]}" if batch[0] else ""
            reason = FAILURE_PHRASES[failure_status(variant, outcome)]
            warnings.setdefault(variant.name, f"{shown(variant.name)} is left out{start}, since it {reason}. {outcome}")
    table = pd.concat(tables, ignore_index=True)
    table = table[["scenario", "period", *table.columns.drop(["scenario", "period"])]]
    applicable = table[table["status"] != goals.NOT_APPLICABLE]
    failing_periods = applicable["period"].where(applicable["status"].isin(goals.FAILED)).astype("Int64")
    failures = failing_periods.groupby([applicable["scenario"], applicable["goal"]], sort=False).min().reset_index()
    ignored_goals = goals.left_out(model).strip()
    return Forecast(failures, table, (*warnings.values(), *([ignored_goals] if ignored_goals else [])))


def _goals_in_periods(method: str, task: tuple[Model | ModelError, Integers]) -> pd.DataFrame | ModelError:
    """The goals for means of one system in a batch of periods, or the error that prevents them."""
    model, periods = task
    if isinstance(model, ModelError):
        return model
    log_growth = periods[:, None] * np.log1p([customer_class.growth for customer_class in model.classes])
    loads = loads_of(model) * np.exp(np.minimum(log_growth, LARGEST_LOG_GROWTH))
    is_closed = [not customer_class.is_open for customer_class in model.classes]
    if loads[:, is_closed].max(initial=0) > limits.POPULATION:
        return UnsupportedError(
            f"A population grows past the limit of {limits.POPULATION:,}.", "Use fewer periods, or a lower growth rate."
        )
    try:
        results = solve_at(Interpretation(model), loads, method)
    except ModelError as error:
        return error
    table = goals.goal_table(model, results)
    table = table.assign(period=periods.repeat(len(model.goals)))
    return table[np.tile([not goal.percentile for goal in model.goals], len(periods))]

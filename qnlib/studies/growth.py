"""Forecasts the period in which a growing load first misses each goal."""

from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from qnlib.model.conflicts import check_subsystems
from qnlib.model.model import Model, takes_model
from qnlib.model.wording import goal_sentence
from qnlib.solvers.analytic.solve import solve_at
from qnlib.solvers.interpretation.interpreted import Interpretation
from qnlib.solvers.solution import Check
from qnlib.studies import goals
from qnlib.studies.comparison import FAILURE_PHRASES, failure_status, variants
from qnlib.studies.first_failure import grown_loads, with_first_failure_established
from qnlib.studies.simulated_search import (
    MVA_SHARE,
    NOT_SIMULATED,
    Clock,
    check_of_mva,
    percentile_factor,
    with_rough_percentiles,
)
from qnlib.support import limits
from qnlib.support.array_types import Integers
from qnlib.support.checks import checked_count
from qnlib.support.errors import ModelError, UnsupportedError, shown
from qnlib.support.executors import Progress, mapped, part_of
from qnlib.support.fixed_points import NotConvergedError

# Periods are solved in batches, so that the large populations of late periods do not make the early ones approximate.
PERIODS_PER_BATCH = 6


@dataclass(frozen=True, eq=False)
class Forecast:
    """The goals of the baseline and of each scenario as the load grows. Period 0 is the present.

    Attributes:
        failures: A row for each scenario and goal, with the columns scenario; goal; period, which is the first in which
            the goal is missed or undecided, or <NA> if it holds in every period that was solved; and established, which
            is True if the goal is established to be missed in that period and to hold in the one before.
        periods: A row for each scenario, period and goal, with the columns scenario and period, and those of
            `check_goals`. Only the periods around a first failure are simulated. The others are not established, and
            have MVA's values, scaled to agree with the simulated ones.
        warnings: Sentences that say which scenarios, periods and goals are left out, and why.
        check: What the failures rest on. Its status is "exact"; "confirmed" if simulation established the periods that
            MVA found; "corrected" if it established others; "undecided" if it left one open; or "unchecked" if nothing
            was simulated. Its reason says why, and its error is empty.
    """

    failures: pd.DataFrame
    periods: pd.DataFrame = field(repr=False)
    warnings: tuple[str, ...]
    check: Check = field(default_factory=lambda: Check("exact"))


@takes_model
def forecast(
    model: Model,
    periods: int = 24,
    method: str = "auto",
    *,
    confirm: bool = True,
    seed: int = 1,
    seconds: float = 30.0,
    executor: Executor | None = None,
    progress: Progress = None,
) -> Forecast:
    """Check the goals in each future period, in the baseline and in each scenario.

    Each class's load is compounded by its `growth` in every period. Populations are not rounded. A scenario that does
    not apply is left out with a warning, and so are any periods that cannot be solved.

    Args:
        model: The model, with its goals, scenarios and growth rates.
        periods: How many periods to look ahead.
        method: "auto", "mva", "linearizer" or "schweitzer", as in `solve`.
        confirm: Whether to simulate where the method is not exact. Goals for percentiles are simulated either way.
        seed: The seed of the simulations' random numbers.
        seconds: The most time for all the simulations. With 0 there are none, and percentiles are only guessed.
        executor: Where the models are solved; by default, on this machine's cores.
        progress: Called now and then with the fraction of the work that is done.

    Returns:
        The first period in which each goal is missed, and each goal's value in every period.

    Raises:
        ModelError: The model has no goal, or the baseline cannot be solved at its present load.
    """
    goals.check_any_applies(model)
    clock = Clock.of(seed, seconds, executor, part_of(progress, MVA_SHARE, 1))
    all_periods = np.arange(checked_count("periods", periods, limits.PERIODS) + 1)
    batches = np.split(all_periods, range(1, periods + 1, PERIODS_PER_BATCH))  # the present is a batch by itself
    check_subsystems(model)  # an invalid baseline is an error, though an invalid scenario is only a warning
    tables: dict[str, list[pd.DataFrame]] = {}  # by scenario
    warnings: dict[str, str] = {}  # the first for each scenario
    all_variants = variants(model)
    tasks = [(variant, batch) for variant in all_variants for batch in batches]
    systems = [(variant.system, batch) for variant, batch in tasks]
    outcomes = mapped(partial(_goals_in_periods, method, confirm), systems, executor, part_of(progress, 0, MVA_SHARE))
    for (variant, batch), outcome in zip(tasks, outcomes, strict=True):
        if isinstance(outcome, pd.DataFrame):
            tables.setdefault(variant.name, []).append(outcome.assign(scenario=variant.name))
        elif not tables:  # the baseline at its present load
            raise outcome
        else:
            start = f" from period {batch[0]}" if batch[0] else ""
            reason = FAILURE_PHRASES[failure_status(variant, outcome)]
            warnings.setdefault(variant.name, f"{shown(variant.name)} is left out{start}, since it {reason}. {outcome}")
    courses = [
        _Course(variant.system, g, rows)
        for variant in all_variants
        if variant.name in tables and isinstance(variant.system, Model)
        for g, (_, rows) in enumerate(pd.concat(tables[variant.name]).groupby(level=0))
    ]
    settled, check = _settled(courses, method, clock, confirm=confirm)
    table = pd.concat(settled).sort_values("period", kind="stable")
    table = pd.concat([table[table["scenario"] == name] for name in tables], ignore_index=True)
    table = table[["scenario", "period", *goals.COLUMNS]]
    applicable = table[table["status"] != goals.NOT_APPLICABLE]
    failures = pd.DataFrame(
        [(*key, *_first_failure(rows)) for key, rows in applicable.groupby(["scenario", "goal"], sort=False)],
        columns=["scenario", "goal", "period", "established"],
    ).astype({"period": "Int64"})
    ignored_goals = goals.left_out(model, percentiles=False).strip()
    return Forecast(failures, table, (*warnings.values(), *filter(None, [ignored_goals])), check)


class _Course(NamedTuple):
    """One goal of one system through the periods."""

    system: Model
    g: int
    rows: pd.DataFrame


def _settled(
    courses: list[_Course], method: str, clock: Clock | None, *, confirm: bool
) -> tuple[list[pd.DataFrame], Check]:
    """The rows of each course, with its first failure established by simulation where MVA leaves that in doubt."""
    tables = [course.rows for course in courses]
    doubtful = [
        position
        for position, rows in enumerate(tables)
        if rows["status"].ne(goals.NOT_APPLICABLE).any() and not _first_failure(rows)[1]
    ]
    if not doubtful:
        return tables, check_of_mva(exact=all(rows["exact"].all() for rows in tables))
    wanted = [p for p in doubtful if confirm or courses[p].system.goals[courses[p].g].percentile]
    if clock is None:
        return tables, NOT_SIMULATED
    for done, p in enumerate(wanted):
        tables[p] = with_first_failure_established(*courses[p], method, clock.part(len(wanted) - done))
    if undecided := [tables[p] for p in wanted if not _first_failure(tables[p])[1]]:
        return tables, Check("undecided", reason=next(filter(None, pd.concat(undecided)["reason"]), ""))
    if wanted != doubtful:
        return tables, NOT_SIMULATED
    agrees = all(_first_failure(tables[p])[0] == _first_failure(courses[p].rows)[0] for p in wanted)
    return tables, Check("confirmed" if agrees else "corrected")


def _first_failure(rows: pd.DataFrame) -> tuple[int | None, bool]:
    """The first period in which one goal is not met, and whether that is established there and just before."""
    unmet = np.flatnonzero(rows["status"].isin([*goals.FAILED, goals.UNDECIDED]))
    first = int(unmet[0]) if len(unmet) else len(rows)
    established = bool(rows["established"].iloc[max(first - 1, 0) : first + 1].all())
    return int(rows["period"].iloc[first]) if len(unmet) else None, established


def _goals_in_periods(
    method: str, confirm: bool, task: tuple[Model | ModelError, Integers]
) -> pd.DataFrame | ModelError:
    """MVA's table of one system in a batch of periods, indexed by goal, or the error that prevents it."""
    model, periods = task
    if isinstance(model, ModelError):
        return model
    loads = grown_loads(model, periods)
    is_closed = [not customer_class.is_open for customer_class in model.classes]
    if loads[:, is_closed].max(initial=0) > limits.POPULATION:
        return UnsupportedError(
            f"A population grows past the limit of {limits.POPULATION:,}.", "Use fewer periods, or a lower growth rate."
        )
    try:
        table = goals.goal_table(with_rough_percentiles(model), solve_at(Interpretation(model), loads, method))
    except ModelError as error:
        if not (isinstance(error, NotConvergedError) and confirm and method == "auto"):
            return error
        table = pd.concat([goals.undecided_table(model, error.cause)] * len(periods))
    g = np.tile(np.arange(len(model.goals)), len(periods))
    is_guessed = np.array([bool(goal.percentile) for goal in model.goals])[g] & np.isfinite(table["value"].to_numpy())
    return table.set_index(g).assign(
        period=periods.repeat(len(model.goals)),
        goal=np.array([goal_sentence(goal, model.time_unit) for goal in model.goals], dtype=object)[g],
        limit=np.array([goal.limit for goal in model.goals])[g],
        value=table["value"].to_numpy() * np.array([percentile_factor(goal) for goal in model.goals])[g],
        exact=table["exact"].to_numpy() & ~is_guessed,
        established=table["established"].to_numpy() & ~is_guessed,
    )

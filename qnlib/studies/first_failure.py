"""Establishes by simulation the first period in which a growing load misses one goal."""

import numpy as np
import pandas as pd

from qnlib.model.model import Model
from qnlib.solvers.interpretation.interpreted import loads_of
from qnlib.studies.confirmation import trial_verdict
from qnlib.studies.goals import COLUMNS, FAILED, MET, MISSED, SATURATED, UNDECIDED
from qnlib.studies.simulated_search import Clock, Span, Trial, excesses, mva_slopes, search_by_simulation, with_goals
from qnlib.support.array_types import Floats, Integers
from qnlib.support.errors import UnsupportedError

LARGEST_LOG_GROWTH = 60  # a load grows by at most e to this power, so that nothing overflows


def grown_loads(model: Model, periods: Integers) -> Floats:
    """Periods × classes: each load, compounded by its growth."""
    log_growth = periods[:, None] * np.log1p([customer_class.growth for customer_class in model.classes])
    return np.asarray(loads_of(model) * np.exp(np.minimum(log_growth, LARGEST_LOG_GROWTH)))


def with_first_failure_established(model: Model, g: int, rows: pd.DataFrame, method: str, clock: Clock) -> pd.DataFrame:
    """MVA's rows for the goal with index `g`, one for each period, after a search for its first failure."""
    system, rows = with_goals(model, [model.goals[g]]), rows.set_index(rows["period"].to_numpy())

    # The search counts periods from 1, since it takes their logarithms.
    def model_at(count: float) -> Model:
        loads = grown_loads(system, np.array([int(count) - 1]))[0].tolist()
        pairs = zip(system.classes, loads, strict=True)
        return system.model_copy(update={"classes": tuple(c.model_copy(update={c.load_field: x}) for c, x in pairs)})

    last = int(rows.index[-1])
    start = max(min(rows.index[rows["status"].isin(FAILED)], default=last + 1) - 1, 0)
    # A goal that gets easier with time, as one for a growing throughput does, fails now or never.
    excess = excesses(rows)
    gets_easier = excess[0] > excess[rows.index <= max(start, 1)][-1]
    span, trials = Span(1, last + 1, whole=True, sign=1), []
    try:
        if gets_easier:
            trials = [Trial(1, trial_verdict(system, method, clock.next_budget(0.5), confirm=True, too_near=0))]
        if trials and trials[0].verdict.status != MET:
            return _with_trials(rows, trials, -1, 0 if trials[0].is_missed else 1, keep_later=True)
        slopes = mva_slopes(model_at, span, start + 1, method)
        bracket = search_by_simulation(model_at, span, start + 1, slopes, method, clock, confirm=True)
    except UnsupportedError as error:
        return rows.assign(reason=error.cause)
    if not (bracket.meeting or bracket.failing):
        return rows.assign(reason=bracket.reason)
    holds = int(bracket.meeting.value) - 1 if bracket.meeting else -1
    fails = int(bracket.failing.value) - 1 if bracket.failing else last + 1
    return _with_trials(rows.assign(reason=bracket.reason), [*trials, *bracket.trials], holds, fails)


def _with_trials(
    rows: pd.DataFrame, trials: list[Trial], holds: int, fails: int, *, keep_later: bool = False
) -> pd.DataFrame:
    """The rows with the trials in place, and the others made to agree: met up to `holds`, missed from `fails`."""
    tried = pd.concat([trial.verdict.table for trial in trials]).set_index(np.array([int(t.value) - 1 for t in trials]))
    # A trial that is undecided says less than the established ones around it.
    tried = tried[~tried.index.duplicated() & (tried["established"] | ((tried.index > holds) & (tried.index < fails)))]
    periods, ratios = rows.index.to_numpy(), (tried["value"] / rows["value"][tried.index]).dropna()
    scale = ratios.iloc[abs(ratios.index.to_numpy() - holds).argmin()] if len(ratios) else 1.0
    status = np.select(
        [periods <= holds, periods < fails, rows["status"] == SATURATED], [MET, UNDECIDED, SATURATED], MISSED
    )
    guessed = rows.assign(
        value=rows["value"] * scale,
        status=rows["status"] if keep_later else status,
        reason=rows["reason"].where(status == UNDECIDED, ""),
    )
    known = rows["established"] & ~rows.index.isin(tried.index)
    merged = [rows[known].assign(reason=""), tried[COLUMNS], guessed[~known & ~rows.index.isin(tried.index)]]
    table = pd.concat([part[COLUMNS] for part in merged if len(part)]).sort_index()
    return table.assign(period=table.index, scenario=rows["scenario"].iloc[0])

"""Locust's history file: running totals, written about once a second."""

import numpy as np
import pandas as pd

from qnlib.calibration.intervals import Intervals, Key, ratio
from qnlib.formats import dates
from qnlib.formats.numbers import numbers
from qnlib.formats.sheet import Table, folded
from qnlib.support import limits
from qnlib.support.array_types import Floats
from qnlib.support.errors import ModelError

COLUMNS = ("timestamp", "user count", "name", "total request count", "total average response time")
SUMMARY_COLUMNS = ("request count", "failure count", "median response time")
ALL = "Aggregated"


def header_score(row: list[str]) -> int:
    return any(set(columns) <= set(map(folded, row)) for columns in (COLUMNS[3:], SUMMARY_COLUMNS))


def read(table: Table) -> Intervals:
    """Each name is a class. The running totals are used, since the file's own rates lag by ten seconds."""
    if table.find(COLUMNS[3]) is None:
        raise ModelError("This is Locust's summary, which has no users. Take the file that ends in _stats_history.csv.")
    for word in (word for word in COLUMNS if table.find(word) is None):
        raise ModelError(f'Locust\'s history lacks its column "{word}". Take the file as Locust wrote it.')
    clock, users, name, count, mean = (table.find(word) or 0 for word in COLUMNS)
    method, failures = table.find("type"), table.find("total failure count")
    kinds = table.body[name if method is None else method]
    is_total = (table.body[name].str.lower() == ALL.lower()) & ((kinds == "") | (method is None))
    if is_total.sum() < 2:
        raise ModelError(f'The history has fewer than two rows named "{ALL}". Let the test run for longer.')
    rows = pd.DataFrame({"moment": is_total.cumsum() - is_total.astype(int), "name": table.body[name]})
    if (kinds[~is_total].groupby(rows["name"]).nunique() > 1).any():
        rows["name"] = kinds + " " + rows["name"]
    rows["count"], rows["time"] = numbers(table, count, "whole"), numbers(table, mean, "time", bare=1e-3)
    rows["time"] *= rows["count"]
    populations = numbers(table, users, "whole")[is_total].to_numpy()
    moments = _evenly(np.asarray(dates.instants(table, clock)[is_total], np.float64))
    if failures is not None and (failed := numbers(table, failures, "whole").max()):
        table.notes.append(f"{failed:,.0f} of {rows['count'].max():,.0f} requests failed. They count like the others.")
    named = rows[~is_total]
    if (labels := named["name"].nunique()) > limits.FITTED_CLASSES:
        table.notes.append(f"There are {labels:,} names, too many for classes, so they are taken together.")
    if not 0 < labels <= limits.FITTED_CLASSES:
        named = rows[is_total].assign(name="requests")
    durations, values = np.diff(moments), {}
    # The totals start again from 0 when the statistics are reset.
    sound = (np.diff(rows["count"][is_total]) >= 0) & (durations > 0)
    for own, part in named.groupby("name"):
        totals = part.groupby("moment")[["count", "time"]].sum(min_count=1).reindex(range(len(moments)), fill_value=0)
        counts, times = np.diff(totals.to_numpy(), axis=0).T
        values[Key("throughput", str(own))] = ratio(counts, durations)
        values[Key("response time", str(own))] = ratio(times, counts)
    values[Key("population")] = (populations[1:] + populations[:-1]) / 2
    return Intervals(values, np.arange(len(durations)), durations, moments[:-1]).only(sound)


def _evenly(seconds: Floats) -> Floats:
    """The times are cut to whole seconds, so that now and then a step looks twice as long. A line undoes that."""
    steps = np.arange(len(seconds))
    line: Floats = seconds[0] + np.polyval(np.polyfit(steps, seconds - seconds[0], 1), steps)
    return (line if abs(line - seconds).max() < 1.5 else seconds) + 0.5

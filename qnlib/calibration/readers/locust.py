"""Locust's history file: running totals, written about once a second."""

import numpy as np
import pandas as pd

from qnlib.calibration.inputs import Input
from qnlib.calibration.intervals import Intervals, Key, ratio
from qnlib.calibration.readers.reader import Context, Reader
from qnlib.formats import dates
from qnlib.formats.numbers import numbers
from qnlib.formats.sheet import Table, normalized
from qnlib.support import limits
from qnlib.support.array_types import Floats
from qnlib.support.errors import ModelError

RUNNING_TOTALS = ("total request count", "total average response time")
COLUMNS = ("timestamp", "user count", "name", *RUNNING_TOTALS)
SUMMARY_COLUMNS = ("request count", "failure count", "median response time")
TOTAL_ROW = "Aggregated"  # the last row of each snapshot, for all requests together
LARGEST_DRIFT = 1.5  # seconds by which a snapshot's time may stray from even spacing


def read(source: Input, context: Context) -> Intervals:
    """Each request name becomes a class, and the time between two snapshots an interval.

    Rates come from differences of the running totals, since the file's own rates lag by ten seconds.
    """
    table = source.sheet.table(_is_header)
    time_column, users_column, name_column, count_column, mean_column = _columns(table)
    method_column, failures_column = table.find("type"), table.find("total failure count")
    methods = table.body[name_column if method_column is None else method_column]
    is_total = (table.body[name_column].str.lower() == TOTAL_ROW.lower()) & ((methods == "") | (method_column is None))
    if is_total.sum() < 2:
        raise ModelError(f'The history has fewer than two rows named "{TOTAL_ROW}".', "Let the test run for longer.")
    rows = pd.DataFrame({"snapshot": is_total.cumsum() - is_total.astype(int), "name": table.body[name_column]})
    if (methods[~is_total].groupby(rows["name"]).nunique() > 1).any():  # such as GET and POST of one path
        rows["name"] = methods + " " + rows["name"]
    rows["count"] = numbers(table, count_column, "whole")
    rows["time"] = numbers(table, mean_column, "time", default_factor=1e-3) * rows["count"]
    populations = numbers(table, users_column, "whole")[is_total].to_numpy()
    snapshots = _evenly_spaced(np.asarray(dates.timestamps(table, time_column)[is_total], np.float64))
    if failures_column is not None and (failed := numbers(table, failures_column, "whole").max()):
        table.notes.append(f"{failed:,.0f} of {rows['count'].max():,.0f} requests failed. They count like the others.")
    class_rows = rows[~is_total]
    if (name_count := class_rows["name"].nunique()) > limits.FITTED_CLASSES:
        table.notes.append(f"There are {name_count:,} names, too many for classes, so they are taken together.")
    if not 0 < name_count <= limits.FITTED_CLASSES:
        class_rows = rows[is_total].assign(name="requests")
    durations, values = np.diff(snapshots), {}
    for name, history in class_rows.groupby("name"):
        totals = history.groupby("snapshot")[["count", "time"]].sum(min_count=1)
        completions, total_times = np.diff(totals.reindex(range(len(snapshots)), fill_value=0).to_numpy(), axis=0).T
        values[Key("throughput", str(name))] = ratio(completions, durations)
        values[Key("response time", str(name))] = ratio(total_times, completions)
    values[Key("population")] = (populations[1:] + populations[:-1]) / 2
    # The totals start again from 0 when the statistics are reset.
    usable = (np.diff(rows["count"][is_total]) >= 0) & (durations > 0)
    context.notes.extend(table.notes)
    return Intervals(values, np.arange(len(durations)), durations, snapshots[:-1]).selected(usable)


def _is_header(row: list[str]) -> bool:
    """The summary file is recognized too, so that the error can name the right file."""
    return any(set(columns) <= set(map(normalized, row)) for columns in (RUNNING_TOTALS, SUMMARY_COLUMNS))


def _columns(table: Table) -> list[int]:
    """The position of each of COLUMNS."""
    if table.find(RUNNING_TOTALS[0]) is None:
        raise ModelError(
            "This is Locust's summary, which has no users.", "Take the file that ends in _stats_history.csv."
        )
    if missing := [heading for heading in COLUMNS if table.find(heading) is None]:
        raise ModelError(f'Locust\'s history lacks its column "{missing[0]}".', "Take the file as Locust wrote it.")
    return [table.find(heading) or 0 for heading in COLUMNS]


def _evenly_spaced(seconds: Floats) -> Floats:
    """The snapshots' times on a fitted straight line, if they all lie near it.

    Locust truncates its times to whole seconds, so now and then a step looks twice as long as it was. Half a second
    is added, which is what truncation takes on average.
    """
    steps = np.arange(len(seconds))
    line: Floats = seconds[0] + np.polyval(np.polyfit(steps, seconds - seconds[0], 1), steps)
    return (line if abs(line - seconds).max() < LARGEST_DRIFT else seconds) + 0.5


READER = Reader(
    name="Locust",
    description="Locust's _stats_history.csv",
    example="light_locust.csv",
    recognizes=lambda source, _: source.has_row(_is_header),
    read_intervals=read,
)

"""Checks for signs that a table of intervals does not mean what its headings say."""

import contextlib
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from qnlib.calibration.headings import Heading
from qnlib.calibration.intervals import Key
from qnlib.formats import dates
from qnlib.formats.sheet import SUMMARY, Table, normalized, some
from qnlib.support import wording
from qnlib.support.errors import ModelError, shown

STATISTIC = r"max(imum)?|min(imum)?|peak|median|std ?dev|st\.?dev|p(50|75|9\d+)|\d\d(th|%)( percentile| pct)?"
SUMMARY_ROW = rf"(?i){SUMMARY.pattern}|(avg|max(imum)?|min(imum)?|median|std ?dev|stdev):?"
SPACE = re.compile(r"(?i)\b(memory|mem|ram|swap|heap|space)\b")
DEVICE = re.compile(r"(?i)(disk|net|network|nic|i/?o)\b")
OTHER_UNITS = {"ms": 1e-3, "min": 60, "h": 3600}
SAMPLED_ROWS = 50  # whose times are compared with their durations
STEP_TOLERANCE = 0.02
# A running total rises in most rows and at least doubles, and no utilization is correlated with it.
FEWEST_ROWS, RISING_SHARE, LEAST_GROWTH, CORRELATED = 8, 0.8, 2, 0.7


def drop_summary_rows(table: Table, label_columns: list[int]) -> None:
    """Drop rows of subtotals and statistics, wherever they stand. One of `label_columns` names them as such."""
    for column in label_columns:
        if (is_summary := table.body[column].str.fullmatch(SUMMARY_ROW)).any():
            rows = some(f"{row} ({shown(cell)})" for row, cell in table.body[column][is_summary].items())
            table.notes.append(f"Rows that sum up others were left out: {rows}.")
            table.body = table.body[~is_summary]


def without_statistics(meanings: Mapping[int, Heading]) -> dict[int, Heading]:
    """Drop a column such as "peak CPU utilization" if there is also "CPU utilization": it is not a second center."""
    known = {(normalized(meaning.name), meaning.quantity) for meaning in meanings.values()}

    def is_statistic(meaning: Heading) -> bool:
        name, count = re.subn(rf"(^| )({STATISTIC})( |$)", " ", normalized(meaning.name), count=1)
        return bool(count) and (name.strip(), meaning.quantity) in known

    return {i: meaning for i, meaning in meanings.items() if not is_statistic(meaning)}


def refuse_running_totals(table: Table, keys: Mapping[int, Key], columns: Mapping[int, "pd.Series[float]"]) -> None:
    """Raise ModelError for completions that only ever rise, unless a utilization shows that the load really did."""
    completions = [i for i, key in keys.items() if key.quantity == "completions" and not key.center]
    utilizations = [columns[i] for i, key in keys.items() if key.quantity == "utilization"]
    if not completions or not utilizations or len(table.body) < FEWEST_ROWS:
        return
    total = pd.concat([columns[i] for i in completions], axis=1).sum(axis=1)
    only_rises = (
        total.is_monotonic_increasing
        and (total.diff() > 0).mean() > RISING_SHARE
        and total.iloc[-1] > LEAST_GROWTH * total.iloc[0]
    )
    if only_rises and not any(column.nunique() > 1 and column.corr(total) > CORRELATED for column in utilizations):
        raise ModelError(
            f"The column {shown(table.headings[completions[0]])} only ever rises, and no utilization rises with it, "
            "so it looks like a running total.",
            "Give each interval's own count: the difference from the row before.",
        )


def name_warnings(keys: Mapping[int, Key]) -> Iterator[str]:
    """Warn of a center whose heading suggests space in use, and of a class whose heading suggests a device."""
    for key in keys.values():
        if key.quantity == "utilization" and SPACE.search(key.center.replace("_", " ")):
            yield (
                f"{shown(key.center)} was taken as a center where requests queue. If its utilization is space in use "
                "and not time, leave that column out."
            )
        elif key.quantity in ("throughput", "completions") and DEVICE.match(key.class_name.replace("_", " ")):
            yield (
                f"{shown(key.class_name)} has no utilization, so it was taken as a class of requests. If it is a "
                "device, leave that column out."
            )


def repeated_time_warnings(table: Table, time_column: int) -> Iterator[str]:
    """Warn of rows with the same time, which may be of different hosts or classes. Dates alone may repeat."""
    if time_column == (date_column := table.find("date")):
        return
    times = table.body[[time_column] if date_column is None else [date_column, time_column]]
    if (repeated := times.duplicated() & (times[time_column] != "")).any():
        yield (
            f"Some rows have the time of an earlier row: {some(map(str, repeated.index[repeated]))}. Each counts as an "
            "interval of the whole system. If they are of different hosts or classes, give each its own columns."
        )


def duration_warnings(table: Table, time_column: int, column: int, durations: "pd.Series[float]") -> Iterator[str]:
    """Warn if durations without a unit, which are read as seconds, match the steps between times in another unit."""
    cell, top = table.body[column].iloc[0], replace(table, body=table.body.head(SAMPLED_ROWS), notes=[])
    if not cell[-1].isdigit() or ":" in cell:
        return
    with contextlib.suppress(ModelError):  # only a join needs times that can be read
        steps = np.diff(np.unique(dates.timestamps(top, time_column, differences_only=True)))
        step, duration = float(np.median(steps)) if len(steps) else 0, float(durations.head(SAMPLED_ROWS).median())
        for unit, factor in OTHER_UNITS.items():
            if abs(step - duration * factor) < STEP_TOLERANCE * step:
                yield (
                    f"{table.cell_name(table.body.index[0], column)} is {shown(cell)}, and was read as {cell} s. But "
                    f"the times are {wording.duration(step, 's')} apart, so it could mean {cell} {unit}. If so, the "
                    f'demands are wrong: end the heading with "({unit})".'
                )

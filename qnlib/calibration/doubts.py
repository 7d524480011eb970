"""Signs that a table of intervals does not mean what its headings say."""

import contextlib
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from qnlib.calibration.headings import Heading
from qnlib.calibration.intervals import Key
from qnlib.formats import dates
from qnlib.formats.sheet import SUMMARY, Table, folded, some
from qnlib.support.errors import ModelError, shown
from qnlib.support.wording import duration

Columns = Mapping[int, "pd.Series[float]"]

STATISTIC = r"max(imum)?|min(imum)?|peak|median|std ?dev|st\.?dev|p(50|75|9\d+)|\d\d(th|%)( percentile| pct)?"
SUMMARY_ROW = rf"(?i){SUMMARY.pattern}|(avg|max(imum)?|min(imum)?|median|std ?dev|stdev):?"
SPACE = re.compile(r"(?i)\b(memory|mem|ram|swap|heap|space)\b")
DEVICE = re.compile(r"(?i)(disk|net|network|nic|i/?o)\b")
OTHER_UNITS = {"ms": 1e-3, "min": 60, "h": 3600}
TIMED_ROWS = 50
FEWEST_RISING = 8
FOLLOWS = 0.7


def drop_summary_rows(table: Table, labels: list[int]) -> None:
    """Subtotals and statistics, wherever they stand. `labels` are the columns that may name them."""
    for column in labels:
        if (found := table.body[column].str.fullmatch(SUMMARY_ROW)).any():
            rows = some(f"{row} ({shown(cell)})" for row, cell in table.body[column][found].items())
            table.notes.append(f"Rows that sum up others were left out: {rows}.")
            table.body = table.body[~found]


def without_statistics(found: Mapping[int, Heading]) -> dict[int, Heading]:
    """A column "peak CPU utilization" beside "CPU utilization" is no second center."""
    known = {(folded(own.name), own.quantity) for own in found.values()}

    def repeats(own: Heading) -> bool:
        rest, count = re.subn(rf"(^| )({STATISTIC})( |$)", " ", folded(own.name), count=1)
        return bool(count) and (rest.strip(), own.quantity) in known

    return {i: own for i, own in found.items() if not repeats(own)}


def refuse_running_totals(table: Table, keys: Mapping[int, Key], columns: Columns) -> None:
    """Counts that only ever rise are a rising load if some utilization rises with them, and otherwise counters."""
    counts = [i for i, key in keys.items() if key.quantity == "completions" and not key.center]
    busy = [columns[i] for i, key in keys.items() if key.quantity == "utilization"]
    if not counts or not busy or len(table.body) < FEWEST_RISING:
        return
    total = pd.concat([columns[i] for i in counts], axis=1).sum(axis=1)
    if total.is_monotonic_increasing and (total.diff() > 0).mean() > 0.8 and total.iloc[-1] > 2 * total.iloc[0]:
        follows = (own.nunique() > 1 and own.corr(total) > FOLLOWS for own in busy)
        if not any(follows):
            raise ModelError(
                f"The column {shown(table.headings[counts[0]])} only ever rises, and no utilization rises with it, so "
                "it looks like a running total. Give each interval's own count: the difference from the row before."
            )


def of_names(keys: Mapping[int, Key]) -> Iterator[str]:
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


def of_repeated_times(table: Table, clock: int) -> Iterator[str]:
    if clock == (day := table.find("date")):
        return
    times = table.body[[clock] if day is None else [day, clock]]
    if (again := times.duplicated() & (times[clock] != "")).any():
        yield (
            f"Some rows have the time of an earlier row: {some(map(str, again.index[again]))}. Each counts as an "
            "interval of the whole system. If they are of different hosts or classes, give each its own columns."
        )


def of_durations(table: Table, clock: int, column: int, lengths: "pd.Series[float]") -> Iterator[str]:
    """A bare duration is in seconds, but the times may be as far apart as it would be in another unit."""
    cell, top = table.body[column].iloc[0], replace(table, body=table.body.head(TIMED_ROWS), notes=[])
    if not cell[-1].isdigit() or ":" in cell:
        return
    with contextlib.suppress(ModelError):  # only a join needs times that can be read
        steps = np.diff(np.unique(dates.instants(top, clock, spans_only=True)))
        step, length = float(np.median(steps)) if len(steps) else 0, float(lengths.head(TIMED_ROWS).median())
        for unit, factor in OTHER_UNITS.items():
            if abs(step - length * factor) < 0.02 * step:
                yield (
                    f"{table.place(table.body.index[0], column)} is {shown(cell)}, and was read as {cell} s. But the "
                    f"times are {duration(step, 's')} apart, so it could mean {cell} {unit}. If so, the demands are "
                    f'wrong: end the heading with "({unit})".'
                )

"""A log with a row for each request, and columns for the time that it spent at each center."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from qnlib.calibration import headings
from qnlib.calibration.inputs import Columns, Input
from qnlib.calibration.intervals import check_server_names, servers_of
from qnlib.calibration.log_fit import RequestLog, fit_log
from qnlib.calibration.readers.reader import Context, Reader
from qnlib.calibration.result import Fit
from qnlib.formats import dates
from qnlib.formats.numbers import is_numeric, numbers, unit_factor
from qnlib.formats.sheet import Table, normalized, some
from qnlib.support.errors import ModelError, shown

# Patterns for headings.
RESPONSE_TIME = re.compile(
    r"(response|elapsed|latency|duration|total|wall( ?clock)?|real)( time)?|request (time|duration)"
)
CPU_MODE = re.compile(r"(cpu )?(user|sys|system)( cpu)?")
NOT_CENTERS = re.compile(r"(.* )?(think|busy|response|start|end|date|arrival|wait|waiting|queue|interval)|")
AMOUNTS = re.compile(r".*\b(i/?os?|reads|writes|bytes|[kmg]i?b|memory|pages|rows|queries|calls|instructions)\b.*")
LABELS = ("name", "label", "type", "request", "url", "path", "endpoint", "operation", "transaction")
INTERVAL_QUANTITIES = {"throughput", "completions", "utilization"}  # which no single request has


def center_of(heading: str) -> tuple[str, float] | None:
    """The center, and the seconds in one unit, of a heading such as "CPU time", "Disk demand" or "cpu_ms"."""
    words, unit = headings.split_unit(heading)
    factor = unit_factor(unit, "time") if unit else 1.0
    name = re.sub(r"(?i)[ _](service[ _])?(time|demand)$", "", words).strip()
    names_a_time = bool(unit) or name != words
    is_other_time = (
        RESPONSE_TIME.fullmatch(normalized(words))
        or normalized(words) in dates.TIME_HEADINGS
        or NOT_CENTERS.fullmatch(normalized(name))
    )
    return (name, factor) if factor is not None and names_a_time and not is_other_time else None


def _header_score(row: list[str]) -> int:
    return sum(center_of(cell) is not None for cell in row if cell)


def _recognizes(source: Input, columns: Columns) -> bool:
    row = source.headings(columns)
    return _header_score(row) > 0 and not headings.quantities(row) & INTERVAL_QUANTITIES


def _fit(sources: Sequence[Input], context: Context) -> Fit:
    (source,) = sources
    try:
        table = source.table(context.columns)
        log = _read(table, context)
        return fit_log(log, servers_of(context.servers, log.centers), context.classes, table.notes, context.notes)
    except ModelError as error:
        raise error.at(source.name) from None


def _read(table: Table, context: Context) -> RequestLog:
    if table.body.empty:
        raise ModelError("The table has headings but no rows.", "Add a row for each request.")
    center_columns = {i: center for i, heading in enumerate(table.headings) if (center := center_of(heading))}
    times = _times_by_center(table, center_columns)
    check_server_names(context.servers, list(times))
    amount_columns = [
        i
        for i, heading in enumerate(table.headings)
        if AMOUNTS.fullmatch(normalized(heading)) and i not in center_columns and is_numeric(table, i)
    ]
    usage = pd.DataFrame(
        {f"{center} (s)": column for center, column in times.items()}
        | {table.headings[i]: numbers(table, i) for i in amount_columns}
    )
    time_column, label_column = dates.time_column(table), table.find(*LABELS)
    without_units = [normalized(headings.split_unit(heading)[0]) for heading in table.headings]
    response_column = next((i for i, words in enumerate(without_units) if RESPONSE_TIME.fullmatch(words)), None)
    used = (*center_columns, *amount_columns, time_column, label_column, response_column)
    table.note_unused(i for i in range(len(table.headings)) if i not in used)
    if (has_gaps := usage.isna().any(axis=1)).any():
        table.notes.append(f"Empty cells count as 0, in rows {some(map(str, usage.index[has_gaps]))}.")
    duration = context.duration
    if duration is None and time_column is not None and len(usage) > 1:
        # n requests span n − 1 gaps.
        span = float(np.ptp(dates.timestamps(table, time_column, differences_only=True)))
        duration = span * len(usage) / (len(usage) - 1)
    response_times = None
    if response_column is not None and duration:
        unit = headings.split_unit(table.headings[response_column])[1] or "s"
        response_times = numbers(table, response_column, "time", default_factor=unit_factor(unit, "time") or 1)
    labels = None if label_column is None else table.body[label_column]
    return RequestLog(list(times), usage.fillna(0), duration, labels, response_times)


def _times_by_center(table: Table, columns: dict[int, tuple[str, float]]) -> dict[str, "pd.Series[float]"]:
    """Each request's seconds at each center. User time and system time count for the same processor."""
    times = {name: numbers(table, i, "time", default_factor=factor) for i, (name, factor) in columns.items()}
    if len(times) < len(columns):
        raise ModelError("Two columns hold the time at the same center.", "Keep one.")
    modes = [name for name in times if CPU_MODE.fullmatch(normalized(name))]
    if len(modes) < 2:
        return times
    total = pd.concat([times.pop(name) for name in modes], axis=1).sum(axis=1, min_count=1)
    subject = f"The times of {some(map(shown, modes))}"
    if processor := next((name for name in times if normalized(name) == "cpu"), None):
        table.notes.append(f"{subject} are part of {shown(processor)}, and were not counted again.")
        return times
    table.notes.append(f'{subject} were added up, as the center "CPU".')
    return {"CPU": total} | times


READER = Reader(
    name="log of requests",
    description="a log of requests",
    example="requests.csv",
    recognizes=_recognizes,
    fit=_fit,
    header_score=_header_score,
    options=("columns", "classes", "duration"),
    single_file=True,
)

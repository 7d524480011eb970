"""Columns of dates and times in their usual spellings, as seconds since 1970."""

import re
import warnings

import pandas as pd
from pandas.tseries.api import guess_datetime_format

from qnlib.formats.numbers import is_numeric, numbers
from qnlib.formats.sheet import Table
from qnlib.support.errors import ModelError, shown

TIME_HEADINGS = ("timestamp", "time stamp", "datetime", "date time", "time", "date", "start", "start time")
DAY_AND_MONTH = re.compile(r"(\d\d?)([./-])(\d\d?)[./-](\d{4}|\d\d)(?!\d)")
COMPACT_DATE = re.compile(r"20\d\d(0[1-9]|1[0-2])[0-3]\d(\d{4}|\d{6})?")  # such as 20260302, which is not a number
TIME_OF_DAY = re.compile(r"(?i)\d\d?:[\d:.]+ ?([ap]m)?")
ZONE = r":\d\d(\.\d+)? ?(Z|UTC|GMT|[+-]\d\d(:?\d\d)?)$"
SPREADSHEET_DAYS = (30_000, 70_000)  # a spreadsheet's serial dates from 1982 to 2091
SPREADSHEET_1970 = 25_569  # its serial date of 1 January 1970
LATEST_SECONDS = 7e9  # the year 2191
DAY = 86_400
MOST_PARSED_SINGLY = 200_000  # times that share no format are parsed one at a time, which is slow
REMEDY = "It must be a date and time, such as 2026-03-02 09:00:00."


def time_column(table: Table) -> int | None:
    """The position of the table's column of times, if it has one."""
    return table.find(*TIME_HEADINGS)


def timestamps(table: Table, column: int, *, differences_only: bool = False) -> "pd.Series[float]":
    """Read a column as seconds since 1970. Times without a zone are in the stated one, or else in UTC.

    With `differences_only`, the order of day and month need not be known if all times are on one day.
    """
    cells = table.body[column]
    if (cells == "").any():
        raise table.cell_error((cells == "").idxmax(), column, REMEDY)
    if is_numeric(table, column) and not COMPACT_DATE.fullmatch(cells.iloc[0]):
        return _from_numbers(table, column)
    if (date_column := table.find("date")) not in (None, column) and re.match(r"\d\d?:", cells.iloc[0]):
        cells = table.body[date_column].str.removesuffix(" 00:00:00") + " " + cells
    codes, distinct = cells.factorize()  # each distinct text is parsed once
    text = pd.Series(distinct, dtype="str").str.replace(r"(:\d\d),(\d)", r"\1.\2", regex=True)
    text = text.str.replace(r"^\[?(\d+/\w{3}/\d{4}):([^\]]*)\]?$", r"\1 \2", regex=True)  # a web server's log
    text = text.str.replace(r" ?(UTC|GMT)$", "Z", regex=True)
    day_first = _is_day_first(table, column, text, differences_only)
    times = pd.Series(_parsed(text, day_first).array.take(codes), cells.index)
    if (wrong := ~times.dt.year.between(1900, 2200)).any():
        raise table.cell_error(wrong.idxmax(), column, REMEDY)
    seconds = _seconds(times) if re.search(ZONE, text[0]) else _seconds_in_stated_zone(table, times)
    return _with_midnights(table, seconds) if TIME_OF_DAY.fullmatch(text[0]) else seconds


def formatted(seconds: float) -> str:
    """Seconds since 1970 as a date and time for a message."""
    return f"{pd.Timestamp(min(seconds, LATEST_SECONDS), unit='s'):%Y-%m-%d %H:%M:%S} UTC"


def _from_numbers(table: Table, column: int) -> "pd.Series[float]":
    """Read a spreadsheet's serial dates, or Unix times in s, ms, µs or ns, which their size tells apart."""
    values = numbers(table, column, "time")
    per_second = next((scale for scale in (1, 1e3, 1e6) if values.median() < LATEST_SECONDS * scale), 1e9)
    if (wrong := ~(values < LATEST_SECONDS * per_second)).any():
        raise table.cell_error(wrong.idxmax(), column, REMEDY)
    if not values.between(*SPREADSHEET_DAYS).all():
        return values / per_second
    local_times = pd.to_datetime(((values - SPREADSHEET_1970) * DAY).round(2), unit="s", utc=True)
    return _seconds_in_stated_zone(table, local_times)


def _parsed(text: "pd.Series[str]", day_first: bool) -> "pd.Series[pd.Timestamp]":
    """Try ISO 8601, then the format of the first cell, then each remaining cell's own. What is left is NaT."""
    times = pd.Series(pd.NaT, text.index, dtype="datetime64[us, UTC]")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pandas warns of each format that it had to guess
        for layout in ("ISO8601", guess_datetime_format(text[0], dayfirst=day_first), "mixed"):
            if layout and len(remaining := text[times.isna()]):
                if layout == "mixed" and len(remaining) >= MOST_PARSED_SINGLY:
                    remaining = remaining.head(1)
                parsed = pd.to_datetime(remaining, format=layout, dayfirst=day_first, utc=True, errors="coerce")
                times[remaining.index] = parsed.dt.as_unit("us")
    return times


def _is_day_first(table: Table, column: int, text: "pd.Series[str]", differences_only: bool) -> bool:
    """Whether dates such as 02/03/2026 have the day first. Raises ModelError if that matters and nothing shows it."""
    days = text.str.replace(r"[ T,].*", "", regex=True).unique()
    matches = [match for day in days if (match := DAY_AND_MONTH.match(day))]
    if not matches:
        return False
    first_fields, second_fields = ([int(match[group]) for match in matches] for group in (1, 3))
    if max(first_fields) > 12 and max(second_fields) > 12:
        reason = "Some dates have the day first, and some the month."
        raise table.cell_error(table.body.index[0], column, "Write them alike.", reason=reason)
    if max(first_fields) > 12 or max(second_fields) > 12:
        return max(first_fields) > 12
    stated = table.sheet.conventions.dates
    has_dots = matches[0][2] == "."  # as in 02.03.2026, which is written with the day first
    if stated or has_dots or first_fields == second_fields or (differences_only and len(days) == 1):
        return stated != "month-first"
    ambiguous = next(match[0] for match in matches if int(match[1]) != int(match[3]))
    one, other = (pd.to_datetime(ambiguous, dayfirst=order, errors="coerce") for order in (True, False))
    row = table.body.index[table.body[column].str.startswith(ambiguous)][0]
    if pd.isna(one) or pd.isna(other):
        raise table.cell_error(row, column, REMEDY)
    reason = f"It could mean {one.day} {one:%B} or {other.day} {other:%B}."
    raise table.cell_error(row, column, "Say which order dates have.", reason=reason)


def _with_midnights(table: Table, seconds: "pd.Series[float]") -> "pd.Series[float]":
    """Begin a new day wherever times without dates fall back by over 12 hours, if they are otherwise in order."""
    steps = seconds.diff()
    midnights = steps < -DAY / 2
    if not midnights.any() or steps.between(-DAY / 2, -DAY / 24).any():
        return seconds
    table.notes.append(f"The times have no dates. A new day was taken to begin in row {midnights.idxmax()}.")
    return seconds + DAY * midnights.cumsum()


def _seconds_in_stated_zone(table: Table, times: "pd.Series[pd.Timestamp]") -> "pd.Series[float]":
    if zone := table.sheet.conventions.time_zone:
        try:
            times = times.dt.tz_localize(None).dt.tz_localize(zone, ambiguous="infer")
        except (LookupError, ValueError, TypeError, OSError):
            raise ModelError(
                f"The times cannot be placed in the time zone {shown(zone)}.", "Name one such as Europe/Rome or +02:00."
            ) from None
    return _seconds(times)


def _seconds(times: "pd.Series[pd.Timestamp]") -> "pd.Series[float]":
    return (times - pd.Timestamp(0, tz="UTC")).dt.total_seconds()

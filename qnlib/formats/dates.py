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
COMPACT = re.compile(r"20\d\d(0[1-9]|1[0-2])[0-3]\d(\d{4}|\d{6})?")
TIME_OF_DAY = re.compile(r"(?i)\d\d?:[\d:.]+ ?([ap]m)?")
ZONE = r":\d\d(\.\d+)? ?(Z|UTC|GMT|[+-]\d\d(:?\d\d)?)$"
SPREADSHEET_DAYS = (30_000, 70_000)  # 1982 to 2091
LATEST = 7e9  # seconds: the year 2191
DAYS_BEFORE_1970 = 25_569
DAY = 86_400
MEND = "It must be a date and time, such as 2026-03-02 09:00:00."


def time_column(table: Table) -> int | None:
    return table.find(*TIME_HEADINGS)


def instants(table: Table, column: int, *, spans_only: bool = False) -> "pd.Series[float]":
    """Times without a zone are in the stated one, or else in UTC. With `spans_only`, only their differences count."""
    texts = table.body[column]
    if (texts == "").any():
        raise table.fault((texts == "").idxmax(), column, MEND)
    if is_numeric(table, column) and not COMPACT.fullmatch(texts.iloc[0]):
        values = numbers(table, column, "time")
        scale = next((own for own in (1, 1e3, 1e6) if values.median() < LATEST * own), 1e9)
        if (wrong := ~(values < LATEST * scale)).any():
            raise table.fault(wrong.idxmax(), column, MEND)
        if not values.between(*SPREADSHEET_DAYS).all():  # seconds, or thousandths or millionths of them
            return values / scale
        return _in_zone(table, pd.to_datetime(((values - DAYS_BEFORE_1970) * DAY).round(2), unit="s", utc=True))
    if (day := table.find("date")) not in (None, column) and re.match(r"\d\d?:", texts.iloc[0]):
        texts = table.body[day].str.removesuffix(" 00:00:00") + " " + texts
    codes, distinct = texts.factorize()
    text = pd.Series(distinct, dtype="str").str.replace(r"(:\d\d),(\d)", r"\1.\2", regex=True)
    text = text.str.replace(r"^\[?(\d+/\w{3}/\d{4}):([^\]]*)\]?$", r"\1 \2", regex=True)  # a web server's log
    text = text.str.replace(r" ?(UTC|GMT)$", "Z", regex=True)
    day_first = _day_first(table, column, text, texts.index[0], spans_only)
    found = pd.Series(pd.NaT, text.index, dtype="datetime64[us, UTC]")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of formats that it had to guess
        for layout in ("ISO8601", guess_datetime_format(text[0], dayfirst=day_first), "mixed"):
            if layout and (rest := found.isna()).any():
                some = text[rest] if layout != "mixed" or rest.sum() < 200_000 else text[rest].head(1)
                found[some.index] = pd.to_datetime(
                    some, format=layout, dayfirst=day_first, utc=True, errors="coerce"
                ).dt.as_unit("us")
    stamps = pd.Series(found.array.take(codes), texts.index)
    if (wrong := ~stamps.dt.year.between(1900, 2200)).any():
        raise table.fault(wrong.idxmax(), column, MEND)
    seconds = _seconds(stamps) if re.search(ZONE, text[0]) else _in_zone(table, stamps)
    return _past_midnight(table, seconds) if TIME_OF_DAY.fullmatch(text[0]) else seconds


def written(seconds: float) -> str:
    return f"{pd.Timestamp(min(seconds, LATEST), unit='s'):%Y-%m-%d %H:%M:%S} UTC"


def _day_first(table: Table, column: int, text: "pd.Series[str]", row: int, spans_only: bool) -> bool:
    days = text.str.replace(r"[ T,].*", "", regex=True).unique()
    matches = [match for day in days if (match := DAY_AND_MONTH.match(day))]
    if not matches:
        return False
    firsts, seconds = ([int(match[group]) for match in matches] for group in (1, 3))
    stated = table.sheet.conventions.dates
    if max(firsts) > 12 or max(seconds) > 12:
        if min(max(firsts), max(seconds)) > 12:
            raise table.fault(row, column, "Some dates have the day first, and some the month. Write them alike.")
        return max(firsts) > 12
    if stated or matches[0][2] == "." or firsts == seconds or (spans_only and len(days) == 1):
        return stated != "month-first"
    day = next(match[0] for match in matches if int(match[1]) != int(match[3]))
    first, second = (pd.to_datetime(day, dayfirst=order, errors="coerce") for order in (True, False))
    row = table.body.index[table.body[column].str.startswith(day)][0]
    if pd.isna(first) or pd.isna(second):
        raise table.fault(row, column, MEND)
    raise table.fault(
        row, column, f"It could mean {first.day} {first:%B} or {second.day} {second:%B}. Say which order dates have."
    )


def _past_midnight(table: Table, seconds: "pd.Series[float]") -> "pd.Series[float]":
    """Times without dates that run in order, but for falling back by most of a day, have reached the next day."""
    steps = seconds.diff()
    midnights = steps < -DAY / 2
    if not midnights.any() or steps.between(-DAY / 2, -DAY / 24).any():
        return seconds
    table.notes.append(f"The times have no dates. A new day was taken to begin in row {midnights.idxmax()}.")
    return seconds + DAY * midnights.cumsum()


def _in_zone(table: Table, stamps: "pd.Series[pd.Timestamp]") -> "pd.Series[float]":
    if zone := table.sheet.conventions.time_zone:
        try:
            stamps = stamps.dt.tz_localize(None).dt.tz_localize(zone, ambiguous="infer")
        except (LookupError, ValueError, TypeError, OSError):
            raise ModelError(
                f"The times cannot be placed in the time zone {shown(zone)}. Name one such as Europe/Rome or +02:00."
            ) from None
    return _seconds(stamps)


def _seconds(stamps: "pd.Series[pd.Timestamp]") -> "pd.Series[float]":
    return (stamps - pd.Timestamp(0, tz="UTC")).dt.total_seconds()

"""Columns of numbers as people save them: with either decimal mark, thousands separators and units."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from qnlib.formats import cells
from qnlib.formats.sheet import DECIMAL_MARKS, Table
from qnlib.support import limits
from qnlib.support.errors import shown

MISSING = r"(?i)|n/?a|#n/a|nan|null|none|-+|–|—"
UNIT_SUFFIX = r"\s*(%|(/|per )?\s*[a-zA-Zµμ]+)$"
AMBIGUOUS = r"[+-]?[1-9]\d{0,2}[.,]\d{3}"  # such as 1,234, whose mark could be decimal or for thousands
WITH_POINT = r"[+-]?((\d+|[1-9]\d{0,2}([, '’]\d{3})+)(\.\d*)?|\.\d+)([eE][+-]?\d+)?"  # noqa: RUF001
PATTERNS = {".": WITH_POINT, ",": WITH_POINT.replace("[, ", "[. ").replace(r"\.", ",")}  # by decimal mark
HOURS_MINUTES_SECONDS = r"(\d{1,6}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)"
EXAMPLES = {"count": "12", "whole": "12", "time": "0.25 or 12 ms", "rate": "2.5 or 30/min", "share": "0.45 or 45%"}
MULTIPLES = {r"k|(in )?thousands?|[x×] ?1[,.]?000|'?000s": 1e3, r"(in )?millions?": 1e6}
ABBREVIATIONS = {"msecs": "ms", "millisec": "ms", "millisecs": "ms", "millis": "ms", "secs": "s", "mins": "min"}
NON_ASCII_DIGIT = re.compile(r"[^\D0-9]")
HEADING_UNIT = re.compile(r"(.*?)\s*[(\[\uff08]([^()\[\]]*)[)\]\uff09]")
MOST_ROUNDED_VALUES = 20_000  # rounding after a change of unit is slow, so a column with more distinct values skips it
MOST_UNITS = 100  # distinct units in one column
SAMPLED_ROWS = 2_000  # that are looked at to tell what a column holds

Refuse = Callable[["pd.Series[bool]", str, str], None]


def numbers(
    table: Table,
    column: int,
    kind: str = "count",
    *,
    unit: str = "s",
    default_factor: float = 1,
    rows: list[int] | None = None,
) -> "pd.Series[float]":
    """Read a column, or these `rows` of it, as a "count", "whole", "time", "rate" or "share". A missing value is NaN.

    Times and rates are converted to `unit`. A number without a unit of its own is multiplied by `default_factor`.
    Raises ModelError for the first cell that is not a number, is negative, or could be read in two ways.
    """
    column_text = table.body[column] if rows is None else table.body[column].loc[rows]
    codes, distinct = column_text.factorize()  # each distinct text is parsed once

    def refuse(wrong: "pd.Series[bool]", reason: str, remedy: str) -> None:
        if wrong.any():
            raise table.cell_error(column_text.index[wrong.to_numpy()[codes].argmax()], column, remedy, reason=reason)

    text = _with_ascii_digits(pd.Series(distinct, dtype="str"))
    if kind == "time":
        text = _with_clock_times_converted(text)
    missing = text.str.fullmatch(MISSING)
    refuse(text.str.startswith("="), "The formula has no value yet.", "Open and save the file in a spreadsheet.")
    text, factors = _split_units(text.mask(missing, "0"), kind, unit, default_factor)
    valid_with = {mark: text.str.fullmatch(pattern) for mark, pattern in PATTERNS.items()}
    refuse(factors.isna() | ~(valid_with["."] | valid_with[","]), "", f"It must be a number, such as {EXAMPLES[kind]}.")
    if (decimal_commas := _has_decimal_comma(table, text, valid_with, kind, refuse)).any():
        text = text.mask(decimal_commas, text.str.replace(".", "").str.replace(",", "."))
    if not text.str.fullmatch(r"[\d.]+").all():
        text = text.str.replace(r"[, '’]|^\+", "", regex=True)  # noqa: RUF001
    values = text.astype("float64[pyarrow]").astype(float)
    refuse(values < 0, "", "It must be 0 or more.")
    refuse(values > limits.LARGEST_NUMBER, "", f"The limit is {limits.LARGEST_NUMBER:g}.")
    too_small = (values > 0) & (values < limits.SMALLEST_NUMBER)
    refuse(too_small, "", f"It must be 0, or {limits.SMALLEST_NUMBER:g} or more.")
    scaled = values * factors
    if len(scaled) <= MOST_ROUNDED_VALUES:  # so that 12 ms is the 0.012 that a person would write
        scaled = scaled.where(factors == 1, scaled.map(lambda value: float(f"{value:.14g}")))
    return pd.Series(np.where(missing, np.nan, scaled)[codes], column_text.index)


def unit_factor(spelling: str, kind: str, unit: str = "s") -> float | None:
    """The factor that converts from a unit such as "ms", "/min", "%" or "thousands"; None if it is not of this kind."""
    if kind in ("count", "whole"):
        word = spelling.strip().lower()
        return next((factor for pattern, factor in MULTIPLES.items() if re.fullmatch(pattern, word)), None)
    spelling = re.sub(r"(?i)^(in |[a-z1]+ ?(?=/|per ))", "", spelling.strip())  # "in ms" is "ms", and "req/s" is "/s"
    spelling = re.sub(r"[a-zA-Z]+$", lambda word: ABBREVIATIONS.get(word[0].lower(), word[0]), spelling)
    value = cells.number(f"1 {spelling}", kind, unit)
    return value if isinstance(value, float) else None


def without_unit(heading: str) -> tuple[str, str]:
    """Split a heading into its words and the unit in brackets at its end, which is empty if there is none."""
    match = HEADING_UNIT.fullmatch(heading)
    return (match[1], match[2].strip()) if match else (heading, "")


def is_numeric(table: Table, column: int) -> bool:
    """True if most of the column's first cells look like numbers."""
    top = table.body[column].head(SAMPLED_ROWS)
    top = top[~top.str.fullmatch(MISSING)].str.normalize("NFKC").str.replace(UNIT_SUFFIX, "", regex=True)
    return bool(len(top) and (top.str.fullmatch(PATTERNS["."]) | top.str.fullmatch(PATTERNS[","])).mean() > 0.5)


def _with_ascii_digits(text: "pd.Series[str]") -> "pd.Series[str]":
    if text.str.isascii().all():
        return text
    text = text.str.normalize("NFKC").str.replace("−", "-")
    return text.str.replace(NON_ASCII_DIGIT, lambda digit: str(int(digit[0])), regex=True)


def _with_clock_times_converted(text: "pd.Series[str]") -> "pd.Series[str]":
    """Rewrite durations such as 0:01:30 in whole microseconds, which need no decimal mark."""
    if not (is_clock := text.str.fullmatch(HOURS_MINUTES_SECONDS)).any():
        return text
    fields = text[is_clock].str.replace(",", ".").str.extract(HOURS_MINUTES_SECONDS).astype(float)
    seconds = 3600 * fields[0] + 60 * fields[1] + fields[2]
    return text.mask(is_clock, seconds.map(lambda value: f"{round(value * 1e6)} us"))


def _split_units(
    text: "pd.Series[str]", kind: str, unit: str, default_factor: float
) -> tuple["pd.Series[str]", "pd.Series[float]"]:
    """The cells without their units, and each one's factor, which is NaN for a unit that is not of this kind."""
    if text.str[-1].str.isdigit().all():
        return text, pd.Series(float(default_factor), text.index)
    suffixes = text.str.replace(r"^.*[\d.]", "", regex=True)
    factors = {suffix: unit_factor(suffix, kind, unit) for suffix in suffixes.unique()[:MOST_UNITS] if suffix}
    return text.str.replace(UNIT_SUFFIX, "", regex=True), suffixes.map({"": default_factor} | factors).astype(float)


def _has_decimal_comma(
    table: Table, text: "pd.Series[str]", valid_with: dict[str, "pd.Series[bool]"], kind: str, refuse: Refuse
) -> "pd.Series[bool]":
    """Which cells are written with a decimal comma. Ambiguous ones follow the stated mark, or else the other cells."""
    commas = valid_with[","] & ~valid_with["."]
    if stated := table.sheet.conventions.decimal:
        if table.sheet.separator:  # a workbook's true numbers always arrive with a point
            wrong = ~valid_with[DECIMAL_MARKS[stated]]
            refuse(wrong, f"It is not a number with a decimal {stated}.", "Correct it, or choose the other mark.")
        return commas | (valid_with[","] & (stated == "comma"))
    if (ambiguous := text.str.fullmatch(AMBIGUOUS)).any():
        for mark in ".,":
            if (with_mark := ambiguous & text.str.contains(mark, regex=False)).any():
                example, decimal_mark = text[with_mark].iloc[0], _decimal_mark(table, valid_with, mark, kind)
                if decimal_mark is None:
                    readings = f"{example.replace(mark, '')} or {example.replace(mark, '.')}"
                    refuse(with_mark, f"It could mean {readings}.", "Say which decimal mark the file has.")
                commas |= with_mark & (decimal_mark == ",")
                if decimal_mark != mark:
                    table.notes.append(f"Numbers such as {shown(example)} were read as thousands.")
    return commas


def _decimal_mark(table: Table, valid_with: dict[str, "pd.Series[bool]"], mark: str, kind: str) -> str | None:
    """The decimal mark for ambiguous cells that contain `mark`, or None if nothing shows it.

    It is that of the unambiguous cells in their column, or else in their table.
    """
    separator = table.sheet.separator
    in_column = _evident_marks(valid_with)
    if separator == "" and mark == "," and "," not in in_column:
        return None  # a workbook's true numbers say nothing of how its text was typed
    if len(in_column) == 1:
        return in_column[0]
    top = pd.concat([table.body[column].head(SAMPLED_ROWS) for column in table.body])
    top = top.str.replace(UNIT_SUFFIX, "", regex=True)
    in_table = _evident_marks({candidate: top.str.fullmatch(pattern) for candidate, pattern in PATTERNS.items()})
    if separator in (",", "") and "," not in in_table and (mark == "." or kind == "whole"):
        return "."
    if len(in_table) == 1 and not (separator == "," and mark == "."):
        return in_table[0]
    return None


def _evident_marks(valid_with: dict[str, "pd.Series[bool]"]) -> list[str]:
    """The decimal marks that some cell needs in order to be a number."""
    return [mark for mark, other in ((".", ","), (",", ".")) if (valid_with[mark] & ~valid_with[other]).any()]

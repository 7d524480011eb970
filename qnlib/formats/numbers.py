"""Columns of numbers as people save them: with either decimal mark, thousands separators and units."""

import re

import numpy as np
import pandas as pd

from qnlib.formats import cells
from qnlib.formats.sheet import DECIMAL_MARKS, Table
from qnlib.support import limits
from qnlib.support.errors import shown

MISSING = r"(?i)|n/?a|#n/a|nan|null|none|-+|–|—"
SUFFIX = r"\s*(%|(/|per )?\s*[a-zA-Zµμ]+)$"
AMBIGUOUS = r"[+-]?[1-9]\d{0,2}[.,]\d{3}"
WITH_POINT = r"[+-]?((\d+|[1-9]\d{0,2}([, '’]\d{3})+)(\.\d*)?|\.\d+)([eE][+-]?\d+)?"  # noqa: RUF001
SPELLINGS = {".": WITH_POINT, ",": WITH_POINT.replace("[, ", "[. ").replace(r"\.", ",")}
STOPWATCH = r"(\d{1,6}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)"
EXAMPLES = {"count": "12", "whole": "12", "time": "0.25 or 12 ms", "rate": "2.5 or 30/min", "share": "0.45 or 45%"}
MULTIPLES = {r"k|(in )?thousands?|[x×] ?1[,.]?000|'?000s": 1e3, r"(in )?millions?": 1e6}
ABBREVIATIONS = {"msecs": "ms", "millisec": "ms", "millisecs": "ms", "millis": "ms", "secs": "s", "mins": "min"}
OTHER_DIGITS = re.compile(r"[^\D0-9]")  # of other scripts
TIDIED_ROWS = 20_000
EVIDENCE_ROWS = 2_000
HEADING_UNIT = re.compile(r"(.*?)\s*[(\[\uff08]([^()\[\]]*)[)\]\uff09]")


def numbers(
    table: Table, column: int, kind: str = "count", *, unit: str = "s", bare: float = 1, rows: list[int] | None = None
) -> "pd.Series[float]":
    """A column of a "count", "whole", "time", "rate" or "share", in `unit`. A missing value is NaN.

    A number without a unit of its own is multiplied by `bare`. Raises ModelError for the first cell that is no number,
    is negative, or has two readings.
    """
    texts = table.body[column] if rows is None else table.body[column].loc[rows]
    codes, distinct = texts.factorize()

    def refuse(wrong: "pd.Series[bool]", mend: str) -> None:
        if wrong.any():
            raise table.fault(texts.index[wrong.to_numpy()[codes].argmax()], column, mend)

    text = pd.Series(distinct, dtype="str")
    if not text.str.isascii().all():
        text = text.str.normalize("NFKC").str.replace("−", "-")
        text = text.str.replace(OTHER_DIGITS, lambda digit: str(int(digit[0])), regex=True)
    if kind == "time" and (clocked := text.str.fullmatch(STOPWATCH)).any():
        parts = text[clocked].str.replace(",", ".").str.extract(STOPWATCH).astype(float)
        seconds = 3600 * parts[0] + 60 * parts[1] + parts[2]
        text = text.mask(clocked, seconds.map(lambda own: f"{round(own * 1e6)} us"))  # with no decimal mark
    factors = pd.Series(float(bare), text.index)
    missing = text.str.fullmatch(MISSING)
    refuse(text.str.startswith("="), "The formula has no value yet. Open and save the file in a spreadsheet.")
    mend = f"It must be a number, such as {EXAMPLES[kind]}."
    text = text.mask(missing, "0")
    if not text.str[-1].str.isdigit().all():
        suffixes = text.str.replace(r"^.*[\d.]", "", regex=True)
        known = {suffix: unit_factor(suffix, kind, unit) for suffix in suffixes.unique()[:100] if suffix}
        factors = suffixes.map({"": bare} | known).astype(float)
        text = text.str.replace(SUFFIX, "", regex=True)
    fits = {mark: text.str.fullmatch(spelling) for mark, spelling in SPELLINGS.items()}
    refuse(factors.isna() | ~(fits["."] | fits[","]), mend)
    commas = fits[","] & ~fits["."]
    if stated := table.sheet.conventions.decimal:
        if table.sheet.separator:
            refuse(~fits[DECIMAL_MARKS[stated]], f"It is not a number with a decimal {stated}. Mend it.")
        commas |= fits[","] & (stated == "comma")
    elif (doubtful := text.str.fullmatch(AMBIGUOUS)).any():
        for mark in ".,":
            if (own := doubtful & text.str.contains(mark, regex=False)).any():
                first = text[own].iloc[0]
                readings = f"{first.replace(mark, '')} or {first.replace(mark, '.')}"
                decimal = _decimal_mark(table, fits, mark, kind)
                refuse(own & (decimal is None), f"It could mean {readings}. Say which decimal mark the file has.")
                commas |= own & (decimal == ",")
                if decimal != mark:
                    table.notes.append(f"Numbers such as {shown(first)} were read as thousands.")
    if commas.any():
        text = text.mask(commas, text.str.replace(".", "").str.replace(",", "."))
    if not text.str.fullmatch(r"[\d.]+").all():
        text = text.str.replace(r"[, '’]|^\+", "", regex=True)  # noqa: RUF001
    values = text.astype("float64[pyarrow]").astype(float)
    refuse(values < 0, "It must be 0 or more.")
    refuse(values > limits.LARGEST_NUMBER, f"The limit is {limits.LARGEST_NUMBER:g}.")
    refuse((values > 0) & (values < limits.SMALLEST_NUMBER), f"It must be 0, or {limits.SMALLEST_NUMBER:g} or more.")
    scaled = values * factors
    if len(scaled) <= TIDIED_ROWS:  # so that 12 ms is the 0.012 that a person would write
        scaled = scaled.where(factors == 1, scaled.map(lambda value: float(f"{value:.14g}")))
    return pd.Series(np.where(missing, np.nan, scaled)[codes], texts.index)


def unit_factor(spelling: str, kind: str, unit: str = "s") -> float | None:
    """What a unit such as "ms", "/min", "%" or "thousands" is worth, or None if it is no unit of this kind."""
    if kind in ("count", "whole"):
        return next((own for words, own in MULTIPLES.items() if re.fullmatch(words, spelling.strip().lower())), None)
    spelling = re.sub(r"(?i)^(in |[a-z1]+ ?(?=/|per ))", "", spelling.strip())
    spelling = re.sub(r"[a-zA-Z]+$", lambda word: ABBREVIATIONS.get(word[0].lower(), word[0]), spelling)
    value = cells.number(f"1 {spelling}", kind, unit)
    return value if isinstance(value, float) else None


def without_unit(heading: str) -> tuple[str, str]:
    """A heading, and the unit in brackets at its end."""
    match = HEADING_UNIT.fullmatch(heading)
    return (match[1], match[2].strip()) if match else (heading, "")


def is_numeric(table: Table, column: int) -> bool:
    """Whether most of the column's first cells look like numbers."""
    top = table.body[column].head(EVIDENCE_ROWS)
    top = top[~top.str.fullmatch(MISSING)].str.normalize("NFKC").str.replace(SUFFIX, "", regex=True)
    return bool(len(top) and (top.str.fullmatch(SPELLINGS["."]) | top.str.fullmatch(SPELLINGS[","])).mean() > 0.5)


def _decimal_mark(table: Table, fits: dict[str, "pd.Series[bool]"], mark: str, kind: str) -> str | None:
    """For cells such as 1,234: the decimal mark of the plain cases in their column, or else in their table."""
    separator = table.sheet.separator
    in_column = _marks_shown(fits)
    if separator == "" and mark == "," and "," not in in_column:
        return None  # a workbook's true numbers say nothing of how its text was typed
    if len(in_column) == 1:
        return in_column[0]
    top = pd.concat([table.body[own].head(EVIDENCE_ROWS) for own in table.body]).str.replace(SUFFIX, "", regex=True)
    in_table = _marks_shown({own: top.str.fullmatch(spelling) for own, spelling in SPELLINGS.items()})
    if separator in (",", "") and "," not in in_table and (mark == "." or kind == "whole"):
        return "."
    if len(in_table) == 1 and not (separator == "," and mark == "."):
        return in_table[0]
    return None


def _marks_shown(fits: dict[str, "pd.Series[bool]"]) -> list[str]:
    return [mark for mark, other in ((".", ","), (",", ".")) if (fits[mark] & ~fits[other]).any()]

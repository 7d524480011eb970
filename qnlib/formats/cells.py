"""Numbers as people type and paste them.

Number cells are text, because Streamlit's own number cell drops keys that it does not expect: "1,5" becomes 15.
Text that is not clearly a number is kept as it is, so that the model's checks can name it.
"""

import math
import re
import unicodedata

import numpy as np

from qnlib.model import units
from qnlib.model.fields import AMBIGUOUS_COMMA
from qnlib.support.wording import rate_factor, rate_unit, unit_factor

Cell = float | str | None

TYPED_DIGITS, SHOWN_DIGITS = 8, 4  # significant digits
LONGEST_NUMBER = 15  # characters
PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)
WITH_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(?P<mark>[, '.])\d{3}((?P=mark)\d{3})*((?!(?P=mark))[.,]\d+)?")
WITH_UNIT = re.compile(r"(.*[\d.])\s*(/|per )?\s*([^\W\d]+|%)")


def number(cell: Cell, kind: str = "count", unit: str = "s") -> Cell:
    """Read a "count", a "time" such as 12 ms, a "rate" such as 30/min or a "share" such as 45%, in the given unit.

    An empty cell gives None, and text that is not such a number is returned as it is.
    """
    if not isinstance(cell, str):
        return cell
    text = unicodedata.normalize("NFKC", cell).replace("−", "-").strip()
    if not text:
        return None
    factor = 1.0
    if match := WITH_UNIT.fullmatch(text):
        text, per, word = match.groups()
        stated_unit = units.SPELLINGS.get(word.lower())
        if word == "%" and kind == "share" and not per:
            factor = 0.01
        elif stated_unit and kind == ("rate" if per else "time"):
            factor = (units.SECONDS[stated_unit] / units.SECONDS[unit]) ** (-1 if per else 1)
        else:
            return cell.strip()
    if (value := _plain_number(text)) is None or not math.isfinite(value * factor):
        return cell.strip()
    return value if factor == 1 else float(f"{value * factor:.15g}")


def numbers(cell: Cell) -> list[Cell] | None:
    """Read a list of numbers, such as "1, 1.7, 2.2", "1,1.7,2.2" or "1; 1,7; 2,2"."""
    return [number(item) for item in _items(cell)] or None


def typed(cell: Cell, kind: str, unit: str) -> Cell:
    """Read a number that was typed on a page. Unlike in a file, a bare rate is per `wording.rate_unit`."""
    if kind != "rate" or rate_factor(unit) == 1:
        return number(cell, kind, unit)
    value = number(cell, kind, rate_unit(unit))
    return float(f"{value / rate_factor(unit):.15g}") if isinstance(value, int | float) else value


def typed_rates(cell: Cell, unit: str) -> list[Cell] | None:
    """Read a list of rates that was typed on a page."""
    return [typed(item, "rate", unit) for item in _items(cell)] or None


def as_shown(value: object, kind: str, unit: str) -> object:
    """A model's number, or a list of them, in the unit in which it is `typed`. Anything else is kept."""
    if isinstance(value, list):
        return [as_shown(item, kind, unit) for item in value]
    return value * unit_factor(kind, unit) if isinstance(value, int | float) else value


def rounded(value: float) -> float:
    """A number for a cell or a form: unchanged if it is short enough to have been typed, and else to a few digits."""
    if math.isclose(short := float(f"{value:.{TYPED_DIGITS}g}"), value, rel_tol=1e-13):
        return short
    return round(value, 0) if abs(value) >= 10**SHOWN_DIGITS else float(f"{value:.{SHOWN_DIGITS}g}")


def written(value: object) -> str | None:
    """A value as a cell's text. A number is `rounded`, and has an exponent only if it would be too long without."""
    if isinstance(value, list):
        return ", ".join(str(written(item)) for item in value)
    if not isinstance(value, int | float):
        return None if value is None else str(value)
    text = np.format_float_positional(short := rounded(value), trim="-")
    return text if len(text) <= LONGEST_NUMBER else f"{short:.{TYPED_DIGITS}g}"


def _items(cell: Cell) -> list[str]:
    text = str(cell or "").strip(" []")
    return [item for item in re.split(r"\s*;\s*|,?\s+" if re.search(r"[;\s]", text) else ",", text) if item]


def _plain_number(text: str) -> float | None:
    """Read a number without a unit, with either decimal mark. None if it is not one, or is ambiguous like 1,234."""
    if PLAIN.fullmatch(text):
        return float(text)
    if AMBIGUOUS_COMMA.fullmatch(text.lstrip("+-")):
        return None
    if grouped := WITH_THOUSANDS.fullmatch(text):
        text = text.replace(grouped["mark"], "")
    return float(text) if PLAIN.fullmatch(text := text.replace(",", ".")) else None

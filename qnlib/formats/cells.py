"""Numbers as people type and paste them.

Number cells are text, because Streamlit's own number cell drops keys that it does not expect: "1,5" becomes 15.
Text that is not clearly a number is kept as it is, so that the model's checks can name it.
"""

import math
import re
import unicodedata

from qnlib.model import units
from qnlib.model.fields import AMBIGUOUS_COMMA

Cell = float | str | None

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
    if not (text := str(cell or "").strip(" []")):
        return None
    items = re.split(r"\s*;\s*|,?\s+" if re.search(r"[;\s]", text) else ",", text)
    return [number(item) for item in items if item]


def written(value: object) -> str | None:
    """A value as a cell's text. Ten digits hide the floating-point noise of a product such as 70 × 0.03."""
    if isinstance(value, list):
        return ", ".join(str(written(item)) for item in value)
    return None if value is None else f"{value:.10g}" if isinstance(value, int | float) else str(value)


def _plain_number(text: str) -> float | None:
    """Read a number without a unit, with either decimal mark. None if it is not one, or is ambiguous like 1,234."""
    if PLAIN.fullmatch(text):
        return float(text)
    if AMBIGUOUS_COMMA.fullmatch(text.lstrip("+-")):
        return None
    if grouped := WITH_THOUSANDS.fullmatch(text):
        text = text.replace(grouped["mark"], "")
    return float(text) if PLAIN.fullmatch(text := text.replace(",", ".")) else None

"""Range checks on the numeric arguments of a formula or a study. Each raises a ModelError that gives the value."""

import math

from qnlib.support.errors import ModelError, shown


def positive(name: str, value: float) -> None:
    """Require a finite number above 0."""
    if not 0 < value < math.inf:
        raise ModelError(f"The {name} is {shown(value)}.", "It must be a number above 0.")


def within(name: str, value: float, low: float, high: float = math.inf, *, whole: bool = False) -> None:
    """Require a finite number from `low` to `high` inclusive, and with `whole`, an integer."""
    if not (low <= value <= high and math.isfinite(value)) or (whole and value % 1):
        kind = "whole number" if whole else "number"
        allowed = f"{low:,.10g} or more" if high == math.inf else f"from {low:,.10g} to {high:,.10g}"
        raise ModelError(f"The {name} is {shown(value)}.", f"It must be a {kind}, {allowed}.")


def fraction(name: str, value: float) -> None:
    """Require a number strictly between 0 and 1."""
    if not 0 < value < 1:
        raise ModelError(f"The {name} is {shown(value)}.", "It must lie between 0 and 1.")


def checked_count(what: str, value: object, most: int) -> int:
    """The value, if it is an integer from 1 to `most`. `what` is the plural of the thing counted."""
    if isinstance(value, bool) or not isinstance(value, int) or not 1 <= value <= most:
        raise ModelError(f"The number of {what} is {shown(value)}.", f"It must be a whole number from 1 to {most:,}.")
    return value


def checked_share(what: str, value: object) -> float:
    """The value as a float, if it is a relative change or error of at least 0 and below 1."""
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < 1:
        raise ModelError(f"The {what} is {shown(value)}.", "It must be at least 0 and below 1: 0.1 means ±10%.")
    return float(value)

"""Checks on the arguments of a formula."""

import math

from qnlib.support.errors import ModelError, shown


def positive(name: str, value: float) -> None:
    if not 0 < value < math.inf:
        raise ModelError(f"The {name} is {shown(value)}. It must be a number above 0.")


def within(name: str, value: float, low: float, high: float = math.inf, *, whole: bool = False) -> None:
    if not (low <= value <= high and math.isfinite(value)) or (whole and value % 1):
        span = f"{low:,.10g} or more" if high == math.inf else f"from {low:,.10g} to {high:,.10g}"
        raise ModelError(f"The {name} is {shown(value)}. It must be a {'whole ' * whole}number, {span}.")


def fraction(name: str, value: float) -> None:
    if not 0 < value < 1:
        raise ModelError(f"The {name} is {shown(value)}. It must lie between 0 and 1.")

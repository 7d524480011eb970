"""Formats numbers and lists of names for messages, pages and the command line."""

import math

MISSING = "–"
# People read rates per second, not per millisecond. Files, JSON and Python results keep them per time unit.
UNITS_IN_A_SECOND = {"ns": 1e9, "µs": 1e6, "ms": 1e3}


def figure(value: float | None, digits: int = 4) -> str:
    """A number to a few significant digits, with an exponent only where it is very large or small."""
    if value is None or not math.isfinite(value):
        return MISSING
    if value and not 1e-5 <= abs(value) < 1e12:
        return f"{value:.{digits}g}"
    decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0) if value else 0
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def percentage(share: float) -> str:
    """A fraction as a percentage, to three significant digits: 0.1234 is "12.3%"."""
    return f"{figure(100 * share, 3)}%" if math.isfinite(share) else MISSING


def duration(value: float, unit: str) -> str:
    """A time with its unit, such as "1.5 s"."""
    return f"{figure(value)} {unit}" if math.isfinite(value) else MISSING


def rate_unit(unit: str) -> str:
    """The unit of time that rates are shown and typed per: a model's time unit, but never less than a second."""
    return "s" if unit in UNITS_IN_A_SECOND else unit


def rate_factor(unit: str) -> float:
    """What a rate per time unit is multiplied by to give it per `rate_unit`."""
    return UNITS_IN_A_SECOND.get(unit, 1.0)


def rate(value: float, unit: str, digits: int = 4) -> str:
    """A rate per time unit as people read it: 0.48 per second is "0.48/s", and so is 0.00048 per millisecond."""
    return f"{figure(value * rate_factor(unit), digits)}/{rate_unit(unit)}" if math.isfinite(value) else MISSING


def listed(names: list[str]) -> str:
    """One or more names as a phrase: "A, B and C", or "A, B and 4 more" if there are more than three."""
    names = names if len(names) <= 3 else [*names[:2], f"{len(names) - 2} more"]
    return " and ".join([", ".join(names[:-1]), names[-1]]) if len(names) > 1 else names[0]

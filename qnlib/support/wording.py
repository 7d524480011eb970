"""Formats numbers and lists of names for messages, pages and the command line."""

import math

MISSING = "–"
SMALLEST_PLAIN, LARGEST_PLAIN = 1e-6, 1e12  # the range of numbers that are written out in full
MOST_DECIMALS = 8
SMALLEST_SHARE = 1e-5
# People read rates per second, not per millisecond. Files, JSON and Python results keep them per time unit.
UNITS_IN_A_SECOND = {"ns": 1e9, "µs": 1e6, "ms": 1e3}


def figure(value: float | None, digits: int = 4) -> str:
    """A number to a few significant digits, with a power of ten only where it is very large or small."""
    if value is None or not math.isfinite(value):
        return MISSING
    if value and not SMALLEST_PLAIN <= abs(value) < LARGEST_PLAIN:
        mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
        power = f"10^{int(exponent)}"  # not in superscripts, most of which a Windows pipe lacks
        return power if float(mantissa) == 1 else f"{figure(float(mantissa), digits)}×{power}"
    decimals = min(max(digits - 1 - math.floor(math.log10(abs(value))), 0), MOST_DECIMALS) if value else 0
    text = f"{value:z,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def percentage(share: float, digits: int = 3) -> str:
    """A fraction as a percentage, to a few significant digits: 0.1234 is "12.3%"."""
    if 0 < share < SMALLEST_SHARE:
        return f"<{percentage(SMALLEST_SHARE)}"
    return f"{figure(100 * share, digits)}%" if math.isfinite(share) else MISSING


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


def unit_label(dimension: str | None, unit: str) -> str:
    """The unit in which a "time" or a "rate" is shown, such as "ms" or "/s". Anything else has none."""
    return {"time": unit, "rate": f"/{rate_unit(unit)}"}.get(dimension or "", "")


def unit_factor(dimension: str | None, unit: str) -> float:
    """What a number is multiplied by to be in the unit of `unit_label`."""
    return rate_factor(unit) if dimension == "rate" else 1.0


def with_unit(words: str, dimension: str | None, unit: str) -> str:
    """A heading with the unit that its numbers are shown in, if they have one: "Throughput (/s)"."""
    return f"{words} ({label})" if (label := unit_label(dimension, unit)) else words


def listed(names: list[str]) -> str:
    """One or more names as a phrase: "A, B and C", or "A, B and 4 more" if there are more than three."""
    names = names if len(names) <= 3 else [*names[:2], f"{len(names) - 2} more"]
    return " and ".join([", ".join(names[:-1]), names[-1]]) if len(names) > 1 else names[0]

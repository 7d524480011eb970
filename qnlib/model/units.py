"""The time units that a model can use."""

from qnlib.support.errors import suggestion

SECONDS = {"ns": 1e-9, "µs": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
WORDS = {
    "ns": "nanosecond",
    "µs": "microsecond",
    "ms": "millisecond",
    "s": "second",
    "min": "minute",
    "h": "hour",
    "d": "day",
}
SPELLINGS = {
    **{symbol: symbol for symbol in SECONDS},
    **{word + ending: symbol for symbol, word in WORDS.items() for ending in ("", "s")},
    **{"us": "µs", "\N{GREEK SMALL LETTER MU}s": "µs", "msec": "ms", "sec": "s", "hr": "h"},
}


def symbol(spelling: object) -> str:
    """The usual symbol of a time unit, however it is spelled. Raises ValueError, with a suggestion, if unknown."""
    if isinstance(spelling, str) and (known := SPELLINGS.get(spelling.strip().lower())):
        return known
    raise ValueError(suggestion(spelling, SECONDS))


def converted(value: object, dimension: str, old_unit: str, new_unit: str) -> object:
    """A "time" or a "rate", or a list of them, in another unit. Anything else, such as mistyped text, is kept."""
    if isinstance(value, list):
        return [converted(item, dimension, old_unit, new_unit) for item in value]
    if not isinstance(value, int | float):
        return value
    factor = SECONDS[old_unit] / SECONDS[new_unit]
    # Fifteen digits, so that 0.03 s becomes 30 ms and not 30.000000000000004.
    return float(f"{value * factor if dimension == 'time' else value / factor:.15g}")

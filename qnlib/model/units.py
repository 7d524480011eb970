"""Time units, and which of a model's fields are times or rates."""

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

SERVICE_TIMES = ("service_time", "seek", "latency", "transfer")
TIMES = (
    *SERVICE_TIMES,
    "demand",
    "think_time",
    "rotation",
    "time",
    "fault_time",
    "hit_time",
    "swap_time",
    "measured_time",
)
RATES = ("arrival_rate", "guaranteed_throughput", "throughputs")


def symbol(spelling: object) -> str:
    """The usual symbol of a time unit, however it is spelt."""
    if isinstance(spelling, str) and (found := SPELLINGS.get(spelling.strip().lower())):
        return found
    raise ValueError(suggestion(spelling, SECONDS))

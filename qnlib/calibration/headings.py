"""What a column's heading says that it holds: a name, a quantity and perhaps a unit."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from qnlib.formats.numbers import unit_factor, without_unit
from qnlib.formats.sheet import normalized


class Quantity(NamedTuple):
    kind: str  # of its numbers, as `formats.numbers` reads them
    synonyms: tuple[str, ...] = ()
    unnamed_synonyms: tuple[str, ...] = ()  # which count only if no class or center is named before them


QUANTITIES = {
    "throughput": Quantity("rate", ("rps", "tps", "iops")),
    "completions": Quantity("whole", (), ("requests", "transactions", "req", "hits")),
    "arrival rate": Quantity("rate"),
    "arrivals": Quantity("whole"),
    "response time": Quantity("time", ("latency",)),
    "population": Quantity("count", ("users",), ("threads", "concurrency", "vusers", "vus", "user count")),
    "think time": Quantity("time"),
    "utilization": Quantity("share", ("util",)),
    "busy time": Quantity("time"),
    "queue length": Quantity("count"),
    "servers": Quantity("whole"),
    "physical i/os": Quantity("whole", ("physical ios",)),
    "logical i/os": Quantity("whole", ("logical ios",)),
    "io ratio": Quantity("count", ("i/o ratio",)),
    "capture ratio": Quantity("share"),
    "overhead": Quantity("count"),
    "duration": Quantity("time", (), ("interval", "interval length")),
}
RATE_OF_COUNT = {"completions": "throughput", "arrivals": "arrival rate"}  # for counts with a unit such as /min
NEED_A_UNIT = ("req", "hits")  # without one, they could be a count or a rate
FILLER_WORDS = r"(?i)(^|[ _])(average|avg\.?|mean)$|^(average|avg\.?|mean)[ _]"  # which are no part of a name
WHOLE_SYSTEM = re.compile(r"(number of ?)?(total|all|overall|system|aggregated|concurrent|virtual|active)?|#|no\. of")
TRAILING_UNIT = re.compile(r"(?i)(.*?)[ _]*(%|(?<=[ _])(in )?(ms|[uµ]s|s|sec|seconds|min|minutes|pct|percent))")
TRAILING_RATE = re.compile(r"(?i)(.*?)(?: ?/ ?|[ _]per[ _])(s|sec|second|min|minute|h|hour)")
PERCENT_WORDS = {"pct": "%", "percent": "%", "percentage": "%"}
# Headings such as "db01 CPU %" and "Checkout req/s" name no quantity, but their unit suggests one. That guess is not
# made for failures, idle time, space used, extremes, or one mode of a processor.
NOT_A_MEAN_LOAD = r"(?!.*(?:error|fail|reject|drop|slow|[45]xx|[45]\d\d|idle|free|used|wait|steal|peak|max|min\b))"
NOT_A_CPU_MODE = r"(?!.*(?<![a-z])(?:user|usr|sys|system|kernel|nice|irq|softirq|guest)[ _]cpu)"
DEVICE = re.compile(rf"(?i){NOT_A_MEAN_LOAD}{NOT_A_CPU_MODE}((?:.*[ _])?(?:cpu|processor|disk)[ _]?\d*)(?:[ _]busy)?")
REQUESTS = re.compile(rf"(?i){NOT_A_MEAN_LOAD}(.+?)[ _](?:req|reqs|requests|transactions)")


class Heading(NamedTuple):
    name: str  # of a class, a center or both; empty for the whole system
    quantity: str
    factor: float | None  # converts from its unit to seconds or fractions; None if it has no unit
    guessed: bool = False  # True if it names no quantity, which was guessed from its unit

    @property
    def kind(self) -> str:
        return QUANTITIES[self.quantity].kind


def split_unit(text: str) -> tuple[str, str]:
    """The words and the unit of a heading such as "CPU time (ms)" or "cpu_time_ms". The unit may be empty."""
    words, unit = without_unit(text)
    if not unit and (match := TRAILING_RATE.fullmatch(text)):
        return match[1], f"/{match[2]}"
    if not unit and (match := TRAILING_UNIT.fullmatch(text)):
        words, unit = match[1], match[2]
    return words, PERCENT_WORDS.get(unit.lower(), unit)


def parsed(text: str) -> Heading | None:
    """What a heading means; None if it names no quantity, or has a unit that does not suit its quantity."""
    words, unit = split_unit(text)
    matches = list(re.finditer(r"[^\s_]+", words))
    keywords = [normalized(match[0]) for match in matches]
    for quantity, (_, synonyms, unnamed_synonyms) in QUANTITIES.items():
        for spelling in (quantity, *synonyms, *unnamed_synonyms):
            length = len(spelling.split())
            if " ".join(keywords[-length:]) != spelling:
                continue
            name = _name(words[: matches[-length].start()], quantity)
            takes_no_name = spelling in unnamed_synonyms or quantity == "duration"
            if not (name and takes_no_name) and (unit or spelling not in NEED_A_UNIT):
                return _with_unit(name, quantity, unit)
    return _guessed(words, unit)


def quantities(row: Iterable[str]) -> set[str]:
    """The quantities that a row of headings names."""
    return {heading.quantity for heading in map(parsed, row) if heading}


def _name(prefix: str, quantity: str) -> str:
    """The class or center in the words before a quantity; empty if they stand for the whole system."""
    name = re.sub(FILLER_WORDS, "", " ".join(prefix.split()).rstrip("_")).strip(" :")
    return "" if WHOLE_SYSTEM.fullmatch(normalized(name)) and quantity != "utilization" else name


def _with_unit(name: str, quantity: str, unit: str) -> Heading | None:
    if not unit:
        return Heading(name, quantity, None)
    if quantity in RATE_OF_COUNT and (rate_factor := unit_factor(unit, "rate")):
        return Heading(name, RATE_OF_COUNT[quantity], rate_factor)
    kind = QUANTITIES[quantity].kind
    factor = 1.0 if unit.lower() == "fraction" else unit_factor(unit, kind)
    # A count may say what it counts, as in "queue length (jobs)".
    names_what_is_counted = kind in ("whole", "count") and not re.search("/|per |%", unit)
    return Heading(name, quantity, factor) if factor is not None or names_what_is_counted else None


def _guessed(words: str, unit: str) -> Heading | None:
    if unit == "%" and (match := DEVICE.fullmatch(words)):
        return Heading(match[1], "utilization", 0.01, guessed=True)
    if unit and (factor := unit_factor(unit, "rate")) and (match := REQUESTS.fullmatch(words)):
        return Heading(match[1], "throughput", factor, guessed=True)
    return None

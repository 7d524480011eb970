"""What a column's heading says that it holds: a name, a quantity and perhaps a unit."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from qnlib.formats.numbers import unit_factor, without_unit
from qnlib.formats.sheet import folded


class Quantity(NamedTuple):
    kind: str  # of its numbers
    spellings: tuple[str, ...] = ()
    alone: tuple[str, ...] = ()  # spellings that count only without a name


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
RATES = {"completions": "throughput", "arrivals": "arrival rate"}  # of counts with a unit such as /min
ONLY_AS_RATES = ("req", "hits")  # without a unit, they could be a count or a rate
# Words that add nothing before a quantity, and names that stand for the whole system.
FILLERS = r"(?i)(^|[ _])(average|avg\.?|mean)$|^(average|avg\.?|mean)[ _]"
EVERYONE = re.compile(r"(number of ?)?(total|all|overall|system|aggregated|concurrent|virtual|active)?|#|no\. of")
TRAILING_UNIT = re.compile(r"(?i)(.*?)[ _]*(%|(?<=[ _])(in )?(ms|[uµ]s|s|sec|seconds|min|minutes|pct|percent))")
TRAILING_RATE = re.compile(r"(?i)(.*?)(?: ?/ ?|[ _]per[ _])(s|sec|second|min|minute|h|hour)")
# "db01 CPU %" and "Checkout req/s". Requests that went wrong, or an extreme, are no class's load.
NO_MEAN_LOAD = r"(?!.*(?:error|fail|reject|drop|slow|[45]xx|[45]\d\d|idle|free|used|wait|steal|peak|max|min\b))"
NO_CPU_MODE = r"(?!.*(?<![a-z])(?:user|usr|sys|system|kernel|nice|irq|softirq|guest)[ _]cpu)"
DEVICE = re.compile(rf"(?i){NO_MEAN_LOAD}{NO_CPU_MODE}((?:.*[ _])?(?:cpu|processor|disk)[ _]?\d*)(?:[ _]busy)?")
REQUESTS = re.compile(rf"(?i){NO_MEAN_LOAD}(.+?)[ _](?:req|reqs|requests|transactions)")
PERCENT_WORDS = {"pct": "%", "percent": "%", "percentage": "%"}


class Heading(NamedTuple):
    name: str
    quantity: str
    factor: float | None  # what its unit is worth; None if it has none
    guessed: bool = False  # from its unit, since it names no quantity

    @property
    def kind(self) -> str:
        return QUANTITIES[self.quantity].kind


def split_unit(text: str) -> tuple[str, str]:
    """Of "CPU time (ms)" or "cpu_time_ms"."""
    words, unit = without_unit(text)
    if not unit and (match := TRAILING_RATE.fullmatch(text)):
        return match[1], f"/{match[2]}"
    if not unit and (match := TRAILING_UNIT.fullmatch(text)):
        words, unit = match[1], match[2]
    return words, PERCENT_WORDS.get(unit.lower(), unit)


def parsed(text: str) -> Heading | None:
    """None if the heading names no quantity, or a unit that does not suit it."""
    words, unit = split_unit(text)
    original = list(re.finditer(r"[^\s_]+", words))
    lowered = [folded(word[0]) for word in original]
    for quantity, (kind, spellings, alone) in QUANTITIES.items():
        for spelling in (quantity, *spellings, *alone):
            length = len(spelling.split())
            if " ".join(lowered[-length:]) != spelling:
                continue
            name = re.sub(FILLERS, "", " ".join(words[: original[-length].start()].split()).rstrip("_")).strip(" :")
            name = "" if EVERYONE.fullmatch(folded(name)) and quantity != "utilization" else name
            if (name and (spelling in alone or quantity == "duration")) or (spelling in ONLY_AS_RATES and not unit):
                continue
            if quantity in RATES and unit and (rate := unit_factor(unit, "rate")):
                return Heading(name, RATES[quantity], rate)
            factor = 1.0 if unit.lower() == "fraction" else unit_factor(unit, kind) if unit else None
            if unit and factor is None and (kind not in ("whole", "count") or re.search("/|per |%", unit)):
                return None
            return Heading(name, quantity, factor)
    if unit == "%" and (match := DEVICE.fullmatch(words)):
        return Heading(match[1], "utilization", 0.01, guessed=True)
    if unit and (rate := unit_factor(unit, "rate")) and (match := REQUESTS.fullmatch(words)):
        return Heading(match[1], "throughput", rate, guessed=True)
    return None


def header_score(row: list[str]) -> int:
    return sum(parsed(cell) is not None for cell in row if cell)


def mapped(headings: list[str], columns: Mapping[str, str]) -> list[str]:
    """The headings as the user has restated them. An empty one leaves its column out."""
    restated = {folded(old): new.strip() for old, new in columns.items()}
    return [restated.get(folded(heading), heading) for heading in headings]

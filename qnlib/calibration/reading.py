"""Tells what each file holds, and reads measurements of every kind into one set of intervals."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from qnlib.calibration import design, headings, request_log
from qnlib.calibration.intervals import Intervals, Key, ratio
from qnlib.calibration.joining import Source, joined
from qnlib.calibration.readers import jmeter, locust, sysstat, table_source
from qnlib.formats import model_table
from qnlib.formats.files import read_whole
from qnlib.formats.sheet import Conventions, Sheet, Table, folded, some
from qnlib.formats.workbook import sheets_of
from qnlib.support import limits
from qnlib.support.array_types import Flags
from qnlib.support.errors import ModelError, shown, unknown

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

TOOLS: dict[str, Callable[[list[str]], int]] = {
    "JMeter": jmeter.header_score,
    "Locust": locust.header_score,
    "sysstat": sysstat.header_score,
}
INTERVALS, REQUESTS, DESIGN, OTHER = "intervals", "requests", "design", "other"
OF_CLASSES = (
    "throughput",
    "arrival rate",
    "response time",
    "population",
    "think time",
    "logical i/os",
    "io ratio",
    "capture ratio",
    "overhead",
)
MEND = (
    'Head each column with a name and a quantity, such as "clerks throughput" or "CPU utilization"; '
    "or say what the columns hold, on the Measure page or with --column."
)


@dataclass(frozen=True, eq=False)
class Input:
    """One table of a file."""

    name: str
    sheet: Sheet
    notes: Sequence[str] = field(default=())

    @property
    def tool(self) -> str | None:
        rows = self.sheet.head().values()
        return next((tool for tool, score in TOOLS.items() if any(map(score, rows))), None)

    def table(self, columns: Mapping[str, str]) -> Table:
        def score(row: list[str]) -> int:
            own = headings.mapped(row, columns)
            return design.header_score(own) + headings.header_score(own) + request_log.header_score(own)

        table = self.sheet.table(score, groups=True)
        table.headings = headings.mapped(table.headings, columns)
        return table

    def kind(self, columns: Mapping[str, str]) -> str:
        """A tool's name, or what the headings show the table to be."""
        if tool := self.tool:
            return tool
        if model_table.holds_model(self.sheet):
            return OTHER
        own = self.table(columns).headings
        if design.header_score(own):
            return DESIGN
        quantities = {heading.quantity for heading in map(headings.parsed, own) if heading}
        if request_log.header_score(own) and not quantities & {"throughput", "completions", "utilization"}:
            return REQUESTS
        return INTERVALS if quantities - {"duration"} else OTHER


@contextmanager
def blamed(name: str) -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        raise ModelError(f"{name}: {error}") from None


def opened(paths: Paths, conventions: Conventions) -> list[Input]:
    files = [paths] if isinstance(paths, str | os.PathLike) or not isinstance(paths, Iterable) else list(paths)
    if not files or not all(isinstance(path, str | os.PathLike) for path in files):
        raise ModelError(f"Give the path of a file of measurements, or a list of paths, not {shown(paths)}.")
    return [
        found
        for path in files
        for found in inputs_of(Path(path).name, read_whole(path, limits.MEASUREMENT_BYTES), conventions)
    ]


def inputs_of(name: str, data: bytes, conventions: Conventions) -> list[Input]:
    with blamed(name):
        sheets, notes = sheets_of(data, conventions)
    return [Input(name if len(sheets) == 1 else f"{name} ({sheet.name})", sheet, notes) for sheet in sheets]


def kinds_of(inputs: Sequence[Input], columns: Mapping[str, str], notes: list[str]) -> dict[Input, str]:
    """The tables that can be used. Raises ModelError for a file of which nothing can."""
    kinds = {}
    for own in inputs:
        with blamed(own.name):
            kinds[own] = own.kind(columns)
        notes += own.notes
    if columns:
        known = [heading for own in inputs if not own.tool for row in own.sheet.head().values() for heading in row]
        known += [heading for own in inputs if not own.tool for heading in own.table({}).headings]
        for old in set(map(folded, columns)) - set(map(folded, known)):
            raise unknown("column", old, [heading for own in inputs for heading in own.table({}).headings])
    for own in [own for own in inputs if kinds[own] == OTHER]:
        if own.sheet.separator or set(kinds.values()) == {OTHER}:
            if model_table.holds_model(own.sheet):
                raise ModelError(f"{own.name}: This is a model, not measurements. Open it instead.")
            found = some(map(shown, filter(None, own.table(columns).headings)))
            raise ModelError(f"{own.name}: No column is known as a measurement: {found}. {MEND}")
        notes.append(f"{own.name} holds no measurements, and was not used.")
        del kinds[own]
    return kinds


def intervals_of(
    kinds: Mapping[Input, str], columns: Mapping[str, str], servers: Mapping[str, int], notes: list[str]
) -> Intervals:
    hosts = {host for own, kind in kinds.items() if kind == "sysstat" for host in sysstat.hosts(own.sheet)}
    sources = []
    for own, kind in kinds.items():
        with blamed(own.name):
            found: list[str] = []
            if kind == "sysstat":
                intervals = sysstat.read(own.sheet, servers, found, name_hosts=len(hosts) > 1)
            elif kind in TOOLS:
                found = (table := own.sheet.table(TOOLS[kind])).notes
                intervals = jmeter.read(table) if kind == "JMeter" else locust.read(table)
            elif kind == INTERVALS:
                found = (table := own.table(columns)).notes
                intervals = table_source.read(table, servers, timed=len(kinds) > 1)
            else:
                raise ModelError("It does not hold intervals, so it cannot go with files that do. Use it alone.")
        notes += [f"{own.name}: {note}" if len(kinds) > 1 else note for note in found]
        sources.append(Source(own.name, intervals, kind in TOOLS))
    return _completed(joined(_spelt_alike(sources), notes), notes)


def _spelt_alike(sources: list[Source]) -> list[Source]:
    """Names that differ between files only in their case are one name."""
    spelt: dict[str, str] = {}
    result = []
    for source in sources:
        own = {name for key in source.intervals.values for name in key[1:]}
        names = {name: spelt.get(name.casefold(), name) for name in own}
        if len(set(names.values())) == len(names):
            source = source._replace(intervals=source.intervals.renamed(names, names))
        spelt = {name.casefold(): name for name in own} | spelt
        result.append(source)
    return result


def _completed(intervals: Intervals, notes: list[str]) -> Intervals:
    """Every class has a throughput in every interval, and what belongs to no class or center is left out."""
    values = dict(intervals.values)
    names = list(dict.fromkeys(key.class_name for key in values if not key.center))
    for name in names:
        cycle = intervals.get("response time", name) + intervals.get("think time", name)
        for own in (intervals.get("arrival rate", name), ratio(intervals.get("population", name), cycle)):
            if not np.isnan(own).all() and (name or not intervals.classes):
                values.setdefault(Key("throughput", name), own)
    classes = [name for name in names if name and Key("throughput", name) in values]
    if not classes and Key("throughput") in values:
        named = [name for name in names if Key("population", name) in values]
        classes = [(named[0] or "users") if named else "requests"]
    if not classes:
        raise ModelError(f"Nothing says how many requests were served: there is no throughput or completions. {MEND}")
    if len(classes) > limits.FITTED_CLASSES:
        raise ModelError(f"There are {len(classes):,} classes; a fit takes {limits.FITTED_CLASSES}. Add some together.")
    centers = {key.center for key in values if key.quantity == "utilization" and not key.class_name}
    kept, unused = {}, []
    for key, own in values.items():
        if len(classes) == 1 and not key.center and not key.class_name:
            key = key if Key(key.quantity, classes[0]) in values else Key(key.quantity, classes[0])
        if key.center:
            usable = key.center in centers and key.class_name in ("", *classes)
            usable &= key.quantity in ("utilization", "throughput", "queue length", "capture ratio")
        elif key.class_name:
            usable = key.class_name in classes and key.quantity in OF_CLASSES
        else:
            usable = key.quantity in ("population", "response time", "think time")
        if usable:
            kept[key] = own
        else:
            unused.append(" ".join(filter(None, (key.class_name, key.center, key.quantity))))
    if unused:
        notes.append(
            f"Not used, for want of a class's throughput or a center's utilization: {some(map(shown, unused))}."
        )
    return _with_throughputs(replace(intervals, values=kept), notes)


def _with_throughputs(intervals: Intervals, notes: list[str]) -> Intervals:
    known = ~np.isnan(intervals.throughputs.sum(axis=1))
    if not known.any():
        raise ModelError("No interval has the throughput of every class. Write 0 where a class did nothing.")
    if not known.all():
        notes.append(f"Rows without the throughput of every class were left out: {_numbers(intervals, ~known)}.")
    intervals = intervals.only(known)
    if idle := [name for name in intervals.classes if not intervals.get("throughput", name).any()]:
        if idle == intervals.classes:
            raise ModelError("No request was completed in any interval, so there is nothing to fit.")
        notes.append(f"Classes that completed nothing were left out: {some(map(shown, idle))}.")
        intervals = replace(intervals, values={k: v for k, v in intervals.values.items() if k.class_name not in idle})
    for key, own in intervals.values.items():
        served = intervals.get("throughput", key.class_name) > 0 if key.class_name else True
        if (missing := np.isnan(own) & served).any() and (key.class_name or key.center):
            what = " ".join(filter(None, (key.class_name, key.center, key.quantity)))
            notes.append(
                f"Rows without a value of {shown(what)} do not count towards it: {_numbers(intervals, missing)}."
            )
    return intervals


def _numbers(intervals: Intervals, chosen: Flags) -> str:
    return some(map(str, intervals.rows[chosen].tolist()))

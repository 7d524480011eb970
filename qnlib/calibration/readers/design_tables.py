"""The tables that describe a system that is not yet built: workloads, calls, modules and devices."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from qnlib.calibration.design import Design, Device, fit_design
from qnlib.calibration.inputs import Input
from qnlib.calibration.readers.reader import Context, Reader
from qnlib.calibration.result import Fit
from qnlib.formats.numbers import numbers, unit_factor, without_unit
from qnlib.formats.sheet import Table, normalized
from qnlib.model.fields import Document
from qnlib.support.array_types import Floats
from qnlib.support.errors import ModelError, shown, unknown

# For each table's role, its columns of names, and its columns of numbers with their kind.
NAME_COLUMNS = {
    "calls": ("caller", "module"),
    "modules": ("module", "device"),
    "workloads": ("class",),
    "devices": ("device",),
}
NUMBER_COLUMNS = {
    "calls": {"calls": "count", "best": "count", "worst": "count"},
    "modules": {"instructions": "whole", "I/Os": "count", "best": "count", "worst": "count"},
    "workloads": {"population": "count", "think time": "time", "arrival rate": "rate"},
    "devices": {"MIPS": "count", "I/O time": "time", "servers": "whole"},
}
HEADER_SCORE = 10  # other readers score 1 for each heading that they know


def role_of(headings: Sequence[str]) -> str | None:
    """Which of a design's tables has these headings: it needs all of its names, and one of its numbers."""
    words = {normalized(without_unit(heading)[0]) for heading in headings}
    for role, name_columns in NAME_COLUMNS.items():
        if words >= set(name_columns) and words & set(map(normalized, NUMBER_COLUMNS[role])):
            return role
    return None


class DesignTable:
    """One table of a design, with its names and numbers read under the standard headings."""

    def __init__(self, table: Table) -> None:
        self.table, self.role = table, str(role_of(table.headings))
        self.positions = {normalized(without_unit(heading)[0]): i for i, heading in enumerate(table.headings)}
        self.frame = pd.DataFrame(index=table.body.index)
        for heading in NAME_COLUMNS[self.role]:
            self.frame[heading] = table.body[self.positions[heading]]
            if (blank := self.frame[heading] == "").any():
                raise self.error(blank.idxmax(), heading, "Fill it in, or remove the row.")
        for heading, kind in NUMBER_COLUMNS[self.role].items():
            i = self.positions.get(normalized(heading))
            self.frame[heading] = math.nan if i is None else self._numbers(i, kind)
        table.note_unused(i for word, i in self.positions.items() if word not in map(normalized, self.frame.columns))

    def rows(self) -> Iterator[tuple[int, Document]]:
        """Each row's number, and its filled cells by heading."""
        for row, cells in zip(self.frame.index, self.frame.to_dict("records"), strict=True):
            yield row, {str(heading): cell for heading, cell in cells.items() if not pd.isna(cell)}

    def error(self, row: Any, heading: str, remedy: str, *, reason: str = "") -> ModelError:
        return self.table.cell_error(row, self.positions[heading], remedy, reason=reason)

    def known_name(self, row: int, heading: str, kind: str, names: Sequence[str]) -> str:
        """The one of `names` that a cell refers to, in any letter case."""
        cell = str(self.frame[heading][row])
        name = cell if cell in names else next((name for name in names if normalized(name) == normalized(cell)), None)
        if name is None:
            error = unknown(kind, cell, names)
            raise self.error(row, heading, error.remedy, reason=error.cause)
        return name

    def cases(self, row: int, cells: Document, expected: float) -> Floats:
        """The best, expected and worst value of a row."""
        best, worst = cells.get("best", expected), cells.get("worst", expected)
        if best > expected:
            raise self.error(row, "best", f"The best case cannot be more than the expected {expected:g}.")
        if worst < expected:
            raise self.error(row, "worst", f"The worst case cannot be less than the expected {expected:g}.")
        return np.array([best, expected, worst])

    def as_text(self) -> pd.DataFrame:
        """The table for editing: under the standard headings, with times in seconds and rates per second."""
        kinds = NUMBER_COLUMNS[self.role]

        def text(heading: str, value: str | float) -> str:
            if isinstance(value, str):
                return value
            return f"{value:.12g}" + {"time": " s", "rate": "/s"}.get(kinds[heading], "")

        rows = [{heading: text(heading, value) for heading, value in cells.items()} for _, cells in self.rows()]
        return pd.DataFrame(rows, columns=[*NAME_COLUMNS[self.role], *kinds], dtype="string")

    def _numbers(self, i: int, kind: str) -> "pd.Series[float]":
        heading = self.table.headings[i]
        unit = without_unit(heading)[1]
        if (factor := unit_factor(unit, kind) if unit else 1) is None:
            raise ModelError(f"The unit of the column {shown(heading)} is not known.", "Leave it out.")
        if factor != 1 and self.positions.keys() & {"best", "worst"}:
            raise ModelError(
                f"The unit of {shown(heading)} leaves best and worst in doubt: it may or may not apply to them.",
                "Remove the unit, and write all the numbers in full.",
            )
        return numbers(self.table, i, kind, default_factor=factor)


def _fit(sources: Sequence[Input], context: Context) -> Fit:
    if context.servers:
        context.notes.append("The servers of a design are those in its table of devices.")
    # An error names its cell's sheet, so a CSV file's one sheet is named after the file.
    named = [replace(source, sheet=replace(source.sheet, name=source.sheet.name or source.name)) for source in sources]
    tables = [source.table(context.columns) for source in named]
    roles = [str(role_of(table.headings)) for table in tables]
    if len(set(roles)) < len(roles) or not set(roles) >= {"workloads", "modules", "devices"}:
        raise ModelError(
            "A design has one table each of workloads, modules and devices, and perhaps one of calls, but here are: "
            f"{', '.join(roles)}.",
            "Start from the template.",
        )
    by_role = {role: DesignTable(table) for role, table in zip(roles, tables, strict=True)}
    context.notes.extend(note for table in tables for note in table.notes)
    devices, classes = _devices(by_role["devices"]), list(_classes(by_role["workloads"]))
    class_names = [row["name"] for row in classes]
    work = _work(by_role["modules"], devices, class_names)
    calls = _calls(by_role["calls"], [*work, *class_names]) if "calls" in by_role else {}
    return fit_design(Design(classes, devices, work, calls), context.notes)


def _devices(table: DesignTable) -> dict[str, Device]:
    devices = {}
    for row, cells in table.rows():
        if bool(cells.get("MIPS")) == bool(cells.get("I/O time")) or cells["device"] in devices:
            raise table.error(row, "device", "List it once, with either its MIPS or its I/O time.")
        operation_time = cells.get("I/O time") or 1e-6 / cells["MIPS"]
        devices[cells["device"]] = Device(not cells.get("MIPS"), operation_time, cells.get("servers", 1))
    return devices


def _classes(table: DesignTable) -> Iterator[Document]:
    for row, cells in table.rows():
        if bool(cells.get("population")) == bool(cells.get("arrival rate")):
            raise table.error(row, "class", "Give it either a population or an arrival rate.")
        class_type = "transaction" if cells.get("arrival rate") else "terminal" if cells.get("think time") else "batch"
        loads = {word.replace(" ", "_"): cells[word] for word in NUMBER_COLUMNS["workloads"] if cells.get(word)}
        yield {"name": cells["class"], "type": class_type} | loads


def _work(table: DesignTable, devices: Mapping[str, Device], classes: list[str]) -> dict[str, dict[str, Floats]]:
    """The instructions or I/Os of one run of each module, by device."""
    work: dict[str, dict[str, Floats]] = {}
    spellings = {normalized(name): name for name in classes}
    for row, cells in table.rows():
        device = table.known_name(row, "device", "device", list(devices))
        needed, other = ("I/Os", "instructions") if devices[device].is_disk else ("instructions", "I/Os")
        if cells.get(other) or needed not in cells:
            raise table.error(row, "device", f"Give its {needed}, and the {other} in a row of their own.")
        module = cells["module"]
        by_device = work.setdefault(
            module if module in classes else spellings.setdefault(normalized(module), module), {}
        )
        by_device[device] = by_device.get(device, 0) + table.cases(row, cells, cells[needed])
    return work


def _calls(table: DesignTable, known: list[str]) -> dict[str, dict[str, Floats]]:
    """How often each caller calls each module. A caller that is not `known` must itself be called."""
    spellings: dict[str, str] = {}
    for name in (*known, *table.frame["caller"]):
        spellings.setdefault(normalized(name), name)
    names = list(dict.fromkeys([*known, *spellings.values()]))
    calls: dict[str, dict[str, Floats]] = {}
    for row, cells in table.rows():
        caller, module = (table.known_name(row, heading, "module", names) for heading in NAME_COLUMNS["calls"])
        if caller not in known and normalized(caller) not in map(normalized, table.frame["module"]):
            error = unknown("class or module", caller, known)
            raise table.error(row, "caller", error.remedy, reason=error.cause)
        by_module = calls.setdefault(caller, {})
        by_module[module] = by_module.get(module, 0) + table.cases(row, cells, cells.get("calls", 1))
    return calls


READER = Reader(
    name="design",
    description="the tables of a design",
    example="design_modules.csv",
    recognizes=lambda source, columns: role_of(source.headings(columns)) is not None,
    fit=_fit,
    header_score=lambda row: HEADER_SCORE if role_of(row) else 0,
    options=(),
    measured=False,
)

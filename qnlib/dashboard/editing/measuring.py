"""What one person has brought to the Measure page: files, how to read them, and the tables of a design."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from qnlib.calibration import design, headings, reading, request_log, samples
from qnlib.calibration.fitting import fit_inputs
from qnlib.calibration.reading import Input
from qnlib.calibration.result import Fit
from qnlib.formats import cells, dates, workbook
from qnlib.formats.numbers import EXAMPLES
from qnlib.formats.sheet import Conventions, Sheet, folded, frame_of
from qnlib.model.fields import Document, tidy
from qnlib.model.model import Model
from qnlib.model.system import index_of
from qnlib.support.errors import ModelError, shown

UNUSED, TIME, AT_CENTER = "not used", "time", "time at a center"
MEANINGS = [
    UNUSED,
    TIME,
    *(own.replace("i/os", "I/Os").replace("io ", "I/O ") for own in headings.QUANTITIES),
    AT_CENTER,
]
UNITS = ["%", "fraction", "µs", "ms", "s", "min", "h", "/s", "/min", "/h"]
PREVIEW_ROWS = 5


@dataclass
class Tray:
    """Files that are read together."""

    files: dict[str, bytes] = field(default_factory=dict)
    sample: str | None = None
    columns: dict[str, str] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    version: int = 0  # rises with every change of files
    _read: tuple[object, tuple[Input, ...]] = (None, ())

    def add(self, files: dict[str, bytes]) -> None:
        """A person's own files replace a sample."""
        if self.sample:
            self.clear()
        self.files, self.version = self.files | files, self.version + 1

    def remove(self, name: str) -> None:
        self.files.pop(name, None)
        self.version += 1
        if not self.files:
            self.clear()

    def clear(self) -> None:
        self.files, self.sample, self.columns, self.settings, self._read = {}, None, {}, {}, (None, ())
        self.version += 1

    def open_sample(self, title: str) -> None:
        self.clear()
        self.files, self.sample = samples.files(samples.SAMPLES[title][0]), title

    def inputs(self) -> tuple[Input, ...]:
        """The same objects for as long as nothing changes, so that a fit is not run again."""
        conventions = Conventions(*(self.settings.get(key) or None for key in vars(Conventions())))
        if self._read[0] != (self.version, conventions):
            found = [own for name, data in self.files.items() for own in reading.inputs_of(name, data, conventions)]
            plain = [own for own in found if self.columns and not own.tool]
            known = {heading for own in plain for heading in own.table({}).headings}
            self.columns = {old: new for old, new in self.columns.items() if old in known}
            self._read = ((self.version, conventions), tuple(found))
        return self._read[1]

    def meanings(self, own: Input) -> pd.DataFrame:
        """A row for each column of a table: what it is taken to hold."""
        table = own.table({})
        rows = [
            (heading, table.body[i].iloc[0] if len(table.body) else "", *_meaning(now))
            for i, (heading, now) in enumerate(zip(table.headings, own.table(self.columns).headings, strict=True))
            if heading
        ]
        return pd.DataFrame(rows, columns=["column", "example", "holds", "name", "unit"], dtype="string")

    def likely_centers(self) -> list[str]:
        """Those with a busy time, which cannot be read without their servers."""
        try:
            own = [
                heading for table in self.inputs() if not table.tool for heading in table.table(self.columns).headings
            ]
        except ModelError:
            return []
        return [
            found.name for found in map(headings.parsed, own) if found and found.quantity == "busy time" and found.name
        ]

    def restate(self, column: str, holds: str | None, name: str | None, unit: str | None) -> None:
        words = {UNUSED: "", TIME: "time", AT_CENTER: f"{name or 'Server'} time"}.get(holds or UNUSED)
        words = f"{name or ''} {holds}".strip() if words is None else words
        self.columns = self.columns | {column: f"{words} ({unit})" if words and unit and holds != TIME else words}


@dataclass
class Measuring:
    fitting: Tray = field(default_factory=Tray)
    validating: Tray = field(default_factory=Tray)
    design: dict[str, pd.DataFrame] = field(default_factory=dict)  # by role, as text
    design_version: int = 0

    def __post_init__(self) -> None:
        self.fitting.open_sample(samples.STUDY)

    def open_design(self, files: dict[str, bytes]) -> None:
        """Tables that the files lack stay as they are."""
        inputs = [own for name, data in files.items() for own in reading.inputs_of(name, data, Conventions())]
        tables = [own.table({}) for own in inputs if own.kind({}) == reading.DESIGN]
        if not tables:
            raise ModelError("No table of workloads, calls, modules or devices was found. Start from the download.")
        self.design = self.design | {str(design.role(table.headings)): design.as_text(table) for table in tables}
        self.design_version += 1

    def design_rows(self) -> dict[str, list[list[str]]]:
        return {role: [list(own.columns), *own.fillna("").to_numpy().tolist()] for role, own in self.design.items()}

    def design_fit(self) -> Fit:
        sheets = [Sheet.of(role, frame_of(rows), ",", Conventions()) for role, rows in self.design_rows().items()]
        return fit_inputs([Input(sheet.name, sheet) for sheet in sheets])

    def design_workbook(self) -> bytes:
        def typed(cell: str) -> str | float | None:
            return tidy(float(cell)) if cells.PLAIN.fullmatch(cell) and len(cell) < 25 else cell or None

        return workbook.write(
            {role: [list(map(typed, row)) for row in rows] for role, rows in self.design_rows().items()}
        )


def preview(own: Input, columns: dict[str, str]) -> pd.DataFrame:
    """The first rows, under the headings by which they will be read."""
    table = own.table(columns)
    used = {heading: i for i, heading in enumerate(table.headings) if _meaning(heading)[0] != UNUSED}
    return pd.DataFrame({heading: table.body[i].head(PREVIEW_ROWS) for heading, i in used.items()})


def typed_value(model: Model, measure: str, whose: str, text: str) -> Document:
    """A value that was measured at the model's present loads."""
    kind = {"throughput": "rate", "response_time": "time", "utilization": "share"}.get(measure, "count")
    if not isinstance(value := cells.number(text, kind, model.time_unit), float) or value < 0:
        raise ModelError(f"The value is {shown(text)}. It must be a number, such as {EXAMPLES[kind]}.")
    if kind == "share" and value > 1 and model.centers[index_of("center", whose, model.centers)].type != "delay":
        raise ModelError(f"A utilization of {value:g} is above 1. For 70%, write 0.7 or 70%.")
    subject = {"class" if kind in ("rate", "time") else "center": whose} if whose else {}
    at = [{"class": part.name, "load": part.load} for part in model.classes]
    return {"measure": measure, **subject, "value": value, "at": at}


def _meaning(heading: str) -> tuple[str, str | None, str | None]:
    unit = headings.split_unit(heading)[1] or None
    if found := headings.parsed(heading):
        return MEANINGS[2 + list(headings.QUANTITIES).index(found.quantity)], found.name or None, unit
    if center := request_log.center_of(heading):
        return AT_CENTER, center[0], unit
    return TIME if folded(heading) in dates.TIME_HEADINGS else UNUSED, None, unit if unit in UNITS else None

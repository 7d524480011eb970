"""One user's state on the Measure page: files, how to read them, and the tables of a design."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from qnlib.calibration import headings, reading, samples
from qnlib.calibration.fitting import fit_inputs
from qnlib.calibration.inputs import Input
from qnlib.calibration.readers import design_tables, interval_table, registry, request_log
from qnlib.calibration.result import Fit
from qnlib.formats import cells, dates, workbook
from qnlib.formats.numbers import EXAMPLES
from qnlib.formats.sheet import Conventions, Sheet, frame_of, normalized
from qnlib.model.fields import Document, int_if_whole
from qnlib.model.measured import Measurement
from qnlib.model.model import Model
from qnlib.model.system import index_of
from qnlib.support.errors import ModelError, shown

UNUSED, TIME, AT_CENTER = "not used", "time", "time at a center"
QUANTITY_LABELS = {
    quantity: quantity.replace("i/os", "I/Os").replace("io ratio", "I/O ratio") for quantity in headings.QUANTITIES
}
MEANINGS = [UNUSED, TIME, *QUANTITY_LABELS.values(), AT_CENTER]  # what the user can say that a column holds
UNITS = ["%", "fraction", "µs", "ms", "s", "min", "h", "/s", "/min", "/h"]
PREVIEW_ROWS = 5
LONGEST_NUMBER = 24  # characters; a longer run of digits is saved as text


@dataclass
class Tray:
    """Files that are read together, with the user's choices of how to read them."""

    files: dict[str, bytes] = field(default_factory=dict)
    sample: str | None = None  # the title of the sample, if the files are one
    columns: dict[str, str] = field(default_factory=dict)  # new headings for old ones
    settings: dict[str, Any] = field(default_factory=dict)
    version: int = 0  # rises with every change of files
    _cache_key: object = None
    _cached_inputs: tuple[Input, ...] = ()

    def add(self, files: dict[str, bytes]) -> None:
        """Add the user's files. They replace a sample."""
        if self.sample:
            self.clear()
        self.files, self.version = self.files | files, self.version + 1

    def remove(self, name: str) -> None:
        self.files.pop(name, None)
        self.version += 1
        if not self.files:
            self.clear()

    def clear(self) -> None:
        self.files, self.sample, self.columns, self.settings = {}, None, {}, {}
        self._cache_key, self._cached_inputs = None, ()
        self.version += 1

    def open_sample(self, title: str) -> None:
        self.clear()
        self.files, self.sample = samples.files(samples.SAMPLES[title][0]), title

    def inputs(self) -> tuple[Input, ...]:
        """The opened files. They are the same objects for as long as nothing changes, so a fit is not run again."""
        conventions = Conventions(*(self.settings.get(key) or None for key in vars(Conventions())))
        if self._cache_key != (self.version, conventions):
            inputs = _opened(self.files, conventions)
            if self.columns:  # forget the new headings of columns that are gone
                present = {heading for source in _user_tables(inputs) for heading in source.headings({})}
                self.columns = {old: new for old, new in self.columns.items() if old in present}
            self._cache_key, self._cached_inputs = (self.version, conventions), inputs
        return self._cached_inputs

    def meanings(self, source: Input) -> pd.DataFrame:
        """A row for each column of a table: its heading, its first value, and what it is taken to hold."""
        table = source.table({})
        rows = [
            (heading, table.body[i].iloc[0] if len(table.body) else "", *_meaning(new_heading))
            for i, (heading, new_heading) in enumerate(zip(table.headings, source.headings(self.columns), strict=True))
            if heading
        ]
        return pd.DataFrame(rows, columns=["column", "example", "holds", "name", "unit"], dtype="string")

    def centers_with_busy_time(self) -> list[str]:
        """The centers with a column of busy time, which may not be readable until their servers are given."""
        try:
            texts = [text for source in _user_tables(self.inputs()) for text in source.headings(self.columns)]
        except ModelError:
            return []
        meanings = filter(None, map(headings.parsed, texts))
        return [meaning.name for meaning in meanings if meaning.quantity == "busy time" and meaning.name]

    def set_meaning(self, column: str, holds: str | None, name: str | None, unit: str | None) -> None:
        """Give a column the heading that says what it `holds`, one of MEANINGS, for which name and in what unit."""
        if not holds or holds == UNUSED:
            heading = ""
        elif holds == TIME:
            heading = "time"
        else:
            words = f"{name or interval_table.UNNAMED_CENTER} time" if holds == AT_CENTER else f"{name or ''} {holds}"
            heading = f"{words.strip()} ({unit})" if unit else words.strip()
        self.columns = self.columns | {column: heading}


@dataclass
class Measuring:
    """The state of the page's three tabs."""

    fitting: Tray = field(default_factory=Tray)
    validating: Tray = field(default_factory=Tray)
    design: dict[str, pd.DataFrame] = field(default_factory=dict)  # by role, as text
    design_version: int = 0
    study_values: tuple[Measurement, ...] = ()  # the measured values of the latest fit of the sample study

    def __post_init__(self) -> None:
        self.fitting.open_sample(samples.STUDY)

    def is_from_sample_study(self, model: Model) -> bool:
        """True if the model was fitted to the sample study, so that the study's heavier loads can validate it."""
        return bool(self.study_values) and set(self.study_values) <= set(model.measured)

    def open_design(self, files: dict[str, bytes]) -> None:
        """Take the design's tables from files. Tables that the files lack stay as they are."""
        tables = [
            design_tables.DesignTable(source.table({}))
            for source in _opened(files, Conventions())
            if registry.reader_of(source, {}) is design_tables.READER
        ]
        if not tables:
            raise ModelError("No table of workloads, calls, modules or devices was found.", "Start from the download.")
        self.design = self.design | {table.role: table.as_text() for table in tables}
        self.design_version += 1

    def design_rows(self) -> dict[str, list[list[str]]]:
        """Each of the design's tables as rows of text, with its header."""
        return {
            role: [list(table.columns), *table.fillna("").to_numpy().tolist()] for role, table in self.design.items()
        }

    def design_fit(self) -> Fit:
        sheets = [Sheet.of(role, frame_of(rows), ",", Conventions()) for role, rows in self.design_rows().items()]
        return fit_inputs([reading.sheet_input(sheet.name, sheet) for sheet in sheets])

    def design_workbook(self) -> bytes:
        """The design's tables as a workbook, with plain numbers stored as numbers."""

        def value(cell: str) -> str | float | None:
            return (
                int_if_whole(float(cell))
                if cells.PLAIN.fullmatch(cell) and len(cell) <= LONGEST_NUMBER
                else cell or None
            )

        return workbook.write(
            {role: [list(map(value, row)) for row in rows] for role, rows in self.design_rows().items()}
        )


def preview(source: Input, columns: dict[str, str]) -> pd.DataFrame:
    """The first rows of the columns that will be used, under the headings by which they will be read."""
    table = source.table(columns)
    used = {heading: i for i, heading in enumerate(table.headings) if _meaning(heading)[0] != UNUSED}
    return pd.DataFrame({heading: table.body[i].head(PREVIEW_ROWS) for heading, i in used.items()})


def typed_value(model: Model, measure: str, name: str, text: str) -> Document:
    """The entry of "measured" for a value typed for a class or center, at the model's present loads."""
    kind = {"throughput": "rate", "response_time": "time", "utilization": "share"}.get(measure, "count")
    if not isinstance(value := cells.typed(text, kind, model.time_unit), float) or value < 0:
        raise ModelError(f"The value is {shown(text)}.", f"It must be a number, such as {EXAMPLES[kind]}.")
    if kind == "share" and value > 1 and model.centers[index_of("center", name, model.centers)].type != "delay":
        raise ModelError(f"A utilization of {value:g} is above 1.", "For 70%, write 0.7 or 70%.")
    subject = {"class" if kind in ("rate", "time") else "center": name} if name else {}
    loads = [{"class": customer_class.name, "load": customer_class.load} for customer_class in model.classes]
    return {"measure": measure, **subject, "value": value, "at": loads}


def _opened(files: dict[str, bytes], conventions: Conventions) -> tuple[Input, ...]:
    return tuple(source for name, data in files.items() for source in reading.inputs_of(name, data, conventions))


def _user_tables(inputs: tuple[Input, ...]) -> list[Input]:
    """The inputs that no known tool wrote."""
    return [source for source in inputs if not registry.tool_of(source)]


def _meaning(heading: str) -> tuple[str, str | None, str | None]:
    """What a heading says that its column holds, as one of MEANINGS, with its class or center and its unit."""
    unit = headings.split_unit(heading)[1] or None
    if parsed := headings.parsed(heading):
        return QUANTITY_LABELS[parsed.quantity], parsed.name or None, unit
    if center := request_log.center_of(heading):
        return AT_CENTER, center[0], unit
    return TIME if normalized(heading) in dates.TIME_HEADINGS else UNUSED, None, unit if unit in UNITS else None

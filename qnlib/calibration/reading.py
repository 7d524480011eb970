"""Opens measurement files, finds the reader of each, and reads those that hold intervals into one set."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from qnlib.calibration.cleaning import HEADING_REMEDY, cleaned
from qnlib.calibration.inputs import Columns, Input
from qnlib.calibration.intervals import Intervals
from qnlib.calibration.joining import NamedIntervals, joined
from qnlib.calibration.readers import registry
from qnlib.calibration.readers.reader import Context, Reader
from qnlib.formats import model_table
from qnlib.formats.files import read_whole
from qnlib.formats.sheet import Conventions, Sheet, normalized, some
from qnlib.formats.workbook import sheets_of
from qnlib.support import limits
from qnlib.support.errors import ModelError, shown, unknown

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


def open_files(paths: Paths, conventions: Conventions) -> list[Input]:
    """The inputs in one file or in several."""
    files = [paths] if isinstance(paths, str | os.PathLike) or not isinstance(paths, Iterable) else list(paths)
    if not files or not all(isinstance(path, str | os.PathLike) for path in files):
        raise ModelError(
            f"The files are given as {shown(paths)}.", "Give the path of a file of measurements, or a list of paths."
        )
    return [
        source
        for path in files
        for source in inputs_of(Path(path).name, read_whole(path, limits.MEASUREMENT_BYTES), conventions)
    ]


def inputs_of(name: str, data: bytes, conventions: Conventions) -> list[Input]:
    """The inputs in a file's content: the whole file if a reader takes it as it is, or else each of its sheets."""
    with _in_file(name):
        whole_file = Input(name, Sheet("", pd.DataFrame(), "", conventions), registry.header_score, data=data)
        if registry.tool_of(whole_file):
            return [whole_file]
        sheets, notes = sheets_of(data, conventions)
    return [sheet_input(name if len(sheets) == 1 else f"{name} ({sheet.name})", sheet, notes) for sheet in sheets]


def sheet_input(name: str, sheet: Sheet, notes: Sequence[str] = ()) -> Input:
    """A sheet as an input, whose header may be that of any registered kind of table."""
    return Input(name, sheet, registry.header_score, notes)


def readers_of(inputs: Sequence[Input], columns: Columns, notes: list[str]) -> dict[Input, Reader]:
    """The reader of each input. A workbook's sheet that none recognizes is noted and left out, if other inputs remain.

    Raises ModelError for any other input that is not recognized, and for a heading in `columns` that no table has.
    """
    readers: dict[Input, Reader] = {}
    for source in inputs:
        with _in_file(source.name):
            if reader := registry.reader_of(source, columns):
                readers[source] = reader
        notes += source.notes
    if columns:
        _check_columns(inputs, columns)
    for source in inputs:
        if source not in readers:
            if source.sheet.separator or not readers:
                raise _unrecognized(source, columns).at(source.name)
            notes.append(f"{source.name} holds no measurements, and was not used.")
    return readers


def intervals_of(
    readers: Mapping[Input, Reader], columns: Columns, servers: Mapping[str, int], notes: list[str]
) -> Intervals:
    """Read every input with its reader, and join them all into one set of intervals."""
    files, several = [], len(readers) > 1
    for source, reader in readers.items():
        same_kind = [other for other in readers if readers[other] is reader]
        context = Context(columns, servers, same_kind, joined=several)
        with _in_file(source.name):
            if reader.read_intervals is None:
                raise ModelError(
                    "It does not hold intervals, so it can neither be joined to other files nor validate a model.",
                    "Use it alone, to fit a model.",
                )
            files.append(NamedIntervals(source.name, reader.read_intervals(source, context), reader.from_tool))
        notes += [f"{source.name}: {note}" if several else note for note in context.notes]
    return cleaned(joined(files, notes), notes)


@contextmanager
def _in_file(name: str) -> Iterator[None]:
    """Begin the message of any ModelError with the file's name."""
    try:
        yield
    except ModelError as error:
        raise error.at(name) from None


def _check_columns(inputs: Sequence[Input], columns: Columns) -> None:
    """Refuse a new heading for a column that none of the tables has. Tools' files do not count."""
    tables = [source for source in inputs if not registry.tool_of(source)]
    headings = [heading for source in tables for heading in source.headings({})]
    top_cells = [cell for source in tables for row in source.sheet.head().values() for cell in row]
    known = set(map(normalized, [*headings, *top_cells]))
    if missing := [old for old in map(normalized, columns) if old not in known]:
        raise unknown("column", missing[0], headings)


def _unrecognized(source: Input, columns: Columns) -> ModelError:
    if model_table.holds_model(source.sheet):
        return ModelError("This is a model, not measurements.", "Open it instead.")
    headings = some(map(shown, filter(None, source.headings(columns))))
    return ModelError(f"No column is known as a measurement: {headings}.", HEADING_REMEDY)

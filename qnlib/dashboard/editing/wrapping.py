"""Wraps an editable table that is too wide, as text wraps: the columns that do not fit continue in a table below.

The browser does not tell the server its size, so widths are estimated, and room is that on a screen 1280 pixels wide.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

from qnlib.dashboard.editing.draft import Draft
from qnlib.dashboard.editing.sheets import Column, Sheet
from qnlib.formats.cells import Cell
from qnlib.model.fields import Document

# In pixels, as Streamlit's grid has them with the dashboard's font.
ROW_MARKER, EDIT_ICON, PADDING, BUBBLE, NARROWEST, WIDEST = 33, 28, 15, 20, 47, 470
NARROW_LETTER, LETTER, CAPITAL, WIDE_LETTER = 3.9, 6.8, 7.8, 11
MEASURED_ROWS = 30
MOST_PARTS = 4  # a table that would need more scrolls sideways instead


def width_of(sheet: Sheet) -> int:
    """The pixels that a table needs to show all its columns."""
    return ROW_MARKER * bool(sheet.section) + sum(_column_widths(sheet))


def breaks(sheet: Sheet, room: int) -> list[int]:
    """The positions of the columns that start a further table, so that each fits in `room` pixels."""
    widths = _column_widths(sheet)
    spare = room - ROW_MARKER * bool(sheet.section) - widths[0]  # every part repeats the first column
    filled, used = [], 0
    for position in range(1, len(widths)):
        if used and used + widths[position] > spare:
            filled.append(position)
            used = 0
        used += widths[position]
    if (count := len(filled) + 1) > MOST_PARTS:
        return []
    # Parts with equal numbers of columns look better, if they fit.
    even = [1 + math.ceil(part * (len(widths) - 1) / count) for part in range(1, count)]
    spans = itertools.pairwise([1, *even, len(widths)])
    return even if all(sum(widths[start:end]) <= spare for start, end in spans) else filled


def wrapped(sheet: Sheet, starts: Sequence[int]) -> list[Sheet]:
    """The parts of a table, given its `breaks`. Rows are added, named and deleted in the first part only."""
    if not starts:
        return [sheet]
    label = replace(sheet.columns[0], write=None, options=())
    columns = tuple(_by_id(column, sheet.section) for column in sheet.columns)
    further = [
        replace(sheet, columns=(label, *columns[start:end]), section=None, continued=columns[end:])
        for start, end in itertools.pairwise([*starts, len(columns)])
    ]
    first = replace(sheet, columns=sheet.columns[: starts[0]], continued=columns[starts[0] :])
    return [first, *further] if sheet.rows else [first]


def _by_id(column: Column, section: str | None) -> Column:
    """The column for a table of fixed rows. Those are of an earlier draft, so the row to write is found by its id."""
    if not (section and (write := column.write)):
        return column

    def write_by_id(target: Draft, row: Document, cell: Cell) -> None:
        for current in target.get(section, []):
            if current["id"] == row["id"]:
                write(target, current, cell)

    return replace(column, write=write_by_id)


def _column_widths(sheet: Sheet) -> list[int]:
    rows = replace(sheet, rows=sheet.rows[:MEASURED_ROWS]).cells()

    def width(column: Column) -> int:
        heading = _text_width(column.label) + EDIT_ICON * bool(column.write)
        content = max([heading, *(_text_width(row[column.key]) for row in rows)])
        return column.width or min(max(math.ceil(content) + PADDING, NARROWEST), WIDEST)

    return list(map(width, sheet.columns))


def _text_width(cell: str | list[str] | None) -> float:
    if isinstance(cell, list):
        return sum(_text_width(name) + BUBBLE for name in cell)
    return sum(map(_letter_width, cell or ""))


def _letter_width(letter: str) -> float:
    if letter in " .,:;()/-Ifijlrt":
        return NARROW_LETTER
    return WIDE_LETTER if letter in "mwMW%" or not letter.isascii() else CAPITAL if letter.isupper() else LETTER

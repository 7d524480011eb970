"""Works out which cells of a table a pasted block fills.

A block without headings fills the cells from the selected one on. With headings, its columns go where they say, in the
units that they state, and a row that has the name of one in the table goes to that row.
"""

import csv
import io
import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from qnlib.dashboard.editing.sheets import Column, text
from qnlib.formats import cells
from qnlib.formats.model_table import CENTER_HEADINGS, LOAD_SYNONYMS, TYPE_SPELLINGS
from qnlib.formats.numbers import unit_factor, without_unit
from qnlib.formats.sheet import check_shape, normalized, some
from qnlib.support.errors import ModelError, shown

# For each kind of number, how a cell states the unit to which `unit_factor` converts.
BASE_UNITS = {"time": " s", "rate": "/s", "share": "", "count": ""}


class Paste(NamedTuple):
    """A block pasted in the browser, and what the table there looked like."""

    text: str
    row: int = 0  # of the selected cell
    column: int = 0
    headings: Mapping[int, str] = {}  # of the columns in sight, by position
    names: Mapping[int, str] = {}  # the first cells of the rows in sight, by position


class Filling(NamedTuple):
    cells: dict[int, dict[str, Any]]  # by the row's position, which is past the end for a new row, and the column's key
    remarks: list[str]  # on what was left out


def filling(paste: Paste, columns: Sequence[Column], rows: Sequence[Mapping[str, Any]], *, can_grow: bool) -> Filling:
    """What a paste puts into a table that shows `rows`. Raises ModelError if it cannot be placed."""
    block, remarks = _block(paste.text), list[str]()
    names = [text(row.get(columns[0].key)) for row in rows]
    _check_order(paste, columns, None if can_grow else names)
    start = min(paste.row, len(rows))
    positions: Iterable[int] = itertools.count(start)
    if targets := _headed_columns(block, columns):
        headings, *block = block
        if unknown := [shown(heading) for place, heading in enumerate(headings) if heading and place not in targets]:
            labels = some((column.label for column in columns), 8)
            remarks.append(f"Not pasted: {some(unknown)}. This table's headings are {labels}.")
        for place, column in targets.items():
            remarks += _apply_unit(headings[place], column, block, place)
            if column is columns[0] and not column.numeric:
                positions = _named_rows([text(row[place]) for row in block], names, start, can_grow=can_grow)
    else:
        targets = dict(enumerate(columns[paste.column :][: len(block[0])]))
        if any(cell for row in block for cell in row[len(targets) :]):
            remarks.append(f"The block is wider than the table, so its columns after {len(targets)} were not pasted.")
    filled = {}
    for position, row in zip(positions, block, strict=False):
        if position >= len(rows) and not can_grow:
            remarks.append(f"The table has no row for the pasted row that starts with {shown(row[0])}.")
            continue
        filled[position] = dict[str, Any]()
        for place, column in targets.items():
            try:
                if column.write:
                    filled[position][column.key] = _cell(row[place], column)
            except ModelError as error:
                remarks.append(str(error))
    return Filling(filled, list(dict.fromkeys(remarks)))


def _block(pasted: str) -> list[list[str]]:
    """The rows of text as a spreadsheet copies it, all of one length."""
    try:
        rows = list(csv.reader(io.StringIO(pasted.rstrip("\r\n"), newline=""), delimiter="\t")) or [[]]
    except csv.Error:
        raise ModelError("The pasted text is not a block of cells.", "Copy cells from a spreadsheet.") from None
    width = max(1, *map(len, rows))
    check_shape(len(rows), width)
    return [[cell.strip() for cell in row] + [""] * (width - len(row)) for row in rows]


def _check_order(paste: Paste, columns: Sequence[Column], names: Sequence[str | None] | None) -> None:
    """Positions mean nothing here if the browser has moved columns, or sorted the rows of a table that cannot grow."""
    expected = [(paste.headings, [column.label for column in columns]), (paste.names if names else {}, names or [])]
    for on_screen, in_order in expected:
        if any(place >= len(in_order) or text(seen) != text(in_order[place]) for place, seen in on_screen.items()):
            raise ModelError(
                "Nothing was pasted, because this table had been sorted, or its columns moved or hidden.",
                "It is now back in order, so paste again.",
            )


def _headed_columns(block: Sequence[Sequence[str]], columns: Sequence[Column]) -> dict[int, Column]:
    """The column that each cell of the first row names. Empty if that row is not one of headings."""
    first, *body = block
    choices = {_folded(option) for column in columns if column.key == "type" for option in column.options}
    if not body or any(_is_number(cell) or _folded(cell) in choices for cell in first):
        return {}
    targets: dict[int, Column] = {}
    for place, heading in enumerate(first):
        column = _column_called(heading, [column for column in columns if column not in targets.values()])
        below = [row[place] for row in body if row[place]]
        # "users" above other names is a class, and not the heading of the population.
        if column and not (column.numeric and below and not any(map(_is_number, below))):
            targets[place] = column
    lacks_names = targets and not columns[0].numeric and columns[0] not in targets.values()
    if lacks_names and 0 not in targets and all(row[0] and not _is_number(row[0]) for row in body):
        targets[0] = columns[0]  # names come first under any heading, or none
    return targets


def _column_called(heading: str, columns: Sequence[Column]) -> Column | None:
    def names(column: Column) -> set[str]:
        own = {_folded(name) for name in (column.label, without_unit(column.label)[0], column.key, *column.synonyms)}
        others = {word for word, meaning in LOAD_SYNONYMS.items() if meaning in own}
        return own | others | set(CENTER_HEADINGS if column.key == "name" and "center" in own else ())

    matches = (
        column for words in (heading, without_unit(heading)[0]) for column in columns if _folded(words) in names(column)
    )
    return next(matches, None)


def _apply_unit(heading: str, column: Column, block: list[list[str]], place: int) -> list[str]:
    """Move a heading's unit into the plain numbers under it. Returns a remark if the unit is unknown."""
    unit = without_unit(heading)[1]
    is_name = _folded(heading) in map(_folded, (without_unit(column.label)[0], *column.synonyms))
    if not unit or not column.numeric or is_name or unit == without_unit(column.label)[1]:
        return []
    for kind, base_unit in BASE_UNITS.items():
        if factor := unit_factor(unit, kind):
            for row in block:
                if isinstance(value := cells.number(row[place]), float):
                    row[place] = f"{value * factor:.13g}{base_unit}"
            return []
    return [f"The unit in {shown(heading)} is not known, so its numbers were pasted as they are."]


def _named_rows(pasted: Sequence[str | None], names: Sequence[str | None], start: int, *, can_grow: bool) -> list[int]:
    """The position for each pasted name. A block with none of the table's names replaces the rows from `start` on."""
    known = {name: position for position, name in enumerate(names) if name}
    known |= {name.casefold(): position for name, position in known.items() if name.casefold() not in known}
    found = [known.get(name, known.get(name.casefold())) if name else None for name in pasted]
    if can_grow and all(position is None for position in found):
        return list(range(start, start + len(pasted)))
    new_positions, positions = itertools.count(len(names)), dict[int, None]()
    for position in found:  # a name that is repeated gets a new row, so that the model's checks report it
        positions[next(new_positions) if position is None or position in positions else position] = None
    return list(positions)


def _cell(pasted: str, column: Column) -> str | list[str] | None:
    """The pasted text as the table would hold it. Raises ModelError if it is not among the column's choices."""
    if column.several:
        items = [pasted] if pasted in column.options else pasted.split(",")
        return [_choice(item.strip(), column) for item in items if item.strip()]
    return _choice(pasted, column) if pasted and column.options else pasted or None


def _choice(pasted: str, column: Column) -> str:
    if pasted in column.options:
        return pasted
    for option in column.options:
        if _folded(option) in (_folded(pasted), TYPE_SPELLINGS.get(_folded(pasted))):
            return option
    offered = some(option.replace("_", "-") if column.key == "type" else option for option in column.options)
    raise ModelError(f"{shown(pasted)} was not pasted under {column.label}.", f"The choices are {offered}.")


def _folded(words: str) -> str:
    return normalized(words.replace("-", " "))


def _is_number(cell: str) -> bool:
    return any(isinstance(cells.number(cell, kind), float) for kind in ("time", "rate", "share"))

"""A sheet of text cells, from a CSV file or a workbook, and the table that lies somewhere on it."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import pandas as pd

from qnlib.support import limits
from qnlib.support.errors import ModelError, shown, unknown

HEAD_ROWS = 200  # the header is looked for among these
DECIMAL_MARKS = {"point": ".", "comma": ","}
DATE_ORDERS = ("day-first", "month-first")
SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|average|mean):?")
FOOT_ROWS = 5  # totals and remarks are looked for among the last of these
WIDE_ROW = 0.6  # a header has more than this share of the filled cells of a typical row
TITLE_UNIT = re.compile(r"(?i)(\bin |[(\[])([mµμu]s|msecs?|milliseconds|microseconds|minutes|hours)\b")
UNIT = re.compile(r"[(\[]?((1|req|requests)?/|per )?(%|[nµμum]?s|sec|seconds|min|minutes|h|hours|count|units?|-)[)\]]?")


@dataclass(frozen=True)
class Conventions:
    """The user's choices of how to read a file that does not itself show its encoding, numbers, dates or zone."""

    encoding: str | None = None
    decimal: str | None = None
    dates: str | None = None
    time_zone: str | None = None

    def __post_init__(self) -> None:
        for kind, value, choices in (
            ("decimal mark", self.decimal, list(DECIMAL_MARKS)),
            ("order of dates", self.dates, list(DATE_ORDERS)),
        ):
            if value is not None and value not in choices:
                raise unknown(kind, value, choices)


@dataclass(frozen=True, eq=False)
class Sheet:
    """Trimmed text, indexed by row number from 1 and by column from 0. Empty rows are left out."""

    name: str
    cells: pd.DataFrame
    separator: str  # empty in a workbook
    conventions: Conventions

    @classmethod
    def of(cls, name: str, cells: pd.DataFrame, separator: str, conventions: Conventions) -> Self:
        """Make a sheet from raw cells."""
        check_shape(*cells.shape)
        trimmed = pd.DataFrame({i: cells[column].fillna("").str.strip() for i, column in enumerate(cells)})
        trimmed.index = pd.RangeIndex(1, len(trimmed) + 1)
        filled = (trimmed != "").any(axis=1)
        return cls(name, trimmed if filled.all() else trimmed[filled], separator, conventions)

    def head(self) -> dict[int, list[str]]:
        """The first rows, by their number."""
        top = self.cells.head(HEAD_ROWS)
        return dict(zip(top.index, top.to_numpy().tolist(), strict=True))

    def table(self, score: Callable[[list[str]], int] = lambda _: 0, *, groups: bool = False) -> "Table":
        """The table under the row with the highest `score` as a header, or else under the first wide row of words.

        A row of units below the header is joined to the headings. With `groups`, if some headings are repeated, the
        row above them is taken to name groups of columns, and is joined to them too.
        """
        head = self.head()
        if not head:
            raise ModelError("The table is empty.", "Add a row of headings, and rows of values under it.")
        typical_width = pd.Series([sum(map(bool, row)) for row in head.values()]).quantile(0.75)

        def rank(number: int) -> tuple[int, bool]:
            filled = [cell for cell in head[number] if cell]
            is_wide = len(filled) > WIDE_ROW * typical_width
            return score(head[number]), is_wide and not any(cell[0].isdigit() for cell in filled)

        header = max(head, key=rank)
        headings, last_header_row = head[header], header
        above, below = head.get(header - 1), head.get(header + 1)
        named = [normalized(cell) for cell in headings if cell]
        if groups and above and len(set(named)) < len(named):
            group_names = pd.Series([cell or None for cell in above]).ffill().fillna("")
            headings = [cell and f"{group} {cell}".strip() for group, cell in zip(group_names, headings, strict=True)]
        if below and all(UNIT.fullmatch(cell.lower()) for cell in below if cell):
            units, last_header_row = [cell.strip("()[]") for cell in below], header + 1
            headings = [_with_unit(cell, unit) for cell, unit in zip(headings, units, strict=True)]
        titles = [cell for number, row in head.items() if number < header for cell in row]
        notes = [
            f"The title {shown(cell)} names a unit, which was not applied. Give units in headings or cells, as in (ms)."
            for cell in titles
            if TITLE_UNIT.search(cell) and not any(cell in heading for heading in headings)
        ]
        return Table(self, header, headings, self.cells.loc[last_header_row + 1 :], notes)._with_only_data_rows()


@dataclass(eq=False)
class Table:
    """Headings and the rows under them. `notes` gathers whatever a reader leaves out or has to assume."""

    sheet: Sheet
    header: int
    headings: list[str]
    body: pd.DataFrame
    notes: list[str] = field(default_factory=list)

    def find(self, *words: str) -> int | None:
        """The first column with one of these headings."""
        headings = [normalized(heading) for heading in self.headings]
        return next((headings.index(word) for word in words if word in headings), None)

    def cell_name(self, row: int, column: int) -> str:
        """The subject of a sentence about a cell, such as 'Cell B3, under "CPU",'."""
        sheet = f" of sheet {shown(self.sheet.name)}" if self.sheet.name else ""
        return f"Cell {column_letters(column)}{row}{sheet}, under {shown(self.headings[column])},"

    def cell_error(self, row: Any, column: int, remedy: str, *, reason: str = "") -> ModelError:
        """An error whose cause names a cell and its content, followed by the `reason` why that is wrong, if given."""
        cell = self.body[column][row]
        cause = f"{self.cell_name(row, column)} is {shown(cell) if cell else 'empty'}."
        return ModelError(f"{cause} {reason}" if reason else cause, remedy)

    def note_unused(self, columns: Iterable[int]) -> None:
        """Add a note that these columns were not used."""
        if names := [self.headings[column] for column in columns if self.headings[column]]:
            self.notes.append(f"Columns that were not used: {some(map(shown, names))}.")

    def _with_only_data_rows(self) -> Self:
        """Drop repeats of the header, and totals and remarks at the foot. Refuse numbers that have no heading."""
        body, first = self.body, next(i for i, cell in enumerate(self.headings) if cell)
        header = self.sheet.cells.loc[self.header]
        alike = body[body[first] == header[first]]
        dropped = list(alike.index[(alike == header).all(axis=1)])
        for number, row in list(body.tail(FOOT_ROWS).iterrows())[::-1]:
            filled = [cell for cell in row if cell]
            remark = len(filled) == 1 and (filled[0].startswith(("#", "`")) or len(filled[0].split()) > 3)
            if not remark and not any(SUMMARY.fullmatch(cell.lower()) for cell in filled):
                break
            dropped.append(number)
            self.notes.append(f"Row {number} ({shown(filled[0])}) is a total or a remark, and was left out.")
        self.body = body.drop(dropped) if dropped else body
        for column in (i for i, heading in enumerate(self.headings) if not heading):
            cells = self.body[column][self.body[column] != ""]
            if column > first and len(stray := cells[cells.str.match(r"\d")]):
                raise ModelError(
                    f"Cell {column_letters(column)}{stray.index[0]} is {shown(stray.iloc[0])}, but its column has no "
                    "heading.",
                    "Give it one; or, if a comma in a number has split a cell, put that number in quotes.",
                )
            if len(cells):
                self.notes.append(f"Column {column_letters(column)} has no heading, and was not used.")
        return self


def _with_unit(heading: str, unit: str) -> str:
    if not heading or unit in ("", "-", "count", "unit", "units") or heading.endswith((f"({unit})", f"[{unit}]")):
        return heading
    if heading.endswith((")", "]")):
        raise ModelError(
            f"The column {shown(heading)} has the unit {shown(unit)} in the row below it.", "Keep one unit."
        )
    return f"{heading} ({unit})"


def frame_of(rows: Sequence[Sequence[str]]) -> pd.DataFrame:
    """Rows of text as a frame, with short rows padded."""
    check_shape(len(rows), width := max(map(len, rows), default=0))
    return pd.DataFrame([[*row, *[""] * (width - len(row))] for row in rows], dtype="str")


def check_shape(rows: int, columns: int) -> None:
    """Raise ModelError if a table of this size is past the limits."""
    if columns > limits.TABLE_COLUMNS or rows * columns > limits.TABLE_CELLS:
        raise ModelError(
            f"The table passes the limit of {limits.TABLE_COLUMNS:,} columns or {limits.TABLE_CELLS:,} cells.",
            "Remove what is not needed.",
        )


def normalized(text: str) -> str:
    """Text in the form in which keywords are compared: in lower case, with single spaces and American spelling."""
    words = " ".join(unicodedata.normalize("NFKC", text).casefold().replace("_", " ").split())
    return words.replace("centre", "center").replace("utilisation", "utilization")


def column_letters(column: int) -> str:
    """A spreadsheet's name for a column that is counted from 0: A, B, … Z, AA."""
    return (column_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def some(items: Iterable[str], most: int = 6) -> str:
    """List the first few items for a message, and count the rest: "a, b and 3 more"."""
    listed = list(items)
    return ", ".join(listed[:most]) + (f" and {len(listed) - most:,} more" if len(listed) > most else "")

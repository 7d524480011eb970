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
TITLE_UNIT = re.compile(r"(?i)(\bin |[(\[])([mµμu]s|msecs?|milliseconds|microseconds|minutes|hours)\b")
UNIT = re.compile(r"[(\[]?((1|req|requests)?/|per )?(%|[nµμum]?s|sec|seconds|min|minutes|h|hours|count|units?|-)[)\]]?")


@dataclass(frozen=True)
class Conventions:
    """What to take a file to mean, where it does not show that itself."""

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
        check_shape(*cells.shape)
        trimmed = pd.DataFrame({i: cells[column].fillna("").str.strip() for i, column in enumerate(cells)})
        trimmed.index = pd.RangeIndex(1, len(trimmed) + 1)
        filled = (trimmed != "").any(axis=1)
        return cls(name, trimmed if filled.all() else trimmed[filled], separator, conventions)

    def head(self) -> dict[int, list[str]]:
        top = self.cells.head(HEAD_ROWS)
        return dict(zip(top.index, top.to_numpy().tolist(), strict=True))

    def table(self, score: Callable[[list[str]], int] = lambda _: 0, *, groups: bool = False) -> "Table":
        """The table under the row that scores most as a header, or else under the first wide row of words.

        With `groups`, a row above a header that repeats itself names groups of columns.
        """
        head = self.head()
        if not head:
            raise ModelError("The table is empty.")
        usual = pd.Series([sum(map(bool, row)) for row in head.values()]).quantile(0.75)

        def rank(number: int) -> tuple[int, bool]:
            filled = [cell for cell in head[number] if cell]
            return score(head[number]), len(filled) > 0.6 * usual and not any(cell[0].isdigit() for cell in filled)

        header = max(head, key=rank)
        headings, last = head[header], header
        above, below = head.get(header - 1), head.get(header + 1)
        named = [folded(cell) for cell in headings if cell]
        if groups and above and len(set(named)) < len(named):
            spread = pd.Series([cell or None for cell in above]).ffill().fillna("")
            headings = [cell and f"{group} {cell}".strip() for group, cell in zip(spread, headings, strict=True)]
        if below and all(UNIT.fullmatch(cell.lower()) for cell in below if cell):
            units, last = [cell.strip("()[]") for cell in below], header + 1
            headings = [_with_unit(cell, unit) for cell, unit in zip(headings, units, strict=True)]
        titles = [cell for number, row in head.items() if number < header for cell in row]
        notes = [
            f"The title {shown(cell)} names a unit, which was not applied. Give units in headings or cells, as in (ms)."
            for cell in titles
            if TITLE_UNIT.search(cell) and not any(cell in heading for heading in headings)
        ]
        return Table(self, header, headings, self.cells.loc[last + 1 :], notes)._without_other_rows()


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
        headings = [folded(heading) for heading in self.headings]
        return next((headings.index(word) for word in words if word in headings), None)

    def place(self, row: int, column: int) -> str:
        sheet = f" of sheet {shown(self.sheet.name)}" if self.sheet.name else ""
        return f"Cell {column_letters(column)}{row}{sheet}, under {shown(self.headings[column])},"

    def fault(self, row: Any, column: int, mend: str) -> ModelError:
        cell = self.body[column][row]
        return ModelError(f"{self.place(row, column)} is {shown(cell) if cell else 'empty'}. {mend}")

    def note_unused(self, columns: Iterable[int]) -> None:
        if names := [self.headings[column] for column in columns if self.headings[column]]:
            self.notes.append(f"Columns that were not used: {some(map(shown, names))}.")

    def _without_other_rows(self) -> Self:
        """Drops a repeated header, and totals and remarks at the foot."""
        body, first = self.body, next(i for i, cell in enumerate(self.headings) if cell)
        header = self.sheet.cells.loc[self.header]
        alike = body[body[first] == header[first]]
        others = list(alike.index[(alike == header).all(axis=1)])
        for number, row in list(body.tail(5).iterrows())[::-1]:
            filled = [cell for cell in row if cell]
            remark = len(filled) == 1 and (filled[0].startswith(("#", "`")) or len(filled[0].split()) > 3)
            if not remark and not any(SUMMARY.fullmatch(cell.lower()) for cell in filled):
                break
            others.append(number)
            self.notes.append(f"Row {number} ({shown(filled[0])}) is a total or a remark, and was left out.")
        self.body = body.drop(others) if others else body
        for column in (i for i, heading in enumerate(self.headings) if not heading):
            cells = self.body[column][self.body[column] != ""]
            if column > first and len(stray := cells[cells.str.match(r"\d")]):
                raise ModelError(
                    f"Cell {column_letters(column)}{stray.index[0]} is {shown(stray.iloc[0])}, but its column has no "
                    "heading. Give it one; or, if a comma in a number has split a cell, put that number in quotes."
                )
            if len(cells):
                self.notes.append(f"Column {column_letters(column)} has no heading, and was not used.")
        return self


def _with_unit(heading: str, unit: str) -> str:
    if not heading or unit in ("", "-", "count", "unit", "units") or heading.endswith((f"({unit})", f"[{unit}]")):
        return heading
    if heading.endswith((")", "]")):
        raise ModelError(f"The column {shown(heading)} has the unit {shown(unit)} in the row below it. Keep one unit.")
    return f"{heading} ({unit})"


def frame_of(rows: Sequence[Sequence[str]]) -> pd.DataFrame:
    check_shape(len(rows), width := max(map(len, rows), default=0))
    return pd.DataFrame([[*row, *[""] * (width - len(row))] for row in rows], dtype="str")


def check_shape(rows: int, columns: int) -> None:
    if columns > limits.TABLE_COLUMNS or rows * columns > limits.TABLE_CELLS:
        raise ModelError(
            f"The table passes the limit of {limits.TABLE_COLUMNS:,} columns or {limits.TABLE_CELLS:,} cells. "
            "Remove what is not needed."
        )


def folded(text: str) -> str:
    """A keyword, whatever its case, spacing and spelling."""
    words = " ".join(unicodedata.normalize("NFKC", text).casefold().replace("_", " ").split())
    return words.replace("centre", "center").replace("utilisation", "utilization")


def column_letters(column: int) -> str:
    return (column_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def some(items: Iterable[str], most: int = 6) -> str:
    found = list(items)
    return ", ".join(found[:most]) + (f" and {len(found) - most:,} more" if len(found) > most else "")

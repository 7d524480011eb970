"""One table or file of measurements, opened but not yet interpreted."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from qnlib.formats.sheet import Sheet, Table, normalized

Columns = Mapping[str, str]
"""The user's new heading for each old one. An empty new heading leaves the column out."""


@dataclass(frozen=True, eq=False)
class Input:
    """A CSV file, one sheet of a workbook, or a whole file that is not a table.

    Attributes:
        name: What messages call it: the file's name, with the sheet's if the workbook has several.
        sheet: Its cells. It has none if the file is not a table.
        header_score: How much a row looks like the header of a table that a person wrote.
        notes: What had to be assumed in opening it, such as its encoding.
        data: The bytes of a file that is not a table, and otherwise None.
    """

    name: str
    sheet: Sheet
    header_score: Callable[[list[str]], int]
    notes: Sequence[str] = ()
    data: bytes | None = field(default=None, repr=False)
    _headings: dict[tuple[tuple[str, str], ...], list[str]] = field(default_factory=dict, init=False, repr=False)

    def table(self, columns: Columns) -> Table:
        """The table under the likeliest header, with the headings replaced as `columns` says."""
        table = self.sheet.table(lambda row: self.header_score(_replaced(row, columns)), groups=True)
        table.headings = _replaced(table.headings, columns)
        return table

    def headings(self, columns: Columns) -> list[str]:
        """The headings of `table`. They are cached, since several readers ask for them in turn."""
        key = tuple(columns.items())
        if key not in self._headings:
            self._headings[key] = self.table(columns).headings
        return self._headings[key]

    def has_row(self, matches: Callable[[list[str]], bool]) -> bool:
        """True if one of the rows at the top of the sheet, where a header may stand, matches."""
        return any(map(matches, self.sheet.head().values()))


def _replaced(headings: list[str], columns: Columns) -> list[str]:
    new_headings = {normalized(old): new.strip() for old, new in columns.items()}
    return [new_headings.get(normalized(heading), heading) for heading in headings]

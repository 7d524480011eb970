"""Follows what has been typed into one table on screen, and writes each change into the draft."""

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from qnlib.dashboard.editing.draft import Draft, new_id
from qnlib.dashboard.editing.pasting import Paste, filling
from qnlib.dashboard.editing.sheets import Sheet
from qnlib.formats.cells import Cell

Row = dict[str, Cell]


class TableEdits:
    """The edits of one table on screen.

    Streamlit reports all of a table's edits since it was drawn, by row position. This class maps positions to the
    draft's row ids, and writes only the cells that differ from the last report.
    """

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self.drawn = sheet.cells()
        self._columns = sheet.columns + sheet.continued  # as last drawn, since labels change without a redraw
        self._drawn_ids = [row["id"] for row in sheet.rows]
        self._added_ids: list[str] = []
        self._reported: dict[str, Row] = {key: dict(row) for key, row in zip(self._drawn_ids, self.drawn, strict=True)}
        # The draft's cells at the last call of `is_outdated`, and the rows that this table has edited since.
        self._checked = copy.deepcopy(self._reported)
        self._edited_ids: set[str] = set()

    def is_outdated(self, sheet: Sheet) -> bool:
        """Whether another table has changed a row that this one shows, since the last call."""
        before, edited_here = self._checked, self._edited_ids
        now = {row["id"]: cells for row, cells in zip(sheet.rows, sheet.cells(), strict=True)}
        self._checked, self._edited_ids = now, set()
        self._columns = sheet.columns + sheet.continued
        return bool(_differing(before, now) - edited_here)

    def apply(self, draft: Draft, report: Mapping[str, Any]) -> None:
        """Write into the draft whatever is new in the table's report of its edits."""
        edited = {int(position): row for position, row in report.get("edited_rows", {}).items()}
        deleted, added = set(report.get("deleted_rows", [])), report.get("added_rows", [])
        on_screen: dict[str, Row] = {
            key: row | edited.get(position, {})
            for position, (key, row) in enumerate(zip(self._drawn_ids, self.drawn, strict=True))
            if position not in deleted
        }
        self._added_ids = self._ids_of(added)
        on_screen |= {key: dict(row) for key, row in zip(self._added_ids, added, strict=True)}
        self._write(draft, on_screen)

    def paste(self, draft: Draft, paste: Paste) -> list[str]:
        """Write a block into the draft, and return remarks on it. The table must then be drawn afresh."""
        ids, rows = list(self._reported), list(self._reported.values())
        cells, remarks = filling(paste, self._columns, rows, can_grow=self.sheet.section is not None)
        on_screen = dict(self._reported)
        for position, row in cells.items():
            key = ids[position] if position < len(ids) else new_id()
            on_screen[key] = on_screen.get(key, {}) | row
        self._write(draft, on_screen)
        return remarks

    def _write(self, draft: Draft, on_screen: dict[str, Row]) -> None:
        section = self.sheet.section
        existing = {row["id"]: row for row in (draft.get(section, []) if section else self.sheet.rows)}
        rows = {key: existing.get(key, {"id": key}) for key in on_screen}
        if section and (rows or section in draft):
            draft[section] = list(rows.values())
        for key, cells in on_screen.items():
            for column in self.sheet.columns:
                if column.write and cells.get(column.key) != self._reported.get(key, {}).get(column.key):
                    column.write(draft, rows[key], cells.get(column.key))
            for column in self.sheet.continued:
                if column.write and column.key in cells:
                    column.write(draft, rows[key], cells[column.key])
        self._edited_ids |= _differing(self._reported, on_screen)
        self._reported = on_screen

    def _ids_of(self, added: Sequence[Row]) -> list[str]:
        """The ids of the added rows. They move up when one is deleted, so they are matched by content or name first."""
        unmatched = list(self._added_ids)
        ids: dict[int, str] = {}
        tests: list[Callable[[Row, Row], object]] = [
            lambda old, new: old == new and any(new.values()),
            lambda old, new: new.get("name") and old.get("name") == new["name"],
            lambda old, new: len(added) >= len(self._added_ids),
        ]
        for is_same in tests:
            for position, row in enumerate(added):
                matches = (key for key in unmatched if is_same(self._reported[key], row))
                if position not in ids and (key := next(matches, None)):
                    ids[position] = key
                    unmatched.remove(key)
        return [ids.get(position) or new_id() for position in range(len(added))]


def _differing(old: Mapping[str, Row], new: Mapping[str, Row]) -> set[str]:
    """The ids of the rows that were added, deleted or changed."""
    return {key for key in old.keys() | new.keys() if old.get(key) != new.get(key)}

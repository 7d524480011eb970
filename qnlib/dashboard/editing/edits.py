"""Follows what has been typed into one table on screen, and writes each change into the draft."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

from qnlib.dashboard.editing.draft import Draft, new_id
from qnlib.dashboard.editing.sheets import Sheet
from qnlib.formats.cells import Cell

Row = dict[str, Cell]


class TableEdits:
    """A table reports all its edits since it was drawn, by position. Only what is new since the last report counts."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self.drawn = sheet.cells()
        self._ids = [row["id"] for row in sheet.rows]
        self._added: list[str] = []
        self._last: dict[str, Row] = {key: dict(row) for key, row in zip(self._ids, self.drawn, strict=True)}
        self._known, self._touched = copy.deepcopy(self._last), set[str]()

    def is_outdated(self, sheet: Sheet) -> bool:
        """Whether another table has changed a row that this one shows, since the last time that this was asked."""
        before, touched = self._known, self._touched
        self._known, self._touched = {row["id"]: own for row, own in zip(sheet.rows, sheet.cells(), strict=True)}, set()
        return any(before.get(key) != self._known.get(key) for key in (before.keys() | self._known.keys()) - touched)

    def apply(self, draft: Draft, report: Mapping[str, Any]) -> None:
        edited = {int(position): row for position, row in report.get("edited_rows", {}).items()}
        deleted, added = set(report.get("deleted_rows", [])), report.get("added_rows", [])
        now: dict[str, Row] = {
            key: row | edited.get(position, {})
            for position, (key, row) in enumerate(zip(self._ids, self.drawn, strict=True))
            if position not in deleted
        }
        self._added = self._ids_of(added)
        now |= {key: dict(row) for key, row in zip(self._added, added, strict=True)}

        rows = {
            row["id"]: row for row in (draft.get(self.sheet.section, []) if self.sheet.section else self.sheet.rows)
        }
        rows = {key: rows.get(key, {"id": key}) for key in now}
        if self.sheet.section and (rows or self.sheet.section in draft):
            draft[self.sheet.section] = list(rows.values())
        for key, row in now.items():
            for column in self.sheet.columns:
                if column.write and row.get(column.key) != self._last.get(key, {}).get(column.key):
                    column.write(draft, rows[key], row.get(column.key))
        self._touched |= {key for key in now.keys() | self._last.keys() if now.get(key) != self._last.get(key)}
        self._last = now

    def _ids_of(self, added: Sequence[Row]) -> list[str]:
        """Added rows close up when one is deleted, so they are recognized by content, then name, then order."""
        free = list(self._added)
        found: dict[int, str] = {}
        for same in (
            lambda old, new: old == new and any(new.values()),
            lambda old, new: new.get("name") and old.get("name") == new["name"],
            lambda old, new: len(added) >= len(self._added),
        ):
            for position, row in enumerate(added):
                matches = (key for key in free if position not in found and same(self._last[key], row))  # type: ignore[no-untyped-call]
                if key := next(matches, None):
                    found[position] = key
                    free.remove(key)
        return [found.get(position) or new_id() for position in range(len(added))]

"""Builds the columns of the editable tables."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from qnlib.dashboard.editing.draft import Draft
from qnlib.dashboard.editing.sheets import Column, put, text
from qnlib.formats import cells
from qnlib.formats.cells import Cell
from qnlib.model.fields import Document, Part
from qnlib.model.inputs import INPUTS, InputKey
from qnlib.model.keys import TableColumn
from qnlib.model.parts import Demand


def label_column(label: str) -> Column:
    """The rows' names, which cannot be edited here."""
    return Column("name", label, lambda row: row["name"], None, numeric=False)


def nested_column(
    section: str | None,
    path: tuple[str, ...],
    label: str,
    parse: Callable[[Any], object],
    help: str | None,
    words: Callable[[Any], object] = lambda value: value,
    **looks: Any,
) -> Column:
    """A column for a key of the row, or for a key of an object in the row, which is removed once it is empty.

    A table whose rows are fixed must give their `section`, because its rows are those of an earlier draft. `words`
    turns a value into what the cell shows.
    """
    *outer, key = path

    def show(row: Document) -> object:
        return words((row.get(outer[0], {}) if outer else row).get(key))

    def write(target: Draft, row: Document, cell: Cell) -> None:
        if section:
            row = next((current for current in target[section] if current["id"] == row["id"]), {})
        put(row.setdefault(outer[0], {}) if outer else row, key, parse(cell))
        if outer and not row[outer[0]]:
            del row[outer[0]]

    return Column(" ".join(path), label, show, write, help, **looks)


def choice_column(
    section: str | None,
    path: tuple[str, ...],
    label: str,
    choices: Mapping[Any, str],
    help: str | None,
    default: object = None,
) -> Column:
    """A column that offers `choices`, which gives the words for each value. Choosing the default removes the key."""
    values = {words: value for value, words in choices.items() if value != default}

    def words(value: object) -> object:
        return choices.get(default if value is None else value, value)

    return nested_column(section, path, label, values.get, help, words, options=tuple(choices.values()), numeric=False)


def names_column(key: str, label: str, names: Mapping[str, str]) -> Column:
    """A column whose cells hold several classes or centers. `names` gives the name for each id."""
    ids = {name: row_id for row_id, name in names.items()}

    def parse(cell: Any) -> object:
        return [ids.get(name, name) for name in cell or ()] or None

    def words(value: Any) -> object:
        return [names.get(row_id, row_id) for row_id in value or ()]

    return nested_column(None, (key,), label, parse, None, words, options=tuple(ids), numeric=False, several=True)


def declared_columns(
    draft: Draft, section: str, part: type[Part], rows: Sequence[Document], inside: tuple[str, ...] = ()
) -> list[Column]:
    """The columns that a part's inputs declare, for a table of fixed rows. `inside` leads from a row to the part."""
    unit, columns = draft.get("time_unit", "s"), []
    for key, declared in _keys_with_columns(part, [row.get(inside[0], {}) for row in rows] if inside else rows):
        path, label = (*inside, key.key), declared.label + key.unit_suffix(unit)
        if key.choices:
            columns.append(choice_column(section, path, label, key.choices, declared.help, key.default))
        else:
            parse, words = _number_parser(key, unit), partial(cells.as_shown, kind=key.dimension or "", unit=unit)
            columns.append(nested_column(section, path, label, parse, declared.help, words))
    return columns


def declared_demand_columns(draft: Draft, class_id: str, class_name: str | None) -> list[Column]:
    """The columns that a demand's inputs declare, for one class. Its name, if given, goes before each label."""
    unit, entries = draft.get("time_unit", "s"), draft["demands"].get(class_id, {})

    def column(key: InputKey, declared: TableColumn) -> Column:
        def show(row: Document) -> object:
            entry = entries.get(row["id"])
            return cells.as_shown(entry.get(key.key), key.dimension or "", unit) if isinstance(entry, dict) else None

        def write(target: Draft, row: Document, cell: Cell) -> None:
            demands = target["demands"].setdefault(class_id, {})
            old = demands.get(row["id"], 0)
            demands[row["id"]] = dict(old) if isinstance(old, dict) else {"service_time": old}
            put(demands[row["id"]], key.key, text(cell) if key.choices else _number_parser(key, unit)(cell))

        label = (f"{class_name}: {declared.label.lower()}" if class_name else declared.label) + key.unit_suffix(unit)
        typed = Column(f"{key.key} {class_id}", label, show, write, declared.help)
        return replace(typed, options=tuple(key.choices), numeric=False) if key.choices else typed

    objects = [entry for entry in entries.values() if isinstance(entry, dict)]
    return [column(key, declared) for key, declared in _keys_with_columns(Demand, objects)]


def _keys_with_columns(part: type[Part], contents: Sequence[Document]) -> Iterable[tuple[InputKey, TableColumn]]:
    for key in INPUTS[part]:
        if key.column:
            is_needed = key.column.needed_by
            if is_needed is None or any(key.key in content or is_needed(content) for content in contents):
                yield key, key.column


def _number_parser(key: InputKey, unit: str) -> Callable[[Cell], object]:
    return lambda cell: cells.typed(cell, key.dimension or "share", unit)

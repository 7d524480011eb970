"""The Model page's tables of load levels and fixed loads, and how the levels and a class's own load are kept in step.

A class's load always rules: its levels are scaled to have it as their mean. So an edit of the levels sets that load.
"""

import statistics
from collections.abc import Mapping
from typing import Any

import numpy as np

from qnlib.dashboard.editing.columns import choice_column, label_column
from qnlib.dashboard.editing.draft import Draft, is_non_negative, named_rows, type_of
from qnlib.dashboard.editing.sheets import Column, Sheet, name_column, put
from qnlib.formats import cells
from qnlib.formats.cells import Cell
from qnlib.model.fields import Document
from qnlib.model.levels import stated_levels
from qnlib.model.model import Model
from qnlib.model.parts import LOAD_FIELDS
from qnlib.model.wording import field_value, load_value
from qnlib.solvers.interpretation.interpreted import Interpretation
from qnlib.studies.naming import quoted
from qnlib.support.wording import listed, with_unit


def level_sheet(draft: Draft) -> Sheet:
    """The load levels. Editing one also sets each class's load to the mean of its levels."""
    unit = draft.get("time_unit", "s")

    def write_weight(target: Draft, level: Document, cell: Cell) -> None:
        put(level, "weight", cells.number(cell, "share"))
        _set_mean_loads(target)

    def load_column(class_row: Document) -> Column:
        class_id, kind = class_row["id"], _load_kind(class_row)

        def show(level: Document) -> object:
            return cells.as_shown(_loads_of(level).get(class_id), kind, unit)

        def write(target: Draft, level: Document, cell: Cell) -> None:
            put(loads := _loads_of(level), class_id, cells.typed(cell, kind, unit))
            put(level, "loads", [{"class": key, "load": load} for key, load in loads.items()] or None)
            _set_mean_loads(target)

        explanation = "Empty means the load in the table of classes."
        return Column(f"load {class_id}", with_unit(class_row["name"], kind, unit), show, write, explanation)

    explanation = "How long it lasts, such as 8 for 8 hours, or 30%."
    weight = Column("weight", "Weight", lambda level: level.get("weight"), write_weight, explanation)
    columns = (name_column("Level"), weight, *map(load_column, named_rows(draft, "classes")))
    return Sheet(columns, draft.get("load_levels", []), "load_levels")


def fixed_load_sheet(draft: Draft) -> Sheet:
    """Whether each class's load is scaled with those of all classes."""
    explanation = "A fixed load, such as background work, changes only where its class is named."
    choices = {False: "grows too", True: "stays fixed"}
    fixed = choice_column("classes", ("fixed_load",), "When all loads grow", choices, explanation, False)
    return Sheet((label_column("Class"), fixed), named_rows(draft, "classes"), None)


def overwritten_loads(before: Draft, after: Draft) -> dict[str, float]:
    """By class id: the loads that the edit from `before` to `after` replaced, if it was one of the load levels."""
    edited = {key for key in before.keys() | after.keys() if before.get(key) != after.get(key)}
    if edited != {"load_levels", "classes"}:
        return {}
    old_loads = {row["id"]: row.get(_load_field(row)) for row in before["classes"]}
    return {
        row["id"]: old
        for row in named_rows(after, "classes")
        if isinstance(old := old_loads.get(row["id"]), int | float) and old != row.get(_load_field(row))
    }


def overwritten_sentence(draft: Draft, old_loads: Mapping[str, float]) -> str:
    """Says which loads an edit of the levels has changed."""

    def in_words(row: Document, load: float) -> str:
        return field_value(_load_field(row), load, draft.get("time_unit", "s"))

    return " ".join(
        f"The load of {quoted(row['name'])} went from {in_words(row, old_loads[row['id']])} to "
        f"{in_words(row, row[_load_field(row)])}, the mean of its levels."
        for row in draft["classes"]
        if row["id"] in old_loads
    )


def set_loads(draft: Draft, loads: Mapping[str, float]) -> None:
    """Give classes these loads, by id. Their levels stay as they are typed, and so are scaled."""
    for row in draft["classes"]:
        if row["id"] in loads:
            row[_load_field(row)] = loads[row["id"]]


def scaled_level_sentences(model: Model) -> list[str]:
    """For each class whose levels are not solved as they are typed: the loads that are solved."""
    interpretation, (weights, typed) = Interpretation(model), stated_levels(model)
    solved = interpretation.at(interpretation.loads[None]).loads

    def in_words(c: int, load: float) -> str:
        return load_value(load, model.classes[c], model.time_unit)

    return [
        f"The load of {quoted(row.name)} in the table of classes, {in_words(c, row.load)}, rules. "
        f"Its levels here have a mean of {in_words(c, float(weights @ typed[:, c]))}, so they are scaled to "
        f"{listed([in_words(c, load) for load in solved[:, c].tolist()])}."
        for c, row in enumerate(model.classes)
        if not np.allclose(solved[:, c], typed[:, c], rtol=1e-5, atol=0)
    ]


def use_levels_as_typed(draft: Draft) -> None:
    """Make the levels rule: fill their empty cells with the load that each stands for, and take the means."""
    levels = [level for level in draft.get("load_levels", []) if "weight" in level]
    listed_ids = {class_id for level in levels for class_id in _loads_of(level)}
    usual = {row["id"]: row.get(_load_field(row)) for row in draft["classes"] if row["id"] in listed_ids}
    for level in levels:
        level["loads"] = [{"class": key, "load": load} for key, load in (usual | _loads_of(level)).items()]
    _set_mean_loads(draft, least_levels=1)


def _load_field(class_row: Document) -> str:
    return LOAD_FIELDS[type_of("classes", class_row)][0]


def _load_kind(class_row: Document) -> str:
    return "rate" if type_of("classes", class_row) == "transaction" else "count"


def _loads_of(level: Document) -> Document:
    return {entry["class"]: entry["load"] for entry in level.get("loads", [])}


def _set_mean_loads(draft: Draft, least_levels: int = 2) -> None:
    """Give each class whose levels are all filled in their weighted mean as its load."""
    levels = [level for level in draft.get("load_levels", []) if level.keys() - {"id"}]
    weights = [level.get("weight") for level in levels]
    if len(levels) < least_levels or not all(map(is_non_negative, weights)) or not any(weights):
        return
    for row in draft["classes"]:
        loads: list[Any] = [_loads_of(level).get(row["id"]) for level in levels]
        if all(map(is_non_negative, loads)):
            row[_load_field(row)] = float(f"{statistics.fmean(loads, weights):.12g}")

"""Rewrites of a whole model file's content. They accept unfinished content too, so that editors can use them."""

from collections.abc import Mapping
from typing import Any

from qnlib.model import units
from qnlib.model.changes.kinds import KINDS
from qnlib.model.fields import Document
from qnlib.model.keys import Reference, Unit
from qnlib.model.model import Model
from qnlib.model.parts import CustomerClass
from qnlib.model.walk import rewritten
from qnlib.support.wording import rate_unit


def renamed(document: Document, classes: Mapping[str, str], centers: Mapping[str, str]) -> Document:
    """The content with every reference to a class or center renamed. The "name" in their own rows is left alone."""
    new_names = {"class": classes, "center": centers}

    def rename(reference: Reference, name: Any, _: Document) -> Any:
        return new_names[reference.kind].get(name, name)

    return rewritten(Model, document, Reference, rename)


def in_unit(document: Document, unit: str) -> Document:
    """The same system with its times and rates converted to another time unit."""
    old_unit = document.get("time_unit", "s")
    return _converted(document, {"time": (old_unit, unit), "rate": (old_unit, unit)}) | {"time_unit": unit}


def relabelled(document: Document, unit: str) -> Document:
    """Another system, whose times and rates are shown as the same numbers, but in another time unit."""
    old_unit = document.get("time_unit", "s")
    as_shown = _converted(document, {"rate": (old_unit, rate_unit(old_unit))})
    return _converted(as_shown, {"rate": (rate_unit(unit), unit)}) | {"time_unit": unit}


def _converted(document: Document, conversions: Mapping[str, tuple[str, str]]) -> Document:
    """The content with the numbers of each dimension in `conversions` taken from the first unit to the second."""
    # An editor's draft refers to a class by its row's "id".
    open_classes = {row.get("id", row.get("name")) for row in _class_rows(document) if _is_open(row)}

    def convert(marker: Unit, value: Any, holder: Document) -> Any:
        dimension = marker.dimension(holder) if callable(marker.dimension) else marker.dimension
        if dimension == "load":
            dimension = "rate" if holder.get("class") in open_classes else None
        if dimension is None or dimension not in conversions:
            return value
        return units.converted(value, dimension, *conversions[dimension])

    return rewritten(Model, document, Unit, convert)


def _class_rows(document: Document) -> list[Document]:
    """The classes of the baseline, and those that changes add."""
    adding_ops = [op for op, kind in KINDS.items() if issubclass(kind, CustomerClass)]
    alternatives = [*document.get("scenarios", []), *document.get("upgrades", [])]
    changes = [change for alternative in alternatives for change in alternative.get("changes", [])]
    return [*document["classes"], *(change for change in changes if change.get("op") in adding_ops)]


def _is_open(row: Document) -> bool:
    return bool(row["type"] == "transaction") if "type" in row else "arrival_rate" in row

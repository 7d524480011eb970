"""Whole-model rewrites of a file's content. They work on unfinished content too, so editors can use them."""

from collections.abc import Mapping
from typing import Any

from qnlib.model import units
from qnlib.model.fields import Document

CLASS_REFERENCES = ("class", "classes")
CENTER_REFERENCES = ("center", "centers", "cpu", "from", "to")
REFERRING_SECTIONS = (
    "memory",
    "paging",
    "aggregates",
    "load_levels",
    "overhead",
    "scenarios",
    "goals",
    "upgrades",
    "measured",
)


def renamed(document: Document, classes: Mapping[str, str], centers: Mapping[str, str]) -> Document:
    """The content with every reference to a class or center renamed. Their own rows are left as they are."""

    def by_center(row: Mapping[str, Any]) -> Document:
        return {centers.get(name, name): value for name, value in row.items()}

    def referring(node: Any, key: str) -> Any:
        if isinstance(node, dict):
            found = {inner: referring(value, inner) for inner, value in node.items() if inner != "demands"}
            if "demands" in node:
                names = classes if node.get("op") == "add_center" else centers
                found["demands"] = {names.get(name, name): entry for name, entry in node["demands"].items()}
            return found
        if isinstance(node, list):
            return [referring(item, key) for item in node]
        names = classes if key in CLASS_REFERENCES else centers if key in CENTER_REFERENCES else {}
        return names.get(node, node)

    result = document | {key: referring(document[key], key) for key in REFERRING_SECTIONS if key in document}
    result["demands"] = {classes.get(name, name): by_center(row) for name, row in document["demands"].items()}
    if "routing" in document:
        result["routing"] = {
            classes.get(name, name): routing
            | {"enter": by_center(routing["enter"])}
            | (
                {"next": by_center({k: by_center(row) for k, row in routing["next"].items()})}
                if "next" in routing
                else {}
            )
            for name, routing in document["routing"].items()
        }
    return result


def in_unit(document: Document, unit: str) -> Document:
    """The same system with its times and rates restated in another unit."""
    factor = units.SECONDS[document.get("time_unit", "s")] / units.SECONDS[unit]

    open_classes = {row.get("id", row.get("name")) for row in _class_rows(document) if _is_open(row)}

    def meaning(node: Document, key: str) -> str:
        """The field whose unit a general key such as "value" has."""
        if key == "value" and "measure" not in node:
            return str(node.get("field"))
        if key in ("limit", "value"):
            return {"response_time": "time", "throughput": "arrival_rate"}.get(node.get("measure", ""), key)
        return "arrival_rate" if key == "load" and node.get("class") in open_classes else key

    def restated(node: Any, key: str) -> Any:
        if isinstance(node, dict):
            if key == "demands":
                return {name: restated(entry, "demand") for name, entry in node.items()}
            found = {inner: restated(value, meaning(node, inner)) for inner, value in node.items()}
            for pairs, first in (("lifetime", "frames"), ("measured", meaning(node, "load"))):
                if isinstance(node.get(pairs), list):
                    found[pairs] = [[restated(size, first), restated(time, "time")] for size, time in node[pairs]]
            return found
        if isinstance(node, list):
            return [restated(item, key) for item in node]
        if isinstance(node, int | float) and key in (*units.TIMES, *units.RATES):
            # Fifteen digits, so that 0.03 s becomes 30 ms and not 30.000000000000004.
            return float(f"{node * factor if key in units.TIMES else node / factor:.15g}")
        return node

    sections = {
        key: restated(document[key], key) for key in ("classes", "centers", *REFERRING_SECTIONS) if key in document
    }
    demands = {name: restated(row, "demands") for name, row in document["demands"].items()}
    return document | sections | {"demands": demands, "time_unit": unit}


def _class_rows(document: Document) -> list[Document]:
    """The classes of the baseline, and those that changes add."""
    alternatives = [*document.get("scenarios", []), *document.get("upgrades", [])]
    changes = [change for alternative in alternatives for change in alternative.get("changes", [])]
    return [*document["classes"], *(change for change in changes if change.get("op") == "add_class")]


def _is_open(row: Document) -> bool:
    return bool(row["type"] == "transaction") if "type" in row else "arrival_rate" in row

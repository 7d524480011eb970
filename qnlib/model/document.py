"""Whole-model rewrites of a file's content. They work on unfinished content too, so editors can use them."""

import copy
from collections.abc import Mapping
from typing import Any

from qnlib.model import units
from qnlib.model.fields import Document

CLASS_REFERENCES = ("class", "classes")
CENTER_REFERENCES = ("center", "centers", "cpu", "from", "to")
REFERRING_SECTIONS = ("memory", "paging", "scenarios")


def renamed(document: Document, classes: Mapping[str, str], centers: Mapping[str, str]) -> Document:
    """The content with every reference to a class or center renamed. Their own rows are left as they are."""

    def by_center(row: Mapping[str, Any]) -> Document:
        return {centers.get(name, name): value for name, value in row.items()}

    def referring(node: Any, key: str) -> Any:
        if isinstance(node, dict):
            return {inner: referring(value, inner) for inner, value in node.items()}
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

    def restated(node: Any, key: str) -> Any:
        if isinstance(node, dict):
            return {k: restated(v, node["field"] if k == "value" else k) for k, v in node.items()}
        if isinstance(node, list):
            if key == "lifetime":
                return [[frames, restated(time, "time")] for frames, time in node]
            return [restated(item, key) for item in node]
        if isinstance(node, int | float) and key in (*units.TIMES, *units.RATES):
            # Fifteen digits, so that 0.03 s becomes 30 ms and not 30.000000000000004.
            return float(f"{node * factor if key in units.TIMES else node / factor:.15g}")
        return node

    result: Document = copy.deepcopy(document) | {"time_unit": unit}
    for key in ("classes", "centers", *REFERRING_SECTIONS):
        if key in result:
            result[key] = restated(result[key], key)
    for row in result["demands"].values():
        row.update({center: restated(entry, "demand") for center, entry in row.items()})
    return result

"""The small models that lessons hand to the Model page."""

from collections.abc import Mapping
from typing import Any

from qnlib.model.fields import Document
from qnlib.model.model import Model


def users(population: float, think_time: float) -> Document:
    if not think_time:
        return {"name": "jobs", "type": "batch", "population": population}
    return {"name": "users", "type": "terminal", "population": population, "think_time": think_time}


def arrivals(rate: float, name: str = "requests") -> Document:
    return {"name": name, "type": "transaction", "arrival_rate": rate}


def one_class(
    name: str, part: Document, demands: Mapping[str, Any], centers: Mapping[str, Document] | None = None, **rest: Any
) -> Model:
    """`centers` gives the fields of those that are not plain single servers, and `rest` other keys of the file."""
    rows = [{"name": center} | (centers or {}).get(center, {}) for center in demands]
    head = {"format": 1, "name": name, "description": "From a lesson on the Learn page."}
    return Model.from_dict(head | {"classes": [part], "centers": rows, "demands": {part["name"]: dict(demands)}} | rest)

"""Builders for the small models that lessons solve, and offer to open on the Model page."""

from collections.abc import Mapping
from typing import Any

from qnlib.model.fields import Document
from qnlib.model.model import Model


def closed_class(population: float, think_time: float) -> Document:
    """A terminal class named "users", or without think time, a batch class named "jobs"."""
    if not think_time:
        return {"name": "jobs", "type": "batch", "population": population}
    return {"name": "users", "type": "terminal", "population": population, "think_time": think_time}


def open_class(arrival_rate: float, name: str = "requests") -> Document:
    return {"name": name, "type": "transaction", "arrival_rate": arrival_rate}


def one_class(
    name: str,
    customer_class: Document,
    demands: Mapping[str, Any],
    center_fields: Mapping[str, Document] | None = None,
    **other_keys: Any,
) -> Model:
    """A model with one class, and a center for each key of `demands`.

    A center is a single server unless `center_fields` says otherwise. `other_keys` are further keys of the model file.
    """
    document = {
        "format": 1,
        "name": name,
        "description": "From a lesson on the Learn page.",
        "classes": [customer_class],
        "centers": [{"name": center} | (center_fields or {}).get(center, {}) for center in demands],
        "demands": {customer_class["name"]: dict(demands)},
    }
    return Model.from_dict(document | other_keys)

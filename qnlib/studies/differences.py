"""What differs between the inputs of two models."""

import math

from qnlib.change_wording import field_value
from qnlib.model.model import Model, services
from qnlib.model.overhead import restated

FIELDS = {
    "classes": ("type", "population", "think_time", "arrival_rate", "priority", "share", "growth"),
    "centers": ("type", "servers", "rate_multipliers", "discipline"),
    "memory": ("capacity", "order"),
}
DEFAULTS = {"priority": 0, "share": 1, "growth": 0, "discipline": "ps", "servers": 1, "visits": 1, "demand": 0}


def differences(before: Model, after: Model) -> list[tuple[str, str, str]]:
    """Each input that changed, with its old and new value, in words."""
    old, new = inputs(restated(before)), inputs(restated(after))
    rows = []
    for field, place in {**old, **new}:
        first, second = old.get((field, place)), new.get((field, place))
        both = [DEFAULTS.get(field) if value is None else value for value in (first, second)]
        numbers = [value for value in both if isinstance(value, int | float)]
        if both[0] != both[1] and not (len(numbers) == 2 and math.isclose(*numbers, rel_tol=1e-12)):
            values = (field_value(field, value, before.time_unit) for value in (first, second))
            rows.append((f"{field.replace('_', ' ').capitalize()} of {place}", next(values), next(values)))
    return rows


def inputs(model: Model) -> dict[tuple[str, str], object]:
    """Every input, by field and place."""
    found: dict[tuple[str, str], object] = {
        (
            field,
            f"{'class' if section == 'classes' else 'center'} {part.name}" if field == "type" else part.name,
        ): getattr(part, field)
        for section, fields in FIELDS.items()
        for part in getattr(model, section)
        for field in fields
    }
    for part in model.classes:
        for center, service in services(model, part.name).items():
            place = f"{part.name} at {center}"
            found |= {("demand", place): service.demand, ("visits", place): service.visits}
    for overhead in model.overhead:
        words = f"{100 * overhead.slope:.3g}% more demand at twice the load"
        found["overhead", f"{overhead.class_name} at {overhead.center}"] = words
    return found

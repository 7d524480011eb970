"""What differs between the inputs of two models."""

import math

from qnlib.model.changes.overhead import restated
from qnlib.model.changes.setting import DISK_FIELDS, DISK_TIMES, PAGING_FIELDS
from qnlib.model.levels import stated_levels
from qnlib.model.model import Model
from qnlib.model.subsystems import written_paths
from qnlib.model.system import services
from qnlib.model.wording import field_value, field_words

FIELDS = {
    "classes": (
        "type",
        "population",
        "think_time",
        "arrival_rate",
        "priority",
        "share",
        "guaranteed_throughput",
        "growth",
    ),
    "centers": ("type", "servers", "interference", "rate_multipliers", "discipline"),
    "memory": ("capacity", "order"),
}
DEFAULTS = {
    "priority": 0,
    "share": 1,
    "growth": 0,
    "discipline": "ps",
    "servers": 1,
    "visits": 1,
    "demand": 0,
    "scv": 1,
    "interference": 0,
    "hit_ratio": 0,
    "read_ratio": 1,
    "foreign": 0,
}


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
            rows.append((f"{field_words(field).capitalize()} of {place}", next(values), next(values)))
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
            entry = model.demands[part.name].get(center)
            found |= {
                (field, place): getattr(entry, field, None) for field in ("scv", "branch_probability", *DISK_TIMES)
            }
    for disk in model.centers:
        if disk.io:
            found |= {(field, disk.name): getattr(disk.io, field) for field in DISK_FIELDS}
            found["paths", disk.name] = written_paths(disk.io.paths)
    for domain in model.memory:
        found["classes", domain.name] = ", ".join(domain.classes)
        found["swap_time", domain.name] = domain.swap and domain.swap.time
        found["swap_device", domain.name] = domain.swap and domain.swap.center + " (dedicated)" * domain.swap.dedicated
    for paging in model.paging:
        found |= {(field, paging.class_name): getattr(paging, field) for field in PAGING_FIELDS}
        found["paging_device", paging.class_name] = paging.center
        found["lifetime", paging.class_name] = "; ".join(f"{frames:g}: {time:.4g}" for frames, time in paging.lifetime)
    found |= {("foreign", element.name): element.foreign for element in model.path_elements}
    for aggregate in model.aggregates:
        found["centers", aggregate.name] = ", ".join(aggregate.centers)
        found["rates", aggregate.name] = aggregate.throughputs or ("simulated" if aggregate.simulate else "solved")
    for own, levels in zip(model.classes, stated_levels(model)[1].T.tolist(), strict=True):
        found["load_levels", own.name] = tuple(levels) if len(set(levels)) > 1 else None
    for overhead in model.overhead:
        words = f"{100 * overhead.slope:.3g}% more demand at twice the load"
        found["overhead", f"{overhead.class_name} at {overhead.center}"] = words
    return found

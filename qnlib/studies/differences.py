"""What differs between the inputs of two models."""

import math

from qnlib.model.changes.overhead import restated
from qnlib.model.fields import Part
from qnlib.model.inputs import INPUTS
from qnlib.model.levels import stated_levels
from qnlib.model.model import Model
from qnlib.model.parts import Demand
from qnlib.model.subsystems import RATE_SOURCES, InputOutput, MemoryDomain, Paging, Swap, written_paths
from qnlib.model.system import services
from qnlib.model.wording import field_value, field_words, load_value
from qnlib.support.wording import figure, percentage, rate

Inputs = dict[tuple[str, str], object]  # by field, and by the name of the place that has it

# An input at its default is no different from an absent one.
DEFAULTS = {
    key.name: key.default
    for keys in INPUTS.values()
    for key in keys
    if key.listed == "unless_default" and key.default is not None
}


def differences(before: Model, after: Model) -> list[tuple[str, str, str]]:
    """Each input that changed: its name, its old value and its new value, all in words."""
    old, new = inputs(restated(before)), inputs(restated(after))
    rows, unit = [], before.time_unit
    for field, place in old | new:
        old_value, new_value = old.get((field, place)), new.get((field, place))
        if not _is_same(*(DEFAULTS.get(field) if value is None else value for value in (old_value, new_value))):
            name = f"{field_words(field).capitalize()} of {place}"
            rows.append((name, field_value(field, old_value, unit), field_value(field, new_value, unit)))
    return rows


def inputs(model: Model) -> Inputs:
    """Every input of a model: the keys that are marked as an `Input`, and a summary of each list and subsystem."""
    values: Inputs = {}
    for noun, rows in (("class", model.classes), ("center", model.centers)):
        for row in rows:
            # A class and a center can share a name, and both have a type.
            values |= {
                (field, f"{noun} {place}" if field == "type" else place): value
                for (field, place), value in _marked(type(row), row, row.name).items()
            }
    for domain in model.memory:
        values |= _marked(MemoryDomain, domain, domain.name)
    for customer_class in model.classes:
        for center, service in services(model, customer_class.name).items():
            place = f"{customer_class.name} at {center}"
            values |= _marked(Demand, model.demands[customer_class.name].get(center), place)
            values |= {("demand", place): service.demand, ("visits", place): service.visits}
    return values | _subsystem_inputs(model)


def _subsystem_inputs(model: Model) -> Inputs:
    values: Inputs = {}
    for disk in model.centers:
        if disk.io:
            values |= _marked(InputOutput, disk.io, disk.name)
            values["paths", disk.name] = written_paths(disk.io.paths)
    for domain in model.memory:
        values["classes", domain.name] = ", ".join(domain.classes)
        values |= _marked(Swap, swap := domain.swap, domain.name)
        values["swap_device", domain.name] = swap and swap.center + (" (dedicated)" if swap.dedicated else "")
    for paging in model.paging:
        values |= _marked(Paging, paging, paging.class_name)
        values["paging_device", paging.class_name] = paging.center
        values["lifetime", paging.class_name] = "; ".join(
            f"{figure(frames)}: {figure(time)}" for frames, time in paging.lifetime
        )
    values |= {("foreign", element.name): element.foreign for element in model.path_elements}
    for aggregate in model.aggregates:
        values["centers", aggregate.name] = ", ".join(aggregate.centers)
        measured = ", ".join(rate(value, model.time_unit) for value in aggregate.throughputs or ())
        values["rates", aggregate.name] = measured or RATE_SOURCES[aggregate.simulate]
    for customer_class, levels in zip(model.classes, stated_levels(model)[1].T.tolist(), strict=True):
        loads = ", ".join(load_value(load, customer_class, model.time_unit) for load in levels)
        values["load_levels", customer_class.name] = loads if len(set(levels)) > 1 else None
    for overhead in model.overhead:
        words = f"{percentage(overhead.slope)} more demand at twice the load"
        values["overhead", f"{overhead.class_name} at {overhead.center}"] = words
    return values


def _marked(part: type[Part], holder: object, place: str) -> Inputs:
    """The inputs of one part. They are all None if `holder` is absent, or is a bare number in place of a Demand."""
    return {(key.name, place): getattr(holder, key.key, None) for key in INPUTS[part] if key.listed != "never"}


def _is_same(old: object, new: object) -> bool:
    if isinstance(old, int | float) and isinstance(new, int | float):
        return math.isclose(old, new, rel_tol=1e-12)
    return old == new

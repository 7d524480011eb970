"""The numbers of a model that can be varied, each as a change with its amount left out."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from qnlib.model.changes.kinds import AMOUNTS
from qnlib.model.changes.overhead import restated
from qnlib.model.fields import Document
from qnlib.model.model import Model
from qnlib.model.parts import LOAD_FIELDS, Demand
from qnlib.model.system import services
from qnlib.studies.axes import round_step
from qnlib.support.errors import ModelError, shown


class Parameter(NamedTuple):
    label: str
    template: Document
    current: float
    low: float  # a range worth looking at
    high: float
    whole: bool = False

    @property
    def step(self) -> float:
        return 1.0 if self.whole else round_step((self.high - self.low) / 200)

    def values(self, low: float, high: float, count: int) -> list[float]:
        values = np.linspace(low, high, count)
        return [float(f"{value:.12g}") for value in np.unique(values.round() if self.whole else values)]

    def around(self, value: float) -> list[float]:
        """Values that span both this one and the current one."""
        low, high = 0.7 * min(value, self.current or value), 1.3 * max(value, self.current)
        return self.values(max(low, 1), high + 1, 41) if self.whole else self.values(low, high, 41)


def with_amount(template: Mapping[str, Any], amount: float) -> Document:
    if not isinstance(template, Mapping) or str(template.get("op")) not in AMOUNTS:
        raise ModelError(
            f'{shown(template)} has no amount to vary. Give a change without it, such as {{"op": "scale_load"}}.'
        )
    return {**template, AMOUNTS[template["op"]]: amount}


def parameters(model: Model) -> dict[str, Parameter]:
    """By label: those of whole centers and classes first, then those of single demands."""
    return {
        parameter.label: parameter
        for parameter in (*_of_parts(model), *_of_subsystems(model), *_of_demands(restated(model)))
    }


def speed_label(center: str) -> str:
    return f"Speed of {center} (×)"


def _field(label: str, field: str, place: Document, current: float, *, whole: bool = False) -> Parameter:
    template = {"op": "set", **place, "field": field}
    if whole:
        return Parameter(label, template, current, min(current, 1), max(math.ceil(2 * current), 4), current % 1 == 0)
    step = round_step((current or 1) / 100)
    return Parameter(label, template, current, min(10 * step, current), step * math.ceil(2 * (current or 1) / step))


def _of_parts(model: Model) -> Iterator[Parameter]:
    unit = model.time_unit
    for center in model.centers:
        yield Parameter(speed_label(center.name), {"op": "speed_up", "center": center.name}, 1, 0.5, 5)
    for part in model.classes:
        for field in LOAD_FIELDS[part.type]:
            suffix = {"think_time": f" ({unit})", "arrival_rate": f" (/{unit})"}.get(field, "")
            label = f"{field.replace('_', ' ').capitalize()} of {part.name}{suffix}"
            yield _field(label, field, {"class": part.name}, getattr(part, field), whole=field == "population")
    yield Parameter("Load of all classes (×)", {"op": "scale_load"}, 1, 0.2, 3)
    for center in model.centers:
        if center.type == "queueing" and not center.io:
            yield _field(f"Servers at {center.name}", "servers", {"center": center.name}, center.servers, whole=True)
        if center.type == "queueing":
            yield Parameter(f"Cache hit ratio at {center.name}", {"op": "cache", "center": center.name}, 0, 0, 0.95)


def _of_subsystems(model: Model) -> Iterator[Parameter]:
    for domain in model.memory:
        yield _field(f"Capacity of {domain.name}", "capacity", {"domain": domain.name}, domain.capacity, whole=True)
        if domain.swap:
            label = f"Swap time of {domain.name} ({model.time_unit})"
            yield _field(label, "swap_time", {"domain": domain.name}, domain.swap.time)
    for paging in model.paging:
        yield _field(f"Frames of {paging.class_name}", "frames", {"class": paging.class_name}, paging.frames)
    disciplines = {center.discipline for center in model.centers}
    for part in model.classes:
        if "biased_ps" in disciplines:
            yield _field(f"Share of {part.name}", "share", {"class": part.name}, part.share)
        if part.guaranteed_throughput:
            label = f"Guaranteed throughput of {part.name} (/{model.time_unit})"
            yield _field(label, "guaranteed_throughput", {"class": part.name}, part.guaranteed_throughput)
    for center in model.centers:
        setting = {"op": "set", "center": center.name}
        if center.io:
            yield Parameter(f"Hit ratio of {center.name}", setting | {"field": "hit_ratio"}, center.io.hit_ratio, 0, 1)
        if center.servers > 1:
            label = f"Interference at {center.name}"
            yield Parameter(
                label, setting | {"field": "interference"}, center.interference, 0, max(center.interference, 0.5)
            )
        for name, row in model.demands.items():
            if center.discipline != "ps" and row.get(center.name):
                scv = getattr(row[center.name], "scv", 1)
                found = _field(f"Scv of {name} at {center.name}", "scv", {"class": name, "center": center.name}, scv)
                # A stated branch probability allows only so much variability.
                chance = min(getattr(row[center.name], "branch_probability", None) or 1, 1 - 1e-9)
                yield found._replace(high=max(min(found.high, math.floor(0.95 * (1 + chance) / (1 - chance))), scv))
    if model.load_levels:
        yield Parameter("Swings of the load (×)", {"op": "spread_load"}, 1, 0, 1)


def _of_demands(model: Model) -> Iterator[Parameter]:
    unit = model.time_unit
    for part in model.classes:
        routing = model.routing.get(part.name)
        for center, service in services(model, part.name).items():
            place, where = {"class": part.name, "center": center}, f"of {part.name} at {center}"
            if service.demand:
                yield _field(f"Demand {where} ({unit})", "demand", place, service.demand)
            if service.demand and (routing or isinstance(model.demands[part.name][center], Demand)):
                yield _field(f"Service time {where} ({unit})", "service_time", place, service.time)
                if not routing:
                    yield _field(f"Visits {where}", "visits", place, service.visits)
        for source, row in routing.next.items() if routing else ():
            for target, chance in row.items():
                if 0 < chance < 1:
                    template = {"op": "route", "class": part.name, "from": source, "to": target}
                    yield Parameter(
                        f"Chance that {part.name} go from {source} to {target}", template, chance, 0.05, 0.95
                    )

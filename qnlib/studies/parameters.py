"""The numbers of a model that a slider or a sweep can vary, each as a change whose amount is left out."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from qnlib.model.changes.kinds import KINDS
from qnlib.model.changes.overhead import restated
from qnlib.model.fields import Document
from qnlib.model.inputs import input_named
from qnlib.model.model import Model
from qnlib.model.parts import LOAD_FIELDS, Demand
from qnlib.model.system import services
from qnlib.model.wording import field_words
from qnlib.studies.axes import round_step
from qnlib.support.errors import ModelError, shown
from qnlib.support.wording import unit_factor

SLIDER_STEPS = 200
# `Parameter.around` gives this many values, from 30% below the lower of two values to 30% above the higher.
POINTS_AROUND, BELOW, ABOVE = 41, 0.7, 1.3


class Parameter(NamedTuple):
    """One number that can be varied."""

    title: str
    template: Document  # the change that sets it, without its amount
    current: float
    low: float  # the ends of a range worth looking at
    high: float
    whole: bool = False  # whether only whole numbers are offered
    is_factor: bool = False
    factor: float = 1.0  # what its values are multiplied by to be in the unit that the title names

    @property
    def label(self) -> str:
        return f"{self.title} (×)" if self.is_factor else self.title

    @property
    def step(self) -> float:
        return 1.0 if self.whole else round_step((self.high - self.low) / SLIDER_STEPS)

    @property
    def is_workload(self) -> bool:
        """Whether it is a load or a think time, which is the same whatever is done to the system."""
        load_fields = {field for fields in LOAD_FIELDS.values() for field in fields}
        return self.template["op"] == "scale_load" or self.template.get("field") in load_fields

    def is_load_of(self, class_name: str, model: Model) -> bool:
        """Whether it varies only that class's population or arrival rate."""
        if self.template["op"] == "scale_load":
            return len(model.classes) == 1
        return self.is_workload and self.template["class"] == class_name and self.template["field"] != "think_time"

    def stops(self, most: int) -> list[float]:
        """The current value, and up to about `most` round ones over the range."""
        step = max(round_step((self.high - self.low) / most), float(self.whole))
        multiples = range(math.ceil(self.low / step - 1e-9), math.floor(self.high / step + 1e-9) + 1)
        others = (float(f"{multiple * step:.12g}") for multiple in multiples)
        return sorted([self.current, *(value for value in others if not math.isclose(value, self.current))])

    def values(self, low: float, high: float, count: int) -> list[float]:
        """At most `count` evenly spaced, distinct values."""
        values = np.linspace(low, high, count)
        return [float(f"{value:.12g}") for value in np.unique(values.round() if self.whole else values)]

    def around(self, value: float) -> list[float]:
        """Values over a range that holds both this value and the current one."""
        low, high = BELOW * min(value, self.current or value), ABOVE * max(value, self.current)
        if self.whole:
            low, high = max(low, 1), high + 1
        return self.values(low, high, POINTS_AROUND)


def with_amount(template: Mapping[str, Any], amount: float) -> Document:
    """The change that a template describes, with this amount."""
    kind = KINDS.get(str(template.get("op"))) if isinstance(template, Mapping) else None
    if kind is None or kind.amount_key is None:
        raise ModelError(
            f"{shown(template)} has no amount to vary.", 'Give a change without it, such as {"op": "scale_load"}.'
        )
    return {**template, kind.amount_key: amount}


def parameters(model: Model) -> dict[str, Parameter]:
    """The model's parameters by label: those of whole centers and classes first, and those of single demands last."""
    return {
        parameter.label: parameter
        for parameter in (*_of_centers_and_classes(model), *_of_subsystems(model), *_of_demands(restated(model)))
    }


def speed_parameter(center: str) -> Parameter:
    return Parameter(f"Speed of {center}", {"op": "speed_up", "center": center}, 1, 0.5, 5, is_factor=True)


def _input(model: Model, field: str, target: Document, current: float, *, whole: bool = False) -> Parameter:
    """The parameter for a field that `set` can set, with a range up to about twice its current value."""
    owner = target.get("class") or target.get("domain")
    place = (f" of {owner}" if owner else "") + (f" at {target['center']}" if "center" in target else "")
    title = field_words(field).capitalize() + place + input_named(field).unit_suffix(model.time_unit)
    template = {"op": "set", **target, "field": field}
    if whole:
        return Parameter(title, template, current, min(current, 1), max(math.ceil(2 * current), 4), current % 1 == 0)
    factor = unit_factor(input_named(field).dimension, model.time_unit)
    usual = current or 1 / factor
    step = round_step(usual / 100)
    low, high = min(10 * step, current), step * math.ceil(2 * usual / step)
    return Parameter(title, template, current, low, high, factor=factor)


def _of_centers_and_classes(model: Model) -> Iterator[Parameter]:
    for center in model.centers:
        yield speed_parameter(center.name)
    for customer_class in model.classes:
        for field in LOAD_FIELDS[customer_class.type]:
            current = getattr(customer_class, field)
            yield _input(model, field, {"class": customer_class.name}, current, whole=field == "population")
    if not all(customer_class.fixed_load for customer_class in model.classes):
        yield Parameter("Load of all classes", {"op": "scale_load"}, 1, 0.2, 3, is_factor=True)
    for center in model.centers:
        if center.type == "queueing" and not center.io:
            yield _input(model, "servers", {"center": center.name}, center.servers, whole=True)
        if center.type == "queueing":
            yield Parameter(f"Cache hit ratio at {center.name}", {"op": "cache", "center": center.name}, 0, 0, 0.95)


def _of_subsystems(model: Model) -> Iterator[Parameter]:
    for domain in model.memory:
        yield _input(model, "capacity", {"domain": domain.name}, domain.capacity, whole=True)
        if domain.swap:
            yield _input(model, "swap_time", {"domain": domain.name}, domain.swap.time)
    for paging in model.paging:
        yield _input(model, "frames", {"class": paging.class_name}, paging.frames)
    has_biased_sharing = any(center.discipline == "biased_ps" for center in model.centers)
    for customer_class in model.classes:
        target = {"class": customer_class.name}
        if has_biased_sharing:
            yield _input(model, "share", target, customer_class.share)
        if customer_class.guaranteed_throughput:
            yield _input(model, "guaranteed_throughput", target, customer_class.guaranteed_throughput)
    for center in model.centers:
        target = {"center": center.name}
        if center.io:
            hit_ratio = _input(model, "hit_ratio", target, center.io.hit_ratio)
            yield hit_ratio._replace(title=f"Hit ratio of {center.name}", low=0, high=1)
        if center.servers > 1:
            interference = _input(model, "interference", target, center.interference)
            yield interference._replace(low=0, high=max(center.interference, 0.5))
        for name, demands in model.demands.items():
            if center.discipline != "ps" and (entry := demands.get(center.name)):
                scv = _input(model, "scv", {"class": name} | target, getattr(entry, "scv", 1))
                yield scv._replace(high=max(min(scv.high, _highest_scv(entry)), scv.current))
    if model.load_levels:
        yield Parameter("Swings of the load", {"op": "spread_load"}, 1, 0, 1, is_factor=True)


def _highest_scv(entry: Demand | float) -> int:
    """A stated branch probability p needs an scv below (1 + p) / (1 − p). This stays 5% short of that."""
    p = min(getattr(entry, "branch_probability", None) or 1, 1 - 1e-9)
    return math.floor(0.95 * (1 + p) / (1 - p))


def _of_demands(model: Model) -> Iterator[Parameter]:
    for name in (customer_class.name for customer_class in model.classes):
        routing = model.routing.get(name)
        for center, service in services(model, name).items():
            target = {"class": name, "center": center}
            if service.demand:
                yield _input(model, "demand", target, service.demand)
            if service.demand and (routing or isinstance(model.demands[name][center], Demand)):
                yield _input(model, "service_time", target, service.time)
                if not routing:
                    yield _input(model, "visits", target, service.visits)
        for source, row in routing.next.items() if routing else ():
            for to, probability in row.items():
                if 0 < probability < 1:
                    template = {"op": "route", "class": name, "from": source, "to": to}
                    yield Parameter(f"Chance that {name} go from {source} to {to}", template, probability, 0.05, 0.95)

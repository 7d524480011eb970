"""The change that makes a demand grow with load, and what every other change must do to keep that overhead right."""

import statistics
from collections.abc import Iterator
from functools import partial
from typing import Literal, TypeVar

from pydantic import Field

from qnlib.model.changes.base import Change, MenuContext, MenuEntry
from qnlib.model.changes.form import Button, Caption, Control, NumberBox, Row, center_select, class_select, unit_scale
from qnlib.model.changes.moves import faster
from qnlib.model.changes.setting import set_demand
from qnlib.model.fields import Document
from qnlib.model.keys import CenterName, ClassName, Load, Time
from qnlib.model.system import System, demands_of, index_of
from qnlib.model.wording import load_value
from qnlib.support.errors import ModelError
from qnlib.support.wording import duration, with_unit

AnySystem = TypeVar("AnySystem", bound=System)

# A fitted line that falls by less than this fraction of the demand is level, but for rounding.
ROUNDING = 1e-12
# Below this factor the demand has all but vanished, and a line stated from there would be extremely steep.
LEAST_RESTATED_FACTOR = 1e-3


class FitOverhead(Change):
    """Makes a demand follow the least-squares line through measured (load, demand) pairs."""

    op: Literal["overhead"]
    class_name: ClassName = Field(alias="class")
    center: CenterName
    measured: tuple[tuple[Load, Time], ...] = Field(min_length=2)

    def apply(self, system: System, document: Document) -> None:
        """Lazowska et al., Algorithm 13.1, with a straight line as its simple curve."""
        loads, demands = zip(*self.measured, strict=True)
        customer_class = system.classes[index_of("class", self.class_name, system.classes)]
        in_words = partial(load_value, customer_class=customer_class, unit=system.time_unit)
        if len(set(loads)) < 2:
            raise ModelError(
                f"Every measurement is at the load {in_words(loads[0])}.", "Give two different loads at least."
            )
        slope, intercept = statistics.linear_regression(loads, demands)
        load = customer_class.load or statistics.fmean(loads)
        demand = intercept + slope * load
        if slope * max(loads) < -ROUNDING * max(demands) or demand <= 0:
            raise ModelError(
                f"The measured demand must grow with load, and be above 0 at the load {in_words(load)}.",
                "Check the measurements.",
            )
        set_demand(system, document, self.class_name, self.center, "demand", demand)
        place = {"class": self.class_name, "center": self.center}
        others = [entry for entry in document.get("overhead", []) if not place.items() <= entry.items()]
        relative_slope = round(max(slope, 0) * load / demand, 15)
        document["overhead"] = [*others, place | {"load": load, "slope": relative_slope}]

    def sentence(self, unit: str) -> str:
        first, last = (duration(demand, unit) for _, demand in (min(self.measured), max(self.measured)))
        return f"Let the demand of {self.class_name} at {self.center} grow with load, from {first} to {last}"

    def title(self, unit: str) -> str:
        return f"Overhead of {self.class_name} at {self.center}"

    def form(self, system: System) -> Iterator[Control]:
        yield Row([class_select(system), center_select(system)])
        yield Caption("Demands measured at different loads. The demand follows the straight line through them.")
        is_open = any(row.is_open for row in system.classes if row.name == self.class_name)
        dimension, unit = "rate" if is_open else None, system.time_unit
        for row in range(len(self.measured)):
            label = with_unit(f"Load {row + 1}", dimension, unit)
            load = NumberBox(label, ("measured", row, 0), unit_scale(dimension, unit))
            yield Row([load, NumberBox(f"Demand {row + 1} ({unit})", ("measured", row, 1))])
        add = Button("Add a measurement", lambda change: change["measured"].append(change["measured"][-1]))
        remove = Button("Remove the last", lambda change: change["measured"].pop())
        yield Row([add, remove] if len(self.measured) > 2 else [add])

    @classmethod
    def menu(cls, context: MenuContext) -> Iterator[MenuEntry]:
        load, demand = context.first_class.load or 1, context.bottleneck_demand
        measured = [[load, demand], [2 * load, float(f"{1.1 * demand:.6g}")]]  # 10% more at twice the load
        keys = {"class": context.first_class.name, "center": context.bottleneck, "measured": measured}
        yield MenuEntry(130, "Overhead that grows with load", keys)


def restated(model: AnySystem) -> AnySystem:
    """An equivalent model in which each demand with overhead is stated at its class's present load.

    Changes and tables can then work with the demands that are in effect.
    """
    loads = {customer_class.name: customer_class.load for customer_class in model.classes}
    if all(loads[overhead.class_name] in (0, overhead.load) for overhead in model.overhead):
        return model
    document = model.to_dict()
    for overhead, row in zip(model.overhead, document["overhead"], strict=True):
        load, demands = loads[overhead.class_name], document["demands"][overhead.class_name]
        if load and (factor := overhead.factor(load)) > LEAST_RESTATED_FACTOR and overhead.center in demands:
            demands[overhead.center] = faster(demands[overhead.center], 1 / factor)
            row.update(load=load, slope=overhead.slope * load / overhead.load / factor)
    return type(model).from_dict(document)


def with_moved_overhead(before: System, after: AnySystem) -> AnySystem:
    """The model `after` a move of work between centers, with slopes such that the moved work grows as it did before."""
    if not before.overhead:
        return after
    entries = []
    for name, load in {overhead.class_name: overhead.load for overhead in before.overhead}.items():
        slopes = {overhead.center: overhead.slope for overhead in before.overhead if overhead.class_name == name}
        old, new = demands_of(before, name), demands_of(after, name)
        lost = {center: demand - new.get(center, 0) for center, demand in old.items() if demand > new.get(center, 0)}
        # Slopes are averaged with demands as weights: first over the work that left, then at each center that gained.
        moved_slope = sum(slopes.get(center, 0) * demand for center, demand in lost.items()) / (sum(lost.values()) or 1)
        for center, demand in new.items():
            if (gained := demand - old.get(center, 0)) > 0:
                slopes[center] = (slopes.get(center, 0) * (demand - gained) + moved_slope * gained) / demand
        entries += [
            {"class": name, "center": center, "load": load, "slope": slope} for center, slope in slopes.items() if slope
        ]
    return type(after).from_dict(after.to_dict() | {"overhead": entries})

"""Changes that add or remove a class or a center."""

from collections.abc import Iterable, Iterator
from typing import Literal

from pydantic import Field

from qnlib.model.changes.base import Change, MenuContext, MenuEntry, free_name
from qnlib.model.changes.form import (
    Control,
    MultiSelect,
    NumberBox,
    Row,
    Select,
    TextBox,
    center_select,
    class_select,
    names,
    unit_scale,
)
from qnlib.model.fields import Document
from qnlib.model.inputs import input_named
from qnlib.model.keys import ByCenter, ByClass, CenterName, ClassName
from qnlib.model.parts import ALL_LOAD_FIELDS, LOAD_FIELDS, Center, CustomerClass, DemandEntry
from qnlib.model.routing import bypassing
from qnlib.model.system import System, forget
from qnlib.model.wording import count_of_customers, field_label
from qnlib.support.errors import ModelError, shown
from qnlib.support.wording import rate

# What the form fills in when a new class's type is changed.
STARTING_LOADS = {"population": 5, "think_time": 10, "arrival_rate": 0}
DEMANDS_PER_ROW = 3


class AddClass(CustomerClass, Change):
    """Adds a class, with its demands by center."""

    op: Literal["add_class"]
    demands: ByCenter[DemandEntry]

    def apply(self, system: System, document: Document) -> None:
        row = self.as_row()
        document["demands"][self.name] = row.pop("demands")
        document["classes"].append(row)

    def sentence(self, unit: str) -> str:
        return f"Add the class {self.name}, with {self._load_in_words(unit)}"

    def _load_in_words(self, unit: str) -> str:
        return rate(self.load, unit) if self.is_open else count_of_customers(self.load, self)

    def title(self, unit: str) -> str:
        return f"With {self.name} ({self._load_in_words(unit)})"

    def form(self, system: System) -> Iterator[Control]:
        def set_type(change: Document, new_type: str) -> None:
            old_loads = {field: change.pop(field, STARTING_LOADS[field]) for field in ALL_LOAD_FIELDS}
            change.update({field: old_loads[field] for field in LOAD_FIELDS[new_type]}, type=new_type)

        yield TextBox("Name of the new class", "name")
        loads = [
            NumberBox(
                field_label(field, system.time_unit), field, unit_scale(input_named(field).dimension, system.time_unit)
            )
            for field in LOAD_FIELDS[self.type]
        ]
        yield Row([Select("Type", "type", {name: name for name in LOAD_FIELDS}, set_type), *loads])
        yield MultiSelect("It visits", "demands", names(system.centers), store=_keep_demands)
        yield from _demand_boxes("at", self.demands, system.time_unit)

    @classmethod
    def menu(cls, context: MenuContext) -> Iterator[MenuEntry]:
        # Like the first class, with a tenth of its load.
        first = context.first_class
        load = (first.load or 1) / 10
        keys = {
            "name": free_name("New class", names(context.system.classes)),
            "type": first.type,
            "demands": {center: demand for center, demand in context.demands.items() if demand},
            **{field: getattr(first, field) for field in LOAD_FIELDS[first.type]},
            first.load_field: load if first.is_open else max(round(load), 1),
        }
        yield MenuEntry(250, "Add a class", keys)


class AddCenter(Center, Change):
    """Adds a center, with its demands by class."""

    op: Literal["add_center"]
    demands: ByClass[DemandEntry] = Field({}, validate_default=True)

    def apply(self, system: System, document: Document) -> None:
        row = self.as_row()
        for name, entry in row.pop("demands", {}).items():
            document["demands"][name][self.name] = entry
            if routing := document.get("routing", {}).get(name):
                # A routed class visits it once, on the way in.
                routing.setdefault("next", {})[self.name] = routing["enter"]
                routing["enter"] = {self.name: 1}
        insert_center(system, document, len(system.centers), row)

    def sentence(self, unit: str) -> str:
        return f"Add the center {self.name}"

    def title(self, unit: str) -> str:
        return f"With {self.name}"

    def form(self, system: System) -> Iterator[Control]:
        def set_type(change: Document, new_type: str) -> None:
            change.update(type=new_type, servers=1)

        yield TextBox("Name of the new center", "name")
        if self.type != "load_dependent":
            servers = [NumberBox("Servers", "servers", default=1)] if self.type == "queueing" else []
            yield Row([Select("Type", "type", {"queueing": "queueing", "delay": "delay"}, set_type), *servers])
        yield MultiSelect("Visited by", "demands", names(system.classes), store=_keep_demands)
        yield from _demand_boxes("of", self.demands, system.time_unit)

    @classmethod
    def menu(cls, context: MenuContext) -> Iterator[MenuEntry]:
        name = free_name("New center", context.ranked_centers)
        demands = {context.first_class.name: context.bottleneck_demand / 2}
        yield MenuEntry(260, "Add a center", {"name": name, "demands": demands})


class RemoveClass(Change):
    """Removes a class."""

    op: Literal["remove_class"]
    class_name: ClassName = Field(alias="class")

    def apply(self, system: System, document: Document) -> None:
        if len(system.classes) == 1:
            raise ModelError(f"{shown(self.class_name)} is the only class.", "Add another before removing it.")
        document["classes"] = [row for row in document["classes"] if row["name"] != self.class_name]
        forget(document, "class", [self.class_name])

    def sentence(self, unit: str) -> str:
        return f"Remove the class {self.class_name}"

    def title(self, unit: str) -> str:
        return f"Without {self.class_name}"

    def form(self, system: System) -> Iterator[Control]:
        yield Row([class_select(system)])

    @classmethod
    def menu(cls, context: MenuContext) -> Iterator[MenuEntry]:
        if len(context.system.classes) > 1:
            yield MenuEntry(270, "Remove a class", {"class": context.system.classes[-1].name})


class RemoveCenter(Change):
    """Removes a center, and the work done there."""

    op: Literal["remove_center"]
    center: CenterName

    def apply(self, system: System, document: Document) -> None:
        if len(system.centers) == 1:
            raise ModelError(f"{shown(self.center)} is the only center.", "Add another before removing it.")
        document["centers"] = [row for row in document["centers"] if row["name"] != self.center]
        for class_name, routing in system.routing.items():
            document["routing"][class_name] = bypassing(routing, self.center)
        forget(document, "center", [self.center])

    def sentence(self, unit: str) -> str:
        return f"Remove the center {self.center}"

    def title(self, unit: str) -> str:
        return f"Without {self.center}"

    def form(self, system: System) -> Iterator[Control]:
        yield Row([center_select(system)])

    @classmethod
    def menu(cls, context: MenuContext) -> Iterator[MenuEntry]:
        if context.other_centers:
            yield MenuEntry(280, "Remove a center", {"center": context.other_centers[-1]})


def insert_center(system: System, document: Document, position: int, row: Document) -> None:
    """Insert a new center's row into `document`. Raises ModelError if `system` already has a center of its name."""
    if row["name"] in names(system.centers):
        raise ModelError(f"There is already a center {shown(row['name'])}.", "Give the new one another name.")
    document["centers"].insert(position, row)


def _keep_demands(change: Document, chosen: list[str]) -> None:
    change["demands"] = {name: change.get("demands", {}).get(name, 0) for name in chosen}


def _demand_boxes(preposition: str, demands: Iterable[str], unit: str) -> Iterator[Row]:
    boxes = [NumberBox(f"Demand {preposition} {name} ({unit})", ("demands", name)) for name in demands]
    for start in range(0, len(boxes), DEMANDS_PER_ROW):
        yield Row(boxes[start : start + DEMANDS_PER_ROW])

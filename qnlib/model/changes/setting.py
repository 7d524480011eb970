"""The change `set`, which can set any key that is marked as an `Input`."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator, WithJsonSchema

from qnlib.model.changes.base import ClassChange, MenuContext, MenuEntry
from qnlib.model.changes.form import SIGNED, Control, NumberBox, Row, Select, Store, names, unit_scale
from qnlib.model.changes.moves import as_object, faster
from qnlib.model.fields import Document, Name, Part, finite_number, int_if_whole
from qnlib.model.inputs import INPUTS, InputKey, input_named
from qnlib.model.keys import CenterName, ClassName, Unit
from qnlib.model.parts import DISK_TIMES, SERVICE_TIMES, Center, CustomerClass, Demand
from qnlib.model.subsystems import InputOutput, MemoryDomain, Paging, Swap
from qnlib.model.system import Service, System, index_of, services
from qnlib.model.wording import field_label, field_value, field_words
from qnlib.support.errors import ModelError, capitalized, shown, suggestion

# Each kind of target, and the parts whose inputs are set through it.
TARGETS: dict[str, tuple[type[Part], ...]] = {
    "center": (Center, InputOutput),
    "class": (CustomerClass, Paging),
    "demand": (Demand,),
    "memory domain": (MemoryDomain, Swap),
}
SETTABLE = {
    target: {key.name: (part, key) for part in parts for key in INPUTS[part] if key.settable}
    for target, parts in TARGETS.items()
}


def _checked_value(value: object) -> object:
    if isinstance(value, str) and value.isprintable():
        return value
    if isinstance(value, list | tuple):
        return tuple(int_if_whole(finite_number(item)) for item in value)
    return int_if_whole(finite_number(value))


Value = Annotated[
    Any,
    PlainValidator(_checked_value),
    WithJsonSchema({"type": ["number", "string", "array"]}),
    Unit(lambda change: input_named(str(change.get("field"))).dimension),
]


class Set(ClassChange):
    """Sets one field of a center, a class, a memory domain, or a class's demand at a center."""

    amount_key = "value"

    op: Literal["set"]
    class_name: ClassName | None = Field(None, alias="class")
    center: CenterName | None = None
    domain: Name | None = None
    field: Name
    value: Value

    def apply(self, system: System, document: Document) -> None:
        classes = self.class_names(system)
        if self.class_name is not None:
            if self.class_name not in classes:
                raise ModelError(f'Class {shown(self.class_name)} is not among "classes".', "Give only one of the two.")
            classes = [self.class_name]
        target = self._target()
        if self.field not in SETTABLE[target]:
            raise ModelError(
                f"A {target} has no field {shown(self.field)} to set.",
                'Name both a "class" and a "center".'
                if self.field in SETTABLE["demand"]
                else suggestion(self.field, SETTABLE[target]),
            )
        part, key = SETTABLE[target][self.field]
        value = None if key.zero_clears and self.value == 0 else self.value
        if target == "demand":
            for name in classes:
                set_demand(system, document, name, str(self.center), self.field, value)
            return
        if target == "class":
            rows = [document["classes"][index_of(target, name, system.classes)] for name in classes]
        elif target == "center":
            rows = [document["centers"][index_of(target, self.center, system.centers)]]
            _keep_type_consistent(rows[0], self.field, value)
        else:
            rows = [document.get("memory", [])[index_of(target, self.domain, system.memory)]]
        for row in rows:
            _content_of(part, row, document, self.field)[key.key] = value

    def _target(self) -> str:
        names_classes = self.class_name is not None or self.classes is not None
        if self.domain is not None and self.center is None and not names_classes:
            return "memory domain"
        if self.domain is None and self.center is not None:
            return "demand" if names_classes else "center"
        if self.domain is None and names_classes:
            return "class"
        raise ModelError(
            "It has no clear target.", 'Say what to set: a "center", a "class", both for a demand, or a "domain" alone.'
        )

    def sentence(self, unit: str) -> str:
        place = f" of {name}" if (name := self.class_name or self.domain) else ""
        place += f" at {self.center}" if self.center else ""
        return f"Set the {field_words(self.field)}{place} to {field_value(self.field, self.value, unit)}"

    def title(self, unit: str) -> str:
        place = " at ".join(filter(None, (self.class_name or self.domain, self.center)))
        setting = f"{field_words(self.field)} {field_value(self.field, self.value, unit)}"
        return f"{place}: {setting}" if place else capitalized(setting)

    def form(self, system: System) -> Iterator[Control]:
        def retarget(key: str) -> Store:
            return lambda change, choice: change.update(_with_present_value(change | {key: choice}, system))

        content, unit = self.as_row(), system.time_unit
        controls: list[Control] = [
            Select(key.capitalize(), key, options, retarget(key))
            for key, options in (
                ("class", names(system.classes)),
                ("domain", names(system.memory)),
                ("center", names(system.centers)),
            )
            if key in content
        ]
        if offered := _offered_values(content, system):
            fields = {field: field_label(field, unit) for field in (*offered, self.field)}
            controls.append(Select("What", "field", fields, retarget("field")))
        key, label = input_named(self.field), "New value" if offered else field_label(self.field, unit)
        if key.choices:
            controls.append(Select(label, "value", key.choices))
        else:
            controls.append(NumberBox(label, "value", SIGNED if key.signed else unit_scale(key.dimension, unit)))
        yield Row(controls)

    @classmethod
    def menu(cls, context: MenuContext) -> Iterator[MenuEntry]:
        system, first = context.system, context.first_class
        of_class, of_demand = {"class": first.name}, {"class": first.name, "center": context.bottleneck}

        def entry(position: int, label: str, target: Document, field: str) -> MenuEntry:
            return MenuEntry(position, label, _with_present_value(target | {"field": field}, system))

        yield entry(40, "Another population or arrival rate", of_class, first.load_field)
        if terminals := [row.name for row in system.classes if row.type == "terminal"]:
            yield entry(50, "Another think time", {"class": terminals[0]}, "think_time")
        yield MenuEntry(70, "Another demand", of_demand | {"field": "demand", "value": context.bottleneck_demand})
        yield entry(140, "Another discipline", {"center": context.bottleneck}, "discipline")
        if len(system.classes) > 1:
            yield entry(150, "Another priority or share", of_class, "priority")
        yield entry(160, "More or less variable service", of_demand, "scv")
        if system.memory:
            yield entry(170, "Another memory or pool size", {"domain": system.memory[0].name}, "capacity")
        if system.paging:
            yield entry(190, "More page frames", {"class": system.paging[0].class_name}, "frames")
        if disks := [center.name for center in system.centers if center.io]:
            yield entry(220, "Another disk setting", {"center": disks[0]}, "hit_ratio")


def set_demand(system: System, document: Document, name: str, center: str, field: str, value: object) -> None:
    """Set one field of a class's demand at a center. A new total demand keeps the visits."""
    demands = document["demands"][name]
    entry = demands.get(center, 0)
    place = f"Class {shown(name)} at center {shown(center)}"
    if field == "visits" and name in system.routing:
        raise ModelError(f"{place}: Its visits follow from its routing.", "Use move, or change the routing.")
    if field == "demand" and isinstance(value, int | float) and value >= 0:
        unlisted = Service(0 if name in system.routing else 1, 0)
        visits = services(system, name).get(center, unlisted).visits
        if value and not visits:
            raise ModelError(
                f"{place}: It makes no visits, so it cannot have a demand of {value:g}.", "Give it visits."
            )
        value = value / visits if visits else 0
    if field in DISK_TIMES:
        if entry and (not isinstance(entry, dict) or "service_time" in entry):
            raise ModelError(
                f"{place}: It has one service time, not seek, latency and transfer.", "Set the service time instead."
            )
        demands[center] = (entry or {}) | {field: value}
    elif field not in ("demand", "service_time"):
        demands[center] = as_object(entry) | {field: value}
    elif not isinstance(entry, dict):
        demands[center] = value
    else:
        disk_time = sum(entry.get(key, 0) for key in DISK_TIMES)
        has_paths = system.centers[index_of("center", center, system.centers)].io
        if disk_time and has_paths and isinstance(value, int | float) and value > 0:
            # Contention for the paths depends on seek, latency and transfer, so they are scaled and not replaced.
            demands[center] = faster(entry, disk_time / value)
        else:
            other_keys = {key: item for key, item in entry.items() if key not in SERVICE_TIMES}
            demands[center] = other_keys | {"service_time": value}


def _keep_type_consistent(center: Document, field: str, value: object) -> None:
    """Before a center's field is set: a queueing center has servers, and a load-dependent one rate multipliers."""
    if field == "rate_multipliers":
        center["type"] = "load_dependent"
        center.pop("servers", None)
    elif field == "type" and value != center.get("type", "queueing"):
        center.pop("servers", None)
        center["rate_multipliers"] = None


def _content_of(part: type[Part], row: Document, document: Document, field: str) -> Document:
    """The content of the part that holds a field: the row of a center, class or domain, or an object attached to it."""
    content: Document | None = row
    if part is InputOutput:
        content, feature = row.get("io"), "paths"
    elif part is Swap:
        content, feature = row.get("swap"), "swapping"
    elif part is Paging:
        entries: list[Document] = document.get("paging", [])
        content = next((paging for paging in entries if paging["class"] == row["name"]), None)
        feature = "paging"
    if content is None:
        raise ModelError(
            f"{shown(row['name'])} has no {feature}, so it has no {field_words(field)} to set.",
            f"Give it {feature} first.",
        )
    return content


def _target_parts(change: Document, system: System) -> list[Part | None]:
    """The parts of `system` that hold the inputs of a change's target. There are none if it has no single target."""
    customer_class = next((row for row in system.classes if row.name == change.get("class")), None)
    center = next((row for row in system.centers if row.name == change.get("center")), None)
    if "domain" in change:
        return [part for domain in system.memory if domain.name == change["domain"] for part in (domain, domain.swap)]
    if customer_class and center:
        entry = system.demands[customer_class.name].get(center.name, 0)
        return [entry if isinstance(entry, Demand) else Demand.model_validate({"service_time": entry})]
    if customer_class and "center" not in change:
        return [customer_class, *(paging for paging in system.paging if paging.class_name == customer_class.name)]
    if center and "class" not in change and "classes" not in change:
        return [center, center.io]
    return []


def _offered_values(change: Document, system: System) -> dict[str, object]:
    """The fields that the form offers for a change's target, each with its present value."""
    values: dict[str, object] = {}
    for part in filter(None, _target_parts(change, system)):
        offered = [key for key in INPUTS[type(part)] if key.settable and key.offered(part)]
        # Every center has a discipline, so that is what a newly chosen center falls back on.
        for key in sorted(offered, key=lambda key: key.name != "discipline"):
            values[key.name] = _starting_value(key, getattr(part, key.key, None))
        if isinstance(part, Demand):
            service = services(system, change["class"]).get(change["center"], Service(1, 0))
            values |= {"demand": service.demand, "visits": service.visits, "service_time": service.time}
    return values


def _starting_value(key: InputKey, value: object) -> object:
    if value is not None:
        return value
    return key.default or next(iter(key.choices or [0]))


def _with_present_value(change: Document, system: System) -> Document:
    """The change with a field that its target has, and with the value that this field has now."""
    if not (values := _offered_values(change, system)):
        return change
    field = change["field"] if change["field"] in values else next(iter(values))
    value = values[field]
    return change | {"field": field, "value": float(f"{value:.12g}") if isinstance(value, float) else value}

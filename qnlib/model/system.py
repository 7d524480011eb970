"""A queueing network and its workloads, checked once and never changed."""

import itertools
import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Annotated, Any, Literal, NamedTuple, Protocol, Self, cast

from pydantic import Field, PlainValidator, ValidationError, WithJsonSchema

from qnlib.model import messages, units
from qnlib.model.fields import Document, Part, Text
from qnlib.model.keys import ByCenter, ByClass, Reference, Rows, row_nouns
from qnlib.model.parts import Center, CustomerClass, Demand, DemandEntry, Overhead, Routing
from qnlib.model.routing import central_server, in_order, routed_visits
from qnlib.model.subsystems import Aggregate, LoadLevel, MemoryDomain, Paging, PathElement
from qnlib.model.walk import REMOVED, references, rewritten
from qnlib.support import limits
from qnlib.support.errors import InvalidModelError, ModelError, Problem, capitalized, shown, unknown

FORMAT = 1
# Stated visits may differ this much from the routing's, since probabilities such as 1/11 are typed rounded.
VISIT_TOLERANCE = 0.005
# For each row. Finding the nearest known name is slow in a large model.
MOST_UNKNOWN_NAMES = 20

TimeUnit = Annotated[str, PlainValidator(units.symbol), WithJsonSchema({"enum": list(units.SPELLINGS)})]


class System(Part):
    """The system that a model describes: all that the solvers read, and all that a change can alter."""

    format: Literal[1] = 1
    name: Text = ""
    description: Text = ""
    time_unit: TimeUnit = "s"
    classes: Annotated[tuple[CustomerClass, ...], Rows("class")] = Field(min_length=1, max_length=limits.CLASSES)
    centers: Annotated[tuple[Center, ...], Rows("center")] = Field(min_length=1, max_length=limits.CENTERS)
    demands: ByClass[ByCenter[DemandEntry]] = Field(description="By class, then by center. A missing demand is 0.")
    routing: ByClass[Routing] = Field({}, validate_default=True, description="By class. Visits follow from it.")
    memory: Annotated[tuple[MemoryDomain, ...], Rows("memory domain")] = ()
    paging: Annotated[tuple[Paging, ...], Rows("paging entry")] = ()
    path_elements: Annotated[tuple[PathElement, ...], Rows("path element")] = ()
    aggregates: Annotated[tuple[Aggregate, ...], Rows("aggregate")] = ()
    load_levels: Annotated[tuple[LoadLevel, ...], Rows("load level")] = ()
    overhead: Annotated[tuple[Overhead, ...], Rows("overhead entry")] = ()

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> Self:
        """Check the content of a model file, and build a model from it.

        Args:
            document: What `json.load` gives for a model file: "classes", "centers", "demands" and any optional keys.

        Returns:
            The model. It shares nothing with `document`.

        Raises:
            ModelError: If the content is not a valid model. The message lists the faults, each with its remedy.
        """
        if not isinstance(document, Mapping):
            raise ModelError(
                f"A model is an object with classes, centers and demands, not {shown(document)}.",
                "Give the content of a model file.",
            )
        version = document.get("format", FORMAT)
        if isinstance(version, bool) or version != FORMAT:
            is_newer = isinstance(version, int | float) and version > FORMAT
            raise ModelError(
                f"The model has format {shown(version)}, but this qnlib reads format {FORMAT}.",
                "Upgrade qnlib to open it." if is_newer else f'Write "format": {FORMAT}.',
            )
        # Editors that check a file against the schema keep its address under "$schema".
        content = {key: value for key, value in document.items() if key != "$schema"} | {"format": FORMAT}
        try:
            return cls.model_validate(content)
        except ValidationError as error:
            cause = error.errors()[0].get("ctx", {}).get("error")
            if isinstance(cause, InvalidModelError):  # from model_post_init, wrapped by Pydantic
                raise cause from None
            raise InvalidModelError(messages.problems(error, content, cls)) from None

    def to_dict(self) -> Document:
        """Give the content of the model's file, which `from_dict` turns back into an equal model.

        Returns:
            A new dict of plain JSON values. Optional keys that were never given are left out.
        """
        return {"format": FORMAT} | self.model_dump(mode="json", exclude_unset=True, exclude_none=True)

    def model_post_init(self, _: object) -> None:
        # Each check relies on the one before it having passed.
        for check in (_duplicate_names, _unknown_names, _unusable_demands):
            if problems := list(check(self)):
                raise InvalidModelError(problems)


class Service(NamedTuple):
    """The visits that one request of a class makes to a center, and the service time of each."""

    visits: float
    time: float

    @property
    def demand(self) -> float:
        return self.visits * self.time


def services(model: System, class_name: str) -> dict[str, Service]:
    """A class's visits and time per visit, by center, whichever way the model gives them."""
    routed = routed_visits(model.routing[class_name]) if class_name in model.routing else None
    by_center = {center: Service(visits, 0.0) for center, visits in (routed or {}).items()}
    for center, entry in model.demands.get(class_name, {}).items():
        visits, time = (entry.visits, entry.time_per_visit) if isinstance(entry, Demand) else (None, entry)
        if routed is not None:
            visits = routed.get(center, 0.0)
        by_center[center] = Service(1.0 if visits is None else visits, time)
    return by_center


def has_only_totals(model: System, class_name: str) -> bool:
    """True if the class has no routing, and each of its demands is a bare number."""
    return class_name not in model.routing and Demand not in set(map(type, model.demands.get(class_name, {}).values()))


def demands_of(model: System, class_name: str) -> Mapping[str, float]:
    """A class's total demand, by center."""
    if has_only_totals(model, class_name):  # as in the largest models, where this saves a pass over the entries
        return cast(Mapping[str, float], model.demands.get(class_name, {}))
    return {center: service.demand for center, service in services(model, class_name).items()}


def routing_of(model: System, class_name: str) -> Routing:
    """The class's routing if it has one, and otherwise a routing that gives its visit counts."""
    if class_name in model.routing:
        return model.routing[class_name]
    visits = visited(model, class_name)
    return central_server(visits) or in_order(visits)


def visited(model: System, class_name: str) -> dict[str, float]:
    """The visits to each center where the class has a demand, in the order of the model's centers."""
    used = {center: service.visits for center, service in services(model, class_name).items() if service.demand}
    return {center.name: used[center.name] for center in model.centers if center.name in used}


def has_fixed_rates(model: System, aggregate: Aggregate) -> bool:
    """True if the aggregate's rates do not depend on its centers' demands.

    That is so when they are measured and one class visits it. With several classes only their ratios are used.
    """
    visitors = [row for row in model.classes if visited(model, row.name).keys() & aggregate.centers]
    return bool(aggregate.throughputs) and len(visitors) == 1


def path_elements(model: System) -> list[str]:
    """The channels, controllers and strings on the disks' paths, from the channels down."""
    paths = [path for center in model.centers if center.io for path in center.io.paths]
    return list(dict.fromkeys(name for depth in itertools.zip_longest(*paths) for name in depth if name))


def scaled_classes(model: System) -> list[str]:
    """The classes that a factor on the whole load scales. Raises ModelError if every class has a fixed load."""
    if names := [customer_class.name for customer_class in model.classes if not customer_class.fixed_load]:
        return names
    raise ModelError(
        "Every class has a fixed load, so a factor on all loads would change nothing.",
        'Name the class to scale, or clear the "fixed_load" of one.',
    )


def demand_cells(model: System) -> int:
    """The size of the model's table of demands: classes × centers."""
    return len(model.classes) * len(model.centers)


class Named(Protocol):
    @property
    def name(self) -> str: ...


def index_of(kind: str, name: object, parts: Iterable[Named]) -> int:
    """The position of a named part. Raises ModelError, with the nearest name, if there is none."""
    names = [part.name for part in parts]
    if not isinstance(name, str) or name not in names:
        raise unknown(kind, name, names)
    return names.index(name)


def known_names(model: System) -> dict[str, dict[str, None]]:
    """The names that a reference can have, in order, under "class" and under "center"."""
    return {
        "class": dict.fromkeys(customer_class.name for customer_class in model.classes),
        "center": dict.fromkeys(center.name for center in model.centers),
    }


def forget(document: Document, kind: str, names: Collection[str]) -> None:
    """Remove from a system's content whatever refers to these deleted parts, of the kind "class" or "center".

    Scenarios, goals, upgrades and measurements keep their references, so that they can say what is missing.
    """

    def remove(reference: Reference, name: str, _: Document) -> object:
        return REMOVED if reference.kind == kind and name in names else name

    if names:
        document.update(rewritten(System, document, Reference, remove))


def level_names(model: System) -> list[str]:
    """The name of each load level. One without a name is called by its position."""
    return [level.name or f"Level {number}" for number, level in enumerate(model.load_levels, start=1)]


def _duplicate_names(model: System) -> Iterator[Problem]:
    for section, rows in model:
        if isinstance(rows, tuple) and rows and hasattr(rows[0], "name"):
            names = level_names(model) if section == "load_levels" else [row.name for row in rows]
            for name, count in Counter(names).items():
                if count > 1:
                    cause = f"The {row_nouns(type(model))[section]} name {shown(name)} is used {count} times."
                    yield Problem(section, cause, "Give each its own name.")
    for (name, center), count in Counter((entry.class_name, entry.center) for entry in model.overhead).items():
        if count > 1:
            yield Problem("overhead", f"Class {shown(name)} has {count} overheads at {shown(center)}.", "Keep one.")


def _unknown_names(model: System) -> Iterator[Problem]:
    """References within the system. Those of a scenario, goal or upgrade are checked only when it is used."""
    known = known_names(model)
    for section, place, referenced in _references_by_row(model):
        missing = [(kind, name) for kind, name in referenced if name not in known[kind]]
        for kind, name in missing[:MOST_UNKNOWN_NAMES]:
            error = unknown(kind, name, known[kind]).at(place)
            yield Problem(section, error.cause, error.remedy)


def _references_by_row(model: System) -> Iterator[tuple[str, str, Iterable[tuple[str, str]]]]:
    """For each row of the system: its section, its place in words, and the (kind, name) of what it refers to."""
    yield "demands", "Demands", zip(itertools.repeat("class"), model.demands)
    for name, demands in model.demands.items():
        yield "demands", f"The demands of class {shown(name)}", zip(itertools.repeat("center"), demands)
        for center, entry in demands.items():
            if type(entry) is Demand and (referenced := references(entry)):
                yield "demands", f"The demand of class {shown(name)} at center {shown(center)}", referenced
    yield "routing", "Routing", zip(itertools.repeat("class"), model.routing)
    for name, routing in model.routing.items():
        yield "routing", f"The routing of class {shown(name)}", references(routing)
    for section in System.model_fields:
        rows = getattr(model, section)
        for row in rows if isinstance(rows, tuple) else ():
            if referenced := references(row):
                has_name = hasattr(row, "name")
                place = f"{row_nouns(System)[section]} {shown(row.name)}" if has_name else section.replace("_", " ")
                yield section, capitalized(place), referenced


def _unusable_demands(model: System) -> Iterator[Problem]:
    for name in (customer_class.name for customer_class in model.classes):
        if has_only_totals(model, name) and any(demands_of(model, name).values()):
            continue
        try:
            class_services = services(model, name)
        except ModelError as error:
            yield Problem("routing", f"The routing of class {shown(name)}: {error.cause}", error.remedy)
            continue
        if name in model.routing and (conflicts := list(_conflicts_with_routing(model, name, class_services))):
            yield from conflicts
        elif not any(service.demand for service in class_services.values()):
            yield Problem("demands", f"Class {shown(name)} has no demand.", "Give it some time at one center at least.")


def _conflicts_with_routing(model: System, name: str, class_services: Mapping[str, Service]) -> Iterator[Problem]:
    for center, entry in model.demands.get(name, {}).items():
        stated_visits, routed = entry.visits if isinstance(entry, Demand) else None, class_services[center]
        place = f"Class {shown(name)} at center {shown(center)}"
        if stated_visits is not None and not math.isclose(stated_visits, routed.visits, rel_tol=VISIT_TOLERANCE):
            yield Problem(
                "routing",
                f"{place}: {stated_visits:g} visits are stated, but the routing gives {routed.visits:.6g}.",
                "Leave the visits out, or correct the routing.",
            )
        elif stated_visits is None and routed.time and not routed.visits:
            yield Problem(
                "routing",
                f"{place}: It has a service time, but the routing never leads there.",
                "Route to it, or clear the time.",
            )

"""A queueing network and its workloads, checked once and never changed."""

import itertools
import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Annotated, Any, Literal, NamedTuple, Protocol, Self, cast

from pydantic import Field, PlainValidator, ValidationError, WithJsonSchema

from qnlib.model import messages, units
from qnlib.model.fields import ByName, Document, Part, Text
from qnlib.model.parts import Center, CustomerClass, Demand, DemandEntry, Overhead, Routing
from qnlib.model.routing import central_server, in_order, routed_visits
from qnlib.model.subsystems import Aggregate, LoadLevel, MemoryDomain, Paging, PathElement
from qnlib.support import limits
from qnlib.support.errors import InvalidModelError, ModelError, Problem, shown, unknown

FORMAT = 1
# Stated visits may differ this much from the routing's, since probabilities such as 1/11 are typed rounded.
VISIT_TOLERANCE = 0.005

TimeUnit = Annotated[str, PlainValidator(units.symbol), WithJsonSchema({"enum": list(units.SPELLINGS)})]


class System(Part):
    """The system that a model describes: all that the solvers read, and all that a change can alter."""

    format: Literal[1] = 1
    name: Text = ""
    description: Text = ""
    time_unit: TimeUnit = "s"
    classes: tuple[CustomerClass, ...] = Field(min_length=1, max_length=limits.CLASSES)
    centers: tuple[Center, ...] = Field(min_length=1, max_length=limits.CENTERS)
    demands: ByName[ByName[DemandEntry]] = Field(description="By class, then by center. A missing demand is 0.")
    routing: ByName[Routing] = Field({}, validate_default=True, description="By class. Visits follow from it.")
    memory: tuple[MemoryDomain, ...] = ()
    paging: tuple[Paging, ...] = ()
    path_elements: tuple[PathElement, ...] = ()
    aggregates: tuple[Aggregate, ...] = ()
    load_levels: tuple[LoadLevel, ...] = ()
    overhead: tuple[Overhead, ...] = ()

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> Self:
        """Check the content of a model file. Raises ModelError, which lists every fault."""
        if not isinstance(document, Mapping):
            raise ModelError(f"A model is an object with classes, centers and demands, not {shown(document)}.")
        version = document.get("format", FORMAT)
        if isinstance(version, bool) or version != FORMAT:
            later = isinstance(version, int | float) and version > FORMAT
            mend = "Upgrade qnlib to open it." if later else f'Write "format": {FORMAT}.'
            raise ModelError(f"The model has format {shown(version)}, but this qnlib reads format {FORMAT}. {mend}")
        # Editors that check a file against the schema keep its address under "$schema".
        content = {key: value for key, value in document.items() if key != "$schema"} | {"format": FORMAT}
        try:
            return cls.model_validate(content)
        except ValidationError as error:
            cause = error.errors()[0].get("ctx", {}).get("error")
            if isinstance(cause, InvalidModelError):
                raise cause from None
            raise InvalidModelError(messages.problems(error, content, cls)) from None

    def to_dict(self) -> Document:
        """The content of the model's file."""
        return {"format": FORMAT} | self.model_dump(mode="json", exclude_unset=True, exclude_none=True)

    def model_post_init(self, _: object) -> None:
        # Each stage relies on the one before it.
        for stage in (_duplicate_names, _unknown_names, _unusable_demands):
            if found := list(stage(self)):
                raise InvalidModelError(found)


class Service(NamedTuple):
    """What one request of a class asks of a center."""

    visits: float
    time: float

    @property
    def demand(self) -> float:
        return self.visits * self.time


def services(model: System, class_name: str) -> dict[str, Service]:
    """A class's visits and time per visit, by center, whichever way the model gives them."""
    routed = routed_visits(model.routing[class_name]) if class_name in model.routing else None
    found = {center: Service(visits, 0.0) for center, visits in (routed or {}).items()}
    for center, entry in model.demands.get(class_name, {}).items():
        stated, time = (entry.visits, entry.time_per_visit) if isinstance(entry, Demand) else (None, entry)
        visits = routed.get(center, 0.0) if routed is not None else 1.0 if stated is None else stated
        found[center] = Service(visits, time)
    return found


def has_only_totals(model: System, class_name: str) -> bool:
    return class_name not in model.routing and Demand not in set(map(type, model.demands.get(class_name, {}).values()))


def demands_of(model: System, class_name: str) -> Mapping[str, float]:
    """A class's total demand, by center. The largest models give just that, which needs no work for each entry."""
    if has_only_totals(model, class_name):
        return cast(Mapping[str, float], model.demands.get(class_name, {}))
    return {center: service.demand for center, service in services(model, class_name).items()}


def routing_of(model: System, class_name: str) -> Routing:
    """The class's own routing, or else the one that its visit counts imply."""
    if class_name in model.routing:
        return model.routing[class_name]
    visits = visited(model, class_name)
    return central_server(visits) or in_order(visits)


def visited(model: System, class_name: str) -> dict[str, float]:
    """The visits to each center where the class has a demand, in table order."""
    given = services(model, class_name)
    return {c.name: given[c.name].visits for c in model.centers if c.name in given and given[c.name].demand}


def has_fixed_rates(model: System, aggregate: Aggregate) -> bool:
    """With one class, measured rates are taken as they are. With several, the centers' demands still count."""
    visitors = [part for part in model.classes if visited(model, part.name).keys() & aggregate.centers]
    return bool(aggregate.throughputs) and len(visitors) == 1


def path_elements(model: System) -> list[str]:
    """The channels, controllers and strings on the disks' paths, from the channels down."""
    paths = [path for center in model.centers if center.io for path in center.io.paths]
    return list(dict.fromkeys(name for depth in itertools.zip_longest(*paths) for name in depth if name))


def demand_cells(model: System) -> int:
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


def _duplicate_names(model: System) -> Iterator[Problem]:
    for section in ("classes", "centers", "memory", "path_elements", "aggregates", "scenarios", "upgrades"):
        for name, count in Counter(part.name for part in getattr(model, section, ())).items():
            if count > 1:
                kind = messages.ROW_WORDS[section]
                yield Problem(section, f"The {kind} name {shown(name)} is used {count} times. Give each its own name.")
    for (name, center), count in Counter((own.class_name, own.center) for own in model.overhead).items():
        if count > 1:
            yield Problem("overhead", f"Class {shown(name)} has {count} overheads at {shown(center)}. Keep one.")


def _unknown_names(model: System) -> Iterator[Problem]:
    """A scenario, goal or upgrade that no longer applies says so when it is used, and blocks nothing else."""
    known = {
        "class": dict.fromkeys(part.name for part in model.classes),
        "center": dict.fromkeys(part.name for part in model.centers),
    }

    def check(section: str, place: str, kind: str, names: Collection[str]) -> Iterator[Problem]:
        for name in [name for name in names if name not in known[kind]][:20]:
            yield Problem(section, f"{place}: {unknown(kind, name, known[kind])}")

    yield from check("demands", "Demands", "class", model.demands)
    for name, row in model.demands.items():
        yield from check("demands", f"The demands of class {shown(name)}", "center", row)
    yield from check("routing", "Routing", "class", model.routing)
    for name, routing in model.routing.items():
        centers = [*routing.enter, *routing.next, *(center for row in routing.next.values() for center in row)]
        yield from check("routing", f"The routing of class {shown(name)}", "center", dict.fromkeys(centers))
    for domain in model.memory:
        place = f"Memory domain {shown(domain.name)}"
        yield from check("memory", place, "class", domain.classes)
        yield from check("memory", place, "center", [domain.swap.center] if domain.swap else [])
    for paging in model.paging:
        yield from check("paging", "Paging", "class", [paging.class_name])
        yield from check("paging", "Paging", "center", [paging.cpu, paging.center])
    for aggregate in model.aggregates:
        yield from check("aggregates", f"Aggregate {shown(aggregate.name)}", "center", aggregate.centers)
    for level in model.load_levels:
        yield from check("load_levels", "Load levels", "class", [own.class_name for own in level.loads])
    for overhead in model.overhead:
        yield from check("overhead", "Overhead", "class", [overhead.class_name])
        yield from check("overhead", "Overhead", "center", [overhead.center])


def _unusable_demands(model: System) -> Iterator[Problem]:
    for name in (part.name for part in model.classes):
        if has_only_totals(model, name) and any(demands_of(model, name).values()):
            continue
        try:
            given = services(model, name)
        except ModelError as error:
            yield Problem("routing", f"The routing of class {shown(name)}: {error}")
            continue
        if name in model.routing and (clashes := list(_clashes_with_routing(model, name, given))):
            yield from clashes
        elif not any(service.demand for service in given.values()):
            yield Problem("demands", f"Class {shown(name)} has no demand. Give it some time at one center at least.")


def _clashes_with_routing(model: System, name: str, given: Mapping[str, Service]) -> Iterator[Problem]:
    for center, entry in model.demands.get(name, {}).items():
        stated, routed = entry.visits if isinstance(entry, Demand) else None, given[center]
        place = f"Class {shown(name)} at center {shown(center)}"
        if stated is not None and not math.isclose(stated, routed.visits, rel_tol=VISIT_TOLERANCE):
            yield Problem(
                "routing",
                f"{place}: {stated:g} visits are stated, but the routing gives {routed.visits:.6g}. "
                "Leave the visits out, or mend the routing.",
            )
        elif stated is None and routed.time and not routed.visits:
            yield Problem(
                "routing",
                f"{place}: It has a service time, but the routing never leads there. Route to it, or clear the time.",
            )

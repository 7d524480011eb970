"""Changes that send visits to other centers (Lazowska et al., section 13.4.1)."""

import copy
from collections.abc import Iterator, Sequence
from typing import Literal

from pydantic import Field

from qnlib.model.changes.base import Change, ClassChange, MenuContext, MenuEntry, UpgradeOption, free_name
from qnlib.model.changes.form import (
    PERCENT,
    Control,
    MultiSelect,
    NumberBox,
    Row,
    Select,
    TextBox,
    center_select,
    names,
)
from qnlib.model.changes.structure import insert_center
from qnlib.model.fields import Document, Name, Probability
from qnlib.model.keys import CenterName, ClassName, Time
from qnlib.model.parts import SERVICE_TIMES, Routing
from qnlib.model.routing import rerouted, routed_visits
from qnlib.model.system import Service, System, index_of, services
from qnlib.support.errors import ModelError, shown
from qnlib.support.wording import duration, listed, percentage

# A cache is named after this much of its center's name, which leaves room for " cache" and a number.
CACHE_STEM_LENGTH = 180


class Move(ClassChange):
    """Moves a fraction of the visits from one center to another."""

    amount_key = "fraction"
    moves_work = True

    op: Literal["move"]
    source: CenterName = Field(alias="from")
    to: CenterName
    fraction: Probability

    def apply(self, system: System, document: Document) -> None:
        _check_distinct([self.source, self.to])
        for name in self.class_names(system):
            _move_visits(system, document, name, self.source, self.to, self.fraction)

    def sentence(self, unit: str) -> str:
        return f"Move {percentage(self.fraction)} of the visits from {self.source} to {self.to}"

    def title(self, unit: str) -> str:
        return f"{percentage(self.fraction)} of {self.source} moved to {self.to}"

    def form(self, system: System) -> Iterator[Control]:
        yield Row([*_from_and_to(system), NumberBox("Share of visits (%)", "fraction", PERCENT)])
        yield from self.class_filter(system)

    @classmethod
    def menu(cls, context: MenuContext) -> Iterator[MenuEntry]:
        if context.other_centers:
            keys = {"from": context.bottleneck, "to": context.other_centers[0], "fraction": 0.25}
            yield MenuEntry(80, "Move I/O to another center", keys)


class Balance(ClassChange):
    """Shares visits among centers so that their demands are equal."""

    moves_work = True

    op: Literal["balance"]
    centers: tuple[CenterName, ...] = Field(min_length=2)

    def apply(self, system: System, document: Document) -> None:
        _check_distinct(self.centers)
        for name in self.class_names(system):
            _balance_visits(system, document, name, self.centers)

    def sentence(self, unit: str) -> str:
        return f"Balance {listed(list(self.centers))}"

    def title(self, unit: str) -> str:
        return f"{listed(list(self.centers))} balanced"

    def form(self, system: System) -> Iterator[Control]:
        yield Row([MultiSelect("Centers", "centers", names(system.centers))])
        yield from self.class_filter(system)

    @classmethod
    def menu(cls, context: MenuContext) -> Iterator[MenuEntry]:
        if context.other_centers:
            yield MenuEntry(90, "Balance I/O", {"centers": context.ranked_centers[:2]})


class Split(ClassChange):
    """Adds a copy of a center, which takes a fraction of its visits."""

    amount_key = "fraction"
    moves_work = True

    op: Literal["split"]
    center: CenterName
    name: Name
    fraction: Probability

    def apply(self, system: System, document: Document) -> None:
        k = index_of("center", self.center, system.centers)
        insert_center(system, document, k + 1, document["centers"][k] | {"name": self.name})
        for aggregate in document.get("aggregates", []):
            if self.center in aggregate["centers"]:
                aggregate["centers"].append(self.name)
        for name in self.class_names(system):
            _move_visits(system, document, name, self.center, self.name, self.fraction)

    def sentence(self, unit: str) -> str:
        return f"Add {self.name}, which takes {percentage(self.fraction)} of the visits to {self.center}"

    def title(self, unit: str) -> str:
        return f"{percentage(self.fraction)} of {self.center} moved to {self.name}"

    def form(self, system: System) -> Iterator[Control]:
        yield Row([center_select(system), NumberBox("Share of visits (%)", "fraction", PERCENT)])
        yield TextBox("Name of the new center", "name")
        yield from self.class_filter(system)

    @classmethod
    def menu(cls, context: MenuContext) -> Iterator[MenuEntry]:
        name = free_name(f"New {context.bottleneck}", context.ranked_centers)
        yield MenuEntry(
            100, "Split I/O with a new center", {"center": context.bottleneck, "name": name, "fraction": 0.5}
        )


class Cache(ClassChange):
    """Answers a fraction of the visits to a center from a new delay center."""

    amount_key = "hit_ratio"
    upgrade_option = UpgradeOption("Cache at {} (hit ratio)")

    op: Literal["cache"]
    center: CenterName
    hit_ratio: Probability
    hit_time: Time = 0
    name: Name | None = None

    def apply(self, system: System, document: Document) -> None:
        cache = self.name or free_name(f"{self.center[:CACHE_STEM_LENGTH]} cache", names(system.centers))
        k = index_of("center", self.center, system.centers)
        insert_center(system, document, k, {"name": cache, "type": "delay"})
        for name in self.class_names(system):
            _move_visits(system, document, name, self.center, cache, self.hit_ratio)
            if cache in (demands := document["demands"][name]):
                hits = demands[cache]["visits"] if isinstance(demands[cache], dict) else self.hit_ratio
                demands[cache] = {"visits": hits, "service_time": self.hit_time}

    def sentence(self, unit: str) -> str:
        hit_time = f", each in {duration(self.hit_time, unit)}" if self.hit_time else ""
        return f"Answer {percentage(self.hit_ratio)} of the visits to {self.center} from a cache{hit_time}"

    def title(self, unit: str) -> str:
        return f"Cache for {percentage(self.hit_ratio)} of {self.center}"

    def form(self, system: System) -> Iterator[Control]:
        hit_time = NumberBox(f"Time of a hit ({system.time_unit})", "hit_time")
        yield Row([center_select(system), NumberBox("Hit ratio (%)", "hit_ratio", PERCENT), hit_time])
        if self.name:
            yield TextBox("Name of the new center", "name")
        yield from self.class_filter(system)

    @classmethod
    def menu(cls, context: MenuContext) -> Iterator[MenuEntry]:
        name = free_name(f"{context.bottleneck} cache", context.ranked_centers)
        yield MenuEntry(110, "A cache", {"center": context.bottleneck, "hit_ratio": 0.5, "name": name})


class Route(Change):
    """Sets one routing probability. The others in its row, and that of completing, keep their proportions."""

    amount_key = "probability"

    op: Literal["route"]
    class_name: ClassName = Field(alias="class")
    source: CenterName = Field(alias="from")
    to: CenterName
    probability: Probability

    def apply(self, system: System, document: Document) -> None:
        if self.class_name not in system.routing:
            raise ModelError(f"Class {shown(self.class_name)} has no routing.", "Set its visits instead.")
        routing, demands = document["routing"][self.class_name], document["demands"][self.class_name]
        row = routing.setdefault("next", {}).setdefault(self.source, {})
        if old_remainder := 1 - row.pop(self.to, 0):
            row.update({center: min(p * (1 - self.probability) / old_remainder, 1) for center, p in row.items()})
        row[self.to] = self.probability
        visits = routed_visits(Routing.model_validate(routing))
        for center, entry in demands.items():
            demands[center] = as_object(entry) | {"visits": visits.get(center, 0)}

    def sentence(self, unit: str) -> str:
        return f"Send {percentage(self.probability)} of {self.class_name} from {self.source} to {self.to}"

    def form(self, system: System) -> Iterator[Control]:
        routed_classes = Select("Class", "class", {name: name for name in system.routing})
        yield Row([routed_classes, *_from_and_to(system), NumberBox("Chance (%)", "probability", PERCENT)])

    @classmethod
    def menu(cls, context: MenuContext) -> Iterator[MenuEntry]:
        routes: list[Document] = [
            {"class": name, "from": source, "to": target, "probability": probability}
            for name, routing in context.system.routing.items()
            for source, row in routing.next.items()
            for target, probability in row.items()
        ]
        if routes:
            yield MenuEntry(120, "Another routing probability", min(routes, key=lambda route: route["probability"]))


def faster(entry: Document | float, factor: float) -> Document | float:
    """A demand's entry with its service times divided by a factor, which may be infinite."""
    if not isinstance(entry, dict):
        return entry / factor
    return {key: value / factor if key in SERVICE_TIMES else value for key, value in entry.items()}


def as_object(entry: Document | float) -> Document:
    """A copy of a demand's entry in the form that has keys. A bare number becomes the service time."""
    return copy.copy(entry) if isinstance(entry, dict) else {"service_time": entry}


def _from_and_to(system: System) -> list[Select]:
    return [center_select(system, "From", "from"), center_select(system, "To", "to")]


def _check_distinct(centers: Sequence[str]) -> None:
    for position, center in enumerate(centers):
        if center in centers[:position]:
            raise ModelError(f"Center {shown(center)} is named twice.", "Name different centers.")


def _move_visits(system: System, document: Document, name: str, source: str, target: str, fraction: float) -> None:
    """Move a fraction of one class's visits. They take the target's service time, if the class has one there."""
    demands, class_services = document["demands"][name], services(system, name)
    at_source, at_target = class_services.get(source, Service(0, 0)), class_services.get(target, Service(0, 0))
    moved_visits, is_routed = at_source.visits * fraction, name in system.routing
    if not moved_visits or not (at_source.time or is_routed):
        return
    has_visits = {center: is_routed or isinstance(demands.get(center), dict) for center in (source, target)}
    if at_target.time and not has_visits[target]:
        # A bare total says nothing of the time of one visit, so the work moves as it is.
        demands[target] += at_source.demand * fraction
    elif at_target.time or has_visits[source]:
        demands[target] = as_object(demands[target] if at_target.time else demands.get(source, 0))
        demands[target]["visits"] = (at_target.visits if at_target.time or is_routed else 0) + moved_visits
        if is_routed and not at_target.time:
            # The class's earlier visits to the target took no time, and must add none now.
            demands[target] = faster(demands[target], demands[target]["visits"] / moved_visits)
    else:
        demands[target] = at_source.demand * fraction
    if has_visits[source]:
        demands[source] = as_object(demands.get(source, 0)) | {"visits": at_source.visits * (1 - fraction)}
    else:
        demands[source] *= 1 - fraction
    if is_routed:
        document["routing"][name] = rerouted(system.routing[name], {source: {source: 1 - fraction, target: fraction}})


def _balance_visits(system: System, document: Document, name: str, centers: Sequence[str]) -> None:
    """Equalize one class's demands at the centers, keeping its total visits and each center's service time."""
    demands, class_services = document["demands"][name], services(system, name)
    visited = {center: class_services[center] for center in centers if center in class_services}
    served = {center: service for center, service in visited.items() if service.time}
    if not (total_demand := sum(service.demand for service in served.values())):
        return
    is_routed = name in system.routing
    if not is_routed and not all(isinstance(demands[center], dict) for center in served):
        # A bare total has no visit count to keep, so the demands are averaged instead.
        demand = total_demand / len(centers)
        for center in centers:
            has_visits = center in served and isinstance(demands[center], dict)
            demands[center] = demands[center] | {"visits": demand / served[center].time} if has_visits else demand
        return
    total_visits = sum(service.visits for service in (visited if is_routed else served).values())
    # A center that the class did not use has no service time, and takes the mean of the others.
    times = {center: served[center].time if center in served else total_demand / total_visits for center in centers}
    demand = total_visits / sum(1 / time for time in times.values())
    for center, time in times.items():
        demands[center] = as_object(demands[center] if center in served else time) | {"visits": demand / time}
    if is_routed:
        shares = {center: demand / time / total_visits for center, time in times.items()}
        document["routing"][name] = rerouted(system.routing[name], dict.fromkeys(centers, shares))

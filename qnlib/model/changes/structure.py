"""Changes that add or remove parts of a model. Each function reads `model` and writes into `document`, its content."""

import itertools

from qnlib.model.changes import moves
from qnlib.model.changes.kinds import AddCenter, AddClass, Cache, Route, Split
from qnlib.model.changes.subsystem_changes import forget
from qnlib.model.fields import Document
from qnlib.model.parts import Routing
from qnlib.model.routing import bypassing, routed_visits
from qnlib.model.system import System, index_of
from qnlib.support.errors import ModelError, shown


def split(model: System, document: Document, change: Split, classes: list[str]) -> None:
    k = index_of("center", change.center, model.centers)
    _insert_center(model, document, k + 1, document["centers"][k] | {"name": change.name})
    for aggregate in document.get("aggregates", []):
        aggregate["centers"] += [change.name] if change.center in aggregate["centers"] else []
    for name in classes:
        moves.move(model, document, name, change.center, change.name, change.fraction)


def add_cache(model: System, document: Document, change: Cache, classes: list[str]) -> None:
    taken = {center.name for center in model.centers}
    free = (f"{change.center[:180]} cache{f' {n}' if n > 1 else ''}" for n in itertools.count(1))
    cache = change.name or next(name for name in free if name not in taken)
    _insert_center(model, document, index_of("center", change.center, model.centers), {"name": cache, "type": "delay"})
    for name in classes:
        moves.move(model, document, name, change.center, cache, change.hit_ratio)
        if cache in (row := document["demands"][name]):
            hits = row[cache]["visits"] if isinstance(row[cache], dict) else change.hit_ratio
            row[cache] = {"visits": hits, "service_time": change.hit_time}


def route(model: System, document: Document, change: Route) -> None:
    for center in (change.source, change.to):
        index_of("center", center, model.centers)
    if change.class_name not in model.routing:
        raise ModelError(f"Class {shown(change.class_name)} has no routing. Set its visits instead.")
    row = document["routing"][change.class_name].setdefault("next", {}).setdefault(change.source, {})
    rest = 1 - row.pop(change.to, 0)
    row.update({center: min(p * (1 - change.probability) / rest, 1) for center, p in row.items() if rest})
    row[change.to] = change.probability
    visits = routed_visits(Routing.model_validate(document["routing"][change.class_name]))
    for center, entry in (demands := document["demands"][change.class_name]).items():
        demands[center] = moves.detailed(entry) | {"visits": visits.get(center, 0)}


def add_class(document: Document, change: AddClass) -> None:
    row = _row(change)
    document["demands"][change.name] = row.pop("demands")
    document["classes"].append(row)


def add_center(model: System, document: Document, change: AddCenter) -> None:
    row = _row(change)
    for name, entry in row.pop("demands", {}).items():
        index_of("class", name, model.classes)
        document["demands"][name][change.name] = entry
        if routing := document.get("routing", {}).get(name):  # visited once, on the way in
            routing.setdefault("next", {})[change.name], routing["enter"] = routing["enter"], {change.name: 1}
    _insert_center(model, document, len(model.centers), row)


def remove_class(document: Document, name: str) -> None:
    if len(document["classes"]) == 1:
        raise ModelError(f"{shown(name)} is the only class. Add another before removing it.")
    document["classes"] = [row for row in document["classes"] if row["name"] != name]
    for section in ("demands", "routing"):
        document.get(section, {}).pop(name, None)
    forget(document, "class", name)


def remove_center(model: System, document: Document, name: str) -> None:
    if len(model.centers) == 1:
        raise ModelError(f"{shown(name)} is the only center. Add another before removing it.")
    document["centers"] = [row for row in document["centers"] if row["name"] != name]
    for row in document["demands"].values():
        row.pop(name, None)
    for class_name, routing in model.routing.items():
        document["routing"][class_name] = bypassing(routing, name)
    forget(document, "center", name)


def _row(change: AddClass | AddCenter) -> Document:
    return change.model_dump(mode="json", exclude={"op", "enabled"}, exclude_unset=True, exclude_none=True)


def _insert_center(model: System, document: Document, position: int, row: Document) -> None:
    if any(center.name == row["name"] for center in model.centers):
        raise ModelError(f"There is already a center {shown(row['name'])}. Give the new one another name.")
    document["centers"].insert(position, row)

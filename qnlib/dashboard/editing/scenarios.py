"""What the What if page does to scenarios, as the file has them."""

import itertools
import operator
from collections.abc import Iterable

from qnlib.calibration.validation import BACKGROUND
from qnlib.model.changes.setting import DISK_FIELDS, DISK_TIMES, PAGING_FIELDS
from qnlib.model.fields import Document
from qnlib.model.model import Model, without_alternatives
from qnlib.model.modify import modify
from qnlib.model.parts import LOAD_FIELDS
from qnlib.model.system import Service, index_of, path_elements, services
from qnlib.studies.bottlenecks import bottlenecks
from qnlib.studies.differences import DEFAULTS, inputs
from qnlib.studies.upgrade_sets import with_upgrades
from qnlib.support import limits
from qnlib.support.errors import ModelError


def free_name(wanted: str, taken: Iterable[str]) -> str:
    wanted, used = wanted[: limits.NAME_LENGTH - 5], set(taken)
    return next(name for n in itertools.count(1) if (name := wanted if n == 1 else f"{wanted} {n}") not in used)


def system_before(model: Model, scenario: int, change: int) -> Model:
    """What a change acts on, and so which names its form offers. Earlier changes that do not apply are passed over."""
    system = without_alternatives(model)
    for earlier in model.scenarios[scenario].changes[:change]:
        try:
            system = modify(system, [earlier])
        except ModelError:
            continue
    return system


def as_baseline(model: Model, name: str) -> Model:
    """The scenario's system. The other scenarios apply on top of it, less the changes that it has made for them."""
    chosen, others = model.scenarios[index_of("scenario", name, model.scenarios)], []
    for scenario in model.scenarios:
        changes, shared = list(scenario.changes), [change for change in chosen.changes if change.enabled]
        for change in list(shared):
            if change in changes:
                changes.remove(change)
                shared.remove(change)
        paid = {"cost": max(scenario.cost - chosen.cost, 0)} if scenario.cost and chosen.cost and not shared else {}
        others += [] if scenario is chosen else [scenario.model_copy(update={"changes": tuple(changes), **paid})]
    return with_upgrades(model, name).model_copy(update={"scenarios": tuple(others)})


def settable_fields(change: Document, system: Model) -> list[str]:
    """What the form of a `set` offers for its target. Lists, such as rate multipliers, are left to the file."""
    part = next((part for part in system.classes if part.name == change.get("class")), None)
    center = next((center for center in system.centers if center.name == change.get("center")), None)
    if "domain" in change:
        swaps = any(domain.swap for domain in system.memory if domain.name == change["domain"])
        return ["capacity", "order", *(["swap_time"] if swaps else [])]
    if part and center:
        in_parts = getattr(system.demands[part.name].get(center.name), "disk_times", None)
        return ["demand", "visits", "service_time", "scv", *(DISK_TIMES if in_parts else ())]
    if part:
        pages = any(paging.class_name == part.name for paging in system.paging)
        guarantee = [] if part.is_open else ["guaranteed_throughput"]
        return [*LOAD_FIELDS[part.type], "priority", "share", *guarantee, *(PAGING_FIELDS if pages else ())]
    if center and "class" not in change and "classes" not in change:
        return [
            "discipline",
            *(DISK_FIELDS if center.io else ("servers", "interference") if center.type == "queueing" else ()),
        ]
    return []


def aimed(change: Document, system: Model) -> Document:
    """A `set` whose target has just been picked, starting from the value that the target has."""
    if change["op"] != "set" or not (fields := settable_fields(change, system)):
        return change
    field = change["field"] if change["field"] in fields else fields[0]
    place = " at ".join(change[key] for key in ("class", "center", "domain") if key in change)
    if field == "service_time":
        present: object = services(system, change["class"]).get(change["center"], Service(1, 0)).time
    elif (present := inputs(system).get((field, place))) is None:
        present = (DEFAULTS | {"reconnect": "static"}).get(field, 0)
    return change | {"field": field, "value": float(f"{present:.12g}") if isinstance(present, float) else present}


def with_trial(model: Model, on_top_of: int | None, change: Document) -> Model:
    """The model with one more scenario, the last, that tries a change."""
    document = model.to_dict()
    scenarios = document.setdefault("scenarios", [])
    earlier = [] if on_top_of is None else scenarios[on_top_of]["changes"]
    scenarios.append(
        {"name": free_name("Quick try", (row["name"] for row in scenarios)), "changes": [*earlier, change]}
    )
    return Model.from_dict(document)


def with_class_type(change: Document, kind: str) -> Document:
    """An added class, with the load fields that its new type needs."""
    kept = {key: value for key, value in change.items() if key not in ("population", "think_time", "arrival_rate")}
    starts = {"population": 5, "think_time": 10, "arrival_rate": 0}
    return kept | {"type": kind} | {field: change.get(field, starts[field]) for field in LOAD_FIELDS[kind]}


def new_changes(system: Model) -> dict[str, Document]:
    """Each kind of change in the user's words, filled in for the system's bottleneck."""
    centers, first = [center.name for center in system.centers], system.classes[0]
    try:
        ranked = [center for center, _ in bottlenecks(system).ranked]
    except ModelError:
        ranked = []
    busiest, *rest = dict.fromkeys([*ranked, *centers])
    demands = {center: float(f"{service.demand:.6g}") for center, service in services(system, first.name).items()}
    demand, load = demands.get(busiest, 0), first.load or 1
    thinker = next((part for part in system.classes if part.type == "terminal"), None)
    queueing = [center.name for center in system.centers if center.type == "queueing"]
    routes = [
        {"class": name, "from": source, "to": target, "probability": chance}
        for name, routing in system.routing.items()
        for source, row in routing.next.items()
        for target, chance in row.items()
    ]
    # A fit's background load does not grow with the requests.
    growing = [part.name for part in system.classes if part.name != BACKGROUND]
    narrowed = 0 < len(growing) < len(system.classes)
    setting = {"op": "set", "class": first.name}
    like_first = {field: getattr(first, field) for field in LOAD_FIELDS[first.type]} | {
        first.load_field: load / 10 if first.is_open else max(round(load / 10), 1)
    }
    offered: dict[str, object] = {
        "A faster center": {"op": "speed_up", "center": busiest, "factor": 2},
        "More servers": queueing
        and {"op": "add_servers", "center": busiest if busiest in queueing else queueing[0], "count": 1},
        "More load": {"op": "scale_load", "factor": 1.2} | ({"classes": growing} if narrowed else {}),
        "Another population or arrival rate": setting | {"field": first.load_field, "value": first.load},
        "Another think time": thinker
        and setting | {"class": thinker.name, "field": "think_time", "value": thinker.think_time},
        "A demand cut by a percentage": {"op": "scale_demand", "center": busiest, "factor": 0.75},
        "Another demand": setting | {"center": busiest, "field": "demand", "value": demand},
        "Move I/O to another center": rest and {"op": "move", "from": busiest, "to": rest[0], "fraction": 0.25},
        "Balance I/O": rest and {"op": "balance", "centers": [busiest, rest[0]]},
        "Split I/O with a new center": {
            "op": "split",
            "center": busiest,
            "name": free_name(f"New {busiest}", centers),
            "fraction": 0.5,
        },
        "A cache": {"op": "cache", "center": busiest, "hit_ratio": 0.5, "name": free_name(f"{busiest} cache", centers)},
        "Another routing probability": routes and {"op": "route"} | min(routes, key=operator.itemgetter("probability")),
        "Overhead that grows with load": {
            "op": "overhead",
            "class": first.name,
            "center": busiest,
            "measured": [[load, demand], [2 * load, float(f"{1.1 * demand:.6g}")]],
        },
        **_subsystem_changes(system, busiest),
        "Add a class": {
            "op": "add_class",
            "name": free_name("New class", (part.name for part in system.classes)),
            "type": first.type,
            "demands": {center: value for center, value in demands.items() if value},
            **like_first,
        },
        "Add a center": {
            "op": "add_center",
            "name": free_name("New center", centers),
            "demands": {first.name: demand / 2},
        },
        "Remove a class": len(system.classes) > 1 and {"op": "remove_class", "class": system.classes[-1].name},
        "Remove a center": rest and {"op": "remove_center", "center": rest[-1]},
    }
    return {label: change for label, change in offered.items() if isinstance(change, dict)}


def _subsystem_changes(system: Model, busiest: str) -> dict[str, object]:
    first, disks = system.classes[0], [center for center in system.centers if center.io]
    elements, paths = path_elements(system), next((disk.io.paths for disk in disks if disk.io), ())
    # The element below the channel, if there is one, is the likeliest to be doubled.
    like = paths[0][min(1, len(paths[0]) - 1)] if paths and paths[0] else None

    def setting(field: str, **place: str) -> Document:
        return aimed({"op": "set", **place, "field": field}, system)

    return {
        "Another discipline": setting("discipline", center=busiest),
        "Another priority or share": len(system.classes) > 1 and setting("priority", **{"class": first.name}),
        "More or less variable service": setting("scv", center=busiest, **{"class": first.name}),
        "Another memory or pool size": system.memory and setting("capacity", domain=system.memory[0].name),
        "A memory domain or pool": {
            "op": "limit_memory",
            "name": free_name("Pool", (domain.name for domain in system.memory)),
            "capacity": 5,
            "classes": [
                next(
                    (p.name for p in system.classes if all(p.name not in d.classes for d in system.memory)), first.name
                )
            ],
        },
        "More page frames": system.paging and setting("frames", **{"class": system.paging[0].class_name}),
        "Add a controller or channel": like
        and {"op": "add_path_element", "name": free_name(f"New {like}", elements), "like": like},
        "Other disk paths": disks
        and {"op": "set_paths", "centers": [disks[0].name], "paths": [list(path) for path in paths]},
        "Another disk setting": disks and setting("hit_ratio", center=disks[0].name),
        "A flow-equivalent center": {
            "op": "aggregate",
            "name": free_name("Aggregate", (aggregate.name for aggregate in system.aggregates)),
            "centers": [busiest],
        },
        "A steadier load": system.load_levels and {"op": "spread_load", "factor": 0.5},
    }

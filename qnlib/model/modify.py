"""Carries out changes: the modification analysis of Lazowska et al., section 5.3.3 and chapter 13."""

import copy
from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import ValidationError

from qnlib.errors import InvalidModelError, ModelError, shown, suggestion
from qnlib.model import messages, units
from qnlib.model.changes import Balance, Change, Move, ScaleLoad, Scenario, Set, SpeedUp, Split
from qnlib.model.fields import Document
from qnlib.model.model import Model, Service, index_of, services
from qnlib.model.routing import rerouted

SETTABLE = {
    "center": ("servers", "type", "rate_multipliers", "discipline"),
    "class": ("population", "think_time", "arrival_rate", "priority", "share"),
    "demand": ("demand", "visits", "service_time", "scv", "branch_probability"),
    "memory domain": ("capacity", "order"),
}


def modify(model: Model, changes: Iterable[Mapping[str, Any] | Change]) -> Model:
    """A new model with the changes applied in order. docs/changes.md describes them."""
    if isinstance(changes, Mapping | str) or not isinstance(changes, Iterable):
        raise ModelError('Changes must be a list, such as [{"op": "scale_load", "factor": 1.2}].')
    content = {"name": "changes", "changes": list(changes)}
    try:
        checked = Scenario.model_validate(content).changes
    except ValidationError as error:
        raise InvalidModelError(messages.problems(error, content, Scenario)) from None
    for number, change in enumerate(checked, start=1):
        try:
            model = Model.from_dict(_changed(model, change))
        except ModelError as error:
            raise ModelError(f"Change {number} ({change.op}): {error}") from None
    return model


def in_scenario(model: Model, name: str) -> Model:
    """The baseline with the changes of one of its scenarios."""
    scenario = model.scenarios[index_of("scenario", name, model.scenarios)]
    try:
        return modify(model, scenario.changes)
    except ModelError as error:
        raise ModelError(f"Scenario {shown(name)}: {error}") from None


def _changed(model: Model, change: Change) -> Document:
    document = model.to_dict()
    classes = list(dict.fromkeys(change.classes or [part.name for part in model.classes]))
    rows = [index_of("class", name, model.classes) for name in classes]
    match change:
        case SpeedUp():
            index_of("center", change.center, model.centers)
            for row in (document["demands"][name] for name in classes):
                if change.center in row:
                    row[change.center] = _faster(row[change.center], change.factor)
        case ScaleLoad():
            for row in rows:
                # Rounded so that 50 × 1.1 is the whole population 55, which has an exact solution.
                load = float(f"{model.classes[row].load * change.factor:.15g}")
                document["classes"][row][model.classes[row].load_field] = load
        case Set():
            _set(model, document, change, classes)
        case Move():
            _check_distinct(model, [change.source, change.to])
            for name in classes:
                _move(model, document, name, change.source, change.to, change.fraction)
        case Split():
            position = index_of("center", change.center, model.centers)
            if any(center.name == change.name for center in model.centers):
                raise ModelError(f"There is already a center {shown(change.name)}. Give the new one another name.")
            document["centers"].insert(position + 1, document["centers"][position] | {"name": change.name})
            for name in classes:
                _move(model, document, name, change.center, change.name, change.fraction)
        case Balance():
            _check_distinct(model, change.centers)
            for name in classes:
                _balance(model, document, name, change.centers)
    return document


def _check_distinct(model: Model, centers: Iterable[str]) -> None:
    seen = set()
    for center in centers:
        if (position := index_of("center", center, model.centers)) in seen:
            raise ModelError(f"Center {shown(center)} is named twice. Name different centers.")
        seen.add(position)


def _faster(entry: Document | float, factor: float) -> Document | float:
    if not isinstance(entry, dict):
        return entry / factor
    return {key: value / factor if key in units.SERVICE_TIMES else value for key, value in entry.items()}


def _detailed(entry: Document | float) -> Document:
    return copy.copy(entry) if isinstance(entry, dict) else {"service_time": entry}


def _set(model: Model, document: Document, change: Set, classes: list[str]) -> None:
    if change.class_name is not None:
        index_of("class", change.class_name, model.classes)
        if change.class_name not in classes:
            raise ModelError(f'Class {shown(change.class_name)} is not among "classes". Give only one of the two.')
        classes = [change.class_name]
    names_classes = change.class_name is not None or change.classes is not None
    if change.domain is not None and change.center is None and not names_classes:
        kind, rows = "memory domain", [index_of("memory domain", change.domain, model.memory)]
    elif change.domain is None and change.center is not None:
        kind, rows = "demand" if names_classes else "center", [index_of("center", change.center, model.centers)]
    elif change.domain is None and names_classes:
        kind, rows = "class", [index_of("class", name, model.classes) for name in classes]
    else:
        raise ModelError('Say what to set: a "center", a "class", both for a demand, or a "domain" alone.')
    if change.field not in SETTABLE[kind]:
        of_demand = change.field in SETTABLE["demand"]
        mend = 'Name both a "class" and a "center".' if of_demand else suggestion(change.field, SETTABLE[kind])
        raise ModelError(f"A {kind} has no field {shown(change.field)} to set. {mend}")
    if kind == "demand":
        for name in classes:
            _set_demand(model, document["demands"][name], name, model.centers[rows[0]].name, change)
        return
    for row in rows:
        part = document[{"center": "centers", "class": "classes", "memory domain": "memory"}[kind]][row]
        # A center's type and the way that its speed is given go together.
        if change.field == "rate_multipliers":
            part.update(type="load_dependent", servers=None)
        if change.field == "type" and change.value != part.get("type", "queueing"):
            part.update(servers=None, rate_multipliers=None)
        if part.get("servers", 1) is None:
            del part["servers"]
        part[change.field] = change.value


def _set_demand(model: Model, row: Document, name: str, center: str, change: Set) -> None:
    entry, field, value = row.get(center, 0), change.field, change.value
    place = f"Class {shown(name)} at center {shown(center)}"
    if field == "visits" and name in model.routing:
        raise ModelError(f"{place}: Its visits follow from its routing. Use move, or change the routing.")
    if field == "demand" and isinstance(value, int | float) and value >= 0:
        visits = services(model, name).get(center, Service(float(name not in model.routing), 0)).visits
        if value and not visits:
            raise ModelError(f"{place}: It makes no visits, so it cannot have a demand of {value:g}. Give it visits.")
        value = value / visits if visits else 0
    if field in ("demand", "service_time"):
        if not isinstance(entry, dict):
            row[center] = value
            return
        entry, field = {key: item for key, item in entry.items() if key not in units.SERVICE_TIMES}, "service_time"
    row[center] = _detailed(entry) | {field: value}


def _move(model: Model, document: Document, name: str, source: str, target: str, fraction: float) -> None:
    row, given = document["demands"][name], services(model, name)
    old, there = given.get(source, Service(0, 0)), given.get(target, Service(0, 0))
    if not old.visits * fraction or not (old.time or name in model.routing):
        return
    routed = name in model.routing
    per_visit = {center: routed or isinstance(row.get(center), dict) for center in (source, target)}
    if there.time and not per_visit[target]:
        # A bare total says nothing of the time of one visit, so the work moves as it is.
        row[target] += old.demand * fraction
    elif there.time or per_visit[source]:
        row[target] = _detailed(row[target] if there.time else row.get(source, 0))
        row[target]["visits"] = (there.visits if there.time or routed else 0) + old.visits * fraction
        if routed and not there.time:
            # The visits that it made before took no time, and must add none.
            row[target] = _faster(row[target], row[target]["visits"] / (old.visits * fraction))
    else:
        row[target] = old.demand * fraction
    if per_visit[source]:
        row[source] = _detailed(row.get(source, 0)) | {"visits": old.visits * (1 - fraction)}
    else:
        row[source] *= 1 - fraction
    if routed:
        document["routing"][name] = rerouted(model.routing[name], {source: {source: 1 - fraction, target: fraction}})


def _balance(model: Model, document: Document, name: str, centers: tuple[str, ...]) -> None:
    row, given = document["demands"][name], services(model, name)
    timed = {center: given[center] for center in centers if center in given and given[center].time}
    if not (total := sum(service.demand for service in timed.values())):
        return
    routed = name in model.routing
    if not routed and not all(isinstance(row[center], dict) for center in timed):
        demand = total / len(centers)
        for center in centers:
            detailed = center in timed and isinstance(row[center], dict)
            row[center] = row[center] | {"visits": demand / timed[center].time} if detailed else demand
        return
    visits = sum(given[center].visits for center in (centers if routed else timed) if center in given)
    # A center that the class did not use has no service time, and takes the mean of the others.
    times = {center: timed[center].time if center in timed else total / visits for center in centers}
    demand = visits / sum(1 / time for time in times.values())
    for center, time in times.items():
        row[center] = _detailed(row[center] if center in timed else time) | {"visits": demand / time}
    if routed:
        shares = {center: demand / time / visits for center, time in times.items()}
        document["routing"][name] = rerouted(model.routing[name], dict.fromkeys(centers, shares))

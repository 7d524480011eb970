"""Changes to a class's demands: faster service, and visits that go elsewhere (Lazowska et al., section 13.4.1).

Each function reads `model` and writes into `document`, its content.
"""

import copy

from qnlib.model import units
from qnlib.model.fields import Document
from qnlib.model.routing import rerouted
from qnlib.model.system import Service, System, services


def faster(entry: Document | float, factor: float) -> Document | float:
    """An infinite factor leaves no time."""
    if not isinstance(entry, dict):
        return entry / factor
    return {key: value / factor if key in units.SERVICE_TIMES else value for key, value in entry.items()}


def detailed(entry: Document | float) -> Document:
    return copy.copy(entry) if isinstance(entry, dict) else {"service_time": entry}


def move(model: System, document: Document, name: str, source: str, target: str, fraction: float) -> None:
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
        row[target] = detailed(row[target] if there.time else row.get(source, 0))
        row[target]["visits"] = (there.visits if there.time or routed else 0) + old.visits * fraction
        if routed and not there.time:
            # The visits that it made before took no time, and must add none.
            row[target] = faster(row[target], row[target]["visits"] / (old.visits * fraction))
    else:
        row[target] = old.demand * fraction
    if per_visit[source]:
        row[source] = detailed(row.get(source, 0)) | {"visits": old.visits * (1 - fraction)}
    else:
        row[source] *= 1 - fraction
    if routed:
        document["routing"][name] = rerouted(model.routing[name], {source: {source: 1 - fraction, target: fraction}})


def balance(model: System, document: Document, name: str, centers: tuple[str, ...]) -> None:
    row, given = document["demands"][name], services(model, name)
    timed = {center: given[center] for center in centers if center in given and given[center].time}
    if not (total := sum(service.demand for service in timed.values())):
        return
    routed = name in model.routing
    if not routed and not all(isinstance(row[center], dict) for center in timed):
        demand = total / len(centers)
        for center in centers:
            per_visit = center in timed and isinstance(row[center], dict)
            row[center] = row[center] | {"visits": demand / timed[center].time} if per_visit else demand
        return
    visits = sum(given[center].visits for center in (centers if routed else timed) if center in given)
    # A center that the class did not use has no service time, and takes the mean of the others.
    times = {center: timed[center].time if center in timed else total / visits for center in centers}
    demand = visits / sum(1 / time for time in times.values())
    for center, time in times.items():
        row[center] = detailed(row[center] if center in timed else time) | {"visits": demand / time}
    if routed:
        shares = {center: demand / time / visits for center, time in times.items()}
        document["routing"][name] = rerouted(model.routing[name], dict.fromkeys(centers, shares))

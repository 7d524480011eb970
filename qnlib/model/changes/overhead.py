"""Demands that grow with load, through changes."""

import statistics
from typing import TypeVar

from qnlib.model.changes import moves
from qnlib.model.changes.kinds import FitOverhead
from qnlib.model.changes.setting import set_demand
from qnlib.model.fields import Document
from qnlib.model.system import System, index_of, services
from qnlib.support.errors import ModelError

AnySystem = TypeVar("AnySystem", bound=System)


def fit_overhead(model: System, document: Document, change: FitOverhead) -> None:
    """Lazowska et al., Algorithm 13.1, with a least-squares line as its simple curve."""
    loads, demands = zip(*change.measured, strict=True)
    if len(set(loads)) < 2:
        raise ModelError(f"Every measurement is at the load {loads[0]:g}. Give two different loads at least.")
    slope, intercept = statistics.linear_regression(loads, demands)
    load = model.classes[index_of("class", change.class_name, model.classes)].load or statistics.fmean(loads)
    if slope * max(loads) < -1e-12 * max(demands) or (demand := intercept + slope * load) <= 0:
        raise ModelError(f"The measured demand must grow with load, and be above 0 at the load {load:g}.")
    set_demand(model, document, change.class_name, change.center, "demand", demand)
    place = {"class": change.class_name, "center": change.center}
    others = [overhead for overhead in document.get("overhead", []) if not place.items() <= overhead.items()]
    document["overhead"] = [*others, place | {"load": load, "slope": round(max(slope, 0) * load / demand, 15)}]


def restated(model: AnySystem) -> AnySystem:
    """The same lines, with each demand stated at its class's present load, so that changes act on what is real."""
    loads = {part.name: part.load for part in model.classes}
    if all(loads[own.class_name] in (0, own.load) for own in model.overhead):
        return model
    document = model.to_dict()
    for own, row in zip(model.overhead, document["overhead"], strict=True):
        load, demands = loads[own.class_name], document["demands"][own.class_name]
        if load and (factor := own.factor(load)) > 1e-3 and own.center in demands:
            demands[own.center] = moves.faster(demands[own.center], 1 / factor)
            row.update(load=load, slope=own.slope * load / own.load / factor)
    return type(model).from_dict(document)


def carried_along(before: System, after: AnySystem) -> AnySystem:
    """After visits have moved between centers: the work that moved keeps growing as it did."""
    entries = []
    for name, load in {own.class_name: own.load for own in before.overhead}.items():
        slopes = {own.center: own.slope for own in before.overhead if own.class_name == name}
        old, new = ({center: service.demand for center, service in services(m, name).items()} for m in (before, after))
        lost = {center: demand - new.get(center, 0) for center, demand in old.items() if demand > new.get(center, 0)}
        moved = sum(slopes.get(center, 0) * demand for center, demand in lost.items()) / (sum(lost.values()) or 1)
        for center, demand in new.items():
            if (gained := demand - old.get(center, 0)) > 0:
                slopes[center] = (slopes.get(center, 0) * (demand - gained) + moved * gained) / demand
        entries += [{"class": name, "center": k, "load": load, "slope": slope} for k, slope in slopes.items() if slope]
    return type(after).from_dict(after.to_dict() | {"overhead": entries}) if before.overhead else after

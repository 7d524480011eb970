"""Turns a Model into the arrays of a separable network, and tells whether that is all there is to it."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qnlib.model.model import Model
from qnlib.model.parts import Center, Demand
from qnlib.model.subsystems import InputOutput
from qnlib.model.system import demands_of, has_only_totals, index_of, path_elements, services, visited
from qnlib.solvers.network import Network
from qnlib.support import limits
from qnlib.support.array_types import Floats
from qnlib.support.errors import ModelError, shown


def network_of(model: Model) -> Network:
    """Demands and speeds alone. Subsystems only add to the work, so no method can pass this network's capacity."""
    if (count := sum(center.servers for center in model.centers)) > limits.ALL_SERVERS:
        raise ModelError(
            f"The centers have {count:,} servers in all; the limit is {limits.ALL_SERVERS:,}. "
            "Make those where nobody waits delay centers."
        )
    names = [center.name for center in model.centers]
    column = {name: k for k, name in enumerate(names)}
    demands = np.zeros((len(model.classes), len(model.centers)))
    for row, part in zip(demands, model.classes, strict=True):
        given = demands_of(model, part.name)
        in_order = list(given) == names
        row[slice(None) if in_order else [column[center] for center in given]] = np.fromiter(given.values(), float)
    for k, center in enumerate(model.centers):
        if center.io and center.io.miss_ratio < 1:
            demands[:, k] *= [
                _after_cache(model.demands[part.name].get(center.name), center.io) for part in model.classes
            ]
    demands *= _overhead_factors(model, loads_of(model))
    speeds = [center.speeds for center in model.centers]
    rates = {k: np.array(speed, dtype=float) for k, speed in enumerate(speeds) if len(speed) > 1}
    return Network(
        demands=demands,
        is_open=np.array([part.is_open for part in model.classes]),
        think_times=np.array([part.think_time or 0.0 for part in model.classes]),
        capacities=np.array(
            [math.inf if center.type == "delay" else speeds[k][-1] for k, center in enumerate(model.centers)], float
        ),
        rates=rates,
        load_dependent=frozenset(k for k in rates if model.centers[k].type == "load_dependent"),
    )


def _after_cache(entry: Demand | float | None, io: InputOutput) -> float:
    """The share of a disk's time that is left, when reads that hit neither seek nor wait (section 10.6.2)."""
    if not isinstance(entry, Demand) or not any(entry.disk_times):
        return 1.0
    return io.miss_ratio + (1 - io.miss_ratio) * (entry.transfer or 0) / entry.time_per_visit


def loads_of(model: Model) -> Floats:
    return np.array([part.load for part in model.classes])


def networks_at(model: Model, network: Network, loads: Floats) -> list[tuple[Network, Floats]]:
    """The rows of `loads` in order, in runs that share a network. Overhead gives each row demands of its own."""
    if not model.overhead:
        return [(network, loads)]
    stated = network.demands / _overhead_factors(model, loads_of(model))
    return [(replace(network, demands=stated * _overhead_factors(model, row)), row[None]) for row in loads]


def _overhead_factors(model: Model, loads: Floats) -> Floats:
    factors = np.ones((len(model.classes), len(model.centers)))
    for overhead in model.overhead:
        c = index_of("class", overhead.class_name, model.classes)
        factors[c, index_of("center", overhead.center, model.centers)] *= overhead.factor(loads[c])
    return factors


def remarks(model: Model) -> Iterator[str]:
    """Inputs that are valid but may not do what their author expects."""
    for overhead in model.overhead:
        yield (
            f"The demand of class {shown(overhead.class_name)} at {shown(overhead.center)} grows with its load, along "
            f"a straight line. It is as stated at a load of {overhead.load:g}."
        )
    queueing = [center for center in model.centers if center.type != "delay"]
    in_turn = {center.name for center in queueing if center.discipline != "ps" or center.io}
    disciplines = {center.discipline for center in queueing} | {domain.order for domain in model.memory}
    on_paths = [center.name for center in queueing if center.io]
    ranked = bool(disciplines & {"priority", "nonpreemptive_priority"})
    for center in queueing:
        if center.interference and center.servers == 1:
            yield f"The interference at {shown(center.name)} has no effect: it has one server."
    for element in model.path_elements:
        if element.name not in path_elements(model):
            yield f"The use of {shown(element.name)} by other systems has no effect: no path passes it."
    for part in model.classes:
        if part.guaranteed_throughput and not ranked:
            yield f"The guaranteed throughput of {shown(part.name)} has no effect: no center serves by priority."
        if part.priority and not ranked:
            yield f"The priority of class {shown(part.name)} has no effect: no center serves by priority."
        if part.share != 1 and "biased_ps" not in disciplines:
            yield f"The share of class {shown(part.name)} has no effect: no center has the discipline biased_ps."
        row = model.demands[part.name]
        disks = (name for name in on_paths if name in visited(model, part.name))
        if whole := [name for name in disks if not getattr(row[name], "disk_times", None)]:
            yield (
                f"Class {shown(part.name)} has one service time at {shown(whole[0])}, so it never waits for a path "
                "there. Give its seek, latency and transfer."
            )
        detailed = {} if has_only_totals(model, part.name) else row
        varied = [name for name, entry in detailed.items() if getattr(entry, "scv", 1) != 1 and name not in in_turn]
        if varied and not any(part.name in domain.classes for domain in model.memory):
            yield (
                f"The scv of class {shown(part.name)} at {shown(varied[0])} has no effect: at delay centers and "
                "under processor sharing only the mean service time counts."
            )
        if part.name in model.routing:
            given = services(model, part.name)
            bare = [center for center, entry in row.items() if entry and not isinstance(entry, Demand)]
            if repeated := [center for center in bare if not math.isclose(given[center].visits, 1)]:
                yield (
                    f"Class {shown(part.name)} is routed, so a bare number is the time of one visit: its demand at "
                    f"{shown(repeated[0])} is {given[repeated[0]].visits:.4g} × {given[repeated[0]].time:g}."
                )


def is_separable(model: Model) -> bool:
    """Whether its network says all. An aggregate that is solved changes nothing in a separable network."""
    return not (
        model.memory
        or model.paging
        or model.load_levels
        or any(aggregate.throughputs or aggregate.simulate for aggregate in model.aggregates)
        or any(center.io or _discriminates(model, center) for center in model.centers)
    )


def has_variable_times(model: Model) -> bool:
    """Whether the techniques for high variability have anything to work on."""
    in_turn = [c.name for c in model.centers if c.discipline == "fcfs" and c.type == "queueing" and c.servers == 1]
    return any(getattr(row.get(name), "scv", 1) > 1 for row in model.demands.values() for name in in_turn)


def _discriminates(model: Model, center: Center) -> bool:
    """Serving in turn is separable only with one exponential time and one priority (Lazowska et al., section 7.2)."""
    if center.discipline == "ps" or center.type == "delay":
        return False
    parts = [part for part in model.classes if center.name in visited(model, part.name)]
    if center.discipline == "biased_ps":
        return len({part.share for part in parts}) > 1
    entries = [model.demands[part.name][center.name] for part in parts]
    times = [entry.time_per_visit if isinstance(entry, Demand) else entry for entry in entries]
    return (
        any(getattr(entry, "scv", 1) != 1 for entry in entries)
        or not math.isclose(min(times, default=0), max(times, default=0), rel_tol=1e-12)
        or (
            center.discipline != "fcfs"
            and len({(part.priority, part.guaranteed_throughput and part.name) for part in parts}) > 1
        )
    )

"""Turns a Model into the arrays of a separable network, refusing by name whatever would not be solved."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qnlib.errors import InvalidModelError, Problem, shown
from qnlib.model.model import Model, index_of, services
from qnlib.model.parts import Center, Demand
from qnlib.separable.network import Floats, Network

SIMULATE = "Use simulation, as the Verify page does."


def network_of(model: Model) -> Network:
    if refused := list(_unsolved_parts(model)):
        raise InvalidModelError(refused)
    return plain_network(model)


def plain_network(model: Model) -> Network:
    """Demands and speeds alone, whatever the disciplines. Capacity depends on nothing else."""
    column = {center.name: k for k, center in enumerate(model.centers)}
    demands = np.zeros((len(model.classes), len(model.centers)))
    for row, part in zip(demands, model.classes, strict=True):
        given = services(model, part.name)
        row[[column[center] for center in given]] = [visits * time for visits, time in given.values()]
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
    for part in model.classes:
        if part.priority:
            yield f"The priority of class {shown(part.name)} has no effect: no center serves by priority."
        if part.share != 1:
            yield f"The share of class {shown(part.name)} has no effect: no center has the discipline biased_ps."
        row = model.demands[part.name]
        if varied := [center for center, entry in row.items() if isinstance(entry, Demand) and entry.scv != 1]:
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


def _unsolved_parts(model: Model) -> Iterator[Problem]:
    def refusal(section: str, part: str, mend: str) -> Problem:
        return Problem(section, f"{part}, which MVA cannot solve here. {mend}")

    for domain in model.memory:
        yield refusal("memory", f'"memory" holds the domain {shown(domain.name)}', SIMULATE)
    for paging in model.paging:
        yield refusal("paging", f'Class {shown(paging.class_name)} has "paging"', "Remove it from the file.")
    for center in model.centers:
        place = f"Center {shown(center.name)} has"
        if center.io:
            yield refusal("centers", f'{place} "io" paths', "Remove them to leave their contention out.")
        if center.discipline not in ("ps", "fcfs"):
            yield refusal("centers", f"{place} the discipline {shown(center.discipline)}", SIMULATE)
        elif center.discipline == "fcfs" and center.type != "delay" and (why := _not_separable(model, center)):
            yield refusal("centers", f'{place} the discipline "fcfs" with {why}', SIMULATE)


def _not_separable(model: Model, center: Center) -> str | None:
    """First come, first served is separable only with one exponential service time (Lazowska et al., section 7.2)."""
    times = []
    for name, row in model.demands.items():
        entry = row.get(center.name, 0.0)
        time = entry.time_per_visit if isinstance(entry, Demand) else entry
        if time and not (isinstance(entry, Demand) and entry.visits == 0):
            if isinstance(entry, Demand) and entry.scv != 1:
                return f"an scv of {entry.scv:g} for class {shown(name)}"
            times.append(time)
    if times and not math.isclose(min(times), max(times), rel_tol=1e-12):
        return f"service times that differ by class, from {min(times):g} to {max(times):g}"
    return None

"""A model as a stochastic process: every route, service distribution and queue discipline spelt out.

The simulator and global balance both start from this, and from nothing in the analytic solvers.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from qnlib.model.conflicts import check_subsystems
from qnlib.model.levels import levels_at
from qnlib.model.model import Model
from qnlib.model.parts import Center, CustomerClass, Demand
from qnlib.model.subsystems import InputOutput, MemoryDomain
from qnlib.model.system import path_elements, routing_of, services
from qnlib.support.array_types import Floats
from qnlib.support.distributions import Branch, fitted_branches
from qnlib.support.errors import ModelError

MOST_FRACTIONAL_CLASSES = 4
MOST_ROUTING_CELLS = 5_000_000


class Station(NamedTuple):
    discipline: str  # a center's, or "delay"
    servers: int  # how many are served at once under a queueing discipline
    multipliers: tuple[float, ...] | None  # at a load-dependent center
    interference: float = 0.0

    def pace(self, present: int) -> float:
        """The speed of each busy server."""
        return 1 / (1 + self.interference * (min(present, self.servers) - 1))


class Domain(NamedTuple):
    capacity: int
    by_priority: bool
    swap_center: int  # -1 for none
    swap_time: float
    dedicated: bool


class Disk(NamedTuple):
    paths: tuple[tuple[int, ...], ...]  # of elements
    rotation: float  # 0 if it holds its path through the latency
    dynamic: bool
    hit_chance: float
    parts: dict[int, tuple[float, float]]  # by class: the shares of a visit's time that are latency and transfer


class Faults(NamedTuple):
    cpu: int
    center: int
    time: float
    frames: float
    lifetime: Floats  # points × (frames, time), rising


class Process(NamedTuple):
    classes: tuple[CustomerClass, ...]
    stations: tuple[Station, ...]
    domains: tuple[Domain, ...]
    domain_of: tuple[int, ...]  # by class; -1 for none
    routes: Floats  # classes × (centers, then the start) × centers. What a row leaves short of 1 completes
    times: dict[tuple[int, int], tuple[Branch, ...]]  # by class and center
    disks: dict[int, Disk]  # by center
    elements: int
    faults: dict[int, Faults]  # by class
    levels: tuple[Floats, Floats]  # shares of the time, and levels × classes

    @property
    def visits(self) -> Floats:
        eye = np.eye(len(self.stations))
        return np.array([np.linalg.solve(eye - rows[:-1].T, rows[-1]) for rows in self.routes])

    @property
    def demands(self) -> Floats:
        means = np.zeros((len(self.classes), len(self.stations)))
        for place, branches in self.times.items():
            means[place] = sum(branch.probability * branch.mean for branch in branches)
        return means * self.visits


def process_of(model: Model, method: str) -> Process:
    """Raises ModelError, naming `method`, if the model is too large for it."""
    check_subsystems(model)
    if (cells := len(model.classes) * len(model.centers) ** 2) > MOST_ROUTING_CELLS:
        raise ModelError(f"Classes × centers² is {cells:,}; the limit for {method} is {MOST_ROUTING_CELLS:,}. Use MVA.")
    column = {center.name: k for k, center in enumerate(model.centers)}
    routes, times = np.zeros((len(model.classes), len(column) + 1, len(column))), {}
    for c, part in enumerate(model.classes):
        routing = routing_of(model, part.name)
        given = {center: service for center, service in services(model, part.name).items() if service.visits}
        rows = {len(column): routing.enter} | {column[center]: routing.next.get(center, {}) for center in given}
        for source, row in rows.items():
            routes[c, source, [column[center] for center in row]] = list(row.values())
        routes[c] /= np.maximum(routes[c].sum(axis=1, keepdims=True), 1)
        for center, service in given.items():
            k = column[center]
            if service.time:
                growth = math.prod(
                    o.factor(part.load) for o in model.overhead if (o.class_name, o.center) == (part.name, center)
                )
                entry = model.demands[part.name][center]
                times[c, k] = fitted_branches(
                    service.time * growth, getattr(entry, "scv", 1), getattr(entry, "branch_probability", 0) or 0
                )
            else:  # a visit that takes no time goes straight on
                routes[c] += np.outer(routes[c, :, k], routes[c, k]) / (1 - routes[c, k, k])
                routes[c, :, k] = routes[c, k] = 0
    domain_of = {name: d for d, domain in enumerate(model.memory) for name in domain.classes}
    row_of, elements = {part.name: c for c, part in enumerate(model.classes)}, path_elements(model)
    weights, loads = levels_at(model, np.array([[part.load for part in model.classes]]))
    return Process(
        classes=model.classes,
        stations=tuple(map(_station, model.centers)),
        domains=tuple(_domain(domain, column) for domain in model.memory),
        domain_of=tuple(domain_of.get(part.name, -1) for part in model.classes),
        routes=routes,
        times=times,
        disks={k: _disk(model, part.name, part.io, elements) for k, part in enumerate(model.centers) if part.io},
        elements=len(elements),
        faults={
            row_of[own.class_name]: Faults(
                column[own.cpu], column[own.center], own.fault_time, own.frames, np.array(sorted(own.lifetime))
            )
            for own in model.paging
            if own.fault_time
        },
        levels=(weights, loads[0]),
    )


def steady_loads(process: Process) -> list[tuple[float, tuple[float, ...]]]:
    """Loads with whole populations, each with its weight: those around each load level, in a multilinear mean."""
    found = []
    for share, loads in zip(*(part.tolist() for part in process.levels), strict=True):
        options = []
        for part, load in zip(process.classes, loads, strict=True):
            whole, fraction = (load, 0) if part.is_open else divmod(load, 1)
            options.append([(1 - fraction, whole), *([(fraction, whole + 1)] if fraction else [])])
        if sum(len(option) > 1 for option in options) > MOST_FRACTIONAL_CLASSES:
            raise ModelError(
                f"More than {MOST_FRACTIONAL_CLASSES} classes have a fractional population. Round some of them."
            )
        found += [
            (share * math.prod(w for w, _ in corner), tuple(n for _, n in corner))
            for corner in itertools.product(*options)
        ]
    return found


def populations_of(process: Process, loads: tuple[float, ...]) -> tuple[int, ...]:
    """Open classes have 0."""
    return tuple(0 if part.is_open else int(load) for part, load in zip(process.classes, loads, strict=True))


def _station(center: Center) -> Station:
    discipline = "delay" if center.type == "delay" else center.discipline
    discipline = "fcfs" if center.io and discipline == "ps" else discipline
    return Station(discipline, center.servers, center.rate_multipliers or None, center.interference)


def _domain(domain: MemoryDomain, column: dict[str, int]) -> Domain:
    swap = domain.swap
    swapping = (column[swap.center], swap.time, swap.dedicated) if swap and swap.time else (-1, 0.0, False)
    return Domain(int(domain.capacity), domain.order == "priority", *swapping)


def _disk(model: Model, name: str, io: InputOutput, elements: list[str]) -> Disk:
    entries = (model.demands[part.name].get(name) for part in model.classes)
    return Disk(
        paths=tuple(dict.fromkeys(tuple(map(elements.index, dict.fromkeys(path))) for path in io.paths)) or ((),),
        rotation=io.rotation or 0.0,
        dynamic=io.reconnect == "dynamic",
        hit_chance=1 - io.miss_ratio,
        parts={
            c: ((entry.latency or 0) / entry.time_per_visit, (entry.transfer or 0) / entry.time_per_visit)
            for c, entry in enumerate(entries)
            if isinstance(entry, Demand) and any(entry.disk_times)
        },
    )

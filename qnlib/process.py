"""A model as a stochastic process: every route, service distribution and queue discipline spelt out.

The simulator and global balance both start from this, and from nothing in the analytic solvers.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qnlib.errors import InvalidModelError, ModelError, Problem, shown
from qnlib.model.model import Model, routing_of, services
from qnlib.model.parts import Center, CustomerClass, Demand

Floats = NDArray[np.float64]

MOST_FRACTIONAL_CLASSES = 4
MOST_ROUTING_CELLS = 5_000_000


class Branch(NamedTuple):
    """With this probability, a service time is `stages` exponential stages in a row; infinitely many if constant."""

    probability: float
    stages: float
    mean: float


class Station(NamedTuple):
    discipline: str  # a center's, or "delay"
    servers: int  # how many are served at once under a queueing discipline
    multipliers: tuple[float, ...] | None  # at a load-dependent center


class Domain(NamedTuple):
    capacity: int
    by_priority: bool


class Process(NamedTuple):
    classes: tuple[CustomerClass, ...]
    stations: tuple[Station, ...]
    domains: tuple[Domain, ...]
    domain_of: tuple[int, ...]  # by class; -1 for none
    routes: Floats  # classes × (centers, then the start) × centers. What a row leaves short of 1 completes
    times: dict[tuple[int, int], tuple[Branch, ...]]  # by class and center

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
    """Raises ModelError, naming `method`, for each part that has no place in the process."""
    if refused := [Problem("", f"{part}, which {method} does not represent. {mend}") for part, mend in _missing(model)]:
        raise InvalidModelError(refused)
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
                place = f"Class {shown(part.name)} at center {shown(center)}"
                times[c, k] = _branches(service.time * growth, model.demands[part.name][center], place)
            else:  # a visit that takes no time goes straight on
                routes[c] += np.outer(routes[c, :, k], routes[c, k]) / (1 - routes[c, k, k])
                routes[c, :, k] = routes[c, k] = 0
    domain_of = {name: d for d, domain in enumerate(model.memory) for name in domain.classes}
    return Process(
        classes=model.classes,
        stations=tuple(map(_station, model.centers)),
        domains=tuple(Domain(int(domain.capacity), domain.order == "priority") for domain in model.memory),
        domain_of=tuple(domain_of.get(part.name, -1) for part in model.classes),
        routes=routes,
        times=times,
    )


def whole_populations(process: Process) -> list[tuple[float, tuple[int, ...]]]:
    """The whole populations around the stated ones, each with its weight in a multilinear mean. Open classes have 0."""
    options = []
    for part in process.classes:
        whole, fraction = divmod(0 if part.is_open else part.load, 1)
        options.append([(1 - fraction, int(whole)), *([(fraction, int(whole) + 1)] if fraction else [])])
    if sum(len(option) > 1 for option in options) > MOST_FRACTIONAL_CLASSES:
        raise ModelError(
            f"More than {MOST_FRACTIONAL_CLASSES} classes have a fractional population. Round some of them."
        )
    return [(math.prod(w for w, _ in corner), tuple(n for _, n in corner)) for corner in itertools.product(*options)]


def _station(center: Center) -> Station:
    return Station(
        "delay" if center.type == "delay" else center.discipline, center.servers, center.rate_multipliers or None
    )


def _branches(mean: float, entry: Demand | float, place: str) -> tuple[Branch, ...]:
    """A distribution with this mean and scv: constant, mixed Erlang, exponential or two-branch hyperexponential."""
    scv, p = (entry.scv, entry.branch_probability) if isinstance(entry, Demand) else (1.0, None)
    if scv > 1:
        p = (1 + math.sqrt((scv - 1) / (scv + 1))) / 2 if p is None else p  # balanced means
        if not (scv - 1) / (scv + 1) < p < 1:
            raise ModelError(
                f"{place}: With an scv of {scv:g}, the branch probability must be above {(scv - 1) / (scv + 1):.6g} "
                f"and below 1, not {p:g}."
            )
        spread = math.sqrt((scv - 1) / 2 * (1 - p) / p)
        return Branch(p, 1, mean * (1 - spread)), Branch(1 - p, 1, mean * (1 + spread * p / (1 - p)))
    if scv < 1e-12:
        return (Branch(1, math.inf, mean),)
    stages = math.ceil(1 / scv - 1e-9)
    if math.isclose(stages * scv, 1, rel_tol=1e-9):
        return (Branch(1, stages, mean),)
    fewer = (stages * scv - math.sqrt(stages * (1 + scv) - stages**2 * scv)) / (1 + scv)
    stage = mean / (stages - fewer)
    return Branch(fewer, stages - 1, stage * (stages - 1)), Branch(1 - fewer, stages, stage * stages)


def _missing(model: Model) -> Iterator[tuple[str, str]]:
    for paging in model.paging:
        yield f'Class {shown(paging.class_name)} has "paging"', "Give the paging device's demand instead."
    for center in model.centers:
        if center.io:
            yield f'Center {shown(center.name)} has "io" paths', "Remove them to leave their contention out."
    members = [name for domain in model.memory for name in set(domain.classes)]
    for domain in model.memory:
        place = f"Memory domain {shown(domain.name)}"
        if domain.swap:
            yield f'{place} has "swap"', "Add the swap time to the demands instead."
        if domain.capacity % 1:
            yield f"{place} has the fractional capacity {domain.capacity:g}", "Round it."
        if shared := [name for name in domain.classes if members.count(name) > 1]:
            yield f"{place} shares the class {shown(shared[0])} with another domain", "Put the class in one."

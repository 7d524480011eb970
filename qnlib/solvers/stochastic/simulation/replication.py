"""One independent run: its state as arrays, which can be sent to another process and run on from there."""

import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qnlib.solvers.stochastic.process import Process, Station, populations_of
from qnlib.solvers.stochastic.simulation import disks, engine
from qnlib.solvers.stochastic.simulation.engine import NONE
from qnlib.support import limits
from qnlib.support.array_types import Floats, Records
from qnlib.support.distributions import Branch

FIRST_SPARE_JOBS = 256


class Totals(NamedTuple):
    """Sums since time 0. With a leading axis, they are those of several replications."""

    completions: Floats  # by class
    areas: Floats  # classes × (centers, then the wait for memory): customers × time
    work: Floats  # classes × centers
    busy: Floats  # by center: busy servers × time
    paths: Floats  # by path element: the time for which it was held
    histogram: Floats  # classes × bins


@dataclass
class Replication:
    random: np.random.Generator
    arrays: dict[str, Records]  # the arguments of engine.advance, in order
    crowded: list[int]  # by class: the center where all its customers began, or NONE
    time: float = 0.0
    overflowed: bool = False  # more jobs were present than there is room for

    @property
    def events(self) -> int:
        return int(self.arrays["counters"]["events"][0])

    def totals(self) -> Totals:
        cells, stations = self.arrays["cells"], self.arrays["stations"][:-1]
        areas = cells["area"] + cells["present"] * (self.time - cells["updated"])
        busy = stations["busy"] + np.minimum(stations["present"], stations["servers"]) * (
            self.time - stations["updated"]
        )
        completions, histogram = self.arrays["classes"]["completions"], self.arrays["histogram"]
        paths = self.arrays["elements"]["busy"]
        return Totals(completions, np.delete(areas, -2, axis=1), cells["work"][:, :-2], busy, paths, histogram)


def advanced(task: tuple[Replication, float]) -> Replication:
    """A copy of the replication, run on to the given time. The original is left alone, so a task can be retried."""
    run, until = copy.deepcopy(task[0]), task[1]
    while not engine.advance(until, run.random, *run.arrays.values()):
        if len(jobs := run.arrays["jobs"]) >= 2 * limits.SIMULATED_CUSTOMERS:
            run.overflowed = True
            break
        _add_spare_jobs(run.arrays, min(len(jobs), 2 * limits.SIMULATED_CUSTOMERS - len(jobs)))
    run.time = until
    return run


def started(
    process: Process, loads: tuple[float, ...], seed: np.random.SeedSequence, crowded: int | None
) -> Replication:
    """At time 0, with no open customers. Each closed class is at rest, or all at its `crowded`th center."""
    random, count = np.random.Generator(np.random.SFC64(seed)), len(process.stations)
    priorities = sorted({part.priority for part in process.classes}, reverse=True)
    if any(part.guaranteed_throughput for part in process.classes):
        priorities.insert(0, np.inf)
    populations = populations_of(process, loads)
    classes = np.zeros(len(process.classes), engine.CLASS)
    for own, part, load, domain, scale in zip(
        classes, process.classes, loads, process.domain_of, process.demands.sum(axis=1), strict=True
    ):
        own["arrival_rate"], own["think_time"] = load * part.is_open, part.think_time or 0
        own["share"], own["level"], own["domain"] = part.share, priorities.index(part.priority), domain
        own["scale"], own["least"] = scale, np.inf
        own["guarantee"], own["cpu"] = part.guaranteed_throughput or 0, NONE
    jobs = np.zeros(sum(populations), engine.JOB)
    jobs["owner"] = np.repeat(np.arange(len(classes)), populations)[::-1]  # they are born from the end
    used = [[k for own, k in sorted(process.times) if own == c] for c in range(len(classes))]
    places = np.array([NONE if crowded is None else centers[crowded % len(centers)] for centers in used])
    jobs["first"], jobs["child"], jobs["ticket"] = places[jobs["owner"]], NONE, NONE
    stations, rates = _stations([*process.stations, Station("delay", 1, None)])
    cells, routes = _cells(process)
    for c, faults in process.faults.items():
        most = populations[c] or 2 * limits.SIMULATED_CUSTOMERS
        if (d := process.domain_of[c]) != NONE:
            most = min(most, process.domains[d].capacity)
        lifetimes = np.interp(faults.frames / np.arange(1, most + 1), *faults.lifetime.T)
        lifetimes = lifetimes[: (lifetimes != lifetimes[-1]).nonzero()[0].max(initial=-1) + 2]
        classes["cpu"][c], classes["pager"][c], classes["fault_time"][c] = faults[:3]
        classes["lifetimes_from"][c], classes["lifetime_count"][c] = len(rates), len(lifetimes)
        rates = np.concatenate([rates, lifetimes])
    members = np.bincount(np.array(process.domain_of) + 1, populations, len(process.domains) + 1)[1:]

    due = np.full(1 << (count + len(classes)).bit_length(), np.inf)
    for c in np.flatnonzero(classes["arrival_rate"]).tolist():
        due[count + 1 + c] = random.exponential(1 / classes["arrival_rate"][c])
    for c in np.flatnonzero(classes["guarantee"]).tolist():  # when it is next seen whether the class is behind
        due[count + 1 + c] = 1 / classes["guarantee"][c]
    tree = np.tile(np.arange(len(due)), 2)
    for node in reversed(range(1, len(due))):
        tree[node] = min(tree[2 * node], tree[2 * node + 1], key=due.__getitem__)
    arrays = {
        "counters": np.array([(len(jobs), NONE, 0)], engine.COUNTERS),
        "jobs": jobs,
        "classes": classes,
        "stations": stations,
        "cells": cells,
        "routes": routes,
        "rates": rates,
        "domains": np.array([(*own, idle) for own, idle in zip(process.domains, members, strict=True)], engine.DOMAIN),
        **_disks(process, stations, cells),
        "lines": np.full((count + len(process.domains), len(priorities), 2), NONE),
        "due": due,
        "tree": tree,
        "histogram": np.zeros((len(classes), engine.OCTAVES * engine.BINS_PER_OCTAVE)),
    }
    _add_spare_jobs(arrays, FIRST_SPARE_JOBS)
    return Replication(random, arrays, places.tolist())


def bin_edges(scale: float) -> Floats:
    steps = np.arange(engine.OCTAVES * engine.BINS_PER_OCTAVE + 1)
    return np.where(steps > 0, scale * 2.0 ** (steps / engine.BINS_PER_OCTAVE - engine.OCTAVES_BELOW), 0)


def _add_spare_jobs(arrays: dict[str, Records], count: int) -> None:
    first, spare = len(arrays["jobs"]), np.zeros(count, engine.JOB)
    spare["child"], spare["next"] = NONE, [*range(first + 1, first + count), NONE]
    arrays["jobs"] = np.concatenate([arrays["jobs"], spare], dtype=engine.JOB)
    arrays["counters"]["spare"] = first


def _stations(described: list[Station]) -> tuple[Records, Floats]:
    """Where servers are shared, a rate is that of the whole station; otherwise, that of each job in service."""
    stations, rates = np.zeros(len(described), engine.STATION), list[float]()
    for own, station in zip(stations, described, strict=True):
        discipline, servers, multipliers, interference = station
        kind = {"delay": engine.DELAY, "ps": engine.SHARING, "priority": engine.PREEMPTIVE}.get(
            discipline, engine.IN_TURN
        )
        if discipline == "biased_ps":
            kind = engine.SHARING if servers == 1 else engine.CAPPED_SHARING
        busy = range(1, servers + 1 if kind == engine.SHARING or interference else 2)
        speeds = multipliers or [station.pace(n) * (n if kind == engine.SHARING else 1) for n in busy]
        own["kind"], own["servers"], own["ranked"] = kind, servers, discipline not in ("ps", "fcfs")
        own["rates_from"], own["rate_count"], own["heap"], own["disk"] = len(rates), len(speeds), NONE, NONE
        rates += speeds
    return stations, np.array(rates, float)


def _disks(process: Process, stations: Records, cells: Records) -> dict[str, Records]:
    records, paths = np.zeros(len(process.disks), disks.DISK), list[tuple[int, ...]]()
    cells["latency"] = NONE  # a time that is not given in parts uses no path
    for d, (k, disk) in enumerate(process.disks.items()):
        own, stations["disk"][k] = records[d], d
        own["station"], own["rotation"], own["dynamic"], own["hit_chance"] = k, *disk[1:4]
        own["paths_from"], own["paths_to"] = len(paths), len(paths) + len(disk.paths)
        paths += disk.paths
        for c, shares in disk.parts.items():
            cells["latency"][c, k], cells["transfer"][c, k] = shares
    longest = max(map(len, paths), default=0)
    padded = np.array([[*path, *[NONE] * (longest - len(path))] for path in paths], np.int64).reshape(
        len(paths), longest
    )
    return {"disks": records, "paths": padded, "elements": np.zeros(process.elements, disks.ELEMENT)}


def _cells(process: Process) -> tuple[Records, Records]:
    think = len(process.stations)
    cells, routes = np.zeros((len(process.classes), think + 2), engine.CELL), list[tuple[float, int]]()
    thinking = {(c, think): (Branch(1, 1, part.think_time or 0),) for c, part in enumerate(process.classes)}
    for place, branches in (process.times | thinking).items():
        cell, row = cells[place], process.routes[place]
        cell["chance"], cell["stages_a"], cell["mean_a"] = branches[0]
        _, cell["stages_b"], cell["mean_b"] = branches[-1]
        targets = np.flatnonzero(row)
        cell["routes_from"], cell["routes_to"] = len(routes), len(routes) + len(targets)
        routes += zip(row[targets].cumsum().tolist(), targets.tolist(), strict=True)
    return cells, np.array(routes, engine.ROUTE)

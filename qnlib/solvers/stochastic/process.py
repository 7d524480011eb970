"""An interpreted model at one steady load, as a stochastic process: every route and distribution spelt out.

The simulator and global balance both start from this, and from nothing in the analytic solvers.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from qnlib.solvers.interpretation.interpreted import Interpretation, SteadyLoads
from qnlib.solvers.interpretation.parts import DiskPaths, MemoryLimit, PageFaults, Station, Workload
from qnlib.support.array_types import Floats
from qnlib.support.distributions import Branch, fitted_branches
from qnlib.support.errors import UnsupportedError

MOST_FRACTIONAL_CLASSES = 4
MOST_ROUTING_CELLS = 5_000_000
NO_DOMAIN = -1


class Disk(NamedTuple):
    paths: tuple[tuple[int, ...], ...]  # each lists its path elements
    rotation: float  # 0 if it holds its path through the latency
    dynamic: bool
    hit_chance: float
    parts: dict[int, tuple[float, float]]  # by class: the shares of a visit's time that are latency and transfer


class Process(NamedTuple):
    classes: tuple[Workload, ...]
    center_names: tuple[str, ...]
    stations: tuple[Station, ...]
    domains: tuple[MemoryLimit, ...]
    domain_of: tuple[int, ...]  # by class; NO_DOMAIN for none
    routes: Floats  # classes × (centers, then the start) × centers. What a row leaves short of 1 completes
    times: dict[tuple[int, int], tuple[Branch, ...]]  # by class and center
    disks: dict[int, Disk]  # by center
    elements: int  # how many path elements there are
    faults: dict[int, PageFaults]  # by class
    # The shares of time that other systems keep disks (by center) and path elements busy.
    foreign_disk_use: dict[int, float]
    foreign_path_use: dict[int, float]

    @property
    def populations(self) -> tuple[int, ...]:
        """By class: its population, which must be whole, or 0 if it is open."""
        return tuple(0 if workload.is_open else int(workload.load) for workload in self.classes)

    @property
    def visits(self) -> Floats:
        identity = np.eye(len(self.stations))
        return np.array([np.linalg.solve(identity - rows[:-1].T, rows[-1]) for rows in self.routes])

    @property
    def mean_times(self) -> Floats:
        """Classes × centers: the mean service time of one visit."""
        means = np.zeros((len(self.classes), len(self.stations)))
        for cell, branches in self.times.items():
            means[cell] = sum(branch.probability * branch.mean for branch in branches)
        return means

    @property
    def demands(self) -> Floats:
        return self.mean_times * self.visits


class SteadyProcess(NamedTuple):
    """One of the processes whose weighted mean is the model. Its populations are whole."""

    weight: float
    process: Process
    level: int = 0  # the position of its load level


def process_of(interpretation: Interpretation, loads: Floats, time_factors: Floats) -> Process:
    """The process at these loads, with each stated service time multiplied by its factor (classes × centers)."""
    interpretation.check_subsystems()
    visits, classes, centers = interpretation.visits, len(loads), len(interpretation.stations)
    if (cells := classes * centers**2) > MOST_ROUTING_CELLS:
        raise UnsupportedError(
            f"Classes × centers² is {cells:,}; the limit for simulation and global balance is {MOST_ROUTING_CELLS:,}.",
            "Use MVA.",
        )
    routes, times = np.array([np.vstack([following, enter]) for enter, following in interpretation.routes]), {}
    for c, k in np.argwhere(visits.counts > 0).tolist():
        if mean := float(visits.times[c, k] * time_factors[c, k]):
            times[c, k] = fitted_branches(mean, float(visits.scv[c, k]), float(visits.branch_probabilities[c, k]))
        else:
            bypass(routes[c], k)
    domain_of = np.full(classes, NO_DOMAIN)
    for d, domain in enumerate(interpretation.domains):
        domain_of[domain.members] = d
    return Process(
        classes=_with_loads(interpretation.workloads, loads.tolist()),
        center_names=tuple(interpretation.center_names),
        stations=interpretation.stations,
        domains=tuple(interpretation.domains),
        domain_of=tuple(domain_of.tolist()),
        routes=routes,
        times=times,
        disks={disk.center: _disk(interpretation, disk) for disk in interpretation.disks},
        elements=len(interpretation.path_elements),
        faults={faults.c: faults for faults in interpretation.paging},
        foreign_disk_use={disk.center: disk.foreign for disk in interpretation.disks if disk.foreign},
        foreign_path_use={e: share for e, share in enumerate(interpretation.foreign_path_use.tolist()) if share},
    )


def steady_processes(steady: SteadyLoads) -> list[SteadyProcess]:
    """A process for each load level of one point; for a fractional population, one for each whole one around it.

    The weights of those are multilinear, as in MVA's interpolation.
    """
    processes = []
    for level, share in enumerate(steady.weights.tolist()):
        process, choices = process_of(steady.interpretation, steady.loads[level], steady.time_factors[level]), []
        for workload in process.classes:
            whole, fraction = (workload.load, 0) if workload.is_open else divmod(workload.load, 1)
            choices.append([(1 - fraction, whole), *([(fraction, whole + 1)] if fraction else [])])
        if sum(len(choice) > 1 for choice in choices) > MOST_FRACTIONAL_CLASSES:
            raise UnsupportedError(
                f"More than {MOST_FRACTIONAL_CLASSES} classes have a fractional population.", "Round some of them."
            )
        for corner in itertools.product(*choices):
            weights, whole_loads = zip(*corner, strict=True)
            classes = _with_loads(process.classes, list(whole_loads))
            processes.append(SteadyProcess(share * math.prod(weights), process._replace(classes=classes), level))
    return processes


def level_weights(processes: list[SteadyProcess]) -> Floats:
    """Load levels × processes: the weights that give the means at each level."""
    levels = np.array([each.level for each in processes])
    weights = (levels == np.arange(levels.max() + 1)[:, None]) * np.array([each.weight for each in processes])
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def bypass(routes: Floats, k: int) -> None:
    """Rewrites one class's routes in place, so that a visit to center `k` goes straight on to what would follow it."""
    routes += np.outer(routes[:, k], routes[k]) / (1 - routes[k, k])
    routes[:, k] = routes[k] = 0


def _with_loads(workloads: tuple[Workload, ...], loads: list[float]) -> tuple[Workload, ...]:
    return tuple(workload._replace(load=load) for workload, load in zip(workloads, loads, strict=True))


def _disk(interpretation: Interpretation, disk: DiskPaths) -> Disk:
    visits, k = interpretation.visits, disk.center
    in_parts = np.flatnonzero(visits.seek[:, k] + visits.latency[:, k] + visits.transfer[:, k]).tolist()
    parts = {
        c: (visits.latency[c, k] / visits.times[c, k], visits.transfer[c, k] / visits.times[c, k]) for c in in_parts
    }
    return Disk(disk.paths, disk.rotation, disk.dynamic, 1 - disk.miss_ratio, parts)

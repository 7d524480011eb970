"""Arranges an interpreted model into the arrays that the layers take, with the moments and ratios that they need."""

import math

import numpy as np

from qnlib.solvers.analytic.scheduling import rules
from qnlib.solvers.analytic.scheduling.rules import Scheduling, Work
from qnlib.solvers.analytic.subsystems.batch import Batch, ratio
from qnlib.solvers.analytic.subsystems.contention import Disks
from qnlib.solvers.analytic.subsystems.domain import Domain
from qnlib.solvers.interpretation.interpreted import Interpretation, SteadyLoads
from qnlib.solvers.results import Resource
from qnlib.support.array_types import Flags, Floats
from qnlib.support.errors import UnsupportedError

MOST_PATHS = 2_000


def batch_of(steady: SteadyLoads, scheduling: Scheduling) -> Batch:
    """A network for each row of `steady`."""
    interpretation, demands = steady.interpretation, steady.demands
    visits = np.tile(_timed_visits(interpretation), (len(demands), 1, 1))
    work = Work(demands, visits, (1 + interpretation.visits.scv) * ratio(demands**2, visits))
    return Batch(interpretation.network, scheduling, steady.loads, work)


def scheduling_of(interpretation: Interpretation, textbook: bool) -> Scheduling:
    """How each center serves its queue, and how the visits to it follow each other."""
    stations, visits = interpretation.stations, _timed_visits(interpretation)
    disciplines = np.array([rules.DISCIPLINES.get(station.discipline, rules.DELAY) for station in stations])
    if textbook:
        disciplines[[disk.center for disk in interpretation.disks if disk.stated_as_sharing]] = rules.SHARING
    servers, followed = np.array([station.servers for station in stations]), interpretation.later_visits is not None
    bursty = (disciplines >= rules.FCFS) & (interpretation.visits.scv != 1).any(axis=0) & followed
    first_visits, repeats = np.ones(visits.shape), np.zeros(visits.shape)
    burst_routing = np.zeros((len(visits), bursty.sum(), len(stations)))
    for c, later_visits in enumerate(interpretation.later_visits or []):
        following = interpretation.routes[c].following
        first_visits[c], burst_routing[c] = 1 / later_visits.diagonal(), following[bursty]
        repeats[c] = following.diagonal() * (visits[c] > 0)
    return Scheduling(
        disciplines=disciplines,
        servers=servers,
        priorities=np.array([workload.priority for workload in interpretation.workloads], float),
        shares=np.array([workload.share for workload in interpretation.workloads], float),
        short_probabilities=interpretation.visits.branch_probabilities,
        first_visit_fractions=first_visits,
        repeat_fractions=repeats,
        burst_sources=np.flatnonzero(bursty),
        burst_routing=burst_routing,
    )


def entries_per_request(interpretation: Interpretation, centers: Flags) -> Floats:
    """By class: how often a request enters these centers from outside them."""
    if interpretation.later_visits is None:
        return np.ones(len(interpretation.workloads))
    entries = []
    for (enter, following), later_visits in zip(interpretation.routes, interpretation.later_visits, strict=True):
        visits = enter @ later_visits
        entries.append(visits @ centers - (visits * centers) @ following @ centers)
    return np.asarray(np.maximum(entries, 1e-9))


def domains_of(steady: SteadyLoads, keep: int | None) -> dict[Resource, Domain]:
    """The memory domains that can fill at these loads, and number `keep` if it has customers.

    A class that pages, and whose number active varies, needs the same treatment. It gets a domain without a limit.
    """
    interpretation, domains = steady.interpretation, dict[Resource, Domain]()
    classes = np.arange(len(interpretation.workloads))
    for d, limit in enumerate(interpretation.domains):
        if steady.can_fill(limit._replace(capacity=0) if d == keep else limit):
            swapping = limit.swap_center, limit.swap_time, limit.dedicated
            domains[Resource("memory domain", limit.name)] = Domain(
                limit.members, limit.capacity, limit.by_priority, *swapping, _visit_covariances(interpretation)
            )
    for c in (faults.c for faults in interpretation.paging):
        workload = interpretation.workloads[c]
        if (workload.is_open or workload.think_time) and not any(domain.members[c] for domain in domains.values()):
            domains[Resource("paging", workload.name)] = Domain(classes == c, math.inf)
    return domains


def disks_of(interpretation: Interpretation, demands: Floats) -> Disks | None:
    """The disks with paths, when their demands are `demands` (classes × centers)."""
    disks, visits = interpretation.disks, interpretation.visits
    if not disks:
        return None
    # For each path: its disk, its elements with those that all the disk's paths share first, and how many those are.
    paths = []
    for d, disk in enumerate(disks):
        shared = set(disk.paths[0]).intersection(*disk.paths)
        upward = [path[::-1] for path in disk.paths]
        paths += [(d, sorted(path, key=lambda e: e not in shared), len(shared)) for path in upward]
    if len(paths) > MOST_PATHS:
        raise UnsupportedError(
            f"The disks have {len(paths):,} paths; the limit is {MOST_PATHS:,}.", "Merge some disks."
        )
    depth = max(len(elements) for _, elements, _ in paths) or 1

    centers = np.array([disk.center for disk in disks])
    seek, latency, transfer = (times[:, centers] for times in (visits.seek, visits.latency, visits.transfer))
    rotations, misses = np.array([disk.rotation for disk in disks]), np.array([disk.miss_ratio for disk in disks])
    # The visits times any factor on the demand, which scales seek, latency and transfer alike.
    scale = ratio(demands[:, centers], misses * (seek + latency) + transfer)
    held_latency, counts = latency * (rotations == 0), _timed_visits(interpretation)[:, centers]
    mean_hold = transfer + misses * held_latency
    squared_hold = (1 + visits.scv[:, centers]) * ((1 - misses) * transfer**2 + misses * (transfer + held_latency) ** 2)
    # The simulation of an aggregate has other systems' use of its disks in it already.
    simulated = [group.centers for group in interpretation.aggregates if group.simulated]
    return Disks(
        centers=centers,
        rotations=rotations,
        dynamic=np.array([disk.dynamic for disk in disks]),
        foreign=np.array([disk.foreign * (not any(inside[disk.center] for inside in simulated)) for disk in disks]),
        requests=counts * (scale * mean_hold > 0),
        hold_times=scale * mean_hold,
        residuals=ratio(squared_hold * ratio(scale, counts), 2 * mean_hold),
        path_disks=np.array([d for d, _, _ in paths]),
        elements=np.array([[*elements, *[-1] * (depth - len(elements))] for _, elements, _ in paths]),
        common=np.arange(depth) < np.array([[shared] for _, _, shared in paths]),
        foreign_elements=interpretation.foreign_path_use,
    )


def _timed_visits(interpretation: Interpretation) -> Floats:
    """Classes × centers: the visit counts, without the visits that take no time."""
    return interpretation.visits.counts * (interpretation.network.demands > 0)


def _visit_covariances(interpretation: Interpretation) -> Floats | None:
    """Classes × centers × centers: the covariance of a request's service at two centers, over the product of means.

    The second moments of the visit counts are those of an absorbing Markov chain.
    """
    if interpretation.later_visits is None:
        return None
    covariances = []
    for visits, scv, later_visits in zip(
        _timed_visits(interpretation), interpretation.visits.scv, interpretation.later_visits, strict=True
    ):
        used, pairs = visits > 0, ratio(later_visits, visits)
        of_counts = (pairs + pairs.T - 1) * np.outer(used, used)
        covariances.append(of_counts + np.diag(np.where(used, ratio(scv - 1, visits), 1)))
    return np.array(covariances)

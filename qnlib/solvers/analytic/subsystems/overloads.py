"""Names the resource, and the load level, because of which a model with subsystems has no steady state."""

from dataclasses import replace

import numpy as np

from qnlib.solvers.analytic.scheduling import rules
from qnlib.solvers.analytic.subsystems.batch import NOT_OVERLOADED, Batch, Outcome
from qnlib.solvers.analytic.subsystems.bounds import least_times
from qnlib.solvers.analytic.subsystems.domain import Domain
from qnlib.solvers.analytic.subsystems.layers import Stack
from qnlib.solvers.results import TIED, Overload, Resource
from qnlib.support.array_types import Floats
from qnlib.support.errors import shown


def overloads_by_row(stack: Stack, by_level: Outcome) -> list[Overload | None]:
    """What is overloaded in each row of the stack's batch, which has one for each point and load level."""
    return [
        None if k == NOT_OVERLOADED else _overload(stack, by_level, row) for row, k in enumerate(by_level.overloaded)
    ]


def at_heaviest_levels(stack: Stack, by_row: list[Overload | None]) -> list[Overload | None]:
    """For each point: the overload of the level that has the most open work, among those that have one."""
    if not (names := stack.interpretation.level_names):
        return by_row
    work = np.where([overload is None for overload in by_row], -1, _offered(stack.batch).max(axis=1))
    heaviest = work.reshape(-1, len(names)).argmax(axis=1).tolist()
    overloads = [by_row[point * len(names) + level] for point, level in enumerate(heaviest)]
    return [overload and overload.at_level(names[level]) for overload, level in zip(overloads, heaviest, strict=True)]


def _offered(batch: Batch) -> Floats:
    """Points × centers: the work that open classes bring, as a share of the center's capacity."""
    work = np.einsum("pc,pck->pk", batch.loads * batch.network.is_open, batch.work.demands)
    return np.asarray(work / batch.network.capacities)


def _center_behind(batch: Batch, domain: Domain) -> int | None:
    """The center that an overloaded domain's requests pile up at, if more places would not help. One point only."""
    arrivals = batch.loads[0] * batch.network.is_open * domain.members
    offered = _offered(batch)[0] * (arrivals @ batch.work.demands[0] > 0)
    places_needed = arrivals @ least_times(replace(batch.network, demands=batch.work.demands[0]))
    return int(offered.argmax()) if offered.max() >= TIED * max(places_needed / domain.capacity, 1) else None


def _overload(stack: Stack, outcome: Outcome, point: int) -> Overload:
    interpretation, k = stack.interpretation, int(outcome.overloaded[point])
    if (d := k - len(interpretation.center_names)) >= 0:
        behind = _center_behind(stack.batch.rows(np.array([point])), list(stack.domains.values())[d])
        k = k if behind is None else behind
    if k >= len(interpretation.center_names):
        resource = list(stack.domains)[d]
        name = shown(resource.name)
        if resource.kind == "paging":
            cause = f"paging collapses: the more customers of {name} share its frames, the slower they get"
            return Overload(resource, f"{cause}, and no memory domain limits them")
        return Overload(resource, f"memory domain {name} is saturated: even when full, it completes less than arrives")
    for group in stack.aggregates:
        if group.centers[k] and not group.rates_are_solved:
            return Overload(Resource("aggregate", group.name), f"aggregate {shown(group.name)} is saturated")
    center = Resource("center", interpretation.center_names[k])
    name, scheduling = shown(center.name), stack.batch.scheduling
    if stack.disks and outcome.paths[point].size:
        path_use = outcome.paths[point].sum(axis=0) + stack.disks.foreign_elements
        elements = stack.disks.elements[stack.disks.centers[stack.disks.path_disks] == k]
        if (elements := elements[elements >= 0]).size:
            busiest = shown(interpretation.path_elements[elements[path_use[elements].argmax()]])
            return Overload(center, f"center {name} is saturated, counting the time that it waits for {busiest}")
    arriving = np.flatnonzero(interpretation.is_open & (outcome.queues[point, :, k] > 0))
    closed_use = outcome.utilization[point, ~interpretation.is_open, k].sum()
    if scheduling.disciplines[k] >= rules.NONPREEMPTIVE and len(arriving) and closed_use > 1e-6:
        lowest = shown(interpretation.workloads[arriving[scheduling.priorities[arriving].argmin()]].name)
        return Overload(
            center, f"class {lowest} is starved at center {name}, where higher priorities leave too little time"
        )
    return Overload(center, f"center {name} is saturated")

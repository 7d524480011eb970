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


def _first_to_fill(batch: Batch, domains: list[Domain], found: int) -> int:
    """The center or domain to name, where a solver found the one with the code `found` overloaded. One point only.

    Solvers stop at either. A domain is named if it lacks places even for requests that never queue, and by more than
    any center is overfilled. A full center is named otherwise, since more places would not help.
    """
    if not domains:
        return found
    offered, demands = _offered(batch)[0], batch.work.demands[0]
    arrivals = [batch.loads[0] * batch.network.is_open * domain.members for domain in domains]
    times = least_times(replace(batch.network, demands=demands))
    needed = [rates @ times / domain.capacity for rates, domain in zip(arrivals, domains, strict=True)]
    if found < len(offered):
        is_tighter = TIED * max(needed) > max(offered.max(), 1)
        return len(offered) + int(np.argmax(needed)) if is_tighter else found
    d = found - len(offered)
    inside = offered * (arrivals[d] @ demands > 0)
    return int(inside.argmax()) if inside.max() >= TIED * max(needed[d], 1) else found


def _overload(stack: Stack, outcome: Outcome, point: int) -> Overload:
    interpretation, batch = stack.interpretation, stack.batch.rows(np.array([point]))
    k = _first_to_fill(batch, list(stack.domains.values()), int(outcome.overloaded[point]))
    if k >= len(interpretation.center_names):
        resource = list(stack.domains)[k - len(interpretation.center_names)]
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

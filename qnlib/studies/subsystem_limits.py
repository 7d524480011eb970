"""The limits that subsystems set on a class's throughput, beside those of the centers."""

import contextlib
import functools
import math
from typing import NamedTuple

import numpy as np

from qnlib.model.model import Model
from qnlib.solvers.analytic.separable.bounds import ceilings
from qnlib.solvers.analytic.solve import solve_at
from qnlib.solvers.analytic.subsystems.bounds import least_times, optimistic_bounds, resources
from qnlib.solvers.interpretation.interpreted import Interpretation
from qnlib.solvers.results import Resource
from qnlib.solvers.saturation import subsystem_saturation
from qnlib.studies.rates import rate_curve
from qnlib.support import limits
from qnlib.support.errors import ModelError

# A subsystem is named only if it allows less than this share of the throughput that the centers allow.
NOTICEABLE = 0.99
# The most active customers for which rates are solved: in a memory domain, and of a class that pages outside any.
MOST_ACTIVE, MOST_PAGING = 300, 100
MOST_POPULATION = 100_000


class Limit(NamedTuple):
    resource: Resource
    throughput: float


@functools.lru_cache(256)
def tightest_subsystem(model: Model, c: int, centers_allow: float) -> Limit | None:
    """What holds class `c` noticeably below the throughput that the centers allow, if anything does."""
    interpretation = Interpretation(model)
    loads, chosen = interpretation.loads, np.arange(len(model.classes)) == c
    if model.classes[c].is_open:
        point = subsystem_saturation(model, tuple(loads * ~chosen), tuple(chosen * 1.0))
        candidates = {point.overload.resource: point.last_stable} if point else {}
    else:
        try:
            candidates = _closed_class_limits(interpretation, c)
        except ModelError:  # solving the model reports it
            return None
    resource = min(candidates, key=candidates.__getitem__, default=None)
    if resource is None or (throughput := candidates[resource]) >= NOTICEABLE * centers_allow:
        return None
    if not model.classes[c].is_open and len(loads) > 1 and resource.kind == "memory domain":
        # Beside the other classes it levels off lower still, which shows at a population well past the knee.
        capacity = next(domain.capacity for domain in interpretation.domains if domain.name == resource.name)
        knee = throughput * interpretation.workloads[c].think_time + capacity
        heavy = np.where(chosen, min(math.ceil(3 * knee) + 20, MOST_POPULATION), loads)
        with contextlib.suppress(ModelError):
            beside_others = solve_at(interpretation, heavy[None], "auto").measures.throughput[0, c]
            throughput = float(np.fmin(beside_others, throughput))
    return Limit(resource, throughput)


def knee_with_subsystems(interpretation: Interpretation, c: int) -> float | None:
    """The population of class `c` at which its optimistic bound bends."""
    network, loads = interpretation.network, interpretation.loads.copy()
    loads[c] = limits.POPULATION
    ceiling = optimistic_bounds(interpretation, network, loads[None], c).asymptotic.throughput[0, 1]
    knee = float((least_times(network)[c] + network.think_times[c]) * ceiling)
    return knee if not network.is_open[c] and 0 < knee < 0.99 * limits.POPULATION else None


def _closed_class_limits(interpretation: Interpretation, c: int) -> dict[Resource, float]:
    """Estimated from the class's rates when it is alone."""
    model, name = interpretation.model, interpretation.workloads[c].name
    all_resources, network = resources(interpretation, interpretation.network)
    throughputs = dict(zip(all_resources, ceilings(network, interpretation.loads[None], c)[0].tolist(), strict=True))
    paging = Resource("paging", name)
    places = {Resource("memory domain", d.name): d.capacity for d in interpretation.domains if d.members[c]}
    if not places and any(faults.c == c for faults in interpretation.paging):
        places = {paging: MOST_PAGING}
    for resource, capacity in places.items():
        if 1 <= capacity <= MOST_ACTIVE:
            rates = rate_curve(model, up_to=int(capacity))[name]
            thrashes = bool(interpretation.paging) and rates.idxmax() != capacity
            throughputs[paging if thrashes else resource] = float(rates.max())
    for group in interpretation.aggregates:
        if group.measured_rates and group.visitors[c]:
            throughputs[Resource("aggregate", group.name)] = float(rate_curve(model, group.name)[name].max())
    return throughputs

"""Estimates the limits that memory domains, paging, disk paths and aggregates set on a class's throughput."""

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
from qnlib.solvers.results import TIED, Resource
from qnlib.solvers.saturation import first_limit
from qnlib.studies.rates import rate_curve
from qnlib.support import limits
from qnlib.support.errors import ModelError

# The most active customers for which rates are solved: in a memory domain, and of a class that pages outside any.
MOST_ACTIVE, MOST_PAGING = 300, 100
MOST_POPULATION = 100_000  # at which a class is solved to see where its throughput levels off


class Limit(NamedTuple):
    """A resource, and the highest throughput that it allows a class."""

    resource: Resource
    throughput: float
    level: str | None = None  # the load level at which an open class meets it


@functools.lru_cache(256)
def tightest_subsystem(model: Model, c: int, center_ceiling: float) -> Limit | None:
    """What holds class `c` noticeably below `center_ceiling`, the throughput that the centers allow, if anything."""
    interpretation = Interpretation(model)
    loads, is_this_class = interpretation.loads, np.arange(len(model.classes)) == c
    if model.classes[c].is_open:
        point = first_limit(model, tuple(loads * ~is_this_class), tuple(is_this_class * 1.0))
        if not point or point.last_stable >= TIED * center_ceiling:
            return None
        return Limit(point.overload.resource, point.last_stable, point.overload.level)
    try:
        throughputs = _closed_class_limits(interpretation, c)
    except ModelError:  # the user sees this error when the model is solved
        return None
    resource = min(throughputs, key=throughputs.__getitem__, default=None)
    if resource is None or (throughput := throughputs[resource]) >= TIED * center_ceiling:
        return None
    if len(loads) > 1 and resource.kind == "memory domain":
        # With the other classes present, throughput levels off lower still. Solve well past the knee to see where.
        capacity = next(domain.capacity for domain in interpretation.domains if domain.name == resource.name)
        knee = throughput * interpretation.workloads[c].think_time + capacity
        heavy_loads = np.where(is_this_class, min(math.ceil(3 * knee) + 20, MOST_POPULATION), loads)
        with contextlib.suppress(ModelError):
            with_other_classes = solve_at(interpretation, heavy_loads[None], "auto").measures.throughput[0, c]
            throughput = float(np.fmin(with_other_classes, throughput))
    return Limit(resource, throughput)


def knee_with_subsystems(interpretation: Interpretation, c: int) -> float | None:
    """The population of class `c` at which its optimistic throughput bound levels off. None if it is open, or never."""
    network, loads = interpretation.network, interpretation.loads.copy()
    loads[c] = limits.POPULATION
    ceiling = optimistic_bounds(interpretation, network, loads[None], c).asymptotic.throughput[0, 1]
    knee = float((least_times(network)[c] + network.think_times[c]) * ceiling)
    # A bound that is still rising at the largest population gives that population as its knee.
    return knee if not network.is_open[c] and 0 < knee < 0.99 * limits.POPULATION else None


def _closed_class_limits(interpretation: Interpretation, c: int) -> dict[Resource, float]:
    """The highest throughput that each resource allows closed class `c`.

    For a memory domain, paging or an aggregate, it is estimated from the class's rate curve, without the other classes.
    """
    model, name = interpretation.model, interpretation.workloads[c].name
    all_resources, network = resources(interpretation, interpretation.network)
    throughputs = dict(zip(all_resources, ceilings(network, interpretation.loads[None], c)[0].tolist(), strict=True))
    paging = Resource("paging", name)
    capacities = {
        Resource("memory domain", domain.name): domain.capacity
        for domain in interpretation.domains
        if domain.members[c]
    }
    if not capacities and any(faults.c == c for faults in interpretation.paging):
        capacities = {paging: MOST_PAGING}
    for resource, capacity in capacities.items():
        if 1 <= capacity <= MOST_ACTIVE:
            rates = rate_curve(model, up_to=int(capacity))[name]
            thrashes = bool(interpretation.paging) and rates.idxmax() != capacity
            throughputs[paging if thrashes else resource] = float(rates.max())
        elif capacity > MOST_ACTIVE:  # a bound, which is close unless a center is nearly full too
            throughputs[resource] = capacity / float(least_times(interpretation.network)[c])
    for aggregate in interpretation.aggregates:
        if aggregate.measured_rates and aggregate.visitors[c]:
            throughputs[Resource("aggregate", aggregate.name)] = float(rate_curve(model, aggregate.name)[name].max())
    return throughputs

"""The limits that subsystems set on a class, beside those of the centers."""

import contextlib
import functools
import math

import numpy as np

from qnlib.model.model import Model
from qnlib.solvers.analytic.separable.bounds import ceilings
from qnlib.solvers.analytic.subsystems.bounds import least_times, optimistic_bounds, resources
from qnlib.solvers.arrays import loads_of, network_of
from qnlib.solvers.capacity import subsystem_saturation
from qnlib.solvers.network import Network
from qnlib.solvers.solve import solve_at
from qnlib.studies.rates import rate_curve
from qnlib.support import limits
from qnlib.support.errors import ModelError

# A subsystem is named only if it takes this much off what the centers allow.
NOTICEABLE = 0.99
MOST_ACTIVE, MOST_CROWD = 300, 100_000


@functools.lru_cache(256)
def tightest_subsystem(model: Model, c: int, of_centers: float) -> tuple[str, float] | None:
    """An open class's limit is found by solving. A closed one's is estimated from its rates alone."""
    part, loads = model.classes[c], loads_of(model)
    own, found = np.arange(len(loads)) == c, {}
    if part.is_open and (full := subsystem_saturation(model, tuple(loads * ~own), tuple(own * 1.0))):
        found[full[1]] = full[0]
    elif not part.is_open:
        names, limited = resources(model, network_of(model))
        found = dict(zip(names, ceilings(limited, loads[None], c)[0].tolist(), strict=True))
        places = {"Paging": 100.0} if any(paging.class_name == part.name for paging in model.paging) else {}
        places = {domain.name: domain.capacity for domain in model.memory if part.name in domain.classes} or places
        measured = [aggregate.name for aggregate in model.aggregates if aggregate.throughputs]
        try:
            for name, capacity in places.items():
                if 1 <= capacity <= MOST_ACTIVE:
                    rates = rate_curve(model, up_to=int(capacity))[part.name]
                    found[name if rates.idxmax() == capacity or not model.paging else "Paging"] = float(rates.max())
            for name in measured:
                found[name] = float(rate_curve(model, name).get(part.name, np.full(1, math.inf)).max())
        except ModelError:  # solving says why
            return None
    name = min(found, key=found.__getitem__, default="")
    if not name or found[name] >= NOTICEABLE * of_centers:
        return None
    if not part.is_open and len(loads) > 1 and name in [domain.name for domain in model.memory]:
        # Beside the other classes it levels off lower still.
        crowd = min(math.ceil(3 * (found[name] * (part.think_time or 0) + places[name])) + 20, MOST_CROWD)
        with contextlib.suppress(ModelError):
            beside = solve_at(model, network_of(model), np.where(own, crowd, loads)[None], "auto").measures.throughput[
                0, c
            ]
            found[name] = float(np.fmin(beside, found[name]))
    return name, found[name]


def knee_with_subsystems(model: Model, network: Network, c: int) -> float | None:
    """Where the optimistic bound bends."""
    loads = loads_of(model)
    loads[c] = limits.POPULATION
    ceiling = optimistic_bounds(model, network, loads[None], c).asymptotic.throughput[0, 1]
    knee = float((least_times(network)[c] + network.think_times[c]) * ceiling)
    return knee if not network.is_open[c] and 0 < knee < 0.99 * limits.POPULATION else None

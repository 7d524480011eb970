"""The limits that subsystems set on a class, beside those of the centers."""

import functools
import math

import numpy as np

from qnlib.arrays import loads_of, network_of
from qnlib.capacity import subsystem_saturation
from qnlib.errors import ModelError
from qnlib.model.model import Model
from qnlib.separable.bounds import ceilings
from qnlib.separable.network import Network
from qnlib.studies.rates import rate_curve
from qnlib.subsystems.bounds import least_times, resources

# A subsystem is named only if it takes this much off what the centers allow.
NOTICEABLE = 0.99
MOST_ACTIVE = 300


@functools.lru_cache(256)
def tightest_subsystem(model: Model, c: int, of_centers: float) -> tuple[str, float] | None:
    """An open class's limit is found by solving. A closed one's is the most that it could do alone."""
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
    return (name, found[name]) if name and found[name] < NOTICEABLE * of_centers else None


def knee_with_subsystems(network: Network, c: int, ceiling: float) -> float | None:
    if network.is_open[c] or not 0 < ceiling < math.inf:
        return None
    return float((least_times(network)[c] + network.think_times[c]) * ceiling)

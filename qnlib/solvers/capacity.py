"""How much open load a model can carry, and the error when it has more."""

import functools
import math
from typing import NoReturn

import numpy as np

from qnlib.model.model import Model
from qnlib.solvers.arrays import is_separable, loads_of, network_of, networks_at
from qnlib.solvers.network import Network
from qnlib.support.array_types import Floats
from qnlib.support.errors import ModelError, SaturationError, capitalized, shown

# With subsystems, saturation is found by solving. Each round cuts the range into this many parts.
PARTS, ROUNDS = 10, 4


def check_capacity(model: Model, network: Network, loads: Floats) -> None:
    """Raise if open classes saturate a center, naming it and the highest rate that fits."""
    if not network.saturated(loads).any():
        return
    offered = network.offered(loads)
    k, busiest = int(offered.argmax()), offered.max()
    scale = _center_saturation(model, network, loads * ~network.is_open, loads * network.is_open) or 0.0
    raise SaturationError(
        f"Center {shown(model.centers[k].name)} is saturated: arrivals bring it {100 * busiest:.4g}% of the work that "
        f"it can do. The arrival rate must stay below {_fitting(model, loads, scale)}. Lower it, or give the center "
        "more speed or servers."
    )


def check_subsystem_capacity(model: Model, method: str, cause: str) -> NoReturn:
    """For a model that `method` has found overloaded."""
    loads, is_open = loads_of(model), network_of(model).is_open
    found = subsystem_saturation(model, tuple(loads * ~is_open), tuple(loads * is_open), method)
    if not found or not found[0]:
        raise SaturationError(f"{capitalized(cause)}. No arrival rate fits. Lower the other loads, or add capacity.")
    raise SaturationError(
        f"{capitalized(cause)}. The arrival rate must stay below about {_fitting(model, loads, min(found[0], 1))}. "
        "Lower it, or add capacity."
    )


@functools.lru_cache(256)
def subsystem_saturation(
    model: Model, start: tuple[float, ...], direction: tuple[float, ...], method: str = "auto"
) -> tuple[float, str, str] | None:
    """The last t, to four digits, at which the loads `start + t × direction` fit; then the name and the cause."""
    from qnlib.solvers.solve import solve_at

    network, first, step = network_of(model), np.array(start), np.array(direction)
    if not (step * network.is_open).any():
        return None
    # Where only delays are used, a domain or a closed class may still set a limit.
    places = max([1, *(domain.capacity for domain in model.memory)])
    high = (
        _center_saturation(model, network, first, step)
        or places / (step * network.is_open * network.demands.sum(axis=1)).max()
    )
    low, high, blame, rounds = 0.0, 1.1 * high, None, 0
    for _ in range(3 * ROUNDS):
        points = np.linspace(low, high, PARTS + 1)[1:]
        try:
            overloaded = solve_at(model, network, first + points[:, None] * step, method).overloaded
        except ModelError:
            break
        if (full := next((i for i, cause in enumerate(overloaded) if cause), None)) is None:
            break
        low, high, blame = points[full - 1] if full else low, points[full], overloaded[full]
        if (rounds := rounds + (low > 0)) == ROUNDS:
            break
    return (float(low), *blame) if blame else None


def _fitting(model: Model, loads: Floats, scale: float) -> str:
    arriving = [c for c, part in enumerate(model.classes) if part.is_open and loads[c] > 0]
    fits = " and ".join(
        f"{_rounded_down(loads[c] * scale)} per {model.time_unit} for {shown(model.classes[c].name)} "
        f"(now {loads[c]:.6g})"
        for c in arriving[:4]
    )
    return f"{_rounded_down(100 * scale)}% of the present rates, such as {fits}" if len(arriving) > 1 else fits


def saturation(model: Model, network: Network, start: Floats, direction: Floats) -> float | None:
    """The t at which open classes first overload something along `start + t × direction`, if there is one above 0."""
    if not is_separable(model) and (found := subsystem_saturation(model, tuple(start), tuple(direction))):
        return found[0] or None
    return _center_saturation(model, network, start, direction)


def _center_saturation(model: Model, network: Network, start: Floats, direction: Floats) -> float | None:
    """The t at which the loads `start + t × direction` first fill a center with open work, if there is one above 0."""

    def room(t: float) -> float:
        ((grown, loads),) = networks_at(model, network, (start + t * direction)[None])
        return 1 - float(grown.offered(loads[0]).max())

    added = network.open_work(direction)
    if not added[~network.is_delay].any() or room(0) <= 0:
        return None
    t = float(((network.capacities - network.open_work(start))[added > 0] / added[added > 0]).min())
    if not model.overhead:
        return t
    from scipy.optimize import brentq

    t = abs(t) or 1.0
    while room(t) > 0:
        t *= 2
    return float(brentq(room, 0, t, xtol=1e-300, rtol=1e-14, maxiter=500))


def _rounded_down(value: float) -> str:
    """Five digits, never above the value, so that the advice holds."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 4)
    return f"{math.floor(value / unit + 1e-9) * unit:.10g}"

"""How much open load a model can carry, and the error when it has more."""

import functools
import math
from typing import NamedTuple

import numpy as np

from qnlib.model.model import Model
from qnlib.solvers.analytic.solve import solve_at
from qnlib.solvers.capabilities import is_product_form
from qnlib.solvers.interpretation.interpreted import Interpretation
from qnlib.solvers.results import Overload
from qnlib.support.array_types import Floats
from qnlib.support.errors import ModelError, SaturationError, capitalized, shown

# With subsystems, saturation is found by solving. Each round cuts the range into this many parts.
PARTS, ROUNDS = 10, 4
MOST_CLASSES_NAMED = 4


class SaturationPoint(NamedTuple):
    last_stable: float  # the last t, to four digits, at which the loads `start + t × direction` have a steady state
    overload: Overload


def check_center_capacity(interpretation: Interpretation) -> None:
    """Raises SaturationError if open classes saturate a center, naming it and the highest rate that fits."""
    network, loads = interpretation.network, interpretation.loads
    if not network.saturated(loads).any():
        return
    offered = network.offered(loads)
    scale = _center_saturation(interpretation, loads * ~network.is_open, loads * network.is_open) or 0.0
    raise SaturationError(
        f"Center {shown(interpretation.center_names[offered.argmax()])} is saturated: arrivals bring it "
        f"{100 * offered.max():.4g}% of the work that it can do.",
        f"The arrival rate must stay below {_scaled_rates(interpretation, scale)}. Lower it, or give the center "
        "more speed or servers.",
    )


def fills_a_center(interpretation: Interpretation) -> bool:
    """Whether open classes bring a center more work than it can do, at any load level. No approximation enters this."""
    return any(
        network.saturated(loads).any() for network, loads in interpretation.at(interpretation.loads[None]).runs()
    )


def overload_error(interpretation: Interpretation, method: str, overload: Overload) -> SaturationError:
    """The error for a model that `method` has found overloaded, with the highest rate that fits."""
    if is_product_form(interpretation):
        check_center_capacity(interpretation)
    loads, is_open, cause = interpretation.loads, interpretation.is_open, f"{capitalized(overload.cause)}."
    point = subsystem_saturation(interpretation.model, tuple(loads * ~is_open), tuple(loads * is_open), method)
    if not point or not point.last_stable:
        return SaturationError(cause, "No arrival rate fits. Lower the other loads, or add capacity.")
    rates = _scaled_rates(interpretation, min(point.last_stable, 1))
    return SaturationError(cause, f"The arrival rate must stay below about {rates}. Lower it, or add capacity.")


def saturation(model: Model, start: Floats, direction: Floats) -> float | None:
    """The t at which open classes first overload something along `start + t × direction`, if there is one above 0."""
    interpretation = Interpretation(model)
    if not is_product_form(interpretation) and (point := subsystem_saturation(model, tuple(start), tuple(direction))):
        return point.last_stable or None
    return _center_saturation(interpretation, start, direction)


@functools.lru_cache(256)
def subsystem_saturation(
    model: Model, start: tuple[float, ...], direction: tuple[float, ...], method: str = "auto"
) -> SaturationPoint | None:
    """Where the loads `start + t × direction` first overload something, found by solving at ever closer values of t."""
    interpretation, first, step = Interpretation(model), np.array(start), np.array(direction)
    arrivals = step * interpretation.is_open
    if not arrivals.any():
        return None
    # Where only delay centers are used, a memory domain may still set a limit.
    places = max([1, *(domain.capacity for domain in interpretation.domains)])
    ceiling = _center_saturation(interpretation, first, step)
    ceiling = ceiling or places / (arrivals * interpretation.network.demands.sum(axis=1)).max()
    low, high, overload, rounds = 0.0, 1.1 * ceiling, None, 0
    for _ in range(3 * ROUNDS):
        points = np.linspace(low, high, PARTS + 1)[1:]
        try:
            overloads = solve_at(interpretation, first + points[:, None] * step, method).overloaded
        except ModelError:
            break
        if (full := next((i for i, found in enumerate(overloads) if found), None)) is None:
            break
        low, high, overload = points[full - 1] if full else low, points[full], overloads[full]
        rounds += low > 0
        if rounds == ROUNDS:
            break
    return SaturationPoint(float(low), overload) if overload else None


def _center_saturation(interpretation: Interpretation, start: Floats, direction: Floats) -> float | None:
    """The t at which the loads `start + t × direction` first fill a center with open work, if there is one above 0."""

    def spare_capacity(t: float) -> float:
        ((grown, loads),) = interpretation.without_levels((start + t * direction)[None]).runs()
        return 1 - float(grown.offered(loads[0]).max())

    network = interpretation.network
    added = network.open_work(direction)
    if not added[~network.is_delay].any() or spare_capacity(0) <= 0:
        return None
    t = float(((network.capacities - network.open_work(start))[added > 0] / added[added > 0]).min())
    if not interpretation.overhead_cells:
        return t
    from scipy.optimize import brentq

    t = abs(t) or 1.0
    while spare_capacity(t) > 0:
        t *= 2
    return float(brentq(spare_capacity, 0, t, xtol=1e-300, rtol=1e-14, maxiter=500))


def _scaled_rates(interpretation: Interpretation, scale: float) -> str:
    """The open classes' arrival rates times `scale`, in words."""
    arriving = [workload for workload in interpretation.workloads if workload.is_open and workload.load > 0]
    rates = " and ".join(
        f"{_rounded_down(workload.load * scale)} per {interpretation.model.time_unit} for {shown(workload.name)} "
        f"(now {workload.load:.6g})"
        for workload in arriving[:MOST_CLASSES_NAMED]
    )
    return f"{_rounded_down(100 * scale)}% of the present rates, such as {rates}" if len(arriving) > 1 else rates


def _rounded_down(value: float) -> str:
    """Five digits, never above the value, so that the advice holds."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 4)
    return f"{math.floor(value / unit + 1e-9) * unit:.10g}"

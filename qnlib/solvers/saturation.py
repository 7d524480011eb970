"""How much open load a model can carry, and the error when it has more."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from qnlib.model.model import Model
from qnlib.solvers.analytic.solve import overloads_at, solve_at
from qnlib.solvers.capabilities import is_product_form
from qnlib.solvers.interpretation.interpreted import Interpretation
from qnlib.solvers.network import SATURATION
from qnlib.solvers.results import TIED, Overload, Resource, Results
from qnlib.support.array_types import Flags, Floats
from qnlib.support.errors import ModelError, SaturationError, capitalized, shown
from qnlib.support.wording import MOST_DECIMALS, SMALLEST_PLAIN, figure, percentage, rate_factor, rate_unit

# With subsystems, saturation is found by solving. Each round cuts the range into this many parts.
PARTS, ROUNDS = 10, 4
MOST_CLASSES_NAMED = 4


class SaturationPoint(NamedTuple):
    last_stable: float  # the last t, to four digits, at which the loads `start + t × direction` have a steady state
    overload: Overload


class FullestCenter(NamedTuple):
    """The center to which open classes bring the most work for its capacity."""

    name: str
    offered: float  # that work, as a share of its capacity
    level: str | None  # the load level at which they do, if the model has levels


def fullest_center(interpretation: Interpretation, loads: Floats) -> FullestCenter:
    """The fullest center at any load level, when the classes' mean loads are `loads`."""
    offered = np.vstack([network.offered(rows) for network, rows in interpretation.at(loads[None]).runs()])
    level, k = divmod(int(offered.argmax()), offered.shape[1])
    names = interpretation.level_names
    return FullestCenter(interpretation.center_names[k], float(offered.max()), names[level] if names else None)


def check_center_capacity(interpretation: Interpretation) -> None:
    """Raises SaturationError if open classes saturate a center, naming it and the highest rate that fits."""
    loads = interpretation.loads
    fullest = fullest_center(interpretation, loads)
    if fullest.offered < SATURATION:
        return
    lowered = _classes_to_lower(interpretation)
    scale = center_saturation(interpretation, loads * ~lowered, loads * lowered) or 0.0
    cause = f"center {shown(fullest.name)} is saturated: arrivals bring it {percentage(fullest.offered, 4)} of the work"
    overload = Overload(Resource("center", fullest.name), f"{cause} that it can do").at_level(fullest.level)
    raise SaturationError(
        f"{capitalized(overload.cause)}.",
        f"{_arrival_rate(interpretation)} must stay below {_scaled_rates(interpretation, scale)}. Lower it, or give "
        "the center more speed or servers.",
    )


def fills_a_center(interpretation: Interpretation) -> bool:
    """Whether open classes bring a center more work than it can do, at any load level. No approximation enters this."""
    return fullest_center(interpretation, interpretation.loads).offered >= SATURATION


def overload_error(interpretation: Interpretation, method: str, overload: Overload) -> SaturationError:
    """The error for a model that `method` has found overloaded, with the highest rate that fits."""
    if is_product_form(interpretation):
        check_center_capacity(interpretation)
    loads, lowered = interpretation.loads, _classes_to_lower(interpretation)
    point = first_limit(interpretation.model, tuple(loads * ~lowered), tuple(loads * lowered), method)
    cause = f"{capitalized((point.overload if point else overload).cause)}."
    if not point or not point.last_stable:
        return SaturationError(cause, "No arrival rate fits. Lower the other loads, or add capacity.")
    rates = _scaled_rates(interpretation, min(point.last_stable, 1))
    return SaturationError(
        cause, f"{_arrival_rate(interpretation)} must stay below about {rates}. Lower it, or add capacity."
    )


def saturation(model: Model, start: Floats, direction: Floats) -> float | None:
    """The t at which open classes first overload something along `start + t × direction`, if there is one above 0."""
    interpretation = Interpretation(model)
    if is_product_form(interpretation):
        return center_saturation(interpretation, start, direction)
    point = subsystem_saturation(model, tuple(start), tuple(direction), "auto")
    return (point.last_stable or None) if point else center_saturation(interpretation, start, direction)


@functools.lru_cache(256)
def subsystem_saturation(
    model: Model, start: tuple[float, ...], direction: tuple[float, ...], method: str
) -> SaturationPoint | None:
    """Where the loads `start + t × direction` first overload something, found by solving at ever closer values of t."""
    interpretation, first, step = Interpretation(model), np.array(start), np.array(direction)
    arrivals = step * interpretation.is_open
    if not arrivals.any():
        return None
    # Where only delay centers are used, a memory domain may still set a limit.
    places = max([1, *(domain.capacity for domain in interpretation.domains)])
    ceiling = center_saturation(interpretation, first, step)
    ceiling = ceiling or places / (arrivals * interpretation.network.demands.sum(axis=1)).max()
    low, high, overload, rounds = 0.0, 1.1 * ceiling, None, 0
    for _ in range(3 * ROUNDS):
        points = np.linspace(low, high, PARTS + 1)[1:]
        try:
            overloads = overloads_at(interpretation, first + points[:, None] * step, method)
        except ModelError:
            break
        if (full := next((i for i, found in enumerate(overloads) if found), None)) is None:
            break
        low, high, overload = points[full - 1] if full else low, points[full], overloads[full]
        rounds += low > 0
        if rounds == ROUNDS:
            break
    return SaturationPoint(float(low), overload) if overload else None


@functools.lru_cache(256)
def first_limit(
    model: Model, start: tuple[float, ...], direction: tuple[float, ...], method: str = "auto"
) -> SaturationPoint | None:
    """`subsystem_saturation`, naming a resource whose relief would move that point.

    Requests pile up in front of a memory domain whenever anything inside it is full. So a domain is named only if
    twice the places would carry noticeably more, and otherwise the center that is fullest just before saturation.
    """
    point = subsystem_saturation(model, start, direction, method)
    if not point or not point.last_stable or point.overload.resource.kind != "memory domain":
        return point
    first, step = np.array(start), np.array(direction)
    larger = tuple(domain.model_copy(update={"capacity": 2 * domain.capacity}) for domain in model.memory)
    try:
        relieved = Interpretation(model.model_copy(update={"memory": larger}))
        if not overloads_at(relieved, (first + point.last_stable / TIED * step)[None], method)[0]:
            return point
        nearly_full = solve_at(Interpretation(model), (first + point.last_stable * step)[None], method)
    except ModelError:
        return point
    return point._replace(overload=_fullest_inside(model, point.overload, nearly_full) or point.overload)


def _fullest_inside(model: Model, overload: Overload, nearly_full: Results) -> Overload | None:
    """The busiest center, or aggregate with its own rates, that the open classes of an overloaded domain use."""
    interpretation = Interpretation(model)
    at_level = nearly_full.levels[interpretation.level_names.index(overload.level)] if overload.level else nearly_full
    domain = next(domain for domain in interpretation.domains if domain.name == overload.resource.name)
    network = interpretation.network
    shares = np.nan_to_num(at_level.measures.utilization[0]) * ~network.is_delay
    used = shares.sum(axis=0) * shares[domain.members & network.is_open].any(axis=0)
    if not used.any():
        return None
    resource = Resource("center", interpretation.center_names[used.argmax()])
    for group in interpretation.aggregates:
        if group.centers[used.argmax()] and not group.rates_are_solved:
            resource = Resource("aggregate", group.name)
    return Overload(resource, f"{resource.kind} {shown(resource.name)} is saturated").at_level(overload.level)


def center_saturation(interpretation: Interpretation, start: Floats, direction: Floats) -> float | None:
    """The t at which the loads `start + t × direction` first fill a center with open work, if there is one above 0."""

    def spare_capacity(t: float) -> float:
        return 1 - fullest_center(interpretation, start + t * direction).offered

    network = interpretation.network
    # By load level and center. An open class's levels are in proportion to its mean load.
    present, added = (network.open_work(interpretation.at(loads[None]).loads) for loads in (start, direction))
    if not added[:, ~network.is_delay].any() or spare_capacity(0) <= 0:
        return None
    t = float(((network.capacities - present)[added > 0] / added[added > 0]).min())
    if not interpretation.overhead_cells:
        return t
    from scipy.optimize import brentq

    t = abs(t) or 1.0
    while spare_capacity(t) > 0:
        t *= 2
    return float(brentq(spare_capacity, 0, t, xtol=1e-300, rtol=1e-14, maxiter=500))


def _classes_to_lower(interpretation: Interpretation) -> Flags:
    """The open classes whose rates the advice lowers. Those with a fixed load are spared, if that can be enough."""
    arriving = interpretation.is_open & (interpretation.loads > 0)
    variable = arriving & ~np.array([customer_class.fixed_load for customer_class in interpretation.model.classes])
    is_enough = variable.any() and fullest_center(interpretation, interpretation.loads * ~variable).offered < SATURATION
    return np.asarray(variable if is_enough else arriving)


def _arrival_rate(interpretation: Interpretation) -> str:
    return "The mean arrival rate" if interpretation.load_levels else "The arrival rate"


def _scaled_rates(interpretation: Interpretation, scale: float) -> str:
    """The arrival rates of the classes to lower, times `scale`, in words."""
    arriving = list(itertools.compress(interpretation.workloads, _classes_to_lower(interpretation)))
    factor, per = rate_factor(interpretation.model.time_unit), rate_unit(interpretation.model.time_unit)
    rates = " and ".join(
        f"{_rounded_down(factor * workload.load * scale)} per {per} for {shown(workload.name)} "
        f"(now {figure(factor * workload.load, 6)})"
        for workload in arriving[:MOST_CLASSES_NAMED]
    )
    return f"{_rounded_down(100 * scale)}% of the present rates, such as {rates}" if len(arriving) > 1 else rates


def _rounded_down(value: float) -> str:
    """Five digits, never above the value, so that the advice holds."""
    step = 10.0 ** (math.floor(math.log10(value)) - 4)
    if SMALLEST_PLAIN <= value < 1:  # `figure` would round what has more decimals, perhaps upwards
        step = max(step, 10.0**-MOST_DECIMALS)
    return figure(math.floor(value / step + 1e-9) * step, 5)

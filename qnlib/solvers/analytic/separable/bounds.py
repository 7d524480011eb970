"""Asymptotic and balanced system bounds for one class (Lazowska et al., Tables 5.1 and 5.2).

The tables cover one class at single servers. Any other center is replaced by a single server and a delay: by a faster
pair for the optimistic bounds, and by a slower pair for the pessimistic bounds. docs/methods/solvers.md gives the
arguments. The cost is points × centers.
"""

from typing import NamedTuple

import numpy as np

from qnlib.solvers.analytic.separable import lattice
from qnlib.solvers.network import SATURATION, Network, stretch_table
from qnlib.support.array_types import Floats


class Band(NamedTuple):
    """Lower and upper bounds, each array being points × 2. NaN stands for one that does not exist or is not proven."""

    throughput: Floats
    response_time: Floats


class Bounds(NamedTuple):
    """The textbook's two kinds of bound on one class."""

    asymptotic: Band
    balanced: Band


class Limits(NamedTuple):
    """What limits the throughput of one class at one load."""

    ceilings: Floats  # by center: the throughput that it can sustain with a long queue; infinite where it sets no limit
    knee: float  # N*, the population at which the optimistic asymptotes meet; NaN for an open class
    balanced_knee: float  # N+, at which the optimistic balanced bound meets the ceiling; NaN if it does not


class _BoundingNetworks(NamedTuple):
    """A class's demands in the faster and in the slower network, at the speeds that other open classes leave it."""

    least_response_time: Floats  # by point: without any queueing
    fast_demands: Floats  # points × centers, at single servers
    fast_delay: float
    slow_demands: Floats  # points × centers, at single servers
    slow_delay: float


def bounds(network: Network, loads: Floats, c: int) -> Bounds:
    """Returns the bounds on class `c` at each row of `loads`."""
    bounding = _bounding_networks(network, loads, c)
    other_customers = np.delete(loads * ~network.is_open, c, axis=1).sum(axis=1)
    if network.is_open[c]:
        return _open_class_bounds(network, bounding, loads, c, other_customers)
    result = _closed_class_bounds(bounding, loads[:, c], other_customers, network.think_times[c])
    if slowing_centers(network):
        result.balanced.throughput[:] = result.balanced.response_time[:] = np.nan
    return result


def slowing_centers(network: Network) -> list[int]:
    """Returns the centers whose speed falls as their queue grows. Closed classes' balanced bounds allow none."""
    return [k for k, rates in network.rates.items() if (np.diff(rates) < 0).any() and network.demands[:, k].any()]


def limits(network: Network, loads: Floats, c: int) -> Limits:
    """Returns the throughput ceilings, N* and N+ of class `c` at one set of loads (Algorithms 5.1 and 5.2)."""
    bounding = _bounding_networks(network, loads[None], c)
    demands = bounding.fast_demands[0]
    by_center = ceilings(network, loads[None], c)[0]
    if network.is_open[c] or not demands.max() > 0:
        return Limits(by_center, np.nan, np.nan)
    total, largest, mean = demands.sum(), demands.max(), demands[demands > 0].mean()
    cycle_time = total + bounding.fast_delay + network.think_times[c]
    knee = float((bounding.least_response_time[0] + network.think_times[c]) / largest)
    denominator = cycle_time * largest - total * mean  # 0 in a balanced batch system, which has no N+
    if denominator > 1e-12 * cycle_time * largest and not slowing_centers(network):
        return Limits(by_center, knee, max(knee, float((cycle_time**2 - total * mean) / denominator)))
    return Limits(by_center, knee, np.nan)


def ceilings(network: Network, loads: Floats, c: int) -> Floats:
    """Returns the throughput of class `c` that each center can sustain beside other open classes: points × centers."""
    spare_capacity = np.maximum(network.capacities - _other_open_work(network, loads, c), 0)
    throughputs = np.full_like(spare_capacity, np.inf)
    np.divide(spare_capacity, network.demands[c], out=throughputs, where=network.demands[c] > 0)
    return throughputs


def _other_open_work(network: Network, loads: Floats, c: int) -> Floats:
    return network.open_work(loads * (np.arange(loads.shape[1]) != c))


def _bounding_networks(network: Network, loads: Floats, c: int) -> _BoundingNetworks:
    demands, is_delay = network.demands[c], network.is_delay
    least_stretch, added_delay = is_delay * 1.0, is_delay * 1.0
    for k, rates in network.rates.items():
        table = stretch_table(rates)
        least_stretch[k], added_delay[k] = table.min(), table.max() - 1 / rates[-1]
    open_work = _other_open_work(network, loads, c)
    open_work[(open_work >= network.capacities * SATURATION).any(axis=1)] = np.nan
    fast_demands = demands / (network.top_speeds - open_work)
    return _BoundingNetworks(
        least_response_time=np.maximum(fast_demands, demands * least_stretch).sum(axis=1),
        fast_demands=fast_demands,
        fast_delay=float(demands @ is_delay),
        slow_demands=demands / (network.capacities - open_work),
        slow_delay=float(demands @ added_delay),
    )


def _open_class_bounds(
    network: Network, bounding: _BoundingNetworks, loads: Floats, c: int, closed_customers: Floats
) -> Bounds:
    fast, slow = bounding.fast_demands, bounding.slow_demands
    arrival_rate = np.where(network.saturated(loads).any(axis=1), np.nan, loads[:, c])
    ceiling = ceilings(network, loads, c).min(axis=1)
    no_bound = np.full(len(loads), np.nan)
    throughput = np.column_stack([no_bound, np.where(np.isinf(ceiling), np.nan, ceiling)])
    least_time = np.where(np.isnan(arrival_rate), np.nan, bounding.least_response_time)
    fast_mean, slow_max = fast.sum(axis=1) / np.maximum((fast > 0).sum(axis=1), 1), slow.max(axis=1)
    lower = np.maximum(least_time, bounding.fast_delay + fast.sum(axis=1) / (1 - arrival_rate * fast_mean))
    # At worst, every closed customer waits at the busiest center.
    upper = bounding.slow_delay + (slow.sum(axis=1) + closed_customers * slow_max) / (1 - arrival_rate * slow_max)
    return Bounds(
        asymptotic=Band(throughput, np.column_stack([least_time, no_bound])),
        balanced=Band(throughput, np.column_stack([lower, upper])),
    )


def _closed_class_bounds(
    bounding: _BoundingNetworks, populations: Floats, other_customers: Floats, think_time: float
) -> Bounds:
    corners = lattice.corners(populations[:, None])
    point, whole_population = corners.point, corners.populations[:, 0]
    n, others = np.maximum(whole_population, 1), other_customers[point]
    fast_total, fast_max = bounding.fast_demands.sum(axis=1)[point], bounding.fast_demands.max(axis=1)[point]
    slow_total, slow_max = bounding.slow_demands.sum(axis=1)[point], bounding.slow_demands.max(axis=1)[point]
    fast_mean = fast_total / np.maximum((bounding.fast_demands > 0).sum(axis=1), 1)[point]
    fast_delay, slow_delay = bounding.fast_delay, bounding.slow_delay

    asymptotic_lower = np.maximum(bounding.least_response_time[point], n * fast_max - think_time)
    asymptotic_upper = slow_delay + (n + others) * slow_total
    # Bounds on the fraction of the other customers that is at the queueing centers.
    least_queueing = fast_total / np.where(fast_total > 0, fast_total + fast_delay + think_time, 1)
    most_queueing = np.where(others > 0, 1, n * slow_total / (n * slow_total + slow_delay + think_time))
    balanced_lower = np.maximum(asymptotic_lower, fast_delay + fast_total + (n - 1) * fast_mean * least_queueing)
    balanced_upper = slow_delay + slow_total + (n + others - 1) * slow_max * most_queueing

    return Bounds(
        closed_band(corners, np.column_stack([asymptotic_lower, asymptotic_upper]), think_time),
        closed_band(corners, np.column_stack([balanced_lower, balanced_upper]), think_time),
    )


def closed_band(corners: lattice.Corners, corner_times: Floats, think_time: float) -> Band:
    """Returns the band of the first class of `corners`, from the bounds on its response time at each corner."""
    # Interpolated just as the solution is, or a tight bound would cut through it between whole populations.
    corner_throughputs = corners.populations[:, :1] / (corner_times + think_time)
    throughput = corners.interpolated(corner_throughputs)
    number_in_system = corners.interpolated(corner_throughputs * corner_times)
    return Band(throughput[:, ::-1], number_in_system / np.where(throughput > 0, throughput, np.nan))

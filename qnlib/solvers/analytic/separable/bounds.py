"""Asymptotic and balanced system bounds for one class (Lazowska et al., Tables 5.1 and 5.2).

The tables cover one class at single servers. For the rest, each center is replaced by a faster one for the optimistic
bounds and by a slower one for the pessimistic bounds; docs/bounds.md gives the arguments. Costs points × centers.
"""

from typing import NamedTuple

import numpy as np

from qnlib.solvers.analytic.separable import lattice
from qnlib.solvers.network import SATURATION, Network, stretch_table
from qnlib.support.array_types import Floats


class Band(NamedTuple):
    """Each is points × (lower, upper). NaN stands for a bound that does not exist or is not proven."""

    throughput: Floats
    response_time: Floats


class Bounds(NamedTuple):
    asymptotic: Band
    balanced: Band


class Limits(NamedTuple):
    """What holds back one class at one load."""

    ceilings: Floats  # by center: the throughput that it can sustain with a long queue; infinite where it sets no limit
    knee: float  # N*, for a closed class
    balanced_knee: float  # N+, for a closed class


class _Envelope(NamedTuple):
    """A class's demands in the faster and the slower network, after other open classes have taken their share."""

    least: Floats  # points: the response time without any queueing
    fast: Floats  # points × centers: demands at single servers
    fast_delay: float
    slow: Floats  # points × centers: demands at single servers
    slow_delay: float


def bounds(network: Network, loads: Floats, c: int) -> Bounds:
    """The bounds on class `c` at each row of `loads`."""
    envelope = _envelope(network, loads, c)
    closed_others = np.delete(loads * ~network.is_open, c, axis=1).sum(axis=1)
    if network.is_open[c]:
        return _open(network, envelope, loads, c, closed_others)
    found = _closed(envelope, loads[:, c], closed_others, network.think_times[c])
    if slowing_centers(network):
        found.balanced.throughput[:] = found.balanced.response_time[:] = np.nan
    return found


def slowing_centers(network: Network) -> list[int]:
    """Centers whose speed falls as their queue grows. The balanced bounds of closed classes assume that none does."""
    return [k for k, rates in network.rates.items() if (np.diff(rates) < 0).any() and network.demands[:, k].any()]


def limits(network: Network, loads: Floats, c: int) -> Limits:
    """The ceilings, N* and N+ of class `c` at one set of loads (Algorithms 5.1 and 5.2)."""
    envelope = _envelope(network, loads[None], c)
    fast = envelope.fast[0]
    most = ceilings(network, loads[None], c)[0]
    if network.is_open[c] or not fast.max() > 0:
        return Limits(most, np.nan, np.nan)
    total, largest, mean = fast.sum(), fast.max(), fast[fast > 0].mean()
    cycle = total + envelope.fast_delay + network.think_times[c]
    knee = float((envelope.least[0] + network.think_times[c]) / largest)
    gap = cycle * largest - total * mean
    meets = gap > 1e-12 * cycle * largest and not slowing_centers(network)  # never, in a balanced batch system
    return Limits(most, knee, max(knee, float((cycle**2 - total * mean) / gap)) if meets else np.nan)


def _work_of_others(network: Network, loads: Floats, c: int) -> Floats:
    return network.open_work(loads * (np.arange(loads.shape[1]) != c))


def ceilings(network: Network, loads: Floats, c: int) -> Floats:
    """Points × centers: the throughput of class `c` that each can sustain beside the other open classes."""
    room = np.maximum(network.capacities - _work_of_others(network, loads, c), 0)
    found = np.full_like(room, np.inf)
    np.divide(room, network.demands[c], out=found, where=network.demands[c] > 0)
    return found


def _envelope(network: Network, loads: Floats, c: int) -> _Envelope:
    demands, delay = network.demands[c], network.is_delay
    least_stretch, added_delay = delay * 1.0, delay * 1.0
    for k, rates in network.rates.items():
        table = stretch_table(rates)
        least_stretch[k], added_delay[k] = table.min(), table.max() - 1 / rates[-1]
    work = _work_of_others(network, loads, c)
    work[(work >= network.capacities * SATURATION).any(axis=1)] = np.nan
    fast = demands / (network.top_speeds - work)
    return _Envelope(
        least=np.maximum(fast, demands * least_stretch).sum(axis=1),
        fast=fast,
        fast_delay=float(demands @ delay),
        slow=demands / (network.capacities - work),
        slow_delay=float(demands @ added_delay),
    )


def _open(network: Network, envelope: _Envelope, loads: Floats, c: int, closed: Floats) -> Bounds:
    fast, slow = envelope.fast, envelope.slow
    rate = np.where(network.saturated(loads).any(axis=1), np.nan, loads[:, c])
    ceiling = ceilings(network, loads, c).min(axis=1)
    none = np.full(len(loads), np.nan)
    throughput = np.column_stack([none, np.where(np.isinf(ceiling), np.nan, ceiling)])
    least = np.where(np.isnan(rate), np.nan, envelope.least)
    mean = fast.sum(axis=1) / np.maximum((fast > 0).sum(axis=1), 1)
    lower = np.maximum(least, envelope.fast_delay + fast.sum(axis=1) / (1 - rate * mean))
    # At worst, every closed customer waits at the busiest center.
    upper = envelope.slow_delay + (slow.sum(axis=1) + closed * slow.max(axis=1)) / (1 - rate * slow.max(axis=1))
    return Bounds(Band(throughput, np.column_stack([least, none])), Band(throughput, np.column_stack([lower, upper])))


def _closed(envelope: _Envelope, populations: Floats, others: Floats, think: float) -> Bounds:
    corners = lattice.corners(populations[:, None])
    point, whole = corners.point, corners.populations[:, 0]
    n, others = np.maximum(whole, 1), others[point]
    fast, fast_most = envelope.fast.sum(axis=1)[point], envelope.fast.max(axis=1)[point]
    slow, slow_most = envelope.slow.sum(axis=1)[point], envelope.slow.max(axis=1)[point]
    fast_mean = fast / np.maximum((envelope.fast > 0).sum(axis=1), 1)[point]

    asymptotic_lower = np.maximum(envelope.least[point], n * fast_most - think)
    asymptotic_upper = envelope.slow_delay + (n + others) * slow
    # The share of the other customers that is not thinking: at least the first, at most the second.
    least_active = fast / np.where(fast > 0, fast + envelope.fast_delay + think, 1)
    most_active = np.where(others > 0, 1, n * slow / (n * slow + envelope.slow_delay + think))
    balanced_lower = np.maximum(asymptotic_lower, envelope.fast_delay + fast + (n - 1) * fast_mean * least_active)
    balanced_upper = envelope.slow_delay + slow + (n + others - 1) * slow_most * most_active

    def band(lower: Floats, upper: Floats) -> Band:
        # Interpolated just as the solution is, or a tight bound would cut through it between whole populations.
        times = np.column_stack([lower, upper])
        flows = whole[:, None] / (times + think)
        throughput = corners.interpolated(flows)
        response_time = corners.interpolated(flows * times) / np.where(throughput > 0, throughput, np.nan)
        return Band(throughput[:, ::-1], response_time)

    return Bounds(band(asymptotic_lower, asymptotic_upper), band(balanced_lower, balanced_upper))

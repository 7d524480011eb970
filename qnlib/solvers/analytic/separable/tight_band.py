"""The tight band of one class: its throughput and response time at the bounds that `stretch_bounds.py` proves."""

import numpy as np

from qnlib.solvers.analytic.separable import lattice
from qnlib.solvers.analytic.separable.bounds import Band, closed_band
from qnlib.solvers.analytic.separable.stretch_bounds import stretch_bounds
from qnlib.solvers.network import SATURATION, Network
from qnlib.support.array_types import Floats
from qnlib.support.fair_use import checkpoint

# The band is interpolated over at most this many fractional populations, since each doubles the cost. For any others
# it covers the whole populations on both sides.
INTERPOLATED_CLASSES = 3
CELLS_AT_ONCE = 40_000  # limits the memory in use


def tight_band(network: Network, demands: Floats, loads: Floats, c: int, balanced: Band) -> Band:
    """Returns the band of class `c` at each row of `loads`, cut down to the `balanced` one.

    `demands` is points × classes × centers, and replaces the network's. No center may slow down as its queue grows.
    """
    count = max(CELLS_AT_ONCE // max([network.demands.size, *map(len, network.rates.values())]), 1)
    pieces = [_band(network, demands[i : i + count], loads[i : i + count], c) for i in range(0, len(loads), count)]
    throughput, response_time = np.concatenate(pieces, axis=1)
    return Band(
        balanced.throughput if network.is_open[c] else np.clip(throughput, *np.hsplit(balanced.throughput, 2)),
        np.clip(response_time, *np.hsplit(balanced.response_time, 2)),
    )


def _band(network: Network, demands: Floats, loads: Floats, c: int) -> Band:
    checkpoint()
    closed = ~network.is_open
    open_work = np.einsum("pc,pck->pk", loads * network.is_open, demands)
    saturated = (open_work >= network.capacities * SATURATION).any(axis=1)
    open_work[saturated] = 0
    fractional = [j for j in np.flatnonzero(closed & (loads % 1).any(axis=0)).tolist() if j != c]
    interpolated = ([c, *fractional] if closed[c] else fractional)[:INTERPOLATED_CLASSES]
    corners = lattice.corners(loads[:, interpolated])
    point = corners.point
    found = loads[point]
    found[:, interpolated] = corners.populations
    found[:, c] = np.maximum(found[:, c] - 1, 0)  # an arrival does not find itself
    found = found[:, closed]
    stretches = stretch_bounds(network, demands[:, closed][point], open_work[point], np.floor(found), np.ceil(found))
    times = (np.array(stretches) * demands[point, c]).sum(axis=2).T
    times[saturated[point]] = np.nan
    if closed[c]:
        return closed_band(corners, times, network.think_times[c])
    return Band(np.full((len(loads), 2), np.nan), corners.interpolated(times))

"""Solves a separable network of any mix of classes at many loads."""

from collections.abc import Iterator

import numpy as np

from qnlib.solvers.analytic.separable import approximate, exact, lattice
from qnlib.solvers.analytic.separable.reduction import Reduction, reduced
from qnlib.solvers.network import Measures, Network
from qnlib.support.array_types import Flags, Floats, Integers


def measures(network: Network, loads: Floats, method: str) -> Measures:
    """The results for each row of `loads`, by "mva", "schweitzer" or "linearizer". A saturated row is all NaN.

    Rows with the same arrival rates share one pass of the closed solver.
    """
    shape = (len(loads), *network.demands.shape)
    found = np.full(shape[:2], np.nan), np.full(shape, np.nan), np.full(shape, np.nan)
    for rows in passes(network, loads):
        for whole, part in zip(found, _one_pass(network, loads[rows], method), strict=True):
            whole[rows] = part
    return Measures(*found, np.zeros(shape[:2]), np.zeros((len(loads), 0)))


def passes(network: Network, loads: Floats) -> Iterator[Integers]:
    """The unsaturated rows, grouped by their arrival rates."""
    rows = np.flatnonzero(~network.saturated(loads).any(axis=1))
    if len(rows) > 1 and network.is_open.any():
        _, group = np.unique(loads[rows][:, network.is_open], axis=0, return_inverse=True)
        order = np.argsort(group, kind="stable")
        yield from np.split(rows[order], np.flatnonzero(np.diff(group[order])) + 1)
    elif len(rows):
        yield rows


def _one_pass(network: Network, loads: Floats, method: str) -> tuple[Floats, Floats, Floats]:
    present = ~network.is_open & loads.any(axis=0)
    largest = np.ceil(loads[:, present].max(axis=0)).astype(np.int64)
    reduction = reduced(network, network.open_work(loads[0]), present, largest)
    if method == "mva":
        corners = lattice.corners(loads[:, present])
        whole_loads = loads[corners.point]
        whole_loads[:, present] = corners.populations
        throughput, residence, utilization = _at(network, whole_loads, present, reduction, method)
        # Queue lengths are interpolated, and Little's law turns them back into times.
        flow = np.where(network.is_open, 1.0, throughput)[..., None]
        mean_flow = corners.interpolated(flow)
        residence = corners.interpolated(flow * residence) / np.where(mean_flow > 0, mean_flow, 1)
        throughput = np.where(network.is_open, loads, corners.interpolated(throughput))
        utilization = corners.interpolated(utilization)
    else:
        throughput, residence, utilization = _at(network, loads, present, reduction, method)
    residence[~network.is_open & (loads == 0)] = np.nan
    return throughput, residence, utilization


def _at(
    network: Network, loads: Floats, present: Flags, reduction: Reduction, method: str
) -> tuple[Floats, Floats, Floats]:
    stretch = np.ones((len(loads), *network.demands.shape))
    occupied = np.zeros((len(loads), len(network.capacities)))
    if reduction.centers.any():
        populations = loads[:, present]
        if method == "mva":
            found = exact.stretches(reduction.closed, populations.astype(np.int64))
        else:
            found = approximate.stretches(reduction.closed, populations, linearize=method == "linearizer")
        by_class = np.repeat(found.outside[:, None], len(present), axis=1)
        by_class[:, present] = found.own
        stretch[..., reduction.centers] = by_class
        occupied[:, reduction.centers] = found.occupied
    residence = stretch * (network.demands * reduction.base)
    throughput = np.where(network.is_open, loads, loads / (network.think_times + residence.sum(axis=2)))
    work = throughput[..., None] * network.demands
    utilization = work / np.where(network.is_delay, 1, network.capacities)
    for k in network.load_dependent:
        # The busy time is shared among the classes as the work done is.
        busy = occupied[:, k] - (1 - occupied[:, k]) * np.expm1(reduction.log_idle[k])
        total = work[..., k].sum(axis=1)
        utilization[..., k] = work[..., k] * (busy / np.where(total > 0, total, 1))[:, None]
    return throughput, residence, utilization

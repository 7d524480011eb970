"""Solves a separable network of any mix of classes at many loads."""

from collections.abc import Iterator

import numpy as np

from qnlib.solvers.analytic.separable import approximate, exact, lattice
from qnlib.solvers.analytic.separable.like_classes import like_classes
from qnlib.solvers.analytic.separable.reduction import Reduction, reduced, without_closed_classes
from qnlib.solvers.network import Measures, Network
from qnlib.support.array_types import Flags, Floats, Integers


def measures(network: Network, loads: Floats, method: str) -> Measures:
    """Returns the measures at each row of `loads`, by "mva", "schweitzer" or "linearizer". A saturated row is NaN.

    Rows with the same arrival rates share one pass of the closed solver. Without closed customers, all rows do.
    """
    shape = (len(loads), *network.demands.shape)
    columns = np.full(shape[:2], np.nan), np.full(shape, np.nan), np.full(shape, np.nan)
    for rows in rows_by_arrival_rates(network, loads):
        for column, values in zip(columns, _solve_pass(network, loads[rows], method), strict=True):
            column[rows] = values
    return Measures(*columns, np.zeros(shape[:2]), np.zeros((len(loads), 0)))


def rows_by_arrival_rates(network: Network, loads: Floats) -> Iterator[Integers]:
    """Yields the indices of the unsaturated rows of `loads`, in groups with the same arrival rates if any is closed."""
    rows = np.flatnonzero(~network.saturated(loads).any(axis=1))
    if len(rows) > 1 and loads[rows][:, ~network.is_open].any() and np.ptp(loads[rows], axis=0)[network.is_open].any():
        _, group = np.unique(loads[rows][:, network.is_open], axis=0, return_inverse=True)
        order = np.argsort(group, kind="stable")
        yield from np.split(rows[order], np.flatnonzero(np.diff(group[order])) + 1)
    elif len(rows):
        yield rows


def _solve_pass(network: Network, loads: Floats, method: str) -> tuple[Floats, Floats, Floats]:
    """Returns throughputs, residence times and utilizations for one group of `rows_by_arrival_rates`."""
    closed_classes = ~network.is_open & loads.any(axis=0)
    largest = np.ceil(loads[:, closed_classes].max(axis=0)).astype(np.int64)
    if closed_classes.any():
        reduction = reduced(network, network.open_work(loads[0]), closed_classes, largest)
    else:
        reduction = without_closed_classes(network, network.open_work(loads))
    if method == "mva" and (loads[:, closed_classes] % 1).any():
        corners = lattice.corners(loads[:, closed_classes])
        whole_loads = loads[corners.point]
        whole_loads[:, closed_classes] = corners.populations
        throughput, residence, utilization = _solve_reduced(network, whole_loads, closed_classes, reduction, method)
        # Queue lengths are interpolated, and Little's law turns them back into times.
        weight = np.where(network.is_open, 1.0, throughput)[..., None]
        mean_weight = corners.interpolated(weight)
        residence = corners.interpolated(weight * residence) / np.where(mean_weight > 0, mean_weight, 1)
        throughput = np.where(network.is_open, loads, corners.interpolated(throughput))
        utilization = corners.interpolated(utilization)
    else:
        throughput, residence, utilization = _solve_reduced(network, loads, closed_classes, reduction, method)
    residence[~network.is_open & (loads == 0)] = np.nan
    return throughput, residence, utilization


def _solve_reduced(
    network: Network, loads: Floats, closed_classes: Flags, reduction: Reduction, method: str
) -> tuple[Floats, Floats, Floats]:
    """Solves the closed network, and returns the measures of every class. For "mva" the populations must be whole."""
    stretch = np.ones((len(loads), *network.demands.shape))
    closed_busy = np.zeros((len(loads), len(network.capacities)))
    if reduction.centers.any():
        populations = loads[:, closed_classes]
        if method == "mva":
            sets = like_classes(network, closed_classes)
            closed_stretches = exact.stretches(reduction.closed, populations.astype(np.int64), sets)
        else:
            closed_stretches = approximate.stretches(reduction.closed, populations, linearize=method == "linearizer")
        by_class = np.repeat(closed_stretches.open[:, None], len(closed_classes), axis=1)
        by_class[:, closed_classes] = closed_stretches.closed
        stretch[..., reduction.centers] = by_class
        closed_busy[:, reduction.centers] = closed_stretches.busy_probability
    residence = stretch * (network.demands * reduction.stretch_factors[..., None, :])
    throughput = np.where(network.is_open, loads, loads / (network.think_times + residence.sum(axis=2)))
    work = throughput[..., None] * network.demands
    utilization = work / np.where(network.is_delay, 1, network.capacities)
    for k in network.load_dependent:
        # The center is busy if a closed customer is there, or else an open one. Classes share that time by their work.
        busy = closed_busy[:, k] - (1 - closed_busy[:, k]) * np.expm1(reduction.log_idle[..., k])
        total_work = work[..., k].sum(axis=1)
        utilization[..., k] = work[..., k] * (busy / np.where(total_work > 0, total_work, 1))[:, None]
    return throughput, residence, utilization

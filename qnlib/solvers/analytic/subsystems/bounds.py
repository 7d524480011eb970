"""The bounds that still hold with subsystems: no request beats its own demands, and no resource passes its capacity.

Priorities, variable times, contention and paging can each make a class slower than any pessimistic bound allows.
"""

from dataclasses import replace

import numpy as np

from qnlib.solvers.analytic.separable.bounds import Band, Bounds, ceilings
from qnlib.solvers.analytic.subsystems.layer_inputs import disks_of
from qnlib.solvers.interpretation.interpreted import Interpretation
from qnlib.solvers.network import Network
from qnlib.solvers.results import Resource
from qnlib.support.array_types import Floats


def least_times(network: Network) -> Floats:
    """By class: the response time without any queueing."""
    return network.demands @ network.least_stretches


def resources(interpretation: Interpretation, network: Network) -> tuple[list[Resource], Network]:
    """The centers and then the path elements, as one network. An element's demand is from the disks that need it."""
    centers = [Resource("center", name) for name in interpretation.center_names]
    if (disks := disks_of(interpretation, network.demands)) is None:
        return centers, network
    capacities, elements = network.capacities.copy(), interpretation.path_elements
    capacities[disks.centers] -= disks.foreign
    needed = np.zeros((len(disks.centers), len(elements)))
    paths, depths = np.nonzero(disks.common)
    needed[disks.path_disks[paths], disks.elements[paths, depths]] = 1
    demands = np.hstack([network.demands, disks.hold_times @ needed])
    with_paths = replace(network, demands=demands, capacities=np.append(capacities, 1 - disks.foreign_elements))
    return centers + [Resource("path element", name) for name in elements], with_paths


def lightest_runs(interpretation: Interpretation, loads: Floats) -> list[tuple[Network, Floats]]:
    """The rows of `loads` with their networks. Where overhead differs between load levels, each demand is its least."""
    if not (interpretation.load_levels and interpretation.overhead_cells):
        return interpretation.without_levels(loads).runs()
    demands = interpretation.at(loads).demands
    least = demands.reshape(len(loads), -1, *demands.shape[1:]).min(axis=1)
    return [
        (replace(interpretation.network, demands=row), point[None]) for row, point in zip(least, loads, strict=True)
    ]


def optimistic_bounds(interpretation: Interpretation, network: Network, loads: Floats, c: int) -> Bounds:
    """The optimistic half of the asymptotic bounds. Measured rates may beat the demands, so they leave no bound."""
    none = np.full(len(loads), np.nan)
    absent = Band(np.column_stack([none, none]), np.column_stack([none, none]))
    if any(group.measured_rates for group in interpretation.aggregates):
        return Bounds(absent, absent)
    least_time, think_time = least_times(network)[c], network.think_times[c]
    with_paths = resources(interpretation, network)[1]
    most_throughput = ceilings(replace(with_paths, capacities=with_paths.top_speeds), loads, c).min(axis=1)
    for domain in interpretation.domains:
        if domain.members[c]:
            most_throughput = np.minimum(most_throughput, domain.capacity / least_time)
    times = np.full(len(loads), least_time)
    if not network.is_open[c]:
        most_throughput = np.minimum(most_throughput, loads[:, c] / (least_time + think_time))
        times = loads[:, c] / np.where(most_throughput > 0, most_throughput, np.nan) - think_time
    throughputs = np.column_stack([none, np.where(np.isinf(most_throughput), np.nan, most_throughput)])
    return Bounds(Band(throughputs, np.column_stack([times, none])), absent)

"""What stays proven with subsystems: no request beats its own demands, and no resource passes its capacity.

Priorities, variable times, contention and paging can each make a class slower than any pessimistic bound allows.
"""

from dataclasses import replace

import numpy as np

from qnlib.model.model import Model
from qnlib.model.system import path_elements
from qnlib.solvers.analytic.separable.bounds import Band, Bounds, ceilings
from qnlib.solvers.analytic.subsystems.describe import Description
from qnlib.solvers.network import Network, stretch_table
from qnlib.support.array_types import Floats


def least_times(network: Network) -> Floats:
    """By class: the response time without any queueing."""
    stretches = np.ones(len(network.capacities))
    for k in np.flatnonzero(~network.is_delay).tolist():
        stretches[k] = stretch_table(network.rates.get(k, network.capacities[k : k + 1])).min()
    return network.demands @ stretches


def resources(model: Model, network: Network) -> tuple[list[str], Network]:
    """The centers, then the path elements that some disk cannot avoid, as one network of demands and capacities."""
    names, disks = [center.name for center in model.centers], Description(model, network, textbook=False).disks()
    if disks is None:
        return names, network
    capacities, elements = network.capacities.copy(), path_elements(model)
    capacities[disks.centers] -= disks.foreign
    needed = np.zeros((len(disks.centers), len(elements)))
    paths, depths = np.nonzero(disks.common)
    needed[disks.owners[paths], disks.elements[paths, depths]] = 1
    demands = np.hstack([network.demands, disks.holds @ needed])
    return names + elements, replace(
        network, demands=demands, capacities=np.append(capacities, 1 - disks.foreign_paths)
    )


def optimistic_bounds(model: Model, network: Network, loads: Floats, c: int) -> Bounds:
    """The optimistic half of the asymptotic bounds. Measured rates may beat the demands, so they leave none."""
    none = np.full(len(loads), np.nan)
    absent = Band(np.column_stack([none, none]), np.column_stack([none, none]))
    if any(aggregate.throughputs for aggregate in model.aggregates):
        return Bounds(absent, absent)
    least, think = least_times(network)[c], network.think_times[c]
    limited = resources(model, network)[1]
    most = ceilings(replace(limited, capacities=limited.top_speeds), loads, c).min(axis=1)
    for domain in model.memory:
        most = np.minimum(most, domain.capacity / least if model.classes[c].name in domain.classes else np.inf)
    time = np.full(len(loads), least)
    if not network.is_open[c]:
        most = np.minimum(most, loads[:, c] / (least + think))
        time = loads[:, c] / np.where(most > 0, most, np.nan) - think
    return Bounds(
        Band(np.column_stack([none, np.where(np.isinf(most), np.nan, most)]), np.column_stack([time, none])), absent
    )

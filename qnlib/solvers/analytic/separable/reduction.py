"""Reduces a mixed network at one set of arrival rates to a closed one (Lazowska et al., Algorithm 7.4)."""

from typing import NamedTuple

import numpy as np

from qnlib.solvers.network import ClosedNetwork, Network
from qnlib.support.array_types import Flags, Floats, Integers


class Reduction(NamedTuple):
    """The closed network that is left, and what is needed to carry its results back to the mixed one."""

    closed: ClosedNetwork
    centers: Flags  # those that remain in it as queues; the rest have become part of its delays
    # By center: the factor on the closed network's stretch, or the whole stretch at one not in it.
    stretch_factors: Floats
    log_idle: Floats  # by center: log P(no open customer is there | no closed one is)


def reduced(network: Network, open_work: Floats, classes: Flags, largest: Integers) -> Reduction:
    """Returns the network as the closed `classes` experience it, at populations up to `largest`.

    `open_work` is the work that the open classes bring each center in a unit of time.
    """
    demands = network.demands[classes]
    visitors = largest @ (demands > 0)
    base = np.where(network.is_delay, 1.0, 1 / (network.capacities - open_work))
    is_queue = ~network.is_delay & (visitors > 0)
    log_idle = np.zeros_like(base)
    varying_speeds = {}
    for k, rates in network.rates.items():
        # An open arrival may find every closed visitor there; longer queues of closed customers never form.
        count = int(visitors[k]) + 1
        if open_work[k]:
            from qnlib.solvers.analytic.separable.effective_speeds import for_closed_classes

            rates, log_idle[k] = for_closed_classes(rates, open_work[k], count)
        elif count <= len(rates) and k not in network.load_dependent:
            is_queue[k] = False  # every visitor has a server, so it is only a delay
        if is_queue[k]:
            varying_speeds[k], base[k] = rates[:count], 1.0
        else:
            base[k] = 1 / rates[0]
    position = np.cumsum(is_queue) - 1
    closed = ClosedNetwork(
        demands=(demands * base)[:, is_queue],
        delays=network.think_times[classes] + (demands * base)[:, ~is_queue].sum(axis=1),
        rates={int(position[k]): rates for k, rates in varying_speeds.items()},
        watched=frozenset(int(position[k]) for k in varying_speeds if k in network.load_dependent),
    )
    return Reduction(closed, is_queue, base, log_idle)


def without_closed_classes(network: Network, open_work: Floats) -> Reduction:
    """Returns the reduction of an open network at many rows of `open_work`. Its arrays by center have those rows."""
    stretches = np.where(network.is_delay, 1.0, 1 / (network.capacities - open_work))
    log_idle = np.zeros_like(stretches)
    for k, rates in network.rates.items():
        stretches[:, k] = 1 / rates[0]
        if (busy := open_work[:, k] > 0).any():
            from qnlib.solvers.analytic.separable.effective_speeds import for_open_classes

            stretches[busy, k], log_idle[busy, k] = for_open_classes(rates, open_work[busy, k])
    nothing = ClosedNetwork(np.zeros((0, 0)), np.zeros(0), {}, frozenset())
    return Reduction(nothing, np.zeros_like(network.is_delay), stretches, log_idle)

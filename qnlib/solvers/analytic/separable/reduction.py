"""Reduces a mixed network at one set of arrival rates to a closed one (Lazowska et al., Algorithm 7.4)."""

from typing import NamedTuple

import numpy as np

from qnlib.solvers.network import ClosedNetwork, Network
from qnlib.support.array_types import Flags, Floats, Integers


class Reduction(NamedTuple):
    closed: ClosedNetwork
    centers: Flags  # those that remain in it
    base: Floats  # by center: the factor on the closed network's stretch, or the whole stretch where there is none
    log_idle: Floats  # by center: log of the chance that no open customer is there when no closed one is


def reduced(network: Network, work: Floats, classes: Flags, largest: Integers) -> Reduction:
    """The network as the closed `classes` meet it, at populations up to `largest`, beside the open `work`."""
    demands = network.demands[classes]
    visitors = largest @ (demands > 0)
    base = np.where(network.is_delay, 1.0, 1 / (network.capacities - work))
    queues = ~network.is_delay & (visitors > 0)
    log_idle = np.zeros_like(base)
    varying = {}
    for k, rates in network.rates.items():
        # An open arrival may find every closed visitor there; longer queues of closed customers never form.
        count = int(visitors[k]) + 1
        if work[k]:
            from qnlib.solvers.analytic.separable.open_share import remainder

            rates, log_idle[k] = remainder(rates, work[k], count)
        elif count <= len(rates) and k not in network.load_dependent:
            queues[k] = False  # a server for everyone
        if queues[k]:
            varying[k], base[k] = rates[:count], 1.0
        else:
            base[k] = 1 / rates[0]
    position = np.cumsum(queues) - 1
    closed = ClosedNetwork(
        demands=(demands * base)[:, queues],
        delays=network.think_times[classes] + (demands * base)[:, ~queues].sum(axis=1),
        rates={int(position[k]): rates for k, rates in varying.items()},
        watched=frozenset(int(position[k]) for k in varying if k in network.load_dependent),
    )
    return Reduction(closed, queues, base, log_idle)

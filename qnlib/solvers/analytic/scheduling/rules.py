"""How each center serves its queue, as the arrays that the compiled loops read."""

from typing import NamedTuple

import numpy as np

from qnlib.solvers.network import Network, stretch_table
from qnlib.support.array_types import Flags, Floats, Integers

DELAY, SHARING, BIASED, FCFS, NONPREEMPTIVE, PREEMPTIVE = range(6)
DISCIPLINES = {
    "ps": SHARING,
    "biased_ps": BIASED,
    "fcfs": FCFS,
    "nonpreemptive_priority": NONPREEMPTIVE,
    "priority": PREEMPTIVE,
}
TECHNIQUES = (
    "auto",
    "standard",
    "simple_interpolation",
    "interpolation",
    "decomposition",
    "amva_decomp",
    "amva_decomp_bursty",
)
AUTO, STANDARD, SIMPLE_INTERPOLATION, INTERPOLATION, DECOMPOSITION, AMVA_DECOMP, BURSTY = range(7)


class Scheduling(NamedTuple):
    kinds: Integers  # by center
    servers: Integers
    priorities: Floats  # by class
    shares: Floats
    branches: Floats  # classes × centers: the chance of the short branch; 0 for balanced means
    firsts: Floats  # classes × centers: the share of visits that are a request's first there
    repeats: Floats  # classes × centers: the share of visits that follow one there at once
    sources: Integers  # the single servers that serve in turn, with a stated scv other than 1
    onward: Floats  # classes × such centers × centers: the chance of going there next

    def at(self, centers: Integers) -> "Scheduling":
        """With every center as often as it is in `centers`, which rise."""
        by_center = ("kinds", "servers", "branches", "firsts", "repeats", "onward")
        taken = self._replace(**{name: np.take(getattr(self, name), centers, axis=-1) for name in by_center})
        return taken._replace(sources=np.searchsorted(centers, self.sources))


class Rules(NamedTuple):
    """Everything that is the same at every load."""

    scheduling: Scheduling
    is_open: Flags
    think_times: Floats
    by_priority: Integers  # the classes, from the highest down
    rates: Floats  # every center's speeds, end to end
    rates_from: Integers  # by center, and then the end
    top_speeds: Floats
    least_stretches: Floats
    technique: int
    textbook: bool


class Work(NamedTuple):
    """Classes × centers, or with a leading axis of points."""

    demands: Floats
    visits: Floats
    squares: Floats  # visits × the second moment of a visit's time


def rules_of(network: Network, scheduling: Scheduling, technique: int, textbook: bool) -> Rules:
    speeds = [network.rates.get(k, network.capacities[k : k + 1]) for k in range(len(network.capacities))]
    return Rules(
        scheduling,
        np.array(network.is_open),
        np.array(network.think_times),
        np.argsort(-scheduling.priorities, kind="stable"),
        np.concatenate(speeds),
        np.cumsum([0, *map(len, speeds)]),
        network.top_speeds,
        np.where(network.is_delay, 1.0, [stretch_table(own).min() for own in speeds]),
        technique,
        textbook,
    )

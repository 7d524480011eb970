"""How each center serves its queue, as the arrays that the compiled loops read."""

from typing import NamedTuple

import numpy as np

from qnlib.solvers.network import Network, stretch_table
from qnlib.support.array_types import Flags, Floats, Integers

# The order matters: from FCFS on a center serves customers one after another, and from NONPREEMPTIVE on by priority.
DELAY, SHARING, BIASED, FCFS, NONPREEMPTIVE, PREEMPTIVE = range(6)
DISCIPLINES = {
    "ps": SHARING,
    "biased_ps": BIASED,
    "fcfs": FCFS,
    "nonpreemptive_priority": NONPREEMPTIVE,
    "priority": PREEMPTIVE,
}
# The values of the option `variability`, and then their indices. docs/methods/solvers.md describes them.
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
    """What a separable network leaves out: the disciplines, and the shape of the service times and of the routing."""

    disciplines: Integers  # by center: its discipline, as one of the codes above
    servers: Integers  # by center
    priorities: Floats  # by class: higher is served first
    shares: Floats  # by class: its weight under biased processor sharing
    # Classes × centers: the probability of a hyperexponential's short branch; 0 for balanced means.
    short_probabilities: Floats
    # Classes × centers: the fraction of the visits that are a request's first to that center.
    first_visit_fractions: Floats
    # Classes × centers: the fraction of the visits that directly follow one to the same center.
    repeat_fractions: Floats
    burst_sources: Integers  # the sources of bursts: FCFS or priority centers with a stated scv other than 1
    # Classes × sources × centers: the probability of going from the source straight to the center.
    burst_routing: Floats

    def at(self, centers: Integers) -> "Scheduling":
        """Returns the scheduling of a network made of these centers. The indices must be sorted, and may repeat."""
        by_center = (
            "disciplines",
            "servers",
            "short_probabilities",
            "first_visit_fractions",
            "repeat_fractions",
            "burst_routing",
        )
        taken = self._replace(**{name: np.take(getattr(self, name), centers, axis=-1) for name in by_center})
        return taken._replace(burst_sources=np.searchsorted(centers, self.burst_sources))


class Rules(NamedTuple):
    """The inputs of the residence-time equations that are the same at every point."""

    scheduling: Scheduling
    is_open: Flags
    think_times: Floats
    by_priority: Integers  # the classes, from the highest down
    rates: Floats  # the speeds of all the centers, concatenated
    rate_offsets: Integers  # where each center's speeds start in `rates`, and then where the last ends
    top_speeds: Floats  # by center
    least_stretches: Floats  # by center: the least residence time that is possible there, over the demand
    technique: int  # an index into TECHNIQUES
    textbook: bool  # whether to use the equations of Lazowska et al. where they have one, rather than those of `auto`


class Work(NamedTuple):
    """The service that a request needs. Each array is classes × centers, or points × classes × centers."""

    demands: Floats
    visits: Floats
    second_moments: Floats  # visits × the second moment of a visit's time


def least_stretches(network: Network) -> Floats:
    """Returns the least residence time that is possible at each center, over the demand."""
    stretches = np.where(network.is_delay, 1.0, 1 / network.capacities)
    stretches[list(network.rates)] = [stretch_table(rates).min() for rates in network.rates.values()]
    return stretches


def rules_of(network: Network, scheduling: Scheduling, technique: int, textbook: bool) -> Rules:
    """Returns the rules for a network, as arrays of the types that the compiled loops expect."""
    speeds = [network.rates.get(k, network.capacities[k : k + 1]) for k in range(len(network.capacities))]
    return Rules(
        scheduling,
        np.array(network.is_open),
        np.array(network.think_times),
        np.argsort(-scheduling.priorities, kind="stable"),
        np.concatenate(speeds),
        np.cumsum([0, *map(len, speeds)]),
        network.top_speeds,
        least_stretches(network),
        technique,
        textbook,
    )

"""A separable network as arrays, and the shapes that the core routines pass around.

A center's stretch is the residence time there over the demand: 1 if nobody waits, and more with queueing.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qnlib.support.array_types import Flags, Floats

# Loads such as 0.1 + 0.2 + 0.7 fall a rounding error short of the capacity that they are meant to fill.
SATURATION = 1 - 1e-13


@dataclass(frozen=True)
class Network:
    """Demands, think times and speeds. The loads are passed beside it, as points × classes."""

    demands: Floats  # classes × centers
    is_open: Flags
    think_times: Floats
    capacities: Floats  # each center's speed with a long queue; infinite at a delay center
    rates: dict[int, Floats]  # speeds with 1, 2, … present, at the centers where it varies
    load_dependent: frozenset[int]  # those of them whose utilization is the share of time not empty

    @property
    def is_delay(self) -> Flags:
        return np.isinf(self.capacities)

    @property
    def top_speeds(self) -> Floats:
        speeds = self.capacities.copy()
        speeds[list(self.rates)] = [rates.max() for rates in self.rates.values()]
        return speeds

    @property
    def least_stretches(self) -> Floats:
        """Each center's least stretch at any queue length."""
        stretches = np.where(self.is_delay, 1, 1 / self.capacities)
        stretches[list(self.rates)] = [stretch_table(rates).min() for rates in self.rates.values()]
        return stretches

    def open_work(self, loads: Floats) -> Floats:
        """The work that open classes bring each center in a unit of time."""
        return loads[..., self.is_open] @ self.demands[self.is_open]

    def offered(self, loads: Floats) -> Floats:
        """The work that open classes bring each center, as a share of its capacity."""
        return self.open_work(loads) / self.capacities

    def saturated(self, loads: Floats) -> Flags:
        """Whether each center gets more open work than it can do."""
        return self.open_work(loads) >= self.capacities * SATURATION


class ClosedNetwork(NamedTuple):
    """The closed classes at the centers where they queue, after the open classes have taken their share."""

    demands: Floats  # classes × centers; already divided by the speed where that is constant
    delays: Floats  # think time plus time at delay centers
    rates: dict[int, Floats]
    watched: frozenset[int]  # centers whose chance of holding a customer is wanted


class Stretches(NamedTuple):
    """What a closed solver finds, for each of several populations."""

    closed: Floats  # points × classes × centers: met by a customer of that class
    open: Floats  # points × centers: met by an open arrival, which sees the whole population
    busy_probability: Floats  # points × centers: the chance that a watched center is not empty


class Measures(NamedTuple):
    """The results at each of several loads. NaN stands for a value that does not exist."""

    throughput: Floats  # points × classes
    residence_time: Floats  # points × classes × centers
    utilization: Floats  # points × classes × centers
    memory_wait: Floats  # points × classes
    path_utilization: Floats  # points × path elements

    @property
    def response_time(self) -> Floats:
        return np.asarray(self.residence_time.sum(axis=-1) + self.memory_wait)


def stretch_table(rates: Floats) -> Floats:
    """The stretch of an arrival that finds 0, 1, … others (Lazowska et al., section 20.4)."""
    return np.arange(1, len(rates) + 1) / rates

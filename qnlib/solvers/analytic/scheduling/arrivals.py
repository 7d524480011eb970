"""The inputs of a residence-time equation: who arrives where, and the state of the network that it finds."""

import math
from typing import NamedTuple

from qnlib.solvers.analytic.scheduling.rules import Rules, Work
from qnlib.support.array_types import Floats
from qnlib.support.compiled import helper


class NetworkState(NamedTuple):
    """The means of a network, usually as an arriving customer finds them."""

    customers: Floats  # by class: the population; infinite for an open class
    throughput: Floats  # by class
    queues: Floats  # classes × centers


class Arrival(NamedTuple):
    """A customer of class `c` who arrives at center `k`, with the latest estimates for its class."""

    c: int
    k: int
    population: float  # counting this customer; infinite for an open class
    throughput: float
    time_elsewhere: float  # a request's residence time at all the other centers


@helper
def time_away(rules: Rules, work: Work, arrival: Arrival) -> float:
    """Returns the mean time from a customer's leaving the center to its next arrival there; infinite if it is open."""
    c, k = arrival.c, arrival.k
    return math.inf if rules.is_open[c] else float((rules.think_times[c] + arrival.time_elsewhere) / work.visits[c, k])

"""The inputs of a residence-time equation: who arrives where, and the state of the network that it finds."""

import math
from typing import NamedTuple

from qnlib.solvers.analytic.scheduling.rules import NONPREEMPTIVE, PREEMPTIVE, Rules, Work
from qnlib.support.array_types import Floats
from qnlib.support.compiled import helper

LEAST_IDLE = 1e-13  # a floor under 1 − utilization, so that an iteration can pass through an overloaded point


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


class CompetingLoad(NamedTuple):
    """The work that can delay an arrival at a center. Under preemption that leaves out the lower priorities."""

    speed: float  # of the center with a long queue; the utilizations are fractions of it
    utilization: float
    higher_priority: float  # the utilization by classes of a higher priority than the arrival's
    same_priority: float  # and by those of its own, which is all of them at a center without priorities
    customers: float  # the number of identical customers whose work would vary as much; infinite if all are open


@helper
def relative_priority(rules: Rules, j: int, c: int, k: int) -> float:
    """Returns a number above 0 if center `k` serves class `j` before class `c`, below 0 if after, and otherwise 0."""
    priorities = rules.scheduling.priorities
    return float(priorities[j] - priorities[c]) if rules.scheduling.disciplines[k] >= NONPREEMPTIVE else 0.0


@helper
def competes(rules: Rules, work: Work, j: int, c: int, k: int) -> bool:
    """Returns whether class `j` can delay class `c` at center `k`."""
    is_preempted = rules.scheduling.disciplines[k] == PREEMPTIVE and relative_priority(rules, j, c, k) < 0
    return bool(work.demands[j, k] > 0 and not is_preempted)


@helper
def competing_load(rules: Rules, work: Work, c: int, k: int, state: NetworkState) -> CompetingLoad:
    """Returns the work that can delay class `c` at center `k`."""
    speed = rules.rates[rules.rate_offsets[k + 1] - 1]
    total, higher, same, sum_of_squares = 0.0, 0.0, 0.0, 0.0
    for j in range(len(rules.is_open)):
        utilization, rank = state.throughput[j] * work.demands[j, k] / speed, relative_priority(rules, j, c, k)
        if utilization > 0 and competes(rules, work, j, c, k):
            total += utilization
            sum_of_squares += utilization**2 / state.customers[j]  # over the customers, of each one's utilization
            higher += utilization if rank > 0 else 0.0
            same += utilization if rank == 0 else 0.0
    return CompetingLoad(speed, total, higher, same, total**2 / sum_of_squares if sum_of_squares > 0 else math.inf)


@helper
def peer_utilization(load: CompetingLoad) -> float:
    """Returns the utilization by the arrival's own priority, of the time that higher priorities leave."""
    return min(load.same_priority / max(1 - load.higher_priority, LEAST_IDLE), 1.0)


@helper
def class_load(work: Work, state: NetworkState, load: CompetingLoad, j: int, k: int) -> tuple[float, float]:
    """Returns the mean time of a visit of class `j` at the center's full speed, and its fraction of the `load`."""
    demand = work.demands[j, k] / load.speed
    return demand / work.visits[j, k], state.throughput[j] * demand / load.utilization if load.utilization > 0 else 0.0


@helper
def time_away(rules: Rules, work: Work, arrival: Arrival) -> float:
    """Returns the mean time from a customer's leaving the center to its next arrival there; infinite if it is open."""
    c, k = arrival.c, arrival.k
    return math.inf if rules.is_open[c] else float((rules.think_times[c] + arrival.time_elsewhere) / work.visits[c, k])

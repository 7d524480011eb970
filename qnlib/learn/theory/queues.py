"""One first-come-first-served queue with exponential service: M/M/m, M/M/m/B, Erlang's formulas and the repairman.

All are exact birth-death results (Tay, Analytical Performance Modeling, sections 3.2 and 3.4), at a cost linear in the
number of servers or places. Times and rates may be in any one unit. The offered load is arrival rate × service time.
"""

import bisect
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import brentq
from scipy.special import exprel, gammaln, xlogy

from qnlib.learn.theory import birth_death
from qnlib.solvers.network import SATURATION
from qnlib.support import checks
from qnlib.support.array_types import Floats
from qnlib.support.errors import ModelError, SaturationError

MAX_PLACES = 1_000_000  # also the limit on servers and customers


@dataclass(frozen=True)
class Queue:
    """A solved queue. Its times and waiting probability are those of the requests that are not lost."""

    throughput: float
    utilization: float  # of each server
    service_time: float
    wait: float
    waiting_probability: float
    loss_probability: float
    response_time_tail: Callable[[float], float] = field(repr=False)  # from t to P(response time > t)

    @property
    def response_time(self) -> float:
        return self.wait + self.service_time

    @property
    def number_in_system(self) -> float:
        return self.throughput * self.response_time

    def percentile(self, fraction: float) -> float:
        """The response time within which this fraction of the requests is completed."""
        checks.fraction("fraction of requests", fraction)
        upper = self.response_time
        while self.response_time_tail(upper) > 1 - fraction:
            upper *= 2
        return float(brentq(lambda time: self.response_time_tail(time) - (1 - fraction), 0, upper, xtol=upper * 1e-12))


def erlang_b(offered_load: float, servers: int) -> float:
    """The probability that an arrival is lost when there is no room to wait. It holds for any service distribution."""
    checks.within("offered load", offered_load, 0)
    checks.within("number of servers", servers, 1, MAX_PLACES, whole=True)
    return float(birth_death.probabilities(offered_load, np.arange(1, servers + 1))[-1])


def erlang_c(offered_load: float, servers: int) -> float:
    """The probability that an arrival at an M/M/m queue has to wait."""
    blocking = erlang_b(offered_load, servers)
    check_stable(offered_load, servers)
    return servers * blocking / (servers - offered_load + offered_load * blocking)


def check_stable(offered_load: float, servers: int) -> None:
    if offered_load >= servers * SATURATION:
        raise SaturationError(
            f"The queue is unstable: arrivals bring work for {offered_load:.4g} servers, and it has {servers:,}.",
            "Lower the arrival rate or the service time.",
        )


def mmm(arrival_rate: float, service_time: float, servers: int = 1) -> Queue:
    """Solve an M/M/m queue: Poisson arrivals, and unlimited room to wait."""
    _check_rate_and_time(arrival_rate, service_time)
    offered_load = arrival_rate * service_time
    waiting_probability, idle_servers = erlang_c(offered_load, servers), servers - offered_load

    def tail(time: float) -> float:
        # An exponential service, preceded for those who wait by an exponential wait. Written with exprel, the
        # convolution stays accurate when the two have equal rates.
        t = time / service_time
        due_to_waiting = waiting_probability * t * math.exp(-min(idle_servers, 1) * t)
        return math.exp(-t) + due_to_waiting * float(exprel(-abs(idle_servers - 1) * t))

    return Queue(
        throughput=arrival_rate,
        utilization=offered_load / servers,
        service_time=service_time,
        wait=waiting_probability * service_time / idle_servers,
        waiting_probability=waiting_probability,
        loss_probability=0,
        response_time_tail=tail,
    )


def mmmb(arrival_rate: float, service_time: float, servers: int, places: int) -> Queue:
    """Solve an M/M/m/B queue: Poisson arrivals are lost when all `places`, which include the servers, are taken."""
    _check_rate_and_time(arrival_rate, service_time)
    checks.within("number of servers", servers, 1, MAX_PLACES, whole=True)
    checks.within("number of places", places, servers, MAX_PLACES, whole=True)
    return _finite_queue(np.full(int(places), float(arrival_rate)), service_time, servers, lost_when_full=True)


def repairman(customers: int, think_time: float, service_time: float, servers: int = 1) -> Queue:
    """Solve the machine repairman model: a fixed population that alternates between thinking and the queue."""
    checks.within("number of customers", customers, 1, MAX_PLACES, whole=True)
    checks.within("number of servers", servers, 1, MAX_PLACES, whole=True)
    checks.positive("think time", think_time)
    checks.positive("service time", service_time)
    return _finite_queue(np.arange(customers, 0, -1) / think_time, service_time, servers, lost_when_full=False)


def fewest_servers(is_enough: Callable[[int], bool], start: int = 1) -> int:
    """The smallest number, from `start` up, for which `is_enough` is true. It must stay true for every larger one."""
    low = high = start
    while not is_enough(high):
        if high >= MAX_PLACES:
            raise ModelError(f"Even {MAX_PLACES:,} servers are not enough.", "Relax the target, or lower the load.")
        low, high = high + 1, min(2 * high, MAX_PLACES)
    return low + bisect.bisect_left(range(low, high), True, key=is_enough)


def servers_for_deadline(arrival_rate: float, service_time: float, deadline: float, fraction: float) -> int:
    """The fewest servers with which an M/M/m queue completes this fraction of its requests within the deadline."""
    _check_rate_and_time(arrival_rate, service_time)
    checks.fraction("fraction of requests", fraction)
    checks.positive("deadline", deadline)
    service_percentile = -service_time * math.log1p(-fraction)
    if deadline <= service_percentile:
        raise ModelError(
            f"No number of servers is enough: service alone takes longer than {service_percentile:.4g} for "
            f"{100 * (1 - fraction):.4g}% of the requests.",
            "Set a deadline longer than that, or shorten the service time.",
        )
    return fewest_servers(
        lambda servers: mmm(arrival_rate, service_time, servers).response_time_tail(deadline) <= 1 - fraction,
        fewest_stable_servers(arrival_rate * service_time),
    )


def fewest_stable_servers(offered_load: float) -> int:
    """The fewest servers with which the queue does not grow without limit."""
    return math.floor(offered_load / SATURATION) + 1


def poisson_probabilities(mean: float, count: int) -> Floats:
    """The Poisson probabilities of 0 to `count` − 1 events. scipy.stats has them too, but is slow to import."""
    events = np.arange(count)
    return np.asarray(np.exp(xlogy(events, mean) - mean - gammaln(events + 1)))


def _check_rate_and_time(arrival_rate: float, service_time: float) -> None:
    checks.positive("arrival rate", arrival_rate)
    checks.positive("service time", service_time)


def _finite_queue(arrival_rates: Floats, service_time: float, servers: int, *, lost_when_full: bool) -> Queue:
    """Solve a queue whose arrival rates with 0, 1, … customers present are given, and which can hold no more."""
    present = np.arange(len(arrival_rates))
    probabilities = birth_death.probabilities(arrival_rates, np.minimum(present + 1, servers) / service_time)
    throughput = float(arrival_rates @ probabilities[:-1])
    on_arrival = arrival_rates * probabilities[:-1] / throughput
    # The probability that an arrival must wait for 0, 1, … departures before its service starts.
    waits_for = np.bincount(np.maximum(present - servers + 1, 0), on_arrival).astype(float)
    departure_interval = service_time / servers  # while all servers are busy
    return Queue(
        throughput=throughput,
        utilization=min(throughput * departure_interval, 1),
        service_time=service_time,
        wait=float(waits_for @ np.arange(len(waits_for))) * departure_interval,
        waiting_probability=min(float(waits_for[1:].sum()), 1),
        loss_probability=float(probabilities[-1]) if lost_when_full else 0,
        response_time_tail=lambda time: _finite_queue_tail(time / departure_interval, waits_for, servers),
    )


def _finite_queue_tail(mean_events: float, waits_for: Floats, servers: int) -> float:
    """The probability that a request is still present after a given time, by uniformization.

    Events come as a Poisson stream at the rate of all servers together, and `mean_events` are expected in that time.
    While the request waits, each event moves it up one place. Once it is in service, each event completes it with
    probability 1 / `servers`.
    """
    survives_event = 1 - 1 / servers
    present_after = np.cumsum(waits_for[::-1])[::-1]  # by the number of events so far
    in_service = 0.0
    for event, entering_service in enumerate(waits_for[:-1].tolist(), 1):
        in_service = (in_service + entering_service) * survives_event
        present_after[event] += in_service
    # Ten standard deviations past the mean, and a margin for small means, leave a negligible part of the Poisson sum.
    terms = max(len(waits_for), int(mean_events + 10 * math.sqrt(mean_events)) + 30)
    present_later = present_after[-1] * survives_event ** np.arange(1, terms - len(waits_for) + 1)
    return min(float(poisson_probabilities(mean_events, terms) @ np.concatenate([present_after, present_later])), 1)

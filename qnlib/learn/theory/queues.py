"""One first-come-first-served queue with exponential service: M/M/m, M/M/m/B, Erlang's formulas and the repairman.

All are exact birth-death results (Tay, Analytical Performance Modeling, sections 3.2 and 3.4), at a cost linear in the
servers or places. Times and rates may be in any one unit.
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

MOST_PLACES = 1_000_000


@dataclass(frozen=True)
class Queue:
    """Times and the waiting probability are those of the requests that get in."""

    throughput: float
    utilization: float  # of each server
    service_time: float
    wait: float
    waiting_probability: float
    loss_probability: float
    slower_than: Callable[[float], float] = field(repr=False)  # the chance that a response takes longer than a time

    @property
    def response_time(self) -> float:
        return self.wait + self.service_time

    @property
    def number_in_system(self) -> float:
        return self.throughput * self.response_time

    def percentile(self, share: float) -> float:
        """The response time within which this share of the requests is done."""
        checks.fraction("share", share)
        end = self.response_time
        while self.slower_than(end) > 1 - share:
            end *= 2
        return float(brentq(lambda time: self.slower_than(time) - (1 - share), 0, end, xtol=end * 1e-12))


def erlang_b(offered_load: float, servers: int) -> float:
    """The chance that all servers are busy where nobody waits. It holds for any distribution of service times."""
    checks.within("offered load", offered_load, 0)
    checks.within("number of servers", servers, 1, MOST_PLACES, whole=True)
    return float(birth_death.probabilities(offered_load, np.arange(1, servers + 1))[-1])


def erlang_c(offered_load: float, servers: int) -> float:
    """The chance that an arrival at an M/M/m queue waits."""
    blocked = erlang_b(offered_load, servers)
    check_stable(offered_load, servers)
    return servers * blocked / (servers - offered_load + offered_load * blocked)


def check_stable(offered_load: float, servers: int) -> None:
    if offered_load >= servers * SATURATION:
        raise SaturationError(
            f"The queue is unstable: arrivals bring work for {offered_load:.4g} servers, and it has {servers:,}. "
            "Lower the arrival rate or the service time."
        )


def unlimited(arrival_rate: float, service_time: float, servers: int = 1) -> Queue:
    """M/M/m: Poisson arrivals, and room for all."""
    _check_open(arrival_rate, service_time)
    offered = arrival_rate * service_time
    waits, spare = erlang_c(offered, servers), servers - offered

    def slower_than(time: float) -> float:
        # A service, after an exponential wait for some. In this form the two rates may be equal.
        t = time / service_time
        return math.exp(-t) + waits * t * math.exp(-min(spare, 1) * t) * float(exprel(-abs(spare - 1) * t))

    return Queue(arrival_rate, offered / servers, service_time, waits * service_time / spare, waits, 0, slower_than)


def limited(arrival_rate: float, service_time: float, servers: int, places: int) -> Queue:
    """M/M/m/B: Poisson arrivals that are lost when all places, the servers' included, are taken."""
    _check_open(arrival_rate, service_time)
    checks.within("number of servers", servers, 1, MOST_PLACES, whole=True)
    checks.within("number of places", places, servers, MOST_PLACES, whole=True)
    return _finite(np.full(int(places), float(arrival_rate)), service_time, servers, loses=True)


def repairman(customers: int, think_time: float, service_time: float, servers: int = 1) -> Queue:
    """Each customer thinks, or each machine runs, and then queues."""
    checks.within("number of customers", customers, 1, MOST_PLACES, whole=True)
    checks.within("number of servers", servers, 1, MOST_PLACES, whole=True)
    checks.positive("think time", think_time)
    checks.positive("service time", service_time)
    return _finite(np.arange(customers, 0, -1) / think_time, service_time, servers, loses=False)


def fewest_servers(enough: Callable[[int], bool], least: int = 1) -> int:
    """The first count from `least` on that is enough, given that every larger one is."""
    most = least
    while not enough(most):
        if most >= MOST_PLACES:
            raise ModelError(f"Even {MOST_PLACES:,} servers are not enough. Ask for less.")
        least, most = most + 1, min(2 * most, MOST_PLACES)
    return least + bisect.bisect_left(range(least, most), True, key=enough)


def servers_for_deadline(arrival_rate: float, service_time: float, deadline: float, share: float) -> int:
    """The fewest servers with which an M/M/m queue answers this share of its requests within the deadline."""
    _check_open(arrival_rate, service_time)
    checks.fraction("share", share)
    checks.positive("deadline", deadline)
    if deadline <= (least := -service_time * math.log1p(-share)):
        raise ModelError(
            f"No number of servers is enough: service alone takes longer than {least:.4g} for "
            f"{100 * (1 - share):.4g}% of the requests. Allow more than that, or serve faster."
        )
    return fewest_servers(
        lambda servers: unlimited(arrival_rate, service_time, servers).slower_than(deadline) <= 1 - share,
        stable_servers(arrival_rate * service_time),
    )


def stable_servers(offered_load: float) -> int:
    """The fewest that keep up."""
    return math.floor(offered_load / SATURATION) + 1


def poisson(mean: float, count: int) -> Floats:
    """The chances of 0 to count − 1 events. Importing scipy.stats for it would hold up the first lesson."""
    events = np.arange(count)
    return np.asarray(np.exp(xlogy(events, mean) - mean - gammaln(events + 1)))


def _check_open(arrival_rate: float, service_time: float) -> None:
    checks.positive("arrival rate", arrival_rate)
    checks.positive("service time", service_time)


def _finite(arrivals: Floats, service_time: float, servers: int, *, loses: bool) -> Queue:
    present = np.arange(len(arrivals))
    chances = birth_death.probabilities(arrivals, np.minimum(present + 1, servers) / service_time)
    throughput = float(arrivals @ chances[:-1])
    # The chance that an arrival must wait for 0, 1, … departures, which come at the rate of all servers together.
    ahead = np.bincount(np.maximum(present - servers + 1, 0), arrivals * chances[:-1] / throughput).astype(float)
    gap = service_time / servers
    return Queue(
        throughput=throughput,
        utilization=min(throughput * gap, 1),
        service_time=service_time,
        wait=float(ahead @ np.arange(len(ahead))) * gap,
        waiting_probability=min(float(ahead[1:].sum()), 1),
        loss_probability=float(chances[-1]) if loses else 0,
        slower_than=lambda time: _slower_than(time / gap, ahead, servers),
    )


def _slower_than(ticks: float, ahead: Floats, servers: int) -> float:
    """On a Poisson clock, each tick is a departure; once a request is served, it is its own with chance 1/servers."""
    stays, still_there = 1 - 1 / servers, np.cumsum(ahead[::-1])[::-1]
    served = 0.0
    for tick, starts in enumerate(ahead[:-1].tolist(), 1):
        served = (served + starts) * stays
        still_there[tick] += served
    count = max(len(ahead), int(ticks + 10 * math.sqrt(ticks)) + 30)
    later = still_there[-1] * stays ** np.arange(1, count - len(ahead) + 1)
    return min(float(poisson(ticks, count) @ np.concatenate([still_there, later])), 1)

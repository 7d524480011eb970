"""Estimates how many of a center's servers an arrival finds busy, from the rate at which work reaches the center.

The queue is given the distribution of the machine repairman model that does that much work, with as many customers as
can come. With infinitely many that is the birth-death queue with Poisson arrivals, so open classes get Erlang's C
formula. Using this distribution inside a network is this project's own heuristic. The cost is about ten sums over the
queue lengths, of which there are at most 20 m + 200 for m speeds.
"""

import math
from typing import NamedTuple

from qnlib.solvers.analytic.scheduling.rules import Rules
from qnlib.support.array_types import Floats
from qnlib.support.compiled import helper, kernel, outlined

MOST_UTILIZATION = 1 - 1e-12  # keeps the geometric tail of an open queue finite
MOST_STEPS = 100
# In the logarithm of the load: how far from the first guess the search goes, and its longest step.
SEARCH_RADIUS, LONGEST_STEP = 25, 3.0
SHORT_STEP = 1e-7  # after which the error is its square, so it is taken along the tangent without another sum
RESCALE_ABOVE = 1e100  # the unnormalized probabilities are rescaled before they can overflow
NEGLIGIBLE = 1e-16  # a sum ends at a term this far below it

Means = tuple[float, float, float, float]


class Occupancy(NamedTuple):
    """The state of a center's servers, as an arrival finds it."""

    # The time, counted in services at the last speed, that the arrival loses because the center is slower with a short
    # queue. With a mean queue q, the stretch under processor sharing is (1 + q + slowdown) / the last speed.
    slowdown: float
    in_service: float  # the mean number
    wait_probability: float  # that no server is free


@helper
def occupancy_at(rules: Rules, k: int, utilization: float, customers: float) -> Occupancy:
    """Returns the occupancy of center `k` when this many customers use this fraction of its last speed."""
    rates = rules.rates[rules.rate_offsets[k] : rules.rate_offsets[k + 1]]
    if len(rates) == 1:
        return Occupancy(0.0, min(utilization, 1.0), min(utilization, 1.0))
    return Occupancy(*_occupancy(rates, rules.scheduling.servers[k], utilization * rates[len(rates) - 1], customers))


@helper
def variability_weight(utilization: float, wait_probability: float) -> float:
    """Returns how much of the variability of service times beyond an exponential's shows in the wait for m servers.

    A long service holds up only one server. The weight is 1 for one server and in heavy traffic, and falls to 0 where
    some of many servers are nearly always free. The square root between those limits is this project's own choice. It
    puts the response time of M/H2/m within 6% of its Markov chain, for up to 64 servers and an scv of 30.
    """
    return math.sqrt(min(wait_probability / utilization, 1.0)) if utilization > 0 else 1.0


@kernel
def busy_probabilities(rates: Floats, work: Floats, customers: Floats, results: Floats) -> None:
    """Writes the probability that a load-dependent center is not empty into `results`, for each entry of `work`."""
    for i in range(len(work)):
        results[i] = _occupancy(rates, 1, work[i], customers[i])[1]


@outlined
def _occupancy(rates: Floats, servers: int, work: float, customers: float) -> tuple[float, float, float]:
    """Returns the fields of `Occupancy`, for a center that does this much `work` in a unit of time."""
    m = len(rates)
    if m == 1:
        utilization = min(work / rates[0], 1.0)
        return 0.0, utilization, utilization
    if work <= 0 or customers <= 0:
        return rates[m - 1] / rates[0] - 1, 0.0, 0.0
    if customers == math.inf:
        return _repairman_means(rates, servers, min(work, MOST_UTILIZATION * rates[m - 1]), customers)[0][:3]
    if work >= MOST_UTILIZATION * rates[m - 1] and customers >= m and _is_fastest_last(rates):  # saturated
        return 0.0, float(servers), 1.0
    customers = min(customers, 20.0 * m + 200)  # a larger source gives much the same distribution
    # Newton's method finds the load at which the center does `work`, with bisection as a safeguard.
    log_load = math.log(work / max(customers - work / rates[0], 0.5))
    low, high = log_load - SEARCH_RADIUS, log_load + SEARCH_RADIUS
    means = (0.0, 0.0, 0.0, 0.0)
    for _ in range(MOST_STEPS):
        means, slopes = _repairman_means(rates, servers, math.exp(log_load), customers)
        done, slope = means[3], max(slopes[3], 1e-300)
        shortfall, spare = work - done, rates[m - 1] - done
        step = shortfall / slope
        if abs(step) < SHORT_STEP:
            return means[0] + step * slopes[0], means[1] + step * slopes[1], means[2] + step * slopes[2]
        if abs(shortfall) < 1e-13 * work or high - low < 1e-12 or (done < work and slope < 1e-14 * work):
            break
        low, high = (log_load, high) if done < work else (low, log_load)
        if 0 < spare < done and shortfall < spare:  # near saturation, the logarithm of the spare speed is more linear
            step = -spare * math.log1p(-shortfall / spare) / slope
        step = min(max(step, -LONGEST_STEP), LONGEST_STEP)
        log_load = log_load + step if low < log_load + step < high else (low + high) / 2
    return means[:3]


@helper
def _is_fastest_last(rates: Floats) -> bool:
    fastest = 0.0
    for n in range(len(rates) - 1):
        fastest = max(fastest, rates[n])
    return bool(rates[len(rates) - 1] > fastest)


@helper
def _repairman_means(rates: Floats, servers: int, load: float, customers: float) -> tuple[Means, Means]:
    """Returns the fields of `Occupancy` and then the work done, and their derivatives by the logarithm of `load`.

    `load` is the rate at which each idle customer brings work, or the whole rate if the customers are infinitely many.
    A derivative is a covariance with the queue length.
    """
    m, last_speed = len(rates), rates[len(rates) - 1]
    weight, total, queue, speed = 1.0, 0.0, 0.0, 0.0
    slowdown, in_service, all_busy, done = 0.0, 0.0, 0.0, 0.0
    slowdown_n, in_service_n, all_busy_n, done_n = 0.0, 0.0, 0.0, 0.0  # the same sums with a factor of n
    n = 0
    while n < m and weight > NEGLIGIBLE * total:
        next_time, weight_n = 1 / rates[n], weight * n
        lost, serving, waits = (n + 1) * (last_speed * next_time - 1), min(n, servers), n >= servers
        total, queue = total + weight, queue + weight_n
        slowdown, slowdown_n = slowdown + weight * lost, slowdown_n + weight_n * lost
        in_service, in_service_n = in_service + weight * serving, in_service_n + weight_n * serving
        all_busy, all_busy_n = all_busy + weight * waits, all_busy_n + weight_n * waits
        done, done_n = done + weight * speed, done_n + weight_n * speed
        weight *= load * next_time * (customers - n if customers < math.inf else 1.0)
        if weight > RESCALE_ABOVE:
            total, queue = total / weight, queue / weight
            slowdown, slowdown_n = slowdown / weight, slowdown_n / weight
            in_service, in_service_n = in_service / weight, in_service_n / weight
            all_busy, all_busy_n = all_busy / weight, all_busy_n / weight
            done, done_n, weight = done / weight, done_n / weight, 1.0
        speed, n = rates[n], n + 1

    # From m customers on, the speed is constant.
    tail, tail_n, utilization = 0.0, 0.0, load / last_speed
    if customers == math.inf:
        tail = weight / (1 - utilization) if n == m else 0.0
    else:
        while weight > NEGLIGIBLE * (total + tail):
            tail, tail_n = tail + weight, tail_n + weight * n
            weight *= utilization * (customers - n)
            if tail > RESCALE_ABOVE and total < NEGLIGIBLE * tail:  # the queue is never short
                return (0.0, float(servers), 1.0, last_speed), (0.0, 0.0, 0.0, 0.0)
            n += 1
    total += tail
    queue, tail, tail_n = (queue + tail_n) / total, tail / total, tail_n / total
    means = (
        slowdown / total,
        in_service / total + tail * servers,
        all_busy / total + tail,
        done / total + tail * last_speed,
    )
    return means, (
        slowdown_n / total - queue * means[0],
        in_service_n / total + tail_n * servers - queue * means[1],
        all_busy_n / total + tail_n - queue * means[2],
        done_n / total + tail_n * last_speed - queue * means[3],
    )

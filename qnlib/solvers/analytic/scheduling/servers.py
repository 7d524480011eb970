"""Estimates how many of a center's servers an arrival finds busy, from the rate at which work reaches the center.

The queue is given the distribution of the machine repairman model that does that much work, with as many customers as
can come. With infinitely many that is the birth-death queue with Poisson arrivals, so open classes get Erlang's C
formula. Using this distribution inside a network is this project's own heuristic. The cost is about ten sums over the
queue lengths, of which there are at most 20 m + 200 for m speeds.
"""

import math

from qnlib.support.array_types import Floats
from qnlib.support.compiled import helper, kernel

MOST_UTILIZATION = 1 - 1e-12  # keeps the geometric tail of an open queue finite
MOST_STEPS = 100
# In the logarithm of the load: how far from the first guess the search goes, and its longest step.
SEARCH_RADIUS, LONGEST_STEP = 25, 3.0
RESCALE_ABOVE = 1e100  # the unnormalized probabilities are rescaled before they can overflow


@kernel
def busy_probabilities(rates: Floats, work: Floats, customers: Floats, results: Floats) -> None:
    """Writes the probability that a load-dependent center is not empty into `results`, for each entry of `work`."""
    for i in range(len(work)):
        results[i] = occupancy(rates, 1, work[i], customers[i])[1]


@helper
def occupancy(rates: Floats, servers: int, work: float, customers: float) -> tuple[float, float, float]:
    """Returns the slowdown, the mean number in service, and the probability that no server is free.

    The slowdown is the time, counted in services at the last speed, that an arrival loses because the center is slower
    with a short queue. With a mean queue q, the stretch under processor sharing is (1 + q + slowdown) / the last speed.
    """
    m = len(rates)
    if m == 1:
        utilization = min(work / rates[0], 1.0)
        return 0.0, utilization, utilization
    if work <= 0 or customers <= 0:
        return rates[m - 1] / rates[0] - 1, 0.0, 0.0
    if customers == math.inf:
        return _repairman_means(rates, servers, min(work, MOST_UTILIZATION * rates[m - 1]), customers)[:3]
    customers = min(customers, 20.0 * m + 200)  # a larger source gives much the same distribution
    # Newton's method finds the load at which the center does `work`, with bisection as a safeguard.
    log_load = math.log(work / max(customers - work / rates[0], 0.5))
    low, high = log_load - SEARCH_RADIUS, log_load + SEARCH_RADIUS
    slowdown, in_service, all_busy = 0.0, 0.0, 0.0
    for _ in range(MOST_STEPS):
        slowdown, in_service, all_busy, done, slope = _repairman_means(rates, servers, math.exp(log_load), customers)
        if abs(done - work) < 1e-13 * work or high - low < 1e-12 or (done < work and slope < 1e-14 * work):
            break
        low, high = (log_load, high) if done < work else (low, log_load)
        step = min(max((work - done) / max(slope, 1e-300), -LONGEST_STEP), LONGEST_STEP)
        log_load = log_load + step if low < log_load + step < high else (low + high) / 2
    return slowdown, in_service, all_busy


@helper
def _repairman_means(
    rates: Floats, servers: int, load: float, customers: float
) -> tuple[float, float, float, float, float]:
    """Returns the results of `occupancy`, then the work done and its derivative by the logarithm of `load`.

    `load` is the rate at which each idle customer brings work, or the whole rate if the customers are infinitely many.
    """
    m, last_speed = len(rates), rates[len(rates) - 1]
    weight, total, slowdown, in_service, all_busy, done, queue, product = 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    n = 0
    while weight > 1e-18 * total:
        if n == m and customers == math.inf:
            weight /= 1 - load / last_speed  # the whole geometric tail
        speed, next_speed = rates[min(n, m) - 1] if n else 0.0, rates[min(n, m - 1)]
        total += weight
        slowdown += weight * (n + 1) * (last_speed / next_speed - 1)
        in_service += weight * min(n, servers)
        all_busy += weight if n >= servers else 0.0
        done, queue, product = done + weight * speed, queue + weight * n, product + weight * speed * n
        weight *= load / next_speed * (customers - n if customers < math.inf else 1.0 if n < m else 0.0)
        if weight > RESCALE_ABOVE:
            total, slowdown = total / weight, slowdown / weight
            in_service, all_busy = in_service / weight, all_busy / weight
            done, queue, product, weight = done / weight, queue / weight, product / weight, 1.0
        n += 1
    covariance = product / total - done * queue / total**2
    return slowdown / total, in_service / total, all_busy / total, done / total, covariance

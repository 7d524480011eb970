"""How many of a center's servers an arrival finds busy, estimated from the work that reaches the center.

The queue is given the distribution of the machine repairman model that does that much work, with as many customers as
can come. With endless customers that is the birth-death queue with Poisson arrivals, so open classes meet Erlang's C
formula. Costs about ten times the number of speeds plus the customers, who are capped.
"""

import math

from qnlib.support.array_types import Floats
from qnlib.support.compiled import helper, kernel

FULL = 1 - 1e-12


@kernel
def busy_chances(rates: Floats, work: Floats, customers: Floats, found: Floats) -> None:
    """For each of several loads: the chance that a load-dependent center is not empty."""
    for i in range(len(work)):
        found[i] = occupancy(rates, 1, work[i], customers[i])[1]


@helper
def occupancy(rates: Floats, servers: int, work: float, customers: float) -> tuple[float, float, float]:
    """The time lost to speeds other than the last, in services; the mean number in service; and P(no server is free).

    With a mean queue q, the stretch under processor sharing is (1 + q + the first of these) / the last speed.
    """
    m = len(rates)
    if m == 1:
        used = min(work / rates[0], 1.0)
        return 0.0, used, used
    if work <= 0 or customers <= 0:
        return rates[m - 1] / rates[0] - 1, 0.0, 0.0
    if customers == math.inf:
        return _sums(rates, servers, min(work, FULL * rates[m - 1]), customers)[:3]
    customers = min(customers, 20.0 * m + 200)
    log_load = math.log(work / max(customers - work / rates[0], 0.5))
    low, high = log_load - 25, log_load + 25
    lost, busy, full = 0.0, 0.0, 0.0
    for _ in range(100):
        lost, busy, full, done, slope = _sums(rates, servers, math.exp(log_load), customers)
        if abs(done - work) < 1e-13 * work or high - low < 1e-12 or (done < work and slope < 1e-14 * work):
            break
        low, high = (log_load, high) if done < work else (low, log_load)
        step = min(max((work - done) / max(slope, 1e-300), -3.0), 3.0)
        log_load = log_load + step if low < log_load + step < high else (low + high) / 2
    return lost, busy, full


@helper
def _sums(rates: Floats, servers: int, load: float, customers: float) -> tuple[float, float, float, float, float]:
    """What `occupancy` returns, then the work done and its slope against the logarithm of `load`."""
    m, last = len(rates), rates[len(rates) - 1]
    weight, total, lost, busy, full, done, queue, product = 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    n = 0
    while weight > 1e-18 * total:
        if n == m and customers == math.inf:
            weight /= 1 - load / last  # the whole geometric tail
        speed, following = rates[min(n, m) - 1] if n else 0.0, rates[min(n, m - 1)]
        total += weight
        lost += weight * (n + 1) * (last / following - 1)
        busy += weight * min(n, servers)
        full += weight if n >= servers else 0.0
        done, queue, product = done + weight * speed, queue + weight * n, product + weight * speed * n
        weight *= load / following * (customers - n if customers < math.inf else 1.0 if n < m else 0.0)
        if weight > 1e100:
            total, lost, busy, full = total / weight, lost / weight, busy / weight, full / weight
            done, queue, product, weight = done / weight, queue / weight, product / weight, 1.0
        n += 1
    return lost / total, busy / total, full / total, done / total, product / total - done * queue / total**2

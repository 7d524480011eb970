"""The techniques of Eager, Sorin and Vernon (2000) for a single FCFS server with highly variable service times.

Equation numbers are those of their paper, "AMVA Techniques for High Service Time Variability". It has one class that
visits the center once, and this module extends it. Every time is per visit, and the time `away` is a class's cycle
time less its time at the center, divided by its visits. With several classes, each decomposes its own service time,
and finds the others' residual life by equation 4. Below an scv of 1 every technique is the standard one, which the
paper finds accurate there.
"""

import math

from qnlib.solvers.analytic.scheduling.rules import FCFS, SIMPLE_INTERPOLATION, STANDARD, Rules, Work
from qnlib.support.compiled import helper
from qnlib.support.distributions import hyperexponential

SCV_TOLERANCE = 1e-9  # an scv that is above 1 by less than this is rounding


@helper
def service_scv(work: Work, c: int, k: int) -> float:
    """Returns the squared coefficient of variation of the time of one visit."""
    return float(work.second_moments[c, k] / work.demands[c, k] * work.visits[c, k] / work.demands[c, k] - 1)


@helper
def service_branches(rules: Rules, work: Work, c: int, k: int) -> tuple[float, float, float, float]:
    """Returns the scv of a visit, and its hyperexponential fit: the probability of the short branch, and both means.

    With an scv of 1 or less there is one branch, so the probability is 1 and the two means are equal.
    """
    mean, scv = work.demands[c, k] / work.visits[c, k], service_scv(work, c, k)
    if scv < 1 + SCV_TOLERANCE:
        return scv, 1.0, mean, mean
    short_probability, short_factor, long_factor = hyperexponential(scv, rules.scheduling.short_probabilities[c, k])
    return scv, short_probability, mean * short_factor, mean * long_factor


@helper
def residual_life(rules: Rules, work: Work, j: int, k: int, away: float) -> float:
    """Returns the mean time left of a service of class `j` that an arrival finds under way: equations 2, 3 and 4."""
    mean = work.demands[j, k] / work.visits[j, k]
    scv, _, short_mean, long_mean = service_branches(rules, work, j, k)
    at_random_moment = mean * (1 + scv) / 2
    if rules.technique == STANDARD or long_mean == short_mean or away == math.inf:
        return float(at_random_moment)
    time_scale = at_random_moment if rules.technique == SIMPLE_INTERPOLATION else short_mean * long_mean / mean
    return float((time_scale * mean + away * at_random_moment) / (time_scale + away))


@helper
def amva_decomp(rules: Rules, work: Work, c: int, k: int, peers: float, away: float, wait_for_others: float) -> float:
    """Returns the time of a visit by AMVA-Decomp, equations 6 to 10, which are a quadratic for each branch.

    `peers` is N − 1 for the class's population N, and `wait_for_others` is the wait for the other classes.
    """
    _, short_probability, short_mean, long_mean = service_branches(rules, work, c, k)
    time = 0.0
    for probability, mean in ((short_probability, short_mean), (1 - short_probability, long_mean)):
        # The positive root of R² − 2 b R − constant, in whichever form has no cancellation.
        b = (mean * (1 + peers) + wait_for_others - away) / 2
        constant = (mean + wait_for_others) * away
        root = math.sqrt(b * b + constant)
        time += probability * (b + root if b > 0 else constant / (root - b))
    return time


@helper
def burst_delay(rules: Rules, work: Work, c: int, k: int, throughput: float, population: float, queue: float) -> float:
    """Returns the time that bursts from variable servers upstream add to a visit: equations 11 to 15 and 19.

    `queue` is (N − 1) / N × the class's queue length. Routing thins each source's bursts, and the interval between
    arrivals within a burst is that of the source that adds most to the scv of the arrivals.
    """
    service_time = work.demands[c, k] / work.visits[c, k]
    excess_scv, largest_excess, interval = 0.0, 0.0, math.inf
    for row, source in enumerate(rules.scheduling.burst_sources):
        is_single_fcfs = rules.scheduling.disciplines[source] == FCFS and rules.scheduling.servers[source] == 1
        if source != k and is_single_fcfs and work.demands[c, source] > 0:
            scv, _, short_mean, _ = service_branches(rules, work, c, source)
            routed, utilization = rules.scheduling.burst_routing[c, row, k], throughput * work.demands[c, source]
            from_source = min(work.visits[c, source] * routed / work.visits[c, k], 1.0)
            excess = from_source * routed * utilization**2 * (scv - 1)
            excess_scv += max(excess, 0.0)
            if excess > largest_excess:
                largest_excess, interval = excess, short_mean / routed
    interval_ratio = throughput * work.visits[c, k] * interval  # the interval within a burst, over the mean interval
    peer_fraction = max(population - 1, 0.0) / population
    if interval >= service_time or interval_ratio >= 1:
        return 0.0
    burst_size = excess_scv / (2 * (1 - interval_ratio) ** 2)  # not counting the arrival itself
    most = max(population - 1 - queue, 0.0) / (1 - peer_fraction * interval_ratio * (1 - interval / service_time))
    return float(min(burst_size, most) * (service_time - interval) * (1 - peer_fraction * interval_ratio))

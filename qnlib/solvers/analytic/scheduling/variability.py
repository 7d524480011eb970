"""The techniques of Eager, Sorin and Vernon (2000) for one server, first come, first served, with variable times.

The paper has one class that visits the center once. Here every time is per visit, and "away" is a class's cycle less
its time at the center, divided by its visits. With several classes, a class decomposes its own service, and meets the
others' as equation 4 has it. Below an scv of 1 every technique is the standard one, which the paper finds accurate.
"""

import math

from qnlib.solvers.analytic.scheduling.rules import FCFS, SIMPLE_INTERPOLATION, STANDARD, Rules, Work
from qnlib.support.compiled import helper
from qnlib.support.distributions import hyperexponential

LEAST_EXCESS = 1e-9


@helper
def branches(rules: Rules, work: Work, c: int, k: int) -> tuple[float, float, float, float]:
    """The scv of a visit; and as a hyperexponential, the chance of the short branch and the two means."""
    mean = work.demands[c, k] / work.visits[c, k]
    scv = work.squares[c, k] / (work.demands[c, k] * mean) - 1
    if scv < 1 + LEAST_EXCESS:
        return scv, 1.0, mean, mean
    p, short, long = hyperexponential(scv, rules.scheduling.branches[c, k])
    return scv, p, mean * short, mean * long


@helper
def residual(rules: Rules, work: Work, j: int, k: int, away: float) -> float:
    """What is left of a service of class `j` that an arrival finds under way: equations 2, 3 and 4."""
    mean = work.demands[j, k] / work.visits[j, k]
    scv, _, short, long = branches(rules, work, j, k)
    at_random = mean * (1 + scv) / 2
    if rules.technique == STANDARD or long == short or away == math.inf:
        return float(at_random)
    scale = at_random if rules.technique == SIMPLE_INTERPOLATION else short * long / mean
    return float((scale * mean + away * at_random) / (scale + away))


@helper
def decomposed(rules: Rules, work: Work, c: int, k: int, peers: float, away: float, for_others: float) -> float:
    """The time of a visit by AMVA-Decomp, equations 6 to 10, each branch being a quadratic. `peers` is N − 1."""
    _, p, short, long = branches(rules, work, c, k)
    found = 0.0
    for chance, mean in ((p, short), (1 - p, long)):
        half = (mean * (1 + peers) + for_others - away) / 2
        product = (mean + for_others) * away
        root = math.sqrt(half * half + product)
        found += chance * (half + root if half > 0 else product / (root - half))
    return found


@helper
def burst_delay(rules: Rules, work: Work, c: int, k: int, throughput: float, population: float, queue: float) -> float:
    """What bursts from variable centers add to a visit: equations 11 to 15 and 19. `queue` is (N − 1) / N × Q.

    Routing thins each source's bursts, and the interval within a burst is that of the source that adds most.
    """
    mean, excess, most, interval = work.demands[c, k] / work.visits[c, k], 0.0, 0.0, math.inf
    for row, i in enumerate(rules.scheduling.sources):
        if i != k and rules.scheduling.kinds[i] == FCFS and work.demands[c, i] > 0:
            scv, _, short, _ = branches(rules, work, c, i)
            chance, used = rules.scheduling.onward[c, row, k], throughput * work.demands[c, i]
            added = min(work.visits[c, i] * chance / work.visits[c, k], 1.0) * chance * used**2 * (scv - 1)
            excess += max(added, 0.0)
            if added > most:
                most, interval = added, short / chance
    crowding, share = throughput * work.visits[c, k] * interval, max(population - 1, 0.0) / population
    if interval >= mean or crowding >= 1:
        return 0.0
    cap = max(population - 1 - queue, 0.0) / (1 - share * crowding * (1 - interval / mean))
    return float(min(excess / (2 * (1 - crowding) ** 2), cap) * (mean - interval) * (1 - share * crowding))

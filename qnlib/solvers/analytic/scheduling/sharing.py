"""The wait under processor sharing, and under biased (discriminatory) processor sharing.

Open classes follow the equations of Fayolle, Mitrani and Iasnogorodski (1980), which are exact for one server and
exponential times. Closed classes and several servers are this project's own extensions. With equal shares, they all
reduce to plain processor sharing.
"""

import math

from qnlib.solvers.analytic.scheduling.arrivals import LEAST_IDLE, Arrival, CompetingLoad, NetworkState, class_load
from qnlib.solvers.analytic.scheduling.bursts import residual_from_bursts
from qnlib.solvers.analytic.scheduling.corrections import closed_fraction
from qnlib.solvers.analytic.scheduling.rules import BIASED, Rules, Work
from qnlib.solvers.analytic.scheduling.servers import Occupancy
from qnlib.solvers.analytic.scheduling.variability import service_scv
from qnlib.support.array_types import Floats
from qnlib.support.compiled import helper

LARGEST_EXPONENT = 30.0  # a ratio of shares beyond e to this power is as good as a priority


@helper
def wait_when_sharing(
    rules: Rules,
    work: Work,
    arrival: Arrival,
    state: NetworkState,
    load: CompetingLoad,
    servers: Occupancy,
    slopes: Floats,
) -> float:
    """Returns the constant term of the time that other customers add to a visit, and fills `slopes`."""
    c, k, shares = arrival.c, arrival.k, rules.scheduling.shares
    service_time, not_waiting = class_load(work, state, load, c, k)[0], servers.in_service - servers.wait_probability
    wait = 0.0
    later_work = 0.0  # the utilization by later arrivals that delays this one
    for j in range(len(slopes)):
        slopes[j] = 0.0
        if work.demands[j, k] == 0:
            continue
        their_time, work_fraction = class_load(work, state, load, j, k)
        if rules.scheduling.disciplines[k] != BIASED or (j == c and not rules.is_open[c]):
            slopes[j] = service_time
        elif rules.textbook:  # section 11.4.1
            slopes[j] = service_time * shares[j] / shares[c]
        else:
            share_ratio = _effective_share_ratio(rules, work, arrival, state, load, servers, j)
            # The service that the other customer receives before one of the two finishes, for exponential times.
            slopes[j] = service_time * their_time * share_ratio / (service_time * share_ratio + their_time)
            if rules.is_open[c] and rules.is_open[j]:
                delaying = slopes[j] / their_time * work_fraction
                later_work += delaying * load.utilization
                # Later arrivals delay the service too, except for the part of it during which a server is free.
                shared_service = load.utilization * (1 + servers.slowdown + not_waiting) - not_waiting
                wait += delaying * service_time * shared_service
            else:
                # By Little's law, those who arrive during the stay are those found, times the ratio of the two stays.
                stretch_ratio = _stretch_ratio(rules, work, arrival, state, load, j, share_ratio)
                slopes[j] *= 1 + service_time / their_time * stretch_ratio
        wait -= slopes[j] * work_fraction * not_waiting
    if len(rules.scheduling.burst_sources):
        wait += _wait_from_bursts(rules, work, arrival, state, load, servers, slopes)
    available = max(1 - later_work, LEAST_IDLE)
    for j in range(len(slopes)):
        slopes[j] /= available
    return wait / available


@helper
def _effective_share_ratio(
    rules: Rules, work: Work, arrival: Arrival, state: NetworkState, load: CompetingLoad, servers: Occupancy, j: int
) -> float:
    """Returns the share of class `j` over the arrival's, at one fast server that divides the waits alike.

    With m servers, a class with a large share keeps a whole server for each customer until the queue passes a
    threshold, which follows from the mean numbers in service. Its wait shrinks by the probability of such a queue.
    """
    c, k, shares = arrival.c, arrival.k, rules.scheduling.shares
    thresholds, in_line = 0.0, -servers.in_service  # the arrival's threshold less that of class j
    for i in range(len(shares) if rules.scheduling.servers[k] > 1 else 0):
        utilization = state.throughput[i] * work.demands[i, k] / load.speed
        thresholds += utilization * (max(shares[c] / shares[i], 1.0) - max(shares[j] / shares[i], 1.0))
        in_line += state.queues[i, k]
    decay = min(load.utilization, 1.0)  # of the geometric tail of the queue; a closed one's is shorter
    if not rules.is_open[c] and in_line > 0:
        decay = min(decay, in_line / (in_line + servers.wait_probability))
    exponent = (rules.scheduling.servers[k] - 1) * thresholds * math.log(max(decay, LEAST_IDLE))
    return float(shares[j] / shares[c] * math.exp(min(max(exponent, -LARGEST_EXPONENT), LARGEST_EXPONENT)))


@helper
def _stretch_ratio(
    rules: Rules, work: Work, arrival: Arrival, state: NetworkState, load: CompetingLoad, j: int, share_ratio: float
) -> float:
    """Returns the arrival's stretch over that of class `j`, by the closed form for two open classes.

    The two are taken to bring all the center's load. The ratio is 1 at an idle center, and `share_ratio` at a full one.
    """
    c, k, shares = arrival.c, arrival.k, rules.scheduling.shares
    service_time, own_fraction = class_load(work, state, load, c, k)
    their_time, their_fraction = class_load(work, state, load, j, k)
    if their_fraction == 0:
        return 1.0
    utilization = min(load.utilization, 1.0)
    own = utilization * own_fraction / (own_fraction + their_fraction)
    idle, theirs = 1 - utilization, utilization - own
    common = idle * (their_time + service_time * share_ratio) + LEAST_IDLE * their_time
    busy = theirs * their_time + own * service_time
    ratio = (common + busy * share_ratio) / (common + busy)
    if share_ratio > 1:  # no share can make the stay longer than preemption does
        sharing, available = 1.0, 1.0
        for i in range(len(shares)):
            if shares[i] > shares[c]:
                available -= state.throughput[i] * work.demands[i, k] / load.speed
            else:
                sharing += state.queues[i, k]
        under_preemption = sharing * their_fraction * load.utilization / max(available * state.queues[j, k], LEAST_IDLE)
        ratio = min(ratio, max(under_preemption, 1.0))
    return ratio


@helper
def _wait_from_bursts(
    rules: Rules,
    work: Work,
    arrival: Arrival,
    state: NetworkState,
    load: CompetingLoad,
    servers: Occupancy,
    slopes: Floats,
) -> float:
    """Returns the time that variable centers upstream add to a visit.

    In heavy traffic, the queue under processor sharing is the work present over the mean residual life of a service.
    """
    k, residual, least_wait, in_line = arrival.k, 0.0, 0.0, 0.0
    for j in range(len(slopes)):
        if work.demands[j, k] > 0:
            their_time, work_fraction = class_load(work, state, load, j, k)
            residual += work_fraction * their_time * (1 + service_scv(work, j, k)) / 2
            least_wait += slopes[j] * work_fraction * servers.wait_probability
            in_line += slopes[j] * (state.queues[j, k] - work_fraction * servers.in_service)
    if residual == 0:
        return 0.0
    excess = residual_from_bursts(rules, work, arrival, state, load) * least_wait / residual
    if rules.is_open[arrival.c]:
        return excess
    return excess * closed_fraction(rules, work, arrival, load, excess, least_wait, in_line)

"""The time of one visit under each discipline, as a linear function of the queue lengths that an arrival finds.

An arrival waits for the work ahead of it: the whole service of each customer in line, and the residual life of each
service under way (Lazowska et al., sections 11.5 and 11.6). Under priorities, that wait grows by the work of higher
classes that arrive meanwhile. For one open center these are the formulas of Pollaczek and Khinchin and of Cobham, and
for biased (discriminatory) processor sharing those of Fayolle, Mitrani and Iasnogorodski. For closed classes, repeated
visits and networks they are approximate, and are adjusted by the heuristics in `corrections` with the constants in
`tuning`. The cost is at most classes² for one class at one center.
"""

import math
from typing import NamedTuple

from qnlib.solvers.analytic.scheduling import tuning, variability
from qnlib.solvers.analytic.scheduling.arrivals import Arrival, NetworkState, time_away
from qnlib.solvers.analytic.scheduling.corrections import (
    experienced_fraction,
    extra_queue_from_bursts,
    finite_source_factor,
)
from qnlib.solvers.analytic.scheduling.rules import (
    AMVA_DECOMP,
    AUTO,
    BIASED,
    BURSTY,
    FCFS,
    NONPREEMPTIVE,
    PREEMPTIVE,
    Rules,
    Work,
)
from qnlib.solvers.analytic.scheduling.servers import occupancy
from qnlib.support.array_types import Floats
from qnlib.support.compiled import helper

LEAST_IDLE = 1e-13  # a floor under 1 − utilization, so that an iteration can pass through an overloaded point
LEAST_DIFFERENCE = 1e-6  # in utilization, for a finite difference


class CompetingLoad(NamedTuple):
    """The work that can delay an arrival at a center. Under preemption that leaves out the lower priorities."""

    speed: float  # of the center with a long queue; the utilizations are fractions of it
    utilization: float
    higher_priority: float  # the utilization by classes of a higher priority than the arrival's
    same_priority: float  # and by those of its own, which is all of them at a center without priorities
    customers: float  # the number of identical customers whose work would vary as much; infinite if all are open


@helper
def visit_time(rules: Rules, work: Work, arrival: Arrival, state: NetworkState, slopes: Floats) -> float:
    """Returns the constant term of a visit's time, and writes the time added by each customer found into `slopes`.

    The visit takes that constant + Σ slopes[j] × (the queue length of class j that the arrival finds).
    """
    scheduling, c, k = rules.scheduling, arrival.c, arrival.k
    discipline, rates = scheduling.disciplines[k], rules.rates[rules.rate_offsets[k] : rules.rate_offsets[k + 1]]
    load = _competing_load(rules, work, c, k, state)
    slowdown, in_service, wait_probability = occupancy(
        rates, scheduling.servers[k], load.utilization * load.speed, load.customers
    )
    service_time = work.demands[c, k] / work.visits[c, k] / load.speed
    uses_technique = rules.technique != AUTO and len(rates) == 1 and discipline <= FCFS

    wait = 0.0
    later_work = 0.0  # under biased sharing: the utilization by later arrivals that delays this one
    for j in range(len(slopes)):
        slopes[j], rank = 0.0, _relative_priority(rules, j, c, k)
        if work.demands[j, k] == 0 or (discipline == PREEMPTIVE and rank < 0):
            continue
        their_service_time = work.demands[j, k] / work.visits[j, k] / load.speed
        their_utilization = state.throughput[j] * work.demands[j, k] / load.speed
        work_fraction = their_utilization / load.utilization if load.utilization > 0 else 0.0
        # The delay by one customer of class j who is in line, and by one in service. These are processor sharing's.
        queued_delay, residual_delay = service_time, service_time
        if discipline == BIASED:
            queued_delay, later_fraction = _biased_sharing_delays(rules, work, arrival, state, load, j)
            residual_delay = queued_delay
            later_work += later_fraction * work_fraction * wait_probability
        elif discipline >= FCFS and uses_technique:
            queued_delay = their_service_time
            residual_delay = variability.residual_life(rules, work, j, k, time_away(rules, work, arrival)) / load.speed
        elif discipline >= FCFS:
            queued_delay, residual_delay = _queueing_delays(rules, work, arrival, state, load, j)
        slopes[j] = queued_delay if rank >= 0 else 0.0
        # The queue length includes those in service, so their term is replaced by their residual life.
        wait += work_fraction * (wait_probability * residual_delay - in_service * slopes[j])

    if discipline == PREEMPTIVE and load.higher_priority > 0:
        # With several servers, a customer is preempted only as often as its priority's work would fill the last one.
        difference = min(max(load.same_priority, LEAST_DIFFERENCE), load.utilization)
        less_work = (load.utilization - difference) * load.speed
        lower_probability = occupancy(rates, scheduling.servers[k], less_work, load.customers)[2]
        exposure = max(wait_probability - lower_probability, 0.0) / difference if len(rates) > 1 else 1.0
        wait += service_time * min(load.higher_priority, 1.0) * exposure
    if rules.technique == AUTO:
        wait += service_time * extra_queue_from_bursts(rules, work, arrival, state, wait_probability)
    elif uses_technique and not rules.is_open[c]:
        decomposes = discipline == FCFS and rules.technique >= AMVA_DECOMP
        if decomposes and variability.service_branches(rules, work, c, k)[1] < 1:
            return _amva_decomp_time(rules, work, arrival, state, load.speed, slopes)
        if rules.technique == BURSTY:
            wait += variability.burst_delay(
                rules, work, c, k, arrival.throughput, arrival.population, state.queues[c, k]
            )

    # Work that arrives later and goes first lengthens every delay.
    left_by_later = max(1 - later_work, LEAST_IDLE)
    available = max(1 - load.higher_priority, LEAST_IDLE) * left_by_later
    for j in range(len(slopes)):
        slopes[j] /= available
    return float(service_time * (1 + slowdown + in_service - wait_probability) / left_by_later + wait / available)


@helper
def _relative_priority(rules: Rules, j: int, c: int, k: int) -> float:
    """Returns a number above 0 if center `k` serves class `j` before class `c`, below 0 if after, and otherwise 0."""
    scheduling = rules.scheduling
    return (
        float(scheduling.priorities[j] - scheduling.priorities[c])
        if scheduling.disciplines[k] >= NONPREEMPTIVE
        else 0.0
    )


@helper
def _competing_load(rules: Rules, work: Work, c: int, k: int, state: NetworkState) -> CompetingLoad:
    speed = rules.rates[rules.rate_offsets[k + 1] - 1]
    total, higher, same, sum_of_squares = 0.0, 0.0, 0.0, 0.0
    for j in range(len(rules.is_open)):
        utilization, rank = state.throughput[j] * work.demands[j, k] / speed, _relative_priority(rules, j, c, k)
        if utilization > 0 and (rules.scheduling.disciplines[k] != PREEMPTIVE or rank >= 0):
            total += utilization
            sum_of_squares += utilization**2 / state.customers[j]  # over the customers, of each one's utilization
            higher += utilization if rank > 0 else 0.0
            same += utilization if rank == 0 else 0.0
    return CompetingLoad(speed, total, higher, same, total**2 / sum_of_squares if sum_of_squares > 0 else math.inf)


@helper
def _biased_sharing_delays(
    rules: Rules, work: Work, arrival: Arrival, state: NetworkState, load: CompetingLoad, j: int
) -> tuple[float, float]:
    """Returns the delay by each customer of class `j` that is found, and the fraction of its later work that delays.

    If either class is closed, the later arrivals are counted in the first result instead, by a heuristic.
    """
    c, k, shares = arrival.c, arrival.k, rules.scheduling.shares
    service_time, their_service_time = work.demands[c, k] / work.visits[c, k], work.demands[j, k] / work.visits[j, k]
    share_ratio = shares[j] / shares[c]
    if rules.textbook:  # section 11.4.1
        return service_time * share_ratio / load.speed, 0.0
    # The service that the other customer receives before one of the two finishes, if both times are exponential.
    delay = service_time * their_service_time * share_ratio / (service_time * share_ratio + their_service_time)
    delay /= load.speed
    if rules.is_open[c] and rules.is_open[j]:
        return delay, delay * load.speed / their_service_time
    # By Little's law, the number who arrive during the stay is the number found, times the ratio of the two stays.
    exponent = tuning.STRETCH_RATIO_EXPONENT * min(load.utilization, 1.0) ** tuning.STRETCH_RATIO_LOAD_EXPONENT
    stretch_ratio = share_ratio**exponent
    if share_ratio > 1:  # no share can make the stay longer than preemption does
        sharing, available = 1.0, 1.0
        for i in range(len(shares)):
            larger_share = shares[i] > shares[c]
            sharing += 0.0 if larger_share else state.queues[i, k]
            available -= state.throughput[i] * work.demands[i, k] / load.speed if larger_share else 0.0
        their_utilization = state.throughput[j] * work.demands[j, k] / load.speed
        under_preemption = sharing * their_utilization / max(available * state.queues[j, k], LEAST_IDLE)
        stretch_ratio = min(stretch_ratio, max(under_preemption, 1.0))
    return delay * (1 + service_time / their_service_time * stretch_ratio), 0.0


@helper
def _queueing_delays(
    rules: Rules, work: Work, arrival: Arrival, state: NetworkState, load: CompetingLoad, j: int
) -> tuple[float, float]:
    """Returns the delay by a customer of class `j` who is in line, and by one in service, under FCFS or priorities.

    For Poisson arrivals these are its mean service time and its mean residual life.
    """
    c, k, speed = arrival.c, arrival.k, load.speed
    preemptive, rank = rules.scheduling.disciplines[k] == PREEMPTIVE, _relative_priority(rules, j, c, k)
    service_time = work.demands[c, k] / work.visits[c, k] / speed
    their_service_time = work.demands[j, k] / work.visits[j, k] / speed
    available = max(1 - load.higher_priority, LEAST_IDLE)
    peer_utilization = min(load.same_priority / available, 1.0)

    # The residual life beyond that of an exponential service.
    scv, _, _, long_mean = variability.service_branches(rules, work, j, k)
    excess_residual, long_mean = their_service_time * (scv - 1) / 2, long_mean / speed
    if scv > 1:
        # A long service holds up only one of several servers.
        exponent = tuning.MULTISERVER_EXPONENT * math.log(rules.scheduling.servers[k]) * (scv - 1) / (scv + 1)
        excess_residual *= min(load.utilization, 1.0) ** exponent
        memory, duration = long_mean, tuning.HIGH_SCV_DURATION * long_mean
    else:
        memory, duration = tuning.LOW_SCV_MEMORY * long_mean, tuning.LOW_SCV_DURATION * long_mean
    excess_residual *= experienced_fraction(rules, work, arrival, memory, duration, peer_utilization)
    if preemptive:  # a service that has been interrupted is under way too
        excess_residual /= max(1 - _competing_load(rules, work, j, k, state).higher_priority, LEAST_IDLE)

    delay, fraction = their_service_time, 1.0
    if rank > 0:
        elsewhere = 1 - min(state.queues[j, k] / state.customers[j], 1.0) if state.customers[j] > 0 else 1.0
        exponent = tuning.PREEMPTIVE_SOURCE_EXPONENT if preemptive else tuning.NONPREEMPTIVE_SOURCE_EXPONENT
        fraction = elsewhere**exponent
        busy_period = their_service_time * fraction / available**2  # what is left of one that is found under way
        memory = (tuning.PREEMPTIVE_MEMORY if preemptive else tuning.NONPREEMPTIVE_MEMORY) * busy_period
        duration = (tuning.PREEMPTIVE_DURATION if preemptive else tuning.NONPREEMPTIVE_DURATION) * busy_period
        fraction *= experienced_fraction(rules, work, arrival, memory, duration, peer_utilization)
    elif rank < 0 and not rules.is_open[c]:
        utilization = tuning.LOWER_PRIORITY_LOAD_FACTOR * (load.higher_priority + load.same_priority)
        fraction = finite_source_factor(
            time_away(rules, work, arrival),
            tuning.LOWER_PRIORITY_DURATION * their_service_time,
            min(utilization, tuning.LOWER_PRIORITY_MOST_LOAD),
        )
    elif rank == 0 and their_service_time > service_time:
        utilization = min(state.throughput[c] * work.demands[c, k] / speed / available, 1.0)
        longer_by = their_service_time - service_time
        memory, duration = tuning.LONGER_SERVICE_MEMORY * longer_by, tuning.LONGER_SERVICE_DURATION * longer_by
        delay = service_time + longer_by * experienced_fraction(rules, work, arrival, memory, duration, utilization)
    return fraction * delay, fraction * (delay + excess_residual)


@helper
def _amva_decomp_time(
    rules: Rules, work: Work, arrival: Arrival, state: NetworkState, speed: float, slopes: Floats
) -> float:
    """Returns the whole time of a visit by AMVA-Decomp. That is not linear in the queues, so `slopes` is cleared."""
    c, k, away, wait_for_others = arrival.c, arrival.k, time_away(rules, work, arrival), 0.0
    for j in range(len(slopes)):
        if j != c and work.demands[j, k] > 0:
            utilization = state.throughput[j] * work.demands[j, k] / speed
            wait_for_others += slopes[j] * speed * max(state.queues[j, k] - utilization, 0.0)
            wait_for_others += utilization * variability.residual_life(rules, work, j, k, away)
        slopes[j] = 0.0
    return variability.amva_decomp(rules, work, c, k, state.customers[c], away * speed, wait_for_others) / speed

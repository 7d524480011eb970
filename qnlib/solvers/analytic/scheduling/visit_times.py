"""The time of one visit under each discipline, as a linear function of the queue lengths that an arrival finds.

A visit takes its own service, and a wait. The wait is found for one server that is as fast as all the center's
together, and then scaled by the probability that no server is free (Bondi and Buzen, 1984). `in_turn` has the wait
under FCFS and priorities, and `sharing` under processor sharing. The cost is classes² for one class at one center.
"""

from qnlib.solvers.analytic.scheduling import variability
from qnlib.solvers.analytic.scheduling.arrivals import (
    Arrival,
    CompetingLoad,
    NetworkState,
    class_load,
    competing_load,
    time_away,
)
from qnlib.solvers.analytic.scheduling.bursts import stalled_fraction
from qnlib.solvers.analytic.scheduling.in_turn import wait_in_turn
from qnlib.solvers.analytic.scheduling.rules import AMVA_DECOMP, AUTO, BURSTY, FCFS, Rules, Work
from qnlib.solvers.analytic.scheduling.servers import Occupancy, occupancy_at
from qnlib.solvers.analytic.scheduling.sharing import wait_when_sharing
from qnlib.support.array_types import Floats
from qnlib.support.compiled import helper, outlined


@outlined
def visit_time(rules: Rules, work: Work, arrival: Arrival, state: NetworkState, slopes: Floats) -> float:
    """Returns the constant term of a visit's time, and writes the time added by each customer found into `slopes`.

    The visit takes that constant + Σ slopes[j] × (the queue length of class j that the arrival finds). For an open
    class, neither depends on the queues of open classes.
    """
    c, k = arrival.c, arrival.k
    discipline, load = rules.scheduling.disciplines[k], competing_load(rules, work, c, k, state)
    servers = occupancy_at(rules, k, load.utilization, load.customers)
    has_one_speed = rules.rate_offsets[k + 1] - rules.rate_offsets[k] == 1
    uses_technique = rules.technique != AUTO and has_one_speed and discipline <= FCFS
    if discipline < FCFS:
        wait = wait_when_sharing(rules, work, arrival, state, load, servers, slopes)
    elif uses_technique:
        wait = _wait_by_technique(rules, work, arrival, state, load, servers, slopes)
    else:
        wait = wait_in_turn(rules, work, arrival, state, load, servers, slopes)
    if rules.technique == AUTO and not rules.is_open[c] and len(rules.scheduling.burst_sources):
        # The class's mean queue here includes the time for which it is stalled. Nobody arrives then, so arrivals find
        # more than the mean: to first order, by this fraction.
        ahead = max(state.queues[c, k] - (servers.in_service - servers.wait_probability), 0.0)
        wait += slopes[c] * ahead * stalled_fraction(rules, work, arrival, state)
    if uses_technique and not rules.is_open[c]:
        decomposes = discipline == FCFS and rules.technique >= AMVA_DECOMP
        if decomposes and variability.service_branches(rules, work, c, k)[1] < 1:
            return _amva_decomp_time(rules, work, arrival, state, load.speed, slopes)
        if rules.technique == BURSTY:
            queue = state.queues[c, k]
            wait += variability.burst_delay(rules, work, c, k, arrival.throughput, arrival.population, queue)
    service_time = class_load(work, state, load, c, k)[0]
    return float(service_time * (1 + servers.slowdown + servers.in_service - servers.wait_probability) + wait)


@helper
def _wait_by_technique(
    rules: Rules,
    work: Work,
    arrival: Arrival,
    state: NetworkState,
    load: CompetingLoad,
    servers: Occupancy,
    slopes: Floats,
) -> float:
    """Returns the constant term of the wait at a single FCFS server, with the residual life of a named technique."""
    k, wait = arrival.k, 0.0
    for j in range(len(slopes)):
        slopes[j] = 0.0
        if work.demands[j, k] > 0:
            slopes[j], work_fraction = class_load(work, state, load, j, k)
            residual = variability.residual_life(rules, work, j, k, time_away(rules, work, arrival)) / load.speed
            wait += work_fraction * servers.wait_probability * (residual - slopes[j])
    return wait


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

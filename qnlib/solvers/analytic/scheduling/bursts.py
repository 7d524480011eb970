"""How variable service times at one center change the wait at the next.

In the Queueing Network Analyzer (Whitt, 1983), a center passes on utilization² of its variability. But a busier queue
downstream responds to longer time scales, over which the departures are just the arrivals again (the heavy-traffic
bottleneck phenomenon; Suresh and Whitt, 1990). So that weight is reduced here, by an interpolation of this project's
own between three results for two queues in series:

- If the first is much the busier, the second sees its service times as the times between arrivals.
- With constant times, the two waits add up to that of the busier queue alone (Friedman, 1965).
- With constant and then exponential times, both in equally heavy traffic, the weight is a half (Harrison, 1978).

A smoother flow never saves more waiting than it takes to smooth it, so a server added upstream does not lengthen the
total. Only the next center on a route is affected. The cost is classes × centers with variable times.
"""

import math

from qnlib.solvers.analytic.scheduling.arrivals import (
    LEAST_IDLE,
    Arrival,
    CompetingLoad,
    NetworkState,
    class_load,
    competes,
)
from qnlib.solvers.analytic.scheduling.corrections import experienced_fraction
from qnlib.solvers.analytic.scheduling.rules import AUTO, Rules, Work
from qnlib.solvers.analytic.scheduling.servers import occupancy_at, variability_weight
from qnlib.solvers.analytic.scheduling.variability import service_branches, service_scv
from qnlib.support.compiled import helper, outlined


@outlined
def residual_from_bursts(rules: Rules, work: Work, arrival: Arrival, state: NetworkState, load: CompetingLoad) -> float:
    """Returns the addition to the mean residual life here that would vary the work as much as the centers upstream do.

    It is negative where they smooth the flow.
    """
    c, k, added = arrival.c, arrival.k, 0.0
    for row, source in enumerate(rules.scheduling.burst_sources):
        if source == k or rules.technique != AUTO:
            continue
        speed = rules.rates[rules.rate_offsets[source + 1] - 1]
        # Sums over the classes, weighted by their utilization of the source.
        utilization, mean, residual = 0.0, 0.0, 0.0
        flow, flow_scv = 0.0, 0.0  # the utilization here by customers straight from there, and their scv here
        for j in range(len(rules.is_open)):
            if work.demands[j, source] > 0:
                visit_rate = state.throughput[j] * work.visits[j, source]
                time = work.demands[j, source] / work.visits[j, source] / speed
                utilization += visit_rate * time
                mean += visit_rate * time * time
                residual += visit_rate * time * time * (1 + service_scv(work, j, source)) / 2
                if competes(rules, work, j, c, k):
                    time_here = class_load(work, state, load, j, k)[0]
                    class_flow = visit_rate * rules.scheduling.burst_routing[j, row, k] * time_here
                    flow, flow_scv = flow + class_flow, flow_scv + class_flow * service_scv(work, j, k)
        if flow > 0:
            wait_probability = occupancy_at(rules, source, utilization, math.inf).wait_probability
            passed_on = wait_probability * (variability_weight(utilization, wait_probability) if residual > mean else 1)
            scv = max(2 * residual / mean - 1, flow_scv / flow)
            passed_on *= _time_scale_weight(utilization, load.utilization, scv)
            passed_on *= experienced_fraction(rules, work, arrival, residual / utilization, load.utilization)
            added += passed_on * (residual - mean) * (flow / utilization) * (flow / load.utilization)
    return added


@outlined
def stalled_fraction(rules: Rules, work: Work, arrival: Arrival, state: NetworkState) -> float:
    """Returns the fraction of time for which a long service at a single server elsewhere holds up a whole closed class.

    The service must outlast the arrival there of each other customer of the class. MVA already allows for exponential
    services, so their fraction is subtracted.
    """
    c, stalled = arrival.c, 0.0
    others = state.customers[c]
    for source in rules.scheduling.burst_sources:
        if source == arrival.k or rules.scheduling.servers[source] > 1 or work.demands[c, source] == 0:
            continue
        speed = rules.top_speeds[source]
        between_arrivals = speed / max(state.throughput[c] * work.visits[c, source], LEAST_IDLE)
        for j in range(len(rules.is_open)):
            if work.demands[j, source] > 0:
                _, short_probability, short, long = service_branches(rules, work, j, source)
                mean = work.demands[j, source] / work.visits[j, source]
                rate = state.throughput[j] * work.visits[j, source] / speed
                for weight, time in ((short_probability, short), (1 - short_probability, long), (-1.0, mean)):
                    stalled += rate * weight * time * (time / (time + between_arrivals)) ** others
    return max(stalled, 0.0)


@helper
def _time_scale_weight(upstream: float, downstream: float, scv: float) -> float:
    """Returns the factor on Whitt's weight, from the two utilizations and the larger scv of the two centers."""
    idle_upstream, idle = max(1 - upstream, LEAST_IDLE), max(1 - downstream, LEAST_IDLE)
    return idle / (max(idle_upstream, idle) + min(scv, 1.0) * min(idle_upstream, idle))

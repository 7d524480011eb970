"""Corrections to the residence-time equations for arrivals that are not Poisson.

The open formulas assume that every arrival comes at a random moment. A long delay at a center, such as a rare long
service or a busy period of a higher priority, then counts in full. It counts for less if customers come straight back,
because they have already waited it out, and in a closed class, because the class runs out of customers to send into it.
Afterwards, the backlog reaches the next center as a burst.

These corrections are this project's own heuristics, with no published source or error bound. Their forms interpolate
between those limiting cases, and their constants are in `tuning`. docs/methods/solvers.md gives the measured errors.
"""

from qnlib.solvers.analytic.scheduling import tuning
from qnlib.solvers.analytic.scheduling.arrivals import Arrival, NetworkState, time_away
from qnlib.solvers.analytic.scheduling.rules import BIASED, NONPREEMPTIVE, Rules, Work
from qnlib.solvers.analytic.scheduling.variability import service_branches
from qnlib.support.compiled import helper

TINY = 1e-300  # keeps 0 / 0 out of ratios of times


@helper
def experienced_fraction(
    rules: Rules, work: Work, arrival: Arrival, memory: float, duration: float, utilization: float
) -> float:
    """Returns the fraction of the open formula's delay that a class experiences; 1 for an open class that visits once.

    A visit counts as a random arrival only in so far as its customer has been away for longer than `memory`, the time
    over which the center's state persists. `duration` and `utilization` are as for `finite_source_factor`.
    """
    c, k = arrival.c, arrival.k
    first_visits, from_elsewhere = (
        rules.scheduling.first_visit_fractions[c, k],
        1 - rules.scheduling.repeat_fractions[c, k],
    )
    between_visits = arrival.time_elsewhere / (work.visits[c, k] * from_elsewhere)
    random_returns = (from_elsewhere - first_visits) * between_visits / (between_visits + memory + TINY)
    if rules.is_open[c]:
        return float(first_visits + random_returns * finite_source_factor(between_visits, memory, utilization))
    between_requests = rules.think_times[c] + between_visits
    random_visits = random_returns + first_visits * between_requests / (between_requests + memory + TINY)
    away = time_away(rules, work, arrival) / from_elsewhere
    return float(random_visits * finite_source_factor(away, duration, utilization))


@helper
def finite_source_factor(away: float, duration: float, utilization: float) -> float:
    """Returns a factor that removes the backlog which MVA wrongly lets arrivals find after a delay of this `duration`.

    MVA amplifies any delay by about 1 / (1 − utilization), through the queue that builds up behind it. But if customers
    are `away` for much less than the duration, they all join that queue early, and none is left to arrive and find it.
    The factor runs from 1 − utilization in that case to 1 for a long time away.
    """
    return (1 + 1e-9 - utilization) / (1 + 1e-9 - utilization * away / (away + duration + TINY))


@helper
def precedence(rules: Rules, work: Work, c: int, j: int) -> float:
    """Returns how strongly class `c` takes precedence over the closed class `j` at some center, from 0 to 1.

    By the arrival theorem a customer finds the others as they would be without it. A customer of higher priority comes
    and goes whatever they do, and so finds them as they are with it. This weight interpolates between the two.
    """
    scheduling, weight = rules.scheduling, 0.0
    for k in range(0 if rules.textbook or rules.is_open[j] else len(scheduling.disciplines)):
        if work.demands[c, k] > 0 and work.demands[j, k] > 0:
            if scheduling.disciplines[k] >= NONPREEMPTIVE and scheduling.priorities[c] > scheduling.priorities[j]:
                weight = 1.0
            elif scheduling.disciplines[k] == BIASED:
                weight = max(weight, 1 - scheduling.shares[j] / scheduling.shares[c])
    return weight


@helper
def extra_queue_from_bursts(
    rules: Rules, work: Work, arrival: Arrival, state: NetworkState, wait_probability: float
) -> float:
    """Returns how many more customers an arrival finds because single servers upstream have variable service times.

    It is negative where their times vary less than exponential ones. The cost is classes × such servers.
    """
    scheduling, c, k, extra = rules.scheduling, arrival.c, arrival.k, 0.0
    for row, source in enumerate(scheduling.burst_sources):
        if source == k or work.demands[c, source] == 0:
            continue
        speed = rules.top_speeds[source]
        utilization = 0.0
        flow = 0.0  # visits in a unit of time, from the source straight to this center
        excess_residual = 0.0  # the residual work that an arrival finds there, beyond that of exponential services
        weighted_long, total_weight = 0.0, 0.0  # for the mean long service, weighted by each class's part in that
        stalled = 0.0  # the fraction of time spent in long services
        for j in range(len(rules.is_open)):
            if work.demands[j, source] > 0:
                scv, short_probability, _, long_mean = service_branches(rules, work, j, source)
                class_utilization = state.throughput[j] * work.demands[j, source] / speed
                excess = class_utilization * work.demands[j, source] / work.visits[j, source] / speed * (scv - 1) / 2
                utilization += class_utilization
                excess_residual += excess
                total_weight += abs(excess)
                visit_rate = state.throughput[j] * work.visits[j, source]
                flow += visit_rate * scheduling.burst_routing[j, row, k]
                stalled += visit_rate * (1 - short_probability) * long_mean / speed
                weighted_long += abs(excess) * long_mean / speed
        if total_weight == 0:
            continue

        backlog = flow * excess_residual / min(utilization, 1.0) ** tuning.BURST_UTILIZATION_EXPONENT
        backlog *= scheduling.first_visit_fractions[c, source] ** tuning.BURST_FIRST_VISIT_EXPONENT
        if not rules.is_open[c]:
            away = (rules.think_times[c] + arrival.time_elsewhere / 2) / work.visits[c, source]
            duration = tuning.BURST_DURATION * weighted_long / total_weight
            backlog *= (away / (away + duration)) ** tuning.BURST_SOURCE_EXPONENT
            # The mean queue here includes the time for which the whole class is held up at the source. Nobody arrives
            # then, so arrivals find more than the mean.
            source_away = time_away(rules, work, Arrival(c, source, 0.0, 0.0, arrival.time_elsewhere))
            all_held = weighted_long / (weighted_long + tuning.STALL_TIME_AWAY * source_away * total_weight)
            stalled = min(stalled, tuning.MOST_STALLED) * all_held**tuning.STALL_EXPONENT
            extra += state.queues[c, k] * stalled / (1 - stalled)
        from_source = min(work.visits[c, source] * scheduling.burst_routing[c, row, k] / work.visits[c, k], 1.0)
        weight = tuning.BURSTY_WEIGHT if excess_residual > 0 else tuning.SMOOTH_WEIGHT
        extra += from_source * backlog * weight * wait_probability**tuning.BURST_WAIT_EXPONENT
    return max(extra, -wait_probability / 2)  # even perfectly regular arrivals only halve the wait

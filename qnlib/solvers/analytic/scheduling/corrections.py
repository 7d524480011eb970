"""Corrections to the formulas of one open queue, for customers who come back and for classes that are closed.

Those formulas assume that every arrival comes at a random moment. A long delay at a center, such as a rare long service
or a busy period of a higher priority, then counts in full. It counts for less if customers come straight back, because
they have already waited it out, and in a closed class, because the class runs out of customers to send into it.

Each correction is exact in the limits that its docstring names, and has no fitted constant. Between those limits it is
this project's own approximation, without an error bound. docs/methods/solvers.md gives the measured errors.
"""

from qnlib.solvers.analytic.scheduling.arrivals import (
    LEAST_IDLE,
    Arrival,
    CompetingLoad,
    NetworkState,
    class_load,
    competing_load,
    peer_utilization,
)
from qnlib.solvers.analytic.scheduling.rules import BIASED, DELAY, NONPREEMPTIVE, PREEMPTIVE, Rules, Work
from qnlib.solvers.analytic.scheduling.servers import Occupancy, variability_weight
from qnlib.solvers.analytic.scheduling.variability import service_scv
from qnlib.support.compiled import helper

TINY = 1e-300  # keeps 0 / 0 out of ratios of times
NEGLIGIBLE_QUEUE = 1e-6  # keeps rounding errors out of a ratio of two queue lengths


@helper
def experienced_fraction(rules: Rules, work: Work, arrival: Arrival, duration: float, utilization: float) -> float:
    """Returns the fraction of a delay that the class experiences; 1 for an open class that visits the center once.

    A customer who has just left has waited the delay out. After a time away, it arrives at a random moment with the
    weight away / (away + memory), as in equation 3 of Eager, Sorin and Vernon. The center's memory is the busy period
    that a delay of this `duration` starts at this `utilization`.
    """
    c, k = arrival.c, arrival.k
    first_visits = rules.scheduling.first_visit_fractions[c, k]
    if not rules.is_open[c]:
        away = rules.think_times[c] + _between_visits(rules, work, c, k, arrival.time_elsewhere)
        first_visits *= _random_weight(away, duration, utilization)
    return float(first_visits + random_returns(rules, work, c, k, arrival.time_elsewhere, duration, utilization))


@helper
def random_returns(
    rules: Rules, work: Work, c: int, k: int, time_elsewhere: float, duration: float, utilization: float
) -> float:
    """Returns the fraction of a class's visits that are not a request's first, and still count as random arrivals.

    One that comes straight back does not (Takács, 1963), and in heavy traffic every return is as good as immediate.
    """
    returns = 1 - rules.scheduling.repeat_fractions[c, k] - rules.scheduling.first_visit_fractions[c, k]
    return float(returns * _random_weight(_between_visits(rules, work, c, k, time_elsewhere), duration, utilization))


@helper
def _random_weight(away: float, duration: float, utilization: float) -> float:
    idle_time = away * max(1 - utilization, 0.0) + TINY
    return idle_time / (idle_time + duration)


@helper
def _between_visits(rules: Rules, work: Work, c: int, k: int, time_elsewhere: float) -> float:
    return float(time_elsewhere / (work.visits[c, k] * (1 - rules.scheduling.repeat_fractions[c, k])))


@helper
def closed_fraction(
    rules: Rules, work: Work, arrival: Arrival, load: CompetingLoad, excess: float, least_wait: float, in_line: float
) -> float:
    """Returns the fraction of the `excess` delay that is left for a closed class near and past the knee.

    That is the wait that the arrival finds, over that of an open queue at the same utilization. With this ratio the
    recursion of MVA is the differential equation of the queue's diffusion limit, a reflected Ornstein-Uhlenbeck
    process. It is 1 in light traffic, and 0 at saturation, where only mean times matter. It stays nearer 1 for a class
    whose customers each bring less work than the others do, since such a class is nearly open.

    Args:
        rules: The rules of the network.
        work: The service that each class needs.
        arrival: A customer of a closed class.
        load: The work that can delay it.
        excess: Its delays beyond those among customers of its own priority with exponential times.
        least_wait: Its wait among those, when nobody is in line.
        in_line: The work of those that it finds in line.
    """
    utilization = peer_utilization(load)
    found, if_open = (least_wait + max(in_line, 0.0)) * (1 - utilization), least_wait + utilization * excess
    if found >= if_open or load.utilization == 0:
        return 1.0
    own_work = arrival.throughput / arrival.population * work.demands[arrival.c, arrival.k] / load.speed
    return float(1 - (1 - found / if_open) * min(own_work * load.customers / load.utilization, 1.0))


@helper
def finite_source_ratio(rules: Rules, state: NetworkState, j: int, k: int, beside: float, if_open: float) -> float:
    """Returns how much a closed class's busy periods are shortened by its running out of customers; 1 if it is open.

    That is its queue, less those served `beside` the last server, over what it would be `if_open`. It is at most the
    fraction of the class that is elsewhere. Both are exact for one customer.
    """
    if rules.is_open[j] or state.customers[j] == 0:
        return 1.0
    found = (max(state.queues[j, k] - beside, 0.0) + NEGLIGIBLE_QUEUE) / (if_open + NEGLIGIBLE_QUEUE)
    elsewhere = max(1 - state.queues[j, k] / state.customers[j], 0.0)
    return float(min(found, elsewhere))


@helper
def residual_beyond_mean(
    rules: Rules, work: Work, state: NetworkState, load: CompetingLoad, servers: Occupancy, j: int, k: int
) -> float:
    """Returns the mean residual life of a service of class `j`, less that of an exponential one."""
    beyond_mean = class_load(work, state, load, j, k)[0] * (service_scv(work, j, k) - 1) / 2
    if beyond_mean > 0:
        beyond_mean *= variability_weight(load.utilization, servers.wait_probability)
    if rules.scheduling.disciplines[k] == PREEMPTIVE:  # a service that has been interrupted is under way too
        beyond_mean /= max(1 - competing_load(rules, work, j, k, state).higher_priority, LEAST_IDLE)
    return beyond_mean


@helper
def precedence(rules: Rules, work: Work, c: int, j: int) -> float:
    """Returns how strongly class `c` takes precedence over the closed class `j`, from 0 to 1.

    By the arrival theorem a customer finds the others as they would be without it. A customer of higher priority comes
    and goes whatever they do, and so finds them as they are with it. This weight interpolates between the two, by the
    customer's demand at the centers that favor it, over its largest demand at any queue.
    """
    scheduling, favored, largest = rules.scheduling, 0.0, TINY
    for k in range(0 if rules.textbook or rules.is_open[j] else len(scheduling.disciplines)):
        if scheduling.disciplines[k] != DELAY and work.demands[j, k] > 0:
            demand = work.demands[c, k] / rules.top_speeds[k]
            largest = max(largest, demand)
            if scheduling.disciplines[k] >= NONPREEMPTIVE and scheduling.priorities[c] > scheduling.priorities[j]:
                favored = max(favored, demand)
            elif scheduling.disciplines[k] == BIASED:
                favored = max(favored, demand * (1 - scheduling.shares[j] / scheduling.shares[c]))
    return favored / largest

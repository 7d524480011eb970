"""The wait at a center that serves its customers in turn: first come first served, or by priority.

An arrival waits for the work ahead of it: the whole service of each customer in line, and the residual life of each
service under way (Lazowska et al., sections 11.5 and 11.6). Under priorities, that wait grows by the work of higher
classes that arrive meanwhile. For one open server these are the formulas of Pollaczek and Khinchin and of Cobham, and
for several servers with equal exponential times they are exact too. For closed classes and repeated visits they are
adjusted by `corrections`. The arrival's *peers* are the classes of its own priority.
"""

from qnlib.solvers.analytic.scheduling.arrivals import (
    LEAST_IDLE,
    Arrival,
    CompetingLoad,
    NetworkState,
    class_load,
    competes,
    peer_utilization,
    relative_priority,
    time_away,
)
from qnlib.solvers.analytic.scheduling.bursts import residual_from_bursts
from qnlib.solvers.analytic.scheduling.corrections import (
    TINY,
    closed_fraction,
    experienced_fraction,
    finite_source_ratio,
    residual_beyond_mean,
)
from qnlib.solvers.analytic.scheduling.priorities import wait_for_higher
from qnlib.solvers.analytic.scheduling.rules import PREEMPTIVE, Rules, Work
from qnlib.solvers.analytic.scheduling.servers import Occupancy, variability_weight
from qnlib.solvers.analytic.scheduling.variability import service_scv
from qnlib.support.array_types import Floats
from qnlib.support.compiled import helper


@helper
def wait_in_turn(
    rules: Rules,
    work: Work,
    arrival: Arrival,
    state: NetworkState,
    load: CompetingLoad,
    servers: Occupancy,
    slopes: Floats,
) -> float:
    """Returns the constant term of the wait of a visit, and fills `slopes`."""
    c, k, wait_probability = arrival.c, arrival.k, servers.wait_probability
    available = max(1 - load.higher_priority, LEAST_IDLE)
    for j in range(len(slopes)):
        slopes[j] = 0.0
    # The wait if nobody were in line and all times were exponential, and the delays beyond that and the line.
    least_wait, excess = 0.0, residual_from_bursts(rules, work, arrival, state, load) * wait_probability
    if load.higher_priority > 0:
        least_wait, by_higher = wait_for_higher(rules, work, arrival, state, load, servers, slopes)
        excess += by_higher
    wait, peers_in_line = least_wait, 0.0
    for j in range(len(slopes)):
        rank = relative_priority(rules, j, c, k)
        if rank > 0 and not rules.is_open[c]:  # `closed_fraction` needs the whole of their delay
            excess, slopes[j] = excess + slopes[j] * state.queues[j, k], 0.0
        if rank > 0 or not competes(rules, work, j, c, k):
            continue
        their_time, work_fraction = class_load(work, state, load, j, k)
        found_in_service = work_fraction * wait_probability
        residual = their_time * (1 + service_scv(work, j, k)) / 2
        experienced = experienced_fraction(rules, work, arrival, residual, peer_utilization(load))
        excess += found_in_service * experienced * residual_beyond_mean(rules, work, state, load, servers, j, k)
        if rank < 0:
            excess += found_in_service * their_time * _blocked_fraction(rules, work, arrival, load, their_time)
        else:
            # Of the customers in service, the arrival waits only for the first to finish.
            slopes[j] = their_time
            wait -= (work_fraction * servers.in_service - found_in_service) * their_time
            wait -= _waited_out(rules, work, arrival, state, load, servers, j) if j != c else 0.0
            least_wait += found_in_service * their_time
            peers_in_line += (state.queues[j, k] - work_fraction * servers.in_service) * their_time
    weight = variability_weight(load.utilization, wait_probability)
    if weight < 1:
        wait -= (1 - weight) * wait_probability * _spread_of_means(rules, work, arrival, state, load)
    if not rules.is_open[c]:
        excess *= closed_fraction(rules, work, arrival, load, excess, least_wait, peers_in_line)
    # Work that arrives later and goes first lengthens every delay.
    for j in range(len(slopes)):
        slopes[j] /= available
    return (wait + excess) / available


@helper
def _blocked_fraction(rules: Rules, work: Work, arrival: Arrival, load: CompetingLoad, duration: float) -> float:
    """Returns the fraction of the wait for a service of a lower priority that a class experiences; 1 if it is open.

    Even a customer who comes straight back finds such a service under way. But MVA amplifies it by 1 / (1 − the
    utilization), for the backlog behind it, which a class that joined that backlog all at once is not there to find.
    """
    if rules.is_open[arrival.c]:
        return 1.0
    away, idle = time_away(rules, work, arrival), max(1 - load.higher_priority - load.same_priority, 0.0)
    return (away + duration) * idle / (away * idle + duration)


@helper
def _waited_out(
    rules: Rules, work: Work, arrival: Arrival, state: NetworkState, load: CompetingLoad, servers: Occupancy, j: int
) -> float:
    """Returns the part of the wait for class `j` that a returning customer is spared; negative if `j` is the quicker.

    A lone customer who comes straight back finds only those who arrived during its last visit, and so is delayed by
    an open class as under processor sharing: by its own service time for each customer, rather than by theirs.
    """
    c, k = arrival.c, arrival.k
    service_time, own_fraction = class_load(work, state, load, c, k)
    their_time, work_fraction = class_load(work, state, load, j, k)
    available = max(1 - load.higher_priority, LEAST_IDLE)
    left_by_them = max(1 - work_fraction * load.utilization / available, LEAST_IDLE)
    queue = work_fraction * servers.wait_probability / left_by_them  # if they were open, and alone
    beside = work_fraction * (servers.in_service - servers.wait_probability)
    finite = finite_source_ratio(rules, state, j, k, beside, queue)
    utilization = own_fraction * load.utilization / available
    experienced = experienced_fraction(rules, work, arrival, finite * their_time, utilization)
    return (1 - experienced) * finite * queue * (their_time - service_time)


@helper
def _spread_of_means(rules: Rules, work: Work, arrival: Arrival, state: NetworkState, load: CompetingLoad) -> float:
    """Returns the mean residual life that is due to the classes' different means, leaving out those that preempt."""
    c, k = arrival.c, arrival.k
    fraction, by_work, visits = 0.0, 0.0, TINY
    for j in range(len(rules.is_open)):
        preempts = rules.scheduling.disciplines[k] == PREEMPTIVE and relative_priority(rules, j, c, k) > 0
        if competes(rules, work, j, c, k) and not preempts:
            their_time, work_fraction = class_load(work, state, load, j, k)
            fraction += work_fraction
            by_work += work_fraction * their_time
            visits += work_fraction / their_time
    return by_work - fraction * fraction / visits

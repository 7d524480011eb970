"""The wait for the classes of a higher priority.

A customer always waits for their work that arrives during its own service: it is preempted, or else finds that work
there if it comes straight back. That is all that a shadow center counts (Lazowska et al., section 11.3). A customer who
arrives at a random moment also waits for the busy period under way, as in Cobham's formula.

With several servers, the waits of each priority and all above it add up to those at one fast server, times the same
factor as without priorities (Bondi and Buzen, 1984). That is exact for equal exponential times and in heavy traffic.
"""

from qnlib.solvers.analytic.scheduling.arrivals import (
    LEAST_IDLE,
    Arrival,
    CompetingLoad,
    NetworkState,
    class_load,
    peer_utilization,
    relative_priority,
)
from qnlib.solvers.analytic.scheduling.corrections import (
    experienced_fraction,
    finite_source_ratio,
    random_returns,
    residual_beyond_mean,
)
from qnlib.solvers.analytic.scheduling.rules import PREEMPTIVE, Rules, Work
from qnlib.solvers.analytic.scheduling.servers import Occupancy, occupancy_at
from qnlib.solvers.analytic.scheduling.variability import service_scv
from qnlib.support.array_types import Floats
from qnlib.support.compiled import helper

LEAST_DIFFERENCE = 1e-6  # in utilization, for a finite difference


@helper
def wait_for_higher(
    rules: Rules,
    work: Work,
    arrival: Arrival,
    state: NetworkState,
    load: CompetingLoad,
    servers: Occupancy,
    slopes: Floats,
) -> tuple[float, float]:
    """Returns the wait that every visit has, and the constant term of the rest. Fills the higher classes' `slopes`.

    None of them includes the work that arrives during the wait itself.
    """
    c, k, higher = arrival.c, arrival.k, load.higher_priority
    preemptive, service_time = rules.scheduling.disciplines[k] == PREEMPTIVE, class_load(work, state, load, c, k)[0]
    available = max(1 - higher, LEAST_IDLE)
    crowding = servers.wait_probability / min(load.utilization, 1.0)  # Bondi and Buzen's factor; 1 for one server
    exposure = crowding  # the chance that work of theirs takes a server from the arrival
    among, their_servers = load.utilization, servers  # the load among which they queue, and the servers under it
    unqueued = 0.0  # how much less often they queue than that factor implies: they hold that work in service
    if preemptive and rules.rate_offsets[k + 1] - rules.rate_offsets[k] > 1:
        difference = min(max(load.same_priority, LEAST_DIFFERENCE), load.utilization)
        among, their_servers = higher, occupancy_at(rules, k, load.utilization - difference, load.customers)
        exposure = max(servers.wait_probability - their_servers.wait_probability, 0.0) / difference
        unqueued = max(servers.wait_probability - their_servers.wait_probability * load.utilization / higher, 0.0)
    # Longer services that do not queue hold only some of the servers, so the arrival's peers can flow past them. This
    # departs from Bondi and Buzen, but not in heavy traffic or for a lone arrival, where their result is exact.
    bypassed = (1 - crowding) * load.same_priority / load.utilization

    always, rest = 0.0, 0.0
    for j in range(len(slopes)):
        if work.demands[j, k] == 0 or relative_priority(rules, j, c, k) <= 0:
            continue
        visit_time, work_fraction = class_load(work, state, load, j, k)
        utilization = work_fraction * load.utilization
        their_time = visit_time * _visits_in_a_row(rules, work, state, load, j, k)
        beyond_mean = residual_beyond_mean(rules, work, state, load, servers, j, k)
        delay = work_fraction * servers.wait_probability * (their_time + beyond_mean)
        delay -= work_fraction * servers.in_service * their_time
        delay += work_fraction * unqueued * higher / available * (their_time + beyond_mean - service_time)
        delay -= work_fraction * unqueued * bypassed / available * max(their_time - service_time, 0.0)

        waiting = utilization / among * their_servers.wait_probability
        beside = utilization / among * their_servers.in_service - waiting
        finite = finite_source_ratio(rules, state, j, k, beside, waiting / available)
        residual = their_time + visit_time * (service_scv(work, j, k) - 1) / 2
        busy_period = residual * finite * finite / available  # what is left of one that is found under way
        experienced = experienced_fraction(rules, work, arrival, busy_period, peer_utilization(load))
        during_service = service_time * utilization / max(higher, 1.0) * exposure
        if not preemptive and utilization > 0:  # each of their customers can arrive only once during that service
            during_service /= 1 + service_time * utilization / (visit_time * state.customers[j])
        slopes[j] = experienced * finite * their_time
        always += during_service
        rest += experienced * (finite * delay - (0.0 if preemptive else during_service))
    return always, rest


@helper
def _visits_in_a_row(rules: Rules, work: Work, state: NetworkState, load: CompetingLoad, j: int, k: int) -> float:
    """Returns how many visits of class `j` follow each other so closely that lower priorities see one long service."""
    first_visits, elsewhere = rules.scheduling.first_visit_fractions[j, k], 0.0
    if first_visits == 1 or state.throughput[j] == 0:
        return 1.0
    for other in range(state.queues.shape[1]):
        elsewhere += state.queues[j, other] / state.throughput[j] if other != k else 0.0
    duration = class_load(work, state, load, j, k)[0]
    return float(1 / (first_visits + random_returns(rules, work, j, k, elsewhere, duration, peer_utilization(load))))

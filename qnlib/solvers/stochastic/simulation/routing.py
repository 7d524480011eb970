"""The course of a request: its arrival or the end of a think time, its route among the centers, and its completion."""

import numpy as np

from qnlib.solvers.stochastic.simulation import guarantees, memory, streams
from qnlib.solvers.stochastic.simulation.event_calendar import set_timer
from qnlib.solvers.stochastic.simulation.job_lists import make_ready
from qnlib.solvers.stochastic.simulation.measurements import record_completion
from qnlib.solvers.stochastic.simulation.state import (
    BEGIN_REQUEST,
    COMPLETE_REQUEST,
    FOLLOW_ROUTE,
    NONE,
    VISIT,
    WAIT,
    Record,
    State,
)
from qnlib.solvers.stochastic.simulation.visits import plan_visit
from qnlib.support.array_types import Records
from qnlib.support.compiled import helper


@helper
def arrive(state: State, c: int, now: float) -> None:
    """The event ARRIVAL: a request of the open class `c` takes an unused job, and the next arrival is drawn."""
    header, customer_class = state.header[0], state.classes[c]
    j = header.unused_jobs
    header.unused_jobs = state.jobs[j].next
    state.jobs[j].customer_class = c
    if customer_class.stream != streams.NO_STREAM:
        state.jobs[j].stream = streams.next_bits(customer_class)
    gap = streams.exponential(state.random, customer_class) / customer_class.arrival_rate
    set_timer(state, customer_class.timer, now + gap)
    make_ready(state, j, BEGIN_REQUEST)


@helper
def begin_request(state: State, j: int, now: float) -> int:
    """The step BEGIN_REQUEST: start timing a request, and send it towards its first center."""
    job, think_station = state.jobs[j], len(state.stations) - 1
    customer_class = state.classes[job.customer_class]
    job.request_start = now
    is_behind = guarantees.is_behind(customer_class, now)
    job.priority_level = guarantees.TOP_PRIORITY if is_behind else customer_class.priority_level
    center = _draw_next_center(state.random, job, state.routes, state.class_stations[job.customer_class, think_station])
    if job.placed_at != NONE:
        center, job.placed_at = job.placed_at, NONE
    plan_visit(job, center, FOLLOW_ROUTE)
    if center != NONE and customer_class.domain != NONE:
        return memory.enter_domain(state, j, now)
    customer_class.active += 1
    return COMPLETE_REQUEST if center == NONE else VISIT


@helper
def follow_route(state: State, job: Record) -> int:
    """The step FOLLOW_ROUTE: go from the center just visited to the next, or complete."""
    center = _draw_next_center(state.random, job, state.routes, state.class_stations[job.customer_class, job.station])
    plan_visit(job, center, FOLLOW_ROUTE)
    return COMPLETE_REQUEST if center == NONE else VISIT


@helper
def complete_request(state: State, j: int, now: float) -> int:
    """The step COMPLETE_REQUEST: record the response time. An open job leaves, and a closed one starts over."""
    job = state.jobs[j]
    customer_class = state.classes[job.customer_class]
    record_completion(state.classes, state.histogram, job.customer_class, now - job.request_start)
    customer_class.active -= 1
    if job.holds_memory:
        memory.leave_domain(state, job, now)
    if customer_class.arrival_rate:
        header = state.header[0]
        job.next, header.unused_jobs = header.unused_jobs, j
        return WAIT
    if customer_class.think_time:
        plan_visit(job, len(state.stations) - 1, BEGIN_REQUEST)
        return VISIT
    return BEGIN_REQUEST


@helper
def _draw_next_center(random: np.random.Generator, job: Record, routes: Records, class_station: Record) -> int:
    """Return the center that a class goes to from a station, or NONE if its request ends there."""
    route, end = class_station.routes_start, class_station.routes_end
    if route < end and routes[route].cumulative_probability < 1:
        drawn = streams.uniform(random, job)
        while route < end and routes[route].cumulative_probability <= drawn:
            route += 1
    center: int = routes[route].center if route < end else NONE
    return center

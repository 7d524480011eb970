"""A job's arrival at a station, and the end of its service there.

Each station keeps a virtual clock that runs at the speed at which work is being done there, and a heap of the jobs in
service, ordered by the virtual time at which each will finish. A change of speed then costs nothing for the jobs
already present, under every discipline (the virtual time of fair queueing). Station `k` has timer `k`, which is set for
the first job to finish, and queue `k`.
"""

import math

from qnlib.solvers.stochastic.simulation import disciplines, disks, paging
from qnlib.solvers.stochastic.simulation.event_calendar import set_timer
from qnlib.solvers.stochastic.simulation.job_lists import dequeue, enqueue, heap_pop, heap_push, make_ready
from qnlib.solvers.stochastic.simulation.measurements import change_queue_length
from qnlib.solvers.stochastic.simulation.state import (
    CAPPED_SHARING,
    FOLLOW_ROUTE,
    NONE,
    NONPREEMPTIVE,
    PREEMPTIVE,
    SHARING,
    WAIT,
    Record,
    State,
)
from qnlib.solvers.stochastic.simulation.visits import draw_service_time
from qnlib.support.compiled import helper


@helper
def visit(state: State, j: int, now: float) -> int:
    """The step VISIT: arrive at the planned station, and enter service or join the queue."""
    job = state.jobs[j]
    c, k = job.customer_class, job.station
    station = state.stations[k]
    _advance_clock(station, now)
    job.work = draw_service_time(state.random, job, state.class_stations[c, k])
    if k == state.classes[c].paging_cpu and job.step_after_visit == FOLLOW_ROUTE:
        paging.cut_burst_at_fault(state, job)
    job.tag, job.arrival_order = job.work, state.header[0].events
    station.present += 1
    change_queue_length(state.queue_lengths[c, k], 1, now)
    if station.kind == NONPREEMPTIVE and station.in_service == station.servers:
        enqueue(state.jobs, state.queues, k, job.priority_level if station.by_priority else 0, j)
    else:
        _start_service(state, station, j)
        if station.kind == PREEMPTIVE and station.in_service > station.servers:
            disciplines.preempt(state.jobs, state.queues, station, j)
    _schedule_next_end(state, k, now)
    return WAIT


@helper
def end_service(state: State, k: int, now: float) -> None:
    """The event SERVICE_END: a job leaves station `k` for its next step, and the first that waits enters service."""
    station = state.stations[k]
    if station.disk != NONE and not disks.end_stage(state, state.disks[station.disk], now):
        return
    _advance_clock(station, now)
    j = station.heap
    job = state.jobs[j]
    station.clock = job.tag  # the same but for rounding, which must not build up
    station.heap = heap_pop(state.jobs, j)
    station.present -= 1
    station.in_service -= 1
    station.total_weight -= job.weight
    state.class_stations[job.customer_class, k].work_done += job.work
    change_queue_length(state.queue_lengths[job.customer_class, k], -1, now)
    if station.present > station.in_service:
        _start_service(state, station, dequeue(state.jobs, state.queues, k))
    _schedule_next_end(state, k, now)
    make_ready(state, j, job.step_after_visit)


@helper
def _advance_clock(station: Record, now: float) -> None:
    """Bring the virtual clock and the busy time up to the present. This must come before any change of speed."""
    elapsed = now - station.updated
    station.clock += station.speed * elapsed
    station.busy_time += min(station.present, station.servers) * elapsed
    station.updated = now


@helper
def _start_service(state: State, station: Record, j: int) -> None:
    """Put job `j`, whose tag is the work that it has left, among those in service."""
    job = state.jobs[j]
    if station.disk != NONE:
        disks.start_request(state, state.disks[station.disk], job)
    is_biased = station.by_priority and station.kind in (SHARING, CAPPED_SHARING)
    job.weight = state.classes[job.customer_class].share if is_biased else 1.0
    job.tag = station.clock + job.tag / job.weight
    station.total_weight += job.weight
    station.in_service += 1
    station.heap = heap_push(state.jobs, station.heap, j)


@helper
def _schedule_next_end(state: State, k: int, now: float) -> None:
    """Set the station's speed for the jobs now present, and its timer for the first of them to finish."""
    station, per_share = state.stations[k], 1.0
    if station.kind == CAPPED_SHARING:
        per_share = disciplines.share_servers(state.jobs, state.classes, state.queue_lengths, station, k)
    if not station.present:
        station.clock, station.speed, station.total_weight = 0.0, 0.0, 0.0  # a small clock rounds less
        set_timer(state, k, math.inf)
        return
    rate = state.rates[station.rates_start + min(station.present, station.rate_count) - 1]
    station.speed = rate / station.total_weight if station.kind == SHARING else rate * per_share
    set_timer(state, k, now + max(state.jobs[station.heap].tag - station.clock, 0.0) / station.speed)

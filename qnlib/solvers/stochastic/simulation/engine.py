"""The simulator's event loop.

An *event* happens when a timer of the calendar falls due, and is all that moves the clock. Its handler may make jobs
ready. Each ready job then takes *steps*, which take no time, until it must wait: at a station, or for memory. An event
costs the logarithms of the number of timers and of one station's jobs. `state` lays out the data, and `initial_state`
fills it in.

To add a kind of event:

1. Name it among the kinds of event in `state`, and add any fields or arrays that it needs there.
2. Give it timers in `initial_state._timers`. If many can be pending at once, such as one for each job, keep them in a
   heap and set a single timer for the earliest, as a station does.
3. Write its handler, `(state, subject, now)`, in the module of its feature. The handler must set its timer again, to
   infinity if nothing is pending. It sets any number of jobs going with `job_lists.make_ready`.
4. Call the handler from `_handle_event`.

To add a step, name it in `state`, write a function that returns the job's next step, and call that from `_take_steps`.
A job reaches it from another step, from `make_ready`, or at the end of a visit (`visits.plan_visit`).

Nothing that the loop calls may allocate memory. New jobs come from a stack of unused ones, and the loop returns for
more before an event that would find too few; so far only an arrival takes one. A seed's results depend on the order of
the random draws, so a model that does not use a feature should draw nothing for it.
"""

from typing import Any

import numpy as np

from qnlib.solvers.stochastic.simulation import guarantees, memory, paging, routing, stations
from qnlib.solvers.stochastic.simulation.event_calendar import ROOT
from qnlib.solvers.stochastic.simulation.state import (
    ARRIVAL,
    BEGIN_FAULT,
    BEGIN_REQUEST,
    COMPLETE_REQUEST,
    END_FAULT,
    END_SWAP,
    FOLLOW_ROUTE,
    GUARANTEE_CHECK,
    NONE,
    SERVICE_END,
    VISIT,
    WAIT,
    Record,
    State,
)
from qnlib.support.compiled import helper, kernel


def advance(state: State, until: float) -> bool:
    """Run to the time `until`, and return True. Return False if it needs more unused jobs first; it can then go on."""
    # With the generator inside the tuple, Numba would work out the type of every array anew, 0.8 ms for each call.
    return _event_loop(state.random, state[1:], until)


@kernel
def _event_loop(random: np.random.Generator, arrays: tuple[Any, ...], until: float) -> bool:
    state = State(random, *arrays)
    header = state.header[0]
    now = 0.0  # jobs are ready on entry only at time 0
    while True:
        while header.ready_jobs != NONE:
            j = header.ready_jobs
            header.ready_jobs = state.jobs[j].next
            _take_steps(state, j, now)
        timer = state.tournament[ROOT]
        now = state.due[timer]
        if now > until:
            return True
        if header.unused_jobs == NONE and state.timers[timer].event_kind == ARRIVAL:
            return False
        header.events += 1
        _handle_event(state, state.timers[timer], now)


@helper
def _handle_event(state: State, timer: Record, now: float) -> None:
    if timer.event_kind == SERVICE_END:
        stations.end_service(state, timer.subject, now)
    elif timer.event_kind == ARRIVAL:
        routing.arrive(state, timer.subject, now)
    elif timer.event_kind == GUARANTEE_CHECK:
        guarantees.check_guarantee(state, timer.subject, now)
    else:
        raise AssertionError("a kind of event has no handler")


@helper
def _take_steps(state: State, j: int, now: float) -> None:
    """Have the ready job `j` take steps until it must wait."""
    job = state.jobs[j]
    step = job.step
    while step != WAIT:
        if step == VISIT:
            step = stations.visit(state, j, now)
        elif step == FOLLOW_ROUTE:
            step = routing.follow_route(state, job)
        elif step == BEGIN_REQUEST:
            step = routing.begin_request(state, j, now)
        elif step == COMPLETE_REQUEST:
            step = routing.complete_request(state, j, now)
        elif step == END_SWAP:
            step = memory.end_swap(state, j, now)
        elif step == BEGIN_FAULT:
            step = paging.begin_fault(job, state.classes[job.customer_class])
        elif step == END_FAULT:
            step = paging.end_fault(job, state.classes[job.customer_class])
        else:
            raise AssertionError("a step has no function")

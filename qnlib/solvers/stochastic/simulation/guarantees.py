"""Guaranteed throughputs: a closed class gets top priority while it has completed less than it is guaranteed.

A request that begins while its class is behind has top priority throughout. A starved class begins no requests, so a
periodic check also promotes one of its waiting jobs.
"""

from qnlib.solvers.stochastic.simulation.event_calendar import set_timer
from qnlib.solvers.stochastic.simulation.job_lists import FIRST, enqueue, make_ready, remove_from_queue
from qnlib.solvers.stochastic.simulation.measurements import change_queue_length
from qnlib.solvers.stochastic.simulation.state import BEGIN_FAULT, FOLLOW_ROUTE, NONE, VISIT, Record, State
from qnlib.solvers.stochastic.simulation.visits import plan_to_resume
from qnlib.support.compiled import helper, outlined

TOP_PRIORITY = 0  # a level above every class's own, which exists only if some class has a guarantee


@helper
def is_behind(customer_class: Record, now: float) -> bool:
    """Return True if the class has completed fewer requests since time 0 than it is guaranteed."""
    behind: bool = customer_class.completions < customer_class.guaranteed_throughput * now
    return behind


@outlined
def check_guarantee(state: State, c: int, now: float) -> None:
    """The event GUARANTEE_CHECK: if class `c` is behind, give top priority to the first waiting job that is found."""
    customer_class = state.classes[c]
    set_timer(state, customer_class.timer, now + 1 / customer_class.guaranteed_throughput)
    if not is_behind(customer_class, now):
        return
    for queue in range(len(state.queues)):
        at_station = queue < len(state.stations)
        j = _remove_waiting_job(state, queue, c, at_station)
        if j != NONE:
            state.jobs[j].priority_level = TOP_PRIORITY
            if at_station:
                _arrive_again(state, j, now)
            else:
                enqueue(state.jobs, state.queues, queue, TOP_PRIORITY, j)
            return


@helper
def _remove_waiting_job(state: State, queue: int, c: int, at_station: bool) -> int:
    """Remove and return the first job of class `c` that can be promoted in this queue, or NONE."""
    level = state.classes[c].priority_level
    ahead, j = NONE, int(state.queues[queue, level, FIRST])
    while j != NONE:
        job = state.jobs[j]
        is_swap_or_fault = at_station and job.step_after_visit not in (FOLLOW_ROUTE, BEGIN_FAULT)
        if job.customer_class == c and not is_swap_or_fault:
            remove_from_queue(state.jobs, state.queues, queue, level, j, ahead)
            break
        ahead, j = j, job.next
    return j


@helper
def _arrive_again(state: State, j: int, now: float) -> None:
    """Have a job taken from a station's queue arrive there anew with the work it has left, so that it can preempt."""
    job = state.jobs[j]
    c, k = job.customer_class, job.station
    state.stations[k].present -= 1
    change_queue_length(state.queue_lengths[c, k], -1, now)
    state.class_stations[c, k].work_done += job.work - job.tag
    plan_to_resume(job, k, job.tag + (job.work_after_fault if job.step_after_visit == BEGIN_FAULT else 0.0))
    make_ready(state, j, VISIT)

"""Memory domains: a request needs one of a fixed number of places, and may have to be swapped in first."""

from qnlib.solvers.stochastic.simulation.job_lists import dequeue, enqueue, make_ready
from qnlib.solvers.stochastic.simulation.measurements import MEMORY_WAIT, change_queue_length
from qnlib.solvers.stochastic.simulation.state import END_SWAP, FOLLOW_ROUTE, NONE, VISIT, WAIT, Record, State
from qnlib.solvers.stochastic.simulation.visits import EXPONENTIAL, plan_special_visit, plan_visit
from qnlib.support.compiled import helper


@helper
def enter_domain(state: State, j: int, now: float) -> int:
    """Put a swap and the wait for a place ahead of a new request's planned first visit. Return its next step."""
    job = state.jobs[j]
    customer_class = state.classes[job.customer_class]
    domain, is_open = state.domains[customer_class.domain], customer_class.arrival_rate != 0
    # Each free place still holds the image of one of the idle customers, who can do without a swap.
    must_swap = domain.swap_center != NONE and (
        is_open or state.random.random() * domain.idle_customers >= domain.free_places
    )
    if not is_open:
        domain.idle_customers -= 1
    if must_swap:
        job.center_after_swap = job.station
        plan_special_visit(job, domain.swap_center, END_SWAP, domain.swap_time, EXPONENTIAL)
        if domain.dedicated_swap:
            return VISIT
    return _take_place(state, j, now)


@helper
def end_swap(state: State, j: int, now: float) -> int:
    """The step END_SWAP: go to the request's first center, once the job has a place."""
    job = state.jobs[j]
    plan_visit(job, job.center_after_swap, FOLLOW_ROUTE)
    return VISIT if job.holds_memory else _take_place(state, j, now)


@helper
def leave_domain(state: State, job: Record, now: float) -> None:
    """Give up the place of a completed request, to the first job that waits for one if there is any."""
    customer_class = state.classes[job.customer_class]
    domain = state.domains[customer_class.domain]
    job.holds_memory = False
    if not customer_class.arrival_rate:
        domain.idle_customers += 1
    admitted = dequeue(state.jobs, state.queues, domain.queue)
    if admitted == NONE:
        domain.free_places += 1
        return
    c = state.jobs[admitted].customer_class
    change_queue_length(state.queue_lengths[c, MEMORY_WAIT], -1, now)
    state.classes[c].active += 1
    make_ready(state, admitted, VISIT)


@helper
def _take_place(state: State, j: int, now: float) -> int:
    """Take a free place and go on to the planned visit, or else queue for a place. Return the next step."""
    job = state.jobs[j]
    customer_class = state.classes[job.customer_class]
    domain = state.domains[customer_class.domain]
    job.holds_memory = True
    if domain.free_places:
        domain.free_places -= 1
        customer_class.active += 1
        return VISIT
    change_queue_length(state.queue_lengths[job.customer_class, MEMORY_WAIT], 1, now)
    enqueue(state.jobs, state.queues, domain.queue, job.priority_level if domain.by_priority else 0, j)
    return WAIT

"""The state of one simulation run, as the arrays that the compiled event loop reads and writes.

A job is one closed customer, or one request of an open class. The stations are the model's centers, followed by one
delay station for think time. Throughout, `j` is the index of a job, `c` of a class, `k` of a station and `d` of a disk.
"""

from typing import Any, NamedTuple

import numpy as np

from qnlib.support.array_types import Floats, Integers, Records

Record = Any  # one element of an array of records; assigning to a field changes the array

NONE = -1  # in place of an index: no job, no station, no domain

# The kinds of event. `engine._handle_event` calls the handler of each.
SERVICE_END, ARRIVAL, GUARANTEE_CHECK = range(3)

# The steps of a job, which take no simulated time. `engine._take_steps` calls the function of each, which
# returns the job's next step. WAIT means that the job has no next step until some event gives it one.
WAIT, VISIT, FOLLOW_ROUTE, BEGIN_REQUEST, COMPLETE_REQUEST, END_SWAP, BEGIN_FAULT, END_FAULT = range(8)

# How a station serves its jobs. NONPREEMPTIVE is first come first served, or priority without preemption. SHARING is
# processor sharing, and biased sharing of one server. CAPPED_SHARING is biased sharing of several.
DELAY, SHARING, CAPPED_SHARING, NONPREEMPTIVE, PREEMPTIVE = range(5)


def _record(**fields: str) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


JOB = _record(
    tag="f8",  # in service, the virtual time at which it will finish; in a station's queue, the work that it has left
    work="f8",  # the whole service time of this visit
    weight="f8",  # its speed relative to the station's virtual clock
    request_start="f8",
    work_after_fault="f8",  # what is left of a CPU burst that a page fault cuts short
    special_mean="f8",  # with `special_stages`, the service time of the next visit, in place of its class's
    special_stages="f8",  # 0 for none
    stream="u8",  # see `streams`
    arrival_order="i8",  # the number of the event that brought it to its station
    station="i8",  # where it is, or where it is about to go
    child="i4",  # its first child in a heap
    next="i4",  # its next sibling in a heap, or the next job in a queue or stack
    customer_class="i4",
    placed_at="i4",  # where its first request starts, whatever its route says, or NONE
    center_after_swap="i4",
    priority_level="i2",  # 0 is served first
    step="i2",  # its next step, while it is on the ready stack
    step_after_visit="i2",
    holds_memory="i2",  # also while it waits for memory
)
STATION = _record(
    kind="i8",
    servers="i8",
    by_priority="i8",  # whether priorities order its queue, or shares weight its jobs
    rates_start="i8",  # in `State.rates`: its speed with 1, 2, ... jobs present. The last holds for any more
    rate_count="i8",
    disk="i8",
    present="i8",
    in_service="i8",
    heap="i8",  # the job in service that will finish first, which is the root of the heap of all in service
    clock="f8",  # the virtual time
    speed="f8",  # of the virtual clock
    updated="f8",  # the real time up to which `clock` and `busy_time` are counted
    total_weight="f8",  # of the jobs in service
    busy_time="f8",  # busy servers × time
    capped="i8",  # under CAPPED_SHARING, whether some job's share is held down to one server
)
CLASS = _record(
    arrival_rate="f8",  # 0 for a closed class
    stream="u8",  # for its arrivals: see `streams`
    think_time="f8",
    share="f8",
    priority_level="i8",
    guaranteed_throughput="f8",
    timer="i8",  # of its next arrival, or of the next check of its guarantee
    domain="i8",
    active="i8",  # requests under way, other than those that have yet to get memory
    paging_cpu="i8",  # the station at which it has page faults, or NONE
    paging_center="i8",
    fault_time="f8",
    lifetimes_start="i8",  # in `State.lifetimes`: the mean CPU time between faults with 1, 2, ... requests active
    lifetime_count="i8",
    total_demand="f8",
    completions="f8",
    shortest_response="f8",
    longest_response="f8",
)
# One class at one station. The service time has two branches, each of some exponential stages (see `distributions`).
CLASS_STATION = _record(
    first_probability="f8",
    first_stages="f8",
    first_mean="f8",
    second_stages="f8",
    second_mean="f8",
    latency_share="f8",  # of a disk's service time; NONE if that is not given in parts, and so uses no path
    transfer_share="f8",
    routes_start="i8",  # in `State.routes`. The routes out of think time are those by which a request starts
    routes_end="i8",
    work_done="f8",
)
# A number of jobs, with its integral over time, which gives the mean queue length.
QUEUE_LENGTH = _record(present="i8", area="f8", updated="f8")
ROUTE = _record(cumulative_probability="f8", center="i8")
DOMAIN = _record(
    free_places="i8",
    by_priority="i8",
    queue="i8",  # in `State.queues`
    swap_center="i8",
    swap_time="f8",
    dedicated_swap="i8",  # whether a job swaps in before it takes a place, rather than after
    idle_customers="i8",  # closed customers that are between requests
)
DISK = _record(
    station="i8",
    rotation="f8",  # 0 without rotational position sensing
    hit_probability="f8",  # of its cache
    dynamic_reconnect="i8",
    paths_start="i8",  # in `State.paths`
    paths_end="i8",
    stage="i8",  # this and the rest describe the request in service
    path="i8",
    path_time="f8",  # how long it will hold a path
    waiting_since="f8",
)
PATH_ELEMENT = _record(held="i8", busy_time="f8")
TIMER = _record(event_kind="i8", subject="i8")  # the subject is the station or class that the event is about
HEADER = _record(events="i8", ready_jobs="i8", unused_jobs="i8")  # a count, and the tops of two stacks of jobs


class State(NamedTuple):
    """Everything that a run knows. The tuple never changes while the event loop runs; the arrays' contents do."""

    random: np.random.Generator
    header: Records  # one HEADER
    timers: Records
    due: Floats  # by timer: when its event will happen, or infinity
    tournament: Integers  # see `event_calendar`
    jobs: Records
    queues: Integers  # (stations, then memory domains) × priority levels × (first job, last job)
    classes: Records
    stations: Records
    class_stations: Records  # classes × stations
    queue_lengths: Records  # classes × (stations, then the wait for memory)
    routes: Records
    rates: Floats
    domains: Records
    lifetimes: Floats
    disks: Records
    paths: Integers  # paths × their elements, padded with NONE
    path_elements: Records
    histogram: Floats  # classes × bins of response time

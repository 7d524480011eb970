"""The two disciplines that must rearrange the jobs in service: preemptive priority, and biased sharing of servers."""

from qnlib.solvers.stochastic.simulation.job_lists import enqueue, enqueue_in_front, heap_push, heap_to_list
from qnlib.solvers.stochastic.simulation.state import NONE, Record
from qnlib.support.array_types import Integers, Records
from qnlib.support.compiled import outlined


@outlined
def preempt(jobs: Records, queues: Integers, station: Record, arrival: int) -> None:
    """The job `arrival` has made one too many in service: queue the last to arrive of the lowest priority."""
    preempted = heap_to_list(jobs, station.heap)
    rest, station.heap = jobs[preempted].next, NONE
    while rest != NONE:
        j, rest = rest, jobs[rest].next
        level, lowest = jobs[j].priority_level, jobs[preempted].priority_level
        if level > lowest or (level == lowest and jobs[j].arrival_order > jobs[preempted].arrival_order):
            j, preempted = preempted, j
        station.heap = heap_push(jobs, station.heap, j)
    job = jobs[preempted]
    job.tag -= station.clock
    station.in_service -= 1
    if preempted == arrival:
        enqueue(jobs, queues, job.station, job.priority_level, preempted)
    else:  # it arrived before all of its level that wait
        enqueue_in_front(jobs, queues, job.station, job.priority_level, preempted)


@outlined
def share_servers(jobs: Records, classes: Records, queue_lengths: Records, station: Record, k: int) -> float:
    """Weight the jobs at station `k` by their shares, but give none more than one server.

    Returns:
        The part of a server that a job gets for each unit of its weight.
    """
    # Capping a class at one server a job leaves more for the rest, which may cap another: so repeat for each class.
    per_share, servers_left = 0.0, 0.0
    for _ in range(len(classes) + 1):
        servers_left, uncapped_shares = float(station.servers), 0.0
        for c in range(len(classes)):
            if classes[c].share * per_share >= 1:
                servers_left -= queue_lengths[c, k].present
            else:
                uncapped_shares += queue_lengths[c, k].present * classes[c].share
        if uncapped_shares:
            per_share = max(per_share, servers_left / uncapped_shares)
    was_capped, station.capped = station.capped, servers_left < station.servers
    if was_capped or station.capped:  # otherwise, as is usual at a busy station, every weight is still its share
        rest, station.heap = heap_to_list(jobs, station.heap), NONE
        while rest != NONE:
            j, rest = rest, jobs[rest].next
            job = jobs[j]
            weight = min(classes[job.customer_class].share, 1 / per_share)
            job.tag = station.clock + (job.tag - station.clock) * job.weight / weight
            job.weight = weight
            station.heap = heap_push(jobs, station.heap, j)
    return per_share

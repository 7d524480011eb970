"""Heaps, queues and stacks of jobs.

A job is in at most one of them at a time, and its own `child` and `next` fields are the links, so none needs room of
its own. A heap is a pairing heap ordered by the jobs' tags, and is known by its root. A queue has one first-in,
first-out list for each priority level.
"""

from qnlib.solvers.stochastic.simulation.state import NONE, State
from qnlib.support.array_types import Integers, Records
from qnlib.support.compiled import helper

FIRST, LAST = 0, 1


@helper
def heap_push(jobs: Records, root: int, j: int) -> int:
    """Add job `j`, with any heap of which it is the root, to a heap that may be empty. Return the new root."""
    if root == NONE:
        return j
    if jobs[j].tag < jobs[root].tag:
        root, j = j, root
    jobs[j].next = jobs[root].child
    jobs[root].child = j
    return root


@helper
def heap_pop(jobs: Records, root: int) -> int:
    """Remove the root of a heap, and return the new root. Its children are merged in pairs, and then the pairs."""
    pairs, child = NONE, jobs[root].child
    jobs[root].child = NONE
    while child != NONE:
        sibling = jobs[child].next
        following = NONE if sibling == NONE else jobs[sibling].next
        pair = heap_push(jobs, sibling, child)
        jobs[pair].next = pairs
        pairs, child = pair, following
    root = NONE
    while pairs != NONE:
        pair, pairs = pairs, jobs[pairs].next
        root = heap_push(jobs, root, pair)
    return root


@helper
def heap_to_list(jobs: Records, root: int) -> int:
    """Take a heap apart into a list linked by `next`, with the largest tag first. Return the first job."""
    first = NONE
    while root != NONE:
        j, root = root, heap_pop(jobs, root)
        jobs[j].next, first = first, j
    return first


@helper
def enqueue(jobs: Records, queues: Integers, queue: int, level: int, j: int) -> None:
    """Put job `j` behind the others of its priority level."""
    jobs[j].next = NONE
    if queues[queue, level, FIRST] == NONE:
        queues[queue, level, FIRST] = j
    else:
        jobs[queues[queue, level, LAST]].next = j
    queues[queue, level, LAST] = j


@helper
def enqueue_in_front(jobs: Records, queues: Integers, queue: int, level: int, j: int) -> None:
    """Put job `j` ahead of the others of its priority level."""
    if queues[queue, level, FIRST] == NONE:
        queues[queue, level, LAST] = j
    jobs[j].next = queues[queue, level, FIRST]
    queues[queue, level, FIRST] = j


@helper
def dequeue(jobs: Records, queues: Integers, queue: int) -> int:
    """Remove and return the first job of the highest priority, or NONE if the queue is empty."""
    for level in range(queues.shape[1]):
        j: int = queues[queue, level, FIRST]
        if j != NONE:
            queues[queue, level, FIRST] = jobs[j].next
            return j
    return NONE


@helper
def remove_from_queue(jobs: Records, queues: Integers, queue: int, level: int, j: int, ahead: int) -> None:
    """Remove job `j`, which stands behind the job `ahead`, or is the first of its level if that is NONE."""
    if ahead == NONE:
        queues[queue, level, FIRST] = jobs[j].next
    else:
        jobs[ahead].next = jobs[j].next
    if queues[queue, level, LAST] == j:
        queues[queue, level, LAST] = ahead


@helper
def make_ready(state: State, j: int, step: int) -> None:
    """Have job `j` take `step` before the next event. Of several ready jobs, the last to become so goes first."""
    header, job = state.header[0], state.jobs[j]
    job.step, job.next = step, header.ready_jobs
    header.ready_jobs = j

"""Disks that share paths to the processor (Lazowska et al., chapter 10).

A request is served in stages. The disk first positions itself, which needs no path. It then reconnects, which needs
every element of one path to be free, and holds that path while it transfers. With rotational position sensing, a disk
that finds no path tries again a rotation later. Without it, the disk waits for a path, and holds it through the
latency as well.
"""

import math

from qnlib.solvers.stochastic.simulation.event_calendar import set_timer
from qnlib.solvers.stochastic.simulation.state import FOLLOW_ROUTE, NONE, Record, State
from qnlib.support.compiled import helper, outlined

POSITIONING, WAITING, TRANSFERRING = range(3)


@helper
def start_request(state: State, disk: Record, job: Record) -> None:
    """Split the work of a job that is entering service into positioning, left in its tag, and time on a path."""
    class_station = state.class_stations[job.customer_class, disk.station]
    disk.stage, disk.path, disk.path_time = POSITIONING, NONE, 0.0
    if class_station.latency_share == NONE or job.step_after_visit != FOLLOW_ROUTE:
        return
    if state.random.random() < disk.hit_probability:  # a cache hit is only a transfer
        job.work *= class_station.transfer_share
        disk.path_time = job.work
    else:
        latency_on_path = 0.0 if disk.rotation else class_station.latency_share
        disk.path_time = job.work * (class_station.transfer_share + latency_on_path)
    job.tag = max(job.work - disk.path_time, 0.0)
    if disk.path_time and not disk.dynamic_reconnect:
        # Static reconnection binds the request to one path now: a free one if there is any.
        disk.path = _choose_free_path(state, disk)
        if disk.path == NONE:
            disk.path = disk.paths_start + int(state.random.random() * (disk.paths_end - disk.paths_start))


@helper
def end_stage(state: State, disk: Record, now: float) -> bool:
    """Move the disk's request on to its next stage. Return True if it has none, and so is complete."""
    if not disk.path_time:
        return True
    if disk.stage != TRANSFERRING:
        _reconnect(state, disk, now)
        return False
    for element in state.paths[disk.path]:
        if element != NONE:
            state.path_elements[element].held = False
            state.path_elements[element].busy_time += disk.path_time
    while True:
        d = _longest_waiting_disk(state)
        if d == NONE:
            return True
        _reconnect(state, state.disks[d], now)


@outlined
def _reconnect(state: State, disk: Record, now: float) -> None:
    """Try for a path, and set the disk's timer for what follows. Time lost to other disks counts as the job's work."""
    station = state.stations[disk.station]
    job = state.jobs[station.heap]
    if disk.stage == WAITING:
        job.work += now - disk.waiting_since
    path = _choose_free_path(state, disk)
    if path != NONE:
        disk.stage, disk.path, delay = TRANSFERRING, path, disk.path_time
        for element in state.paths[path]:
            if element != NONE:
                state.path_elements[element].held = True
    elif disk.rotation:
        job.work += disk.rotation
        delay = disk.rotation
    else:
        disk.stage, disk.waiting_since, delay = WAITING, now, math.inf
    job.tag = station.clock + (now - station.updated) + delay
    set_timer(state, disk.station, now + delay)


@helper
def _longest_waiting_disk(state: State) -> int:
    """Return the disk that has waited longest of those that could have a path now, or NONE."""
    disks, longest = state.disks, NONE
    for d in range(len(disks)):
        earlier = disks[d].stage == WAITING and (
            longest == NONE or disks[d].waiting_since < disks[longest].waiting_since
        )
        if earlier and _choose_free_path(state, disks[d]) != NONE:
            longest = d
    return longest


@helper
def _choose_free_path(state: State, disk: Record) -> int:
    """Return a path at random from those that are free and that the disk's request may use, or NONE."""
    chosen, free_paths = NONE, 0
    for path in range(disk.paths_start, disk.paths_end):
        usable = disk.path == NONE or disk.path == path
        for element in state.paths[path]:
            usable = usable and (element == NONE or not state.path_elements[element].held)
        if usable:
            free_paths += 1
            if free_paths == 1 or state.random.random() * free_paths < 1:
                chosen = path
    return chosen

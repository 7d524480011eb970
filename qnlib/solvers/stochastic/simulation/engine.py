"""The simulator's event loop.

Each station keeps a virtual clock that runs at the speed at which work is being done there, and a heap of the jobs in
service, ordered by the virtual time at which each will finish. A change of speed then costs nothing for the jobs
already present, under every discipline (the virtual time of fair queueing). A tournament tree finds the station with
the earliest event. An event costs the logarithms of the stations and of one queue.
"""

import math

import numpy as np

from qnlib.solvers.stochastic.simulation import disks as stages
from qnlib.support.array_types import Floats, Integers, Records
from qnlib.support.compiled import helper, kernel, outlined

DELAY, SHARING, CAPPED_SHARING, IN_TURN, PREEMPTIVE = range(5)
NONE, DONE, BEGIN = -1, -1, -2
# What a job is doing besides following its route.
ON_ROUTE, ABOUT_TO_FAULT, SWAPPING, FAULTING, RESUMING = range(5)
# The histogram has this many bins to each doubling, and starts this many doublings below the class's total demand.
BINS_PER_OCTAVE, OCTAVES_BELOW, OCTAVES = 32, 12, 44

JOB = np.dtype(
    [("tag", "f8"), ("work", "f8"), ("weight", "f8"), ("start", "f8"), ("left", "f8"), ("ticket", "i8")]
    + [(name, "i4") for name in ("child", "next", "owner", "first", "resident", "level", "errand")],
    align=True,
)
STATION = np.dtype(
    [(name, "f8") for name in ("clock", "speed", "updated", "weights", "busy")]
    + [("disk", "i8")]
    + [
        (name, "i8")
        for name in ("kind", "servers", "ranked", "capped", "rates_from", "rate_count", "present", "serving", "heap")
    ],
    align=True,
)
CLASS = np.dtype(
    [(name, "f8") for name in ("arrival_rate", "think_time", "share", "scale", "completions", "least", "most")]
    + [(name, "f8") for name in ("guarantee", "fault_time")]
    + [(name, "i8") for name in ("level", "domain", "active", "cpu", "pager", "lifetimes_from", "lifetime_count")],
    align=True,
)
# One class at one station. The station after the centers is think time, whose row of routes is the start, and the one
# after that is the wait for memory.
CELL = np.dtype(
    [(name, "f8") for name in ("area", "updated", "work", "chance", "stages_a", "mean_a", "stages_b", "mean_b")]
    + [(name, "f8") for name in ("latency", "transfer")]
    + [(name, "i8") for name in ("present", "routes_from", "routes_to")],
    align=True,
)
ROUTE = np.dtype([("cumulative", "f8"), ("target", "i8")])
DOMAIN = np.dtype(
    [("free", "i8"), ("ranked", "i8"), ("swap_center", "i8"), ("swap_time", "f8"), ("dedicated", "i8"), ("idle", "i8")]
)
COUNTERS = np.dtype([(name, "i8") for name in ("unborn", "spare", "events")])


@helper
def _melded(jobs: Records, first: int, second: int) -> int:
    """Two pairing heaps as one. A job's `child` and `next` are its links, so no heap needs room of its own."""
    if first == NONE:
        return second
    if jobs[second].tag < jobs[first].tag:
        first, second = second, first
    jobs[second].next = jobs[first].child
    jobs[first].child = second
    return first


@helper
def _without_top(jobs: Records, top: int) -> int:
    pairs, node = NONE, int(jobs[top].child)
    jobs[top].child = NONE
    while node != NONE:
        other = int(jobs[node].next)
        following = NONE if other == NONE else int(jobs[other].next)
        pair = _melded(jobs, other, node)
        jobs[pair].next, pairs, node = pairs, pair, following
    heap = NONE
    while pairs != NONE:
        node, pairs = pairs, int(jobs[pairs].next)
        heap = _melded(jobs, heap, node)
    return heap


@helper
def _join(jobs: Records, lines: Integers, line: int, level: int, job: int) -> None:
    jobs[job].next = NONE
    if lines[line, level, 0] == NONE:
        lines[line, level, 0] = job
    else:
        jobs[lines[line, level, 1]].next = job
    lines[line, level, 1] = job


@helper
def _next_in_line(jobs: Records, lines: Integers, line: int) -> int:
    job = NONE
    for level in range(lines.shape[1]):
        if job == NONE and lines[line, level, 0] != NONE:
            job = lines[line, level, 0]
            lines[line, level, 0] = jobs[job].next
    return job


@helper
def _count(cells: Records, c: int, k: int, change: int, now: float) -> None:
    cell = cells[c, k]
    cell.area += cell.present * (now - cell.updated)
    cell.updated, cell.present = now, cell.present + change


@helper
def _set_timer(due: Floats, tree: Integers, timer: int, time: float) -> None:
    due[timer] = time
    node, best = timer + len(due), timer
    while node > 1:
        rival = tree[node ^ 1]
        best = rival if due[rival] < time else best
        time = min(time, due[rival])
        node >>= 1
        tree[node] = best


@outlined
def _unheaped(jobs: Records, heap: int) -> int:
    """The jobs of a heap as a list."""
    chain = NONE
    while heap != NONE:
        job, heap = heap, _without_top(jobs, heap)
        jobs[job].next, chain = chain, job
    return chain


@outlined
def _preempt(jobs: Records, stations: Records, lines: Integers, k: int, arrival: int) -> None:
    """One job too many is in service: the last to arrive of the lowest priority must wait."""
    station, chain = stations[k], _unheaped(jobs, stations[k].heap)
    victim, station.heap = chain, NONE
    chain = int(jobs[chain].next)
    while chain != NONE:
        job, chain = chain, int(jobs[chain].next)
        own, other = jobs[job].level, jobs[victim].level
        if own > other or (own == other and jobs[job].ticket > jobs[victim].ticket):
            job, victim = victim, job
        station.heap = _melded(jobs, station.heap, job)
    level = jobs[victim].level
    jobs[victim].tag -= station.clock  # a waiting job's tag is the work that it has left
    if victim == arrival or lines[k, level, 0] == NONE:
        _join(jobs, lines, k, level, victim)
    else:  # it came before all who wait
        jobs[victim].next, lines[k, level, 0] = lines[k, level, 0], victim


@outlined
def _share_out(jobs: Records, classes: Records, cells: Records, stations: Records, k: int) -> None:
    """Biased sharing of several servers: speeds follow the shares, except that no job can use more than one server."""
    station, unit, servers = stations[k], 0.0, 0.0
    for _ in range(len(classes) + 1):
        servers, shares = float(station.servers), 0.0
        for c in range(len(classes)):
            if classes[c].share * unit >= 1:
                servers -= cells[c, k].present
            else:
                shares += cells[c, k].present * classes[c].share
        unit = max(unit, servers / shares) if shares else unit
    was_capped, station.capped, station.speed = station.capped, servers < station.servers, unit
    if not (was_capped or station.capped):  # the usual case in a crowd: every weight is still its share
        return
    chain, station.heap = _unheaped(jobs, station.heap), NONE
    while chain != NONE:
        job, chain = chain, int(jobs[chain].next)
        weight = min(classes[jobs[job].owner].share, 1 / unit)
        jobs[job].tag = station.clock + (jobs[job].tag - station.clock) * jobs[job].weight / weight
        jobs[job].weight = weight
        station.heap = _melded(jobs, station.heap, job)


@outlined
def _promoted(jobs: Records, stations: Records, cells: Records, lines: Integers, c: int, level: int, now: float) -> int:
    """Gives top priority to a waiting job of class `c`. Returns it if it must arrive again, at station `first`."""
    for line in range(len(lines)):
        before, job = NONE, lines[line, level, 0]
        movable = RESUMING if line >= len(stations) - 1 else ABOUT_TO_FAULT  # a swap or a fault keeps its place
        while job != NONE and (jobs[job].owner != c or jobs[job].errand > movable):
            before, job = job, jobs[job].next
        if job == NONE:
            continue
        if before == NONE:
            lines[line, level, 0] = jobs[job].next
        else:
            jobs[before].next = jobs[job].next
        lines[line, level, 1] = before if lines[line, level, 1] == job else lines[line, level, 1]
        own, jobs[job].level = jobs[job], 0
        if line >= len(stations) - 1:  # it waits for memory
            _join(jobs, lines, line, 0, job)
            return NONE
        stations[line].present -= 1
        _count(cells, c, line, -1, now)
        cells[c, line].work += own.work - own.tag
        own.left, own.errand, own.first = own.tag + (own.left if own.errand else 0.0), RESUMING, line
        return int(job)
    return NONE


@outlined
def _start_on_disk(
    random: np.random.Generator,
    jobs: Records,
    job: int,
    cells: Records,
    disks: Records,
    d: int,
    paths: Integers,
    elements: Records,
) -> None:
    """Cut the job's work down to its first stage. `work` grows again with each later one."""
    disk, own = disks[d], jobs[job]
    cell, disk.hold = cells[own.owner, disk.station], 0.0
    if cell.latency != NONE and own.errand == ON_ROUTE:
        if random.random() < disk.hit_chance:
            own.work *= cell.transfer
            disk.hold = own.work
        else:
            disk.hold = own.work * (cell.transfer + (0.0 if disk.rotation else cell.latency))
        own.tag = max(own.work - disk.hold, 0.0)
    stages.begin(random, disks, d, paths, elements)


@outlined
def _goes_on_at_disk(
    random: np.random.Generator,
    jobs: Records,
    stations: Records,
    disks: Records,
    d: int,
    paths: Integers,
    elements: Records,
    due: Floats,
    tree: Integers,
    now: float,
) -> bool:
    """A stage has ended at disk `d`. Returns False if it was the last, after handing on the path that it held."""
    done = disks[d].stage == stages.TRANSFERRING
    if not disks[d].hold:
        return False
    if done:
        stages.release(disks, d, paths, elements)
        d = stages.longest_waiting(random, disks, paths, elements)
    while d != NONE:
        k = disks[d].station
        station, job = stations[k], jobs[stations[k].heap]
        job.work += now - disks[d].waiting_since if disks[d].stage == stages.WAITING else 0.0
        time = stages.reconnect(random, disks, d, paths, elements, now)
        job.work += disks[d].rotation if disks[d].stage == stages.POSITIONING else 0.0
        job.tag = station.clock + (now - station.updated) + time
        _set_timer(due, tree, k, now + time)
        d = stages.longest_waiting(random, disks, paths, elements) if done else NONE
    return not done


@kernel
def advance(
    until: float,
    random: np.random.Generator,
    counters: Records,
    jobs: Records,
    classes: Records,
    stations: Records,
    cells: Records,
    routes: Records,
    rates: Floats,
    domains: Records,
    disks: Records,
    paths: Integers,
    elements: Records,
    lines: Integers,
    due: Floats,
    tree: Integers,
    histogram: Floats,
) -> bool:
    """Run to the time `until`. Returns False, and can be called again, if it needs room for more jobs first."""
    think, memory, state = len(stations) - 1, len(stations), counters[0]
    admitted, job, target, now = NONE, NONE, NONE, 0.0
    while True:
        # Each turn takes one job into station k or out of it. Between stations, `job` and `target` say what is pending.
        if job == NONE and admitted != NONE:
            job, target, admitted = admitted, int(jobs[admitted].first), NONE
            classes[jobs[job].owner].active += 1
            if jobs[job].errand == SWAPPING:
                target = domains[classes[jobs[job].owner].domain].swap_center
        elif job == NONE and state.unborn:
            state.unborn -= 1
            job = state.unborn
            target = think if classes[jobs[job].owner].think_time and jobs[job].first == NONE else BEGIN
        k = target
        if job == NONE:
            k = tree[1]
            if due[k] > until:
                break
            if k > think and state.spare == NONE:
                return False
            now = due[k]
            state.events += 1
            if k > think and classes[k - memory].guarantee:
                own = classes[k - memory]
                _set_timer(due, tree, k, now + 1 / own.guarantee)
                if own.completions < own.guarantee * now:
                    job = _promoted(jobs, stations, cells, lines, k - memory, own.level, now)
                    target = NONE if job == NONE else int(jobs[job].first)
                continue
            if k > think:
                job, target, state.spare = state.spare, BEGIN, jobs[state.spare].next
                jobs[job].owner = k - memory
                _set_timer(due, tree, k, now + random.standard_exponential() / classes[k - memory].arrival_rate)
            elif stations[k].disk != NONE and _goes_on_at_disk(
                random, jobs, stations, disks, stations[k].disk, paths, elements, due, tree, now
            ):
                continue

        if job != NONE and target == DONE:
            c = jobs[job].owner
            own, time = classes[c], now - jobs[job].start
            own.completions, own.least, own.most = own.completions + 1, min(own.least, time), max(own.most, time)
            octaves = math.log2(max(time / own.scale, 1e-9)) + OCTAVES_BELOW
            histogram[c, min(max(int(octaves * BINS_PER_OCTAVE), 0), histogram.shape[1] - 1)] += 1
            own.active -= 1
            if jobs[job].resident:
                jobs[job].resident = 0
                domains[own.domain].idle += 0 if own.arrival_rate else 1
                admitted = _next_in_line(jobs, lines, think + own.domain)
                if admitted == NONE:
                    domains[own.domain].free += 1
                else:
                    _count(cells, jobs[admitted].owner, memory, -1, now)
            if own.arrival_rate:
                jobs[job].next, state.spare, job = state.spare, job, NONE
            target = think if own.think_time else BEGIN
            continue

        leaving = job == NONE
        if leaving or target != BEGIN:
            station = stations[k]
            station.clock += station.speed * (now - station.updated)
            station.busy += min(station.present, station.servers) * (now - station.updated)
            station.updated, starting = now, job
            if leaving:
                job, starting = station.heap, NONE
                station.clock, station.heap = jobs[job].tag, _without_top(jobs, job)
                station.present, station.serving = station.present - 1, station.serving - 1
                station.weights -= jobs[job].weight
                cells[jobs[job].owner, k].work += jobs[job].work
                if station.present > station.serving:
                    starting = _next_in_line(jobs, lines, k)
            else:
                cell = cells[jobs[job].owner, k]
                first = cell.chance == 1 or random.random() < cell.chance
                phases, work = (cell.stages_a, cell.mean_a) if first else (cell.stages_b, cell.mean_b)
                own, errand = classes[jobs[job].owner], jobs[job].errand
                if errand == RESUMING:
                    phases, work, jobs[job].errand = math.inf, jobs[job].left, ON_ROUTE
                elif errand != ON_ROUTE:
                    phases, work = 1.0, own.fault_time if errand == FAULTING else domains[own.domain].swap_time
                if phases == 1:
                    work *= random.standard_exponential()
                elif phases < math.inf:
                    work *= random.standard_gamma(phases) / phases
                if k == own.cpu and jobs[job].errand == ON_ROUTE:
                    lifetime = rates[own.lifetimes_from + min(own.active, own.lifetime_count) - 1]
                    to_fault = lifetime * random.standard_exponential()
                    if to_fault < work:
                        work, jobs[job].left, jobs[job].errand = to_fault, work - to_fault, ABOUT_TO_FAULT
                jobs[job].work, jobs[job].tag, jobs[job].ticket = work, work, state.events
                station.present += 1
                if station.kind == IN_TURN and station.serving == station.servers:
                    _join(jobs, lines, k, jobs[job].level * station.ranked, job)
                    starting = NONE
            _count(cells, jobs[job].owner, k, -1 if leaving else 1, now)
            if starting != NONE:
                if station.disk != NONE:
                    _start_on_disk(random, jobs, starting, cells, disks, station.disk, paths, elements)
                weight = (
                    classes[jobs[starting].owner].share
                    if station.kind in (SHARING, CAPPED_SHARING) and station.ranked
                    else 1.0
                )
                jobs[starting].weight, jobs[starting].tag = weight, station.clock + jobs[starting].tag / weight
                station.weights, station.serving = station.weights + weight, station.serving + 1
                station.heap = _melded(jobs, station.heap, starting)
            if station.kind == PREEMPTIVE and station.serving > station.servers:
                _preempt(jobs, stations, lines, k, job)
                station.serving -= 1
            elif station.kind == CAPPED_SHARING:
                _share_out(jobs, classes, cells, stations, k)
            if station.present:
                speed = rates[station.rates_from + min(station.present, station.rate_count) - 1]
                if station.kind == CAPPED_SHARING:
                    station.speed *= speed
                else:
                    station.speed = speed / station.weights if station.kind == SHARING else speed
                _set_timer(due, tree, k, now + max(jobs[station.heap].tag - station.clock, 0.0) / station.speed)
            else:
                station.clock, station.speed, station.weights = 0.0, 0.0, 0.0
                _set_timer(due, tree, k, math.inf)
            if not leaving:
                job = NONE
                continue
        else:
            k = think

        c, errand = jobs[job].owner, jobs[job].errand
        own = classes[c]
        asks_for_room = k == think
        if errand == ABOUT_TO_FAULT:
            jobs[job].errand, target = FAULTING, own.pager
        elif errand == FAULTING:
            jobs[job].errand, target = RESUMING, own.cpu
        elif errand == SWAPPING:
            jobs[job].errand, target, asks_for_room = ON_ROUTE, jobs[job].first, domains[own.domain].dedicated != 0
        else:
            route, end = cells[c, k].routes_from, cells[c, k].routes_to
            if route < end and routes[route].cumulative < 1:
                drawn = random.random()
                while route < end and routes[route].cumulative <= drawn:
                    route += 1
            target = routes[route].target if route < end else DONE
        if k == think:
            if jobs[job].ticket == NONE and jobs[job].first != NONE:  # its first request starts where it was placed
                target = jobs[job].first
            jobs[job].start, jobs[job].level = now, 0 if own.completions < own.guarantee * now else own.level
            if own.domain != NONE and target != DONE:
                domain, jobs[job].first = domains[own.domain], target
                # Each free place still holds the image of one of the idle customers.
                if domain.swap_center != NONE and (own.arrival_rate or random.random() * domain.idle >= domain.free):
                    jobs[job].errand = SWAPPING
                    asks_for_room, target = not domain.dedicated, domain.swap_center
                domain.idle -= 0 if own.arrival_rate else 1
        if asks_for_room and own.domain != NONE and target != DONE:
            domain, jobs[job].resident = domains[own.domain], 1
            if not domain.free:
                _count(cells, c, memory, 1, now)
                _join(jobs, lines, think + own.domain, jobs[job].level * domain.ranked, job)
                job = NONE
                continue
            domain.free -= 1
        own.active += asks_for_room
    return True

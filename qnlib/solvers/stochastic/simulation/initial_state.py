"""Turns a process into the state of a simulation run at time 0."""

from collections.abc import Sequence

import numpy as np

from qnlib.solvers.interpretation.parts import Station
from qnlib.solvers.stochastic.process import Process
from qnlib.solvers.stochastic.simulation import state as layout
from qnlib.solvers.stochastic.simulation.event_calendar import tournament_of
from qnlib.solvers.stochastic.simulation.measurements import BINS
from qnlib.solvers.stochastic.simulation.state import NONE, State
from qnlib.support import limits
from qnlib.support.array_types import Floats, Integers, Records
from qnlib.support.distributions import Branch

FIRST_UNUSED_JOBS = 256
MOST_JOBS = 2 * limits.SIMULATED_CUSTOMERS


def initial_state(
    process: Process, random: np.random.Generator, placed_at: Sequence[int], total_demands: Floats
) -> State:
    """Return the state with no open customers present, and every closed customer ready to start.

    `placed_at` gives, by class, the center at which all its closed customers start. Where it is NONE, they start by
    thinking, or else by beginning a request. `total_demands` place each class's histogram, so that runs with different
    service times can share its bins.
    """
    populations, priorities = process.populations, _priorities(process)
    classes = _classes(process, priorities)
    classes["total_demand"] = total_demands
    stations, rates = _stations([*process.stations, Station("delay")])
    class_stations, routes = _class_stations(process)
    lifetimes = _set_up_paging(process, populations, classes)
    disks, paths = _set_up_disks(process, stations, class_stations)
    timers, due = _timers(random, len(stations), classes)
    jobs = _closed_customers(process, populations, placed_at)
    header = np.zeros(1, layout.HEADER)
    header["ready_jobs"], header["unused_jobs"] = 0 if len(jobs) else NONE, NONE
    state = State(
        random=random,
        header=header,
        timers=timers,
        due=due,
        tournament=tournament_of(due),
        jobs=jobs,
        queues=np.full((len(stations) + len(process.domains), len(priorities), 2), NONE),
        classes=classes,
        stations=stations,
        class_stations=class_stations,
        queue_lengths=np.zeros((len(classes), len(stations) + 1), layout.QUEUE_LENGTH),
        routes=routes,
        rates=rates,
        domains=_domains(process, populations, first_queue=len(stations)),
        lifetimes=lifetimes,
        disks=disks,
        paths=paths,
        path_elements=np.zeros(process.elements, layout.PATH_ELEMENT),
        histogram=np.zeros((len(classes), BINS)),
    )
    return with_more_jobs(state, FIRST_UNUSED_JOBS)


def give_streams(state: State, seed: np.random.SeedSequence) -> None:
    """Give each class and each closed customer a stream of its own, which does not depend on the other populations."""
    for c, class_seed in enumerate(seed.spawn(len(state.classes))):
        # The unused jobs count as class 0's. They are given another stream when they arrive.
        own = np.flatnonzero(state.jobs["customer_class"] == c)
        first, *others = class_seed.generate_state(1 + len(own), np.uint64) | np.uint64(1)
        state.classes["stream"][c], state.jobs["stream"][own] = first, others


def with_more_jobs(state: State, count: int) -> State:
    """Return the state with `count` more unused jobs. It shares its other arrays with `state`, which is then spent."""
    first = len(state.jobs)
    added = _linked_jobs(first, count)
    added["next"][-1], state.header["unused_jobs"] = state.header["unused_jobs"][0], first
    return state._replace(jobs=np.concatenate([state.jobs, added], dtype=layout.JOB))


def _linked_jobs(first: int, count: int) -> Records:
    """Return blank jobs, to be numbered from `first`, linked as a stack with the first on top."""
    jobs = np.zeros(count, layout.JOB)
    jobs["child"], jobs["placed_at"], jobs["next"] = NONE, NONE, first + 1 + np.arange(count)
    jobs["next"][-1:] = NONE
    return jobs


def _closed_customers(process: Process, populations: tuple[int, ...], placed_at: Sequence[int]) -> Records:
    jobs = _linked_jobs(0, sum(populations))
    class_of_job = np.repeat(np.arange(len(populations)), populations)
    jobs["customer_class"], jobs["placed_at"] = class_of_job, np.array(placed_at)[class_of_job]
    has_think_time = np.array([bool(customer_class.think_time) for customer_class in process.classes])
    thinks_first = has_think_time[class_of_job] & (jobs["placed_at"] == NONE)
    jobs["step"] = np.where(thinks_first, layout.VISIT, layout.BEGIN_REQUEST)
    jobs["station"], jobs["step_after_visit"] = len(process.stations), layout.BEGIN_REQUEST
    return jobs


def _timers(random: np.random.Generator, station_count: int, classes: Records) -> tuple[Records, Floats]:
    """Return the timers and when each is first due, and tell each class which is its own."""
    planned = [(layout.SERVICE_END, k, np.inf) for k in range(station_count)]
    for c, customer_class in enumerate(classes):
        customer_class["timer"] = len(planned)
        if guarantee := customer_class["guaranteed_throughput"]:
            planned.append((layout.GUARANTEE_CHECK, c, 1 / guarantee))
        else:
            rate = customer_class["arrival_rate"]
            planned.append((layout.ARRIVAL, c, random.exponential(1 / rate) if rate else np.inf))
    power_of_two = 1 << (len(planned) - 1).bit_length()
    due = np.full(power_of_two, np.inf)
    due[: len(planned)] = [time for _, _, time in planned]
    return np.array([(kind, subject) for kind, subject, _ in planned], layout.TIMER), due


def _priorities(process: Process) -> list[float]:
    """Return the priority of each level, from the highest. Guarantees have a level above every class's own."""
    priorities: list[float] = sorted({customer_class.priority for customer_class in process.classes}, reverse=True)
    has_guarantees = any(customer_class.guaranteed_throughput for customer_class in process.classes)
    return [np.inf, *priorities] if has_guarantees else priorities


def _classes(process: Process, priorities: list[float]) -> Records:
    records = np.zeros(len(process.classes), layout.CLASS)
    for record, customer_class in zip(records, process.classes, strict=True):
        record["arrival_rate"] = customer_class.load if customer_class.is_open else 0
        record["think_time"] = customer_class.think_time
        record["share"] = customer_class.share
        record["priority_level"] = priorities.index(customer_class.priority)
        record["guaranteed_throughput"] = customer_class.guaranteed_throughput
    records["domain"] = process.domain_of
    records["paging_cpu"], records["shortest_response"] = NONE, np.inf
    return records


def _stations(stations: list[Station]) -> tuple[Records, Floats]:
    """Return the stations' records, and their rates one after another."""
    records, all_rates = np.zeros(len(stations), layout.STATION), list[float]()
    for record, station in zip(records, stations, strict=True):
        rates = _rates(station)
        record["kind"], record["servers"] = _kind(station), station.servers
        record["by_priority"] = station.discipline not in ("ps", "fcfs")
        record["rates_start"], record["rate_count"] = len(all_rates), len(rates)
        all_rates += rates
    records["heap"], records["disk"] = NONE, NONE
    return records, np.array(all_rates, float)


def _kind(station: Station) -> int:
    return {
        "delay": layout.DELAY,
        "ps": layout.SHARING,
        "biased_ps": layout.SHARING if station.servers == 1 else layout.CAPPED_SHARING,
        "fcfs": layout.NONPREEMPTIVE,
        "nonpreemptive_priority": layout.NONPREEMPTIVE,
        "priority": layout.PREEMPTIVE,
    }[station.discipline]


def _rates(station: Station) -> Sequence[float]:
    """Return the speed with 1, 2, ... jobs present: of the whole station under SHARING, and otherwise of one server."""
    if station.multipliers:
        return station.multipliers
    busy_servers = range(1, station.servers + 1)
    if _kind(station) == layout.SHARING:
        return [station.pace(busy) * busy for busy in busy_servers]
    return [station.pace(busy) for busy in (busy_servers if station.interference else [1])]


def _class_stations(process: Process) -> tuple[Records, Records]:
    """Return each class's service time at each station, and the routes out of them all one after another."""
    think_station = len(process.stations)
    think_times = {
        (c, think_station): (Branch(1, 1, customer_class.think_time),)
        for c, customer_class in enumerate(process.classes)
    }
    records = np.zeros((len(process.classes), think_station + 1), layout.CLASS_STATION)
    records["latency_share"] = NONE
    routes: list[tuple[float, int]] = []
    for (c, k), branches in (process.times | think_times).items():
        record, probabilities = records[c, k], process.routes[c, k]
        record["first_probability"], record["first_stages"], record["first_mean"] = branches[0]
        _, record["second_stages"], record["second_mean"] = branches[-1]
        centers = np.flatnonzero(probabilities)
        record["routes_start"], record["routes_end"] = len(routes), len(routes) + len(centers)
        routes += zip(probabilities[centers].cumsum().tolist(), centers.tolist(), strict=True)
    return records, np.array(routes, layout.ROUTE)


def _domains(process: Process, populations: tuple[int, ...], first_queue: int) -> Records:
    records = np.zeros(len(process.domains), layout.DOMAIN)
    for index, (record, domain) in enumerate(zip(records, process.domains, strict=True)):
        record["free_places"], record["by_priority"] = domain.capacity, domain.by_priority
        record["swap_center"], record["swap_time"] = domain.swap_center, domain.swap_time
        record["dedicated_swap"], record["queue"] = domain.dedicated, first_queue + index
        record["idle_customers"] = np.dot(populations, np.equal(process.domain_of, index))
    return records


def _set_up_paging(process: Process, populations: tuple[int, ...], classes: Records) -> Floats:
    """Fill in the classes' paging fields, and return their lifetimes (CPU times between faults) one after another."""
    all_lifetimes = np.zeros(0)
    for c, faults in process.faults.items():
        most_active = populations[c] or MOST_JOBS
        if process.domain_of[c] != NONE:
            most_active = min(most_active, int(process.domains[process.domain_of[c]].capacity))
        frames_each = faults.frames / np.arange(1, most_active + 1)
        lifetimes = np.interp(frames_each, *faults.lifetime.T)
        # The last lifetime holds for any more active requests, so its repeats can go.
        last_different = np.flatnonzero(lifetimes != lifetimes[-1]).max(initial=-1)
        lifetimes = lifetimes[: last_different + 2]
        record = classes[c]
        record["paging_cpu"], record["paging_center"], record["fault_time"] = (
            faults.cpu,
            faults.center,
            faults.fault_time,
        )
        record["lifetimes_start"], record["lifetime_count"] = len(all_lifetimes), len(lifetimes)
        all_lifetimes = np.concatenate([all_lifetimes, lifetimes])
    return all_lifetimes


def _set_up_disks(process: Process, stations: Records, class_stations: Records) -> tuple[Records, Integers]:
    """Fill in the disk fields of the stations and of the classes there, and return the disks and all their paths."""
    records, paths = np.zeros(len(process.disks), layout.DISK), list[tuple[int, ...]]()
    for d, (k, disk) in enumerate(process.disks.items()):
        record = records[d]
        record["station"], stations["disk"][k] = k, d
        record["rotation"], record["hit_probability"] = disk.rotation, disk.hit_chance
        record["dynamic_reconnect"] = disk.dynamic
        record["paths_start"], record["paths_end"] = len(paths), len(paths) + len(disk.paths)
        paths += disk.paths
        for c, shares in disk.parts.items():
            class_stations["latency_share"][c, k], class_stations["transfer_share"][c, k] = shares
    padded = np.full((len(paths), max(map(len, paths), default=0)), NONE, np.int64)
    for row, path in zip(padded, paths, strict=True):
        row[: len(path)] = path
    return records, padded

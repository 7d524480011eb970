"""The applications' errors on seeded random systems: python -m tests.benchmarks.application_accuracy"""

import numpy as np

from qnlib import applications
from tests.applications import oracles
from tests.builders import one_class, terminal

SYSTEMS = 40


def errors(found, expected):
    return [own / true - 1 for own, true in zip(found, expected, strict=True)]


def system(random, users, servers=1):
    """A CPU and a disk, at a third to twice the load of the knee."""
    demands = random.uniform(0.2, 1, 2) * [servers, 1]
    think_time = users * (demands / [servers, 1]).max() / np.exp(random.uniform(np.log(1 / 3), np.log(2)))
    part = terminal("users", users, think_time)
    return one_class(part, {"CPU": demands[0], "Disk": demands[1]}, {"CPU": {"servers": servers}}), demands, think_time


def pacing(random):
    times, window = random.uniform(0.5, 1, random.integers(2, 5)), int(random.integers(2, 6))
    rate = random.uniform(0.3, 3)
    found = applications.window_flow_control(times, rate, window, pacing=True)
    return errors((found.throughput, found.transit_time), oracles.paced_path(times, rate, window))


def ethernet(random, longest_slot=0.1, fixed_length=False):
    stations, slot = int(random.integers(2, 41)), longest_slot * 10 ** random.uniform(-1, 0)
    think_time = stations / random.uniform(0.2, 2)
    plain = one_class(terminal("stations", stations, think_time), {"Wire": 1})
    found = applications.contended_ethernet(plain, "Wire", stations=stations, packet_time=1, slot_time=slot)
    expected = oracles.slotted_channel(stations, think_time, 1, slot, 60_000, fixed_length=fixed_length)
    return errors(found.system.iloc[:2], expected)


def locks(random):
    count, servers = int(random.integers(1, 3)), int(random.choice([1, 2, 4]))
    users = int(random.integers(2, 13 if count == 1 else 8))
    model, demands, think_time = system(random, users, servers)
    unlocked, *locked = random.dirichlet(np.ones(count + 1), 2).T * demands
    found = applications.software_locks(model, {str(i): {"CPU": a, "Disk": b} for i, (a, b) in enumerate(locked)})
    expected = oracles.locked_system(users, think_time, [servers, 1], unlocked, locked)
    return errors((found.throughput, found.response_time), expected)


def concurrency(random, same_items=False):
    users, reads, writes = (int(random.integers(*ends)) for ends in ((2, 31), (0, 9), (1, 6)))
    model, demands, think_time = system(random, users)
    # Two transactions conflict with a chance of about 1% to 40%.
    items = int(writes * (writes + 2 * reads) / 10 ** random.uniform(-2, -0.3))
    delay, wasted = demands.sum() * random.uniform(0.5, 3), demands[0] * random.uniform(0, 0.2)
    found = applications.concurrency_control(
        model, items=items, reads=reads, writes=writes, restart_delay=delay, abort_demands={"CPU": wasted}
    )
    expected = oracles.aborting_database(
        users, think_time, demands.tolist(), items, reads, writes, delay, wasted, 20_000, same_items=same_items
    )
    return errors((found.throughput, found.response_time, found.abort_probability), expected)


def background(random):
    users = int(random.integers(1, 11))
    model, demands, think_time = system(random, users)
    task_time, chance = demands[1] * random.uniform(0.1, 1.5), random.uniform(0.2, 1)
    found = applications.background_work(model, {"Disk": task_time}, tasks_per_request=chance).classes
    expected = oracles.spawning_system(users, think_time, demands, 1, task_time, chance)
    return errors((found["throughput"].iloc[0], *found["response_time"]), expected)


CASES = {
    "Pacing": pacing,
    "Ethernet": ethernet,
    "Ethernet, long slots": lambda random: ethernet(random, longest_slot=1),
    "Ethernet, packets of one length": lambda random: ethernet(random, fixed_length=True),
    "Locks": locks,
    "Aborts (third: abort probability)": concurrency,
    "Aborts, retrying the same items": lambda random: concurrency(random, True),
    "Background (third: a task's response time)": background,
}

if __name__ == "__main__":
    print("Errors in throughput and response time: mean size (lowest to highest)")
    for name, case in CASES.items():
        columns = np.array([case(np.random.default_rng(seed)) for seed in range(SYSTEMS)]).T
        print(name, *(f"{abs(own).mean():.1%} ({own.min():+.1%} to {own.max():+.1%})" for own in columns), sep=" | ")

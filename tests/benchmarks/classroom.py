"""Thirty visitors edit their own models on one server, every five seconds or so, for six minutes.

python -m tests.benchmarks.classroom [--checks] [MINUTES]. In the last third two more join them: one keeps changing a
model whose exact solution takes minutes, and one runs a long simulation. Every answer is checked against the textbook's
recursion.

With --checks, every model has a pool, so that each edit starts a check by simulation. The visitors then take turns
between a server with background checks and one without, so that both see the same noise.
"""

import contextlib
import os
import random
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil

from qnlib.dashboard.panels.jobs import CHECKS_VARIABLE
from tests.benchmarks.visitor import Visitor
from tests.benchmarks.workloads import uniform
from tests.browser.driver import serving
from tests.builders import domain, one_class, terminal, transaction
from tests.oracles import textbook_mva

STUDENTS, PAUSE, PERIODS = 30, 5, 6
TURN_SECONDS = 20
COMMAND = [sys.executable, "-m", "qnlib", "app"]


def random_system(dice):
    """The demands by center, and the number of users."""
    demands = {f"k{k}": round(dice.uniform(0.01, 0.2), 4) for k in range(dice.randint(2, 8))}
    return demands, dice.randint(5, 80)


def student(address, number, over):
    dice, times = random.Random(number), []
    centers, users = random_system(dice)
    visitor = Visitor(address, one_class(terminal("users", users, 5), centers, name=f"Student {number}"))
    times.append((time.monotonic(), visitor.run()))
    while not over.wait(dice.uniform(0, 2 * PAUSE)):
        think_time = round(dice.uniform(1, 20), 3)
        visitor.type("classes", "think_time", str(think_time))
        times.append((time.monotonic(), visitor.run()))
        assert [heading.body for heading in visitor.of_kind("heading")] == [f"Student {number}"]
        shown = float(visitor.figures()[0]["text"].partition("/")[0])
        assert abs(shown / textbook_mva(list(centers.values()), think_time, users) - 1) < 1e-3
    visitor.socket.close()
    return times


def huge_model(address, over):
    visitor = Visitor(address, uniform("", "mva", 20, [120] * 4).model())
    visitor.run()
    visitor.set("selectbox", "Method", string_value="Exact MVA")
    for think_time in range(2, 10_000):
        visitor.type("classes", "think_time", str(think_time / 10))
        visitor.send()
        visitor.idle(PAUSE)
        if over.is_set():
            break
    visitor.set("selectbox", "Method", string_value="Automatic")
    visitor.run()  # it is not stuck behind its own abandoned work
    visitor.socket.close()


def long_simulation(address, over):
    visitor = Visitor(address, one_class(transaction("arrivals", 0.995), {"CPU": 1}), "verify")
    visitor.run()
    visitor.set("number_input", "Precision ± (%)", double_value=0.05)
    visitor.set("number_input", "Time limit (s)", double_value=600)
    visitor.run()
    visitor.set("button", "Verify", trigger_value=True)
    while not over.is_set():
        visitor.run()
        visitor.widgets = {key: value for key, value in visitor.widgets.items() if "trigger_value" not in value}
        assert visitor.of_kind("progress")
        over.wait(PAUSE)
    visitor.socket.close()


def student_with_pool(addresses, number, began, turns):
    """For each edit after the first turn at each server: the server, the seconds to redraw, and those to a check."""
    dice, rows = random.Random(number), []
    centers, users = random_system(dice)
    system = one_class(terminal("users", users, 5), centers, memory=[domain(dice.randint(3, 8), "users")])
    visitors = [Visitor(address, system) for address in addresses]
    for visitor in visitors:
        visitor.run()
    while (turn := int((time.monotonic() - began) // TURN_SECONDS)) < turns:
        visitor = visitors[turn % 2]
        visitor.type("classes", "think_time", f"{dice.uniform(1, 20):.3f}")
        row = turn % 2, visitor.run(), visitor.watch(dice.uniform(0, 2 * PAUSE)) or np.nan
        rows += [row] if turn >= 2 else []
    for visitor in visitors:
        visitor.socket.close()
    return rows


def with_and_without_checks(minutes):
    with contextlib.ExitStack() as stack, ThreadPoolExecutor(STUDENTS) as pool:
        environments = (os.environ | {CHECKS_VARIABLE: switch} for switch in ("off", "on"))
        addresses = [stack.enter_context(serving(COMMAND, environment=each)) for each in environments]
        began, turns = time.monotonic(), 2 + 60 * minutes // TURN_SECONDS
        students = [pool.submit(student_with_pool, addresses, number, began, turns) for number in range(STUDENTS)]
        has_checks, redraws, checks = np.array([row for own in students for row in own.result()]).T
        workers = [child for server in psutil.Process().children() for child in server.children()]
        memory = [round(each.memory_info().rss / 1e6) for each in workers if each.status() != psutil.STATUS_ZOMBIE]
    off, on = (1000 * np.percentile(redraws[has_checks == switch], [50, 95]) for switch in (0, 1))
    for name, without, with_checks in zip(("Median", "95th percentile"), off, on, strict=True):
        print(f"{name}: {with_checks:.0f} ms with checks, {without:.0f} ms without: {with_checks / without:.2f}×")
    print(
        f"{np.isfinite(checks).sum()} of {has_checks.sum():.0f} edits were checked before the next, "
        f"after a median of {np.nanmedian(checks):.1f} s. The workers hold {memory} MB."
    )


def with_heavy_visitors(minutes):
    period, over = 60 * minutes / PERIODS, threading.Event()
    with serving(COMMAND) as address, ThreadPoolExecutor(STUDENTS + 2) as pool:
        (server,), began, usage = psutil.Process().children(), time.monotonic(), []
        students, others = [pool.submit(student, address, number, over) for number in range(STUDENTS)], []
        server.cpu_percent()
        for count in range(PERIODS):
            if count == PERIODS * 2 // 3:
                others = [pool.submit(other, address, over) for other in (huge_model, long_simulation)]
            time.sleep(period)
            usage.append((server.memory_info().rss / 1e6, server.cpu_percent() / 100))
        over.set()
        when, seconds = np.array([row for own in students for row in own.result()]).T
        for other in others:
            other.result()
    print("| Until second | Answers | Median (ms) | 95th percentile | Worst | Memory (MB) | Busy cores |")
    for count, (memory, cores) in enumerate(usage):
        own = 1000 * seconds[(when - began) // period == count]
        times = " | ".join(f"{value:,.0f}" for value in np.percentile(own, [50, 95, 100]))
        print(f"| {(count + 1) * period:.0f} | {len(own)} | {times} | {memory:.0f} | {cores:.1f} |")


if __name__ == "__main__":
    lengths = [float(word) for word in sys.argv[1:] if word != "--checks"]
    (with_and_without_checks if "--checks" in sys.argv else with_heavy_visitors)(*lengths or [6])

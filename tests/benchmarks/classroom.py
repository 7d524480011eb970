"""Thirty visitors edit their own models on one server, every five seconds or so, for six minutes.

python -m tests.benchmarks.classroom [MINUTES]. In the last third two more join them: one keeps changing a model whose
exact solution takes minutes, and one runs a long simulation. Every answer is checked against the textbook's recursion.
"""

import random
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil

from tests.benchmarks.visitor import Visitor
from tests.benchmarks.workloads import uniform
from tests.browser.driver import serving
from tests.builders import one_class, terminal, transaction
from tests.oracles import textbook_mva

STUDENTS, PAUSE, PERIODS = 30, 5, 6


def student(address, number, over):
    dice, times = random.Random(number), []
    demands = [round(dice.uniform(0.01, 0.2), 4) for _ in range(dice.randint(2, 8))]
    centers, users = {f"k{k}": demand for k, demand in enumerate(demands)}, dice.randint(5, 80)
    visitor = Visitor(address, one_class(terminal("users", users, 5), centers, name=f"Student {number}"))
    times.append((time.monotonic(), visitor.run()))
    while not over.wait(dice.uniform(0, 2 * PAUSE)):
        think_time = round(dice.uniform(1, 20), 3)
        visitor.type("classes", "think_time", str(think_time))
        times.append((time.monotonic(), visitor.run()))
        assert [heading.body for heading in visitor.of_kind("heading")] == [f"Student {number}"]
        shown = float(visitor.of_kind("metric")[0].body.partition("/")[0])
        assert abs(shown / textbook_mva(demands, think_time, users) - 1) < 1e-3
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


if __name__ == "__main__":
    period, over = 60 * float(sys.argv[1] if len(sys.argv) > 1 else 6) / PERIODS, threading.Event()
    with serving([sys.executable, "-m", "qnlib", "app"]) as address, ThreadPoolExecutor(STUDENTS + 2) as pool:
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

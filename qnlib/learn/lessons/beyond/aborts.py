"""Database concurrency control."""

import numpy as np

from qnlib.applications import concurrency_control
from qnlib.learn.lessons import networks
from qnlib.learn.lessons.frame import Answer, Formula, Inputs, Lesson, Screen, Slider, tex
from qnlib.model.model import Model
from qnlib.presentation.charts import style
from qnlib.presentation.charts.lesson import BLUE, chart, current_point, line
from qnlib.solvers.solve import solve
from qnlib.support.wording import figure, percentage

THINK_TIME, CPU_DEMAND, STORAGE_DEMAND, ABORT_DEMAND = 1.0, 0.01, 0.2, 0.002
MAX_USERS = 300


def _database(users: int, aborts: float = 0, delay: float = 0) -> Model:
    """The database, with the demands of `aborts` aborted attempts added to each commit."""
    return networks.one_class(
        "Transactions that abort",
        networks.closed_class(users, THINK_TIME),
        {"CPU": CPU_DEMAND + aborts * ABORT_DEMAND, "Storage": STORAGE_DEMAND, "Restart delay": aborts * delay},
        {"Storage": {"type": "delay"}, "Restart delay": {"type": "delay"}},
        description=f"From a lesson on the Learn page. The demands include the aborts with {users} users. They are "
        "not updated if you change the load.",
    )


def _answer(inputs: Inputs) -> Answer:
    users, items, writes, delay = (
        inputs.integer("users"),
        inputs.integer("items"),
        inputs.integer("writes"),
        inputs["delay"],
    )
    counts = sorted({users, *np.linspace(1, MAX_USERS, 21).round().astype(int).tolist()})
    results = {
        count: concurrency_control(
            _database(count), items=items, writes=writes, restart_delay=delay, abort_demands={"CPU": ABORT_DEMAND}
        )
        for count in counts
    }
    without_conflicts, current = (
        {count: solve(_database(count)).system["throughput"] for count in counts},
        results[users],
    )
    traces = [
        line("With aborts", counts, [result.throughput for result in results.values()], BLUE),
        line("Without conflicts", counts, list(without_conflicts.values()), style.GREY, "dash"),
        current_point(users, current.throughput),
    ]
    aborts = current.attempts - 1
    cpu_demand = CPU_DEMAND + aborts * ABORT_DEMAND
    return Answer(
        f"About {percentage(current.abort_probability)} of attempts abort. The database commits "
        f"{figure(current.throughput, 3)} transactions a second, against "
        f"{figure(without_conflicts[users], 3)} without conflicts.",
        chart(traces, style.axis("Users", MAX_USERS + 3), style.axis("Commits per second")),
        (
            Formula(
                "With n others holding locks",
                rf"1 - p = \tbinom{{I - nw}}{{w}} / \tbinom{{I}}{{w}} = {tex(1 / current.attempts, 3)}, "
                rf"\text{{ with }} I = {tex(items)},\ w = {writes},\ n = {tex(current.active_met, 3)}",
            ),
            Formula("Aborts per commit", rf"a = p / (1 - p) = {tex(aborts, 3)}"),
            Formula(
                "CPU demand, from which MVA gives n",
                rf"D + a\,D_\text{{abort}} = {CPU_DEMAND} + {tex(aborts, 3)} \times {ABORT_DEMAND} "
                f"= {tex(cpu_demand, 3)}",
            ),
        ),
        _database(users, aborts, delay),
        notes=(
            f"Users think for {figure(THINK_TIME)} s, and storage takes {STORAGE_DEMAND} s. The result is "
            "approximate; in tests against simulation, throughput was within 10%.",
            *current.warnings[1:],
        ),
    )


LESSON = Lesson(
    "aborts",
    "Transactions that abort",
    "Applications",
    (
        Screen(
            "aborts",
            "Transactions that abort",
            "A transaction aborts if an item that it needs is locked. What do conflicts cost?",
            "Two transactions have about w² / I items in common, so halving w helps as much as quadrupling the "
            "database. Retrying without a delay wastes CPU time on attempts that fail.",
            "Lazowska et al., Algorithm 15.1.",
            _answer,
            (
                Slider("users", "Users", 1, MAX_USERS, 120),
                Slider("writes", "Items locked by a transaction, w", 1, 20, 4),
                Slider.stepped("items", "Items in the database, I", (200, 500, 1000, 2000, 5000, 10000, 100000), 1000),
                Slider.stepped("delay", "Restart delay (s)", (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2), 0.1),
            ),
        ),
    ),
)

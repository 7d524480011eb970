"""Database concurrency control."""

import numpy as np

from qnlib.applications import concurrency_control
from qnlib.learn.lessons import networks
from qnlib.learn.lessons.frame import Answer, Formula, Inputs, Lesson, Screen, Slider, tex
from qnlib.model.model import Model
from qnlib.presentation.charts import style
from qnlib.presentation.charts.lesson import BLUE, chart, here, line
from qnlib.solvers.solve import solve
from qnlib.support.wording import figure, percentage

THINK, CPU, STORAGE, ABORT = 1.0, 0.01, 0.2, 0.002
MOST_USERS = 300


def _database(users: int, aborts: float = 0, delay: float = 0) -> Model:
    return networks.one_class(
        "Transactions that abort",
        networks.users(users, THINK),
        {"CPU": CPU + aborts * ABORT, "Storage": STORAGE, "Restart delay": aborts * delay},
        {"Storage": {"type": "delay"}, "Restart delay": {"type": "delay"}},
        description=f"From a lesson on the Learn page. The demands include the aborts with {users} users, and do not "
        "follow a change of load.",
    )


def _answer(given: Inputs) -> Answer:
    users, items, writes, delay = given.whole("users"), given.whole("items"), given.whole("writes"), given["delay"]
    counts = sorted({users, *np.linspace(1, MOST_USERS, 21).round().astype(int).tolist()})
    found = {
        count: concurrency_control(
            _database(count), items=items, writes=writes, restart_delay=delay, abort_demands={"CPU": ABORT}
        )
        for count in counts
    }
    free, now = {count: solve(_database(count)).system["throughput"] for count in counts}, found[users]
    traces = [
        line("With aborts", counts, [own.throughput for own in found.values()], BLUE),
        line("Without conflicts", counts, list(free.values()), style.GREY, "dash"),
        here(users, now.throughput),
    ]
    aborts = now.attempts - 1
    return Answer(
        f"About {percentage(now.abort_probability)} of attempts abort. The database commits "
        f"{figure(now.throughput, 3)} transactions a second, against {figure(free[users], 3)} without conflicts.",
        chart(traces, style.axis("Users", MOST_USERS + 3), style.axis("Commits per second")),
        (
            Formula(
                "An attempt meets n others",
                rf"1 - p = \tbinom{{I - nw}}{{w}} / \tbinom{{I}}{{w}} = {tex(1 / now.attempts, 3)}, "
                rf"\text{{ with }} I = {tex(items)},\ w = {writes},\ n = {tex(now.active_met, 3)}",
            ),
            Formula("Aborts for each commit", rf"a = p / (1 - p) = {tex(aborts, 3)}"),
            Formula(
                "CPU demand, which gives n again",
                rf"D + a\,D_\text{{abort}} = {CPU} + {tex(aborts, 3)} \times {ABORT} = {tex(CPU + aborts * ABORT, 3)}",
            ),
        ),
        _database(users, aborts, delay),
        notes=(
            f"Users think for {figure(THINK)} s, and storage takes {STORAGE} s. An approximation: against simulation, "
            "throughput was within 10%.",
            *now.warnings[1:],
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
            "Two transactions share about w² / I items, so halving w does as much as quadrupling the database. "
            "Retrying at once spends the CPU on attempts that fail.",
            "Lazowska et al., Algorithm 15.1.",
            _answer,
            (
                Slider("users", "Users", 1, MOST_USERS, 120),
                Slider("writes", "Items locked by a transaction, w", 1, 20, 4),
                Slider.over("items", "Items in the database, I", (200, 500, 1000, 2000, 5000, 10000, 100000), 1000),
                Slider.over("delay", "Restart delay (s)", (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2), 0.1),
            ),
        ),
    ),
)

"""Spawned background work."""

import numpy as np

from qnlib.applications import background_work
from qnlib.learn.lessons import networks
from qnlib.learn.lessons.frame import Answer, Formula, Inputs, Lesson, Screen, Slider, tex
from qnlib.model.model import Model
from qnlib.presentation.charts import style
from qnlib.presentation.charts.lesson import BLUE, ORANGE, RESPONSE_TIME, chart, here, line
from qnlib.solvers.solve import solve
from qnlib.support.wording import figure, percentage

THINK, CPU, DISK = 2.0, 0.04, 0.05
MOST_USERS = 50


def _system(users: int, extra: float = 0) -> Model:
    return networks.one_class(
        "Requests with background work",
        networks.users(users, THINK),
        {"CPU": CPU, "Disk": DISK + extra},
        description=f"From a lesson on the Learn page. The background arrival rate is that of {users} users, and does "
        "not follow a change of load.",
    )


def _answer(given: Inputs) -> Answer:
    users, tasks, task_time = given.whole("users"), given["tasks"], given["task"]
    counts = sorted({users, *np.linspace(1, MOST_USERS, 21).round().astype(int).tolist()})
    found = [background_work(_system(count), {"Disk": task_time}, tasks_per_request=tasks) for count in counts]
    behind = [own.classes["response_time"].iloc[0] for own in found]
    inline, alone = (
        [solve(_system(count, extra)).system["response_time"] for count in counts] for extra in (tasks * task_time, 0)
    )
    i = counts.index(users)
    throughput, rate = found[i].classes["throughput"]
    traces = [
        line("In the background", counts, behind, BLUE),
        line("Within the request", counts, inline, ORANGE, "dash"),
        line("No such work", counts, alone, style.GREY, "dash"),
        here(users, behind[i]),
    ]
    taken = rate * task_time
    stretched = DISK / (1 - taken)
    return Answer(
        f"The tasks take {percentage(taken)} of the disk, and a request takes about {figure(behind[i], 3)} s. It would "
        f"take {figure(inline[i], 3)} s if it did the work itself, and {figure(alone[i], 3)} s without that work.",
        chart(
            traces,
            style.axis("Users", MOST_USERS + 0.5),
            style.axis(RESPONSE_TIME, min(3 * inline[i], 1.05 * inline[-1])),
        ),
        (
            Formula("Tasks started", rf"\lambda = fX = {tex(tasks)} \times {tex(throughput)} = {tex(rate)}"),
            Formula(
                "The disk demand, which gives X again",
                rf"D / (1 - \lambda B) = {DISK} / (1 - {tex(rate)} \times {tex(task_time)}) = {tex(stretched)}",
            ),
        ),
        found[i].model,
        notes=(
            f"Users think for {figure(THINK)} s, and need {CPU} s of CPU. An approximation: against the whole Markov "
            "chain of small systems, a request's response time is up to 9% high.",
        ),
    )


LESSON = Lesson(
    "background",
    "Background work",
    "Applications",
    (
        Screen(
            "background",
            "Background work",
            "Each request leaves disk writes to be done later. Are they then free?",
            "Work that nobody waits for still takes its share of the disk. Putting it off shortens responses while the "
            "disk has time to spare. It does not raise the throughput at which the disk fills.",
            "Heidelberger and Lavenberg, Computer Performance Evaluation Methodology, section III-D.",
            _answer,
            (
                Slider("users", "Users", 1, MOST_USERS, 15),
                Slider("tasks", "Tasks started by a request, f", 0.1, 2, 1, 0.1),
                Slider("task", "Disk time of a task, B (s)", 0.005, 0.075, 0.05, 0.005),
            ),
        ),
    ),
)

"""Spawned background work."""

import numpy as np

from qnlib.applications import background_work
from qnlib.learn.lessons import networks
from qnlib.learn.lessons.frame import Answer, Formula, Inputs, Lesson, Screen, Slider, tex
from qnlib.model.model import Model
from qnlib.presentation.charts import style
from qnlib.presentation.charts.lesson import BLUE, ORANGE, RESPONSE_TIME, chart, current_point, line
from qnlib.solvers.solve import solve
from qnlib.support.wording import figure, percentage

THINK_TIME, CPU_DEMAND, DISK_DEMAND = 2.0, 0.04, 0.05
MAX_USERS = 50


def _system(users: int, extra_disk_demand: float = 0) -> Model:
    return networks.one_class(
        "Requests with background work",
        networks.closed_class(users, THINK_TIME),
        {"CPU": CPU_DEMAND, "Disk": DISK_DEMAND + extra_disk_demand},
        description=f"From a lesson on the Learn page. The background arrival rate is that for {users} users. It is "
        "not updated if you change the load.",
    )


def _answer(inputs: Inputs) -> Answer:
    users, tasks, task_time = inputs.integer("users"), inputs["tasks"], inputs["task"]
    counts = sorted({users, *np.linspace(1, MAX_USERS, 21).round().astype(int).tolist()})
    solutions = [background_work(_system(count), {"Disk": task_time}, tasks_per_request=tasks) for count in counts]
    background = [solution.classes["response_time"].iloc[0] for solution in solutions]
    inline, without_tasks = (
        [solve(_system(count, extra_disk_demand)).system["response_time"] for count in counts]
        for extra_disk_demand in (tasks * task_time, 0)
    )
    i = counts.index(users)
    throughput, rate = solutions[i].classes["throughput"]
    traces = [
        line("In the background", counts, background, BLUE),
        line("Within the request", counts, inline, ORANGE, "dash"),
        line("Without that work", counts, without_tasks, style.GREY, "dash"),
        current_point(users, background[i]),
    ]
    task_utilization = rate * task_time
    inflated_demand = DISK_DEMAND / (1 - task_utilization)
    return Answer(
        f"The tasks keep the disk {percentage(task_utilization)} busy, and a request takes about "
        f"{figure(background[i], 3)} s. It would take {figure(inline[i], 3)} s if it did the work itself, and "
        f"{figure(without_tasks[i], 3)} s without that work.",
        chart(
            traces,
            style.axis("Users", MAX_USERS + 0.5),
            style.axis(RESPONSE_TIME, min(3 * inline[i], 1.05 * inline[-1])),
        ),
        (
            Formula("Arrival rate of tasks", rf"\lambda = fX = {tex(tasks)} \times {tex(throughput)} = {tex(rate)}"),
            Formula(
                "Inflated disk demand, from which MVA gives X",
                rf"D / (1 - \lambda B) = {DISK_DEMAND} / (1 - {tex(rate)} \times {tex(task_time)}) "
                f"= {tex(inflated_demand)}",
            ),
        ),
        solutions[i].model,
        notes=(
            f"Users think for {figure(THINK_TIME)} s, and need {CPU_DEMAND} s of CPU. The result is "
            "approximate; in tests on small systems, a request's response time was up to 9% too high.",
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
            "Each request leaves disk writes to be done later. Does that make them free?",
            "Work that nobody waits for still uses the disk. Deferring it shortens response times while the disk has "
            "spare capacity, but it does not raise the throughput at which the disk saturates.",
            "Heidelberger and Lavenberg, Computer Performance Evaluation Methodology, section III-D.",
            _answer,
            (
                Slider("users", "Users", 1, MAX_USERS, 15),
                Slider("tasks", "Tasks started by a request, f", 0.1, 2, 1, 0.1),
                Slider("task", "Disk time of a task, B (s)", 0.005, 0.075, 0.05, 0.005),
            ),
        ),
    ),
)

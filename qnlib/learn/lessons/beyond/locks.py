"""Software locks over hardware."""

from qnlib.applications import software_locks
from qnlib.learn.lessons import networks
from qnlib.learn.lessons.frame import Answer, Formula, Inputs, Lesson, Screen, Slider, tex
from qnlib.presentation.charts import style
from qnlib.presentation.charts.lesson import BLUE, chart, here, line
from qnlib.solvers.solve import solve
from qnlib.support.wording import figure, percentage

DEMAND = 0.01
CORES = range(1, 25)


def _answer(given: Inputs) -> Answer:
    threads, cores, locked = given.whole("threads"), given.whole("cores"), DEMAND * given["locked"] / 100
    machines = [
        networks.one_class("Threads", networks.users(threads, 0), {"CPU": DEMAND}, {"CPU": {"servers": count}})
        for count in CORES
    ]
    found = [software_locks(machine, {"lock": {"CPU": locked}}) for machine in machines]
    free, now = [solve(machine).system["throughput"] for machine in machines], found[cores - 1]
    ((held, waiting, holding),) = now.locks.to_numpy().tolist()
    traces = [
        line("With the lock", CORES, [own.throughput for own in found], BLUE),
        line("Without it", CORES, free, style.GREY, "dash"),
        line("The lock's ceiling", [0, CORES[-1]], [1 / locked] * 2, style.ALARM, "dot"),
        here(cores, now.throughput),
    ]
    return Answer(
        f"It serves {figure(now.throughput)} requests a second, or {figure(free[cores - 1])} without the lock. "
        f"The lock is {percentage(held)} busy, and the cores {percentage(now.utilization['CPU'])}.",
        chart(
            traces,
            style.axis("Cores", CORES[-1] + 0.3),
            style.axis("Requests per second", 1.08 * min(free[-1], 2 / locked)),
        ),
        (
            Formula(
                "The hardware stretches the locked code",
                rf"D = {tex(1000 * locked)} \text{{ ms becomes }} H = {tex(1000 * holding)} \text{{ ms}}",
            ),
            Formula(
                "The software queues for it",
                rf"U = XH = {tex(now.throughput)} \times {tex(holding)} = {tex(held)}, "
                rf"\text{{ with a wait of }} {tex(1000 * waiting, 3)} \text{{ ms}}",
            ),
            Formula("The ceiling", rf"X \le 1 / D = 1 / {tex(locked)} = {tex(1 / locked)}"),
        ),
        notes=(
            f"A request needs {figure(1000 * DEMAND)} ms of CPU. Running threads share the cores equally, and waiting "
            "ones sleep. With one center and exponential times, the two levels are exact.",
        ),
    )


LESSON = Lesson(
    "locks",
    "Software locks",
    "Applications",
    (
        Screen(
            "locks",
            "Software locks",
            "Part of each request runs under one lock. Will more cores help?",
            "A lock is a center that no hardware monitor shows. Its service time is a response time of the hardware "
            "below. Once it is always held and its holder has a core to itself, further cores stand idle.",
            "Lazowska et al., section 15.4.",
            _answer,
            (
                Slider("cores", "Cores", CORES[0], CORES[-1], 8),
                Slider("locked", "CPU time under the lock (%)", 1, 50, 12),
                Slider("threads", "Threads", 1, 64, 20),
            ),
        ),
    ),
)

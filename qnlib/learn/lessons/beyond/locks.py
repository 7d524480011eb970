"""Software locks over hardware."""

from qnlib.applications import software_locks
from qnlib.learn.lessons import networks
from qnlib.learn.lessons.frame import Answer, Formula, Inputs, Lesson, Screen, Slider, tex
from qnlib.presentation.charts import style
from qnlib.presentation.charts.lesson import BLUE, chart, current_point, line
from qnlib.solvers.solve import solve
from qnlib.support.wording import figure, percentage

DEMAND = 0.01
CORES = range(1, 25)


def _answer(inputs: Inputs) -> Answer:
    threads, cores, locked = inputs.integer("threads"), inputs.integer("cores"), DEMAND * inputs["locked"] / 100
    machines = [
        networks.one_class("Threads", networks.closed_class(threads, 0), {"CPU": DEMAND}, {"CPU": {"servers": count}})
        for count in CORES
    ]
    results = [software_locks(machine, {"lock": {"CPU": locked}}) for machine in machines]
    without_lock, current = [solve(machine).system["throughput"] for machine in machines], results[cores - 1]
    ((lock_utilization, waiting, holding),) = current.locks.to_numpy().tolist()
    traces = [
        line("With the lock", CORES, [result.throughput for result in results], BLUE),
        line("Without it", CORES, without_lock, style.GREY, "dash"),
        line("Limit set by the lock", [0, CORES[-1]], [1 / locked] * 2, style.ALARM, "dot"),
        current_point(cores, current.throughput),
    ]
    return Answer(
        f"The system serves {figure(current.throughput)} requests a second, or {figure(without_lock[cores - 1])} "
        f"without the lock. The lock is {percentage(lock_utilization)} busy, and the cores "
        f"{percentage(current.utilization['CPU'])}.",
        chart(
            traces,
            style.axis("Cores", CORES[-1] + 0.3),
            style.axis("Requests per second", 1.08 * min(without_lock[-1], 2 / locked)),
        ),
        (
            Formula(
                "Sharing the cores lengthens the locked code",
                rf"D = {tex(1000 * locked)} \text{{ ms becomes }} H = {tex(1000 * holding)} \text{{ ms}}",
            ),
            Formula(
                "Utilization of the lock",
                rf"U = XH = {tex(current.throughput)} \times {tex(holding)} = {tex(lock_utilization)}, "
                rf"\text{{ with a wait of }} {tex(1000 * waiting, 3)} \text{{ ms}}",
            ),
            Formula("Limit set by the lock", rf"X \le 1 / D = 1 / {tex(locked)} = {tex(1 / locked)}"),
        ),
        notes=(
            f"A request needs {figure(1000 * DEMAND)} ms of CPU. Running threads share the cores equally, and threads "
            "that wait for the lock sleep. The result is exact for exponential times.",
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
            "A lock is a queueing center that hardware monitors do not show. Its service time is the hardware's "
            "response time for the locked code. Once the lock is always held and its holder has a core to itself, "
            "extra cores stay idle.",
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

"""Flow equivalence and admission limits."""

import numpy as np

from qnlib.learn.lessons import networks
from qnlib.learn.lessons.frame import Answer, Formula, Inputs, Lesson, Screen, Slider, tex
from qnlib.learn.lessons.sources import LAZOWSKA, TAY
from qnlib.learn.theory import flow_equivalence
from qnlib.model.model import Model
from qnlib.presentation.charts import style
from qnlib.presentation.charts.lesson import BLUE, ORANGE, RESPONSE_TIME, bars, chart, line
from qnlib.solvers.solve import solve
from qnlib.studies.rates import rate_curve
from qnlib.support.array_types import Floats
from qnlib.support.wording import figure

CPU_RATE = 10
CPU_DEMAND = 0.1
MAX_ADMITTED = 12
RATES_SHOWN = 4


def _throughputs(model: Model, aggregate: str | None, up_to: int) -> Floats:
    """The throughput of the aggregate, or of the whole model, by itself with 1 to `up_to` customers."""
    return np.asarray(rate_curve(model, aggregate, up_to).iloc[:, 0])


def _rates_latex(rates: Floats) -> str:
    more = r",\ \ldots" if len(rates) > RATES_SHOWN else ""
    return r"X_\text{sub}(n) = " + r",\ ".join(map(tex, rates[:RATES_SHOWN])) + more


def _two_disks(inputs: Inputs) -> Answer:
    jobs, share, rate_1, rate_2 = inputs.integer("jobs"), inputs["share"], inputs["first"], inputs["second"]
    demands = {
        "CPU": 1 / CPU_RATE,
        "Disk 1": {"visits": share, "service_time": 1 / rate_1},
        "Disk 2": {"visits": 1 - share, "service_time": 1 / rate_2},
    }
    aggregates = [{"name": "Disks", "centers": ["Disk 1", "Disk 2"]}]
    model = networks.one_class(
        "Two disks as one center", networks.closed_class(jobs, 0), demands, aggregates=aggregates
    )
    rates, average_rate = _throughputs(model, "Disks", jobs), share * rate_1 + (1 - share) * rate_2
    full_network = float(solve(model).system["throughput"])
    with_equivalent = flow_equivalence.throughput_with_server(rates, CPU_RATE)
    with_average = flow_equivalence.throughput_with_server(np.full(jobs, average_rate), CPU_RATE)
    traces = [
        bars("The flow-equivalent center", np.arange(1, jobs + 1), rates, BLUE),
        line("One disk of the average rate", [0.5, jobs + 0.5], [average_rate] * 2, ORANGE, "dash"),
    ]
    return Answer(
        f"The whole network completes {figure(full_network)} jobs a second. With the flow-equivalent center it is "
        f"{figure(with_equivalent)}; with one disk of the average rate, {figure(with_average)} "
        f"({with_average / full_network - 1:+.1%}).",
        chart(
            traces,
            style.axis("Jobs at the disks, n", range=[0.5, jobs + 0.5], dtick=1),
            style.axis("Throughput of the disks (/s)"),
        ),
        (
            Formula("The disks alone", _rates_latex(rates)),
            Formula(
                f"With a CPU of rate {CPU_RATE}",
                rf"p_n = p_{{n-1}} \times {CPU_RATE} / X_\text{{sub}}(n), \quad "
                rf"X = \textstyle\sum p_n X_\text{{sub}}(n) = {tex(with_equivalent)}",
            ),
            Formula(
                "The average rate",
                rf"{tex(share)} \times {tex(rate_1)} + {tex(1 - share)} \times {tex(rate_2)} = {tex(average_rate)}",
            ),
        ),
        model,
    )


def _admission(inputs: Inputs) -> Answer:
    limit, users, think = inputs.integer("limit"), inputs.integer("users"), inputs["think"]
    model = networks.one_class(
        "An admission limit",
        networks.closed_class(users, think),
        {"CPU": CPU_DEMAND, "Disk": inputs["disk"]},
        memory=[{"name": "Pool", "capacity": limit, "classes": ["users"]}],
        description="From a lesson on the Learn page. The method Textbook MVA gives the lesson's numbers.",
    )
    rates, limits = _throughputs(model, None, max(users, limit)), np.arange(1, MAX_ADMITTED + 1)
    by_limit = [flow_equivalence.admission(rates, users, think, int(p)) for p in limits]
    result, unlimited_time = by_limit[limit - 1], flow_equivalence.admission(rates, users, think, users).response_time
    exact = float(solve(model, "markov").system["response_time"])
    highlight = {"marker_opacity": np.where(limits == limit, 1, 0.45).tolist()}
    traces = [
        bars("After admission", limits, [point.time_inside for point in by_limit], BLUE, **highlight),
        bars("Waiting for admission", limits, [point.wait for point in by_limit], ORANGE, **highlight),
        line("Without a limit", [0.5, MAX_ADMITTED + 0.5], [unlimited_time] * 2, style.GREY, "dash"),
    ]
    x = tex(result.throughput)
    return Answer(
        f"With at most {limit} admitted, a request takes about {figure(result.response_time)} s, and waits "
        f"{figure(result.wait)} s of that for admission. Without a limit it takes {figure(unlimited_time)} s.",
        chart(
            traces,
            style.axis("Admission limit, P", range=[0.5, MAX_ADMITTED + 0.5], dtick=1),
            style.axis(RESPONSE_TIME),
            barmode="stack",
        ),
        (
            Formula("The CPU and disk alone", _rates_latex(rates[:limit])),
            Formula(
                "With n users not thinking",
                rf"p_n = p_{{n-1}} (N - n + 1) / (Z X_\text{{sub}}(\min(n, {limit}))), \quad X = {x}",
            ),
            Formula("Response time", f"R = N / X - Z = {users} / {x} - {tex(think)} = {tex(result.response_time)}"),
        ),
        model,
        notes=(f"An approximation: global balance of the whole network gives {figure(exact)} s.",),
    )


LESSON = Lesson(
    "flow-equivalence",
    "Flow equivalence",
    "Networks",
    (
        Screen(
            "equivalent",
            "Two disks as one",
            "Can one center stand for two disks?",
            "Yes, if its rate with n jobs is the disks' throughput with n jobs. In a separable network, the "
            "replacement is exact. A center with one fixed rate cannot match it, because more jobs keep more disks "
            "busy at once.",
            f"{TAY}, sections 4.3 and 6.2.",
            _two_disks,
            (
                Slider("jobs", "Jobs, N", 1, 20, 4),
                Slider("share", "Fraction of visits that go to Disk 1", 0.05, 0.95, 0.2, 0.05),
                Slider("first", "Rate of Disk 1 (/s)", 1, 20, 3, 0.5),
                Slider("second", "Rate of Disk 2 (/s)", 1, 20, 8, 0.5),
            ),
        ),
        Screen(
            "admission",
            "Admission limits",
            "How many requests should a thread pool or a memory admit at once?",
            "The limit caps the subsystem's throughput at its value for P jobs. Once P is enough to keep the "
            "bottleneck busy, admitting more only moves the wait from the admission queue to the centers.",
            f"{LAZOWSKA}, Algorithm 9.1.",
            _admission,
            (
                Slider("limit", "Admission limit, P", 1, MAX_ADMITTED, 3),
                Slider("users", "Users, N", 1, 50, 10),
                Slider("think", "Think time, Z (s)", 0.5, 10, 2, 0.5),
                Slider(
                    "disk", "Demand at the disk (s)", 0.01, 0.4, 0.2, 0.01, f"The demand at the CPU is {CPU_DEMAND} s."
                ),
            ),
        ),
    ),
)

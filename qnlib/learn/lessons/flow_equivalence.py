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
MOST_ADMITTED = 12
RATES_SHOWN = 4


def _rates(model: Model, aggregate: str | None, up_to: int) -> Floats:
    return np.asarray(rate_curve(model, aggregate, up_to).iloc[:, 0])


def _listed(rates: Floats) -> str:
    more = r",\ \ldots" if len(rates) > RATES_SHOWN else ""
    return r"X_\text{sub}(n) = " + r",\ ".join(map(tex, rates[:RATES_SHOWN])) + more


def _equivalent(given: Inputs) -> Answer:
    jobs, share, first, second = given.whole("jobs"), given["share"], given["first"], given["second"]
    demands = {
        "CPU": 1 / CPU_RATE,
        "Disk 1": {"visits": share, "service_time": 1 / first},
        "Disk 2": {"visits": 1 - share, "service_time": 1 / second},
    }
    aggregates = [{"name": "Disks", "centers": ["Disk 1", "Disk 2"]}]
    model = networks.one_class("Two disks as one center", networks.users(jobs, 0), demands, aggregates=aggregates)
    rates, averaged = _rates(model, "Disks", jobs), share * first + (1 - share) * second
    whole = float(solve(model).system["throughput"])
    reduced = flow_equivalence.throughput_with_server(rates, CPU_RATE)
    shortcut = flow_equivalence.throughput_with_server(np.full(jobs, averaged), CPU_RATE)
    traces = [
        bars("The flow-equivalent center", np.arange(1, jobs + 1), rates, BLUE),
        line("One disk of the average rate", [0.5, jobs + 0.5], [averaged] * 2, ORANGE, "dash"),
    ]
    return Answer(
        f"The whole network completes {figure(whole)} jobs a second. With the flow-equivalent center it is "
        f"{figure(reduced)}; with one disk of the average rate, {figure(shortcut)} ({shortcut / whole - 1:+.1%}).",
        chart(
            traces,
            style.axis("Jobs at the disks, n", range=[0.5, jobs + 0.5], dtick=1),
            style.axis("Their throughput (/s)"),
        ),
        (
            Formula("The disks alone", _listed(rates)),
            Formula(
                f"Beside a CPU of rate {CPU_RATE}",
                rf"p_n = p_{{n-1}} \times {CPU_RATE} / X_\text{{sub}}(n), \quad "
                rf"X = \textstyle\sum p_n X_\text{{sub}}(n) = {tex(reduced)}",
            ),
            Formula(
                "The average rate",
                rf"{tex(share)} \times {tex(first)} + {tex(1 - share)} \times {tex(second)} = {tex(averaged)}",
            ),
        ),
        model,
    )


def _admission(given: Inputs) -> Answer:
    limit, users, think = given.whole("limit"), given.whole("users"), given["think"]
    model = networks.one_class(
        "An admission limit",
        networks.users(users, think),
        {"CPU": CPU_DEMAND, "Disk": given["disk"]},
        memory=[{"name": "Pool", "capacity": limit, "classes": ["users"]}],
        description="From a lesson on the Learn page. The method Textbook MVA gives the lesson's numbers.",
    )
    rates, limits = _rates(model, None, max(users, limit)), np.arange(1, MOST_ADMITTED + 1)
    each = [flow_equivalence.admission(rates, users, think, int(own)) for own in limits]
    found, free = each[limit - 1], flow_equivalence.admission(rates, users, think, users).response_time
    exact = float(solve(model, "markov").system["response_time"])
    stress = {"marker_opacity": np.where(limits == limit, 1, 0.45).tolist()}
    traces = [
        bars("Inside", limits, [own.time_inside for own in each], BLUE, **stress),
        bars("Waiting to get in", limits, [own.wait for own in each], ORANGE, **stress),
        line("Without a limit", [0.5, MOST_ADMITTED + 0.5], [free] * 2, style.GREY, "dash"),
    ]
    x = tex(found.throughput)
    return Answer(
        f"With at most {limit} inside, a request takes about {figure(found.response_time)} s, and waits "
        f"{figure(found.wait)} s of that to get in. Without a limit it takes {figure(free)} s.",
        chart(
            traces,
            style.axis("Admission limit, P", range=[0.5, MOST_ADMITTED + 0.5], dtick=1),
            style.axis(RESPONSE_TIME),
            barmode="stack",
        ),
        (
            Formula("The CPU and disk alone", _listed(rates[:limit])),
            Formula(
                "With n ready",
                rf"p_n = p_{{n-1}} (N - n + 1) / (Z X_\text{{sub}}(\min(n, {limit}))), \quad X = {x}",
            ),
            Formula("Response time", f"R = N / X - Z = {users} / {x} - {tex(think)} = {tex(found.response_time)}"),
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
            "Yes, if its rate depends on how many jobs it holds, as the disks' throughput does. In a separable network "
            "that is exact. No fixed rate is, since more jobs keep more disks busy.",
            f"{TAY}, sections 4.3 and 6.2.",
            _equivalent,
            (
                Slider("jobs", "Jobs, N", 1, 20, 4),
                Slider("share", "Share that goes to Disk 1", 0.05, 0.95, 0.2, 0.05),
                Slider("first", "Rate of Disk 1 (/s)", 1, 20, 3, 0.5),
                Slider("second", "Rate of Disk 2 (/s)", 1, 20, 8, 0.5),
            ),
        ),
        Screen(
            "admission",
            "Admission limits",
            "How large must a thread pool or a memory be?",
            "A limit cuts the rate curve off. Once enough are inside to keep the bottleneck busy, admitting more only "
            "moves the wait from the door to the centers.",
            f"{LAZOWSKA}, Algorithm 9.1.",
            _admission,
            (
                Slider("limit", "Admission limit, P", 1, MOST_ADMITTED, 3),
                Slider("users", "Users, N", 1, 50, 10),
                Slider("think", "Think time, Z (s)", 0.5, 10, 2, 0.5),
                Slider("disk", "Demand at the disk (s)", 0.01, 0.4, 0.2, 0.01, f"The CPU's is {CPU_DEMAND} s."),
            ),
        ),
    ),
)

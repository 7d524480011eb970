"""Bottlenecks and bounds, one line at a time."""

import functools
import math

import numpy as np

from qnlib.learn.lessons import networks
from qnlib.learn.lessons.frame import Answer, Formula, Inputs, Lesson, Screen, Slider, tex
from qnlib.learn.lessons.sources import LAZOWSKA
from qnlib.model.wording import measure_title
from qnlib.presentation import sentences
from qnlib.presentation.charts import style
from qnlib.presentation.charts.lesson import BLUE, GREEN, ORANGE, chart, line
from qnlib.studies.curves import curve
from qnlib.support.wording import figure

DISK_2_DEMAND = 1.35
SLIDERS = (
    Slider("lines", "Lines drawn", 1, 6, 2),
    Slider("cpu", "Demand at the CPU (s)", 0.1, 4, 0.605, 0.005),
    Slider("disk", "Demand at Disk 1 (s)", 0.1, 4, 2.1, 0.05, f"Disk 2 stays at {DISK_2_DEMAND} s."),
    Slider("think", "Think time, Z (s)", 0, 60, 15, 0.5),
)
# The response-time bounds that are read from the solved curve, in the order of LINES.
SOLVED_BOUNDS = (("asymptotic", "upper"), ("balanced", "lower"), ("balanced", "upper"))
# The name, colour and dash of each line, in the order in which the slider adds them.
LINES = (
    ("No queueing", ORANGE, "dash"),
    ("Bottleneck", style.ALARM, "dash"),
    ("Worst case", style.GREY, "dash"),
    ("Balanced, best", GREEN, "dot"),
    ("Balanced, worst", style.COLOURS[6], "dot"),
    ("Exact MVA", BLUE, "solid"),
)


def _bounds(measure: str, inputs: Inputs) -> Answer:
    demands = {"CPU": inputs["cpu"], "Disk 1": inputs["disk"], "Disk 2": DISK_2_DEMAND}
    line_count, think_time, is_throughput = inputs.integer("lines"), inputs["think"], measure == "throughput"
    total_demand, max_demand = sum(demands.values()), max(demands.values())
    knee = (total_demand + think_time) / max_demand
    population = round(knee)
    model = networks.one_class("Bottlenecks and bounds", networks.closed_class(population, think_time), demands)
    populations = np.arange(1, max(math.ceil(2.5 * knee), 8) + 1)
    solved = curve(model, at=populations)
    response_times = [
        np.full(len(populations), total_demand),
        populations * max_demand - think_time,
        *(solved.points[f"{kind}_response_time_{side}"].to_numpy() for kind, side in SOLVED_BOUNDS),
        solved.points["response_time"].to_numpy(),
    ]
    values = [populations / (time + think_time) for time in response_times] if is_throughput else response_times
    traces = [
        line(name, populations, y, colour, dash)
        for (name, colour, dash), y in zip(LINES[:line_count], values, strict=False)
    ]
    if line_count == 2:
        name, max_throughput = solved.bottlenecks.ranked[1]
        bound = (
            np.full(len(populations), max_throughput) if is_throughput else populations / max_throughput - think_time
        )
        traces.append(line(f"Next bottleneck: {name}", populations, bound, style.GREY, "dot"))

    unit = "/s" if is_throughput else " s"
    at_best, at_worst = ("at most", "at least") if is_throughput else ("at least", "at most")
    no_queueing, _, worst_case, balanced_best, balanced_worst, exact = (
        f"{figure(y[population - 1])}{unit}" for y in values
    )
    measure_is = f"at N = {population}, {measure.replace('_', ' ')} is"
    findings = (
        f"Even if nobody ever waits, a request takes {figure(total_demand)} s. "
        f"So {measure_is} {at_best} {no_queueing}.",
        sentences.limit_sentence(model, solved.bottlenecks),
        f"At worst, a request waits for all the others at every center. So {measure_is} {at_worst} {worst_case}.",
        f"Spreading the same total demand evenly over the centers could only help. So {measure_is} {at_best} "
        f"{balanced_best}.",
        f"Packing the same total demand into centers as slow as the bottleneck could only hurt. So {measure_is} "
        f"{at_worst} {balanced_worst}.",
        f"The exact solution lies within all the bounds: {measure_is} {exact}, and the balanced bounds are "
        f"{balanced_best} and {balanced_worst}.",
    )
    knee_marker = {
        "shapes": [style.upright(knee, {"color": style.GREY, "width": 1})],
        "annotations": [style.note(knee, f" N* = {figure(knee, 3)}", "left") | {"y": 0.12}],
    }
    y_max = 1.65 / max_demand if is_throughput else 1.2 * response_times[-1][-1]
    terms = " + ".join(map(tex, demands.values()))
    demand_formula = Formula("Demands", rf"D = {terms} = {tex(total_demand)}, \quad D_\text{{max}} = {tex(max_demand)}")
    formulas = _bound_formulas(is_throughput, total_demand, max_demand, total_demand / len(demands), think_time)
    return Answer(
        findings[line_count - 1],
        chart(
            traces,
            style.axis("Population, N", populations[-1]),
            style.axis(measure_title(measure, "s"), y_max),
            **(knee_marker if line_count > 1 else {}),
        ),
        (demand_formula, *formulas[:line_count][-2:]),  # there is room for only the two newest bounds
        model,
    )


def _bound_formulas(
    is_throughput: bool, total_demand: float, max_demand: float, mean_demand: float, think_time: float
) -> list[Formula]:
    """The formula of each of the five bounds, in the order of LINES."""
    d, d_max, z = tex(total_demand), tex(max_demand), tex(think_time)
    best_symbols = r"D + (N - 1) D_\text{avg} / (1 + Z / D)"
    best_numbers = rf"{d} + (N - 1) \times {tex(mean_demand / (1 + think_time / total_demand))}"
    worst_symbols = r"D + (N - 1) D_\text{max} / (1 + Z / ND)"
    worst_numbers = rf"{d} + (N - 1) \times {d_max} / (1 + {tex(think_time / total_demand)} / N)"
    knee = rf", \quad N^* = (D + Z) / D_\text{{max}} = {tex((total_demand + think_time) / max_demand, 3)}"
    if is_throughput:
        bounds = [
            rf"X \le N / (D + Z) = N / ({d} + {z})",
            rf"X \le 1 / D_\text{{max}} = 1 / {d_max} = {tex(1 / max_demand)}" + knee,
            rf"X \ge N / (ND + Z) = N / ({d} N + {z})",
            rf"X \le N / (Z + {best_symbols}) = N / ({z} + {best_numbers})",
            rf"X \ge N / (Z + {worst_symbols}) = N / ({z} + {worst_numbers})",
        ]
    else:
        bounds = [
            rf"R \ge D = {d}",
            rf"R \ge N D_\text{{max}} - Z = {d_max} N - {z}" + knee,
            rf"R \le ND = {d} N",
            rf"R \ge {best_symbols} = {best_numbers}",
            rf"R \le {worst_symbols} = {worst_numbers}",
        ]
    return [Formula(name, latex) for (name, *_), latex in zip(LINES, bounds, strict=False)]


LESSON = Lesson(
    "bounds",
    "Bottlenecks and bounds",
    "Foundations",
    (
        Screen(
            "throughput",
            "Throughput",
            "How much can you say about throughput without solving anything?",
            "The largest demand sets the maximum throughput. Reduce it, and the maximum rises until another center "
            "becomes the bottleneck. Reduce any other demand, and the maximum does not change.",
            f"{LAZOWSKA}, Tables 5.1 and 5.2.",
            functools.partial(_bounds, "throughput"),
            SLIDERS,
        ),
        Screen(
            "response-time",
            "Response time",
            "How much can you say about response time without solving anything?",
            "Well below the knee, N*, response time is close to the sum of the demands. Well above it, each extra "
            "user adds the largest demand to everyone's response time.",
            f"{LAZOWSKA}, Tables 5.1 and 5.2.",
            functools.partial(_bounds, "response_time"),
            SLIDERS,
        ),
    ),
)

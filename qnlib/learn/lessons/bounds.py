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

SECOND_DISK = 1.35
SLIDERS = (
    Slider("lines", "Lines drawn", 1, 6, 2),
    Slider("cpu", "Demand at the CPU (s)", 0.1, 4, 0.605, 0.005),
    Slider("disk", "Demand at Disk 1 (s)", 0.1, 4, 2.1, 0.05, f"Disk 2 stays at {SECOND_DISK} s."),
    Slider("think", "Think time, Z (s)", 0, 60, 15, 0.5),
)
BANDS = (("asymptotic", "upper"), ("balanced", "lower"), ("balanced", "upper"))
PENS = (
    ("No queueing", ORANGE, "dash"),
    ("Bottleneck", style.ALARM, "dash"),
    ("Worst case", style.GREY, "dash"),
    ("Balanced, best", GREEN, "dot"),
    ("Balanced, worst", style.COLOURS[6], "dot"),
    ("Exact MVA", BLUE, "solid"),
)


def _built_up(measure: str, given: Inputs) -> Answer:
    demands = {"CPU": given["cpu"], "Disk 1": given["disk"], "Disk 2": SECOND_DISK}
    drawn, think, total, largest = given.whole("lines"), given["think"], sum(demands.values()), max(demands.values())
    knee = (total + think) / largest
    at = round(knee)
    model = networks.one_class("Bottlenecks and bounds", networks.users(at, think), demands)
    users = np.arange(1, max(math.ceil(2.5 * knee), 8) + 1)
    solved = curve(model, at=users)
    times = [
        np.full(len(users), total),
        users * largest - think,
        *(solved.points[f"{band}_response_time_{side}"].to_numpy() for band, side in BANDS),
        solved.points["response_time"].to_numpy(),
    ]
    of_rate = measure == "throughput"
    values = [users / (time + think) for time in times] if of_rate else times
    traces = [line(name, users, y, *pen) for (name, *pen), y in zip(PENS[:drawn], values, strict=False)]
    if drawn == 2:
        name, ceiling = solved.bottlenecks.ranked[1]
        limit = np.full(len(users), ceiling) if of_rate else users / ceiling - think
        traces.append(line(f"Next bottleneck: {name}", users, limit, style.GREY, "dot"))
    unit = "/s" if of_rate else " s"
    best, worst = ("at most", "at least") if of_rate else ("at least", "at most")
    now = [f"{figure(y[at - 1])}{unit}" for y in values]
    subject = f"at N = {at}, {measure.replace('_', ' ')} is"
    findings = (
        f"Even if nobody ever waits, a request takes {figure(total)} s. So {subject} {best} {now[0]}.",
        sentences.limit_sentence(model, solved.bottlenecks),
        f"At worst, a request waits for all the others at every center. So {subject} {worst} {now[2]}.",
        f"Spreading the same work evenly over the centers could only help. So {subject} {best} {now[3]}.",
        f"Packing it into centers as slow as the bottleneck could only hurt. So {subject} {worst} {now[4]}.",
        f"The solution runs between them all: {subject} {now[5]}, and the balanced bounds are {now[3]} and {now[4]}.",
    )
    marks = {"shapes": [style.upright(knee, {"color": style.GREY, "width": 1})]}
    marks["annotations"] = [style.note(knee, f" N* = {figure(knee, 3)}", "left") | {"y": 0.12}]
    top = 1.65 / largest if of_rate else 1.2 * times[-1][-1]
    sums = rf"D = {' + '.join(map(tex, demands.values()))} = {tex(total)}, \quad D_\text{{max}} = {tex(largest)}"
    newest = _formulas(of_rate, total, largest, total / len(demands), think)[:drawn][-2:]
    return Answer(
        findings[drawn - 1],
        chart(
            traces,
            style.axis("Population, N", users[-1]),
            style.axis(measure_title(measure, "s"), top),
            **(marks if drawn > 1 else {}),
        ),
        (Formula("Demands", sums), *newest),
        model,
    )


def _formulas(of_rate: bool, total: float, largest: float, mean: float, think: float) -> list[Formula]:
    d, most, z = tex(total), tex(largest), tex(think)
    best = (r"D + (N - 1) D_\text{avg} / (1 + Z / D)", rf"{d} + (N - 1) \times {tex(mean / (1 + think / total))}")
    worst = (
        r"D + (N - 1) D_\text{max} / (1 + Z / ND)",
        rf"{d} + (N - 1) \times {most} / (1 + {tex(think / total)} / N)",
    )
    knee = rf", \quad N^* = (D + Z) / D_\text{{max}} = {tex((total + think) / largest, 3)}"
    if of_rate:
        laws = [
            rf"X \le N / (D + Z) = N / ({d} + {z})",
            rf"X \le 1 / D_\text{{max}} = 1 / {most} = {tex(1 / largest)}" + knee,
            rf"X \ge N / (ND + Z) = N / ({d} N + {z})",
            rf"X \le N / (Z + {best[0]}) = N / ({z} + {best[1]})",
            rf"X \ge N / (Z + {worst[0]}) = N / ({z} + {worst[1]})",
        ]
    else:
        laws = [
            rf"R \ge D = {d}",
            rf"R \ge N D_\text{{max}} - Z = {most} N - {z}" + knee,
            rf"R \le ND = {d} N",
            rf"R \ge {best[0]} = {best[1]}",
            rf"R \le {worst[0]} = {worst[1]}",
        ]
    return [Formula(name, law) for (name, *_), law in zip(PENS, laws, strict=False)]


LESSON = Lesson(
    "bounds",
    "Bottlenecks and bounds",
    "Foundations",
    (
        Screen(
            "throughput",
            "Throughput",
            "How much can you say about throughput without solving anything?",
            "The largest demand sets the ceiling. Cut it, and the ceiling rises until the next center takes over; "
            "cut any other, and the ceiling stays where it is.",
            f"{LAZOWSKA}, Tables 5.1 and 5.2.",
            functools.partial(_built_up, "throughput"),
            SLIDERS,
        ),
        Screen(
            "response-time",
            "Response time",
            "How much can you say about response time without solving anything?",
            "Well below the knee, response time is close to the sum of the demands. Well past it, each further user "
            "adds the largest demand to everyone's time.",
            f"{LAZOWSKA}, Tables 5.1 and 5.2.",
            functools.partial(_built_up, "response_time"),
            SLIDERS,
        ),
    ),
)

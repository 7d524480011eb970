"""Scaling: laws of speed-up, measured speed-ups, isoefficiency and the roofline."""

import math
from typing import Any

import numpy as np

from qnlib.learn.lessons.frame import Answer, Column, Formula, Inputs, Lesson, Screen, Slider, Table, tex
from qnlib.learn.theory import scaling
from qnlib.presentation.charts import style
from qnlib.presentation.charts.lesson import BLUE, GREEN, ORANGE, chart, current_point, line, points
from qnlib.support.errors import ModelError
from qnlib.support.wording import figure, percentage

PROCESSORS = Slider.stepped("processors", "Processors, n", tuple(2**power for power in range(1, 11)), 16)
ROUNDING_ERROR = 1e-12
SURVEY = "Hu and Gorton, Performance Evaluation for Parallel Systems, section 3."


def _log_axis(title: str, **settings: Any) -> dict[str, Any]:
    return style.axis(f"{title}, log scale", type="log", rangemode="normal", dtick=1, tickformat=",~r", **settings)


def _three_laws(inputs: Inputs) -> Answer:
    serial, count, power = inputs["serial"], inputs.integer("processors"), inputs["power"]
    counts, growth = np.linspace(1, 2 * count, 120), count**power
    amdahl, gustafson = scaling.amdahl(serial, count), scaling.gustafson(serial, count)
    sun_ni = scaling.sun_ni(serial, count, growth)
    traces = [
        line("Amdahl", counts, [scaling.amdahl(serial, n) for n in counts], BLUE),
        line("Gustafson", counts, [scaling.gustafson(serial, n) for n in counts], ORANGE),
        line("Sun–Ni", counts, [scaling.sun_ni(serial, n, n**power) for n in counts], GREEN),
        line("Linear", counts[[0, -1]], counts[[0, -1]], style.GREY, "dash"),
        *(
            current_point(count, value, colour)
            for value, colour in ((amdahl, BLUE), (gustafson, ORANGE), (sun_ni, GREEN))
        ),
    ]
    f, parallel = tex(serial), tex(growth * (1 - serial))
    return Answer(
        f"On {count:,} processors a fixed problem runs {figure(amdahl, 3)} times as fast, and its speed-up can never "
        f"reach {figure(1 / serial, 3)}. If the problem grows to take the same time, the speed-up is "
        f"{figure(gustafson, 3)}.",
        chart(traces, style.axis("Processors", 2 * count), style.axis("Speed-up")),
        (
            Formula("Amdahl", rf"n / (1 + (n - 1)f) = {count} / (1 + {count - 1} \times {f}) = {tex(amdahl)}"),
            Formula("Gustafson", rf"n - (n - 1)f = {count} - {count - 1} \times {f} = {tex(gustafson)}"),
            Formula(
                "Sun–Ni",
                rf"(f + w) / (f + w/n) = {tex(sun_ni)}, \text{{ with parallel work }} w = n^k (1 - f) = {parallel}",
            ),
        ),
        notes=("All three leave out the cost of communication.",),
    )


def _karp_flatt(inputs: Inputs) -> Answer:
    if incomplete := [row for row, cells in enumerate(inputs.rows, 1) if None in cells]:
        raise ModelError(
            f"Row {incomplete[0]} needs both a number of processors and a speed-up.", "Fill it in, or delete it."
        )
    # The run on one processor is the reference for the others, and says nothing about the serial fraction.
    runs, error = sorted(row for row in inputs.rows if row != (1, 1)), inputs["error"] / 100
    counts = [count for count, _ in runs]
    fractions, low, high = (
        np.array([scaling.karp_flatt(count, speed_up * factor) for count, speed_up in runs])
        for factor in (1, 1 + error, 1 - error)
    )
    if not runs:
        raise ModelError(
            "The table has no parallel run.", "Enter a speed-up that was measured on 2 or more processors."
        )
    if len(set(counts)) < len(counts):
        raise ModelError("A number of processors is in the table twice.", "Keep one row, with the mean speed-up.")
    count, speed_up = runs[-1]
    last = f"{percentage(fractions[-1])} on {figure(count)}"
    span = f"from {percentage(fractions[0])} on {figure(counts[0])} processors to {last}"
    if high[-1] < 0:
        finding = f"The speed-up on {figure(count)} processors is more than linear, which no serial fraction explains."
    elif len(runs) == 1:
        finding = f"The serial fraction is {last} processors. A second row would show whether it is constant."
    elif low.max() <= high.min() + ROUNDING_ERROR and high.min() >= 0:
        fits = " to ".join(dict.fromkeys([percentage(max(low.max(), 0)), percentage(high.min())]))
        finding = f"One serial fraction, {fits}, fits every run within the error. Amdahl's law explains them."
    elif low[-1] > high[0]:
        finding = f"The serial fraction rises {span}. Overhead that grows with the processors would explain that."
    else:
        finding = f"No single serial fraction fits every run. It goes {span}, with no clear rise."
    bars = {"array": (high - fractions).tolist(), "arrayminus": (fractions - low).tolist(), "thickness": 1.5}
    return Answer(
        finding,
        chart(
            [points("From each measured speed-up", counts, fractions, BLUE, error_y=bars)],
            style.axis("Processors"),
            style.axis("Serial fraction, f", tickformat=".3~%", hoverformat=".3~%"),
        ),
        (
            Formula(
                f"On {figure(count)} processors",
                rf"f = (n/S - 1) / (n - 1) = ({tex(count)} / {tex(speed_up)} - 1) / {tex(count - 1)} = "
                + tex(fractions[-1]),
            ),
        ),
        notes=("A speed-up, S, is the time on one processor divided by the time on n. The sample rows are made up.",),
    )


def _isoefficiency(inputs: Inputs) -> Answer:
    count, target, step, work = inputs.integer("processors"), inputs["target"], inputs["step"], inputs["work"]
    overhead, counts = scaling.tree_overhead(step, count), np.geomspace(2, 2 * PROCESSORS.high, 100)
    needed, efficiency = scaling.isoefficient_work(target, overhead), scaling.efficiency(work, overhead)
    curve = [scaling.isoefficient_work(target, scaling.tree_overhead(step, n)) for n in counts]
    traces = [
        line(f"Work for {percentage(target)} efficiency", counts, curve, BLUE),
        line("In proportion to n", counts, needed * counts / count, style.GREY, "dash"),
        line("Your work", counts[[0, -1]], [work] * 2, ORANGE, "dash"),
        current_point(count, needed),
    ]
    growth_on_doubling = scaling.tree_overhead(step, 2 * count) / overhead
    return Answer(
        f"With your work, {count:,} processors are {percentage(efficiency)} efficient. To be {percentage(target)} "
        f"efficient they need {figure(needed)} s of work, and twice as many processors would need "
        f"{figure(growth_on_doubling, 3)} times as much.",
        chart(traces, _log_axis("Processors"), _log_axis("Work (s)")),
        (
            Formula(
                "Overhead of all processors",
                rf"T_o = c\,n \log_2 n = {tex(step)} \times {count} \times {tex(math.log2(count))} = {tex(overhead)}",
            ),
            Formula(
                "Efficiency", rf"W / (W + T_o) = {tex(work)} / ({tex(work)} + {tex(overhead)}) = {tex(efficiency)}"
            ),
            Formula(
                "Work needed",
                rf"T_o\,E / (1 - E) = {tex(overhead)} \times {tex(target)} / {tex(1 - target)} = {tex(needed)}",
            ),
        ),
        notes=("The processors share the work evenly, and then combine their results in a binary tree.",),
    )


def _roofline(inputs: Inputs) -> Answer:
    peak, bandwidth, intensity = inputs["peak"], inputs["bandwidth"], inputs["intensity"]
    ridge, rate = scaling.ridge(peak, bandwidth), scaling.roofline(peak, bandwidth, intensity)
    corners = [0.01, ridge, 1000]
    traces = [
        line("Roofline", corners, [scaling.roofline(peak, bandwidth, x) for x in corners], BLUE),
        points("Ridge", [ridge], [peak], style.GREY, "diamond"),
        current_point(intensity, rate),
    ]
    if math.isclose(intensity, ridge):
        cause = "Memory and the processor both limit it, so both would have to be faster."
    elif intensity < ridge:
        cause = f"Memory limits it to {percentage(rate / peak)} of the peak, so a faster processor would not help."
    else:
        cause = "The processor limits it, so faster memory would not help."
    return Answer(
        f"The program can do at most {figure(rate)} billion operations a second. {cause}",
        # The axes are fixed, so that the sliders visibly move the roofline.
        chart(
            traces, _log_axis("Operations per byte", range=[-2, 2.5]), _log_axis("Billions per s", range=[-0.5, 3.2])
        ),
        (
            Formula(
                "The bound",
                rf"\min(P,\ BI) = \min({tex(peak)},\ {tex(bandwidth)} \times {tex(intensity)}) = {tex(rate)}",
            ),
            Formula("The ridge", rf"P / B = {tex(peak)} / {tex(bandwidth)} = {tex(ridge)}"),
        ),
        notes=("This is an upper bound: it assumes that computation and data transfer overlap fully.",),
    )


LESSON = Lesson(
    "scaling",
    "Speed-up and its limits",
    "Scaling",
    (
        Screen(
            "laws",
            "Three laws",
            "Part of a program is serial. How much do more processors help?",
            "The laws differ only in how the problem grows with the machine: not at all (Amdahl), until it takes the "
            "same time (Gustafson), or until it fills the memory (Sun–Ni). Ask which one a quoted speed-up assumes.",
            SURVEY,
            _three_laws,
            (
                Slider.stepped(
                    "serial", "Serial fraction, f", (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5), 0.1
                ),
                PROCESSORS,
                Slider(
                    "power",
                    "Growth of work with memory, k",
                    0,
                    2,
                    1.5,
                    0.1,
                    "For Sun–Ni: n times the memory holds a problem with n to the power k times the parallel work. "
                    "Multiplying matrices has k = 1.5.",
                ),
            ),
        ),
        Screen(
            "measured",
            "Karp–Flatt",
            "You measured these speed-ups. What holds them back?",
            "Solving Amdahl's law for the serial fraction gives a value for each run. If it is constant, the cause is "
            "serial code. If it rises, look for communication, contention or unevenly divided work.",
            SURVEY,
            _karp_flatt,
            (Slider("error", "Error of a speed-up (± %)", 0, 10, 1, 0.5),),
            Table(
                (Column("Processors"), Column("Speed-up")),
                ((2.0, 1.9), (4.0, 3.4), (8.0, 5.5), (16.0, 7.5), (32.0, 8.3)),
            ),
        ),
        Screen(
            "isoefficiency",
            "Isoefficiency",
            "How much work does it take to keep more processors busy?",
            "Efficiency stays constant only if the work grows as fast as the total overhead. Here that is a little "
            "faster than the number of processors. The more slowly this curve rises, the better a program scales.",
            SURVEY,
            _isoefficiency,
            (
                PROCESSORS,
                Slider("target", "Efficiency wanted, E", 0.5, 0.99, 0.8, 0.01),
                Slider.stepped("step", "Time of one exchange, c (s)", (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5), 2),
                Slider.stepped("work", "Your work on one processor, W (s)", (10, 30, 100, 300, 1000, 3000, 10000), 300),
            ),
        ),
        Screen(
            "roofline",
            "Roofline",
            "Is it the processor or the memory that limits a program?",
            "This is the bottleneck bound with two centers. Left of the ridge, it helps to do more operations per "
            "byte, or to add bandwidth. Right of the ridge, only a faster processor helps.",
            "Tay, Analytical Performance Modeling for Computer Systems, section 6.4.",
            _roofline,
            (
                Slider.stepped("intensity", "Operations per byte, I", tuple(2.0**power for power in range(-3, 8)), 1),
                Slider("peak", "Peak, P (billion operations per s)", 10, 1000, 100, 10),
                Slider("bandwidth", "Memory bandwidth, B (GB/s)", 5, 500, 25, 5),
            ),
        ),
    ),
)

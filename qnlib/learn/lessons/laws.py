"""The operational laws."""

import numpy as np

from qnlib.learn.lessons.frame import Answer, Column, Formula, Inputs, Lesson, Screen, Slider, Table, tex
from qnlib.learn.lessons.sources import LAZOWSKA
from qnlib.learn.theory import operational, output_analysis
from qnlib.presentation.charts import style
from qnlib.presentation.charts.diagram import INK
from qnlib.presentation.charts.lesson import BLUE, ORANGE, chart, line
from qnlib.support import wording
from qnlib.support.errors import ModelError, capitalized
from qnlib.support.wording import figure

UNITS = dict.fromkeys(("Z", "R", "D_k", "S_k", "T", "B_k"), " s") | dict.fromkeys(("X", "X_k"), "/s")
EXAMPLE = {"N": 25.0, "Z": 18.0, "U_k": 0.3, "V_k": 20.0, "S_k": 0.025}


def _short(symbol: str) -> str:
    return symbol.replace("_k", "\N{LATIN SUBSCRIPT SMALL LETTER K}")


def _row(symbol: str) -> tuple[str, float | None]:
    unit = f" ({UNITS[symbol].strip()})" if symbol in UNITS else ""
    return f"{capitalized(operational.NAMES[symbol])}, {_short(symbol)}{unit}", EXAMPLE.get(symbol)


def _derived(given: Inputs) -> Answer:
    known = {symbol: row[1] for symbol, row in zip(operational.NAMES, given.rows, strict=True) if row[1] is not None}
    if not (steps := operational.derive(known)):
        raise ModelError("Nothing more follows from these values. Give others, such as a throughput and a time.")
    values = known | {step.form.target: step.value for step in steps}
    formulas = []
    for form, value in steps:
        symbols = form.expression.replace(" * ", " ").format(*form.sources)
        numbers = form.expression.replace("*", r"\times").format(*(tex(values[source]) for source in form.sources))
        formulas.append(Formula(form.law, f"{form.target} = {symbols} = {numbers} = {tex(value)}"))
    found = [symbol for symbol in operational.NAMES if symbol in values and symbol not in known][:3]
    results = [f"{operational.NAMES[symbol]} {figure(values[symbol])}{UNITS.get(symbol, '')}" for symbol in found]
    return Answer(
        f"The laws give {wording.listed(results)}.",
        None,
        tuple(formulas),
        diagram=_diagram(values, steps),
        notes=(f"For one class and a single-server center k. Values must agree within {operational.TOLERANCE:.0%}.",),
    )


def _diagram(values: dict[str, float], steps: list[operational.Step]) -> str:
    arrows = [(source, form.target) for form, _ in steps for source in form.sources]
    derived, drawn = {head for _, head in arrows}, {symbol for arrow in arrows for symbol in arrow}
    lines = [
        "graph [rankdir=LR, bgcolor=transparent, nodesep=0.12, ranksep=0.45]",
        f'node [fontname=Helvetica, fontsize=11, fontcolor="{INK}", shape=box, style="filled,rounded", height=0.3]',
        f'edge [color="{style.GREY}"]',
    ]
    for symbol in (symbol for symbol in values if symbol in drawn):
        edge, fill = (BLUE, "#d6e9f8") if symbol in derived else (style.GREY, "#f1f3f6")
        words = f"{_short(symbol)} = {figure(values[symbol])}{UNITS.get(symbol, '')}"
        lines.append(f'{symbol} [label="{words}", color="{edge}", fillcolor="{fill}"]')
    return "digraph steps {\n" + "\n".join([*lines, *(f"{tail} -> {head}" for tail, head in arrows)]) + "\n}"


def _little(given: Inputs) -> Answer:
    count = given.whole("requests")
    gaps, times = (run[0] for run in output_analysis.simulate(given["load"], 1, count, given.whole("seed")))
    arrivals = gaps.cumsum()
    departures = arrivals + times
    end, area, counts = departures[-1], times.sum(), [0, *range(1, count + 1), count]
    stairs = {"line_shape": "hv", "hoverinfo": "skip"}
    shaded = {"fill": "tonexty", "fillcolor": style.faded(BLUE, 0.2)}
    traces = [
        line("Arrivals", np.r_[0, arrivals, end], counts, BLUE, **stairs),
        line("Completions", np.r_[0, departures, end], counts, ORANGE, **stairs, **shaded),
    ]
    w, t, x, r, q = map(tex, (area, end, count / end, area / count, area / end))
    return Answer(
        f"The shaded area is {figure(area)} request-seconds: {figure(area / end)} requests for {figure(end)} s, "
        f"or {figure(area / count)} s for each of {count} requests.",
        chart(traces, style.axis("Time (s)"), style.axis("Requests so far")),
        (
            Formula("Mean height", f"Q = W / T = {w} / {t} = {q}"),
            Formula("Mean width", f"R = W / C = {w} / {count} = {r}"),
            Formula("Little's law", rf"X R = (C / T) R = {x} \times {r} = {q} = Q"),
        ),
        notes=("One simulated server with a mean service time of 1 s, watched from empty to empty.",),
    )


LESSON = Lesson(
    "laws",
    "The operational laws",
    "Foundations",
    (
        Screen(
            "known",
            "What you know",
            "What follows from what you know?",
            "A few counts and times fix the rest, whatever the distributions. Type or clear values in the table. "
            "If you know more than is needed, the laws check your measurements.",
            f"{LAZOWSKA}, chapter 3.",
            _derived,
            table=Table(
                (Column("Quantity", text=True, locked=True), Column("Value")), (*map(_row, operational.NAMES),)
            ),
        ),
        Screen(
            "little",
            "Why Little's law holds",
            "Why is the number in a system its throughput times its response time?",
            "Cut the area between the two staircases upright, and you count requests present. Cut it across, and "
            "you count their times. It is one area, so the law holds on every run.",
            f"{LAZOWSKA}, section 3.3.",
            _little,
            (
                Slider("load", "Arrivals per second", 0.1, 0.95, 0.8, 0.05),
                Slider("requests", "Requests, C", 2, 100, 15),
                Slider("seed", "Random seed", 1, 50, 1),
            ),
        ),
    ),
)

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


def _display_symbol(symbol: str) -> str:
    return symbol.replace("_k", "\N{LATIN SUBSCRIPT SMALL LETTER K}")


def _with_unit(symbol: str, value: float) -> str:
    return f"{figure(value)}{UNITS.get(symbol, '')}"


def _table_row(symbol: str) -> tuple[str, float | None]:
    unit = f" ({UNITS[symbol].strip()})" if symbol in UNITS else ""
    return f"{capitalized(operational.NAMES[symbol])}, {_display_symbol(symbol)}{unit}", EXAMPLE.get(symbol)


def _derive(inputs: Inputs) -> Answer:
    known = {
        symbol: value for symbol, (_, value) in zip(operational.NAMES, inputs.rows, strict=True) if value is not None
    }
    if not (steps := operational.derive(known)):
        raise ModelError("Nothing more follows from these values.", "Enter others, such as a throughput and a time.")
    values = known | {step.equation.target: step.value for step in steps}
    formulas = []
    for equation, value in steps:
        symbols = equation.expression.replace(" * ", " ").format(*equation.sources)
        numbers = equation.expression.replace("*", r"\times").format(*(tex(values[name]) for name in equation.sources))
        formulas.append(Formula(equation.law, f"{equation.target} = {symbols} = {numbers} = {tex(value)}"))
    derived = [symbol for symbol in operational.NAMES if symbol in values and symbol not in known]
    results = [f"{operational.NAMES[symbol]} {_with_unit(symbol, values[symbol])}" for symbol in derived[:3]]
    return Answer(
        f"The laws give {wording.listed(results)}.",
        None,
        tuple(formulas),
        diagram=_derivation_diagram(values, steps),
        notes=(f"For one class and a single-server center k. Values must agree within {operational.TOLERANCE:.0%}.",),
    )


def _derivation_diagram(values: dict[str, float], steps: list[operational.Step]) -> str:
    """Graphviz source with an arrow from each quantity to those that were derived from it."""
    arrows = [(source, equation.target) for equation, _ in steps for source in equation.sources]
    derived, used = {head for _, head in arrows}, {symbol for arrow in arrows for symbol in arrow}
    lines = [
        "graph [rankdir=LR, bgcolor=transparent, nodesep=0.12, ranksep=0.45]",
        f'node [fontname=Helvetica, fontsize=11, fontcolor="{INK}", shape=box, style="filled,rounded", height=0.3]',
        f'edge [color="{style.GREY}"]',
    ]
    for symbol, value in values.items():
        if symbol in used:
            border, fill = (BLUE, "#d6e9f8") if symbol in derived else (style.GREY, "#f1f3f6")
            label = f"{_display_symbol(symbol)} = {_with_unit(symbol, value)}"
            lines.append(f'{symbol} [label="{label}", color="{border}", fillcolor="{fill}"]')
    return "digraph steps {\n" + "\n".join([*lines, *(f"{tail} -> {head}" for tail, head in arrows)]) + "\n}"


def _littles_law(inputs: Inputs) -> Answer:
    count = inputs.integer("requests")
    run = output_analysis.simulate(inputs["load"], 1, count, inputs.integer("seed"))
    arrivals = run.interarrival_times[0].cumsum()
    departures = arrivals + run.response_times[0]
    end, area, counts = departures[-1], run.response_times[0].sum(), [0, *range(1, count + 1), count]
    stairs = {"line_shape": "hv", "hoverinfo": "skip"}
    shaded = {"fill": "tonexty", "fillcolor": style.faded(BLUE, 0.2)}
    traces = [
        line("Arrivals", np.r_[0, arrivals, end], counts, BLUE, **stairs),
        line("Completions", np.r_[0, departures, end], counts, ORANGE, **stairs, **shaded),
    ]
    w, t, x, r, q = map(tex, (area, end, count / end, area / count, area / end))
    return Answer(
        f"The shaded area, W, is {figure(area)} request-seconds. That is {figure(area / end)} requests present for "
        f"{figure(end)} s, and also {figure(area / count)} s for each of {count} requests.",
        chart(traces, style.axis("Time (s)"), style.axis("Requests so far")),
        (
            Formula("Mean height: the number present", f"Q = W / T = {w} / {t} = {q}"),
            Formula("Mean width: the response time", f"R = W / C = {w} / {count} = {r}"),
            Formula("Little's law", rf"X R = (C / T) R = {x} \times {r} = {q} = Q"),
        ),
        notes=("One simulated server with a mean service time of 1 s. The run starts and ends empty.",),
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
            "A few measured counts and times determine the rest, whatever the distributions are. Type or clear values "
            "in the table. If you enter more than are needed, the laws check that they agree.",
            f"{LAZOWSKA}, chapter 3.",
            _derive,
            table=Table(
                (Column("Quantity", text=True, locked=True), Column("Value")), (*map(_table_row, operational.NAMES),)
            ),
        ),
        Screen(
            "little",
            "Why Little's law holds",
            "Why is the number in a system its throughput times its response time?",
            "The vertical gap between the two lines is the number of requests present. The horizontal gap is one "
            "request's response time. Both add up to the same area, so the law holds on every run.",
            f"{LAZOWSKA}, section 3.3.",
            _littles_law,
            (
                Slider("load", "Arrivals per second", 0.1, 0.95, 0.8, 0.05),
                Slider("requests", "Requests, C", 2, 100, 15),
                Slider("seed", "Random seed", 1, 50, 1),
            ),
        ),
    ),
)

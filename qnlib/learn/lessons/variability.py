"""Variability: distributions, residual life, and what they do to approximate MVA."""

import numpy as np

from qnlib.learn.lessons import networks
from qnlib.learn.lessons.frame import Answer, Formula, Inputs, Lesson, Screen, Slider, tex
from qnlib.learn.lessons.sources import TAY
from qnlib.learn.theory.distributions import Distribution, observed_residual_life
from qnlib.presentation.charts import style
from qnlib.presentation.charts.lesson import BLUE, ORANGE, RESPONSE_TIME, bars, chart, current_point, line
from qnlib.solvers.analytic.scheduling.rules import TECHNIQUES
from qnlib.solvers.methods import method_title
from qnlib.solvers.solve import solve
from qnlib.support.distributions import Branch
from qnlib.support.errors import capitalized
from qnlib.support.wording import figure, percentage

SCV_HELP = "The squared coefficient of variation: the variance divided by the square of the mean."
SCV = Slider.stepped("scv", "Variability, C²", (0, 0.1, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 5.5, 10, 20, 50), 5.5, SCV_HELP)
GAPS_DRAWN, GAPS_MEASURED = 40, 100_000
# From the example of Eager, Sorin and Vernon: the mean service time, and the probability of a short service.
ERRATIC_TIME, SHORT_PROBABILITY = 50, 0.99
SMALLEST_PROBABILITY_SHOWN = 1e-5


def _distribution(inputs: Inputs) -> Answer:
    mean, limit = inputs["mean"], inputs["limit"]
    chosen, exponential = Distribution(mean, inputs["scv"]), Distribution(mean, 1)
    times = np.union1d(np.linspace(0, max(10 * mean, 1.2 * limit), 300), [np.nextafter(mean, 0), mean])
    probability, exponential_probability = float(chosen.tail(limit)), float(exponential.tail(limit))
    floor = SMALLEST_PROBABILITY_SHOWN
    traces = [
        line(f"C² = {figure(chosen.scv)}: {chosen.name}", times, np.maximum(chosen.tail(times), floor / 10), BLUE),
        line("C² = 1: exponential", times, exponential.tail(times), ORANGE, "dash"),
        *([current_point(limit, probability)] if probability >= floor else []),
    ]
    branches = r", \quad ".join(map(_branch_latex, chosen.branches))
    return Answer(
        f"{capitalized(_percentage(probability))} of these times are longer than {figure(limit)} s. Of exponential "
        f"times with the same mean, {_percentage(exponential_probability)} are.",
        chart(
            traces,
            style.axis("Time (s)", times[-1]),
            style.axis("Fraction that is longer", type="log", range=[np.log10(floor), 0.1], dtick=1, tickformat="~%"),
        ),
        (
            Formula(
                "Standard deviation",
                rf"\sigma = S \sqrt{{C^2}} = {tex(mean)} \times \sqrt{{{tex(chosen.scv)}}} "
                f"= {tex(mean * chosen.scv**0.5)}",
            ),
            *([] if chosen.is_constant else [Formula("Branches", branches)]),
            Formula(
                "Exponential",
                rf"P(T > t) = e^{{-t/S}} = e^{{-{tex(limit)}/{tex(mean)}}} = {tex(exponential_probability)}",
            ),
        ),
        notes=("Many distributions have this mean and C². The one shown is the one that the simulator uses.",),
    )


def _branch_latex(branch: Branch) -> str:
    shape = f"in {branch.stages:g} stages" if branch.stages > 1 else "exponential"
    return rf"{tex(100 * branch.probability, 3)}\% \text{{ {shape}, of mean }} {tex(branch.mean)}"


def _percentage(probability: float) -> str:
    if not probability:
        return "none"
    return (
        f"under {SMALLEST_PROBABILITY_SHOWN:.3%}"
        if probability < SMALLEST_PROBABILITY_SHOWN
        else percentage(probability)
    )


def _residual_life(inputs: Inputs) -> Answer:
    gap = Distribution(inputs["mean"], inputs["scv"])
    gaps = gap.sample(GAPS_MEASURED, np.random.default_rng(inputs.integer("seed")))
    drawn_gaps = gaps[:GAPS_DRAWN]
    events = np.r_[0, drawn_gaps.cumsum()]
    sawtooth = np.column_stack([drawn_gaps, np.zeros_like(drawn_gaps)]).ravel()
    span, shade = events[[0, -1]], {"fill": "tozeroy", "fillcolor": style.faded(BLUE, 0.15), "hoverinfo": "skip"}
    traces = [
        line(f"The first {GAPS_DRAWN} gaps", events.repeat(2)[1:-1], sawtooth, BLUE, **shade),
        line("Mean wait", span, [gap.residual_life] * 2, ORANGE),
        line("Half the mean gap", span, [gap.mean / 2] * 2, style.GREY, "dash"),
    ]
    return Answer(
        f"Buses come every {figure(gap.mean)} min on average. If you arrive at a random moment, you wait "
        f"{figure(gap.residual_life)} min on average.",
        chart(traces, style.axis("Your arrival time (min)", events[-1]), style.axis("Your wait (min)")),
        (
            Formula(
                "Residual life",
                rf"L = S (1 + C^2) / 2 = {tex(gap.mean)} \times (1 + {tex(gap.scv)}) / 2 = {tex(gap.residual_life)}",
            ),
            Formula(
                f"Measured over {GAPS_MEASURED:,} gaps",
                rf"\textstyle\sum g^2 / (2 \sum g) = {tex(observed_residual_life(gaps))}",
            ),
        ),
    )


def _techniques(inputs: Inputs) -> Answer:
    jobs, erratic = inputs.integer("jobs"), Distribution(ERRATIC_TIME, inputs["scv"])
    demands = {
        "Erratic": {"service_time": erratic.mean, "scv": erratic.scv, "branch_probability": SHORT_PROBABILITY},
        "Next": inputs["next"],
    }
    fcfs = {name: {"discipline": "fcfs"} for name in demands}
    model = networks.one_class("An erratic server", networks.closed_class(jobs, 0), demands, fcfs)
    exact = float(solve(model, "markov").system["response_time"])
    solved = {method_title(name): solve(model, "schweitzer", variability=name) for name in TECHNIQUES[1:]}
    times = {name: float(solution.system["response_time"]) for name, solution in solved.items()}
    errors = {name: time / exact - 1 for name, time in times.items()}
    standard, best = next(iter(times)), min(errors, key=lambda name: abs(errors[name]))
    labels = {
        "text": [f"{error:+.1%}" for error in errors.values()],
        "textposition": "auto",
        "insidetextanchor": "start",
    }
    traces = [
        bars("Approximate", list(times.values()), list(times), BLUE, orientation="h", **labels),
        line("Exact: global balance", [exact, exact], [0, 1], ORANGE, "dash", yaxis="y2", line_width=2.5),
    ]
    residual, first_center = tex(erratic.residual_life), solved[standard].centers.iloc[0]
    q, u, r = (tex(first_center[measure]) for measure in ("queue_length", "utilization", "residence_time"))
    return Answer(
        f"The exact response time is {figure(exact)} s. {standard} is off by {errors[standard]:+.1%}; the closest "
        f"technique is {best}, at {errors[best]:+.1%}.",
        chart(
            traces,
            style.axis(RESPONSE_TIME, 1.05 * max(exact, *times.values())),
            {"autorange": "reversed", "automargin": True},
            yaxis2={"overlaying": "y", "visible": False, "range": [0, 1]},
        ),
        (
            Formula(
                "Residual service",
                rf"L = S (1 + C^2) / 2 = {ERRATIC_TIME} \times (1 + {tex(erratic.scv)}) / 2 = {residual}",
            ),
            Formula(
                "Standard estimate",
                rf"R = S + \tfrac{{N - 1}}{{N}} (S (Q - U) + U L) = {ERRATIC_TIME} + "
                rf"\tfrac{{{jobs - 1}}}{{{jobs}}} ({ERRATIC_TIME} \times ({q} - {u}) + {u} \times {residual}) = {r}",
            ),
        ),
        model,
        notes=(f"The erratic server takes {ERRATIC_TIME} s on average; one service in a hundred is long.",),
    )


LESSON = Lesson(
    "variability",
    "Variability",
    "Queues",
    (
        Screen(
            "distributions",
            "Distributions",
            "How different can times with the same mean be?",
            "Stages in series average out, which brings C² below 1. A mix of quick and slow work takes C² above 1, "
            "and produces rare but very long times.",
            f"{TAY}, chapter 0.",
            _distribution,
            (
                SCV,
                Slider("mean", "Mean, S (s)", 0.1, 3, 1, 0.1),
                Slider("limit", "Threshold, t (s)", 0.1, 20, 5, 0.1),
            ),
        ),
        Screen(
            "residual",
            "Residual life",
            "Why is the wait for a bus more than half the gap between buses?",
            "A random moment is more likely to fall in a long gap than in a short one. In the same way, an arrival at "
            "a queue tends to find a long service in progress.",
            f"{TAY}, section 3.1.",
            _residual_life,
            (SCV, Slider("mean", "Mean gap, S (min)", 1, 30, 10), Slider("seed", "Random seed", 1, 50, 1)),
        ),
        Screen(
            "techniques",
            "Six approximations",
            "Jobs cycle between an erratic server and a second one. How accurate is approximate MVA?",
            "The standard method assumes that jobs arrive at random moments. But a job that has just left returns too "
            "soon for that, and the jobs held up by one long service reach the next queue in a burst.",
            "Eager, Sorin and Vernon (2000), Tables 4 and 5.",
            _techniques,
            (
                Slider("scv", "Variability of the erratic server, C²", 1, 190, 100, 1, SCV_HELP),
                Slider("next", "Service time of the next server (s)", 5, 500, 100, 5),
                Slider("jobs", "Jobs, N", 2, 30, 5),
            ),
        ),
    ),
)

"""Variability: distributions, residual life, and what they do to approximate MVA."""

import numpy as np

from qnlib.learn.lessons import networks
from qnlib.learn.lessons.frame import Answer, Formula, Inputs, Lesson, Screen, Slider, tex
from qnlib.learn.lessons.sources import TAY
from qnlib.learn.theory.distributions import Distribution, observed_residual_life
from qnlib.presentation.charts import style
from qnlib.presentation.charts.lesson import BLUE, ORANGE, RESPONSE_TIME, bars, chart, here, line
from qnlib.solvers.analytic.scheduling.rules import TECHNIQUES
from qnlib.solvers.methods import method_title
from qnlib.solvers.solve import solve
from qnlib.support.distributions import Branch
from qnlib.support.wording import figure, percentage

SCV_HELP = "The squared coefficient of variation: the variance over the mean squared."
SCV = Slider.over("scv", "Variability, C²", (0, 0.1, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 5.5, 10, 20, 50), 5.5, SCV_HELP)
GAPS_DRAWN, GAPS_MEASURED = 40, 100_000
ERRATIC_TIME, SHORT_BRANCH = 50, 0.99  # the paper's


def _distribution(given: Inputs) -> Answer:
    mean, limit = given["mean"], given["limit"]
    own, usual = Distribution(mean, given["scv"]), Distribution(mean, 1)
    times = np.union1d(np.linspace(0, max(10 * mean, 1.2 * limit), 300), [np.nextafter(mean, 0), mean])
    chance, floor = float(own.longer_than(limit)), 1e-5
    traces = [
        line(f"C² = {figure(own.scv)}: {own.name}", times, np.maximum(own.longer_than(times), floor / 10), BLUE),
        line("C² = 1: exponential", times, usual.longer_than(times), ORANGE, "dash"),
        *([here(limit, chance)] if chance >= floor else []),
    ]
    made_of = r", \quad ".join(map(_branch, own.branches))
    return Answer(
        f"{_share(chance)} of these times are longer than {figure(limit)} s. Of exponential times with the same mean, "
        f"{_share(float(usual.longer_than(limit))).lower()} are.",
        chart(
            traces,
            style.axis("Time (s)", times[-1]),
            style.axis("Share that is longer", type="log", range=[np.log10(floor), 0.1], dtick=1, tickformat="~%"),
        ),
        (
            Formula(
                "Deviation",
                rf"\sigma = S \sqrt{{C^2}} = {tex(mean)} \times \sqrt{{{tex(own.scv)}}} = {tex(mean * own.scv**0.5)}",
            ),
            *([] if own.is_constant else [Formula("Made of", made_of)]),
            Formula(
                "Exponential",
                rf"P(T > t) = e^{{-t/S}} = e^{{-{tex(limit)}/{tex(mean)}}} = {tex(float(usual.longer_than(limit)))}",
            ),
        ),
        notes=("Other distributions have the same mean and C²; these are the simulator's.",),
    )


def _branch(branch: Branch) -> str:
    shape = f"in {branch.stages:g} stages" if branch.stages > 1 else "exponential"
    return rf"{tex(100 * branch.probability, 3)}\% \text{{ {shape}, of mean }} {tex(branch.mean)}"


def _share(chance: float) -> str:
    return "None" if not chance else "Under 0.001%" if chance < 1e-5 else percentage(chance)


def _residual(given: Inputs) -> Answer:
    gap = Distribution(given["mean"], given["scv"])
    gaps = gap.sample(GAPS_MEASURED, np.random.default_rng(given.whole("seed")))
    first = gaps[:GAPS_DRAWN]
    events = np.r_[0, first.cumsum()]
    saw = np.column_stack([first, np.zeros_like(first)]).ravel()
    span, shade = events[[0, -1]], {"fill": "tozeroy", "fillcolor": style.faded(BLUE, 0.15), "hoverinfo": "skip"}
    traces = [
        line(f"The first {GAPS_DRAWN} gaps", events.repeat(2)[1:-1], saw, BLUE, **shade),
        line("Mean wait", span, [gap.residual_life] * 2, ORANGE),
        line("Half the mean gap", span, [gap.mean / 2] * 2, style.GREY, "dash"),
    ]
    return Answer(
        f"Buses come every {figure(gap.mean)} min on average. If you turn up at a random moment, you wait "
        f"{figure(gap.residual_life)} min on average.",
        chart(traces, style.axis("When you turn up (min)", events[-1]), style.axis("Your wait (min)")),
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


def _techniques(given: Inputs) -> Answer:
    jobs, erratic = given.whole("jobs"), Distribution(ERRATIC_TIME, given["scv"])
    demands = {
        "Erratic": {"service_time": erratic.mean, "scv": erratic.scv, "branch_probability": SHORT_BRANCH},
        "Next": given["next"],
    }
    in_turn = {name: {"discipline": "fcfs"} for name in demands}
    model = networks.one_class("An erratic server", networks.users(jobs, 0), demands, in_turn)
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
    left, at_erratic = tex(erratic.residual_life), solved[standard].centers.iloc[0]
    q, u, r = (tex(at_erratic[measure]) for measure in ("queue_length", "utilization", "residence_time"))
    return Answer(
        f"The exact response time is {figure(exact)} s. {standard} is off by {errors[standard]:+.1%}; the nearest "
        f"is {best}, at {errors[best]:+.1%}.",
        chart(
            traces,
            style.axis(RESPONSE_TIME, 1.05 * max(exact, *times.values())),
            {"autorange": "reversed", "automargin": True},
            yaxis2={"overlaying": "y", "visible": False, "range": [0, 1]},
        ),
        (
            Formula(
                "Residual service",
                rf"L = S (1 + C^2) / 2 = {ERRATIC_TIME} \times (1 + {tex(erratic.scv)}) / 2 = {left}",
            ),
            Formula(
                "Its standard estimate",
                rf"R = S + \tfrac{{N - 1}}{{N}} (S (Q - U) + U L) = {ERRATIC_TIME} + "
                rf"\tfrac{{{jobs - 1}}}{{{jobs}}} ({ERRATIC_TIME} \times ({q} - {u}) + {u} \times {left}) = {r}",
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
            "What does a mean leave unsaid?",
            "Stages in a row even each other out, and bring C² below 1. A choice between a quick and a slow kind of "
            "work takes it above 1, and makes rare, very long times.",
            f"{TAY}, chapter 0.",
            _distribution,
            (
                SCV,
                Slider("mean", "Mean, S (s)", 0.1, 3, 1, 0.1),
                Slider("limit", "A long time, t (s)", 0.1, 20, 5, 0.1),
            ),
        ),
        Screen(
            "residual",
            "Residual life",
            "Why is the wait for a bus more than half the gap between buses?",
            "A random moment is likelier to fall in a long gap than in a short one. In the same way, an arrival at a "
            "queue tends to find a long service under way.",
            f"{TAY}, section 3.1.",
            _residual,
            (SCV, Slider("mean", "Mean gap, S (min)", 1, 30, 10), Slider("seed", "Random seed", 1, 50, 1)),
        ),
        Screen(
            "techniques",
            "Six approximations",
            "Jobs circle between an erratic server and a second one. Can approximate MVA cope?",
            "The standard method lets jobs arrive at random moments. But a job that has just left comes back too soon "
            "for that, and jobs freed by a long service hit the next queue together.",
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

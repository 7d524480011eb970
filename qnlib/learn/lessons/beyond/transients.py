"""Fluid and epidemic transients."""

import math

import numpy as np

from qnlib.learn.lessons.frame import Answer, Formula, Inputs, Lesson, Screen, Slider, tex
from qnlib.learn.theory import transients
from qnlib.presentation.charts import style
from qnlib.presentation.charts.lesson import BLUE, GREEN, ORANGE, chart, line
from qnlib.support.wording import figure

HOSTS = 1000


def _fluid(given: Inputs) -> Answer:
    surge, gain, release, retries = (given[key] for key in ("surge", "gain", "release", "retries"))
    found = transients.fluid([[retries, -1], [gain, -release]], [surge, 0])
    growth, turning = found.eigenvalue.real, found.eigenvalue.imag
    period = 2 * math.pi / turning if found.oscillates else math.inf
    # Long enough to settle or to run away, and short enough to tell the swings apart.
    end = min((6 if found.stable else 3) / abs(growth) if growth else math.inf, 6 * period)
    times = np.linspace(0, end, 240)
    backlog, capacity = found.levels([0, 0], times).T
    traces = [
        line("Backlog, q (requests)", times, backlog, BLUE),
        line("Capacity, c (per min)", times, capacity, ORANGE),
    ]
    if found.stable:
        traces.append(line("Backlog at rest", [0, end], [found.equilibrium[0]] * 2, BLUE, "dash"))
        manner = (
            f"It overshoots, in swings of {figure(period, 3)} min, and" if found.oscillates else "Without swings, it"
        )
        finding = f"{manner} settles with {figure(found.equilibrium[0], 3)} more requests waiting than before."
    elif found.oscillates:
        swings = "grow" if growth else "never die down"
        finding = f"It does not settle: it swings every {figure(period, 3)} min, and the swings {swings}."
    else:
        finding = "It does not settle: retries outrun the new capacity, and the backlog grows without end."
    r, d, g = tex(retries), tex(release), tex(gain)
    return Answer(
        finding,
        chart(traces, style.axis("Time since the load rose (min)", end), style.axis("Above the earlier level")),
        (
            Formula("The two levels", rf"dq/dt = {tex(surge)} + {r}\,q - c, \quad dc/dt = {g}\,q - {d}\,c"),
            Formula("Trace, which must be below 0", rf"r - d = {r} - {d} = {tex(round(found.trace, 12))}"),
            Formula("Determinant, which must be above 0", rf"g - rd = {g} - {r} \times {d} = {tex(found.determinant)}"),
        ),
        notes=("A linear fluid approximation: it holds while the backlog lasts and capacity can still be had.",),
    )


def _epidemic(given: Inputs) -> Answer:
    contacts, removal, first = given["contacts"], given["removal"], given["infected"]
    # The rise takes some multiple of 1 / |net growth|, which a start near the threshold would make endless.
    pace = math.hypot(contacts - removal, contacts * math.sqrt(2 * first / HOSTS))
    times = np.linspace(0, 14 / pace + (2 / removal if 0 < removal < contacts else 0), 240)
    found = transients.epidemic(HOSTS - first, first, contacts / HOSTS, removal, times)
    traces = [
        line("Susceptible, S", times, found.susceptible, BLUE),
        line("Infected, I", times, found.infectious, ORANGE),
        line("Cleaned", times, found.removed, GREEN),
        line(
            "Infected, if none were cleaned",
            times,
            HOSTS * transients.logistic(first / HOSTS, contacts, times),
            ORANGE,
            "dot",
        ),
    ]
    reached = f"{figure(HOSTS - found.spared)} of the {HOSTS:,} hosts"
    if not removal:
        finding = f"With no cleaning it reaches all {HOSTS:,} hosts, along a logistic curve."
    elif found.reproduction > 1:
        finding = f"It spreads. At its peak {figure(found.peak)} are infected at once, and in all it reaches {reached}."
    else:
        finding = f"It dies down from the start, and in all it reaches {reached}."
    b, c = tex(contacts), tex(removal)
    return Answer(
        finding,
        chart(traces, style.axis("Time (h)", times[-1]), style.axis("Hosts", 1.03 * HOSTS)),
        (
            Formula("Spread", rf"dS/dt = -{b}\,I\,S/{HOSTS}, \quad dI/dt = {b}\,I\,S/{HOSTS} - {c}\,I"),
            Formula(
                "New cases from each, at the start",
                rf"(b / c)\,S_0 / {HOSTS} = ({b} / {c}) \times {tex(HOSTS - first)} / {HOSTS} = "
                + tex(found.reproduction),
            ),
        ),
        notes=("A fluid approximation: any host can reach any other, and a few cases never die out by luck.",),
    )


LESSON = Lesson(
    "transients",
    "Fluids and epidemics",
    "Change over time",
    (
        Screen(
            "fluid",
            "An autoscaler",
            "The load steps up, and capacity is added to clear the backlog. Does it settle?",
            "An equilibrium says where a system could rest, not whether it gets there. A keener autoscaler leaves less "
            "backlog but swings more, and retries can make the swings grow.",
            "The method is in Tay, Analytical Performance Modeling for Computer Systems, section 7.2.",
            _fluid,
            (
                Slider("surge", "Extra requests per minute", 10, 500, 100, 10),
                Slider("gain", "Scaling up, g", 0.05, 4, 2, 0.05, "Capacity added each minute, per waiting request."),
                Slider("release", "Scaling down, d", 0.05, 3, 1, 0.05, "The rate at which extra capacity is given up."),
                Slider("retries", "Retries per minute, r", 0, 2, 0.3, 0.05, "Copies sent of each waiting request."),
            ),
        ),
        Screen(
            "epidemic",
            "An epidemic",
            "A worm is loose among 1,000 hosts. How many does it reach?",
            "Cases grow only while each causes more than one new case. With any cleaning, the spread runs out of easy "
            "targets before it runs out of hosts. Gossip between servers follows the same curves.",
            "Tay, Analytical Performance Modeling for Computer Systems, section 8.2.",
            _epidemic,
            (
                Slider("contacts", "Contacts per hour, b", 0.05, 1, 0.3, 0.01, "Made by each infected host."),
                Slider("removal", "Cleaning rate per hour, c", 0, 0.5, 0.1, 0.01, "A cleaned host is immune."),
                Slider.over("infected", "Infected at the start", (1, 2, 5, 10, 20, 50, 100), 1),
            ),
        ),
    ),
)

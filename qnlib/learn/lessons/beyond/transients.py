"""Fluid and epidemic transients."""

import math

import numpy as np

from qnlib.learn.lessons.frame import Answer, Formula, Inputs, Lesson, Screen, Slider, tex
from qnlib.learn.theory import transients
from qnlib.presentation.charts import style
from qnlib.presentation.charts.lesson import BLUE, GREEN, ORANGE, chart, line
from qnlib.support.wording import figure

HOSTS = 1000


def _autoscaler(inputs: Inputs) -> Answer:
    surge, gain, release, retries = (inputs[key] for key in ("surge", "gain", "release", "retries"))
    system = transients.fluid([[retries, -1], [gain, -release]], [surge, 0])
    growth, angular_frequency = system.dominant_eigenvalue.real, system.dominant_eigenvalue.imag
    period = 2 * math.pi / angular_frequency if system.oscillates else math.inf
    # The chart runs long enough to show it settle or diverge, and is short enough to tell the oscillations apart.
    end = min((6 if system.stable else 3) / abs(growth) if growth else math.inf, 6 * period)
    times = np.linspace(0, end, 240)
    backlog, capacity = system.levels([0, 0], times).T
    traces = [
        line("Backlog, q (requests)", times, backlog, BLUE),
        line("Capacity, c (per min)", times, capacity, ORANGE),
    ]
    if system.stable:
        traces.append(line("Equilibrium backlog", [0, end], [system.equilibrium[0]] * 2, BLUE, "dash"))
        manner = f"oscillates with a period of {figure(period, 3)} min" if system.oscillates else "does not oscillate"
        finding = f"The backlog {manner}, and settles with {figure(system.equilibrium[0], 3)} more requests waiting."
    elif system.oscillates:
        trend = "grow" if growth else "never die down"
        finding = f"The backlog does not settle. It oscillates every {figure(period, 3)} min, and the swings {trend}."
    else:
        finding = "The backlog grows without limit, because retries outrun the new capacity."
    r, d, g = tex(retries), tex(release), tex(gain)
    return Answer(
        finding,
        chart(traces, style.axis("Time since the load rose (min)", end), style.axis("Increase since the load rose")),
        (
            Formula("Backlog and capacity", rf"dq/dt = {tex(surge)} + {r}\,q - c, \quad dc/dt = {g}\,q - {d}\,c"),
            Formula("Trace: below 0 if stable", rf"r - d = {r} - {d} = {tex(round(system.trace, 12))}"),
            Formula("Determinant: above 0 if stable", rf"g - rd = {g} - {r} \times {d} = {tex(system.determinant)}"),
        ),
        notes=("This linear fluid approximation holds only while there is a backlog and more capacity is available.",),
    )


def _epidemic(inputs: Inputs) -> Answer:
    contacts, removal, initially_infected = inputs["contacts"], inputs["removal"], inputs["infected"]
    # The chart's length follows the net growth rate. That is 0 at the threshold, where the second term takes over.
    growth_rate = math.hypot(contacts - removal, contacts * math.sqrt(2 * initially_infected / HOSTS))
    times = np.linspace(0, 14 / growth_rate + (2 / removal if 0 < removal < contacts else 0), 240)
    epidemic = transients.epidemic(HOSTS - initially_infected, initially_infected, contacts / HOSTS, removal, times)
    traces = [
        line("Susceptible, S", times, epidemic.susceptible, BLUE),
        line("Infected, I", times, epidemic.infectious, ORANGE),
        line("Cleaned", times, epidemic.removed, GREEN),
        line(
            "Infected, if none were cleaned",
            times,
            HOSTS * transients.logistic(initially_infected / HOSTS, contacts, times),
            ORANGE,
            "dot",
        ),
    ]
    reached = f"{figure(HOSTS - epidemic.never_infected)} of the {HOSTS:,} hosts"
    if not removal:
        finding = f"With no cleaning, the worm reaches all {HOSTS:,} hosts, along a logistic curve."
    elif epidemic.reproduction_number > 1:
        finding = (
            f"The worm spreads. It infects {figure(epidemic.peak)} hosts at once at its peak, and {reached} in all."
        )
    else:
        finding = f"The worm dies down from the start, and infects {reached} in all."
    b, c = tex(contacts), tex(removal)
    return Answer(
        finding,
        chart(traces, style.axis("Time (h)", times[-1]), style.axis("Hosts", 1.03 * HOSTS)),
        (
            Formula("Spread", rf"dS/dt = -{b}\,I\,S/{HOSTS}, \quad dI/dt = {b}\,I\,S/{HOSTS} - {c}\,I"),
            Formula(
                "New cases per case, at the start",
                rf"(b / c)\,S_0 / {HOSTS} = ({b} / {c}) \times {tex(HOSTS - initially_infected)} / {HOSTS} = "
                + tex(epidemic.reproduction_number),
            ),
        ),
        notes=(
            "This fluid approximation lets any host reach any other, and ignores chance extinction of a few cases.",
        ),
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
            "Having an equilibrium does not mean that a system reaches it. A more aggressive autoscaler leaves a "
            "smaller backlog but oscillates more, and retries can make the oscillations grow.",
            "the method is in Tay, Analytical Performance Modeling for Computer Systems, section 7.2.",
            _autoscaler,
            (
                Slider("surge", "Extra requests per minute", 10, 500, 100, 10),
                Slider("gain", "Scaling up, g", 0.05, 4, 2, 0.05, "Capacity added each minute, per waiting request."),
                Slider("release", "Scaling down, d", 0.05, 3, 1, 0.05, "The rate at which extra capacity is given up."),
                Slider(
                    "retries",
                    "Retries per minute, r",
                    0,
                    2,
                    0.3,
                    0.05,
                    "Duplicates sent per minute of each waiting request.",
                ),
            ),
        ),
        Screen(
            "epidemic",
            "An epidemic",
            "A worm is loose among 1,000 hosts. How many does it reach?",
            "Cases increase only while each one causes more than one new case. With any cleaning at all, susceptible "
            "hosts become scarce enough to stop the worm before it reaches them all. Gossip between servers follows "
            "the same curves.",
            "Tay, Analytical Performance Modeling for Computer Systems, section 8.2.",
            _epidemic,
            (
                Slider("contacts", "Contacts per hour, b", 0.05, 1, 0.3, 0.01, "Made by each infected host."),
                Slider("removal", "Cleaning rate per hour, c", 0, 0.5, 0.1, 0.01, "A cleaned host is immune."),
                Slider.stepped("infected", "Infected at the start", (1, 2, 5, 10, 20, 50, 100), 1),
            ),
        ),
    ),
)

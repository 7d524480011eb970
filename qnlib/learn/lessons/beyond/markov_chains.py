"""Markov chains: a table of rates, a small network, and replicas."""

import math

import numpy as np
import pandas as pd

from qnlib.learn.lessons import networks
from qnlib.learn.lessons.beyond.chain_diagram import chain_diagram, ring_diagram
from qnlib.learn.lessons.frame import Answer, Column, Formula, Inputs, Lesson, Screen, Slider, Table, tex
from qnlib.learn.theory.markov_chains import Chain, replicas, ring
from qnlib.presentation.charts import style
from qnlib.presentation.charts.lesson import GREEN, chart, here, line
from qnlib.support.array_types import Floats
from qnlib.support.errors import ModelError
from qnlib.support.wording import figure, percentage

MOST_LINES, MOST_TERMS = 6, 3
CENTERS = ("CPU", "Disk", "Network")
EXACT = "Exact, for exponential times. The diagram has the rates, and each state's long-run share of time."
SOURCE = "Tay, Analytical Performance Modeling for Computer Systems, "


def _times(chain: Chain, at_least: float = 0) -> Floats:
    """Until the start is forgotten. They are closer at first, where most happens."""
    return max(6 * chain.relaxation_time(), at_least) * np.linspace(0, 1, 80) ** 2


def _balance(chain: Chain, steady: Floats, k: int) -> Formula:
    sources = np.flatnonzero(chain.rates[:, k])
    terms = [rf"{tex(steady[j], 3)} \times {tex(chain.rates[j, k], 3)}" for j in sources[:MOST_TERMS]]
    inflow = " + ".join(terms + [r"\dots"] * (len(sources) > MOST_TERMS))
    outflow = rf"{tex(steady[k], 3)} \times {tex(chain.rates[k].sum(), 3)}"
    return Formula(f"Flow out of “{chain.states[k]}” equals flow in", f"{outflow} = {inflow}")


def _own(given: Inputs) -> Answer:
    if blank := [row for row, (_, _, rate) in enumerate(given.rows, 1) if rate is None]:
        raise ModelError(f"Row {blank[0]} has no rate. Fill it in, or delete the row.")
    chain, now = Chain.from_table((source, target, rate) for source, target, rate in given.rows), given["time"]
    steady, start, times = chain.steady_state(), chain.states[0], _times(chain, 1.1 * now)
    course, (present,) = chain.transient(start, times), chain.transient(start, np.array([now]))
    drawn = sorted(np.argsort(-course.max(axis=0), kind="stable")[:MOST_LINES].tolist())
    colours = [style.colour(drawn.index(k)) if k in drawn else style.GREY for k in range(len(steady))]
    traces = [line(chain.states[k], times, course[:, k], colours[k]) for k in drawn]
    traces += [here(now, present[k], colours[k]) for k in drawn]
    diagram, top = chain_diagram(chain, steady, colours), int(steady.argmax())
    fading = tex(chain.relaxation_time(), 3)
    notes = [EXACT if diagram else "Exact, for exponential times. The chain is too large for a diagram."]
    notes += [f"The chart has the {MOST_LINES} states that get likeliest."] * (len(steady) > MOST_LINES)
    return Answer(
        f"In the long run, {percentage(steady[top])} of the time is spent in “{chain.states[top]}”. From a start in "
        f"“{start}”, the chance of “{chain.states[top]}” at time {figure(now)} is {percentage(present[top])}.",
        chart(traces, style.axis("Time", times[-1]), style.axis("Probability", 1.03)),
        (
            _balance(chain, steady, top),
            Formula(
                "Over time, with the rates as a matrix G",
                rf"p(t) = p(0)\,e^{{Gt}}, \text{{ and the start fades as }} e^{{-t / {fading}}}",
            ),
        ),
        table=None if diagram else pd.DataFrame({"State": chain.states, "Long-run share": steady}),
        diagram=diagram,
        notes=tuple(notes),
    )


def _network(given: Inputs) -> Answer:
    jobs, rates = given.whole("jobs"), [given[name.lower()] for name in CENTERS]
    chain = Chain.from_table(ring(jobs, rates))
    steady, times = chain.steady_state(), _times(chain)
    counts = np.array([state.split(",") for state in chain.states], int)
    queues, busy = chain.transient(chain.states[0], times) @ counts, float(steady @ (counts[:, 0] > 0))
    traces = []
    for k, name in enumerate(CENTERS):
        colour, at_rest = style.center_colour(k), [steady @ counts[:, k]] * 2
        traces += [
            line(name, times, queues[:, k], colour),
            line(f"{name}, long run", times[[0, -1]], at_rest, colour, "dot", showlegend=False),
        ]
    return Answer(
        f"The chain has {len(steady)} states. Those with a busy CPU take {percentage(busy)} of the time, so "
        f"{figure(busy * rates[0])} jobs a second go round.",
        chart(traces, style.axis("Time since all were at the CPU (s)", times[-1]), style.axis("Mean jobs present")),
        (
            _balance(chain, steady, int(steady.argmax())),
            Formula(
                "Throughput",
                rf"X = P(\text{{CPU busy}})\,\mu = {tex(busy)} \times {tex(rates[0])} = {tex(busy * rates[0])}",
            ),
        ),
        networks.one_class(
            "Three centers in a ring",
            networks.users(jobs, 0),
            {name: 1 / rate for name, rate in zip(CENTERS, rates, strict=True)},
        ),
        diagram=ring_diagram(chain, steady, counts),
        notes=(
            "Exact, for exponential times. A state counts the jobs at the CPU, disk and network, over its long-run "
            "share of time. An arrow has the colour of the center that finishes a job.",
        ),
    )


def _replicas(given: Inputs) -> Answer:
    count, quorum = given.whole("replicas"), given.whole("quorum")
    if quorum > count:
        raise ModelError(f"A quorum of {quorum} is more than the number of replicas, {count}. Lower it, or add some.")
    chain = Chain.from_table(replicas(count, 1 / given["lifetime"], 1, given.whole("crews")))
    steady, times = chain.steady_state(), _times(chain)
    working = count - quorum + 1  # the states with a quorum, which come first
    down, nines = float(steady[working:].sum()), -math.log10(steady[working:].sum())
    first_outage = chain.mean_time_to(chain.states[0], chain.states[working:])
    traces = [
        line("No quorum", times, 100 * chain.transient(chain.states[0], times)[:, working:].sum(axis=1), style.ALARM),
        line("Long run", times[[0, -1]], [100 * down] * 2, style.ALARM, "dot"),
    ]
    return Answer(
        f"The service lacks a quorum for {percentage(down)} of the time. With all replicas up at first, an outage "
        f"comes after {figure(first_outage, 3)} hours on average.",
        chart(traces, style.axis("Time since all were up (h)", times[-1]), style.axis("Probability (%)")),
        (
            _balance(chain, steady, working - 1),
            Formula(
                "Nines of availability",
                rf"-\log_{{10}} P(\text{{fewer than {quorum} up}}) = -\log_{{10}}({tex(down, 3)}) = {tex(nines, 3)}",
            ),
        ),
        diagram=chain_diagram(chain, steady, [GREEN] * working + [style.ALARM] * quorum),
        notes=("A repair takes an hour on average, and replicas fail independently.", EXACT),
    )


LESSON = Lesson(
    "markov-chains",
    "Markov chains",
    "Change over time",
    (
        Screen(
            "rates",
            "Your own rates",
            "A system moves between states at these rates. Where will it be?",
            "In the long run each state is left as often as it is entered. Unless the chain has two parts that cannot "
            "be left, the start, here the first state in the table, matters only for a while.",
            SOURCE + "sections 4.1 and 8.3.",
            _own,
            (Slider.over("time", "Time, t", (0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100, 1000), 1),),
            Table(
                (Column("From", text=True), Column("To", text=True), Column("Rate")),
                (
                    ("asleep", "busy", 0.5),
                    ("busy", "idle", 1.0),
                    ("idle", "busy", 2.0),
                    ("idle", "asleep", 0.4),
                ),
            ),
        ),
        Screen(
            "network",
            "A small network",
            "Jobs go round three centers. How does a chain give their throughput?",
            "A state for each way to place the jobs gives every measure, and the approach to the long run too. But the "
            "states multiply with jobs and centers. MVA reaches the same long-run means without them.",
            SOURCE + "section 4.1.",
            _network,
            (
                Slider("jobs", "Jobs", 1, 4, 2),
                *(
                    Slider(name.lower(), f"{name}: jobs served per second", 1, 10, rate, 0.5)
                    for name, rate in zip(CENTERS, (4, 2, 3), strict=True)
                ),
            ),
        ),
        Screen(
            "replicas",
            "Replicas",
            "Replicas fail and are repaired. How often are too few of them up?",
            "An outage needs more failures at once than the quorum allows. So each spare replica divides the downtime "
            "by a factor that grows with how much quicker repairs are than failures.",
            SOURCE + "section 7.3.",
            _replicas,
            (
                Slider("replicas", "Replicas", 1, 5, 3),
                Slider("quorum", "Quorum", 1, 5, 2, help="The replicas that must be up for the service to work."),
                Slider.over("lifetime", "A replica's mean time to failure (h)", (5, 10, 20, 50, 100, 1000, 10000), 100),
                Slider("crews", "Repairs at a time", 1, 5, 1),
            ),
        ),
    ),
)

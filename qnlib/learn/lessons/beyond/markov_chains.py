"""Markov chains: a table of rates, a small network, and replicas."""

import math

import numpy as np
import pandas as pd

from qnlib.learn.lessons import networks
from qnlib.learn.lessons.beyond.chain_diagram import chain_diagram, ring_diagram
from qnlib.learn.lessons.frame import Answer, Column, Formula, Inputs, Lesson, Screen, Slider, Table, tex
from qnlib.learn.theory.markov_chains import Chain, replicas, ring
from qnlib.presentation.charts import style
from qnlib.presentation.charts.lesson import GREEN, chart, current_point, line
from qnlib.support.array_types import Floats
from qnlib.support.errors import ModelError
from qnlib.support.wording import figure, percentage

MAX_LINES, MAX_TERMS = 6, 3
CENTERS = {"cpu": "CPU", "disk": "Disk", "network": "Network"}  # by the key of the slider
EXACT_NOTE = (
    "Exact, for exponential times. The diagram shows the rates, and the long-run fraction of time in each state."
)
SOURCE = "Tay, Analytical Performance Modeling for Computer Systems, "


def _plot_times(chain: Chain, at_least: float = 0) -> Floats:
    """Times that run until the chain has settled, closest together at the start, where it changes fastest."""
    return max(6 * chain.relaxation_time(), at_least) * np.linspace(0, 1, 80) ** 2


def _balance_formula(chain: Chain, steady: Floats, k: int) -> Formula:
    """The balance equation of state k, with its numbers put in."""
    sources = np.flatnonzero(chain.rates[:, k])
    terms = [rf"{tex(steady[j], 3)} \times {tex(chain.rates[j, k], 3)}" for j in sources[:MAX_TERMS]]
    inflow = " + ".join(terms + [r"\dots"] * (len(sources) > MAX_TERMS))
    outflow = rf"{tex(steady[k], 3)} \times {tex(chain.rates[k].sum(), 3)}"
    return Formula(f"Flow out of “{chain.states[k]}” equals flow in", f"{outflow} = {inflow}")


def _user_chain(inputs: Inputs) -> Answer:
    if rows_without_rate := [row for row, (_, _, rate) in enumerate(inputs.rows, 1) if rate is None]:
        raise ModelError(f"Row {rows_without_rate[0]} has no rate.", "Fill it in, or delete the row.")
    chain, time = Chain.from_table((source, target, rate) for source, target, rate in inputs.rows), inputs["time"]
    steady, start, times = chain.steady_state(), chain.states[0], _plot_times(chain, 1.1 * time)
    transient, (at_time,) = chain.transient(start, times), chain.transient(start, np.array([time]))
    drawn = sorted(np.argsort(-transient.max(axis=0), kind="stable")[:MAX_LINES].tolist())
    colours = [style.colour(drawn.index(k)) if k in drawn else style.GREY for k in range(len(steady))]
    traces = [line(chain.states[k], times, transient[:, k], colours[k]) for k in drawn]
    traces += [current_point(time, at_time[k], colours[k]) for k in drawn]
    diagram, likeliest = chain_diagram(chain, steady, colours), int(steady.argmax())
    relaxation_time = tex(chain.relaxation_time(), 3)
    notes = [EXACT_NOTE if diagram else "Exact, for exponential times. The chain is too large for a diagram."]
    if len(steady) > MAX_LINES:
        notes.append(f"The chart shows the {MAX_LINES} states that reach the highest probabilities.")
    return Answer(
        f"In the long run, {percentage(steady[likeliest])} of the time is spent in “{chain.states[likeliest]}”. "
        f"Starting from “{start}”, the probability of being in “{chain.states[likeliest]}” at time {figure(time)} is "
        f"{percentage(at_time[likeliest])}.",
        chart(traces, style.axis("Time", times[-1]), style.axis("Probability", 1.03)),
        (
            _balance_formula(chain, steady, likeliest),
            Formula(
                "With generator matrix G",
                rf"p(t) = p(0)\,e^{{Gt}}, \text{{ and transients decay as }} e^{{-t / {relaxation_time}}}",
            ),
        ),
        table=None if diagram else pd.DataFrame({"State": chain.states, "Long-run fraction": steady}),
        diagram=diagram,
        notes=tuple(notes),
    )


def _network(inputs: Inputs) -> Answer:
    jobs, rates = inputs.integer("jobs"), [inputs[key] for key in CENTERS]
    chain = Chain.from_table(ring(jobs, rates))
    steady, times = chain.steady_state(), _plot_times(chain)
    counts = np.array([state.split(",") for state in chain.states], int)
    queues, busy = chain.transient(chain.states[0], times) @ counts, float(steady @ (counts[:, 0] > 0))
    traces = []
    for k, name in enumerate(CENTERS.values()):
        colour, long_run = style.center_colour(k), [steady @ counts[:, k]] * 2
        traces += [
            line(name, times, queues[:, k], colour),
            line(f"{name}, long run", times[[0, -1]], long_run, colour, "dot", showlegend=False),
        ]
    return Answer(
        f"The chain has {len(steady)} states. Those with a busy CPU account for {percentage(busy)} of the time, so the "
        f"throughput is {figure(busy * rates[0])} jobs a second.",
        chart(traces, style.axis("Time since all were at the CPU (s)", times[-1]), style.axis("Mean jobs present")),
        (
            _balance_formula(chain, steady, int(steady.argmax())),
            Formula(
                "Throughput",
                rf"X = P(\text{{CPU busy}})\,\mu = {tex(busy)} \times {tex(rates[0])} = {tex(busy * rates[0])}",
            ),
        ),
        networks.one_class(
            "Three centers in a ring",
            networks.closed_class(jobs, 0),
            {name: 1 / rate for name, rate in zip(CENTERS.values(), rates, strict=True)},
        ),
        diagram=ring_diagram(chain, steady, counts),
        notes=(
            "Exact, for exponential times. Each box gives the jobs at the CPU, disk and network, and the long-run "
            "fraction of time in that state. An arrow has the colour of the center that completes a job.",
        ),
    )


def _replicas(inputs: Inputs) -> Answer:
    count, quorum = inputs.integer("replicas"), inputs.integer("quorum")
    if quorum > count:
        raise ModelError(
            f"A quorum of {quorum} is more than the number of replicas, {count}.", "Lower the quorum, or add replicas."
        )
    chain = Chain.from_table(replicas(count, 1 / inputs["lifetime"], 1, inputs.integer("crews")))
    steady, times = chain.steady_state(), _plot_times(chain)
    working = count - quorum + 1  # the states with a quorum, which come first
    down, nines = float(steady[working:].sum()), -math.log10(steady[working:].sum())
    first_outage = chain.mean_time_to(chain.states[0], chain.states[working:])
    traces = [
        line("No quorum", times, 100 * chain.transient(chain.states[0], times)[:, working:].sum(axis=1), style.ALARM),
        line("Long run", times[[0, -1]], [100 * down] * 2, style.ALARM, "dot"),
    ]
    return Answer(
        f"The service lacks a quorum for {percentage(down)} of the time. Starting with all replicas up, the first "
        f"outage comes after {figure(first_outage, 3)} hours on average.",
        chart(traces, style.axis("Time since all were up (h)", times[-1]), style.axis("Probability (%)")),
        (
            _balance_formula(chain, steady, working - 1),
            Formula(
                "Nines of availability",
                rf"-\log_{{10}} P(\text{{fewer than {quorum} up}}) = -\log_{{10}}({tex(down, 3)}) = {tex(nines, 3)}",
            ),
        ),
        diagram=chain_diagram(chain, steady, [GREEN] * working + [style.ALARM] * quorum),
        notes=("A repair takes an hour on average, and replicas fail independently.", EXACT_NOTE),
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
            "In the long run, each state is left as often as it is entered. The starting state, here the first in the "
            "table, matters only for a while, unless the chain has two groups of states that it can never leave.",
            SOURCE + "sections 4.1 and 8.3.",
            _user_chain,
            (
                Slider.stepped(
                    "time", "Time, t", (0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100, 1000), 1
                ),
            ),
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
            "Jobs cycle through three centers. How does a Markov chain give their throughput?",
            "With a state for each way to place the jobs, the chain gives every measure, both over time and in the "
            "long run. But the number of states grows very fast with jobs and centers. MVA gets the same long-run "
            "means without listing them.",
            SOURCE + "section 4.1.",
            _network,
            (
                Slider("jobs", "Jobs", 1, 4, 2),
                *(
                    Slider(key, f"{name}: jobs served per second", 1, 10, rate, 0.5)
                    for (key, name), rate in zip(CENTERS.items(), (4, 2, 3), strict=True)
                ),
            ),
        ),
        Screen(
            "replicas",
            "Replicas",
            "Replicas fail and are repaired. How often are too few of them up?",
            "An outage happens only when more replicas are down at once than the quorum can spare. So each spare "
            "replica divides the downtime by a factor, which is larger the faster repairs are compared with failures.",
            SOURCE + "section 7.3.",
            _replicas,
            (
                Slider("replicas", "Replicas", 1, 5, 3),
                Slider("quorum", "Quorum", 1, 5, 2, help="The replicas that must be up for the service to work."),
                Slider.stepped(
                    "lifetime", "A replica's mean time to failure (h)", (5, 10, 20, 50, 100, 1000, 10000), 100
                ),
                Slider("crews", "Repairs at a time", 1, 5, 1),
            ),
        ),
    ),
)

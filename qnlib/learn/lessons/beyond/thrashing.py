"""Thrashing: equilibria, recovery or collapse, and the effect of randomness."""

import numpy as np

from qnlib.learn.lessons.frame import Answer, Formula, Inputs, Lesson, Screen, Slider, tex
from qnlib.learn.theory import birth_death
from qnlib.learn.theory.thrashing import Equilibrium, InteractiveSystem, peaked_throughput
from qnlib.presentation.charts import style
from qnlib.presentation.charts.lesson import BLUE, GREEN, ORANGE, bars, chart, line, points
from qnlib.support.wording import figure, percentage

MARKERS = {"stable": (GREEN, "circle"), "unstable": (style.ALARM, "x"), "tangent": (style.GOAL, "diamond")}
NUMBER_IN_SYSTEM = "Requests in the system, K"
PEAK, NUMBER_AT_PEAK = 10.0, 5
FLUID_NOTE = "This fluid approximation ignores randomness. The Model page includes it, so its results differ."
SOURCE = "Tay, Analytical Performance Modeling for Computer Systems, section 8.1."
USERS = Slider("users", "Users, N", 10, 150, 60)
THINK = Slider("think", "Think time, Z (s)", 1, 20, 7, 0.5)


def _system(inputs: Inputs) -> InteractiveSystem:
    curve = peaked_throughput(inputs.values.get("peak", PEAK), inputs.values.get("best", NUMBER_AT_PEAK))
    return InteractiveSystem(curve, inputs.integer("users"), inputs["think"])


def _curve_formula(peak: float, number_at_peak: float) -> Formula:
    return Formula(
        "Completions, a made-up curve",
        rf"X(K) = {tex(2 * peak * number_at_peak)}\,K / ({tex(number_at_peak**2)} + K^2)",
    )


def _describe(point: Equilibrium) -> str:
    return f"{figure(point.number_in_system, 3)} requests and a response time of {figure(point.response_time, 3)} s"


def _equilibria(inputs: Inputs) -> Answer:
    system = _system(inputs)
    equilibria, numbers = system.equilibria(), system.users * np.linspace(0, 1, 200) ** 2
    traces = [
        line("Completions", numbers, [system.throughput(k) for k in numbers], BLUE),
        line("Arrivals", [0, system.users], [system.arrival_rate(0), 0], ORANGE),
    ]
    for stability, (colour, symbol) in MARKERS.items():
        if of_this_kind := [point for point in equilibria if point.stability == stability]:
            marker = {"color": colour, "symbol": symbol, "size": 12}
            x, y = [point.number_in_system for point in of_this_kind], [point.throughput for point in of_this_kind]
            traces.append(points(stability.capitalize(), x, y, colour, marker=marker))
    stable = [point for point in equilibria if point.stability == "stable"]
    if len(stable) > 1:
        finding = f"There are two stable states: one with {_describe(stable[0])}, and one with {_describe(stable[1])}."
    else:
        finding = f"The system has one stable state, with {_describe(stable[0])}."
        if stable[0].number_in_system > inputs["best"]:
            finding += " That is past the peak, where more requests mean less throughput."
    return Answer(
        finding,
        chart(traces, style.axis(NUMBER_IN_SYSTEM, system.users), style.axis("Requests per second")),
        (
            _curve_formula(inputs["peak"], inputs["best"]),
            Formula(
                "Completions equal arrivals",
                rf"X(K) = (N - K) / Z = ({system.users} - K) / {tex(system.think_time)} \text{{ at }} K = "
                + r",\ ".join(tex(point.number_in_system, 3) for point in equilibria),
            ),
        ),
        system.model("A system that can thrash"),
        notes=(FLUID_NOTE,),
    )


def _burst(inputs: Inputs) -> Answer:
    system = _system(inputs)
    start, equilibria = inputs["burst"] / 100 * system.users, system.equilibria()
    end, times = system.equilibrium_from(start), np.linspace(0, 1, 200) ** 2 * 15 * system.think_time
    traces = [line("Requests in the system", times, system.trajectory(start, times), BLUE)]
    for point in equilibria:
        name, colour = (
            f"{point.stability.capitalize()} at {figure(point.number_in_system, 3)}",
            MARKERS[point.stability][0],
        )
        traces.append(line(name, times[[0, -1]], [point.number_in_system] * 2, colour, "dash"))
    if end.stability != "stable":
        outcome = f"It stays at an unstable equilibrium, with {_describe(end)}."
    elif len(equilibria) == 1:
        outcome = f"It settles with {_describe(end)}, as it would from any start."
    else:
        verb = "recovers" if end == equilibria[0] else "collapses"
        tipping_point = figure(equilibria[1].number_in_system, 3)
        outcome = f"It {verb}, and settles with {_describe(end)}. The tipping point is {tipping_point} requests."
    return Answer(
        f"The burst puts {figure(start, 3)} requests in the system. {outcome}",
        chart(traces, style.axis("Time since the burst (s)", times[-1]), style.axis(NUMBER_IN_SYSTEM)),
        (
            _curve_formula(PEAK, NUMBER_AT_PEAK),
            Formula(
                "At the start",
                rf"dK/dt = (N - K)/Z - X(K) = ({system.users} - {tex(start)}) / {tex(system.think_time)} - "
                rf"{tex(system.throughput(start))} = {tex(system.drift(start))}",
            ),
        ),
        system.model("A system that can thrash"),
        notes=(FLUID_NOTE,),
    )


def _with_randomness(inputs: Inputs) -> Answer:
    system = _system(inputs)
    counts, equilibria = np.arange(system.users + 1), system.equilibria()
    completions = [system.throughput(k) for k in counts[1:].tolist()]
    probabilities = birth_death.probabilities([system.arrival_rate(k) for k in counts[:-1].tolist()], completions)
    mean, throughput = float(probabilities @ counts), float(probabilities[1:] @ completions)
    traces = [bars("Fraction of time", counts, probabilities, BLUE)]
    for point in equilibria:
        name, colour = (
            f"{point.stability.capitalize()} at {figure(point.number_in_system, 3)}",
            MARKERS[point.stability][0],
        )
        traces.append(line(name, [point.number_in_system] * 2, [0, 1.05 * probabilities.max()], colour, "dash"))
    finding = (
        f"In the long run, {figure(mean, 3)} requests are in the system on average, and the response time is "
        f"{figure(mean / throughput, 3)} s."
    )
    if len(equilibria) > 1:
        is_above = counts > equilibria[1].number_in_system
        # Report the rarer side, because a percentage close to 100 would hide how rare the other is.
        side, states = ("below", ~is_above) if probabilities[is_above].sum() > 0.5 else ("above", is_above)
        rarely = percentage(float(probabilities[states].sum()))
        finding += f" The system is {side} the tipping point for {rarely} of the time."
    return Answer(
        finding,
        chart(
            traces,
            style.axis(NUMBER_IN_SYSTEM, range=[-0.5, system.users]),
            style.axis("Fraction of time", tickformat=".0%"),
        ),
        (
            _curve_formula(PEAK, NUMBER_AT_PEAK),
            Formula(
                "Balance between adjacent states",
                rf"p_{{K+1}}\,X(K + 1) = p_K\,(N - K)/Z = p_K\,({system.users} - K) / {tex(system.think_time)}",
            ),
            Formula(
                "Response time", rf"R = \bar K / \bar X = {tex(mean)} / {tex(throughput)} = {tex(mean / throughput)}"
            ),
        ),
        system.model("A system that can thrash"),
        notes=(
            "Exact, for exponential times. A switch between two stable states may take a very long time to happen.",
        ),
    )


LESSON = Lesson(
    "thrashing",
    "Thrashing",
    "Change over time",
    (
        Screen(
            "equilibria",
            "Equilibria",
            "A system slows down as it fills. Where does it settle?",
            "The system settles where arrivals equal completions. If the arrival line crosses the curve three times, "
            "the same users can get either a fast system or a slow one. Fewer users, or an admission limit, remove "
            "the slow state.",
            SOURCE,
            _equilibria,
            (
                USERS,
                THINK,
                Slider("peak", "Peak throughput (per s)", 2, 20, PEAK, 0.5),
                Slider("best", "Requests in the system at the peak", 2, 20, NUMBER_AT_PEAK),
            ),
        ),
        Screen(
            "burst",
            "Recovery or collapse",
            "A burst of requests has just come in. Will the system recover?",
            "An unstable equilibrium is a tipping point. Above it, low throughput keeps the system full, so the "
            "collapse continues after the burst is over. It ends only when load is shed.",
            SOURCE,
            _burst,
            (Slider("burst", "Users in the system after the burst (%)", 0, 100, 30), USERS, THINK),
        ),
        Screen(
            "chance",
            "With randomness",
            "Requests come at random. In which state does the system spend its time?",
            "Random arrivals make bursts of their own, so the system can leave a stable state. If there are two, a "
            "few more users can take it from nearly always fast to nearly always slow.",
            SOURCE,
            _with_randomness,
            (Slider("users", "Users, N", 10, 150, 53), THINK),
        ),
    ),
)

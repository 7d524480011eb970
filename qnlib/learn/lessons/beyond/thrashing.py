"""Thrashing: equilibria, recovery or collapse, and what chance does to them."""

import numpy as np

from qnlib.learn.lessons.frame import Answer, Formula, Inputs, Lesson, Screen, Slider, tex
from qnlib.learn.theory import birth_death
from qnlib.learn.theory.thrashing import Equilibrium, Interactive, humped
from qnlib.presentation.charts import style
from qnlib.presentation.charts.lesson import BLUE, GREEN, ORANGE, bars, chart, line, points
from qnlib.support.wording import figure, percentage

MARKS = {"stable": (GREEN, "circle"), "unstable": (style.ALARM, "x"), "tangent": (style.GOAL, "diamond")}
INSIDE = "Requests inside, K"
PEAK, BEST_LOAD = 10.0, 5
FLUID = "A fluid approximation: it leaves chance out, and the Model page does not."
SOURCE = "Tay, Analytical Performance Modeling for Computer Systems, section 8.1."
USERS = Slider("users", "Users, N", 10, 150, 60)
THINK = Slider("think", "Think time, Z (s)", 1, 20, 7, 0.5)


def _system(given: Inputs) -> Interactive:
    curve = humped(given.values.get("peak", PEAK), given.values.get("best", BEST_LOAD))
    return Interactive(curve, given.whole("users"), given["think"])


def _curve_formula(peak: float, best: float) -> Formula:
    return Formula("Completions, a made-up curve", rf"X(K) = {tex(2 * peak * best)}\,K / ({tex(best**2)} + K^2)")


def _state(point: Equilibrium) -> str:
    return f"{figure(point.inside, 3)} inside and {figure(point.response_time, 3)} s responses"


def _equilibria(given: Inputs) -> Answer:
    system = _system(given)
    found, inside = system.equilibria(), system.users * np.linspace(0, 1, 200) ** 2
    traces = [
        line("Completions", inside, [system.throughput(k) for k in inside], BLUE),
        line("Arrivals", [0, system.users], [system.arrivals(0), 0], ORANGE),
    ]
    for stability, (colour, symbol) in MARKS.items():
        if own := [point for point in found if point.stability == stability]:
            marker = {"color": colour, "symbol": symbol, "size": 12}
            x, y = [point.inside for point in own], [point.throughput for point in own]
            traces.append(points(stability.capitalize(), x, y, colour, marker=marker))
    stable = [point for point in found if point.stability == "stable"]
    if len(stable) > 1:
        finding = f"It has two stable states: one with {_state(stable[0])}, and one with {_state(stable[1])}."
    else:
        side = "past the peak, where more requests get less done" if stable[0].inside > given["best"] else ""
        finding = f"It has one stable state, with {_state(stable[0])}." + (f" That is {side}." if side else "")
    return Answer(
        finding,
        chart(traces, style.axis(INSIDE, system.users), style.axis("Requests per second")),
        (
            _curve_formula(given["peak"], given["best"]),
            Formula(
                "They equal arrivals",
                rf"X(K) = (N - K) / Z = ({system.users} - K) / {tex(system.think_time)} \text{{ at }} K = "
                + r",\ ".join(tex(point.inside, 3) for point in found),
            ),
        ),
        system.model("A system that can thrash"),
        notes=(FLUID,),
    )


def _burst(given: Inputs) -> Answer:
    system = _system(given)
    start, found = given["burst"] / 100 * system.users, system.equilibria()
    end, times = system.destination(start), np.linspace(0, 1, 200) ** 2 * 15 * system.think_time
    traces = [line("Requests inside", times, system.course(start, times), BLUE)]
    for point in found:
        name, colour = f"{point.stability.capitalize()} at {figure(point.inside, 3)}", MARKS[point.stability][0]
        traces.append(line(name, times[[0, -1]], [point.inside] * 2, colour, "dash"))
    if end.stability != "stable":
        fate = f"It hangs on a knife's edge, with {_state(end)}."
    elif len(found) == 1:
        fate = f"It heads for {_state(end)}, as it would from any start."
    else:
        verb = "recovers" if end == found[0] else "collapses"
        fate = f"It {verb}, and heads for {_state(end)}. The tipping point is {figure(found[1].inside, 3)}."
    return Answer(
        f"The burst puts {figure(start, 3)} requests inside. {fate}",
        chart(traces, style.axis("Time since the burst (s)", times[-1]), style.axis(INSIDE)),
        (
            _curve_formula(PEAK, BEST_LOAD),
            Formula(
                "At the start",
                rf"dK/dt = (N - K)/Z - X(K) = ({system.users} - {tex(start)}) / {tex(system.think_time)} - "
                rf"{tex(system.throughput(start))} = {tex(system.drift(start))}",
            ),
        ),
        system.model("A system that can thrash"),
        notes=(FLUID,),
    )


def _chance(given: Inputs) -> Answer:
    system = _system(given)
    counts, found = np.arange(system.users + 1), system.equilibria()
    completions = [system.throughput(k) for k in counts[1:].tolist()]
    shares = birth_death.probabilities([system.arrivals(k) for k in counts[:-1].tolist()], completions)
    mean, throughput = float(shares @ counts), float(shares[1:] @ completions)
    traces = [bars("Share of time", counts, shares, BLUE)]
    for point in found:
        name, colour = f"{point.stability.capitalize()} at {figure(point.inside, 3)}", MARKS[point.stability][0]
        traces.append(line(name, [point.inside] * 2, [0, 1.05 * shares.max()], colour, "dash"))
    finding = f"In the long run, {figure(mean, 3)} are inside and a response takes {figure(mean / throughput, 3)} s."
    if len(found) > 1:
        beyond = float(shares[counts > found[1].inside].sum())
        side = "short of" if beyond > 0.5 else "past"
        rarer = float(shares[(counts > found[1].inside) != (beyond > 0.5)].sum())
        finding += f" The system is {side} the tipping point for {percentage(rarer)} of the time."
    return Answer(
        finding,
        chart(traces, style.axis(INSIDE, range=[-0.5, system.users]), style.axis("Share of time", tickformat=".0%")),
        (
            _curve_formula(PEAK, BEST_LOAD),
            Formula(
                "Balance between neighbours",
                rf"p_{{K+1}}\,X(K + 1) = p_K\,(N - K)/Z = p_K\,({system.users} - K) / {tex(system.think_time)}",
            ),
            Formula(
                "Response time", rf"R = \bar K / \bar X = {tex(mean)} / {tex(throughput)} = {tex(mean / throughput)}"
            ),
        ),
        system.model("A system that can thrash"),
        notes=("Exact, for exponential times. A switch between two stable states can be a very long time coming.",),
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
            "It rests where arrivals equal completions. If the line cuts the curve three times, the same users can "
            "get a fast system or a slow one. Fewer users, or a limit on those let in, remove the slow state.",
            SOURCE,
            _equilibria,
            (
                USERS,
                THINK,
                Slider("peak", "Peak throughput (per s)", 2, 20, PEAK, 0.5),
                Slider("best", "Requests inside at the peak", 2, 20, BEST_LOAD),
            ),
        ),
        Screen(
            "burst",
            "Recovery or collapse",
            "A burst of requests has just come in. Will the system recover?",
            "An unstable equilibrium is a tipping point. Past it, slow service keeps the system full, and the collapse "
            "outlasts the burst that caused it. It ends when load is shed.",
            SOURCE,
            _burst,
            (Slider("burst", "Users inside after the burst (%)", 0, 100, 30), USERS, THINK),
        ),
        Screen(
            "chance",
            "With chance",
            "Requests come at random. In which state does the system spend its time?",
            "Chance supplies bursts of its own, so a stable state need not be a safe one. Where there are two, a few "
            "more users can move nearly all the time from the fast one to the slow one.",
            SOURCE,
            _chance,
            (Slider("users", "Users, N", 10, 150, 53), THINK),
        ),
    ),
)

"""One queue: the classic formulas, their percentiles, and how many servers a deadline needs."""

import math
from collections.abc import Callable

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike

from qnlib.learn.lessons import networks
from qnlib.learn.lessons.frame import Answer, Formula, Inputs, Lesson, Screen, Slider, tex
from qnlib.learn.lessons.sources import TAY
from qnlib.learn.theory import general_service, queues
from qnlib.learn.theory.distributions import Distribution
from qnlib.model.model import Model
from qnlib.presentation.charts import style
from qnlib.presentation.charts.lesson import BLUE, ORANGE, RESPONSE_TIME, chart, here, line
from qnlib.support.wording import figure, percentage

COUNTS = (*range(1, 11), 12, 16, 20, 30, 50, 75, 90, 100, 200, 500, 1000, 2000, 4000, 5000)
SERVICE = Slider("service", "Service time, S (s)", 0.05, 2, 1, 0.05)
UTILIZATION = Slider("utilization", "Utilization, U", 0.01, 0.99, 0.8, 0.01)
PERCENTILE = Slider.over("percentile", "Percentile", (50, 75, 80, 90, 95, 98, 99, 99.9), 95)
OFFERED = Slider.over(
    "load", "Offered load, a", (0.1, 0.5, *COUNTS), 20, "Arrival rate × service time: the servers that it would fill."
)
# Closer together near saturation, where the curves bend.
UTILIZATIONS = np.union1d(np.linspace(0.001, 0.8, 21), 1 - np.geomspace(0.005, 0.2, 20))


def _times_chart(
    given: Inputs, at: Callable[[float], queues.Queue], loads: ArrayLike, now: float, x_axis: dict[str, object]
) -> tuple[queues.Queue, float, go.Figure]:
    """The queue at the present load, its percentile, and both times against the load."""
    share, found, loads = given["percentile"] / 100, at(now), np.union1d(loads, [now])
    slow, each = found.percentile(share), [at(load) for load in loads]
    means, tails = [queue.response_time for queue in each], [queue.percentile(share) for queue in each]
    traces = [
        line("Mean", loads, means, BLUE),
        line(f"{given['percentile']:g}% are done within", loads, tails, ORANGE),
        here(now, found.response_time),
        here(now, slow, ORANGE),
    ]
    return found, slow, chart(traces, x_axis, style.axis(RESPONSE_TIME))


def _against_utilization(given: Inputs, at: Callable[[float], queues.Queue]) -> tuple[queues.Queue, float, go.Figure]:
    axis = style.axis("Utilization", 1.01, tickformat=".0%")
    found, slow, drawn = _times_chart(given, at, UTILIZATIONS, given["utilization"], axis)
    # The curves have no top, so the axis follows the present load.
    drawn.update_yaxes(range=[0, max(1.7 * slow, 1.7 * found.response_time, 8 * found.service_time)])
    return found, slow, drawn


def _times(given: Inputs, found: queues.Queue, slow: float) -> str:
    return (
        f"A request takes {figure(found.response_time)} s on average, and {given['percentile']:g}% are done within "
        f"{figure(slow)} s. {percentage(found.waiting_probability)} have to wait."
    )


def _open_network(name: str, rate: float, service: float, servers: int) -> Model:
    center = {"servers": servers, "discipline": "fcfs"}
    return networks.one_class(name, networks.arrivals(rate), {"Server": service}, {"Server": center})


def _one_server(given: Inputs) -> Answer:
    service = given["service"]
    found, slow, drawn = _against_utilization(given, lambda busy: queues.unlimited(busy / service, service))
    s, u, r, rate = map(tex, (service, found.utilization, found.response_time, found.throughput))
    return Answer(
        _times(given, found, slow),
        drawn,
        (
            Formula("Mean", rf"R = S / (1 - U) = {s} / (1 - {u}) = {r}"),
            Formula("Number present", rf"Q = \lambda R = {rate} \times {r} = {tex(found.number_in_system)}"),
            Formula("Percentile", rf"-R \ln(1 - q) = -{r} \ln(1 - {tex(given['percentile'] / 100)}) = {tex(slow)}"),
        ),
        _open_network("An M/M/1 queue", found.throughput, service, 1),
        notes=("Poisson arrivals, exponential service, first come, first served.",),
    )


def _servers(given: Inputs) -> Answer:
    service, m = given["service"], given.whole("servers")
    found, slow, drawn = _against_utilization(given, lambda busy: queues.unlimited(busy * m / service, service, m))
    s, u, c, load = tex(service), tex(found.utilization), tex(found.waiting_probability), tex(m * found.utilization)
    return Answer(
        _times(given, found, slow),
        drawn,
        (
            Formula("Offered load", rf"a = \lambda S = mU = {m} \times {u} = {load}"),
            Formula("Chance of waiting, by Erlang C", f"C(m, a) = C({m}, {load}) = {c}"),
            Formula(
                "Mean", rf"R = S + C S / (m - a) = {s} + {c} \times {s} / ({m} - {load}) = {tex(found.response_time)}"
            ),
        ),
        _open_network(f"An M/M/{m} queue", found.throughput, service, m),
        notes=("Poisson arrivals, exponential service, first come, first served.",),
    )


def _limited(given: Inputs) -> Answer:
    m, waiting, rate = given.whole("servers"), given.whole("waiting"), given["rate"]
    rates = np.linspace(0.005, 1, 60) * max(2 * m, 1.1 * rate)
    found, slow, drawn = _times_chart(
        given, lambda at: queues.limited(at, 1, m, m + waiting), rates, rate, style.axis("Arrivals per second")
    )
    losses = [queues.limited(at, 1, m, m + waiting).loss_probability for at in rates]
    drawn.add_trace(line("Lost (right axis)", rates, losses, style.GREY, "dash", yaxis="y2"))
    right = {"overlaying": "y", "side": "right", "tickformat": ".0%", "showgrid": False, "tickmode": "auto"}
    drawn.update_layout(yaxis2=style.axis("Share lost", 1, **right))
    loss, x = tex(found.loss_probability), tex(found.throughput)
    return Answer(
        f"{percentage(found.loss_probability)} of the arrivals find all {m + waiting} places taken, and are lost. The "
        f"rest take {figure(found.response_time)} s on average, and {given['percentile']:g}% of them at most "
        f"{figure(slow)} s.",
        drawn,
        (
            Formula("Balance", rf"p_n = p_{{n-1}} \lambda S / \min(n, m), \quad p_B = p_{{{m + waiting}}} = {loss}"),
            Formula("Throughput", rf"X = \lambda (1 - p_B) = {tex(rate)} \times (1 - {loss}) = {x}"),
            Formula("Mean", f"R = Q / X = {tex(found.number_in_system)} / {x} = {tex(found.response_time)}"),
        ),
        notes=("Poisson arrivals, and exponential service with a mean S of 1 s.",),
    )


def _erlang(given: Inputs) -> Answer:
    load, target = given["load"], given["target"] / 100
    stable = queues.stable_servers(load)
    losing = queues.fewest_servers(lambda m: queues.erlang_b(load, m) <= target)
    waiting = queues.fewest_servers(lambda m: queues.erlang_c(load, m) <= target, stable)
    margin = math.ceil(math.sqrt(load))
    counts = np.union1d(
        np.linspace(max(min(losing, stable) - margin, 1), waiting + margin, 60).round(), [losing, waiting]
    )
    kept = counts[counts >= stable]
    b, c = queues.erlang_b(load, losing), queues.erlang_c(load, waiting)
    traces = [
        line("Lost: Erlang B", counts, [queues.erlang_b(load, m) for m in counts], BLUE),
        line("Waiting: Erlang C", kept, [queues.erlang_c(load, m) for m in kept], ORANGE),
        line("Target", counts[[0, -1]], [target, target], style.GOAL, "dash"),
        here(losing, b),
        here(waiting, c, ORANGE),
    ]
    a, before = tex(load), tex(queues.erlang_b(load, losing - 1) if losing > 1 else 1)
    blocked = tex(queues.erlang_b(load, waiting))
    return Answer(
        f"To lose at most {given['target']:g}% takes {_count(losing)}. To make at most {given['target']:g}% wait takes "
        f"{_count(waiting)}, {percentage(load / waiting)} busy.",
        chart(
            traces, _servers_axis(counts), style.axis("Chance that all are busy", type="log", dtick=1, tickformat="~%")
        ),
        (
            Formula(
                f"Erlang B, m = {losing:,}",
                rf"B_m = a B_{{m-1}} / (m + a B_{{m-1}}) = {a} \times {before} / ({losing} + {a} \times {before}) "
                f"= {tex(b)}",
            ),
            Formula(
                f"Erlang C, m = {waiting:,}",
                rf"C = m B_m / (m - a + a B_m) = {waiting} \times {blocked} / ({waiting} - {a} + {a} \times {blocked}) "
                f"= {tex(c)}",
            ),
        ),
        _open_network("Servers by Erlang C", load, 1, waiting),
        notes=("Poisson arrivals. B holds for any service times, C for exponential ones.",),
    )


def _general(given: Inputs) -> Answer:
    service = Distribution(given["service"], given["scv"])
    found, slow, drawn = _against_utilization(given, lambda busy: general_service.queue(busy / service.mean, service))
    s, u, left, w = map(tex, (service.mean, found.utilization, service.residual_life, found.wait))
    return Answer(
        _times(given, found, slow),
        drawn,
        (
            Formula("Residual service", rf"L = S (1 + C^2) / 2 = {s} \times (1 + {tex(service.scv)}) / 2 = {left}"),
            Formula("Wait", rf"W = U L / (1 - U) = {u} \times {left} / (1 - {u}) = {w}"),
            Formula("Mean", f"R = W + S = {w} + {s} = {tex(found.response_time)}"),
        ),
        networks.one_class(
            "An M/G/1 queue",
            networks.arrivals(found.throughput),
            {"Server": {"service_time": service.mean, "scv": service.scv}},
            {"Server": {"discipline": "fcfs"}},
        ),
        notes=(f"The mean holds for any distribution; the percentile is for {service.name} service times.",),
    )


def _repairman(given: Inputs) -> Answer:
    n, think, m = given.whole("machines"), given["running"], given.whole("servers")
    counts = np.linspace(1, max(n + 1, min(2 * m * (think + 1), 300)), 40).round()
    found, slow, drawn = _times_chart(
        given, lambda count: queues.repairman(int(count), think, 1, m), counts, n, style.axis("Machines, N")
    )
    x, q, z = tex(found.throughput), tex(found.number_in_system), tex(think)
    return Answer(
        f"On average {figure(found.number_in_system)} of {n} are down, each for {figure(found.response_time)} s; "
        f"{given['percentile']:g}% are back within {figure(slow)} s.",
        drawn,
        (
            Formula(
                "Balance",
                rf"p_n = p_{{n-1}} (N - n + 1) S / (Z \min(n, m)), \quad Q = \textstyle\sum n \, p_n = {q}",
            ),
            Formula("Repairs", f"X = (N - Q) / Z = ({n} - {q}) / {z} = {x}"),
            Formula("Time down", f"R = Q / X = {q} / {x} = {tex(found.response_time)}"),
        ),
        networks.one_class(
            "The machine repairman",
            networks.users(n, think),
            {"Repair": 1},
            {"Repair": {"servers": m, "discipline": "fcfs"}},
        ),
        notes=("Repairs are exponential, with a mean S of 1 s.",),
    )


def _sizing(given: Inputs) -> Answer:
    rate, service, deadline, share = given["rate"], given["service"], given["deadline"], given["percentile"] / 100
    load = rate * service
    m, stable = queues.servers_for_deadline(rate, service, deadline, share), queues.stable_servers(load)
    counts = np.union1d(np.linspace(stable, m + max(m - stable, 4), 30).round(), [m])
    each = [queues.unlimited(rate, service, int(count)) for count in counts]
    found = queues.unlimited(rate, service, m)
    slow, dots = found.percentile(share), {"mode": "lines+markers"}
    traces = [
        line("Mean", counts, [queue.response_time for queue in each], BLUE, **dots),
        line(f"{given['percentile']:g}% are done within", counts, [q.percentile(share) for q in each], ORANGE, **dots),
        line("Deadline", counts[[0, -1]], [deadline, deadline], style.GOAL, "dash"),
        here(m, slow, ORANGE),
    ]

    def late(count: int, relation: str) -> Formula:
        chance = tex(queues.unlimited(rate, service, count).slower_than(deadline))
        return Formula(f"With {_count(count)}", rf"P(R > {tex(deadline)}) = {chance} {relation} {tex(1 - share)}")

    return Answer(
        f"It takes {_count(m)}, {percentage(found.utilization)} busy. Then {given['percentile']:g}% of the requests "
        f"are done within {figure(slow)} s.",
        chart(traces, _servers_axis(counts), style.axis(RESPONSE_TIME, 1.8 * max(deadline, found.response_time))),
        (
            Formula("To keep up", rf"m > \lambda S = {tex(rate)} \times {tex(service)} = {tex(load)}"),
            *([late(m - 1, ">")] if m > stable else []),
            late(m, r"\le"),
        ),
        _open_network("Enough servers for a deadline", rate, service, m),
        notes=("M/M/m: Poisson arrivals, exponential service, first come, first served.",),
    )


def _count(servers: int) -> str:
    return f"{servers:,} server{'s' * (servers > 1)}"


def _servers_axis(counts: np.ndarray) -> dict[str, object]:
    return style.axis("Servers, m", rangemode="normal", **({"dtick": 1} if len(counts) < 15 else {}))


LESSON = Lesson(
    "one-queue",
    "One queue",
    "Queues",
    (
        Screen(
            "mm1",
            "M/M/1",
            "How does response time grow as a server fills?",
            "Halve the idle share, and response time doubles. At any load, one request in twenty takes three times "
            "the mean or longer.",
            f"{TAY}, section 3.2.",
            _one_server,
            (UTILIZATION, SERVICE, PERCENTILE),
        ),
        Screen(
            "mmm",
            "M/M/m",
            "How busy can a pool of servers be?",
            "The more servers share one queue, the longer the curve stays flat, and the less warning it gives. "
            "A utilization that is safe for a hundred is not safe for two.",
            f"{TAY}, section 3.2.",
            _servers,
            (Slider.over("servers", "Servers, m", COUNTS, 4), UTILIZATION, SERVICE, PERCENTILE),
        ),
        Screen(
            "mmmb",
            "M/M/m/B",
            "What if a full queue turns arrivals away?",
            "A limit keeps response time finite at any load, and pays for it in lost requests. Under overload, more "
            "room hardly cuts the loss; it only makes those who get in wait longer.",
            f"{TAY}, section 3.2.",
            _limited,
            (
                Slider("rate", "Arrivals per second, λ", 0.1, 20, 2, 0.1),
                Slider("servers", "Servers, m", 1, 16, 3),
                Slider("waiting", "Places to wait, B − m", 0, 100, 2),
                PERCENTILE,
            ),
        ),
        Screen(
            "erlang",
            "Erlang B and C",
            "How many servers keep one free for nearly every arrival?",
            "The spare servers needed grow only about as the square root of the load, so one large pool is far "
            "cheaper than many small ones.",
            f"the birth-death process, in {TAY}, section 3.2.",
            _erlang,
            (OFFERED, Slider.over("target", "Most that may find all busy (%)", (0.01, 0.1, 0.5, 1, 2, 5, 10, 20), 1)),
        ),
        Screen(
            "mg1",
            "M/G/1",
            "What does an uneven service time cost?",
            "The wait is in proportion to 1 + C². Constant service halves the wait of exponential service, and a few "
            "very long requests multiply it, at the same utilization.",
            f"{TAY}, section 2.3.",
            _general,
            (
                Slider("scv", "Variability of service, C²", 0, 10, 5.5, 0.1, "The variance over the mean squared."),
                UTILIZATION,
                SERVICE,
                PERCENTILE,
            ),
        ),
        Screen(
            "repairman",
            "Repairman",
            "Machines break and queue for repair. How long is one down?",
            "A machine that is down cannot break, so the queue limits itself and grows along a line, not a wall. "
            "Users who think and then wait for a server are the same model.",
            f"{TAY}, section 3.4.",
            _repairman,
            (
                Slider("machines", "Machines, N", 1, 200, 5),
                Slider("running", "Time until one breaks, Z (s)", 1, 100, 10),
                Slider("servers", "Repairers, m", 1, 10, 1),
                PERCENTILE,
            ),
        ),
        Screen(
            "sizing",
            "How many servers?",
            "How many servers meet a deadline?",
            "The first spare servers remove nearly all the waiting. After that only faster service helps, since no "
            "number of servers shortens a request's own work.",
            f"{TAY}, section 3.2.",
            _sizing,
            (
                Slider.over("rate", "Arrivals per second, λ", (0.5, *COUNTS), 20),
                SERVICE,
                Slider("deadline", "Deadline (s)", 0.1, 15, 3.2, 0.1),
                PERCENTILE,
            ),
        ),
    ),
)

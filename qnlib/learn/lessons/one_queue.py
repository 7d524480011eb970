"""One queue: the classic formulas, their percentiles, and how many servers a deadline needs."""

import math
from collections.abc import Callable
from typing import NamedTuple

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
from qnlib.presentation.charts.lesson import BLUE, ORANGE, RESPONSE_TIME, chart, current_point, line
from qnlib.support.wording import figure, percentage

COUNTS = (*range(1, 11), 12, 16, 20, 30, 50, 75, 90, 100, 200, 500, 1000, 2000, 4000, 5000)
SERVICE = Slider("service", "Service time, S (s)", 0.05, 2, 1, 0.05)
UTILIZATION = Slider("utilization", "Utilization, U", 0.01, 0.99, 0.8, 0.01)
PERCENTILE = Slider.stepped("percentile", "Percentile", (50, 75, 80, 90, 95, 98, 99, 99.9), 95)
OFFERED_LOAD = Slider.stepped(
    "load",
    "Offered load, a",
    (0.1, 0.5, *COUNTS),
    20,
    "Arrival rate × service time: the number of servers that the arrivals could keep busy.",
)
# Closer together near saturation, where the curves bend.
UTILIZATIONS = np.union1d(np.linspace(0.001, 0.8, 21), 1 - np.geomspace(0.005, 0.2, 20))


class _Plot(NamedTuple):
    queue: queues.Queue  # at the current load
    percentile: float  # of its response time
    figure: go.Figure


def _plot_against_load(
    inputs: Inputs, queue_at: Callable[[float], queues.Queue], loads: ArrayLike, load: float, x_axis: dict[str, object]
) -> _Plot:
    """Plot the mean and the chosen percentile of response time over `loads`, and mark the current `load`."""
    fraction, queue, loads = inputs["percentile"] / 100, queue_at(load), np.union1d(loads, [load])
    percentile, curve = queue.percentile(fraction), [queue_at(x) for x in loads]
    traces = [
        line("Mean", loads, [point.response_time for point in curve], BLUE),
        line(
            f"{inputs['percentile']:g}% are done within", loads, [point.percentile(fraction) for point in curve], ORANGE
        ),
        current_point(load, queue.response_time),
        current_point(load, percentile, ORANGE),
    ]
    return _Plot(queue, percentile, chart(traces, x_axis, style.axis(RESPONSE_TIME)))


def _plot_against_utilization(inputs: Inputs, queue_at: Callable[[float], queues.Queue]) -> _Plot:
    x_axis = style.axis("Utilization", 1.01, tickformat=".0%")
    plot = _plot_against_load(inputs, queue_at, UTILIZATIONS, inputs["utilization"], x_axis)
    # The curves rise without limit, so the axis is scaled to the current load.
    y_max = max(1.7 * plot.percentile, 1.7 * plot.queue.response_time, 8 * plot.queue.service_time)
    plot.figure.update_yaxes(range=[0, y_max])
    return plot


def _response_time_finding(inputs: Inputs, queue: queues.Queue, percentile: float) -> str:
    return (
        f"A request takes {figure(queue.response_time)} s on average, and {inputs['percentile']:g}% are done within "
        f"{figure(percentile)} s. {percentage(queue.waiting_probability)} have to wait."
    )


def _open_network(name: str, rate: float, service: float, servers: int) -> Model:
    center = {"servers": servers, "discipline": "fcfs"}
    return networks.one_class(name, networks.open_class(rate), {"Server": service}, {"Server": center})


def _mm1(inputs: Inputs) -> Answer:
    service = inputs["service"]
    queue, percentile, plot = _plot_against_utilization(inputs, lambda u: queues.mmm(u / service, service))
    s, u, r, rate = map(tex, (service, queue.utilization, queue.response_time, queue.throughput))
    return Answer(
        _response_time_finding(inputs, queue, percentile),
        plot,
        (
            Formula("Mean", rf"R = S / (1 - U) = {s} / (1 - {u}) = {r}"),
            Formula("Number present", rf"Q = \lambda R = {rate} \times {r} = {tex(queue.number_in_system)}"),
            Formula(
                "Percentile", rf"-R \ln(1 - q) = -{r} \ln(1 - {tex(inputs['percentile'] / 100)}) = {tex(percentile)}"
            ),
        ),
        _open_network("An M/M/1 queue", queue.throughput, service, 1),
        notes=("Poisson arrivals, exponential service, first come, first served.",),
    )


def _mmm(inputs: Inputs) -> Answer:
    service, m = inputs["service"], inputs.integer("servers")
    queue, percentile, plot = _plot_against_utilization(inputs, lambda u: queues.mmm(u * m / service, service, m))
    s, u, c, load = tex(service), tex(queue.utilization), tex(queue.waiting_probability), tex(m * queue.utilization)
    return Answer(
        _response_time_finding(inputs, queue, percentile),
        plot,
        (
            Formula("Offered load", rf"a = \lambda S = mU = {m} \times {u} = {load}"),
            Formula("Chance of waiting, by Erlang C", f"C(m, a) = C({m}, {load}) = {c}"),
            Formula(
                "Mean", rf"R = S + C S / (m - a) = {s} + {c} \times {s} / ({m} - {load}) = {tex(queue.response_time)}"
            ),
        ),
        _open_network(f"An M/M/{m} queue", queue.throughput, service, m),
        notes=("Poisson arrivals, exponential service, first come, first served.",),
    )


def _mmmb(inputs: Inputs) -> Answer:
    m, waiting, rate = inputs.integer("servers"), inputs.integer("waiting"), inputs["rate"]
    rates = np.linspace(0.005, 1, 60) * max(2 * m, 1.1 * rate)
    queue, percentile, plot = _plot_against_load(
        inputs, lambda x: queues.mmmb(x, 1, m, m + waiting), rates, rate, style.axis("Arrivals per second")
    )
    losses = [queues.mmmb(x, 1, m, m + waiting).loss_probability for x in rates]
    plot.add_trace(line("Lost (right axis)", rates, losses, style.GREY, "dash", yaxis="y2"))
    right_axis = {"overlaying": "y", "side": "right", "tickformat": ".0%", "showgrid": False, "tickmode": "auto"}
    plot.update_layout(yaxis2=style.axis("Fraction lost", 1, **right_axis))
    loss, x = tex(queue.loss_probability), tex(queue.throughput)
    return Answer(
        f"{percentage(queue.loss_probability)} of the arrivals find all {m + waiting} places taken, and are lost. The "
        f"rest take {figure(queue.response_time)} s on average, and {inputs['percentile']:g}% of them at most "
        f"{figure(percentile)} s.",
        plot,
        (
            Formula("Balance", rf"p_n = p_{{n-1}} \lambda S / \min(n, m), \quad p_B = p_{{{m + waiting}}} = {loss}"),
            Formula("Throughput", rf"X = \lambda (1 - p_B) = {tex(rate)} \times (1 - {loss}) = {x}"),
            Formula("Mean", f"R = Q / X = {tex(queue.number_in_system)} / {x} = {tex(queue.response_time)}"),
        ),
        notes=("Poisson arrivals, and exponential service with a mean S of 1 s.",),
    )


def _erlang(inputs: Inputs) -> Answer:
    load, target = inputs["load"], inputs["target"] / 100
    min_stable = queues.fewest_stable_servers(load)
    servers_b = queues.fewest_servers(lambda m: queues.erlang_b(load, m) <= target)
    servers_c = queues.fewest_servers(lambda m: queues.erlang_c(load, m) <= target, min_stable)
    margin = math.ceil(math.sqrt(load))
    counts = np.union1d(
        np.linspace(max(min(servers_b, min_stable) - margin, 1), servers_c + margin, 60).round(), [servers_b, servers_c]
    )
    stable_counts = counts[counts >= min_stable]
    b, c = queues.erlang_b(load, servers_b), queues.erlang_c(load, servers_c)
    traces = [
        line("Lost: Erlang B", counts, [queues.erlang_b(load, m) for m in counts], BLUE),
        line("Waiting: Erlang C", stable_counts, [queues.erlang_c(load, m) for m in stable_counts], ORANGE),
        line("Target", counts[[0, -1]], [target, target], style.GOAL, "dash"),
        current_point(servers_b, b),
        current_point(servers_c, c, ORANGE),
    ]
    a, previous_b = tex(load), tex(queues.erlang_b(load, servers_b - 1) if servers_b > 1 else 1)
    b_m = tex(queues.erlang_b(load, servers_c))
    return Answer(
        f"With no queue, you need {_servers_in_words(servers_b)} to lose at most {inputs['target']:g}% of arrivals. "
        f"With a queue, you need {servers_c:,} ({percentage(load / servers_c)} busy) so that at most "
        f"{inputs['target']:g}% wait.",
        chart(
            traces, _servers_axis(counts), style.axis("Chance that all are busy", type="log", dtick=1, tickformat="~%")
        ),
        (
            Formula(
                f"Erlang B, m = {servers_b:,}",
                rf"B_m = a B_{{m-1}} / (m + a B_{{m-1}}) = {a} \times {previous_b} / "
                rf"({servers_b} + {a} \times {previous_b}) = {tex(b)}",
            ),
            Formula(
                f"Erlang C, m = {servers_c:,}",
                rf"C = m B_m / (m - a + a B_m) = {servers_c} \times {b_m} / ({servers_c} - {a} + {a} \times {b_m}) "
                f"= {tex(c)}",
            ),
        ),
        _open_network("Servers by Erlang C", load, 1, servers_c),
        notes=("Poisson arrivals. Erlang B holds for any service times, and Erlang C for exponential ones.",),
    )


def _mg1(inputs: Inputs) -> Answer:
    service = Distribution(inputs["service"], inputs["scv"])
    queue, percentile, plot = _plot_against_utilization(
        inputs, lambda u: general_service.mg1(u / service.mean, service)
    )
    s, u, residual, w = map(tex, (service.mean, queue.utilization, service.residual_life, queue.wait))
    return Answer(
        _response_time_finding(inputs, queue, percentile),
        plot,
        (
            Formula("Residual service", rf"L = S (1 + C^2) / 2 = {s} \times (1 + {tex(service.scv)}) / 2 = {residual}"),
            Formula("Wait", rf"W = U L / (1 - U) = {u} \times {residual} / (1 - {u}) = {w}"),
            Formula("Mean", f"R = W + S = {w} + {s} = {tex(queue.response_time)}"),
        ),
        networks.one_class(
            "An M/G/1 queue",
            networks.open_class(queue.throughput),
            {"Server": {"service_time": service.mean, "scv": service.scv}},
            {"Server": {"discipline": "fcfs"}},
        ),
        notes=(f"The mean holds for any distribution; the percentile is for {service.name} service times.",),
    )


def _repairman(inputs: Inputs) -> Answer:
    n, running_time, m = inputs.integer("machines"), inputs["running"], inputs.integer("servers")
    counts = np.linspace(1, max(n + 1, min(2 * m * (running_time + 1), 300)), 40).round()
    queue, percentile, plot = _plot_against_load(
        inputs, lambda count: queues.repairman(int(count), running_time, 1, m), counts, n, style.axis("Machines, N")
    )
    x, q, z = tex(queue.throughput), tex(queue.number_in_system), tex(running_time)
    return Answer(
        f"On average {figure(queue.number_in_system)} of {n} machines are down, each for "
        f"{figure(queue.response_time)} s; {inputs['percentile']:g}% are back within {figure(percentile)} s.",
        plot,
        (
            Formula(
                "Balance",
                rf"p_n = p_{{n-1}} (N - n + 1) S / (Z \min(n, m)), \quad Q = \textstyle\sum n \, p_n = {q}",
            ),
            Formula("Repair rate", f"X = (N - Q) / Z = ({n} - {q}) / {z} = {x}"),
            Formula("Time down", f"R = Q / X = {q} / {x} = {tex(queue.response_time)}"),
        ),
        networks.one_class(
            "The machine repairman",
            networks.closed_class(n, running_time),
            {"Repair": 1},
            {"Repair": {"servers": m, "discipline": "fcfs"}},
        ),
        notes=("Repairs are exponential, with a mean S of 1 s.",),
    )


def _sizing(inputs: Inputs) -> Answer:
    rate, service, deadline = inputs["rate"], inputs["service"], inputs["deadline"]
    load, fraction = rate * service, inputs["percentile"] / 100
    m, min_stable = queues.servers_for_deadline(rate, service, deadline, fraction), queues.fewest_stable_servers(load)
    counts = np.union1d(np.linspace(min_stable, m + max(m - min_stable, 4), 30).round(), [m])
    curve = [queues.mmm(rate, service, int(count)) for count in counts]
    queue = queues.mmm(rate, service, m)
    percentile, with_markers = queue.percentile(fraction), {"mode": "lines+markers"}
    traces = [
        line("Mean", counts, [point.response_time for point in curve], BLUE, **with_markers),
        line(
            f"{inputs['percentile']:g}% are done within",
            counts,
            [point.percentile(fraction) for point in curve],
            ORANGE,
            **with_markers,
        ),
        line("Deadline", counts[[0, -1]], [deadline, deadline], style.GOAL, "dash"),
        current_point(m, percentile, ORANGE),
    ]

    def miss_probability(count: int, relation: str) -> Formula:
        probability = tex(queues.mmm(rate, service, count).response_time_tail(deadline))
        return Formula(
            f"With {_servers_in_words(count)}",
            rf"P(R > {tex(deadline)}) = {probability} {relation} {tex(1 - fraction)}",
        )

    return Answer(
        f"You need {_servers_in_words(m)}, {percentage(queue.utilization)} busy. Then "
        f"{inputs['percentile']:g}% of the requests are done within {figure(percentile)} s.",
        chart(traces, _servers_axis(counts), style.axis(RESPONSE_TIME, 1.8 * max(deadline, queue.response_time))),
        (
            Formula("For a stable queue", rf"m > \lambda S = {tex(rate)} \times {tex(service)} = {tex(load)}"),
            *([miss_probability(m - 1, ">")] if m > min_stable else []),
            miss_probability(m, r"\le"),
        ),
        _open_network("Enough servers for a deadline", rate, service, m),
        notes=("M/M/m: Poisson arrivals, exponential service, first come, first served.",),
    )


def _servers_in_words(servers: int) -> str:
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
            "How does response time grow as a server gets busier?",
            "Each time the idle fraction, 1 − U, is halved, response time doubles. At any load, one request in twenty "
            "takes three times the mean or longer.",
            f"{TAY}, section 3.2.",
            _mm1,
            (UTILIZATION, SERVICE, PERCENTILE),
        ),
        Screen(
            "mmm",
            "M/M/m",
            "How busy can a pool of servers be?",
            "The more servers share one queue, the longer the curve stays flat, and the more suddenly it rises near "
            "saturation. A utilization that is safe for a hundred servers is not safe for two.",
            f"{TAY}, section 3.2.",
            _mmm,
            (Slider.stepped("servers", "Servers, m", COUNTS, 4), UTILIZATION, SERVICE, PERCENTILE),
        ),
        Screen(
            "mmmb",
            "M/M/m/B",
            "What if a full queue turns arrivals away?",
            "Limiting the queue keeps response time finite at any load, at the cost of lost requests. Under overload, "
            "more places hardly reduce the loss; they only make the accepted requests wait longer.",
            f"{TAY}, section 3.2.",
            _mmmb,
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
            "How many servers are needed for nearly every arrival to find one free?",
            "The number of spare servers needed grows only about as the square root of the load, so one large pool is "
            "far cheaper than many small ones.",
            f"the birth-death process, in {TAY}, section 3.2.",
            _erlang,
            (
                OFFERED_LOAD,
                Slider.stepped("target", "Target chance that all are busy (%)", (0.01, 0.1, 0.5, 1, 2, 5, 10, 20), 1),
            ),
        ),
        Screen(
            "mg1",
            "M/G/1",
            "How much do variable service times add to the wait?",
            "The wait is proportional to 1 + C². At the same utilization, constant service gives half the wait of "
            "exponential service, and a few very long requests can make it many times longer.",
            f"{TAY}, section 2.3.",
            _mg1,
            (
                Slider(
                    "scv",
                    "Variability of service, C²",
                    0,
                    10,
                    5.5,
                    0.1,
                    "The variance divided by the square of the mean.",
                ),
                UTILIZATION,
                SERVICE,
                PERCENTILE,
            ),
        ),
        Screen(
            "repairman",
            "Repairman",
            "Machines break and queue for repair. How long is one down?",
            "A machine that is down cannot fail again, so the queue limits itself. Past the knee, time down grows "
            "only linearly with N. Users who think and then wait for a server follow the same model.",
            f"{TAY}, section 3.4.",
            _repairman,
            (
                Slider("machines", "Machines, N", 1, 200, 5),
                Slider("running", "Mean time to failure, Z (s)", 1, 100, 10),
                Slider("servers", "Repairers, m", 1, 10, 1),
                PERCENTILE,
            ),
        ),
        Screen(
            "sizing",
            "How many servers?",
            "How many servers are needed to meet a deadline?",
            "The first few spare servers remove nearly all the waiting. After that only faster service helps, because "
            "more servers cannot shorten a request's own service time.",
            f"{TAY}, section 3.2.",
            _sizing,
            (
                Slider.stepped("rate", "Arrivals per second, λ", (0.5, *COUNTS), 20),
                SERVICE,
                Slider("deadline", "Deadline (s)", 0.1, 15, 3.2, 0.1),
                PERCENTILE,
            ),
        ),
    ),
)

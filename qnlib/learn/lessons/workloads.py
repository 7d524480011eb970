"""Open, closed and partly open workloads."""

import numpy as np

from qnlib.learn.lessons import networks
from qnlib.learn.lessons.frame import Answer, Formula, Inputs, Lesson, Screen, Slider, tex
from qnlib.learn.lessons.sources import TAY
from qnlib.learn.theory import queues, workloads
from qnlib.presentation.charts import style
from qnlib.presentation.charts.lesson import BLUE, ORANGE, RESPONSE_TIME, chart, current_point, line
from qnlib.support.wording import figure, percentage


def _closed_against_open(inputs: Inputs) -> Answer:
    users, service = inputs.integer("users"), inputs["service"]
    think = users * service / inputs["load"]
    closed, open_time = workloads.closed_and_open(users, think, service)
    curve = [queues.repairman(users, users * service / load, service) for load in np.geomspace(0.01, 50, 160)]
    utilizations = np.r_[np.linspace(0.001, 0.99, 200), 0.999, 0.9999]
    y_max = 1.15 * max(closed.response_time, min(open_time, 3 * closed.response_time), 8 * service)
    traces = [
        line(f"Closed, N = {users:,}", [q.utilization for q in curve], [q.response_time for q in curve], BLUE),
        line("Open", utilizations, [queues.mmm(u / service, service).response_time for u in utilizations], ORANGE),
        current_point(closed.utilization, closed.response_time),
        *([current_point(closed.utilization, open_time, ORANGE)] if open_time <= y_max else []),
    ]
    x, r, s = tex(closed.throughput), tex(closed.response_time), tex(service)
    # Near saturation, 1 − XS would round to 0 in the formula, so only a lower limit is given.
    is_precise = open_time < 1000 * service
    open_time_text = f"{figure(open_time)} s" if is_precise else f"over {figure(1000 * service)} s"
    return Answer(
        f"With the server {percentage(closed.utilization)} busy, a closed workload has a response time of "
        f"{figure(closed.response_time)} s. An open one with the same throughput would have {open_time_text}.",
        chart(traces, style.axis("Utilization", 1.01, tickformat=".0%"), style.axis(RESPONSE_TIME, y_max)),
        (
            Formula(
                "Think time", rf"Z = NS / \text{{load}} = {users} \times {s} / {tex(inputs['load'])} = {tex(think)}"
            ),
            Formula("Closed", rf"X = N / (R + Z) = {users} / ({r} + {tex(think)}) = {x}"),
            Formula(
                "Open",
                rf"R = S / (1 - XS) = {s} / (1 - {x} \times {s}) "
                + (f"= {tex(open_time)}" if is_precise else f"> {tex(1000 * service)}"),
            ),
        ),
        networks.one_class("A closed workload", networks.closed_class(users, think), {"Server": service}),
        notes=("Exact, for one exponential server.",),
    )


def _partly_open(inputs: Inputs) -> Answer:
    rate, repeat, think, service = inputs["rate"], inputs["another"], inputs["think"], inputs["service"]
    sessions = workloads.partly_open(rate, repeat, think, service)
    server, max_rate = sessions.server, 1 / (service * sessions.requests_per_session)
    utilizations = np.linspace(0.001, 0.995, 200)
    times = [queues.mmm(u / service, service).response_time for u in utilizations]
    traces = [
        line(f"{figure(sessions.requests_per_session, 3)} requests in a session", utilizations * max_rate, times, BLUE),
        line("One request in a session", utilizations / service, times, ORANGE, "dash"),
        current_point(rate, server.response_time),
    ]
    s, u = tex(service), tex(server.utilization)
    return Answer(
        f"A request takes {figure(server.response_time)} s, with {figure(sessions.number_in_progress)} sessions "
        f"in progress. The server saturates at {figure(max_rate)} sessions a second.",
        chart(
            traces,
            style.axis("Sessions started per second", min(2 * max_rate, 1.02 / service)),
            style.axis(RESPONSE_TIME, 1.15 * max(server.response_time, 8 * service)),
        ),
        (
            Formula("Utilization", rf"U = \lambda S / (1 - p) = {tex(rate)} \times {s} / (1 - {tex(repeat)}) = {u}"),
            Formula("Response time", rf"R = S / (1 - U) = {s} / (1 - {u}) = {tex(server.response_time)}"),
            Formula(
                "Session length",
                rf"(R + pZ) / (1 - p) = ({tex(server.response_time)} + {tex(repeat)} \times {tex(think)}) / "
                rf"(1 - {tex(repeat)}) = {tex(sessions.duration)}",
            ),
        ),
        networks.one_class(
            "A partly open workload",
            networks.open_class(rate, "sessions"),
            {
                "Server": {"visits": sessions.requests_per_session, "service_time": service},
                "Thinking": {"visits": sessions.requests_per_session - 1, "service_time": think},
            },
            {"Thinking": {"type": "delay"}},
            description="From a lesson on the Learn page. The response time here is that of a whole session.",
        ),
        notes=("Exact, for one exponential server.",),
    )


LESSON = Lesson(
    "workloads",
    "Open and closed workloads",
    "Networks",
    (
        Screen(
            "closed",
            "Open against closed",
            "Does it matter whether users wait for an answer before they ask again?",
            "A closed workload sends fewer requests when the server is slow; an open one does not. The two agree only "
            "with many users and a load below 1. So a load test with a few busy clients understates the response time "
            "of a public service.",
            f"{TAY}, section 6.3.",
            _closed_against_open,
            (
                Slider.stepped("users", "Users, N", (1, 2, 3, 5, 10, 20, 50, 100, 200, 500, 1000), 10),
                Slider("load", "Load", 0.05, 2, 0.8, 0.05, "The utilization if responses took no time: N × S / Z."),
                Slider("service", "Service time, S (s)", 0.1, 2, 1, 0.1),
            ),
        ),
        Screen(
            "partly-open",
            "Partly open",
            "Users come, make a few requests and leave. What sets their response time?",
            "Every session makes all its requests sooner or later. So think time changes the number of users present, "
            "but not the load or the mean response time. More requests per session raise both.",
            f"{TAY}, section 6.4.",
            _partly_open,
            (
                Slider("rate", "Sessions started per second, λ", 0.1, 5, 1.5, 0.1),
                Slider("another", "Chance of another request, p", 0, 0.95, 0.8, 0.01),
                Slider("think", "Think time, Z (s)", 0, 60, 10, 0.5),
                Slider("service", "Service time, S (s)", 0.01, 0.3, 0.1, 0.01),
            ),
        ),
    ),
)

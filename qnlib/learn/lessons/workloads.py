"""Open, closed and partly open workloads."""

import numpy as np

from qnlib.learn.lessons import networks
from qnlib.learn.lessons.frame import Answer, Formula, Inputs, Lesson, Screen, Slider, tex
from qnlib.learn.lessons.sources import TAY
from qnlib.learn.theory import queues, workloads
from qnlib.presentation.charts import style
from qnlib.presentation.charts.lesson import BLUE, ORANGE, RESPONSE_TIME, chart, here, line
from qnlib.support.wording import figure, percentage


def _closed(given: Inputs) -> Answer:
    users, service = given.whole("users"), given["service"]
    think = users * service / given["load"]
    closed, open_time = workloads.matched(users, think, service)
    curve = [queues.repairman(users, users * service / load, service) for load in np.geomspace(0.01, 50, 160)]
    busy = np.r_[np.linspace(0.001, 0.99, 200), 0.999, 0.9999]
    top = 1.15 * max(closed.response_time, min(open_time, 3 * closed.response_time), 8 * service)
    traces = [
        line(f"Closed, N = {users:,}", [q.utilization for q in curve], [q.response_time for q in curve], BLUE),
        line("Open", busy, [queues.unlimited(u / service, service).response_time for u in busy], ORANGE),
        here(closed.utilization, closed.response_time),
        *([here(closed.utilization, open_time, ORANGE)] if open_time <= top else []),
    ]
    x, r, s = tex(closed.throughput), tex(closed.response_time), tex(service)
    # Next to saturation, 1 − XS would show as 0.
    resolved = open_time < 1000 * service
    opened = f"{figure(open_time)} s" if resolved else f"over {figure(1000 * service)} s"
    return Answer(
        f"With the server {percentage(closed.utilization)} busy, a closed workload gets its answers in "
        f"{figure(closed.response_time)} s. An open one with the same throughput would take {opened}.",
        chart(traces, style.axis("Utilization", 1.01, tickformat=".0%"), style.axis(RESPONSE_TIME, top)),
        (
            Formula(
                "Think time", rf"Z = NS / \text{{load}} = {users} \times {s} / {tex(given['load'])} = {tex(think)}"
            ),
            Formula("Closed", rf"X = N / (R + Z) = {users} / ({r} + {tex(think)}) = {x}"),
            Formula(
                "Open",
                rf"R = S / (1 - XS) = {s} / (1 - {x} \times {s}) "
                + (f"= {tex(open_time)}" if resolved else f"> {tex(1000 * service)}"),
            ),
        ),
        networks.one_class("A closed workload", networks.users(users, think), {"Server": service}),
        notes=("Exact, for one exponential server.",),
    )


def _partly_open(given: Inputs) -> Answer:
    rate, another, think, service = given["rate"], given["another"], given["think"], given["service"]
    found = workloads.partly_open(rate, another, think, service)
    server, full = found.server, 1 / (service * found.requests)
    shares = np.linspace(0.001, 0.995, 200)
    times = [queues.unlimited(share / service, service).response_time for share in shares]
    traces = [
        line(f"{figure(found.requests, 3)} requests in a session", shares * full, times, BLUE),
        line("One request in a session", shares / service, times, ORANGE, "dash"),
        here(rate, server.response_time),
    ]
    s, u = tex(service), tex(server.utilization)
    return Answer(
        f"A request takes {figure(server.response_time)} s, with {figure(found.present)} sessions under way. "
        f"The server saturates at {figure(full)} sessions a second.",
        chart(
            traces,
            style.axis("Sessions started per second", min(2 * full, 1.02 / service)),
            style.axis(RESPONSE_TIME, 1.15 * max(server.response_time, 8 * service)),
        ),
        (
            Formula("Utilization", rf"U = \lambda S / (1 - p) = {tex(rate)} \times {s} / (1 - {tex(another)}) = {u}"),
            Formula("A request", rf"R = S / (1 - U) = {s} / (1 - {u}) = {tex(server.response_time)}"),
            Formula(
                "A session",
                rf"(R + pZ) / (1 - p) = ({tex(server.response_time)} + {tex(another)} \times {tex(think)}) / "
                rf"(1 - {tex(another)}) = {tex(found.length)}",
            ),
        ),
        networks.one_class(
            "A partly open workload",
            networks.arrivals(rate, "sessions"),
            {
                "Server": {"visits": found.requests, "service_time": service},
                "Thinking": {"visits": found.requests - 1, "service_time": think},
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
            "A closed workload eases off when the server is slow, and an open one does not. With many users and a "
            "load below 1, the two agree. A load test with a few busy clients flatters a public service.",
            f"{TAY}, section 6.3.",
            _closed,
            (
                Slider.over("users", "Users, N", (1, 2, 3, 5, 10, 20, 50, 100, 200, 500, 1000), 10),
                Slider("load", "Load", 0.05, 2, 0.8, 0.05, "The utilization if responses took no time: N × S / Z."),
                Slider("service", "Service time, S (s)", 0.1, 2, 1, 0.1),
            ),
        ),
        Screen(
            "partly-open",
            "Partly open",
            "Users come, make a few requests and leave. What sets their response time?",
            "Each session brings its requests sooner or later, so think time changes how many users are present, "
            "but not the load or the mean response time. Longer sessions do.",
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

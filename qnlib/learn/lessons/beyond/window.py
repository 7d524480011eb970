"""Window flow control."""

from qnlib.applications import window_flow_control
from qnlib.learn.lessons import networks
from qnlib.learn.lessons.frame import Answer, Formula, Inputs, Lesson, Screen, Slider, tex
from qnlib.presentation.charts import style
from qnlib.presentation.charts.lesson import BLUE, ORANGE, chart, here, line
from qnlib.support.wording import figure, percentage

NODE_TIME = 0.01
WINDOWS = range(1, 17)


def _answer(given: Inputs) -> Answer:
    window, nodes, rate = given.whole("window"), given.whole("nodes"), given["rate"]
    traces, now = [], []
    for name, pacing, colour in (("Sliding window", False, BLUE), ("Pacing", True, ORANGE)):
        flows = [window_flow_control([NODE_TIME] * nodes, rate, size, pacing=pacing) for size in WINDOWS]
        x, y = [flow.throughput for flow in flows], [1000 * flow.transit_time for flow in flows]
        sizes = [f"W = {size}" for size in WINDOWS]
        traces += [
            line(f"{name}, W = 1 to {WINDOWS[-1]}", x, y, colour, mode="lines+markers", text=sizes, marker={"size": 4}),
            here(x[window - 1], y[window - 1], colour),
        ]
        now.append(flows[window - 1])
    sliding, paced = now
    return Answer(
        f"A sliding window of {window} delivers {figure(sliding.throughput, 3)} messages a second, each in "
        f"{figure(1000 * sliding.transit_time, 3)} ms, and halts the source for {percentage(sliding.halted)} of the "
        f"time. Pacing delivers {figure(paced.throughput, 3)}, in {figure(1000 * paced.transit_time, 3)} ms.",
        chart(traces, style.axis("Messages delivered per second"), style.axis("Time in transit (ms)")),
        (
            Formula(
                "The path, with n in transit",
                rf"X(n) = n / ((n + M - 1)\,S) = n / ((n + {nodes - 1}) \times {NODE_TIME})",
            ),
            Formula(
                "The sliding window",
                rf"X = \lambda\,(1 - P(\text{{halted}})) = {tex(rate)} \times (1 - {tex(sliding.halted)}) = "
                + tex(sliding.throughput),
            ),
        ),
        networks.one_class(
            "A sliding window",
            networks.users(window, 0) | {"name": "messages"},
            {"Source": 1 / rate} | {f"Node {k + 1}": NODE_TIME for k in range(nodes)},
            description="From a lesson on the Learn page. The population is the window. Time in transit is the "
            "response time less the time at the source.",
        ),
        notes=(
            f"Each node takes {figure(1000 * NODE_TIME)} ms. Pacing acknowledges W messages at once, and lets up to "
            "2W − 1 travel; it is approximate, and the sliding window exact.",
        ),
    )


LESSON = Lesson(
    "window",
    "Window flow control",
    "Applications",
    (
        Screen(
            "window",
            "Window flow control",
            "Only W messages may be on their way at once. How large should W be?",
            "A window turns an open network into a closed one. A small one leaves the path idle. Each further "
            "place adds less throughput, and if the source outruns the path, the queues keep growing with it.",
            "Lazowska et al., section 15.2.",
            _answer,
            (
                Slider("window", "Window, W", WINDOWS[0], WINDOWS[-1], 4),
                Slider("nodes", "Nodes on the path, M", 1, 10, 4),
                Slider("rate", "Messages offered per second, λ", 10, 300, 120, 5),
            ),
        ),
    ),
)

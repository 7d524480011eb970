"""Window flow control."""

from qnlib.applications import window_flow_control
from qnlib.learn.lessons import networks
from qnlib.learn.lessons.frame import Answer, Formula, Inputs, Lesson, Screen, Slider, tex
from qnlib.presentation.charts import style
from qnlib.presentation.charts.lesson import BLUE, ORANGE, chart, current_point, line
from qnlib.support.wording import figure, percentage

NODE_TIME = 0.01
WINDOWS = range(1, 17)


def _answer(inputs: Inputs) -> Answer:
    window, nodes, rate = inputs.integer("window"), inputs.integer("nodes"), inputs["rate"]
    traces, current = [], []
    for name, pacing, colour in (("Sliding window", False, BLUE), ("Pacing", True, ORANGE)):
        flows = [window_flow_control([NODE_TIME] * nodes, rate, size, pacing=pacing) for size in WINDOWS]
        x, y = [flow.throughput for flow in flows], [1000 * flow.transit_time for flow in flows]
        sizes = [f"W = {size}" for size in WINDOWS]
        traces += [
            line(f"{name}, W = 1 to {WINDOWS[-1]}", x, y, colour, mode="lines+markers", text=sizes, marker={"size": 4}),
            current_point(x[window - 1], y[window - 1], colour),
        ]
        current.append(flows[window - 1])
    sliding, paced = current
    return Answer(
        f"A sliding window of {window} delivers {figure(sliding.throughput, 3)} messages a second, each in "
        f"{figure(1000 * sliding.transit_time, 3)} ms, and halts the source for {percentage(sliding.halted)} of the "
        f"time. Pacing delivers {figure(paced.throughput, 3)}, each in "
        f"{figure(1000 * paced.transit_time, 3)} ms.",
        chart(traces, style.axis("Messages delivered per second"), style.axis("Time in transit (ms)")),
        (
            Formula(
                "Throughput of the path, with n in transit",
                rf"X(n) = n / ((n + M - 1)\,S) = n / ((n + {nodes - 1}) \times {NODE_TIME})",
            ),
            Formula(
                "Throughput with a sliding window",
                rf"X = \lambda\,(1 - P(\text{{halted}})) = {tex(rate)} \times (1 - {tex(sliding.halted)}) = "
                + tex(sliding.throughput),
            ),
        ),
        networks.one_class(
            "A sliding window",
            networks.closed_class(window, 0) | {"name": "messages"},
            {"Source": 1 / rate} | {f"Node {k + 1}": NODE_TIME for k in range(nodes)},
            description="From a lesson on the Learn page. The population is the window. Time in transit is the "
            "response time less the time at the source.",
        ),
        notes=(
            f"Each node takes {figure(1000 * NODE_TIME)} ms. Pacing acknowledges W messages at once, so up to "
            "2W − 1 can be in transit. Its results are approximate; those of the sliding window are exact.",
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
            "Only W messages may be in transit at once. How large should W be?",
            "A window turns an open network into a closed one. A small window leaves the path idle. Each increase "
            "adds less throughput than the last, and if the source is faster than the path, it mostly lengthens the "
            "queues.",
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

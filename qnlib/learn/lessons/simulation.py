"""Why simulations need a warm-up and confidence intervals."""

import numpy as np

from qnlib.learn.lessons import networks
from qnlib.learn.lessons.frame import Answer, Formula, Inputs, Lesson, Screen, Slider, tex
from qnlib.learn.theory import output_analysis, queues
from qnlib.learn.theory.output_analysis import Interval
from qnlib.model.model import Model
from qnlib.presentation.charts import style
from qnlib.presentation.charts.lesson import BLUE, ORANGE, RESPONSE_TIME, Trace, chart, line, points
from qnlib.support.wording import figure

WARM_UP_RUNS, INTERVAL_RUNS = 1000, 40
POINTS_DRAWN = 250
SOURCE = "Heidelberger and Lavenberg (1984), section IV-B."
UTILIZATION = Slider("utilization", "Utilization, U", 0.3, 0.98, 0.9, 0.01)
SEED = Slider("seed", "Random seed", 1, 50, 1)


def _mm1_reference(utilization: float) -> tuple[float, Formula, Model]:
    """The true mean response time of the simulated queue, its formula, and the queue as a model."""
    time = queues.mmm(utilization, 1).response_time
    fcfs = {"Server": {"discipline": "fcfs"}}
    return (
        time,
        Formula("True mean of this M/M/1 queue", f"R = S / (1 - U) = 1 / (1 - {tex(utilization)}) = {tex(time)}"),
        networks.one_class("A queue to simulate", networks.open_class(utilization), {"Server": 1}, fcfs),
    )


def _interval_formula(label: str, interval: Interval, count: int) -> Formula:
    """The formula of a confidence interval from `count` values. Of several intervals, it shows the first."""
    mean, deviation, width = (
        tex(float(np.ravel(values)[0])) for values in (interval.mean, interval.standard_deviation, interval.half_width)
    )
    spread = rf"{tex(interval.student_t)} \times {deviation} / \sqrt{{{tex(count)}}}"
    return Formula(label, rf"\bar x \pm t s / \sqrt{{n}} = {mean} \pm {spread} = {mean} \pm {width}")


def _warm_up(inputs: Inputs) -> Answer:
    count = inputs.integer("requests")
    true_mean, true_mean_formula, network = _mm1_reference(inputs["utilization"])
    times = output_analysis.simulate(inputs["utilization"], WARM_UP_RUNS, count, inputs.integer("seed")).response_times
    dropped = round(count * inputs["dropped"] / 100)
    all_requests, after_warm_up = (output_analysis.interval(times[:, start:].mean(axis=1)) for start in (0, dropped))
    drawn, means = np.unique(np.linspace(0, count - 1, POINTS_DRAWN).astype(int)), times.mean(axis=0)
    traces = [
        line("One run", drawn + 1, times[0, drawn], style.faded(style.GREY, 0.6), line_width=1),
        line(f"Mean of {WARM_UP_RUNS:,} runs", drawn + 1, means[drawn], BLUE),
        line("True mean", [0, count], [true_mean] * 2, ORANGE, "dash"),
    ]
    shade = {"type": "rect", "fillcolor": style.faded(style.GREY, 0.18)}

    def describe(interval: Interval) -> str:
        outcome = "covers" if interval.covers(true_mean) else "misses"
        return f"{figure(float(interval.mean))} ± {figure(float(interval.half_width), 2)} s, which {outcome}"

    after = f" Dropping the first {dropped:,} of each run gives {describe(after_warm_up)} it." if dropped else ""
    return Answer(
        f"Counting every request gives {describe(all_requests)} the true mean, {figure(true_mean)} s.{after}",
        chart(
            traces,
            style.axis("Request number, from an empty start", count),
            style.axis(RESPONSE_TIME, 1.8 * true_mean),
            shapes=[style.upright(0, {"width": 0}) | shade | {"x1": dropped}],
            annotations=[style.note(0, " Dropped", "left")] if dropped else [],
        ),
        (
            true_mean_formula,
            _interval_formula("Every request", all_requests, WARM_UP_RUNS),
            _interval_formula("After the warm-up", after_warm_up, WARM_UP_RUNS),
        ),
        network,
        notes=("These are 95% intervals, so one in twenty misses by chance.",),
    )


def _interval_trace(name: str, interval: Interval, offset: float, colour: str, true_mean: float) -> Trace:
    bars = {"array": interval.half_width.tolist(), "thickness": 1.5, "width": 0, "color": colour}
    marker = {"color": colour, "size": 6, "symbol": np.where(interval.covers(true_mean), "circle", "x").tolist()}
    return points(name, np.arange(1, INTERVAL_RUNS + 1) + offset, interval.mean, colour, error_y=bars, marker=marker)


def _intervals(inputs: Inputs) -> Answer:
    count, batches = inputs.integer("requests"), inputs.integer("batches")
    true_mean, true_mean_formula, network = _mm1_reference(inputs["utilization"])
    runs = output_analysis.simulate(inputs["utilization"], INTERVAL_RUNS, count, inputs.integer("seed"), steady=True)
    naive = output_analysis.interval(runs.response_times)
    batched = output_analysis.interval(output_analysis.batch_means(runs.response_times, batches))
    traces = [
        _interval_trace("From batch means", batched, -0.17, BLUE, true_mean),
        _interval_trace("From single requests", naive, 0.17, style.ALARM, true_mean),
        line("True mean", [0, INTERVAL_RUNS + 1], [true_mean] * 2, style.GREY, "dash"),
    ]
    return Answer(
        f"Of {INTERVAL_RUNS} intervals at 95%, about {0.95 * INTERVAL_RUNS:g} should cover the true mean. Of those "
        f"from batch means, {batched.covers(true_mean).sum()} do; of those from single requests, "
        f"{naive.covers(true_mean).sum()}.",
        chart(traces, style.axis("Run", INTERVAL_RUNS + 1), style.axis(RESPONSE_TIME, rangemode="nonnegative")),
        (
            true_mean_formula,
            _interval_formula("Run 1, batch means", batched, batches),
            _interval_formula("Run 1, single requests", naive, count),
        ),
        network,
        notes=("A cross marks an interval that misses. Each run starts in the steady state, so needs no warm-up.",),
    )


LESSON = Lesson(
    "simulation",
    "Warm-up and confidence intervals",
    "Simulation",
    (
        Screen(
            "warm-up",
            "Warm-up",
            "Why throw the start of a simulation away?",
            "A run starts empty, so its first requests are too quick. More runs narrow the interval, but do not "
            "remove that bias. The busier the server, the longer the effect of the empty start lasts.",
            SOURCE,
            _warm_up,
            (
                Slider("dropped", "Dropped as warm-up (%)", 0, 90, 50, 5),
                UTILIZATION,
                Slider.stepped("requests", "Requests in a run", (50, 100, 200, 500, 1000, 2000, 3000), 2000),
                SEED,
            ),
        ),
        Screen(
            "intervals",
            "Confidence intervals",
            "How far can you trust the mean of one long run?",
            "Slow requests come in clusters, so treating single requests as independent gives intervals that are far "
            "too narrow. The means of batches are nearly independent, if the batches are long enough.",
            SOURCE,
            _intervals,
            (
                Slider.stepped("batches", "Batches", (2, 5, 10, 20, 50, 100, 200, 500), 20),
                UTILIZATION,
                Slider.stepped(
                    "requests", "Requests in a run", (1000, 2000, 5000, 10_000, 20_000, 50_000, 100_000), 50_000
                ),
                SEED,
            ),
        ),
    ),
)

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


def _truth(busy: float) -> tuple[float, Formula, Model]:
    time = queues.unlimited(busy, 1).response_time
    in_turn = {"Server": {"discipline": "fcfs"}}
    return (
        time,
        Formula("True mean of this M/M/1 queue", f"R = S / (1 - U) = 1 / (1 - {tex(busy)}) = {tex(time)}"),
        networks.one_class("A queue to simulate", networks.arrivals(busy), {"Server": 1}, in_turn),
    )


def _formula(words: str, found: Interval, count: int) -> Formula:
    mean, deviation, width = (tex(float(np.ravel(part)[0])) for part in (found.mean, found.deviation, found.half_width))
    spread = rf"{tex(found.student_t)} \times {deviation} / \sqrt{{{tex(count)}}}"
    return Formula(words, rf"\bar x \pm t s / \sqrt{{n}} = {mean} \pm {spread} = {mean} \pm {width}")


def _warm_up(given: Inputs) -> Answer:
    count, (truth, law, network) = given.whole("requests"), _truth(given["utilization"])
    times = output_analysis.simulate(given["utilization"], WARM_UP_RUNS, count, given.whole("seed")).response_times
    dropped = round(count * given["dropped"] / 100)
    whole, kept = (output_analysis.interval(times[:, start:].mean(axis=1)) for start in (0, dropped))
    drawn, means = np.unique(np.linspace(0, count - 1, POINTS_DRAWN).astype(int)), times.mean(axis=0)
    traces = [
        line("One run", drawn + 1, times[0, drawn], style.faded(style.GREY, 0.6), line_width=1),
        line(f"Mean of {WARM_UP_RUNS:,} runs", drawn + 1, means[drawn], BLUE),
        line("True mean", [0, count], [truth] * 2, ORANGE, "dash"),
    ]
    shade = {"type": "rect", "fillcolor": style.faded(style.GREY, 0.18)}

    def verdict(found: Interval) -> str:
        outcome = "covers" if found.covers(truth) else "misses"
        return f"{figure(float(found.mean))} ± {figure(float(found.half_width), 2)} s, which {outcome}"

    after = f" Without the first {dropped:,} of each run it is {verdict(kept)} it." if dropped else ""
    return Answer(
        f"Counting every request gives {verdict(whole)} the true {figure(truth)} s.{after}",
        chart(
            traces,
            style.axis("Request, from an empty start", count),
            style.axis(RESPONSE_TIME, 1.8 * truth),
            shapes=[style.upright(0, {"width": 0}) | shade | {"x1": dropped}],
            annotations=[style.note(0, " Dropped", "left")] if dropped else [],
        ),
        (law, _formula("Every request", whole, WARM_UP_RUNS), _formula("After the warm-up", kept, WARM_UP_RUNS)),
        network,
        notes=("95% intervals, so one in twenty misses by chance.",),
    )


def _estimates(name: str, found: Interval, offset: float, colour: str, truth: float) -> Trace:
    bars = {"array": found.half_width.tolist(), "thickness": 1.5, "width": 0, "color": colour}
    marker = {"color": colour, "size": 6, "symbol": np.where(found.covers(truth), "circle", "x").tolist()}
    return points(name, np.arange(1, INTERVAL_RUNS + 1) + offset, found.mean, colour, error_y=bars, marker=marker)


def _intervals(given: Inputs) -> Answer:
    count, batches, (truth, law, network) = (
        given.whole("requests"),
        given.whole("batches"),
        _truth(given["utilization"]),
    )
    runs = output_analysis.simulate(given["utilization"], INTERVAL_RUNS, count, given.whole("seed"), steady=True)
    naive = output_analysis.interval(runs.response_times)
    batched = output_analysis.interval(output_analysis.batch_means(runs.response_times, batches))
    traces = [
        _estimates("From batch means", batched, -0.17, BLUE, truth),
        _estimates("From single requests", naive, 0.17, style.ALARM, truth),
        line("True mean", [0, INTERVAL_RUNS + 1], [truth] * 2, style.GREY, "dash"),
    ]
    return Answer(
        f"Of {INTERVAL_RUNS} intervals at 95%, about {0.95 * INTERVAL_RUNS:g} should cover the true mean. Of those "
        f"from batch means, {batched.covers(truth).sum()} do; of those from single requests, "
        f"{naive.covers(truth).sum()}.",
        chart(traces, style.axis("Run", INTERVAL_RUNS + 1), style.axis(RESPONSE_TIME, rangemode="nonnegative")),
        (law, _formula("Run 1, batch means", batched, batches), _formula("Run 1, single requests", naive, count)),
        network,
        notes=("A cross misses. Each run starts in the steady state, so none needs a warm-up.",),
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
            "A run starts empty, so its first requests are too quick, and more runs only make that wrong answer look "
            "surer. The busier the server, the longer the start is remembered.",
            SOURCE,
            _warm_up,
            (
                Slider("dropped", "Dropped as warm-up (%)", 0, 90, 50, 5),
                UTILIZATION,
                Slider.over("requests", "Requests in a run", (50, 100, 200, 500, 1000, 2000, 3000), 2000),
                SEED,
            ),
        ),
        Screen(
            "intervals",
            "Confidence intervals",
            "How far can you trust the mean of one long run?",
            "A slow request is followed by more slow ones, so treating them as independent gives intervals that are "
            "far too narrow. Means of batches are nearly independent, if the batches are long.",
            SOURCE,
            _intervals,
            (
                Slider.over("batches", "Batches", (2, 5, 10, 20, 50, 100, 200, 500), 20),
                UTILIZATION,
                Slider.over(
                    "requests", "Requests in a run", (1000, 2000, 5000, 10_000, 20_000, 50_000, 100_000), 50_000
                ),
                SEED,
            ),
        ),
    ),
)

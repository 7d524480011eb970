"""Mean value analysis of the model on the Model page, step by step."""

import functools
import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from qnlib.learn.lessons.frame import Answer, Formula, Inputs, Lesson, Screen, Slider, tex
from qnlib.learn.lessons.sources import LAZOWSKA
from qnlib.learn.theory import mva_steps
from qnlib.learn.theory.mva_steps import Steps
from qnlib.model.model import Model
from qnlib.model.system import visited
from qnlib.model.wording import count_of_customers, measure_title
from qnlib.presentation import sentences
from qnlib.presentation.charts import style
from qnlib.presentation.charts.lesson import BLUE, ORANGE, chart, current_point, line, points
from qnlib.solvers.analytic.separable.cost import lattice_size
from qnlib.solvers.capabilities import is_separable
from qnlib.support import wording
from qnlib.support.errors import ModelError, UnsupportedError

MIN_STEPS, MAX_STEPS = 10, 2000
ITERATIONS, MIN_ITERATIONS_DRAWN = 100, 10
CENTERS_DRAWN = 5
# Relative changes in response time: the least that shows on the chart, and the least that counts as not converged.
VISIBLE_CHANGE, CONVERGENCE_TOLERANCE = 1e-3, 1e-5

_exact_steps = functools.lru_cache(8)(mva_steps.exact)
_schweitzer_steps = functools.lru_cache(8)(mva_steps.schweitzer)


def _closed_classes(model: Model) -> list[int]:
    if closed := [c for c, customer_class in enumerate(model.classes) if not customer_class.is_open]:
        return closed
    raise ModelError(
        "MVA adds the customers of a closed class one at a time, and your model has only open classes. Those need no "
        "steps: at one server, the residence time is demand / (1 − utilization).",
        "Choose a sample with users or jobs under Samples, or add a terminal or batch class on the Model page.",
    )


def _chosen_class(model: Model, values: Mapping[str, float]) -> int:
    """The index in the model of the chosen closed class, or of the first if the choice is out of range."""
    closed, choice = _closed_classes(model), int(values.get("class", 0))
    return closed[choice if 0 <= choice < len(closed) else 0]


def _visited_centers(model: Model, c: int) -> list[int]:
    names = set(visited(model, model.classes[c].name))
    return [k for k, center in enumerate(model.centers) if center.name in names]


def _max_population(model: Model, c: int) -> int:
    return min(max(math.ceil(model.classes[c].load), MIN_STEPS), MAX_STEPS)


def _sliders(model: Model, values: Mapping[str, float], *extra: Slider) -> tuple[Slider, ...]:
    class_names, c = [model.classes[c].name for c in _closed_classes(model)], _chosen_class(model, values)
    population, centers = min(max(math.ceil(model.classes[c].load), 1), MAX_STEPS), _visited_centers(model, c)
    network, _ = mva_steps.network_and_loads(model)
    busiest = int((network.demands[c] / network.capacities)[centers].argmax())
    return (
        *([Slider.choice("class", "Class", class_names)] if len(class_names) > 1 else []),
        Slider("n", "Population, n", 1, _max_population(model, c), population),
        *extra,
        Slider.choice("center", "Center in the formulas", [model.centers[k].name for k in centers], busiest),
    )


def _selection(inputs: Inputs) -> tuple[Model, int, int, int]:
    """The model, and the chosen class c, population n and center k."""
    c = _chosen_class(inputs.model, inputs.values)
    return inputs.model, c, inputs.integer("n"), _visited_centers(inputs.model, c)[inputs.integer("center")]


def _exact(inputs: Inputs) -> Answer:
    model, c, n, k = _selection(inputs)
    if (steps := _exact_steps(model, c, _max_population(model, c))) is None:
        raise UnsupportedError(_too_large(model, c), "The next part shows the approximation that is used instead.")
    centers, unit = _visited_centers(model, c), model.time_unit
    longest_queues = sorted(centers, key=lambda j: -steps.queues[-1, j])[:CENTERS_DRAWN]
    populations, traces = np.arange(len(steps.queues)), []
    for j in sorted({k, *longest_queues}):
        name, colour, queue = model.centers[j].name, style.center_colour(j), steps.queues[:, j]
        traces += [
            line(name, populations[: n + 1], queue[: n + 1], colour),
            line(name, populations[n:], queue[n:], colour, "dot", showlegend=False),
            current_point(n, queue[n], colour),
        ]
    columns = {"Q(n−1)": steps.queues[n - 1], f"R(n), {unit}": steps.residence_times[n], "Q(n)": steps.queues[n]}
    return Answer(
        f"{_opening_phrase(model, c, n)}, throughput is {wording.rate(steps.throughput[n], unit)} and response time is "
        f"{wording.duration(steps.response_time[n], unit)}.",
        chart(traces, style.axis("Population, n", populations[-1]), style.axis("Queue length, Q")),
        _formulas(model, c, n, k, steps, n, approximate=False),
        table=_table(model, centers, columns),
        notes=_notes(model, c),
    )


def _approximate(inputs: Inputs) -> Answer:
    model, c, n, k = _selection(inputs)
    i, unit = inputs.integer("round"), model.time_unit
    steps, exact = _schweitzer_steps(model, c, n, ITERATIONS), _exact_steps(model, c, _max_population(model, c))
    times = steps.response_time
    last_unsettled = np.flatnonzero(abs(times - times[-1]) > VISIBLE_CHANGE * times[-1]).max(initial=0)
    iterations = np.arange(1, min(max(i, MIN_ITERATIONS_DRAWN, last_unsettled + 3), ITERATIONS) + 1)
    x_max = iterations[-1] + 0.5
    traces = [
        points("Schweitzer, approximate", iterations, times[iterations], style.faded(BLUE, 0.55)),
        current_point(i, times[i]),
    ]
    finding = (
        f"{_opening_phrase(model, c, n)}, iteration {i} gives a response time of {wording.duration(times[i], unit)}"
    )
    columns, notes = {f"Q, iteration {i}": steps.queues[i]}, _notes(model, c)
    if exact is None:
        finding += f". {_too_large(model, c)}"
    else:
        exact_time = exact.response_time[n]
        traces.insert(0, line("Exact MVA", [0, x_max], [exact_time, exact_time], ORANGE, "dash"))
        finding += (
            f", {sentences.error_against_exact(times[i], exact_time)} MVA's {wording.duration(exact_time, unit)}."
        )
        columns["Q, exact"] = exact.queues[n]
    if abs(times[-1] - times[-2]) > CONVERGENCE_TOLERANCE * times[-1]:
        notes = (*notes, f"It has not converged after {ITERATIONS} iterations. The Model page solves for the limit.")
    return Answer(
        finding,
        chart(traces, style.axis("Iteration", x_max), style.axis(measure_title("response_time", unit))),
        _formulas(model, c, n, k, steps, i, approximate=True),
        table=_table(model, _visited_centers(model, c), columns),
        notes=notes,
    )


def _formulas(model: Model, c: int, n: int, k: int, steps: Steps, i: int, *, approximate: bool) -> tuple[Formula, ...]:
    """The three equations of step i, for class c with n customers at center k."""
    network, loads = mva_steps.network_and_loads(model)
    demand, time, name = network.demands[c, k], steps.residence_times[i, k], model.centers[k].name
    d, r, x, previous_q = tex(demand), tex(time), tex(steps.throughput[i]), tex(steps.queues[i - 1, k])
    is_multiclass = any(model.classes[other].load for other in _closed_classes(model) if other != c)
    class_q = "Q_{c,k}" if is_multiclass else "Q_k"
    # The queue that an arrival finds, in symbols and in numbers.
    if approximate:
        symbols, numbers = f"Q_k - {class_q} / n", f"{previous_q} - {tex(steps.class_queues[i - 1, k])} / {n}"
    else:
        symbols, numbers = "Q_k(n - 1)", previous_q

    if network.is_delay[k]:
        residence = Formula(f"Residence at {name}, a delay center", f"R_k = D_k = {d}")
    elif k in network.rates:
        stretch = rf"\textstyle\sum_j j \, p_k(j - 1) / \text{{speed}}(j) = {d} \times {tex(time / demand)}"
        residence = Formula(f"Residence at {name}, with j − 1 found there", f"R_k = D_k {stretch} = {r}")
    else:
        speed, open_utilization = network.capacities[k], network.open_work(loads)[k]
        divisor_symbols = divisor_numbers = ""
        if speed - open_utilization != 1:
            speed_symbol = r"\text{speed}" if speed != 1 else "1"
            divisor_symbols = rf" / ({speed_symbol} - U_\text{{open}})"
            divisor_numbers = f" / ({tex(speed)} - {tex(open_utilization)})"
        residence = Formula(
            f"Residence at {name}",
            rf"R_k = D_k (1 + {symbols}){divisor_symbols} = {d} \times (1 + {numbers}){divisor_numbers} = {r}",
        )

    cycle_time = f"{tex(network.think_times[c])} + {tex(steps.response_time[i])}"
    factor = wording.rate_factor(model.time_unit)
    in_a_second = rf"\text{{, or }} {tex(factor * steps.throughput[i])} \text{{ per second}}" if factor != 1 else ""
    new_queue = rf"{class_q} = X R_k = {x} \times {r} = {tex(steps.class_queues[i, k])}"
    if is_multiclass:
        new_queue += rf", \quad Q_k = {tex(steps.queues[i, k])} \text{{ with the other closed classes}}"
    return (
        residence,
        Formula("Throughput", rf"X = n / (Z + \textstyle\sum_k R_k) = {n} / ({cycle_time}) = {x}{in_a_second}"),
        Formula("New queue length", new_queue),
    )


def _table(model: Model, centers: list[int], columns: Mapping[str, np.ndarray]) -> pd.DataFrame:
    names = [model.centers[k].name for k in centers]
    return pd.DataFrame({"Center": names} | {title: values[centers] for title, values in columns.items()})


def _opening_phrase(model: Model, c: int, n: int) -> str:
    """The start of a finding, such as "With 3 users"."""
    start = "With" if is_separable(model) else "Without the model's subsystems and scheduling, and with"
    of_class = f" of class {model.classes[c].name}" if len(model.classes) > 1 else ""
    return f"{start} {count_of_customers(n, model.classes[c])}{of_class}"


def _too_large(model: Model, c: int) -> str:
    populations = [_max_population(model, c) if j == c else model.classes[j].load for j in _closed_classes(model)]
    size = wording.figure(lattice_size(np.array(populations)), 2)
    return f"Exact MVA would have to solve {size} combinations of populations, which is too slow for this lesson."


def _notes(model: Model, c: int) -> tuple[str, ...]:
    others = [other for j, other in enumerate(model.classes) if j != c]
    notes = {
        "The other pages include the subsystems, so their results differ.": not is_separable(model),
        "Overhead is fixed at its value for the model's own load.": bool(model.overhead),
        "Other classes keep their loads.": bool(others),
        "Fractional populations are rounded up.": any(other.load % 1 for other in others if not other.is_open),
        "Q does not count customers of open classes.": any(other.is_open for other in others),
        f"The steps stop at {MAX_STEPS:,} customers.": model.classes[c].load > MAX_STEPS,
    }
    return tuple(note for note, applies in notes.items() if applies)


LESSON = Lesson(
    "mva",
    "MVA step by step",
    "Foundations",
    (
        Screen(
            "exact",
            "Exact, by customer",
            "How does mean value analysis solve your model?",
            "An arriving customer sees the network as it would be with one customer fewer. So the queue lengths for n "
            "− 1 give the residence times for n, and Little's law turns those into the queue lengths for n.",
            f"{LAZOWSKA}, Algorithms 6.2 and 7.2.",
            _exact,
            model_sliders=_sliders,
        ),
        Screen(
            "approximate",
            "Approximate beside exact",
            "Can MVA skip the smaller populations?",
            "Guess the queue lengths, subtract the arriving customer's own share, apply the MVA equations, and "
            "repeat. The limit is near the exact answer but seldom equal to it. An iteration costs the same at any "
            "population.",
            f"{LAZOWSKA}, Algorithms 6.3 and 7.3.",
            _approximate,
            model_sliders=lambda model, values: _sliders(model, values, Slider("round", "Iteration", 1, ITERATIONS, 5)),
        ),
    ),
)

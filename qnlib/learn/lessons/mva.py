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
from qnlib.presentation.charts.lesson import BLUE, ORANGE, chart, here, line, points
from qnlib.solvers.analytic.separable.cost import lattice_size
from qnlib.solvers.arrays import is_separable
from qnlib.support import wording
from qnlib.support.errors import ModelError

FEWEST_STEPS, MOST_STEPS = 10, 2000
ROUNDS, FEWEST_ROUNDS_DRAWN = 100, 10
CENTERS_DRAWN = 5

_exact = functools.lru_cache(8)(mva_steps.exact)
_iteration = functools.lru_cache(8)(mva_steps.iteration)


def _closed(model: Model) -> list[int]:
    if found := [c for c, part in enumerate(model.classes) if not part.is_open]:
        return found
    raise ModelError(
        "MVA adds the customers of a closed class one at a time, and your model has only open classes. Those need no "
        "steps: at one server, the residence time is demand / (1 − utilization). Choose a sample with users or jobs "
        "under Samples, or add a terminal or batch class on the Model page."
    )


def _class(model: Model, values: Mapping[str, float]) -> int:
    closed = _closed(model)
    return dict(enumerate(closed)).get(int(values.get("class", 0)), closed[0])


def _centers(model: Model, c: int) -> list[int]:
    names = set(visited(model, model.classes[c].name))
    return [k for k, center in enumerate(model.centers) if center.name in names]


def _most(model: Model, c: int) -> int:
    return min(max(math.ceil(model.classes[c].load), FEWEST_STEPS), MOST_STEPS)


def _sliders(model: Model, values: Mapping[str, float], *extra: Slider) -> tuple[Slider, ...]:
    names, c = [model.classes[c].name for c in _closed(model)], _class(model, values)
    own, centers = min(max(math.ceil(model.classes[c].load), 1), MOST_STEPS), _centers(model, c)
    network = mva_steps.network_and_loads(model)[0]
    busiest = int((network.demands[c] / network.capacities)[centers].argmax())
    return (
        *([Slider.among("class", "Class", names)] if len(names) > 1 else []),
        Slider("n", "Population, n", 1, _most(model, c), own),
        *extra,
        Slider.among("center", "Center in the formulas", [model.centers[k].name for k in centers], busiest),
    )


def _chosen(given: Inputs) -> tuple[Model, int, int, int]:
    c = _class(given.model, given.values)
    return given.model, c, given.whole("n"), _centers(given.model, c)[given.whole("center")]


def _step(given: Inputs) -> Answer:
    model, c, n, k = _chosen(given)
    if (steps := _exact(model, c, _most(model, c))) is None:
        raise ModelError(f"{_too_large(model, c)} That is why there is an approximation: see the next part.")
    centers, unit = _centers(model, c), model.time_unit
    longest = sorted({k, *sorted(centers, key=lambda j: -steps.queues[-1, j])[:CENTERS_DRAWN]})
    counts, traces = np.arange(len(steps.queues)), []
    for j in longest:
        name, colour, queue = model.centers[j].name, style.center_colour(j), steps.queues[:, j]
        traces += [
            line(name, counts[: n + 1], queue[: n + 1], colour),
            line(name, counts[n:], queue[n:], colour, "dot", showlegend=False),
            here(n, queue[n], colour),
        ]
    columns = {"Q(n−1)": steps.queues[n - 1], f"R(n), {unit}": steps.residence_times[n], "Q(n)": steps.queues[n]}
    return Answer(
        f"{_with(model, c, n)}, throughput is {wording.rate(steps.throughput[n], unit)} and response time is "
        f"{wording.duration(steps.response_time[n], unit)}.",
        chart(traces, style.axis("Population, n", counts[-1]), style.axis("Queue length, Q")),
        _formulas(model, c, n, k, steps, n, approximate=False),
        table=_table(model, centers, columns),
        notes=_notes(model, c),
    )


def _round(given: Inputs) -> Answer:
    (model, c, n, k), i = _chosen(given), given.whole("round")
    steps, exact, unit = _iteration(model, c, n, ROUNDS), _exact(model, c, _most(model, c)), model.time_unit
    times = steps.response_time
    moving = np.flatnonzero(abs(times - times[-1]) > 1e-3 * times[-1])
    rounds = np.arange(1, min(max(i, FEWEST_ROUNDS_DRAWN, moving.max(initial=0) + 3), ROUNDS) + 1)
    traces = [points("Schweitzer, approximate", rounds, times[rounds], style.faded(BLUE, 0.55)), here(i, times[i])]
    finding = f"{_with(model, c, n)}, round {i} puts the response time at {wording.duration(times[i], unit)}"
    columns, notes = {f"Q, round {i}": steps.queues[i]}, _notes(model, c)
    if exact is None:
        finding += f". {_too_large(model, c)}"
    else:
        truth = exact.response_time[n]
        traces.insert(0, line("Exact MVA", [0, rounds[-1] + 0.5], [truth, truth], ORANGE, "dash"))
        finding += f", {sentences.error_against_exact(times[i], truth)} MVA's {wording.duration(truth, unit)}."
        columns["Q, exact"] = exact.queues[n]
    if abs(times[-1] - times[-2]) > 1e-5 * times[-1]:
        notes = (*notes, f"It is still moving after {ROUNDS} rounds. The Model page solves for where it ends.")
    return Answer(
        finding,
        chart(traces, style.axis("Round", rounds[-1] + 0.5), style.axis(measure_title("response_time", unit))),
        _formulas(model, c, n, k, steps, i, approximate=True),
        table=_table(model, _centers(model, c), columns),
        notes=notes,
    )


def _formulas(model: Model, c: int, n: int, k: int, steps: Steps, i: int, *, approximate: bool) -> tuple[Formula, ...]:
    network, loads = mva_steps.network_and_loads(model)
    demand, time, name = network.demands[c, k], steps.residence_times[i, k], model.centers[k].name
    d, r, x, earlier = tex(demand), tex(time), tex(steps.throughput[i]), tex(steps.queues[i - 1, k])
    shared = _has_closed_company(model, c)
    own = "Q_{c,k}" if shared else "Q_k"
    found = (f"Q_k - {own} / n", f"{earlier} - {tex(steps.own_queues[i - 1, k])} / {n}")
    symbols, numbers = found if approximate else ("Q_k(n - 1)", earlier)
    if network.is_delay[k]:
        residence = Formula(f"Residence at {name}, a delay", f"R_k = D_k = {d}")
    elif k in network.rates:
        stretch = rf"\textstyle\sum_j j \, p_k(j - 1) / \text{{speed}}(j) = {d} \times {tex(time / demand)}"
        residence = Formula(f"Residence at {name}, if it finds j − 1 there", f"R_k = D_k {stretch} = {r}")
    else:
        speed, taken = network.capacities[k], network.open_work(loads)[k]
        share = r" / (\text{speed}" if speed != 1 else " / (1"
        left = (rf"{share} - U_\text{{open}})", f" / ({tex(speed)} - {tex(taken)})") if speed - taken != 1 else ("", "")
        residence = Formula(
            f"Residence at {name}", rf"R_k = D_k (1 + {symbols}){left[0]} = {d} \times (1 + {numbers}){left[1]} = {r}"
        )
    cycle = f"{tex(network.think_times[c])} + {tex(steps.response_time[i])}"
    company = rf", \quad Q_k = {tex(steps.queues[i, k])} \text{{ with the other closed classes}}" * shared
    return (
        residence,
        Formula("Throughput", rf"X = n / (Z + \textstyle\sum_k R_k) = {n} / ({cycle}) = {x}"),
        Formula("New queue", rf"{own} = X R_k = {x} \times {r} = {tex(steps.own_queues[i, k])}{company}"),
    )


def _has_closed_company(model: Model, c: int) -> bool:
    return any(model.classes[other].load for other in _closed(model) if other != c)


def _table(model: Model, centers: list[int], columns: Mapping[str, np.ndarray]) -> pd.DataFrame:
    names = [model.centers[k].name for k in centers]
    return pd.DataFrame({"Center": names} | {title: values[centers] for title, values in columns.items()})


def _with(model: Model, c: int, n: int) -> str:
    start = "With" if is_separable(model) else "Without the model's subsystems and scheduling, and with"
    whose = f" of class {model.classes[c].name}" if len(model.classes) > 1 else ""
    return f"{start} {count_of_customers(n, model.classes[c])}{whose}"


def _too_large(model: Model, c: int) -> str:
    size = lattice_size(np.array([_most(model, c) if j == c else model.classes[j].load for j in _closed(model)]))
    return f"Exact MVA would pass through {wording.figure(size, 2)} populations, too many for a slider."


def _notes(model: Model, c: int) -> tuple[str, ...]:
    others = [part for j, part in enumerate(model.classes) if j != c]
    remarks = {
        "Other pages count the subsystems, and so differ.": not is_separable(model),
        "Demands stay at those of the model's own load.": bool(model.overhead),
        "Other classes keep their loads.": bool(others),
        "Fractional populations are rounded up.": any(part.load % 1 for part in others if not part.is_open),
        "Q leaves open customers out.": any(part.is_open for part in others),
        f"The steps stop at {MOST_STEPS:,} customers.": model.classes[c].load > MOST_STEPS,
    }
    return tuple(remark for remark, applies in remarks.items() if applies)


LESSON = Lesson(
    "mva",
    "MVA step by step",
    "Foundations",
    (
        Screen(
            "exact",
            "Exact, by customer",
            "How does mean value analysis solve your model?",
            "An arrival finds the network as it would be without that customer. So the queues with n − 1 give the "
            "times with n, and Little's law turns those into the next queues.",
            f"{LAZOWSKA}, Algorithms 6.2 and 7.2.",
            _step,
            sliders_for=_sliders,
        ),
        Screen(
            "approximate",
            "Approximate beside exact",
            "Can it skip the smaller populations?",
            "Guess the queues, take an arrival's own share away, and repeat. The rounds settle near the exact answer, "
            "seldom on it, and a round costs the same for any population.",
            f"{LAZOWSKA}, Algorithms 6.3 and 7.3.",
            _round,
            sliders_for=lambda model, values: _sliders(model, values, Slider("round", "Round", 1, ROUNDS, 5)),
        ),
    ),
)

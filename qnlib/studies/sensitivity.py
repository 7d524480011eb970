"""Which inputs matter: each is moved down and up in turn, with the others held."""

import math
from collections.abc import Iterator
from concurrent.futures import Executor
from functools import partial

import pandas as pd

from qnlib.model.fields import Document
from qnlib.model.model import Model, takes_model, without_alternatives
from qnlib.model.modify import modify
from qnlib.solvers.analytic.solve import repeatable_method
from qnlib.solvers.interpretation.interpreted import Interpretation
from qnlib.solvers.results import Results
from qnlib.solvers.solution import finite
from qnlib.solvers.solve import solve
from qnlib.studies import goals
from qnlib.studies.bottlenecks import class_index
from qnlib.studies.curves import MEASURES
from qnlib.studies.progress import checked_share
from qnlib.support.errors import ModelError, shown, unknown
from qnlib.support.executors import Progress, mapped


@takes_model
def sensitivity(
    model: Model,
    class_name: str | None = None,
    measure: str = "response_time",
    change: float = 0.1,
    method: str = "auto",
    *,
    executor: Executor | None = None,
    progress: Progress = None,
) -> pd.DataFrame:
    """How a class's response time or throughput answers to ± `change` in each center's demands, load and think time.

    The columns are input, base, low and high (the measure with the input lowered and raised; NaN if that saturates),
    swing (the range of the three; infinite if one saturates) and exact. The largest swing comes first.
    """
    if measure not in MEASURES:
        raise unknown("measure", measure, MEASURES)
    model, c, change = without_alternatives(model), class_index(model, class_name), checked_share("change", change)
    solution = solve(model, method)
    if not model.classes[c].load:
        raise ModelError(f"Class {shown(model.classes[c].name)} has no load. Give it some, or pick another class.")
    base, rows = float(solution.classes[measure].iloc[c]), []
    labels, steps = zip(*_moved(model, 1 - change), *_moved(model, 1 + change), strict=True)
    # One method throughout, or its error would pass for an effect.
    method = repeatable_method(Interpretation(model), method, solution.method)
    each = mapped(partial(_after, model, method), steps, executor, progress)
    for label, *found in zip(labels, each, each[len(each) // 2 :], strict=False):
        low, high = (float(finite(goals.measure_of(results.measures, measure))[0, c]) for results in found)
        swing = math.inf if math.isnan(low + high) else max(base, low, high) - min(base, low, high)
        rows.append((label, base, low, high, swing, all(results.exact for results in found)))
    table = pd.DataFrame(rows, columns=["input", "base", "low", "high", "swing", "exact"])
    return table.sort_values("swing", ascending=False, kind="stable", ignore_index=True)


def _after(model: Model, method: str, change: Document) -> Results:
    return goals.results_of(modify(model, [change]), method)


def _moved(model: Model, factor: float) -> Iterator[tuple[str, Document]]:
    for center in model.centers:
        yield f"Demand at {center.name}", {"op": "scale_demand", "center": center.name, "factor": factor}
    for part in model.classes:
        label = f"{part.load_field.replace('_', ' ').capitalize()} of {part.name}"
        yield label, {"op": "scale_load", "classes": [part.name], "factor": factor}
        if part.think_time:
            setting = {"op": "set", "class": part.name, "field": "think_time", "value": part.think_time * factor}
            yield f"Think time of {part.name}", setting

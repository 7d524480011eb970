"""Ranks the inputs by their effect on a result. Each is lowered and raised in turn, with the others held fixed."""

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
from qnlib.support.checks import checked_share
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
    """Find how a class's response time or throughput responds to a change in each input.

    The inputs are each center's demands, each class's load, and each think time.

    Args:
        model: The model to study.
        class_name: The class whose result is measured; by default, the first.
        measure: "response_time" or "throughput".
        change: The fraction by which each input is lowered and raised: 0.1 means ±10%.
        method: "auto", "mva", "linearizer" or "schweitzer", as in `solve`.
        executor: Where the models are solved; by default, on this machine's cores.
        progress: Called now and then with the fraction of the work that is done.

    Returns:
        A row for each input, with the largest swing first. The columns are input (in words); base (the measure in the
        model as it is); low and high (the measure with the input lowered and raised, or NaN if that saturates the
        system); swing (the range of those three, or infinity if one is NaN); and exact.

    Raises:
        ModelError: An argument is wrong, the class has no load, or the model is saturated or cannot be solved.
    """
    if measure not in MEASURES:
        raise unknown("measure", measure, MEASURES)
    model, c, change = without_alternatives(model), class_index(model, class_name), checked_share("change", change)
    solution = solve(model, method)
    if not model.classes[c].load:
        raise ModelError(f"Class {shown(model.classes[c].name)} has no load.", "Give it some, or pick another class.")
    labels, changes = zip(*_scaled_inputs(model, 1 - change), *_scaled_inputs(model, 1 + change), strict=True)
    # Use one method throughout, or the difference between two methods would look like an input's effect.
    method = repeatable_method(Interpretation(model), method, solution.method)
    all_results = mapped(partial(_results_after, model, method), changes, executor, progress)

    base, count, rows = float(solution.classes[measure].iloc[c]), len(labels) // 2, []
    for label, lowered, raised in zip(labels[:count], all_results[:count], all_results[count:], strict=True):
        low, high = (float(finite(goals.measure_of(results.measures, measure))[0, c]) for results in (lowered, raised))
        swing = math.inf if math.isnan(low + high) else max(base, low, high) - min(base, low, high)
        rows.append((label, base, low, high, swing, lowered.exact and raised.exact))
    table = pd.DataFrame(rows, columns=["input", "base", "low", "high", "swing", "exact"])
    return table.sort_values("swing", ascending=False, kind="stable", ignore_index=True)


def _results_after(model: Model, method: str, change: Document) -> Results:
    return goals.results_of(modify(model, [change]), method)


def _scaled_inputs(model: Model, factor: float) -> Iterator[tuple[str, Document]]:
    """The label of each input, with the change that multiplies it by `factor`."""
    for center in model.centers:
        yield f"Demand at {center.name}", {"op": "scale_demand", "center": center.name, "factor": factor}
    for customer_class in model.classes:
        name, load_title = customer_class.name, customer_class.load_field.replace("_", " ").capitalize()
        yield f"{load_title} of {name}", {"op": "scale_load", "classes": [name], "factor": factor}
        if customer_class.think_time:
            think_time = customer_class.think_time * factor
            yield f"Think time of {name}", {"op": "set", "class": name, "field": "think_time", "value": think_time}

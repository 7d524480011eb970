"""Solves a model at every value of one input, or at every pair of values of two."""

import itertools
import math
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from functools import partial
from typing import Any

import pandas as pd
from pydantic import ValidationError

from qnlib.model import messages
from qnlib.model.changes.kinds import KINDS
from qnlib.model.changes.overhead import restated
from qnlib.model.fields import Document
from qnlib.model.model import Model, takes_model, without_alternatives
from qnlib.model.modify import with_change
from qnlib.solvers.solution import finite
from qnlib.studies import goals
from qnlib.studies.parameters import with_amount
from qnlib.support import limits
from qnlib.support.errors import InvalidModelError, ModelError, shown
from qnlib.support.executors import Progress, mapped

Varied = tuple[Mapping[str, Any], Iterable[float]]  # a change without its amount, and the amounts to try
COLUMNS = ["measure", "subject", "value", "saturated", "goals_met", "exact"]


@takes_model
def sweep(
    model: Model,
    x: Varied,
    y: Varied | None = None,
    method: str = "auto",
    *,
    executor: Executor | None = None,
    progress: Progress = None,
) -> pd.DataFrame:
    """Solve a model at every amount of one change, or at every pair of amounts of two changes.

    A point that saturates the system is not an error: its values are NaN.

    Args:
        model: The model to start from.
        x: A change without its amount, and the amounts to try: `({"op": "speed_up", "center": "CPU"}, [1, 2, 4])`.
        y: A second such pair, or None. If one of the two changes is a "set", it is applied first.
        method: "auto", "mva", "linearizer" or "schweitzer", as in `solve`.
        executor: Where the models are solved; by default, on this machine's cores.
        progress: Called now and then with the fraction of the work that is done.

    Returns:
        For each point, a row for each class's throughput and response time and for each center's utilization. The
        columns are x and, if given, y (the amounts); measure; subject (the class or center); value; saturated;
        goals_met (whether the point meets all the goals for means, which is only probable unless it is exact); and
        exact. Goals for percentiles are left out.

    Raises:
        ModelError: A change is malformed or cannot take one of its amounts, there are no points or too many, or the
            method cannot solve a point.
    """
    varied = [_checked_pair(pair) for pair in (x, y) if pair is not None]
    if not 0 < (count := math.prod(len(amounts) for _, amounts in varied)) <= limits.SWEEP_POINTS:
        raise ModelError(
            f"The sweep has {'too many' if count else 'no'} points.", f"Give from 1 to {limits.SWEEP_POINTS:,}."
        )
    points = list(itertools.product(*(amounts for _, amounts in varied)))
    task = partial(_rows_at, without_alternatives(model), [template for template, _ in varied], method)
    rows = itertools.chain.from_iterable(mapped(task, points, executor, progress))
    return pd.DataFrame(rows, columns=[*("x", "y")[: len(varied)], *COLUMNS])


def _rows_at(
    model: Model, templates: list[Mapping[str, Any]], method: str, point: tuple[float, ...]
) -> list[tuple[object, ...]]:
    """The rows of the sweep's table for one point, which has an amount for each template."""
    changes = [with_amount(template, amount) for template, amount in zip(templates, point, strict=True)]
    try:
        # A value is set before it is scaled. In the other order, the scaling would be lost.
        for change in sorted(changes, key=lambda change: change["op"] != "set"):
            model = _with_change(model, change)
    except ModelError as error:
        raise error.at(f"The sweep cannot include {' and '.join(map(shown, point))}") from None
    results = goals.results_of(model, method)
    saturated = math.isnan(results.measures.throughput[0, 0])
    goals_met = not saturated and goals.largest_shortfall(goals.shortfalls(model, results)) <= 0
    classes = [customer_class.name for customer_class in model.classes]
    centers = [center.name for center in model.centers]
    return [
        (*point, measure, name, value, saturated, goals_met, results.exact)
        for measure, names in (("throughput", classes), ("response_time", classes), ("utilization", centers))
        for name, value in zip(names, finite(goals.measure_of(results.measures, measure))[0].tolist(), strict=True)
    ]


def _with_change(model: Model, content: Document) -> Model:
    """Apply one change. Unlike those of `modify`, its errors do not number it, since the user gave no list."""
    kind = KINDS[content["op"]]
    try:
        change = kind.model_validate(content)
    except ValidationError as error:
        raise InvalidModelError(messages.problems(error, content, kind)) from None
    return with_change(restated(model), change) if change.enabled else model


def _checked_pair(varied: Varied) -> tuple[Mapping[str, Any], list[float]]:
    try:
        template, amounts = varied
        return template, list(itertools.islice(amounts, limits.SWEEP_POINTS + 1))
    except (TypeError, ValueError):
        raise ModelError(
            f"The sweep cannot vary {shown(varied)}.",
            'Give a change and its amounts as a pair, such as ({"op": "scale_load"}, [1, 1.5, 2]).',
        ) from None

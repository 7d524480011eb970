"""Results against one or two inputs."""

import itertools
import math
import re
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from functools import partial
from typing import Any

import pandas as pd

from qnlib.model.model import Model, takes_model, without_alternatives
from qnlib.model.modify import modify
from qnlib.solvers.solution import finite
from qnlib.studies import goals
from qnlib.studies.parameters import with_amount
from qnlib.support import limits
from qnlib.support.errors import ModelError, shown
from qnlib.support.executors import Progress, mapped

Varied = tuple[Mapping[str, Any], Iterable[float]]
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
    """Solve at every value of `x`, or every pair of `x` and `y`.

    Each is a change without its amount, and the amounts: ({"op": "speed_up", "center": "CPU"}, [1, 2, 4]). There is a
    row for each point and each class's throughput and response time and each center's utilization, with the columns
    x, y (if given), measure, subject, value, saturated, goals_met and exact.
    """
    varied = [_checked(pair) for pair in (x, y) if pair is not None]
    if not 0 < math.prod(len(amounts) for _, amounts in varied) <= limits.SWEEP_POINTS:
        raise ModelError(f"A sweep needs from 1 to {limits.SWEEP_POINTS:,} points.")
    points = list(itertools.product(*(amounts for _, amounts in varied)))
    task = partial(_rows, without_alternatives(model), [template for template, _ in varied], method)
    rows = itertools.chain.from_iterable(mapped(task, points, executor, progress))
    return pd.DataFrame(rows, columns=[*"xy"[: len(varied)], *COLUMNS])


def _rows(
    model: Model, templates: list[Mapping[str, Any]], method: str, point: tuple[float, ...]
) -> list[tuple[object, ...]]:
    changes = [with_amount(template, amount) for template, amount in zip(templates, point, strict=True)]
    try:
        # A value is set before it is scaled; the other way round, the scaling would be lost.
        changed = modify(model, sorted(changes, key=lambda change: change["op"] != "set"))
    except ModelError as error:
        reason = re.sub(r"^Change \d+( \(\w+\))?: ", "", str(error))
        raise ModelError(f"The sweep cannot include {' and '.join(map(shown, point))}: {reason}") from None
    found = goals.results_of(changed, method)
    saturated = math.isnan(found.measures.throughput[0, 0])
    met = not saturated and goals.worst(goals.shortfalls(changed, found.measures)) <= 0
    classes, centers = [part.name for part in changed.classes], [part.name for part in changed.centers]
    return [
        (*point, measure, name, value, saturated, met, found.exact)
        for measure, names in (("throughput", classes), ("response_time", classes), ("utilization", centers))
        for name, value in zip(names, finite(goals.measure_of(found.measures, measure))[0].tolist(), strict=True)
    ]


def _checked(varied: Varied) -> tuple[Mapping[str, Any], list[float]]:
    try:
        template, amounts = varied
        return template, list(itertools.islice(amounts, limits.SWEEP_POINTS + 1))
    except (TypeError, ValueError):
        raise ModelError('Give what to vary as a pair, such as ({"op": "scale_load"}, [1, 1.5, 2]).') from None

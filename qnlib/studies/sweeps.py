"""Results against one or two inputs."""

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from qnlib import limits
from qnlib.errors import ModelError
from qnlib.executors import Progress
from qnlib.model.model import Model, takes_model, without_alternatives
from qnlib.model.modify import modify
from qnlib.studies import goals
from qnlib.studies.parameters import with_amount
from qnlib.studies.progress import tracked

Varied = tuple[Mapping[str, Any], Iterable[float]]
COLUMNS = ["measure", "subject", "value", "saturated", "goals_met", "exact"]


@takes_model
def sweep(
    model: Model, x: Varied, y: Varied | None = None, method: str = "auto", *, progress: Progress = None
) -> pd.DataFrame:
    """Solve at every value of `x`, or every pair of `x` and `y`.

    Each is a change without its amount, and the amounts: ({"op": "speed_up", "center": "CPU"}, [1, 2, 4]). There is a
    row for each point and each class's throughput and response time and each center's utilization, with the columns
    x, y (if given), measure, subject, value, saturated, goals_met and exact.
    """
    varied = [_checked(pair) for pair in (x, y) if pair is not None]
    if not 0 < math.prod(len(amounts) for _, amounts in varied) <= limits.SWEEP_POINTS:
        raise ModelError(f"A sweep needs from 1 to {limits.SWEEP_POINTS:,} points.")
    baseline, rows = without_alternatives(model), []
    for point in tracked(list(itertools.product(*(amounts for _, amounts in varied))), progress):
        changed = modify(baseline, [with_amount(template, a) for (template, _), a in zip(varied, point, strict=True)])
        found = goals.results_of(changed, method)
        saturated = math.isnan(found.measures.throughput[0, 0])
        met = not saturated and goals.worst(goals.shortfalls(changed, found.measures)) <= 0
        for measure in ("throughput", "response_time", "utilization"):
            names = [p.name for p in changed.centers] if measure == "utilization" else [p.name for p in changed.classes]
            values = goals.measure_of(found.measures, measure)[0].tolist()
            rows += [
                (*point, measure, name, value, saturated, met, found.exact)
                for name, value in zip(names, values, strict=True)
            ]
    return pd.DataFrame(rows, columns=[*"xy"[: len(varied)], *COLUMNS])


def _checked(varied: Varied) -> tuple[Mapping[str, Any], list[float]]:
    try:
        template, amounts = varied
        return template, list(itertools.islice(amounts, limits.SWEEP_POINTS + 1))
    except (TypeError, ValueError):
        raise ModelError('Give what to vary as a pair, such as ({"op": "scale_load"}, [1, 1.5, 2]).') from None

"""The throughput of a subsystem against the number of customers inside it (Lazowska et al., sections 8.2 and 9.5)."""

import math

import numpy as np
import pandas as pd

from qnlib.model.changes.overhead import restated
from qnlib.model.model import Model, takes_model, without_alternatives
from qnlib.model.modify import modify
from qnlib.model.system import index_of, visited
from qnlib.solvers.analytic.solve import solve_at
from qnlib.solvers.interpretation.interpreted import Interpretation
from qnlib.studies.progress import checked_count
from qnlib.support.errors import ModelError, shown

FEWEST, USUAL_MOST, MOST = 8, 40, 10_000


@takes_model
def rate_curve(
    model: Model, aggregate: str | None = None, up_to: int | None = None, method: str = "auto"
) -> pd.DataFrame:
    """A column for each class: its throughput with 1, 2, … of its customers inside an aggregate, and no others.

    Without an aggregate, inside all the centers. That is the curve that a memory domain cuts off, and that paging bends
    back down. Swapping is left out.
    """
    chosen = None if aggregate is None else model.aggregates[index_of("aggregate", aggregate, model.aggregates)]
    centers = {center.name for center in model.centers} if chosen is None else set(chosen.centers)
    absent = [part.name for part in model.classes if not centers & set(visited(model, part.name))]
    if len(absent) == len(model.classes):
        raise ModelError(f"No class visits aggregate {shown(aggregate)}, so it has no rates.")
    if up_to is None:
        sizes = [2 * domain.capacity for domain in model.memory] or [
            2 * part.load for part in model.classes if not part.is_open
        ]
        up_to = min(max([FEWEST, len(chosen.throughputs or ()) if chosen else 0, *map(math.ceil, sizes)]), USUAL_MOST)
    counts = np.arange(1, checked_count("customers", up_to, MOST) + 1)

    # Overhead is dropped below, so the demands must first be those of the present load.
    removals = [{"op": "remove_class", "class": name} for name in absent]
    document = modify(restated(without_alternatives(model)), removals).to_dict()
    document["classes"] = [{"name": row["name"], "type": "batch", "population": 1} for row in document["classes"]]
    dropped = ("memory", "load_levels", "overhead", *(("paging",) if chosen else ()))
    document["aggregates"] = [
        row
        for row in document.get("aggregates", [])
        if aggregate in (None, row["name"]) and (row.get("throughputs") or row.get("simulate"))
    ]
    alone = Model.from_dict({key: value for key, value in document.items() if key not in dropped})
    inside = np.array([[float(center.name in centers) for center in alone.centers]] * len(alone.classes))
    interpretation = Interpretation(alone, time_factors=inside)
    columns = {
        part.name: solve_at(interpretation, counts[:, None] * own, method).measures.throughput @ own
        for part, own in zip(alone.classes, np.eye(len(alone.classes)), strict=True)
    }
    return pd.DataFrame(columns, pd.Index(counts, name="customers"))

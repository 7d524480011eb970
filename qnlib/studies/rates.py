"""The throughput of a subsystem against the number of customers inside it (Lazowska et al., sections 8.2 and 9.5)."""

import math

import numpy as np
import pandas as pd

from qnlib.model.changes.overhead import restated
from qnlib.model.model import Model, takes_model, without_alternatives
from qnlib.model.modify import modify
from qnlib.model.subsystems import Aggregate
from qnlib.model.system import index_of, visited
from qnlib.solvers.analytic.solve import solve_at
from qnlib.solvers.interpretation.interpreted import Interpretation
from qnlib.support.checks import checked_count
from qnlib.support.errors import ModelError, shown

# The number of customers at which a curve ends: its range by default, and the most that can be asked for.
LEAST_DEFAULT_END, MOST_DEFAULT_END, MOST_CUSTOMERS = 8, 40, 10_000


@takes_model
def rate_curve(
    model: Model, aggregate: str | None = None, up_to: int | None = None, method: str = "auto"
) -> pd.DataFrame:
    """Find each class's throughput with 1, 2, … of its customers inside a subsystem, and no other customers.

    These are the rates of the subsystem's flow-equivalent center. For the whole system, it is the curve that a memory
    domain cuts off at its capacity, and that falls again if paging causes thrashing. Swapping is left out.

    Args:
        model: The model to study.
        aggregate: The name of the aggregate whose centers are the subsystem. If None, all the centers are.
        up_to: The largest number of customers. By default it is twice the largest capacity of a memory domain, or
            without domains twice the largest population, but from 8 to 40.
        method: "auto", "mva", "linearizer" or "schweitzer", as in `solve`.

    Returns:
        The throughputs, indexed by the number of customers, with a column for each class that visits the subsystem.

    Raises:
        ModelError: The aggregate is unknown or no class visits it, `up_to` is not a whole number from 1 to 10,000, or
            the method cannot solve the subsystem.
    """
    chosen = None if aggregate is None else model.aggregates[index_of("aggregate", aggregate, model.aggregates)]
    centers = {center.name for center in model.centers} if chosen is None else set(chosen.centers)
    class_names = [customer_class.name for customer_class in model.classes]
    non_visitors = [name for name in class_names if not centers & set(visited(model, name))]
    if non_visitors == class_names:
        raise ModelError(
            f"No class visits aggregate {shown(aggregate)}, so it has no rates.",
            "Give a class a demand at one of its centers.",
        )
    end = _default_end(model, chosen) if up_to is None else up_to
    populations = np.arange(1, checked_count("customers", end, MOST_CUSTOMERS) + 1)

    isolated = _as_batch_classes(model, aggregate, non_visitors)
    # Centers outside the subsystem take no time.
    is_inside = np.array([[float(center.name in centers) for center in isolated.centers]] * len(isolated.classes))
    interpretation = Interpretation(isolated, time_factors=is_inside)
    columns = {}
    for customer_class, only_this_class in zip(isolated.classes, np.eye(len(isolated.classes)), strict=True):
        results = solve_at(interpretation, populations[:, None] * only_this_class, method)
        columns[customer_class.name] = results.measures.throughput @ only_this_class
    return pd.DataFrame(columns, pd.Index(populations, name="customers"))


def _default_end(model: Model, aggregate: Aggregate | None) -> int:
    populations = [customer_class.load for customer_class in model.classes if not customer_class.is_open]
    sizes = [domain.capacity for domain in model.memory] or populations
    measured_rates = len(aggregate.throughputs or ()) if aggregate else 0
    return min(max([LEAST_DEFAULT_END, measured_rates, *(math.ceil(2 * size) for size in sizes)]), MOST_DEFAULT_END)


def _as_batch_classes(model: Model, aggregate: str | None, removed_classes: list[str]) -> Model:
    """The model with plain batch classes, and without what lies outside the subsystem or varies with the load."""
    # Overhead is dropped below, so the demands must first be restated at the present load.
    removals = [{"op": "remove_class", "class": name} for name in removed_classes]
    document = modify(restated(without_alternatives(model)), removals).to_dict()
    document["classes"] = [{"name": row["name"], "type": "batch", "population": 1} for row in document["classes"]]
    # An aggregate is kept only if its rates are measured or simulated. Otherwise its centers are solved directly.
    document["aggregates"] = [
        row
        for row in document.get("aggregates", [])
        if aggregate in (None, row["name"]) and (row.get("throughputs") or row.get("simulate"))
    ]
    dropped = ("memory", "load_levels", "overhead", *(() if aggregate is None else ("paging",)))
    return Model.from_dict({key: value for key, value in document.items() if key not in dropped})

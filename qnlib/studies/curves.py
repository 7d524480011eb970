"""Throughput and response time against load, with their bounds."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from qnlib.model.fields import non_negative, tidy
from qnlib.model.model import Model, takes_model
from qnlib.solvers.analytic.separable import bounds
from qnlib.solvers.analytic.solve import solve_at
from qnlib.solvers.capabilities import is_product_form
from qnlib.solvers.interpretation.interpreted import Interpretation
from qnlib.solvers.results import Results
from qnlib.solvers.solution import finite, or_none
from qnlib.studies.axes import Axis
from qnlib.studies.bottlenecks import Bottlenecks, bottlenecks, proven_bounds
from qnlib.support import limits
from qnlib.support.array_types import Floats
from qnlib.support.errors import ModelError, shown

BANDS = ("asymptotic", "balanced")
MEASURES = ("throughput", "response_time")


@dataclass(frozen=True, eq=False)
class Curve:
    """One class's results along a load axis. In the tables, NaN stands for a value that does not exist."""

    model: Model = field(repr=False)
    class_name: str
    axis: str
    other_class: str | None
    method: str
    exact: bool
    warnings: tuple[str, ...]
    bottlenecks: Bottlenecks
    points: pd.DataFrame = field(repr=False)
    """A row for each load: load, throughput, response_time, and bounds such as balanced_throughput_upper."""
    residence_times: pd.DataFrame = field(repr=False)
    """By load, a column for each center, and one for any wait for memory: where the class's response time goes."""

    def to_dict(self) -> dict[str, Any]:
        """The curve as strict JSON: None stands for a value that does not exist."""

        def point(row: dict[Any, Any]) -> dict[str, Any]:
            return (
                {"load": tidy(row["load"])}
                | {measure: or_none(row[measure]) for measure in MEASURES}
                | {
                    band: {m: [or_none(row[f"{band}_{m}_{side}"]) for side in ("lower", "upper")] for m in MEASURES}
                    for band in BANDS
                }
            )

        return {
            "class": self.class_name,
            "axis": self.axis,
            "other_class": self.other_class,
            "method": self.method,
            "exact": self.exact,
            "warnings": list(self.warnings),
            "time_unit": self.model.time_unit,
            **self.bottlenecks.to_dict(),
            "points": [point(row) for row in self.points.to_dict("records")],
        }


@takes_model
def curve(
    model: Model,
    class_name: str | None = None,
    at: Iterable[float] | None = None,
    method: str = "auto",
    *,
    axis: str = "class",
    other_class: str | None = None,
    variability: str = "auto",
) -> Curve:
    """Follow a class, by default the first, through the loads `at`; by default, to about twice its knee.

    On the axis "class" a load is that class's population or arrival rate. On "all" it is a factor on the load of every
    class. On "mix" it is the class's share, from 0 to 1, of the load that it and `other_class` have together.
    A saturated point has no results, and is no error.
    """
    line = Axis.of(model, class_name, axis, other_class)
    interpretation, c = Interpretation(model), line.c
    values = line.points() if at is None else _checked(at)
    if (cells := len(values) * interpretation.network.demands.size) > limits.RESULT_CELLS:
        raise ModelError(
            f"Points × classes × centers is {cells:,}; the limit is {limits.RESULT_CELLS:,}. Use fewer points."
        )
    loads = line.loads(values)
    found = solve_at(interpretation, loads, method, variability)
    residence, places = finite(found.measures.residence_time[:, c]), [part.name for part in model.centers]
    for domain in (domain for domain in model.memory if model.classes[c].name in domain.classes):
        residence = np.column_stack([residence, finite(found.measures.memory_wait[:, c])])
        places.append(waiting_place(model, domain.name))
    columns = {"load": values, "throughput": found.measures.throughput[:, c], "response_time": residence.sum(axis=1)}
    for band_name, band in zip(BANDS, proven_bounds(interpretation, loads, c), strict=True):
        for measure, pair in zip(MEASURES, band, strict=True):
            columns[f"{band_name}_{measure}_lower"], columns[f"{band_name}_{measure}_upper"] = pair.T
    return Curve(
        model=model,
        class_name=model.classes[c].name,
        axis=axis,
        other_class=None if line.other is None else model.classes[line.other].name,
        method=found.method,
        exact=found.exact,
        warnings=(*found.warnings, *_absences(interpretation, found, c)),
        bottlenecks=bottlenecks(model, class_name),
        points=pd.DataFrame(columns),
        residence_times=pd.DataFrame(residence, pd.Index(values, name="load"), places),
    )


def waiting_place(model: Model, domain: str) -> str:
    """What the wait for a memory domain is called among the centers. No center has that name."""
    place = f"Waiting for {domain}"
    while any(center.name == place for center in model.centers):
        place += " (memory)"
    return place


def _checked(at: Iterable[float]) -> Floats:
    if isinstance(at, str | bytes) or not isinstance(at, Iterable):
        raise ModelError(f"The loads of a curve must be a list of numbers, not {shown(at)}.")
    values = []
    for value in itertools.islice(at, limits.CURVE_POINTS + 1):
        try:
            values.append(non_negative(value))
        except ValueError as error:
            raise ModelError(f"A load of the curve is {shown(value)}. {error}") from None
    if not 0 < len(values) <= limits.CURVE_POINTS:
        raise ModelError(f"A curve needs from 1 to {limits.CURVE_POINTS:,} loads.")
    return np.array(values)


def _absences(interpretation: Interpretation, found: Results, c: int) -> Iterable[str]:
    """Why a part of the curve or a band is missing."""
    if overloaded := next(filter(None, found.overloaded), None):
        yield f"The curve has no results at the loads that saturate {shown(overloaded.resource.label)}."
    if any(group.measured_rates for group in interpretation.aggregates):
        yield "There are no bounds, since measured rates need not follow from the demands."
        return
    if not is_product_form(interpretation):
        yield "With this model's subsystems, no bound but the optimistic asymptotic one is proven."
        return
    network = interpretation.network
    if not network.is_open[c] and (slowing := bounds.slowing_centers(network)):
        yield (
            "There are no balanced bounds: they are not proven where a center slows down as its queue grows, as "
            f"{shown(interpretation.center_names[slowing[0]])} does."
        )

"""Throughput and response time of one class against load, with their bounds."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from qnlib.model.fields import int_if_whole, non_negative
from qnlib.model.model import Model, takes_model
from qnlib.solvers.analytic.separable import bounds
from qnlib.solvers.analytic.separable.tight_band import tight_band
from qnlib.solvers.analytic.solve import solve_at
from qnlib.solvers.capabilities import is_product_form
from qnlib.solvers.interpretation.interpreted import Interpretation
from qnlib.solvers.results import Results
from qnlib.solvers.solution import finite, or_none
from qnlib.studies.axes import Axis
from qnlib.studies.bottlenecks import Bottlenecks, bottlenecks, capacity_used, center_bottlenecks, proven_bounds
from qnlib.studies.naming import resource_in_words
from qnlib.support import limits
from qnlib.support.array_types import Floats
from qnlib.support.errors import ModelError, shown

BANDS = ("asymptotic", "balanced", "tight")
MEASURES = ("throughput", "response_time")


@dataclass(frozen=True, eq=False)
class Curve:
    """One class's results along a load axis. In the tables, NaN stands for a value that does not exist.

    Attributes:
        model: The model whose load was varied.
        class_name: The class whose results these are.
        axis: What a load means: "class", "all" or "mix", as in `curve`.
        other_class: The other class of a mix; otherwise None.
        method: What solved the points: "mva", "linearizer" or "schweitzer".
        exact: Whether every point solves the stated model exactly.
        warnings: Sentences to pass on with the numbers, including why any points or bounds are absent.
        bottlenecks: What limits the class, with the other classes at the model's own loads.
        points: A row for each load, with the columns load, throughput and response_time, and twelve bounds that are
            named by band (asymptotic, balanced or tight), measure and side, such as tight_response_time_upper.
        residence_times: The parts of the class's response time, indexed by load: a column for each center, and one for
            the wait for memory if the class is in a memory domain.
    """

    model: Model = field(repr=False)
    class_name: str
    axis: str
    other_class: str | None
    method: str
    exact: bool
    warnings: tuple[str, ...]
    bottlenecks: Bottlenecks
    points: pd.DataFrame = field(repr=False)
    residence_times: pd.DataFrame = field(repr=False)
    _needs_check: bool = field(default=False, repr=False)  # as in `Results`
    _capacity_used: Floats | None = field(default=None, repr=False)  # points × centers

    def to_dict(self) -> dict[str, Any]:
        """The curve as strict JSON.

        Returns:
            The class, axis, method, warnings, bottlenecks and points. In a point, each bound is a pair of its lower and
            upper values. None stands for a value that does not exist.
        """

        def point(row: dict[Any, Any]) -> dict[str, Any]:
            return (
                {"load": int_if_whole(row["load"])}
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
    """Solve a model at a series of loads, and follow the results of one class.

    A load that saturates the system is not an error: its results are NaN.

    Args:
        model: The model to solve.
        class_name: The class to follow; by default, the first.
        at: The loads. By default, enough for a smooth curve up to about twice the knee, or just past saturation.
        method: "auto", "mva", "linearizer" or "schweitzer", as in `solve`.
        axis: What a load means. "class": the population or arrival rate of the class. "all": a factor on the load of
            every class. "mix": the class's share, from 0 to 1, of the load that it and `other_class` have together.
        other_class: The other class of a mix. Both must be open, or both closed. It may be left out if only one fits.
        variability: The technique for first-come-first-served centers, as in `solve`.

    Returns:
        The class's throughput, response time, bounds and residence times at each load.

    Raises:
        ModelError: A name or a load is wrong, there are too many loads, or the method cannot solve the model.
    """
    load_axis = Axis.of(model, class_name, axis, other_class)
    interpretation, c = Interpretation(model), load_axis.c
    positions = load_axis.points() if at is None else _checked_loads(at)
    loads = _loads_at(load_axis, positions)
    results = solve_at(interpretation, loads, method, variability)
    measures = results.measures
    residence, places = finite(measures.residence_time[:, c]), [center.name for center in model.centers]
    for domain in (domain for domain in model.memory if model.classes[c].name in domain.classes):
        residence = np.column_stack([residence, finite(measures.memory_wait[:, c])])
        places.append(waiting_place(model, domain.name))
    columns = {"load": positions, "throughput": measures.throughput[:, c], "response_time": residence.sum(axis=1)}
    return Curve(
        model=model,
        class_name=model.classes[c].name,
        axis=axis,
        other_class=None if load_axis.other is None else model.classes[load_axis.other].name,
        method=results.method,
        exact=results.exact,
        warnings=(*results.warnings, *_missing_value_warnings(interpretation, results, c)),
        bottlenecks=bottlenecks(model, class_name),
        points=pd.DataFrame(columns | _bound_columns(interpretation, loads, c)),
        residence_times=pd.DataFrame(residence, pd.Index(positions, name="load"), places),
        _needs_check=results.needs_check,
        _capacity_used=capacity_used(model, measures.throughput, measures.utilization.sum(axis=1)),
    )


def bounds_curve(axis: Axis, end: float | None = None) -> Curve:
    """The bounds alone along `axis`, up to `end`, to show while the model is solved. It runs no solver.

    The solved values are NaN, the method is empty, and the bottlenecks name no subsystem.
    """
    model, interpretation = axis.model, Interpretation(axis.model)
    positions = axis.without_solving.points(end)
    loads, index = _loads_at(axis, positions), pd.Index(positions, name="load")
    columns = {"load": positions} | {measure: np.full(len(positions), np.nan) for measure in MEASURES}
    return Curve(
        model=model,
        class_name=model.classes[axis.c].name,
        axis=axis.kind,
        other_class=None if axis.other is None else model.classes[axis.other].name,
        method="",
        exact=False,
        warnings=tuple(_missing_bound_warnings(interpretation, axis.c)),
        bottlenecks=center_bottlenecks(interpretation, axis.c),
        points=pd.DataFrame(columns | _bound_columns(interpretation, loads, axis.c)),
        residence_times=pd.DataFrame(np.nan, index, [center.name for center in model.centers]),
    )


def waiting_place(model: Model, domain: str) -> str:
    """The label of the wait for a memory domain in a table of residence times. It differs from every center's name."""
    place = f"Waiting for {domain}"
    while any(center.name == place for center in model.centers):
        place += " (memory)"
    return place


def _bound_columns(interpretation: Interpretation, loads: Floats, c: int) -> dict[str, Floats]:
    """The bounds on class `c` at each row of `loads`, by column name. Those that are not proven are NaN."""
    asymptotic, balanced = proven_bounds(interpretation, loads, c)
    tight = bounds.Band(*np.full((2, len(loads), 2), np.nan))
    if is_product_form(interpretation) and not bounds.slowing_centers(interpretation.network):
        tight = tight_band(interpretation.network, interpretation.at(loads).demands, loads, c, balanced)
    columns = {}
    for band_name, band in zip(BANDS, (asymptotic, balanced, tight), strict=True):
        for measure, sides in zip(MEASURES, band, strict=True):
            columns[f"{band_name}_{measure}_lower"], columns[f"{band_name}_{measure}_upper"] = sides.T
    return columns


def _loads_at(axis: Axis, positions: Floats) -> Floats:
    if (cells := len(positions) * len(axis.model.classes) * len(axis.model.centers)) > limits.RESULT_CELLS:
        raise ModelError(
            f"Points × classes × centers is {cells:,}; the limit is {limits.RESULT_CELLS:,}.", "Use fewer points."
        )
    return axis.loads(positions)


def _checked_loads(at: Iterable[float]) -> Floats:
    if isinstance(at, str | bytes) or not isinstance(at, Iterable):
        raise ModelError(f"The loads of the curve are {shown(at)}.", "Give a list of numbers.")
    values = []
    for value in itertools.islice(at, limits.CURVE_POINTS + 1):
        try:
            values.append(non_negative(value))
        except ValueError as error:
            raise ModelError(f"A load of the curve is {shown(value)}.", str(error)) from None
    if not 0 < len(values) <= limits.CURVE_POINTS:
        raise ModelError(
            f"The curve has {'too many' if values else 'no'} loads.", f"Give from 1 to {limits.CURVE_POINTS:,}."
        )
    return np.array(values)


def _missing_value_warnings(interpretation: Interpretation, results: Results, c: int) -> Iterable[str]:
    """Sentences that say why some points or bounds are missing."""
    if overload := next(filter(None, results.overloaded), None):
        yield f"The curve has no results at the loads that saturate {resource_in_words(overload.resource)}."
    yield from _missing_bound_warnings(interpretation, c)


def _missing_bound_warnings(interpretation: Interpretation, c: int) -> Iterable[str]:
    if any(aggregate.measured_rates for aggregate in interpretation.aggregates):
        yield "There are no bounds, since measured rates need not follow from the demands."
        return
    if not is_product_form(interpretation):
        yield "With this model's subsystems, only the optimistic asymptotic bound is proven."
        return
    network = interpretation.network
    if slowing := bounds.slowing_centers(network):
        yield (
            f"There are no {'tight' if network.is_open[c] else 'balanced or tight'} bounds: they are not proven where "
            f"a center slows down as its queue grows, as {shown(interpretation.center_names[slowing[0]])} does."
        )

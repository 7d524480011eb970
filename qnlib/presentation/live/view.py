"""The data of a live view, from which view.js moves dots, figures and curves while a slider is dragged.

A view has *series*, which are solved curves by name; *figures*, which are headline numbers that are read off a series
until the server has *settled* them; and charts, whose traces name their series in `meta`. Every number is in the unit
that is shown.
"""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go

from qnlib.model.model import Model
from qnlib.model.wording import measure_factor
from qnlib.presentation import sentences
from qnlib.presentation.charts import load as load_charts
from qnlib.presentation.charts import style
from qnlib.presentation.live import script
from qnlib.solvers.methods import method_used
from qnlib.studies.axes import Axis
from qnlib.studies.curves import BANDS, MEASURES, Curve
from qnlib.support import wording
from qnlib.support.array_types import Floats

Data = dict[str, Any]
DIGITS = 8  # of the values that are sent; four are shown
MOST_WHOLE_STEPS = 1000  # up to here, a slider of populations stops at every one
MEMORY_WAIT, BUSIEST, CAPACITY_USED = "memory_wait", "busiest", "capacity_used"
NEAREST = "Nearest its limit"  # and not "Bottleneck", which may be the center's name


class Figure(NamedTuple):
    """A headline figure of a single curve."""

    label: str
    column: str | None  # of the series; None if the curve does not give it
    text: str  # the solved value, in words
    remark: str | None = None  # what that rests on


def series(curve: Curve, axis: Axis, *, follows: tuple[float, float] = (0, 1), with_bounds: bool = True) -> Data:
    """A curve's columns. Its load is `follows[0] + follows[1]` × the slider's, in the model's own unit."""
    unit = curve.model.time_unit
    columns: Data = {"load": [shown_load(axis, load) for load in curve.points["load"].tolist()]}
    for measure in MEASURES:
        values = {measure: curve.points[measure].to_numpy()}
        for band in BANDS if with_bounds else ():
            values |= load_charts.drawn_bounds(curve, band, measure)
        factor = measure_factor(measure, unit)
        columns |= {name: _rounded(factor * column) for name, column in values.items() if np.isfinite(column).any()}
    saturation = axis.saturation if curve.method else None
    return columns | {
        "follows": [follows[0] * axis.factor, follows[1]],
        "saturation": saturation and saturation * axis.factor,
        "remark": None if curve.exact or not curve.method else method_used(curve.method, exact=False),
    }


def shown_load(axis: Axis, load: float) -> float:
    """A position on an axis in the unit that is shown, without the noise of that conversion."""
    return float(f"{load * axis.factor:.12g}")


def slider_step(axis: Axis, end: float) -> float:
    """The distance between the positions of a load slider."""
    return 1.0 if axis.counts_customers and end <= MOST_WHOLE_STEPS else axis.step(end)


def load_slider(axis: Axis, end: float, load: float) -> Data:
    """A slider that stands at `load`."""
    positions = {"max": max(end, axis.current), "step": slider_step(axis, end), "value": load, "own": axis.current}
    return {"label": sentences.axis_title(axis)} | {key: shown_load(axis, value) for key, value in positions.items()}


def units(model: Model) -> dict[str, str]:
    """What follows the number of each column."""
    time = f" {model.time_unit}"
    rate = f"/{wording.rate_unit(model.time_unit)}"
    return {"throughput": rate, "response_time": time, MEMORY_WAIT: time, CAPACITY_USED: "%"}


def chart(key: str, figure: go.Figure, measure: str | None, description: str, model: Model) -> Data:
    """A chart against load. The view puts its own dots on the curves of `measure`; None is for a percentile."""
    content = script.chart(figure, description, model.name)
    parts = content["figure"]
    parts["layout"]["shapes"] = [
        shape for shape in parts["layout"].get("shapes", ()) if shape.get("name") != load_charts.NOW
    ]
    if measure:
        parts["data"] = [trace for trace in parts["data"] if trace.get("name") != load_charts.NOW or "meta" in trace]
    return content | {"key": key, "measure": measure, "is_time": measure != "throughput"}


def view(model: Model, charts: list[Data], all_series: Mapping[str, Data], **parts: object) -> Data:
    """The data of a view. It has a switch for each band that its charts draw."""
    traces = [trace for each in charts for trace in each["figure"]["data"] if "shade" in trace.get("meta", ())]
    bands = [{"name": band, "label": label} for band, label in {t["legendgroup"]: t["name"] for t in traces}.items()]
    whole = {"title": model.name, "series": all_series, "charts": charts, "bands": bands, "note": "", "parameters": []}
    return whole | parts


def curve_view(
    curve: Curve | None, axis: Axis, end: float, load: float, charts: list[Data], figures: Iterable[Figure], note: str
) -> Data:
    """The view of one curve, with its charts stacked. Without a curve, its figures wait for the server."""
    model = axis.model
    # The curve knows only centers, and only their averages. The bottleneck may be something else.
    is_plain = not (model.memory or model.load_levels or any(center.io for center in model.centers))
    prefix = f"{NEAREST}: " if is_plain else "Busiest on average: " if model.load_levels else "Busiest center: "
    cards = [
        {
            "label": figure.label,
            "series": load_charts.ONLY_SERIES,
            "column": figure.column if curve else None,
            "unit": units(model).get(figure.column or ""),
            "naming": {"column": BUSIEST, "prefix": prefix} if figure.column == CAPACITY_USED else None,
            "settled": {"text": figure.text, "remark": figure.remark},
        }
        for figure in figures
    ]
    return view(
        model,
        charts,
        {load_charts.ONLY_SERIES: series(curve, axis) | _details(curve)} if curve else {},
        load=load_slider(axis, end, load),
        figures=cards,
        bounded=load_charts.ONLY_SERIES,
        colour=style.colour(axis.c),
        stacked=True,
        note=note,
    )


def _details(curve: Curve) -> Data:
    """The columns for the wait for memory, and for the busiest center."""
    centers, columns = curve.model.centers, dict[str, Any]()
    if len(waits := curve.residence_times.columns[len(centers) :]):
        columns[MEMORY_WAIT] = _rounded(curve.residence_times[waits].to_numpy().sum(axis=1))
    if (used := curve._capacity_used) is not None:
        columns[CAPACITY_USED] = _rounded(used.max(axis=1))
        busiest = np.nan_to_num(used).argmax(axis=1).tolist()
        columns[BUSIEST] = [centers[k].name if used[point, k] > 0 else None for point, k in enumerate(busiest)]
    return columns


def _rounded(values: Floats) -> list[float | None]:
    return [float(f"{value:.{DIGITS}g}") if math.isfinite(value) else None for value in values.tolist()]

"""Throughput or response time against load, inside its bounds.

A trace of a curve names its series and columns in `meta`, so that a live view can move it.
"""

import itertools
import math
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from qnlib.calibration.on_axis import points_on
from qnlib.model.system import index_of
from qnlib.model.wording import measure_factor, measure_title
from qnlib.presentation import sentences
from qnlib.presentation.charts import style
from qnlib.presentation.charts.goal_lines import MOST_STRETCH, goal_limits, mark_goals, top_including_goals
from qnlib.presentation.charts.measured import measured_trace
from qnlib.presentation.charts.simulated import estimates, joined_estimates, percentile_title
from qnlib.solvers.methods import method_used
from qnlib.studies.axes import Axis
from qnlib.studies.curves import BANDS, MEASURES, Curve
from qnlib.studies.spot_checks import percentile_measure
from qnlib.support import wording
from qnlib.support.array_types import Floats
from qnlib.support.errors import capitalized

HOVER = f"%{{y:{style.NUMBER}}}"
SECONDARY_BOTTLENECKS = 3
HEIGHT = 245
Trace = dict[str, Any]  # not a go.Scatter, which a figure would validate a second time
SATURATED_FILL = style.faded(style.ALARM, 0.14)
# Response time climbs steeply above this fraction of the saturating load, so that part does not set an axis's height.
NEAR_SATURATION = 0.9
# An unbounded band is drawn up to this many times the height of the axis.
OFF_THE_CHART = 50
NOW = "Now"  # the name of the dot and the line that mark the current load
ONLY_SERIES, BOUNDED_SERIES = "0", "bounded"
# The opacity of each band's shading, and the line of its edges.
BAND_LOOKS: dict[str, tuple[float, dict[str, Any]]] = {
    "asymptotic": (0.11, {"dash": "dash", "width": 1.3}),
    "balanced": (0.15, {"width": 0}),
    "tight": (0.4, {"width": 0}),
}


def load_chart(
    curve: Curve,
    axis: Axis,
    measure: str,
    *,
    load: float,
    value: float,
    exact: Curve | None = None,
    secondary: bool = False,
    simulated: pd.DataFrame | None = None,
) -> go.Figure:
    """One measure of a curve against load, with its bounds, goals and measurements.

    `load` and `value` mark the current point. `exact` is a curve to draw beside an approximate one, `secondary` adds
    the asymptotes of the next bottlenecks, and `simulated` is a table from `simulated_points`.
    """
    points, colour, unit = curve.points, style.colour(axis.c), curve.model.time_unit
    ceilings = curve.bottlenecks.ranked[1 : 1 + SECONDARY_BOTTLENECKS] if secondary and axis.kind == "class" else ()
    top = (
        throughput_top(curve, [ceiling for _, ceiling in ceilings])
        if measure == "throughput"
        else response_time_top(curve, axis, value)
    )
    limits = goal_limits(curve.model, measure, curve.class_name)
    end = points["load"].max()
    measured = {name: [point for point in points_on(axis, name) if point[0] <= end] for name in MEASURES}
    if simulated is not None:
        top = max(top, top_of_points(simulated, measure, load, top))
    top = max([top_including_goals(top, limits), *(1.08 * value for _, value in measured[measure])])
    traces = bands(curve, measure, top, colour)
    if curve.method:  # otherwise it has only bounds
        line = {"color": colour, "width": 3}
        traces.append(curve_trace(curve, measure, ONLY_SERIES, _method_name(curve), line) | {"legendrank": 1})
    if exact is not None:
        line = {"color": style.colour(axis.c + 3), "width": 1.8, "dash": "dot"}
        traces.append(line_trace(exact.points["load"], exact.points[measure], _method_name(exact), line, legendrank=2))
    traces += [_secondary_asymptote(curve, axis, measure, center, ceiling) for center, ceiling in ceilings]
    traces.append(marker(load, value, colour))
    traces += [] if simulated is None or simulated.empty else [estimates(simulated, measure, style.colour(axis.c + 1))]
    traces += [measured_trace(measured[measure])] if any(measured.values()) else []
    layout = load_layout(curve, axis, measure_title(measure, unit), top, HEIGHT, load)
    mark_goals(layout, limits, measure, unit)
    # The two charts are stacked: the upper one has the legend, and the lower one names the load.
    if measure == "throughput":
        layout["meta"] = {"x_title": layout["xaxis"].pop("title")["text"]}
    figure = go.Figure(traces, layout | {"showlegend": measure == "throughput"})
    return style.rescaled(figure, axis.factor, measure_factor(measure, unit))


def percentile_chart(curve: Curve, axis: Axis, percent: float, simulated: pd.DataFrame, *, load: float) -> go.Figure:
    """A percentile of response time at the `simulated` points, with its goals, above the curve of the mean."""
    measure, unit, colour = percentile_measure(percent), curve.model.time_unit, style.colour(axis.c)
    limits = goal_limits(curve.model, "response_time", curve.class_name, percent)
    top = max(response_time_top(curve, axis, math.nan), top_of_points(simulated, measure, load, math.inf))
    points = joined_estimates(simulated, measure, style.colour(axis.c + 1), f"{measure}, simulated")
    mean = line_trace(curve.points["load"], curve.points["response_time"], "Mean", {"color": colour, "width": 1.5})
    layout = load_layout(curve, axis, percentile_title(percent, unit), top_including_goals(top, limits), HEIGHT, load)
    mark_goals(layout, limits, "response_time", unit)
    return style.rescaled(go.Figure([points, mean], layout | {"showlegend": True}), axis.factor)


def top_of_points(simulated: pd.DataFrame, measure: str, load: float, top: float) -> float:
    """The top of an axis for the settled points. Except at `load`, it leaves out those that are far above `top`."""
    rows = simulated[(simulated["measure"] == measure) & simulated["settled"].astype(bool)]
    highs = rows["high"][(rows["load"] == load) | (rows["high"] < MOST_STRETCH * top)]
    return 1.08 * max(highs, default=0.0)


def bands(curve: Curve, measure: str, top: float, colour: str) -> list[Trace]:
    """The traces of each pair of bounds, for an axis that ends at `top`."""
    return [trace for band in BANDS for trace in _band(curve, band, measure, top, colour)]


def drawn_bounds(curve: Curve, band: str, measure: str) -> dict[str, Floats]:
    """A band's lower and upper bounds, by column name. They are left out at loads that have no solution."""
    is_solved = curve.points["throughput"].notna().to_numpy() if curve.method else True
    names = [f"{band}_{measure}_{side}" for side in ("lower", "upper")]
    return {name: np.where(is_solved, curve.points[name].to_numpy(), np.nan) for name in names}


def curve_trace(curve: Curve, measure: str, series: str, name: str, line: dict[str, Any]) -> Trace:
    """The line of one measure of a curve."""
    meta = {"series": series, "column": measure}
    return line_trace(curve.points["load"], curve.points[measure], name, line, meta=meta)


def marker(load: float, value: float, colour: str) -> go.Scatter:
    """The dot that marks the current load on a curve."""
    dot = {"color": colour, "size": 12, "line": {"color": "white", "width": 2}}
    y = [value if math.isfinite(value) else None]
    return go.Scatter(x=[load], y=y, mode="markers", marker=dot, showlegend=False, hoverinfo="skip", name=NOW)


def load_layout(curve: Curve, axis: Axis, title: str, top: float, height: int, load: float) -> dict[str, Any]:
    """The layout of a chart against load, with the current load, the knee N* and the saturated loads marked."""
    end = float(curve.points["load"].max())
    now = style.upright(load, {"color": style.faded(style.colour(axis.c), 0.5), "width": 1}) | {"name": NOW}
    shapes, notes = [now], []
    knee, saturation = curve.bottlenecks.n_star if axis.counts_customers else None, axis.saturation
    if knee and knee < end:
        shapes.append(style.upright(knee, {"color": style.GREY, "width": 1, "dash": "dot"}))
        notes.append(style.note(knee, f"N* = {wording.figure(knee, 3)}", "left" if knee < 0.8 * end else "right"))
    if saturation and saturation < end:
        shapes.append(_saturated_region(saturation, end))
        notes.append(style.note(saturation, f"Saturated from {wording.figure(saturation * axis.factor)}", "right"))
        notes[-1].update(y=0, yanchor="bottom")  # the curves leave through the top
    if axis.kind == "mix" and curve.method:  # a mix can be saturated at either end, or at both
        points = zip(curve.points["load"].tolist(), curve.points["throughput"].isna().tolist(), strict=True)
        for is_saturated, run in itertools.groupby(points, lambda point: bool(point[1])):
            if is_saturated:
                loads = [point[0] for point in run]
                shapes.append(_saturated_region(loads[0], loads[-1]))
                notes.append(style.note(loads[0], "Saturated", "left"))
    return style.layout(
        height,
        xaxis=style.axis(sentences.axis_title(axis), end * 1.01),
        yaxis=style.axis(title, top),
        shapes=shapes,
        annotations=notes,
        hovermode="x unified",
    )


def response_time_top(curve: Curve, axis: Axis, current: float) -> float:
    """The top of a response-time axis. It covers the curve, except for the steep climb just before saturation."""
    times = _outline(curve, "response_time", "lower").set_axis(curve.points["load"]).dropna()
    if times.empty:
        return 1.0
    top = times.max()
    if (saturation := axis.saturation) and (moderate := times[times.index <= NEAR_SATURATION * saturation]).size:
        top = max(moderate.max(), min(top, 3 * moderate.min()))
    elif axis.kind == "mix":
        top = min(top, 6 * times.median())
    return 1.2 * float(np.nanmax([top, current]))


def throughput_top(curve: Curve, secondary: list[float]) -> float:
    """The top of a throughput axis. It covers the curve, and the bottlenecks' ceilings that are not far above it."""
    highest = float(_outline(curve, "throughput", "upper").fillna(0).max())
    ceilings = [*secondary, curve.points["asymptotic_throughput_upper"].max()]
    return 1.15 * max([highest, *(ceiling for ceiling in ceilings if ceiling < MOST_STRETCH * highest)]) or 1.0


def _outline(curve: Curve, measure: str, side: str) -> "pd.Series[float]":
    """The values that an axis must cover: the solved ones, or else the asymptotic bound on that side."""
    return curve.points[measure if curve.method else f"asymptotic_{measure}_{side}"]


def _method_name(curve: Curve) -> str:
    return capitalized(method_used(curve.method, curve.exact))


def line_trace(x: Any, y: Any, name: str, line: dict[str, Any], **settings: Any) -> Trace:
    """A line with the usual hover text."""
    x, y = (np.asarray(values, float) for values in (x, y))  # Plotly would validate a list item by item
    return {"x": x, "y": y, "name": name, "mode": "lines", "line": line, "hovertemplate": HOVER} | settings


def _band(curve: Curve, band: str, measure: str, top: float, colour: str) -> list[Trace]:
    """The shading and edges of one pair of bounds. Where a bound is missing, the shading runs to the chart's edge."""
    sides = drawn_bounds(curve, band, measure)
    has_a_bound = ~np.isnan(list(sides.values())).all(axis=0)
    if not has_a_bound.any():
        return []
    loads, sides = curve.points["load"].to_numpy()[has_a_bound], {name: sides[name][has_a_bound] for name in sides}
    # An open class's throughput has only an upper bound. Shading from there to zero would just fill the chart.
    is_ceiling = measure == "throughput" and any(
        customer_class.is_open and customer_class.name == curve.class_name for customer_class in curve.model.classes
    )
    lower, upper = sides
    floor, (opacity, edge) = upper if is_ceiling else lower, BAND_LOOKS[band]
    is_grey = band == "asymptotic"
    shade = {
        "x": np.append(loads, loads[::-1]),
        "y": np.append(np.nan_to_num(sides[floor]), np.fmin(sides[upper], OFF_THE_CHART * top)[::-1]),
        "name": f"{band.capitalize()} bounds",
        "legendgroup": band,
        "mode": "none",
        "fill": "toself",
        "fillcolor": style.faded(style.GREY if is_grey else colour, opacity),
        "hoverinfo": "skip",
        # With a tint, it takes the colour of whichever curve it bounds.
        "meta": {"series": BOUNDED_SERIES, "shade": [floor, upper], "tint": None if is_grey else opacity},
    }
    return [shade] + [
        line_trace(loads, sides[column], f"{band.capitalize()} {side}", {"color": style.GREY} | edge)
        | {"legendgroup": band, "showlegend": False, "meta": {"series": BOUNDED_SERIES, "column": column}}
        for side, column in (("lower", lower), ("upper", upper))
        if not np.isnan(sides[column]).all()
    ]


def _secondary_asymptote(curve: Curve, axis: Axis, measure: str, center: str, ceiling: float) -> Trace:
    """The heavy-load asymptote that would hold if this center were the bottleneck (Lazowska et al., Figure 5.4)."""
    loads = np.array([0, curve.points["load"].max()])
    customer_class = curve.model.classes[axis.c]
    values = np.full(2, ceiling)
    if measure == "response_time":
        values = np.full(2, np.nan) if customer_class.is_open else loads / ceiling - (customer_class.think_time or 0)
    position = index_of("center", center, curve.model.centers)
    line = {"color": style.center_colour(position), "width": 1.3, "dash": "dashdot"}
    return line_trace(loads, values, f"Limit of {style.label(center)}", line)


def _saturated_region(first: float, last: float) -> dict[str, Any]:
    return style.upright(first, {"width": 0}) | {"type": "rect", "x1": last, "fillcolor": SATURATED_FILL}

"""Throughput or response time against load, inside the asymptotic and balanced bounds."""

import itertools
import math
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from qnlib.calibration.on_axis import points_on
from qnlib.model.wording import measure_title
from qnlib.presentation import sentences
from qnlib.presentation.charts import style
from qnlib.presentation.charts.goal_lines import goal_limits, mark_goals, with_goals
from qnlib.presentation.charts.measured import measured_trace
from qnlib.presentation.charts.simulated import estimates
from qnlib.solvers.methods import method_used
from qnlib.studies.axes import Axis
from qnlib.studies.curves import MEASURES, Curve
from qnlib.support import wording
from qnlib.support.errors import capitalized

HOVER = f"%{{y:{style.NUMBER}}}"
SECONDARY_BOTTLENECKS = 3
HEIGHT = 245
Trace = dict[str, Any]  # a figure would check a go.Scatter a second time
SATURATED = style.faded(style.ALARM, 0.14)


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
    """`load` and `value` mark the current point. `exact` is drawn beside an approximate curve."""
    points, colour, unit = curve.points, style.colour(axis.c), curve.model.time_unit
    ceilings = curve.bottlenecks.ranked[1 : 1 + SECONDARY_BOTTLENECKS] if secondary and axis.kind == "class" else ()
    top = (
        throughput_top(curve, [c for _, c in ceilings])
        if measure == "throughput"
        else response_time_top(curve, axis, value)
    )
    limits = goal_limits(curve.model, measure, curve.class_name)
    end = points["load"].max()
    measured = {own: [point for point in points_on(axis, own) if point[0] <= end] for own in MEASURES}
    top = max([with_goals(top, limits), *(1.08 * value for _, value in measured[measure])])
    traces = [
        *bands(curve, measure, top, colour),
        line_trace(points["load"], points[measure], _name(curve), {"color": colour, "width": 3}, legendrank=1),
    ]
    if exact is not None:
        line = {"color": style.colour(axis.c + 3), "width": 1.8, "dash": "dot"}
        traces.append(line_trace(exact.points["load"], exact.points[measure], _name(exact), line, legendrank=2))
    traces += [_secondary(curve, axis, measure, center, ceiling) for center, ceiling in ceilings]
    traces.append(marker(load, value, colour))
    traces += [] if simulated is None else [estimates(simulated, measure)]
    traces += [measured_trace(measured[measure])] if any(measured.values()) else []
    layout = load_layout(curve, axis, measure_title(measure, unit), top, HEIGHT, load)
    mark_goals(layout, limits, measure, unit)
    # The two charts are stacked: the upper one has the legend, and the lower one names the load.
    if measure == "throughput":
        layout["xaxis"]["title"] = None
    return go.Figure(traces, layout | {"showlegend": measure == "throughput"})


def bands(curve: Curve, measure: str, top: float, colour: str) -> list[Trace]:
    return [
        *_band(curve, "asymptotic", measure, top, style.faded(style.GREY, 0.13), {"dash": "dash", "width": 1.3}),
        *_band(curve, "balanced", measure, top, style.faded(colour, 0.22), {"width": 0}),
    ]


def marker(load: float, value: float, colour: str) -> go.Scatter:
    dot = {"color": colour, "size": 12, "line": {"color": "white", "width": 2}}
    y = [value if math.isfinite(value) else None]
    return go.Scatter(x=[load], y=y, mode="markers", marker=dot, showlegend=False, hoverinfo="skip", name="Now")


def load_layout(curve: Curve, axis: Axis, title: str, top: float, height: int, load: float) -> dict[str, Any]:
    """The frame of any chart against load: the current load, N* and saturation are marked."""
    end = float(curve.points["load"].max())
    shapes, notes = [style.upright(load, {"color": style.faded(style.colour(axis.c), 0.5), "width": 1})], []
    knee, saturation = curve.bottlenecks.n_star if axis.counts_customers else None, axis.saturation
    if knee and knee < end:
        shapes.append(style.upright(knee, {"color": style.GREY, "width": 1, "dash": "dot"}))
        notes.append(style.note(knee, f"N* = {wording.figure(knee, 3)}", "left" if knee < 0.8 * end else "right"))
    if saturation and saturation < end:
        shapes.append(_shaded(saturation, end))
        notes.append(style.note(saturation, f"Saturated from {wording.figure(saturation)}", "right"))
        notes[-1].update(y=0, yanchor="bottom")  # the curves leave through the top
    if axis.kind == "mix":  # saturated at either end, or at both
        points = zip(curve.points["load"].tolist(), curve.points["throughput"].isna().tolist(), strict=True)
        for full, run in itertools.groupby(points, lambda point: bool(point[1])):
            if full:
                loads = [at for at, _ in run]
                shapes.append(_shaded(loads[0], loads[-1]))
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
    """Follows the solution, but not all the way up its last climb to saturation."""
    times = curve.points.set_index("load")["response_time"].dropna()
    if times.empty:
        return 1.0
    top = times.max()
    if (saturation := axis.saturation) and (calm := times[times.index <= 0.9 * saturation]).size:
        top = max(calm.max(), min(top, 3 * calm.min()))
    elif axis.kind == "mix":
        top = min(top, 6 * times.median())
    return 1.2 * float(np.nanmax([top, current]))


def throughput_top(curve: Curve, secondary: list[float]) -> float:
    reached = float(curve.points["throughput"].fillna(0).max())
    near = [*secondary, curve.points["asymptotic_throughput_upper"].max()]
    return 1.15 * max([reached, *(ceiling for ceiling in near if ceiling < 4 * reached)]) or 1.0


def _name(curve: Curve) -> str:
    return capitalized(method_used(curve.method, curve.exact))


def line_trace(x: Any, y: Any, name: str, line: dict[str, Any], **settings: Any) -> Trace:
    x, y = (np.asarray(values, float) for values in (x, y))  # Plotly checks and copies a list item by item
    return {"x": x, "y": y, "name": name, "mode": "lines", "line": line, "hovertemplate": HOVER} | settings


def _band(curve: Curve, band: str, measure: str, top: float, fill: str, edge: dict[str, Any]) -> list[Trace]:
    """A side with no bound is open: the shade runs to the edge of the chart."""
    columns = ("load", "throughput", f"{band}_{measure}_lower", f"{band}_{measure}_upper")
    table = np.array([curve.points[name].to_numpy() for name in columns])
    loads, _, lower, upper = table[:, ~np.isnan(table[1]) & ~np.isnan(table[2:]).all(axis=0)]
    if not len(loads):
        return []
    # An open class's throughput has only a ceiling. Shade from there to zero would fill the chart and say nothing.
    is_ceiling = measure == "throughput" and any(
        own.is_open and own.name == curve.class_name for own in curve.model.classes
    )
    name = f"{band.capitalize()} bounds"
    shade = {
        "x": np.append(loads, loads[::-1]),
        "y": np.append(upper if is_ceiling else np.nan_to_num(lower), np.fmin(upper, 50 * top)[::-1]),
        "name": name,
        "legendgroup": band,
        "mode": "none",
        "fill": "toself",
        "fillcolor": fill,
        "hoverinfo": "skip",
    }
    line = {"color": style.GREY} | edge
    sides = {"lower": lower, "upper": upper}
    return [shade] + [
        line_trace(loads, values, f"{band.capitalize()} {side}", line, legendgroup=band, showlegend=False)
        for side, values in sides.items()
        if not np.isnan(values).all()
    ]


def _secondary(curve: Curve, axis: Axis, measure: str, center: str, ceiling: float) -> Trace:
    """The heavy-load asymptote that would hold if this center were the bottleneck (Lazowska et al., Figure 5.4)."""
    loads = np.array([0, curve.points["load"].max()])
    part = curve.model.classes[axis.c]
    values = np.full(2, ceiling)
    if measure == "response_time":
        values = np.full(2, np.nan) if part.is_open else loads / ceiling - (part.think_time or 0)
    position = [own.name for own in curve.model.centers].index(center)
    line = {"color": style.center_colour(position), "width": 1.3, "dash": "dashdot"}
    return line_trace(loads, values, f"Limit of {style.label(center)}", line)


def _shaded(first: float, last: float) -> dict[str, Any]:
    return style.upright(first, {"width": 0}) | {"type": "rect", "x1": last, "fillcolor": SATURATED}

"""Charts that compare scenarios, and that show a sweep of one or two inputs."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from qnlib.model.model import Model
from qnlib.model.wording import goal_sentence, measure_factor, measure_title
from qnlib.presentation import sentences
from qnlib.presentation.charts import load, style
from qnlib.presentation.charts.goal_lines import (
    MOST_STRETCH,
    goal_limits,
    goals_on_average,
    mark_goals,
    top_including_goals,
    top_near_current,
)
from qnlib.presentation.charts.simulated import joined_estimates, percentile_title
from qnlib.studies.axes import Axis
from qnlib.studies.curves import Curve
from qnlib.studies.parameters import Parameter
from qnlib.studies.spot_checks import percentile_measure

HEIGHT = 330
DASHES = ("solid", "dash", "dot", "dashdot")


def scenario_chart(curves: dict[str, Curve], order: Sequence[str], chosen: str | None, measure: str) -> go.Figure:
    """Each scenario's curve with its current load marked, and the bounds of the `chosen` scenario.

    `order` lists the baseline and the scenarios, and gives each its colour.
    """
    axes = {name: Axis.of(curve.model, curve.class_name) for name, curve in curves.items()}
    current_values = {name: _value_at(curves[name], axis.current, measure) for name, axis in axes.items()}
    first, unit = next(iter(curves)), next(iter(curves.values())).model.time_unit
    if measure == "throughput":
        top = max(load.throughput_top(curve, []) for curve in curves.values())
    else:
        top = max(load.response_time_top(curves[name], axis, current_values[name]) for name, axis in axes.items())
    limits = goal_limits(curves[first].model, measure, curves[first].class_name)
    if measure == "response_time":
        top = top_near_current(top, list(current_values.values()), limits)
    top = top_including_goals(top, limits)
    traces = load.bands(curves[chosen], measure, top, style.colour(order.index(chosen))) if chosen in curves else []
    for trace in traces:
        trace.update(showlegend=False, hoverinfo="skip", hovertemplate=None)
    for name, curve in curves.items():
        position = order.index(name)
        line = {"color": style.colour(position), "width": 3.5 if name == chosen else 2}
        line["dash"] = DASHES[position // len(style.COLOURS) % len(DASHES)]
        traces.append(load.line_trace(curve.points["load"], curve.points[measure], style.label(name), line))
    traces += [
        load.marker(axis.current, current_values[name], style.colour(order.index(name))) for name, axis in axes.items()
    ]
    layout = style.layout(
        HEIGHT,
        xaxis=style.axis(sentences.axis_title(axes[first]), 1.01 * curves[first].points["load"].max()),
        yaxis=style.axis(measure_title(measure, unit), top),
        hovermode="x unified",
        showlegend=True,
    )
    mark_goals(layout, limits, measure, unit)
    return go.Figure(traces, layout)


def scenario_percentile_chart(
    curves: dict[str, Curve], order: Sequence[str], points: dict[str, pd.DataFrame], percent: float
) -> go.Figure:
    """A percentile of response time at each scenario's simulated `points`, with the current loads marked."""
    first, measure = next(iter(curves.values())), percentile_measure(percent)
    unit, limits = first.model.time_unit, goal_limits(first.model, "response_time", first.class_name, percent)
    traces, current_values, top = [], [], 0.0
    for name, table in points.items():
        colour, current = style.colour(order.index(name)), Axis.of(curves[name].model, first.class_name).current
        at_current = table["value"][(table["measure"] == measure) & (table["load"] == current)]
        current_values.append(next(iter(at_current), np.nan))
        top = max(top, load.top_of_points(table, measure, current, np.inf))
        traces.append(joined_estimates(table, measure, colour, style.label(name)))
        traces.append(load.marker(current, current_values[-1], colour))
    top = top_including_goals(top_near_current(top, current_values, limits) or 1, limits)
    layout = style.layout(
        HEIGHT,
        xaxis=style.axis(
            sentences.axis_title(Axis.of(first.model, first.class_name)), 1.01 * first.points["load"].max()
        ),
        yaxis=style.axis(percentile_title(percent, unit), top),
        showlegend=True,
    )
    mark_goals(layout, limits, "response_time", unit)
    return go.Figure(traces, layout)


def sweep_chart(
    model: Model, table: pd.DataFrame, measure: str, subject: str, swept: Parameter, marks: dict[str, float]
) -> go.Figure:
    """A measure of one class or center against the swept input. `marks` are input values to mark, by label."""
    rows = _rows_of(table, measure, subject)
    limits = goal_limits(model, measure, subject)
    top = top_including_goals(1.15 * _scale_top(rows["value"]), limits)
    trace = load.line_trace(rows["x"], rows["value"], style.label(subject), {"color": style.colour(0), "width": 3})
    trace["mode"] = "lines+markers" if len(rows) <= 20 else "lines"
    layout = style.layout(
        HEIGHT + 20,
        xaxis=style.axis(swept.label, 1.02 * rows["x"].max()),
        yaxis=style.axis(measure_title(measure, model.time_unit), top),
        shapes=[style.upright(x, {"color": style.GREY, "width": 1}) for x in marks.values()],
        annotations=[
            style.note(x, label, "left") | {"y": 1 - 0.07 * row} for row, (label, x) in enumerate(marks.items())
        ],
        hovermode="x unified",
    )
    mark_goals(layout, limits, measure, model.time_unit)
    return style.rescaled(go.Figure([trace], layout), swept.factor, measure_factor(measure, model.time_unit))


def heat_map(
    model: Model, table: pd.DataFrame, measure: str, subject: str, first: Parameter, second: Parameter
) -> go.Figure:
    """A measure against two swept inputs. Saturated cells are blank, and a contour shows where a goal is just met."""

    def grid(measure: str, subject: str) -> pd.DataFrame:
        return _rows_of(table, measure, subject).pivot(index="y", columns="x", values="value")

    values = grid(measure, subject) * measure_factor(measure, model.time_unit)
    top = _scale_top(values.stack())
    coordinates = {"x": (values.columns * first.factor).tolist(), "y": (values.index * second.factor).tolist()}
    title = measure_title(measure, model.time_unit)
    traces = [
        go.Heatmap(
            **coordinates,
            z=values.replace({np.nan: None}).to_numpy().tolist(),
            zmin=float(np.nanmin(values.to_numpy(float), initial=top)),
            zmax=top,
            colorscale=[[0, "#eef5fb"], [0.5, "#7db7e3"], [1, "#12507f"]],
            colorbar={"title": {"text": title, "side": "right"}, "thickness": 14, "exponentformat": "power"},
            hovertemplate=f"%{{x:{style.NUMBER}}}, %{{y:{style.NUMBER}}}: %{{z:{style.NUMBER}}}<extra></extra>",
            hoverongaps=False,
        )
    ]
    for g, goal in enumerate(goals_on_average(model)):
        if not goal.percentile and (goal_values := grid(goal.measure, goal.subject)).shape == values.shape:
            # Saturation misses every goal, so the contour must close along it.
            filled = goal_values.fillna(0 if goal.measure == "throughput" else 2 * goal.limit)
            line = {"color": style.GOAL, "width": 2.5, "dash": DASHES[g % len(DASHES)]}
            traces.append(
                go.Contour(
                    **coordinates,
                    z=filled.to_numpy().tolist(),
                    contours={"type": "constraint", "operation": "=", "value": goal.limit},
                    line=line,
                    name=style.text(goal_sentence(goal, model.time_unit)),
                    hoverinfo="skip",
                )
            )
    now = load.marker(first.current * first.factor, second.current * second.factor, style.colour(1))
    traces.append(now.update(showlegend=True))
    axes = {
        f"{name}axis": style.axis(label, range=[min(coordinates[name]), max(coordinates[name])], showgrid=False)
        for name, label in (("x", first.label), ("y", second.label))
    }
    return go.Figure(traces, style.layout(HEIGHT + 90, showlegend=True, **axes))


def _rows_of(table: pd.DataFrame, measure: str, subject: str) -> pd.DataFrame:
    return table[(table["measure"] == measure) & (table["subject"] == subject)]


def _scale_top(values: "pd.Series[float] | pd.DataFrame") -> float:
    """The top of a scale: the highest value, or less if a climb to saturation would flatten all the other values."""
    finite = values.to_numpy()[np.isfinite(values.to_numpy())]
    if not finite.size:
        return 1.0
    return float(min(finite.max(), MOST_STRETCH * np.quantile(finite, 0.75))) or 1.0


def _value_at(curve: Curve, current_load: float, measure: str) -> float:
    return float(curve.points[measure].iloc[(curve.points["load"] - current_load).abs().argmin()])

"""Charts that compare scenarios, and that show a sweep of one or two inputs."""

from collections.abc import Mapping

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
from qnlib.studies.curves import Curve
from qnlib.studies.overlays import Course
from qnlib.studies.parameters import Parameter
from qnlib.studies.spot_checks import percentile_measure

HEIGHT = 300
DASHES = ("solid", "dash", "dot", "dashdot")


def scenario_chart(courses: Mapping[str, Course], chosen: str, measure: str, baseline_load: float) -> go.Figure:
    """Each scenario's curve, and the bounds of the `chosen` one. The axis suits their values at this load."""
    first = next(iter(courses.values()))
    unit, limits = first.curve.model.time_unit, goal_limits(first.curve.model, measure, first.curve.class_name)
    if measure == "throughput":
        top = max(load.throughput_top(course.curve, []) for course in courses.values())
    else:
        values = [_value_at(course.curve, course.load_at(baseline_load), measure) for course in courses.values()]
        pairs = zip(courses.values(), values, strict=True)
        top = max(load.response_time_top(course.curve, course.axis, value) for course, value in pairs)
        top = top_near_current(top, values, limits)
    top, traces = top_including_goals(top, limits), []
    if bounded := courses.get(chosen):
        traces = load.bands(bounded.curve, measure, top, style.colour(bounded.position))
    for trace in traces:
        trace.update(hoverinfo="skip", hovertemplate=None)
    for name, course in courses.items():
        line = {"color": style.colour(course.position), "width": 3.5 if name == chosen else 2}
        line["dash"] = DASHES[course.position // len(style.COLOURS) % len(DASHES)]
        trace = load.curve_trace(course.curve, measure, str(course.position), style.label(name), line)
        traces.append(trace | {"legendrank": 1})
    layout = style.layout(
        HEIGHT,
        xaxis=style.axis(sentences.axis_title(first.axis), 1.01 * first.curve.points["load"].max()),
        yaxis=style.axis(measure_title(measure, unit), top),
        hovermode="x unified",
    )
    mark_goals(layout, limits, measure, unit)
    return style.rescaled(go.Figure(traces, layout), first.axis.factor, measure_factor(measure, unit))


def scenario_percentile_chart(
    courses: Mapping[str, Course], points: Mapping[str, pd.DataFrame], percent: float
) -> go.Figure:
    """A percentile of response time at each scenario's simulated `points`. A dot marks the scenario's own load."""
    first, measure = next(iter(courses.values())), percentile_measure(percent)
    model = first.curve.model
    limits = goal_limits(model, "response_time", first.curve.class_name, percent)
    traces, current_values, top = [], [], 0.0
    for name, table in points.items():
        colour, current = style.colour(courses[name].position), courses[name].axis.current
        at_current = table["value"][(table["measure"] == measure) & (table["load"] == current)]
        current_values.append(next(iter(at_current), np.nan))
        top = max(top, load.top_of_points(table, measure, current, np.inf))
        traces.append(joined_estimates(table, measure, colour, style.label(name)))
        traces.append(load.marker(current, current_values[-1], colour))
    top = top_including_goals(top_near_current(top, current_values, limits) or 1, limits)
    layout = style.layout(
        HEIGHT,
        xaxis=style.axis(sentences.axis_title(first.axis), 1.01 * first.curve.points["load"].max()),
        yaxis=style.axis(percentile_title(percent, model.time_unit), top),
        showlegend=True,
    )
    mark_goals(layout, limits, "response_time", model.time_unit)
    return style.rescaled(go.Figure(traces, layout), first.axis.factor)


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
    coordinates = {
        "x": (values.columns.to_numpy(float) * first.factor).tolist(),
        "y": (values.index.to_numpy(float) * second.factor).tolist(),
    }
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

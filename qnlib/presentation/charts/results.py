"""Charts of one solution: utilization, where the time goes, and queue lengths."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from qnlib.presentation import sentences
from qnlib.presentation.charts import style
from qnlib.presentation.charts.goal_lines import GOAL_LINE
from qnlib.presentation.charts.load import HOVER, load_layout, response_time_top
from qnlib.solvers.solution import Solution
from qnlib.studies.axes import Axis
from qnlib.studies.curves import Curve
from qnlib.support import wording

HEIGHT = 300
MOST_BARS = 12
MOST_COLUMNS = 400


def utilization_chart(solution: Solution) -> go.Figure:
    """The utilization of the busiest queueing centers, as bars split by class, with any goals marked."""
    model = solution.model
    queueing = [center.name for center in model.centers if center.type != "delay"]
    totals = solution.centers["utilization"][queueing].sort_values(ascending=False, kind="stable")[:MOST_BARS]
    by_class, rows = solution.class_centers["utilization"], list(range(len(totals)))
    traces = [
        go.Bar(
            x=by_class.loc[customer_class.name][totals.index].tolist(),
            y=rows,
            orientation="h",
            name=style.label(customer_class.name),
            marker_color=style.colour(c),
            hovertemplate="%{x:.1%}",
        )
        for c, customer_class in enumerate(model.classes)
    ]
    notes = [_bar_note(row, total, wording.percentage(total)) for row, total in enumerate(totals)]
    layout = _bar_layout(list(totals.index), len(queueing), "Utilization", 1.13, notes)
    layout["xaxis"].update(tickvals=[0, 0.25, 0.5, 0.75, 1], ticktext=["0", "25%", "50%", "75%", "100%"])
    # A goal for the peak would look met beside the average of several load levels.
    goals = [goal for goal in model.goals if goal.over == "average" or not model.load_levels]
    limits = [(row, goal.limit) for row, center in enumerate(totals.index) for goal in goals if goal.center == center]
    layout["shapes"] = [
        {
            "type": "line",
            "x0": limit,
            "x1": limit,
            "y0": row - 0.48,
            "y1": row + 0.48,
            "line": GOAL_LINE,
            "name": "Goal",
            "showlegend": i == 0,
        }
        for i, (row, limit) in enumerate(limits)
    ]
    return go.Figure(
        traces, layout | {"barmode": "stack", "showlegend": 1 < len(traces) + bool(limits) <= len(style.COLOURS)}
    )


def residence_chart(solution: Solution, class_name: str) -> go.Figure:
    """A class's residence times, as bars for the centers where it spends the most time."""
    times, unit = sentences.time_by_place(solution, class_name), solution.model.time_unit
    longest = times[times > 0].sort_values(ascending=False, kind="stable")[:MOST_BARS]
    bars = go.Bar(
        x=longest.tolist(),
        y=list(range(len(longest))),
        orientation="h",
        marker_color=[style.center_colour(list(times.index).index(center)) for center in longest.index],
        hovertemplate=f"%{{x:{style.NUMBER}}} {unit}<extra></extra>",
    )
    notes = [
        _bar_note(row, time, f"{wording.duration(time, unit)} ({wording.percentage(time / times.sum())})")
        for row, time in enumerate(longest)
    ]
    title, end = f"Residence time ({unit})", 1.4 * max(longest, default=1)
    return go.Figure(bars, _bar_layout(list(longest.index), int((times > 0).sum()), title, end, notes))


def residence_against_load_chart(curve: Curve, axis: Axis, load: float, current: float) -> go.Figure:
    """Response time against load as a stack of residence times. If colours run out, the smallest share one layer."""
    places = curve.residence_times.columns
    times = curve.residence_times.dropna().set_axis(range(len(places)), axis="columns")
    visited = times.loc[:, times.any()]
    has_other_layer = visited.shape[1] > len(style.COLOURS)
    largest = visited.max().nlargest(len(style.COLOURS) - has_other_layer).index
    layers = [(style.label(places[k]), style.center_colour(k), times[k]) for k in sorted(largest)]
    if (rest := visited.drop(columns=largest)).size:
        layers.append((f"{rest.shape[1]} other centers", style.GREY, rest.sum(axis=1)))
    traces = [
        go.Scatter(
            x=values.index.tolist(),
            y=values.tolist(),
            name=name,
            mode="lines",
            stackgroup="centers",
            line={"color": colour, "width": 0},
            fillcolor=style.faded(colour, 0.85),
            hovertemplate=HOVER,
        )
        for name, colour, values in layers
    ]
    title, top = f"Residence time ({curve.model.time_unit})", response_time_top(curve, axis, current)
    layout = load_layout(curve, axis, title, top, HEIGHT + 40, load)
    for shape in layout["shapes"]:
        shape["layer"] = "above"
    return style.rescaled(go.Figure(traces, layout | {"showlegend": True}), x=axis.factor)


def distribution_chart(probabilities: "pd.Series[float]", center_position: int) -> go.Figure:
    """The distribution of a queue's length, without tails of about 0.1%. Very many lengths are drawn in groups."""
    values = probabilities.to_numpy()
    first, last = np.searchsorted(values.cumsum(), [1e-4, 1 - 1e-3])
    if first < last / 2:  # start at zero, unless that would leave half of the chart empty
        first = 0
    last = max(last + 2, 4)
    width = math.ceil((last - first) / MOST_COLUMNS)
    starts = np.arange(first, min(last, len(values)), width)
    heights = np.add.reduceat(values[: starts[-1] + width], starts)
    bars = go.Bar(
        x=starts.tolist(),
        y=heights.tolist(),
        marker_color=style.center_colour(center_position),
        hovertemplate="%{x}: %{y:.3~p}<extra></extra>",
    )
    title = "Customers present" + (f", in groups of {width}" if width > 1 else "")
    x_axis = style.axis(title, range=[first - 0.6 * width, last - 0.4 * width], dtick=1 if last - first < 16 else None)
    return go.Figure(bars, style.layout(HEIGHT - 16, xaxis=x_axis, yaxis=style.axis("Share of time", tickformat="~p")))


def _bar_note(row: int, length: float, text: str) -> dict[str, Any]:
    return {"x": length, "y": row, "text": text, "showarrow": False, "xanchor": "left", "xshift": 3}


def _bar_layout(
    names: Sequence[str], count: int, title: str, end: float, notes: list[dict[str, Any]]
) -> dict[str, Any]:
    """The layout of a chart of horizontal bars, which shows `names` out of `count` centers."""
    title += f", highest {len(names)} of {count} centers" if count > len(names) else ""
    rows = {"tickvals": list(range(len(names))), "ticktext": [style.label(name) for name in names]}
    rows_axis = rows | {"range": [max(len(names), 3) - 0.5, -0.5], "automargin": True, "showgrid": False}
    return style.layout(
        HEIGHT, xaxis=style.axis(title, end, showgrid=True), yaxis=rows_axis | {"zeroline": False}, annotations=notes
    )

"""Measurements as points: on the load charts, as a regression's residuals, and as clusters of requests."""

import math

import pandas as pd
import plotly.graph_objects as go

from qnlib.presentation.charts import style

MOST_POINTS = 2_000
MOST_CENTERS = 8


def measured_trace(points: list[tuple[float, float]]) -> go.Scatter:
    """Measured (load, value) points for a load chart. With no points, it still gives the legend its entry."""
    loads, values = zip(*points, strict=True) if points else ([None], [None])
    return go.Scatter(
        x=list(loads),
        y=list(values),
        mode="markers",
        marker={"color": style.ALARM, "size": 9, "symbol": "square-open", "line": {"width": 2}},
        name="Measured",
        hovertemplate=f"%{{y:{style.NUMBER}}}",
    )


def residual_chart(residuals: pd.DataFrame, centers: list[str], against: str) -> go.Figure:
    """Measured minus fitted utilization at the busiest centers, against the column "fitted" or "interval"."""
    traces, groups = [], residuals.groupby("center", sort=False)
    for center in groups["measured"].mean().nlargest(MOST_CENTERS).index:
        rows = groups.get_group(center)
        stride = math.ceil(len(rows) * min(groups.ngroups, MOST_CENTERS) / MOST_POINTS)
        rows = rows.iloc[::stride]
        traces.append(
            go.Scatter(
                x=rows[against].tolist(),
                y=(100 * (rows["measured"] - rows["fitted"])).round(6).tolist(),
                mode="markers",
                marker={"color": style.center_colour(centers.index(center)), "size": 7 if len(rows) < 200 else 4},
                name=style.label(center),
            )
        )
    x_axis = style.axis("Fitted utilization", tickformat="~p") if against == "fitted" else style.axis("Interval")
    y_axis = style.axis("Residual (percentage points)", zeroline=True, zerolinecolor=style.GREY)
    return go.Figure(traces, style.layout(260, xaxis=x_axis, yaxis=y_axis, showlegend=True))


def cluster_chart(requests: pd.DataFrame, classes: list[str]) -> go.Figure:
    """Requests by their use of the first two resources, coloured by class. An axis without zeros is logarithmic."""
    columns = list(requests.columns[:2])
    traces = [
        go.Scatter(
            x=rows[columns[0]].tolist(),
            y=rows[columns[1]].tolist() if len(columns) > 1 else [style.label(name)] * len(rows),
            mode="markers",
            marker={"color": style.colour(c), "size": 5, "opacity": 0.6},
            name=style.label(name),
        )
        for c, name in enumerate(classes)
        if len(rows := requests[requests.index == name])
    ]
    axes = [
        style.axis(column) | ({"type": "log", "tickformat": ",~r"} if requests[column].all() else {})
        for column in columns
    ]
    return go.Figure(traces, style.layout(320, xaxis=axes[0], yaxis=axes[1] if len(axes) > 1 else {}, showlegend=True))

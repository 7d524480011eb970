"""Charts for planning: growth, sensitivity, uncertainty and the cost frontier."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from qnlib.model.model import Model
from qnlib.model.wording import measure_title
from qnlib.presentation import sentences
from qnlib.presentation.charts import load, style
from qnlib.presentation.charts.goal_lines import goal_limits, in_view, mark_goals, with_goals
from qnlib.studies.axes import Axis
from qnlib.studies.growth import Forecast
from qnlib.studies.plans import Plan
from qnlib.studies.uncertainty import Uncertainty
from qnlib.support import wording

HEIGHT = 340
MOST_BARS = 12


def growth_chart(model: Model, found: Forecast, order: Sequence[str], goal: str) -> go.Figure:
    """One goal's measure over time, in each scenario. A line ends where its system saturates."""
    rows = found.periods[found.periods["goal"] == goal]
    measure, limit = rows["measure"].iloc[0], float(rows["limit"].iloc[0])
    traces = [
        load.line_trace(
            own["period"],
            own["value"],
            style.label(str(name)),
            {"color": style.colour(order.index(str(name))), "width": 2.5},
        )
        for name, own in rows.groupby("scenario", sort=False)
    ]
    highest, at_first = (
        float(values.fillna(0).max()) for values in (rows["value"], rows["value"][rows["period"] == 0])
    )
    top = 1.15 * max(limit, at_first, min(highest, 3 * limit))
    layout = style.layout(
        HEIGHT,
        xaxis=style.axis("Periods from now", rows["period"].max(), dtick=1 if rows["period"].max() < 13 else None),
        yaxis=style.axis(measure_title(measure, model.time_unit), top),
        hovermode="x unified",
        showlegend=True,
    )
    mark_goals(layout, [limit], measure, model.time_unit)
    return go.Figure(traces, layout)


def tornado_chart(table: pd.DataFrame, measure: str, change: float) -> go.Figure:
    """The change in the measure when each input is lowered and raised. A bar that saturates runs to the edge."""
    rows = table[:MOST_BARS]
    effects = rows[["low", "high"]].div(rows["base"], axis="index") - 1
    reach = 1.35 * float(effects.abs().fillna(0).to_numpy().max()) or 0.01
    traces = [
        go.Bar(
            x=effects[side].fillna(reach if measure == "response_time" else -reach).tolist(),
            y=list(range(len(rows))),
            orientation="h",
            name=f"Input {sign}{wording.percentage(change)}",
            marker_color=style.colour(position),
            text=[
                "saturates" if math.isnan(effect) else f"{effect:+.1%}" if abs(effect) >= 0.0005 else ""
                for effect in effects[side]
            ],
            textposition=["inside" if math.isnan(effect) else "outside" for effect in effects[side]],
            hovertemplate="%{text}",
        )
        for position, (side, sign) in enumerate((("low", "−"), ("high", "+")))
    ]
    title = f"Change in {measure.replace('_', ' ')}" + (
        f", largest {len(rows)} of {len(table)} inputs" if len(table) > len(rows) else ""
    )
    names = {"tickvals": list(range(len(rows))), "ticktext": [style.label(name) for name in rows["input"]]}
    layout = style.layout(
        110 + 32 * len(rows),
        xaxis=style.axis(
            title, range=[-reach, reach], tickformat="+~p", showgrid=True, zeroline=True, zerolinecolor=style.GREY
        ),
        yaxis=names | {"autorange": "reversed", "automargin": True, "showgrid": False, "zeroline": False},
        barmode="relative",
    )
    return go.Figure(traces, layout)


def uncertainty_chart(axis: Axis, found: Uncertainty, measure: str) -> go.Figure:
    model, colour = axis.model, style.colour(axis.c)
    rows = found.band[found.band["measure"] == measure].dropna(subset="low")
    limits = goal_limits(model, measure, model.classes[axis.c].name)
    calm = rows[rows["load"] <= max(0.9 * (axis.saturation or math.inf), axis.current)]
    top = with_goals(1.3 * float(np.nan_to_num(calm["median"].to_numpy()).max(initial=0)) or 1, limits)
    if measure == "response_time":
        top = in_view(top, rows["high"][rows["load"] == axis.current].tolist(), limits)
    high = rows["high"].fillna(50 * top) if measure == "response_time" else rows["high"].fillna(rows["low"])
    shade = go.Scatter(
        x=[*rows["load"], *rows["load"][::-1]],
        y=[*rows["low"], *high[::-1]],
        name="Nine draws in ten",
        mode="none",
        fill="toself",
        fillcolor=style.faded(colour, 0.25),
        hoverinfo="skip",
    )
    edges = [
        load.line_trace(rows["load"], rows[side], words, {"width": 0, "color": colour}, showlegend=False)
        for side, words in (("low", "5th percentile"), ("high", "95th percentile"))
    ]
    median = load.line_trace(rows["load"], rows["median"], "Median", {"color": colour, "width": 3})
    now = [load.marker(axis.current, value, colour) for value in rows["median"][rows["load"] == axis.current]]
    layout = style.layout(
        HEIGHT,
        xaxis=style.axis(sentences.axis_title(axis), found.band["load"].max()),
        yaxis=style.axis(measure_title(measure, model.time_unit), top),
        hovermode="x unified",
    )
    mark_goals(layout, limits, measure, model.time_unit)
    return go.Figure([shade, *edges, median, *now], layout)


def frontier_chart(model: Model, plan: Plan) -> go.Figure:
    """The best response time that each budget buys."""
    rows = plan.frontier.dropna(subset="response_time")
    steps = go.Scatter(
        x=rows["cost"].tolist(),
        y=rows["response_time"].cummin().tolist(),
        mode="lines",
        line={"shape": "hv", "color": style.GREY, "width": 1.5},
        showlegend=False,
        hoverinfo="skip",
    )
    groups = (
        (
            "Misses a goal",
            ~rows["goals_met"],
            {"symbol": "circle-open", "size": 9, "color": style.GREY, "line": {"width": 2}},
        ),
        ("Meets the goals", rows["goals_met"] & ~rows["chosen"], {"size": 10, "color": style.colour(0)}),
        ("The plan", rows["chosen"], {"symbol": "star", "size": 18, "color": style.colour(1)}),
    )
    points = [
        go.Scatter(
            x=rows["cost"][among].tolist(),
            y=rows["response_time"][among].tolist(),
            text=[style.text(words) for words in rows["plan"][among]],
            name=name,
            mode="markers",
            marker=marker,
            cliponaxis=False,
            hovertemplate=f"%{{text}}<br>Cost %{{x:,}}: %{{y:{style.NUMBER}}} {model.time_unit}<extra></extra>",
        )
        for name, among, marker in groups
        if among.any()
    ]
    limits = goal_limits(model, "response_time", plan.class_name)
    title = measure_title("response_time", model.time_unit)
    layout = style.layout(
        HEIGHT,
        xaxis=style.axis("Cost", 1.05 * max(rows["cost"], default=0) or 1, tickformat=",~r"),
        yaxis=style.axis(title, with_goals(1.1 * max(rows["response_time"], default=1), limits)),
        showlegend=True,
    )
    mark_goals(layout, limits, "response_time", model.time_unit)
    return go.Figure([steps, *points], layout)

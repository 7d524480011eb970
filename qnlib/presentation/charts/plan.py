"""Charts for planning: growth, sensitivity, uncertainty and the cost frontier."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from qnlib.model.model import Model
from qnlib.model.wording import measure_factor, measure_title
from qnlib.presentation import sentences
from qnlib.presentation.charts import load, style
from qnlib.presentation.charts.goal_lines import goal_limits, mark_goals, top_including_goals, top_near_current
from qnlib.presentation.study_tables import LEAST_CHANGE_SHOWN, signed
from qnlib.studies.axes import Axis
from qnlib.studies.growth import Forecast
from qnlib.studies.plans import Plan
from qnlib.studies.uncertainty import Uncertainty
from qnlib.support import wording

HEIGHT = 340
MOST_BARS = 12


def growth_chart(model: Model, forecast: Forecast, order: Sequence[str], goal: str) -> go.Figure:
    """One goal's measure in each period and scenario. A line ends where its system saturates.

    A line is dashed if it is approximate, and simulated periods are marked on it with their intervals.
    `order` lists the baseline and the scenarios, and gives each its colour.
    """
    rows = forecast.periods[forecast.periods["goal"] == goal]
    measure, limit = rows["measure"].iloc[0], float(rows["limit"].iloc[0])
    traces = [
        load.line_trace(
            scenario_rows["period"],
            scenario_rows["value"],
            style.label(str(name)),
            {"color": style.colour(order.index(str(name))), "width": 2.5}
            | ({} if scenario_rows["established"].all() else {"dash": "dash"}),
        )
        for name, scenario_rows in rows.groupby("scenario", sort=False)
    ]
    if len(simulated := rows.dropna(subset="margin")):
        traces.append(
            go.Scatter(
                x=simulated["period"].tolist(),
                y=simulated["value"].tolist(),
                error_y={"array": simulated["margin"].tolist(), "color": style.GREY},
                name="Simulated",
                mode="markers",
                marker={"size": 8, "color": [style.colour(order.index(name)) for name in simulated["scenario"]]},
                hoverinfo="skip",
            )
        )
    values = rows["value"].fillna(0)
    highest, highest_now = float(values.max()), float(values[rows["period"] == 0].max())
    top = 1.15 * max(limit, highest_now, min(highest, 3 * limit))
    layout = style.layout(
        HEIGHT,
        xaxis=style.axis("Periods from now", rows["period"].max(), dtick=1 if rows["period"].max() < 13 else None),
        yaxis=style.axis(measure_title(measure, model.time_unit), top),
        hovermode="x unified",
        showlegend=True,
    )
    mark_goals(layout, [limit], measure, model.time_unit)
    return style.rescaled(go.Figure(traces, layout), y=measure_factor(measure, model.time_unit))


def tornado_chart(table: pd.DataFrame, measure: str, change: float) -> go.Figure:
    """The change in the measure when each input is lowered and raised. A bar runs to the edge if it saturates."""
    rows = table[:MOST_BARS]
    effects = rows[["low", "high"]].div(rows["base"], axis="index") - 1
    axis_end = 1.35 * float(effects.abs().fillna(0).to_numpy().max()) or 0.01
    traces = [
        go.Bar(
            x=effects[side].fillna(axis_end if measure == "response_time" else -axis_end).tolist(),
            y=list(range(len(rows))),
            orientation="h",
            name=f"Input {sign}{wording.percentage(change)}",
            marker_color=style.colour(position),
            text=[
                "saturates" if math.isnan(effect) else signed(effect) if abs(effect) >= LEAST_CHANGE_SHOWN else ""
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
            title, range=[-axis_end, axis_end], tickformat="+~p", showgrid=True, zeroline=True, zerolinecolor=style.GREY
        ),
        yaxis=names | {"autorange": "reversed", "automargin": True, "showgrid": False, "zeroline": False},
        barmode="relative",
    )
    return go.Figure(traces, layout)


def uncertainty_chart(axis: Axis, uncertainty: Uncertainty, measure: str) -> go.Figure:
    """The median of a measure against load, inside the band from its 5th to its 95th percentile."""
    model, colour = axis.model, style.colour(axis.c)
    rows = uncertainty.band[uncertainty.band["measure"] == measure].dropna(subset="low")
    limits = goal_limits(model, measure, model.classes[axis.c].name)
    moderate = rows[rows["load"] <= max(load.NEAR_SATURATION * (axis.saturation or math.inf), axis.current)]
    top = top_including_goals(1.3 * float(np.nan_to_num(moderate["median"].to_numpy()).max(initial=0)) or 1, limits)
    if measure == "response_time":
        top = top_near_current(top, rows["high"][rows["load"] == axis.current].tolist(), limits)
    high = (
        rows["high"].fillna(load.OFF_THE_CHART * top)
        if measure == "response_time"
        else rows["high"].fillna(rows["low"])
    )
    shade = go.Scatter(
        x=[*rows["load"], *rows["load"][::-1]],
        y=[*rows["low"], *high[::-1]],
        name="Middle 90% of draws",
        mode="none",
        fill="toself",
        fillcolor=style.faded(colour, 0.25),
        hoverinfo="skip",
    )
    edges = [
        load.line_trace(rows["load"], rows[side], label, {"width": 0, "color": colour}, showlegend=False)
        for side, label in (("low", "5th percentile"), ("high", "95th percentile"))
    ]
    median = load.line_trace(rows["load"], rows["median"], "Median", {"color": colour, "width": 3})
    now = [load.marker(axis.current, value, colour) for value in rows["median"][rows["load"] == axis.current]]
    layout = style.layout(
        HEIGHT,
        xaxis=style.axis(sentences.axis_title(axis), uncertainty.band["load"].max()),
        yaxis=style.axis(measure_title(measure, model.time_unit), top),
        hovermode="x unified",
    )
    mark_goals(layout, limits, measure, model.time_unit)
    figure = go.Figure([shade, *edges, median, *now], layout)
    return style.rescaled(figure, axis.factor, measure_factor(measure, model.time_unit))


def frontier_chart(model: Model, plan: Plan) -> go.Figure:
    """The best response time that upgrades give at each cost, with the cheapest plan marked."""
    rows = plan.frontier.dropna(subset="response_time")
    steps = go.Scatter(
        x=rows["cost"].tolist(),
        y=rows["response_time"].cummin().tolist(),
        mode="lines",
        line={"shape": "hv", "color": style.GREY, "width": 1.5},
        showlegend=False,
        hoverinfo="skip",
    )
    known, chosen = rows["established"], rows["chosen"]
    outline = {"size": 9, "color": style.GREY, "line": {"width": 2}}
    star = {"size": 18, "color": style.colour(1)}
    groups = (
        ("Misses a goal", known & ~rows["goals_met"], outline | {"symbol": "circle-open"}),
        ("Not confirmed", ~known & ~chosen, outline | {"symbol": "diamond-open", "color": style.colour(0)}),
        ("Meets the goals", known & rows["goals_met"] & ~chosen, {"size": 10, "color": style.colour(0)}),
        ("The plan", known & chosen, star | {"symbol": "star"}),
        ("The plan, not confirmed", ~known & chosen, star | {"symbol": "star-open"}),
    )
    points = [
        go.Scatter(
            x=rows["cost"][in_group].tolist(),
            y=rows["response_time"][in_group].tolist(),
            text=[style.text(label) for label in rows["plan"][in_group]],
            name=name,
            mode="markers",
            marker=marker,
            cliponaxis=False,
            hovertemplate=f"%{{text}}<br>Cost %{{x:,}}: %{{y:{style.NUMBER}}} {model.time_unit}<extra></extra>",
        )
        for name, in_group, marker in groups
        if in_group.any()
    ]
    limits = goal_limits(model, "response_time", plan.class_name)
    title = measure_title("response_time", model.time_unit)
    layout = style.layout(
        HEIGHT,
        xaxis=style.axis("Cost", 1.05 * max(rows["cost"], default=0) or 1, tickformat=",~r"),
        yaxis=style.axis(title, top_including_goals(1.1 * max(rows["response_time"], default=1), limits)),
        showlegend=True,
    )
    mark_goals(layout, limits, "response_time", model.time_unit)
    return go.Figure([steps, *points], layout)

"""The chart of the day: each load level as a bar that is as wide as its share of the time."""

import math
from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go

from qnlib.model.model import Model
from qnlib.model.parts import Goal
from qnlib.model.system import index_of
from qnlib.model.wording import load_factor, measure_title, measure_value
from qnlib.presentation.charts import style
from qnlib.presentation.charts.goal_lines import GOAL_LINE, top_including_goals
from qnlib.solvers.solution import Solution
from qnlib.studies.load_levels import Level
from qnlib.support import wording

HEIGHT = 470
DOMAINS = ([0.72, 1], [0.36, 0.66], [0, 0.3])  # of the three panels, from the top
HEADROOM = 1.25  # above the highest bar, for its label
SATURATED_HEIGHT = 0.93  # of a panel: above any goal's line
AVERAGE_LINE = {"color": style.GREY, "width": 1.5, "dash": "dot"}


class _Panel(NamedTuple):
    """One measure, level by level."""

    title: str
    values: list[float]
    labels: list[str]
    alarming: list[bool]  # by level: whether it is saturated, or misses a goal
    goals: list[Goal]
    average: float


def day_chart(model: Model, levels: list[Level], average: Solution | None, class_name: str) -> go.Figure:
    """A class's load, the bottleneck's utilization and the class's response time at each level, in the order given."""
    shares = np.array([level.share for level in levels])
    middles, names = (shares.cumsum() - shares / 2).tolist(), [style.label(level.name) for level in levels]
    c = index_of("class", class_name, model.classes)
    panels = (_loads(model, levels, c), _utilizations(model, levels), _response_times(model, levels, average, c))
    ticks = {"tickvals": middles, "ticktext": names, "anchor": "y3", "showgrid": False}
    x_axis = style.axis("Load levels, each as wide as its share of the time", 1, **ticks)
    layout, bars = style.layout(HEIGHT, showlegend=False, shapes=[], annotations=[], xaxis=x_axis), []
    for suffix, domain, panel in zip(("", "2", "3"), DOMAINS, panels, strict=True):
        highest = max((value for value in panel.values if math.isfinite(value)), default=0) or 1
        top = top_including_goals(HEADROOM * highest, [goal.limit for goal in panel.goals])
        layout[f"yaxis{suffix}"] = style.axis(panel.title, top, domain=domain)
        bars.append(
            go.Bar(
                x=middles,
                y=[SATURATED_HEIGHT * top if value == math.inf else value for value in panel.values],
                width=shares.tolist(),
                yaxis=f"y{suffix}",
                text=panel.labels,
                textposition="outside",
                cliponaxis=False,
                hovertext=[f"{name}: {label}" for name, label in zip(names, panel.labels, strict=True)],
                hoverinfo="text",
                marker={
                    "color": [style.faded(style.ALARM if bad else style.colour(c), 0.75) for bad in panel.alarming],
                    "pattern": {"shape": ["/" if value == math.inf else "" for value in panel.values]},
                },
            )
        )
        if math.isfinite(panel.average):
            _mark(layout, f"y{suffix}", panel.average, "Average", AVERAGE_LINE, "right")
        for goal in panel.goals:
            if goal.limit < top:
                _mark(layout, f"y{suffix}", goal.limit, _goal_label(goal, model.time_unit), GOAL_LINE, "left")
    layout["yaxis2"]["tickformat"] = ".0%"
    layout["margin"] |= {"r": 64}  # for the label of an average
    layout["uniformtext"] = {"minsize": 10, "mode": "hide"}  # a label that is wider than its bar is left to the hover
    return go.Figure(bars, layout)


def _loads(model: Model, levels: list[Level], c: int) -> _Panel:
    customer_class, factor = model.classes[c], load_factor(model.classes[c], model.time_unit)
    loads = [factor * level.model.classes[c].load for level in levels]
    title = wording.with_unit("Arrivals", "rate", model.time_unit) if customer_class.is_open else "Population"
    return _Panel(
        title, loads, list(map(wording.figure, loads)), [False] * len(levels), [], factor * customer_class.load
    )


def _utilizations(model: Model, levels: list[Level]) -> _Panel:
    values, labels, alarming, drawn_goals = [], [], [], []
    for level in levels:
        resources, used = (level.bottleneck.resources, level.bottleneck.used) if level.bottleneck else ((), math.nan)
        names = [resource.name for resource in resources]
        centers = [resource.name for resource in resources if resource.kind == "center"]
        goals = [goal for goal in model.goals if goal.center in centers]
        drawn_goals += [goal for goal in goals if goal not in drawn_goals]
        values.append(used)
        labels.append(f"{style.label(wording.listed(names))} {wording.percentage(used)}" if names else "")
        alarming.append(level.solution is None or _misses(used, goals))
    return _Panel("Utilization", values, labels, alarming, drawn_goals, math.nan)


def _response_times(model: Model, levels: list[Level], average: Solution | None, c: int) -> _Panel:
    subject = ("response_time", model.classes[c].name, None)
    goals = [goal for goal in model.goals if (goal.measure, goal.class_name, goal.percentile) == subject]
    times = [float(level.solution.classes["response_time"].iloc[c]) if level.solution else math.inf for level in levels]
    labels = ["saturated" if time == math.inf else wording.duration(time, model.time_unit) for time in times]
    alarming = [time == math.inf or _misses(time, goals) for time in times]
    mean = float(average.classes["response_time"].iloc[c]) if average else math.nan
    return _Panel(measure_title("response_time", model.time_unit), times, labels, alarming, goals, mean)


def _misses(value: float, goals: list[Goal]) -> bool:
    """Whether a level's value is above the limit of a goal that must hold at every level."""
    return any(goal.over == "peak" and value > goal.limit and not math.isclose(value, goal.limit) for goal in goals)


def _goal_label(goal: Goal, unit: str) -> str:
    of_center = f" for {style.label(goal.center)}" if goal.center else ""
    on_average = " on average" if goal.over == "average" else ""
    return f"Goal{of_center}: at most {measure_value(goal.measure, goal.limit, unit)}{on_average}"


def _mark(layout: dict[str, Any], axis: str, y: float, words: str, line: dict[str, Any], side: str) -> None:
    """Add a horizontal line to one panel. Its label is above its left end, or beside its right end."""
    place = {"xref": "paper", "yref": axis}
    layout["shapes"].append(place | {"type": "line", "x0": 0, "x1": 1, "y0": y, "y1": y, "line": line})
    position = {"x": 0, "yanchor": "bottom"} if side == "left" else {"x": 1, "yanchor": "middle"}
    label = {"y": y, "text": words, "showarrow": False, "xanchor": "left", "font": {"color": line["color"]}}
    layout["annotations"].append(place | position | label)

"""Draws goals as lines on a chart, and chooses an axis on which they can be seen."""

import math
from typing import Any

from qnlib.model.model import Model
from qnlib.model.parts import Goal
from qnlib.model.wording import measure_value
from qnlib.presentation.charts import style

GOAL_LINE = {"color": style.GOAL, "width": 2, "dash": "longdash"}
# An axis is at most this many times as high as the values that matter on it; otherwise they would look flat.
MOST_STRETCH = 4


def goal_limits(model: Model, measure: str, subject: str, percentile: float | None = None) -> list[float]:
    """The limits that the model's goals set on a measure's mean, or else its `percentile`, for one class or center."""
    wanted = measure, subject, percentile
    return [goal.limit for goal in goals_on_average(model) if (goal.measure, goal.subject, goal.percentile) == wanted]


def goals_on_average(model: Model) -> list[Goal]:
    """The goals that a chart of averages can show. One for the peak load level would look met where it is missed."""
    return [goal for goal in model.goals if goal.over == "average" or not model.load_levels]


def top_including_goals(top: float, limits: list[float]) -> float:
    """The top of an axis, raised to just above each goal's limit unless that would flatten the curve."""
    return max([top, *(1.15 * limit for limit in limits if limit < MOST_STRETCH * top)])


def top_near_current(top: float, current_values: list[float], limits: list[float]) -> float:
    """The top of an axis, lowered so that the current values and the goals' limits can be told apart."""
    values = [value for value in current_values if math.isfinite(value)]
    return min(top, MOST_STRETCH * max([*values, *limits])) if values and len(values) == len(current_values) else top


def mark_goals(layout: dict[str, Any], limits: list[float], measure: str, unit: str) -> None:
    """Add a labelled horizontal line to the layout for each limit."""
    for limit in limits:
        label = f"Goal: at {'least' if measure == 'throughput' else 'most'} {measure_value(measure, limit, unit)}"
        line = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": limit, "y1": limit, "line": GOAL_LINE}
        note = {
            "xref": "paper",
            "x": 1,
            "y": limit,
            "text": label,
            "showarrow": False,
            "xanchor": "right",
            "yanchor": "bottom",
        }
        layout["shapes"] = [*layout.get("shapes", []), line]
        layout["annotations"] = [*layout.get("annotations", []), note | {"font": {"color": style.GOAL}}]

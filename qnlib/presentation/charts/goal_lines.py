"""Goals as lines on a chart."""

import math
from typing import Any

from qnlib.model.model import Model
from qnlib.model.wording import measure_value
from qnlib.presentation.charts import style

GOAL_LINE = {"color": style.GOAL, "width": 2, "dash": "longdash"}


def goal_limits(model: Model, measure: str, subject: str) -> list[float]:
    return [
        goal.limit for goal in model.goals if (goal.measure, goal.subject, goal.percentile) == (measure, subject, None)
    ]


def with_goals(top: float, limits: list[float]) -> float:
    """The axis reaches a goal, unless that would flatten the curve."""
    return max([top, *(1.15 * limit for limit in limits if limit < 4 * top)])


def in_view(top: float, present: list[float], limits: list[float]) -> float:
    """Lowers an axis until the present values and the goals, which a decision turns on, can be told apart."""
    values = [value for value in present if math.isfinite(value)]
    return min(top, 4 * max([*values, *limits])) if values and len(values) == len(present) else top


def mark_goals(layout: dict[str, Any], limits: list[float], measure: str, unit: str) -> None:
    for limit in limits:
        words = f"Goal: at {'least' if measure == 'throughput' else 'most'} {measure_value(measure, limit, unit)}"
        line = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": limit, "y1": limit, "line": GOAL_LINE}
        note = {
            "xref": "paper",
            "x": 1,
            "y": limit,
            "text": words,
            "showarrow": False,
            "xanchor": "right",
            "yanchor": "bottom",
        }
        layout["shapes"] = [*layout.get("shapes", []), line]
        layout["annotations"] = [*layout.get("annotations", []), note | {"font": {"color": style.GOAL}}]

"""The kinds of trace from which the lessons build their charts. `settings` are further Plotly properties."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike

from qnlib.presentation.charts import style

HEIGHT = 290  # leaves room for three formulas on a projector
BLUE, ORANGE, GREEN = style.COLOURS[:3]
RESPONSE_TIME = "Response time (s)"

Trace = dict[str, Any]


def line(name: str, x: ArrayLike, y: ArrayLike, colour: str, dash: str = "solid", **settings: Any) -> Trace:
    """A line trace. Use a solid line for a result, and a dashed or dotted one for a bound or a comparison."""
    line_style = {"color": colour, "dash": dash, "width": 2.5 if dash == "solid" else 1.6}
    return _trace(name, x, y) | {"type": "scatter", "mode": "lines", "line": line_style} | settings


def points(name: str, x: ArrayLike, y: ArrayLike, colour: str, symbol: str = "circle", **settings: Any) -> Trace:
    marker = {"color": colour, "symbol": symbol, "size": 8}
    return _trace(name, x, y) | {"type": "scatter", "mode": "markers", "marker": marker} | settings


def current_point(x: float, y: float, colour: str = BLUE) -> Trace:
    """A large marker at the point that the sliders select."""
    marker = {"color": colour, "size": 12, "line": {"color": "white", "width": 1.5}}
    return points("Now", [x], [y], colour, marker=marker, showlegend=False, cliponaxis=False)


def bars(name: str, x: ArrayLike, y: ArrayLike, colour: str | list[str], **settings: Any) -> Trace:
    """A bar trace. If `x` holds a user's names, escape them with `style.label` first."""
    return _trace(name, x, y) | {"type": "bar", "marker": {"color": colour}} | settings


def chart(traces: Iterable[Trace], x_axis: dict[str, Any], y_axis: dict[str, Any], **settings: Any) -> go.Figure:
    """A figure of the lessons' height, with a legend. Build the axes with `style.axis`."""
    return go.Figure(list(traces), style.layout(HEIGHT, xaxis=x_axis, yaxis=y_axis, showlegend=True) | settings)


def _trace(name: str, x: ArrayLike, y: ArrayLike) -> Trace:
    return {"name": style.label(name), "x": np.asarray(x).tolist(), "y": np.asarray(y).tolist()}

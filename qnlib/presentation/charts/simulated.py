"""Simulated estimates: points with error bars, and the distribution of response time."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from qnlib.model.wording import measure_title
from qnlib.presentation.charts import style
from qnlib.solvers.solution import Simulation

BARS = 60


def estimates(points: pd.DataFrame, measure: str) -> go.Scatter:
    """Never joined: each is a separate experiment."""
    rows, colour = points[points["measure"] == measure].dropna(), style.colour(1)
    return go.Scatter(
        x=rows["load"].tolist(),
        y=rows["value"].tolist(),
        error_y={"array": (rows["high"] - rows["value"]).tolist(), "color": colour, "thickness": 1.5},
        mode="markers",
        marker={
            "color": colour,
            "size": 8,
            "symbol": ["diamond" if sure else "diamond-open" for sure in rows["converged"]],
        },
        name="Simulation",
        hovertemplate=f"%{{y:{style.NUMBER}}}",
    )


def histogram_chart(simulation: Simulation, class_name: str, position: int, unit: str) -> go.Figure:
    """In bars of equal width, to a little past the 99th percentile."""
    bins = simulation.histogram[simulation.histogram["class"] == class_name]
    marks = simulation.percentiles[simulation.percentiles["class"] == class_name].set_index("percentile")["value"]
    edges = np.linspace(0, 1.15 * marks[99] or 1, BARS + 1)
    reached = bins["share"].cumsum()
    corners = [
        np.column_stack(pair).ravel() for pair in ((bins["low"], bins["high"]), (reached - bins["share"], reached))
    ]
    bars = go.Bar(
        x=((edges[:-1] + edges[1:]) / 2).tolist(),
        y=np.diff(np.interp(edges, corners[0], corners[1])).tolist(),
        marker_color=style.colour(position),
        hovertemplate=f"About %{{x:.3~r}} {unit}: %{{y:.3~p}}<extra></extra>",
    )
    shown = marks[[50, 95, 99]]
    line = {"color": style.GREY, "width": 1, "dash": "dot"}
    return go.Figure(
        bars,
        style.layout(
            300,
            xaxis=style.axis(measure_title("response_time", unit), edges[-1]),
            yaxis=style.axis("Share of requests", tickformat="~p"),
            shapes=[style.upright(at, line) | {"layer": "above"} for at in shown],
            annotations=[
                style.note(at, f"{percent:g}%", "left") | {"y": 1 - 0.08 * row}
                for row, (percent, at) in enumerate(shown.items())
            ],
            bargap=0.05,
        ),
    )

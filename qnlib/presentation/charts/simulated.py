"""Simulated estimates: points with error bars, and the distribution of response time."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from qnlib.model.wording import measure_title
from qnlib.presentation.charts import style
from qnlib.solvers.solution import Simulation
from qnlib.studies.spot_checks import percentile_measure

BARS = 60


def estimates(points: pd.DataFrame, measure: str, colour: str) -> go.Scatter:
    """Simulated points with error bars. One from a simulation that did not settle is hollow."""
    rows = points[points["measure"] == measure]
    return go.Scatter(
        x=rows["load"].tolist(),
        y=rows["value"].tolist(),
        error_y={"array": (rows["high"] - rows["value"]).tolist(), "color": colour, "thickness": 1.5},
        mode="markers",
        marker={
            "color": colour,
            "size": 8,
            "symbol": ["diamond" if settled else "diamond-open" for settled in rows["settled"]],
        },
        name="Simulation",
        hovertemplate=f"%{{y:{style.NUMBER}}}",
    )


def joined_estimates(points: pd.DataFrame, measure: str, colour: str, name: str) -> go.Scatter:
    """As `estimates`, with a dotted line through them, for a measure that has no curve."""
    return estimates(points, measure, colour).update(name=name, mode="lines+markers", line={"width": 1, "dash": "dot"})


def percentile_title(percent: float, unit: str) -> str:
    """The title of an axis, such as "p95 response time (s)"."""
    return f"{percentile_measure(percent)} response time ({unit})"


def histogram_chart(simulation: Simulation, class_name: str, position: int, unit: str) -> go.Figure:
    """A class's response times in bars of equal width, up to a little past the 99th percentile."""
    bins = simulation.histogram[simulation.histogram["class"] == class_name]
    percentiles = simulation.percentiles[simulation.percentiles["class"] == class_name].set_index("percentile")["value"]
    edges = np.linspace(0, 1.15 * percentiles[99] or 1, BARS + 1)
    # The simulator's bins are not the bars, so the cumulative distribution is interpolated at the bars' edges.
    cumulative = bins["share"].cumsum()
    bin_edges = np.column_stack([bins["low"], bins["high"]]).ravel()
    cumulative_at_edges = np.column_stack([cumulative - bins["share"], cumulative]).ravel()
    bars = go.Bar(
        x=((edges[:-1] + edges[1:]) / 2).tolist(),
        y=np.diff(np.interp(edges, bin_edges, cumulative_at_edges)).tolist(),
        marker_color=style.colour(position),
        hovertemplate=f"About %{{x:.3~r}} {unit}: %{{y:.3~p}}<extra></extra>",
    )
    marked = percentiles[[50, 95, 99]]
    line = {"color": style.GREY, "width": 1, "dash": "dot"}
    return go.Figure(
        bars,
        style.layout(
            300,
            xaxis=style.axis(measure_title("response_time", unit), edges[-1]),
            yaxis=style.axis("Share of requests", tickformat="~p"),
            shapes=[style.upright(time, line) | {"layer": "above"} for time in marked],
            annotations=[
                style.note(time, f"{percent:g}%", "left") | {"y": 1 - 0.08 * row}
                for row, (percent, time) in enumerate(marked.items())
            ],
            bargap=0.05,
        ),
    )

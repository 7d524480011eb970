"""The rate curve of a flow-equivalent center."""

import pandas as pd
import plotly.graph_objects as go

from qnlib.model.model import Model
from qnlib.model.system import index_of
from qnlib.model.wording import measure_title
from qnlib.presentation.charts import style
from qnlib.presentation.charts.load import HOVER
from qnlib.support.wording import rate_factor

HEIGHT = 230


def rate_chart(model: Model, rates: pd.DataFrame, title: str, limits: dict[str, float]) -> go.Figure:
    """Throughput against the number of customers, from `rate_curve`. `limits` are the capacities to mark, by name."""
    traces = [
        go.Scatter(
            x=[0, *rates.index],
            y=[0, *rates[name]],
            name=style.label(name),
            mode="lines+markers",
            marker_size=5,
            line={"color": style.colour(index_of("class", name, model.classes)), "width": 2.5},
            hovertemplate=HOVER,
        )
        for name in map(str, rates)
    ]
    end = float(rates.index[-1])
    limits = {name: capacity for name, capacity in limits.items() if capacity <= end}
    layout = style.layout(
        HEIGHT,
        xaxis=style.axis(title, 1.02 * end, dtick=1 if end <= 16 else None),
        yaxis=style.axis(measure_title("throughput", model.time_unit), 1.2 * rates.to_numpy().max()),
        shapes=[
            style.upright(capacity, {"color": style.GREY, "width": 1, "dash": "dot"}) for capacity in limits.values()
        ],
        annotations=[style.note(capacity, style.label(name), "right") for name, capacity in limits.items()],
        hovermode="x unified",
        showlegend=len(model.classes) > 1,
    )
    return style.rescaled(go.Figure(traces, layout), y=rate_factor(model.time_unit))

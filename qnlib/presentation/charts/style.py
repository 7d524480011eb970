"""What every chart shares: colours, number formats and layout."""

import html
from typing import Any

import numpy as np
import plotly.graph_objects as go

# Based on Okabe and Ito's colour-blind safe palette, shifted to mid tones that show on white and on near-black.
COLOURS = ("#1f83cf", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#8c6fd6", "#a6a034", "#a9714b", "#44b5b0")
GREY = "#868e99"
ALARM = "#d55e00"
GOAL = "#e0457b"
NUMBER = ",.4~r"  # four significant digits, in d3's notation
LONGEST_LABEL = 48


def colour(position: int) -> str:
    """The colour of the class or scenario at this position in the model, which is the same on every page."""
    return COLOURS[position % len(COLOURS)]


def center_colour(position: int) -> str:
    """The colour of a center. The sequence skips the first two classes' colours, so that they are not confused."""
    return colour(position + 2)


def faded(hex_colour: str, opacity: float) -> str:
    """A colour made partly transparent."""
    red, green, blue = bytes.fromhex(hex_colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def text(name: str) -> str:
    """A user's text, escaped so that Plotly does not read tags or links in it."""
    return html.escape(name, quote=False)


def label(name: str) -> str:
    """A user's text, escaped and shortened to fit in a legend or on an axis."""
    return text(name if len(name) <= LONGEST_LABEL else name[: LONGEST_LABEL - 1] + "…")


def axis(title: str, end: float | None = None, **settings: Any) -> dict[str, Any]:
    """An axis from zero to `end`. It writes powers of ten, since Plotly's "50m" for 0.05 would look like a unit."""
    extent = {"rangemode": "tozero"} if end is None else {"range": [0, end]}
    common = {"exponentformat": "power", "minexponent": 5, "separatethousands": True, "hoverformat": NUMBER}
    return {"title": {"text": text(title)}, "automargin": True} | extent | common | settings


def layout(height: int, **settings: Any) -> dict[str, Any]:
    """The layout that all charts start from. Its legend is above the plot, where it covers no data."""
    return {
        "height": height,
        "margin": {"l": 68, "r": 12, "t": 8, "b": 8},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "traceorder": "normal"},
        "hoverlabel": {"namelength": -1},
    } | settings


def upright(x: float, line: dict[str, Any]) -> dict[str, Any]:
    """A vertical line at `x`, over the full height of the plot."""
    return {"type": "line", "x0": x, "x1": x, "y0": 0, "y1": 1, "yref": "paper", "line": line, "layer": "below"}


def note(x: float, words: str, anchor: str) -> dict[str, Any]:
    """A label at the top of the plot, with its "left" or "right" end (`anchor`) at `x`."""
    return {"x": x, "y": 1, "yref": "paper", "text": words, "showarrow": False, "xanchor": anchor, "yanchor": "top"}


def rescaled(figure: go.Figure, x: float = 1, y: float = 1) -> go.Figure:
    """Multiply all that a figure places on each axis by a factor, to show rates in the unit that the titles name.

    A chart is thus built in the model's own units. Numbers in the text of its labels are not changed.
    """
    for name, factor in (("x", x), ("y", y)):
        if factor == 1:
            continue
        places = [(figure.layout[f"{name}axis"], "range")]
        for trace in figure.data:
            places += [(trace, name), *((trace[f"error_{name}"], side) for side in ("array", "arrayminus"))]
        for items, keys in ((figure.layout.shapes, (f"{name}0", f"{name}1")), (figure.layout.annotations, (name,))):
            places += [(item, key) for item in items if item[f"{name}ref"] in (None, name) for key in keys]
        for item, key in places:
            if item[key] is not None:
                item[key] = factor * np.asarray(item[key], float)
    return figure

"""What every chart shares: colours, number formats and layout."""

import html
from typing import Any

# After Okabe and Ito's colour-blind safe set, shifted to mid tones that show on white and on near-black.
COLOURS = ("#1f83cf", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#8c6fd6", "#a6a034", "#a9714b", "#44b5b0")
GREY = "#868e99"
ALARM = "#d55e00"
GOAL = "#e0457b"
NUMBER = ",.4~r"
LONGEST_LABEL = 32


def colour(position: int) -> str:
    """By a class's row in its table, so that it is the same on every page."""
    return COLOURS[position % len(COLOURS)]


def center_colour(position: int) -> str:
    """Starts past the colours of the first classes, so that a center is not mistaken for one."""
    return colour(position + 2)


def faded(hex_colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(hex_colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def text(name: str) -> str:
    """Plotly would read tags and links in a user's text."""
    return html.escape(name, quote=False)


def label(name: str) -> str:
    return text(name if len(name) <= LONGEST_LABEL else name[: LONGEST_LABEL - 1] + "…")


def axis(title: str, end: float | None = None, **settings: Any) -> dict[str, Any]:
    """An axis that starts at zero. Powers of ten are spelt out: Plotly's "50m" would read as a unit."""
    extent = {"rangemode": "tozero"} if end is None else {"range": [0, end]}
    common = {"exponentformat": "power", "minexponent": 5, "separatethousands": True, "hoverformat": NUMBER}
    return {"title": {"text": text(title)}, "automargin": True} | extent | common | settings


def layout(height: int, **settings: Any) -> dict[str, Any]:
    """The legend sits above the plot, where it covers no data."""
    return {
        "height": height,
        "margin": {"l": 68, "r": 12, "t": 8, "b": 8},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "traceorder": "normal"},
        "hoverlabel": {"namelength": -1},
    } | settings


def upright(x: float, line: dict[str, Any]) -> dict[str, Any]:
    return {"type": "line", "x0": x, "x1": x, "y0": 0, "y1": 1, "yref": "paper", "line": line, "layer": "below"}


def note(x: float, words: str, anchor: str) -> dict[str, Any]:
    return {"x": x, "y": 1, "yref": "paper", "text": words, "showarrow": False, "xanchor": anchor, "yanchor": "top"}

"""The one script that draws charts and live views, and the JSON that it reads."""

import functools
import json
from importlib import resources
from typing import Any

import plotly.graph_objects as go
from plotly.io.json import to_json_plotly
from plotly.offline import get_plotlyjs

from qnlib.presentation.charts import style
from qnlib.support.errors import capitalized

PARTS = ("charts.js", "series.js", "controls.js", "live_chart.js", "view.js")  # each needs only earlier ones


@functools.cache
def script() -> str:
    """Plotly, then qnlib's own parts, which define `window.qnlib`, and then a line that adds their style sheet."""
    folder = resources.files("qnlib.presentation.live")
    sheet = json.dumps((folder / "live.css").read_text(encoding="utf-8"))
    parts = [(folder / name).read_text(encoding="utf-8") for name in PARTS]
    return ";\n".join([get_plotlyjs(), *parts, f'document.head.append(qnlib.element("style", {{}}, {sheet}));'])


def chart(figure: go.Figure, description: str, model_name: str) -> dict[str, Any]:
    """A figure, with its text for screen readers. That text and the model's name head a picture that is saved of it."""
    content = figure.to_plotly_json()
    content["layout"].pop("template", None)  # the script takes the look from the page
    content["layout"].setdefault("colorway", style.COLOURS)
    about = {"description": description, "title": style.text(capitalized(description))}
    return {"figure": content, "about": about | {"subtitle": style.text(model_name)}}


def to_json(content: object) -> str:
    """JSON that is safe inside an HTML script element. NaN and infinities become null."""
    return str(to_json_plotly(content))

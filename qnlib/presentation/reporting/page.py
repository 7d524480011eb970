"""Lays the sections of a report out as HTML."""

import importlib.metadata

import jinja2
import pandas as pd
import plotly.graph_objects as go
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from qnlib.formats import report_file
from qnlib.model.model import Model
from qnlib.presentation.reporting.sections import sections
from qnlib.presentation.reporting.summary import Summary
from qnlib.solvers.stochastic.budget import Budget
from qnlib.support import wording

# Fits A4 and Letter. A chart that resized with the window would print at the width of the screen.
CHART_WIDTH = 680


def render(model: Model, method: str, budget: Budget, *, confirm: bool) -> str:
    """The report as HTML, with Plotly's script and the model inside it."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("qnlib.presentation.reporting", "."),
        autoescape=True,
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.tests.update(
        table=lambda block: isinstance(block, pd.DataFrame),
        chart=lambda block: isinstance(block, go.Figure),
        summary=lambda block: isinstance(block, Summary),
    )
    environment.filters.update(cell=_cell_text, chart=_chart_json)
    return environment.get_template("page.html").render(
        title=model.name or "Untitled model",
        # A fit makes its summary the description, and the findings give that already.
        description="" if model.fit and model.fit.summary == model.description else model.description,
        sections=sections(model, method, budget, confirm=confirm),
        model_link=report_file.link_target(model),
        plotly=Markup(get_plotlyjs()),
        version=_version(),
    )


def _cell_text(value: object) -> str:
    return value if isinstance(value, str) else wording.figure(value if isinstance(value, int | float) else None)


def _chart_json(figure: go.Figure) -> object:
    figure.update_layout(template="plotly_white", width=CHART_WIDTH, font={"family": "system-ui, sans-serif"})
    return figure.to_plotly_json()


def _version() -> str:
    try:
        return importlib.metadata.version("qnlib")
    except importlib.metadata.PackageNotFoundError:  # a checkout that was never installed
        return ""

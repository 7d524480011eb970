"""Lays the sections of a report out as HTML."""

import importlib.metadata

import jinja2
import pandas as pd
import plotly.graph_objects as go
from markupsafe import Markup

from qnlib.formats import report_file
from qnlib.model.model import Model
from qnlib.presentation.live.script import chart, script, to_json
from qnlib.presentation.reporting.live_curves import LiveView
from qnlib.presentation.reporting.sections import sections
from qnlib.presentation.reporting.summary import Summary
from qnlib.solvers.stochastic.budget import Budget
from qnlib.support import wording


def render(model: Model, method: str, budget: Budget, *, confirm: bool) -> str:
    """The report as HTML, with Plotly's script and the model inside it."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("qnlib.presentation.reporting", "."),
        autoescape=True,
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    kinds = {"table": pd.DataFrame, "chart": go.Figure, "live": LiveView, "summary": Summary}
    for name, kind in kinds.items():
        environment.tests[name] = lambda block, kind=kind: isinstance(block, kind)
    environment.filters.update(
        cell=_cell_text,
        chart=lambda figure, title: Markup(to_json(chart(figure, title, model.name))),
        live=lambda view: Markup(to_json(view._asdict())),
    )
    return environment.get_template("page.html").render(
        title=model.name or "Untitled model",
        # A fit makes its summary the description, and the findings give that already.
        description="" if model.fit and model.fit.summary == model.description else model.description,
        sections=sections(model, method, budget, confirm=confirm),
        model_link=report_file.link_target(model),
        script=Markup(script()),
        version=_version(),
    )


def _cell_text(value: object) -> str:
    return value if isinstance(value, str) else wording.figure(value if isinstance(value, int | float) else None)


def _version() -> str:
    try:
        return importlib.metadata.version("qnlib")
    except importlib.metadata.PackageNotFoundError:  # a checkout that was never installed
        return ""

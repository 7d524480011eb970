"""The Verify page's panels."""

import math
from collections.abc import Callable
from typing import Any

import pandas as pd
import streamlit as st

from qnlib.calibration.on_axis import reaching_end
from qnlib.dashboard.panels import cached, choices, jobs, show, view
from qnlib.model.model import Model
from qnlib.presentation import sentences, study_tables, tables
from qnlib.presentation.charts.load import load_chart
from qnlib.presentation.charts.simulated import histogram_chart
from qnlib.solvers.solution import Simulation
from qnlib.studies.axes import Axis
from qnlib.studies.curves import MEASURES
from qnlib.studies.spot_checks import simulated_points
from qnlib.studies.verification import Verification, verify
from qnlib.support.errors import ModelError


def run(model: Model) -> Verification | None:
    """Draw the settings and the Verify button. Return the result once it has been run for this model and settings."""
    with st.container(horizontal=True, vertical_alignment="bottom"):
        system = view.system_choice(model, "System")
        percent = st.number_input(
            "Precision ± (%)", 0.05, 20.0, step=0.5, format="%g", width=150, **choices.kept("precision", 1.0)
        )
        seconds = st.number_input("Time limit (s)", 1, 600, step=10, width=150, **choices.kept("seconds", 30))
        seed = st.number_input("Seed", 0, width=130, **choices.kept("seed", 1))
        options: dict[str, Any] = {"seed": seed, "precision": percent / 100, "seconds": seconds}
        st.button(
            "Verify",
            type="primary",
            on_click=choices.remember,
            args=("verified", (system, options)),
            disabled=not system,
        )
    if system and choices.remembered("verified", None) == (system, options):
        return jobs.result("verify", verify, system, **options)
    st.write(
        "Verify simulates the model, solves its Markov chain where that is small enough, and compares each MVA "
        "method with them. The simulation also gives percentiles of response time."
    )
    return None


def comparison(verification: Verification) -> None:
    """Show the verdict, the table of results by method, and the goals as simulated."""
    show.lead(verification.verdict)
    show.notes(verification.warnings)
    model = verification.simulated.model
    show.table(study_tables.verification_table(model, verification), "verification")
    with st.container(horizontal=True, vertical_alignment="center"):
        st.caption(study_tables.verification_note(verification), width="stretch")
        show.download("CSV", lambda: tables.with_units(verification.table, model), "verification")
    if model.goals:
        st.markdown("**Goals, by simulation**")
        show.table(study_tables.goal_status_table(model, verification.goals), "goals")


def details(verification: Verification) -> None:
    """Show one class's distribution of response time and load curves, and every confidence interval."""
    model, simulation = verification.simulated.model, verification.simulated.simulation
    if simulation is None or simulation.percentiles.empty:
        return
    names = list(simulation.percentiles["class"].unique())
    name = choices.select("Class", "class", {name: name for name in names}, width=240) if len(names) > 1 else names[0]
    axis = Axis.of(model, name)
    left, right = st.columns(2, gap="large")
    with left:
        _distribution(simulation, axis, name)
    with right:
        _simulated_curves(axis, simulation.seed)
    with st.expander("Every simulated mean, with its interval"):
        show.grid(study_tables.interval_table(model, simulation), "intervals")
        show.download("CSV", lambda: tables.with_units(simulation.intervals, model), "intervals")


def _distribution(simulation: Simulation, axis: Axis, name: str) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown("**Distribution of response time**", width="stretch")
        show.download("CSV", lambda: tables.with_units(simulation.histogram, axis.model, "response_time"), "histogram")
    show.chart(
        histogram_chart(simulation, name, axis.c, axis.model.time_unit), "histogram", "Histogram of response time"
    )
    show.table(study_tables.percentile_table(axis.model, simulation), "percentiles")
    path_note = (
        ""
        if name in axis.model.routing
        else " This class has no routing, so its path is the one drawn on the Results page."
    )
    st.caption(show.plain(f"{sentences.spread_sentence(axis.model, name)} They also depend on the path.{path_note}"))


def _simulated_curves(axis: Axis, seed: int) -> None:
    st.markdown("**Simulated points on the load curves**")
    try:
        curve = cached.curve(axis, reaching_end(axis), "auto")
    except ModelError:
        st.caption("MVA cannot solve this model, so there is no curve to draw them on.")
        return
    points: pd.DataFrame | None = None
    if st.toggle("Simulate at several loads", **choices.kept("along", False)):
        study: Callable[..., Any] = simulated_points
        points = jobs.result("points", study, axis, reaching_end(axis), seed)
    for measure in MEASURES:
        figure = load_chart(curve, axis, measure, load=axis.current, value=math.nan, simulated=points)
        show.chart(figure, f"verify_{measure}", f"{measure.replace('_', ' ')} against load, with simulated points")
    if points is not None:
        show.notes(
            []
            if points["settled"].all()
            else ["A hollow point is from a simulation that reached its time limit before it settled."]
        )
        show.download("CSV", lambda: tables.along(tables.with_units(points, axis.model), axis), "simulated_points")

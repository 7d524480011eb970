"""The Verify page's panels."""

import math
from typing import Any

import streamlit as st

from qnlib.calibration.on_axis import reaching_end
from qnlib.dashboard.panels import cached, choices, jobs, show, view
from qnlib.model.model import Model
from qnlib.presentation import study_tables
from qnlib.presentation.charts.load import load_chart
from qnlib.presentation.charts.simulated import histogram_chart
from qnlib.solvers.solution import Simulation
from qnlib.studies.axes import Axis
from qnlib.studies.curves import MEASURES
from qnlib.studies.verification import Verification, simulated_points, spread_loads, verify
from qnlib.support.errors import ModelError


def run(model: Model) -> Verification | None:
    """Nothing runs until the button is pressed, and an edit or another setting needs it pressed again."""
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
        "Verify simulates the model, solves its Markov chain where that is small enough, and sets each MVA method "
        "beside them. The simulation also gives percentiles of response time."
    )
    return None


def comparison(found: Verification) -> None:
    show.lead(found.verdict)
    show.notes(found.warnings)
    model = found.simulated.model
    show.table(study_tables.verification_table(model, found), "verification")
    with st.container(horizontal=True, vertical_alignment="center"):
        st.caption(study_tables.verification_note(found), width="stretch")
        show.download("CSV", found.table.copy, "verification")
    if model.goals:
        st.markdown("**Goals, by simulation**")
        show.table(study_tables.goal_status_table(model, found.goals), "goals")


def details(found: Verification) -> None:
    model, simulation = found.simulated.model, found.simulated.simulation
    if simulation is None or simulation.percentiles.empty:
        return
    names = list(simulation.percentiles["class"].unique())
    name = choices.select("Class", "class", {name: name for name in names}, width=240) if len(names) > 1 else names[0]
    axis = Axis.of(model, name)
    left, right = st.columns(2, gap="large")
    with left:
        _distribution(simulation, axis, name)
    with right:
        _along_the_curve(axis, simulation.seed)
    with st.expander("Every simulated mean, with its interval"):
        show.table(study_tables.interval_table(simulation), "intervals")
        show.download("CSV", simulation.intervals.copy, "intervals")


def _distribution(simulation: Simulation, axis: Axis, name: str) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown("**How response times are spread**", width="stretch")
        show.download("CSV", simulation.histogram.copy, "histogram")
    show.chart(
        histogram_chart(simulation, name, axis.c, axis.model.time_unit), "histogram", "Histogram of response time"
    )
    show.table(study_tables.percentile_table(axis.model, simulation), "percentiles")
    assumed = (
        ""
        if name in axis.model.routing
        else " This class has no routing, so its path is the one drawn on the Results page."
    )
    st.caption(f"Unlike the means, percentiles depend on the path and on the spread of service times.{assumed}")


def _along_the_curve(axis: Axis, seed: int) -> None:
    st.markdown("**Simulated points on the load curves**")
    try:
        curve = cached.curve(axis, reaching_end(axis), "auto")
    except ModelError:
        st.caption("MVA cannot solve this model, so there is no curve to lay them over.")
        return
    points = None
    if st.toggle("Simulate at several loads", **choices.kept("along", False)):
        points = jobs.result("points", simulated_points, axis, spread_loads(axis, reaching_end(axis)), seed)
    for measure in MEASURES:
        figure = load_chart(curve, axis, measure, load=axis.current, value=math.nan, simulated=points)
        show.chart(figure, f"verify_{measure}", f"{measure.replace('_', ' ')} against load, with simulated points")
    if points is not None:
        show.notes([] if points["converged"].all() else ["A hollow point ran out of time before it settled."])
        show.download("CSV", points.copy, "simulated_points")

"""The What if page's comparison: the live view of all scenarios, their findings and their tables."""

from functools import partial

import plotly.graph_objects as go
import streamlit as st

from qnlib.dashboard.panels import cached, checks, choices, jobs, live, quick_try, scenario_panel, show, view
from qnlib.model.model import Model
from qnlib.presentation import study_tables
from qnlib.presentation.charts.what_if import scenario_percentile_chart
from qnlib.presentation.live.scenarios import frame, scenarios_view, trial_slider
from qnlib.presentation.live.view import Data
from qnlib.presentation.spot_checks import percentile_note
from qnlib.studies.cases import SOLVED
from qnlib.studies.comparison import Comparison, awaits_simulation, compare, variants
from qnlib.studies.overlays import Course, Overlay, QuickTry, all_courses, class_names
from qnlib.studies.spot_checks import joined
from qnlib.support.errors import ModelError

VIEW = "scenarios"


@st.fragment
def compare_panel(model: Model) -> None:
    live.rerun_if_kept()
    scenario_index, names = scenario_panel.chosen_scenario(model), class_names(model)
    controls = st.container(horizontal=True, vertical_alignment="center")
    view_place, findings_place = st.container(), st.container()
    with controls:
        name = names[0]
        if len(names) > 1:
            name = choices.select(
                "Class", "class", {name: name for name in names}, label_visibility="collapsed", width=200
            )
        percent = checks.percentile_choice(model, name)
    overlay = Overlay(model, name, solver=cached.curve)
    load = view.tried_load(overlay.axis, overlay.end) if overlay.axis else 0
    offered, trial, stop = quick_try.chosen(overlay, scenario_index)
    # The baseline comes first, and a quick try last.
    saved = chosen = variants(model)[0 if scenario_index is None else scenario_index + 1].name
    compared = overlay.at(load)
    with view_place:
        courses = jobs.result("curves", all_courses, trial, stop) or {}
    with findings_place:
        try:
            if stop != trial.own_stop:
                compared = trial.applied(compared, stop)
                chosen = saved if trial.parameter.is_workload else compared.scenarios[-1].name
        except ModelError as error:
            show.error(error)
        comparison = _comparison(compared, chosen)
        percentiles = _percentiles(courses, chosen, percent)
    with view_place:
        data = None
        if courses:
            data = scenarios_view(overlay, courses, saved, load, comparison, percentiles)
            data |= {"parameters": offered, "trial": trial_slider(trial, stop)}
        _show(data, trial, saved)
    if courses:
        curves = {name: course.curve for name, course in courses.items() if _is_in(compared, course)}
        with controls:
            where = "every scenario" if trial.parameter.is_workload else saved
            caption = f"Try makes a change in {where}. The bands are the bounds of {chosen}."
            st.caption(show.plain(caption), width="stretch")
            show.download("CSV", lambda: study_tables.overlaid_table(curves), "scenario_curves")
        if all(curve.points["throughput"].isna().all() for curve in curves.values()):
            st.caption("Other classes saturate the system at every load of this one, so there is no curve.")
        show.notes(note for curve in curves.values() if not curve.exact for note in curve.warnings)
    if comparison:
        _tables(model, comparison, chosen)


def _show(data: Data | None, trial: QuickTry, saved: str) -> None:
    """Show the view. While a moved slider's curves are being solved, the last data of that slider stay in place."""
    data = data or choices.remembered("scenarios view", None, lambda last: last and last["trial"]["key"] == trial.key)
    choices.remember("scenarios view", data)
    if data:
        live.show(VIEW, data, trial.overlay.axis, partial(quick_try.requested, trial))
        live.frames(VIEW, trial.key, len(trial.amounts), partial(frame, trial, chosen=saved))


def _is_in(model: Model, course: Course) -> bool:
    """False for the curve of a quick try that has not been moved."""
    return course.position <= len(model.scenarios)


def _comparison(model: Model, chosen: str) -> Comparison | None:
    """Show the findings, and return the comparison as far as simulation has confirmed it. None until it is solved."""
    if (comparison := jobs.result("compare", compare, model, confirm=False)) is None:
        return None
    place, note = st.container(), ""
    if not awaits_simulation(comparison):
        jobs.cancel("confirm_comparison")
    elif (latest := jobs.quiet("confirm_comparison", compare, model)).value:
        comparison = latest.value
    elif latest.running:
        note = "Not yet confirmed. Simulation is checking this comparison, and will replace it."
    else:
        note = f"Not confirmed by simulation. {latest.error or ''}"
    first, *rest = comparison.findings[chosen]
    with place:
        if comparison.scenarios.set_index("scenario").loc[chosen, "status"] != SOLVED:
            show.error(f"{chosen}: {first}")
        else:
            show.lead(f"{chosen}. {first}")
            st.markdown(show.plain(" ".join(rest)))
        show.notes(filter(None, [note, *study_tables.curve_note(comparison)]))
    return comparison


def _percentiles(courses: dict[str, Course], chosen: str, percent: float | None) -> tuple[go.Figure, str] | None:
    """The chart of a percentile for the baseline and the chosen scenario, and its description, if one is asked for."""
    shown = {name: course for name, course in courses.items() if course.position == 0 or name == chosen} or courses
    curves = {name: course.curve for name, course in shown.items()}
    found = checks.scenario_points(list(curves.values()), wanted=bool(percent))
    if not (percent and curves):
        return None
    points = {name: joined(latest.value) for name, latest in zip(curves, found, strict=True)}
    states = [
        str(latest.error) if latest.error else "Simulating…" for latest in found if latest.error or latest.running
    ]
    last = list(curves.values())[-1]
    show.notes([*states, percentile_note(last.model, last.class_name)])
    return scenario_percentile_chart(shown, points, percent), f"percentile {percent:g} of response time against load"


def _tables(model: Model, comparison: Comparison, chosen: str) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown("**All scenarios, each at its own load**", width="stretch")
        show.download("CSV", lambda: study_tables.comparison_data(model, comparison), "comparison")
    show.table(study_tables.comparison_table(model, comparison), "comparison")
    show.notes(study_tables.comparison_note(comparison))
    if model.goals:
        st.markdown("**Goals**")
        show.table(study_tables.goal_comparison_table(model, comparison), "goals")
        show.notes(study_tables.percentile_notes(model))
    if not (changed := study_tables.input_table(comparison, chosen)).empty:
        show.lead(f"What {chosen} changes in the inputs")
        show.table(changed, "inputs")

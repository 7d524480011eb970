"""The What if page's comparison, and the slider that tries a change without saving it."""

import streamlit as st

from qnlib.dashboard.editing.scenarios import system_before, with_trial
from qnlib.dashboard.panels import choices, jobs, scenario_panel, session, show, view
from qnlib.model.model import Model, without_alternatives
from qnlib.presentation import study_tables
from qnlib.presentation.charts.what_if import scenario_chart
from qnlib.studies.comparison import Comparison, compare, overlaid_curves
from qnlib.studies.curves import MEASURES
from qnlib.studies.parameters import parameters, speed_label, with_amount
from qnlib.support import wording


@st.fragment
def compare_panel(model: Model) -> None:
    s = scenario_panel.chosen_scenario(model)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        tried = _quick_try(model, s)
    if (found := jobs.result("compare", compare, tried)) is None:
        return
    order = list(found.findings)
    chosen = order[-1] if tried is not model else order[0] if s is None else order[s + 1]
    _findings(found, chosen)
    _charts(found, order, chosen)

    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown("**All scenarios, each at its own load**", width="stretch")
        show.download("CSV", lambda: found.scenarios.merge(found.classes, "left", "scenario"), "comparison")
    show.table(study_tables.comparison_table(model, found), "comparison")
    if model.goals:
        st.markdown("**Goals**")
        show.table(study_tables.goal_comparison_table(model, found), "goals")
    if not (changed := study_tables.input_table(found, chosen)).empty:
        show.lead(f"What {chosen} changes in the inputs")
        show.table(changed, "inputs")


def _quick_try(model: Model, s: int | None) -> Model:
    system = without_alternatives(model) if s is None else system_before(model, s, len(model.scenarios[s].changes))
    offered = parameters(system)
    label = "Quick try" if s is None else "Quick try, on top of the scenario"
    usual = speed_label(view.likely_bottleneck(system) or "")
    parameter = offered[choices.select(label, "try", {name: name for name in offered}, usual, width=270)]
    name, current = f"try {s} {parameter}", float(parameter.current)
    ends = min(float(parameter.low), current), max(float(parameter.high), current)
    amount = st.slider(
        "Amount", *ends, step=parameter.step, format="plain", label_visibility="hidden", **choices.kept(name, current)
    )
    change = with_amount(parameter.template, amount)
    if st.button(
        "Keep", disabled=amount == current or bool(session.current().work.state.problems), icon=":material/check:"
    ):
        choices.remember(name, current)
        scenario_panel.add_change(s, change, f"{parameter.label.removesuffix(' (×)')}: {wording.figure(amount)}")
        st.rerun()
    return model if amount == current else with_trial(model, s, change)


def _findings(found: Comparison, chosen: str) -> None:
    first, *rest = found.findings[chosen]
    with st.container():
        if found.scenarios.set_index("scenario").loc[chosen, "status"] != "solved":
            show.error(f"{chosen}: {first}")
            return
        show.lead(f"{chosen}. {first}")
        st.markdown(show.plain(" ".join(rest)))


def _charts(found: Comparison, order: list[str], chosen: str) -> None:
    names = list(found.classes["class"].unique())
    with st.container(horizontal=True, vertical_alignment="center"):
        name = names[0]
        if len(names) > 1:
            name = choices.select(
                "Class", "class", {name: name for name in names}, label_visibility="collapsed", width=160
            )
        caption_place = st.container(width="stretch")
        download_place = st.container(width="content")
    if (curves := jobs.result("curves", overlaid_curves, found, name)) is None:
        return
    if all(curve.points["throughput"].isna().all() for curve in curves.values()):
        caption_place.caption("Other classes saturate the system at every load of this one, so there is no curve.")
        return
    bands = f" Any bands are the bounds of {chosen}." if chosen in curves else ""
    caption_place.caption(show.plain(f"Dots mark each scenario's load.{bands}"))
    with download_place:
        show.download("CSV", lambda: study_tables.overlaid_table(curves), "scenario_curves")
    for column, measure in zip(st.columns(2), reversed(MEASURES), strict=True):
        with column:
            description = f"{measure.replace('_', ' ')} against load in each scenario"
            show.chart(scenario_chart(curves, order, chosen, measure), f"scenarios_{measure}", description)
    show.notes(note for curve in curves.values() if not curve.exact for note in curve.warnings)

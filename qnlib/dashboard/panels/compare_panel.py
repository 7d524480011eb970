"""The What if page's comparison, and the slider that tries a change without saving it."""

import streamlit as st

from qnlib.dashboard.editing.scenarios import system_before, with_trial
from qnlib.dashboard.panels import checks, choices, jobs, scenario_panel, session, show, view
from qnlib.model.model import Model
from qnlib.presentation import study_tables
from qnlib.presentation.charts.what_if import scenario_chart, scenario_percentile_chart
from qnlib.presentation.spot_checks import percentile_note
from qnlib.studies.cases import SOLVED
from qnlib.studies.comparison import Comparison, awaits_simulation, compare, overlaid_curves
from qnlib.studies.curves import MEASURES, Curve
from qnlib.studies.parameters import parameters, speed_parameter, with_amount
from qnlib.studies.spot_checks import joined


@st.fragment
def compare_panel(model: Model) -> None:
    scenario_index = scenario_panel.chosen_scenario(model)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        with_try = _quick_try(model, scenario_index)
    if (approximate := jobs.result("compare", compare, with_try, confirm=False)) is None:
        return
    comparison, check_note = _confirmed(with_try, approximate)
    order = list(comparison.findings)
    # The baseline comes first, and a quick try last.
    saved_position = 0 if scenario_index is None else scenario_index + 1
    chosen = order[saved_position if with_try is model else -1]
    _findings(comparison, chosen, check_note)
    _charts(approximate, order, chosen)
    show.notes(study_tables.curve_note(comparison))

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


def _quick_try(model: Model, scenario_index: int | None) -> Model:
    """Draw the slider, and return the model with the change that it tries as a last scenario, if it has been moved."""
    system = system_before(model, scenario_index)
    offered = parameters(system)
    label = "Quick try" if scenario_index is None else "Quick try, on top of the scenario"
    default = speed_parameter(view.likely_bottleneck(system) or "").label
    parameter = offered[choices.select(label, "try", {name: name for name in offered}, default, width=270)]
    choice, current = f"try {scenario_index} {parameter}", float(parameter.current)
    slider_range = min(float(parameter.low), current), max(float(parameter.high), current)
    amount = st.slider(
        "Amount",
        *slider_range,
        step=parameter.step,
        format="plain",
        label_visibility="hidden",
        **choices.kept(choice, current),
    )
    change = with_amount(parameter.template, amount)
    if st.button(
        "Keep", disabled=amount == current or bool(session.current().work.state.problems), icon=":material/check:"
    ):
        choices.remember(choice, current)
        scenario_panel.add_change(scenario_index, change)
        st.rerun()
    return model if amount == current else with_trial(model, scenario_index, change)


def _confirmed(model: Model, approximate: Comparison) -> tuple[Comparison, str]:
    """The comparison as simulation has confirmed it. Until then it is the approximate one, with a note that says so."""
    if not awaits_simulation(approximate):
        jobs.cancel("confirm_comparison")
        return approximate, ""
    latest = jobs.quiet("confirm_comparison", compare, model)
    if latest.value:
        return latest.value, ""
    if latest.running:
        return approximate, "Not yet confirmed. Simulation is checking this comparison, and will replace it."
    return approximate, f"Not confirmed by simulation. {latest.error or ''}"


def _findings(comparison: Comparison, chosen: str, check_note: str) -> None:
    first, *rest = comparison.findings[chosen]
    with st.container():
        if comparison.scenarios.set_index("scenario").loc[chosen, "status"] != SOLVED:
            show.error(f"{chosen}: {first}")
        else:
            show.lead(f"{chosen}. {first}")
            st.markdown(show.plain(" ".join(rest)))
        if check_note:
            st.caption(show.plain(check_note))


def _charts(comparison: Comparison, order: list[str], chosen: str) -> None:
    names = list(comparison.classes["class"].unique())
    with st.container(horizontal=True, vertical_alignment="center"):
        name = names[0]
        if len(names) > 1:
            name = choices.select(
                "Class", "class", {name: name for name in names}, label_visibility="collapsed", width=160
            )
        choice_place = st.container(width="content")
        caption_place = st.container(width="stretch")
        download_place = st.container(width="content")
    if (curves := jobs.result("curves", overlaid_curves, comparison, name)) is None:
        return
    if all(curve.points["throughput"].isna().all() for curve in curves.values()):
        caption_place.caption("Other classes saturate the system at every load of this one, so there is no curve.")
        return
    bands = f" Any bands are the bounds of {chosen}." if chosen in curves else ""
    caption_place.caption(show.plain(f"Dots mark each scenario's load.{bands}"))
    with download_place:
        show.download("CSV", lambda: study_tables.overlaid_table(curves), "scenario_curves")
    with choice_place:
        percent = checks.percentile_choice(next(iter(curves.values())).model, name)
    for column, measure in zip(st.columns(2), reversed(MEASURES), strict=True):
        with column:
            if measure == "response_time" and _percentiles(curves, order, chosen, percent):
                continue
            description = f"{measure.replace('_', ' ')} against load in each scenario"
            show.chart(scenario_chart(curves, order, chosen, measure), f"scenarios_{measure}", description)
    show.notes(note for curve in curves.values() if not curve.exact for note in curve.warnings)


def _percentiles(curves: dict[str, Curve], order: list[str], chosen: str, percent: float | None) -> bool:
    """Chart a percentile for the baseline and the chosen scenario, if one is asked for. Return whether it is."""
    shown = {name: curve for name, curve in curves.items() if name in (order[0], chosen)} or curves
    if not percent:
        checks.scenario_points(list(shown.values()), wanted=False)
        return False
    place, found = st.container(), checks.scenario_points(list(shown.values()), wanted=True)
    points = {name: joined(latest.value) for name, latest in zip(shown, found, strict=True)}
    with place:
        description = f"percentile {percent:g} of response time against load"
        show.chart(scenario_percentile_chart(shown, order, points, percent), "scenarios_response_time", description)
        last = list(shown.values())[-1]
        states = [
            str(latest.error) if latest.error else "Simulating…" for latest in found if latest.error or latest.running
        ]
        show.notes([*states, percentile_note(last.model, last.class_name)])
    return True

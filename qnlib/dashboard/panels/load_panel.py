"""The results on the Model page: a sentence, the headline figures and the two load charts."""

import math

import streamlit as st

from qnlib.dashboard.panels import choices, show, view
from qnlib.dashboard.panels.view import View
from qnlib.model.model import without_alternatives
from qnlib.model.wording import MEASURE_NAMES
from qnlib.presentation import sentences, tables
from qnlib.presentation.charts.load import load_chart
from qnlib.solvers.capabilities import is_separable
from qnlib.solvers.methods import method_used
from qnlib.solvers.solution import Solution
from qnlib.studies.axes import load_in_words
from qnlib.studies.bottlenecks import bottleneck
from qnlib.studies.curves import MEASURES, Curve
from qnlib.support import wording
from qnlib.support.errors import ModelError


@st.fragment
def load_panel() -> None:
    """Draw the headline, the controls and the charts of throughput and response time against load."""
    model = without_alternatives(view.current_model())
    answer = st.container()
    try:
        with st.container(horizontal=True, vertical_alignment="bottom"):
            axis, method = view.axis_and_method(model)
            chosen = view.load_slider(axis, method)
            options = st.popover("Chart", type="tertiary")
        view.trial_notice(chosen)
        with options:
            view.axis_end_input(axis)
            secondary = st.toggle("Show secondary bottlenecks", **choices.kept("secondary", False))
        with answer, st.spinner("Solving…"):
            curve, exact = chosen.curve(), _exact_curve(chosen)
    except ModelError as error:
        with answer:
            show.error(error)
        return

    with answer:
        headline = st.container()
        solution = _headline_figures(chosen, compare=exact is not None)
    with headline:
        show.lead(sentences.axis_sentence(axis, curve.bottlenecks, chosen.load, solution))
    for measure in MEASURES:
        value = math.nan if solution is None else float(solution.classes[measure].iloc[axis.c])
        figure = load_chart(curve, axis, measure, load=chosen.load, value=value, exact=exact, secondary=secondary)
        show.chart(figure, measure, f"{measure.replace('_', ' ')} against load, with bounds")
    warnings = solution.warnings if solution else ()
    show.notes([*warnings, *sentences.notes_beside(curve.warnings, warnings)])
    _bounds_section(chosen, curve)


def _exact_curve(chosen: View) -> Curve | None:
    """The exact curve to draw beside an approximation that the user chose, if it is quick to compute."""
    if chosen.method in ("auto", "mva") or not is_separable(chosen.axis.model) or chosen.curve().exact:
        return None
    best = chosen.curve("auto")
    return best if best.method == "mva" else None


def _headline_figures(chosen: View, *, compare: bool) -> Solution | None:
    """Show the results at the slider's load, with their errors if `compare`. Return the solution, if there is one."""
    try:
        solution, exact = chosen.solution(), chosen.solution("mva") if compare else None
    except ModelError as error:
        show.error(error)
        return None
    unit, class_results = solution.model.time_unit, solution.classes.iloc[chosen.axis.c]
    figures = {"throughput": wording.rate(class_results["throughput"], unit)}
    figures["response_time"] = wording.duration(class_results["response_time"], unit)
    with st.container(horizontal=True):
        for measure, text in figures.items():
            exact_value = math.nan if exact is None else exact.classes[measure].iloc[chosen.axis.c]
            error_text = sentences.error_against_exact(class_results[measure], exact_value)
            error_text = error_text or (None if solution.exact else method_used(solution.method, exact=False))
            label = measure.replace("_", " ").capitalize()
            label += f" at {load_in_words(chosen.axis, chosen.load)}" if measure == "throughput" else ""
            st.metric(label, show.plain(text), error_text, delta_color="off", delta_arrow="off")
        if (wait := class_results.get("memory_wait", 0)) > 0:
            st.metric("Of which memory wait", show.plain(wording.duration(wait, unit)))
        if busiest := bottleneck(solution):
            label = f"Bottleneck: {wording.listed(busiest.centers)}" + (
                f", at {busiest.level}" if busiest.level else ""
            )
            st.metric(show.plain(label), show.plain(wording.percentage(busiest.used)))
    return solution


def _bounds_section(chosen: View, curve: Curve) -> None:
    bottlenecks = curve.bottlenecks
    expander = st.expander("Bottlenecks and bounds", key="bounds", on_change="rerun")
    if not expander.open:
        return
    with expander:
        st.markdown(
            "The true curve lies inside both bands. "
            "The **asymptotic bounds** assume either no queueing or the most possible; "
            "the **balanced bounds** compare the system with one whose centers are equally busy. "
            "An open class's response time has no asymptotic upper bound, so that band is open at the top."
        )
        if bottlenecks.n_star is not None and is_separable(curve.model):
            n_star, n_plus = wording.figure(bottlenecks.n_star), wording.figure(bottlenecks.n_plus)
            st.markdown(
                f"**N\\* = {n_star}**: the knee, where the light-load asymptote reaches the highest throughput.  \n"
                f"**N⁺ = {n_plus}**: where the optimistic balanced bound reaches the highest throughput."
            )
        show.table(tables.bottleneck_table(curve.model, bottlenecks), "bottlenecks")
        title = sentences.axis_title(chosen.axis)
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown("**The curves and bounds in numbers**", width="stretch")
            show.download("CSV", lambda: tables.curve_table(curve, title), "curve")
        measure = choices.select(
            "Result", "bounded", MEASURE_NAMES, "throughput", label_visibility="collapsed", width=200
        )
        show.table(tables.bounds_table(curve, measure, title), "curve")

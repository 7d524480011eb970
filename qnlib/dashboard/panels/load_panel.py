"""The Model page's answer: a sentence, the headline figures and the two load charts."""

import math

import streamlit as st

from qnlib.dashboard.panels import choices, show, view
from qnlib.dashboard.panels.view import View
from qnlib.model.model import without_alternatives
from qnlib.model.wording import MEASURE_NAMES
from qnlib.presentation import sentences, tables
from qnlib.presentation.charts.load import load_chart
from qnlib.solvers.arrays import is_separable
from qnlib.solvers.methods import method_used
from qnlib.solvers.solution import Solution
from qnlib.studies.axes import load_in_words
from qnlib.studies.bottlenecks import bottleneck
from qnlib.studies.curves import MEASURES, Curve
from qnlib.support import wording
from qnlib.support.errors import ModelError


@st.fragment
def load_panel() -> None:
    model = without_alternatives(view.current_model())
    answer = st.container()
    try:
        with st.container(horizontal=True, vertical_alignment="bottom"):
            axis, method = view.axis_and_method(model)
            seen = view.load_slider(axis, method)
            options = st.popover("Chart", type="tertiary")
        view.trial_notice(seen)
        with options:
            view.axis_end_input(axis)
            secondary = st.toggle("Show secondary bottlenecks", **choices.kept("secondary", False))
        with answer, st.spinner("Solving…"):
            curve, exact = seen.curve(), _exact_beside(seen)
    except ModelError as error:
        with answer:
            show.error(error)
        return

    with answer:
        headline = st.container()
        solution = _figures(seen, compare=exact is not None)
    with headline:
        show.lead(sentences.axis_sentence(axis, curve.bottlenecks, seen.load, solution))
    for measure in MEASURES:
        value = math.nan if solution is None else float(solution.classes[measure].iloc[axis.c])
        figure = load_chart(curve, axis, measure, load=seen.load, value=value, exact=exact, secondary=secondary)
        show.chart(figure, measure, f"{measure.replace('_', ' ')} against load, with bounds")
    own = solution.warnings if solution else ()
    show.notes([*own, *sentences.notes_beside(curve.warnings, own)])
    _bottlenecks(seen, curve)


def _exact_beside(seen: View) -> Curve | None:
    if seen.method in ("auto", "mva") or not is_separable(seen.axis.model) or seen.curve().exact:
        return None
    best = seen.curve("auto")
    return best if best.method == "mva" else None


def _figures(seen: View, *, compare: bool) -> Solution | None:
    try:
        solution, exact = seen.solution(), seen.solution("mva") if compare else None
    except ModelError as error:
        show.error(error)
        return None
    unit, own = solution.model.time_unit, solution.classes.iloc[seen.axis.c]
    figures = {"throughput": wording.rate(own["throughput"], unit)}
    figures["response_time"] = wording.duration(own["response_time"], unit)
    with st.container(horizontal=True):
        for measure, text in figures.items():
            truth = math.nan if exact is None else exact.classes[measure].iloc[seen.axis.c]
            error_text = sentences.error_against_exact(own[measure], truth)
            error_text = error_text or (None if solution.exact else method_used(solution.method, exact=False))
            label = measure.replace("_", " ").capitalize()
            label += f" at {load_in_words(seen.axis, seen.load)}" if measure == "throughput" else ""
            st.metric(label, show.plain(text), error_text, delta_color="off", delta_arrow="off")
        if (wait := own.get("memory_wait", 0)) > 0:
            st.metric("Of which memory wait", show.plain(wording.duration(wait, unit)))
        if found := bottleneck(solution):
            label = f"Bottleneck: {wording.listed(found.centers)}"
            st.metric(show.plain(label), show.plain(wording.percentage(found.used)))
    return solution


def _bottlenecks(seen: View, curve: Curve) -> None:
    found = curve.bottlenecks
    folder = st.expander("Bottlenecks and bounds", key="bounds", on_change="rerun")
    if not folder.open:
        return
    with folder:
        st.markdown(
            "The true curve lies inside both bands. The **asymptotic bounds** assume no queueing, or the worst; "
            "the **balanced bounds** compare the system with one whose centers are equally busy. "
            "Nothing limits an open class's response time from above asymptotically, so that band is open at the top."
        )
        if found.n_star is not None and is_separable(curve.model):
            st.markdown(
                f"**N\\* = {wording.figure(found.n_star)}**: the light-load asymptote meets the ceiling here.  \n"
                f"**N⁺ = {wording.figure(found.n_plus)}**: the optimistic balanced bound meets the ceiling here."
            )
        show.table(tables.bottleneck_table(curve.model, found), "bottlenecks")
        title = sentences.axis_title(seen.axis)
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown("**The curves and bounds in numbers**", width="stretch")
            show.download("CSV", lambda: tables.curve_table(curve, title), "curve")
        measure = choices.select(
            "Result", "bounded", MEASURE_NAMES, "throughput", label_visibility="collapsed", width=200
        )
        show.table(tables.bounds_table(curve, measure, title), "curve")

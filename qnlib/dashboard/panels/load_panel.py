"""The results on the Model page: a sentence, the headline figures and the two load charts."""

import contextlib
import math

import pandas as pd
import streamlit as st

from qnlib.dashboard.panels import checks, choices, show, view
from qnlib.dashboard.panels.jobs import Latest
from qnlib.dashboard.panels.view import View
from qnlib.model.model import without_alternatives
from qnlib.model.wording import MEASURE_NAMES
from qnlib.presentation import sentences, tables
from qnlib.presentation import spot_checks as words
from qnlib.presentation.charts.load import load_chart, percentile_chart
from qnlib.solvers.capabilities import is_separable
from qnlib.solvers.methods import method_used
from qnlib.studies.axes import load_in_words
from qnlib.studies.bottlenecks import bottleneck
from qnlib.studies.curves import MEASURES, Curve
from qnlib.studies.spot_checks import CurveErrors, curve_errors, joined, percentile_measure, points_at
from qnlib.support import wording
from qnlib.support.errors import ModelError

# Under an approximate figure, by the status of its check.
REMARKS = {
    "confirmed": "confirmed by simulation",
    "undecided": "approximate, undecided",
    "unchecked": "approximate, unchecked",
}


@st.fragment
def load_panel() -> None:
    """Draw the headline, the controls and the charts of throughput and response time against load."""
    model = without_alternatives(view.current_model())
    top = st.container()
    try:
        with st.container(horizontal=True, vertical_alignment="bottom"):
            axis, method = view.axis_and_method(model)
            chosen = view.load_slider(axis, method)
            options = st.popover("Chart", type="tertiary")
        view.trial_notice(chosen)
        with options:
            view.axis_end_input(axis)
            secondary = st.toggle("Show secondary bottlenecks", **choices.kept("secondary", False))
    except ModelError as error:
        with top:
            show.error(error)
        return

    # Each part has its place from the start, so that none is drawn afresh when a check adds something above it.
    upper_chart = st.container()
    between_charts = st.container(horizontal=True, vertical_alignment="center", wrap=False, key="between_charts")
    lower_chart, notes = st.container(), st.container()
    try:
        with top, st.spinner("Solving…"):
            curve, exact = chosen.curve(), _exact_curve(chosen)
    except ModelError as error:
        with top:
            _without_curve(chosen, error)
        return
    with between_charts:
        percent = checks.percentile_choice(model, chosen.class_name)
    with notes:
        answer = checks.answer(chosen, exact_is_known=exact is not None)
        check_curve = curve._needs_check and exact is None
        simulation = checks.points(chosen, answer, check_curve=check_curve, percentiles=bool(percent))
    points = joined(simulation.value)
    with top:
        show.lead(sentences.axis_sentence(axis, curve.bottlenecks, chosen.load, answer.solution))
        _headline_figures(chosen, answer, points, percent, compare=exact is not None)
    for place, measure in zip((upper_chart, lower_chart), MEASURES, strict=True):
        if percent and measure == "response_time":
            figure = percentile_chart(curve, axis, percent, points, load=chosen.load)
            description = f"percentile {percent:g} of response time against load"
        else:
            value = float(answer.proposed.classes[measure].iloc[axis.c]) if answer.proposed else math.nan
            simulated = points if check_curve else None
            figure = load_chart(
                curve,
                axis,
                measure,
                load=chosen.load,
                value=value,
                exact=exact,
                secondary=secondary,
                simulated=simulated,
            )
            description = f"{measure.replace('_', ' ')} against load, with bounds"
        with place:
            show.chart(figure, measure, description)
    errors = curve_errors(curve, points) if check_curve and not simulation.running else None
    finding, *other_findings = _findings(chosen, answer, simulation, errors, percent)
    with between_charts:
        st.caption(show.plain(finding), width="stretch")
    with notes:
        curve_warnings = sentences.notes_beside(words.curve_warnings(curve, axis, errors), answer.warnings)
        show.notes([*other_findings, *answer.warnings, *curve_warnings])
    _bounds_section(chosen, curve)


def _findings(
    chosen: View,
    answer: checks.Answer,
    simulation: Latest[pd.DataFrame],
    errors: CurveErrors | None,
    percent: float | None,
) -> list[str]:
    """What the simulations have to say. The first, which may be empty, is for the line between the charts."""
    about_curve = words.curve_sentence(chosen.axis, errors) if errors else ""
    if simulation.error:
        about_curve = f"The curve cannot be simulated. {simulation.error.cause}"
    if percent:
        about_spread = words.percentile_note(chosen.axis.model, chosen.class_name)
        first, *rest = "Simulating…" if simulation.running else "", about_spread, answer.sentence, about_curve
    elif (errors and errors.wrong) or not answer.sentence:
        first, *rest = about_curve, answer.sentence
    else:
        first, *rest = answer.sentence, about_curve
    return [first, *filter(None, rest)]


def _without_curve(chosen: View, error: ModelError) -> None:
    """Show why MVA gives no curve, and the results at the slider's load if MVA or simulation can find those."""
    show.error(error)
    if chosen.method != "auto":
        return
    answer = checks.answer(chosen)
    if answer.solution:
        _headline_figures(chosen, answer, points_at(answer.check.value, chosen.class_name, chosen.load))
    show.notes(filter(None, [answer.sentence, *answer.warnings]))


def _exact_curve(chosen: View) -> Curve | None:
    """The exact curve to draw beside an approximation that the user chose, if it is quick to compute."""
    if chosen.method in ("auto", "mva") or not is_separable(chosen.axis.model) or chosen.curve().exact:
        return None
    best = chosen.curve("auto")
    return best if best.method == "mva" else None


def _headline_figures(
    chosen: View, answer: checks.Answer, points: pd.DataFrame, percent: float | None = None, *, compare: bool = False
) -> None:
    """Show the results at the slider's load, with their errors against exact MVA if `compare`."""
    if (solution := answer.solution) is None:
        show.error(answer.error)
        return
    unit, class_results = solution.model.time_unit, solution.classes.iloc[chosen.axis.c]
    simulated = {row["measure"]: row for _, row in points[points["load"] == chosen.load].iterrows()}
    values = {measure: class_results[measure] for measure in MEASURES}
    remarks = {
        measure: _remark(chosen, answer, measure, simulated.get(measure), compare=compare) for measure in MEASURES
    }
    if solution.simulation and (customers := solution.model.classes[chosen.axis.c]).is_open:
        values["throughput"], remarks["throughput"] = customers.load, "the arrival rate"
    labels = {
        "throughput": f"Throughput at {load_in_words(chosen.axis, chosen.load)}",
        "response_time": "Response time",
    }
    if percent:
        point = simulated.get(percentile_measure(percent))
        labels["response_time"] += f", {percentile_measure(percent)}"
        values["response_time"] = math.nan if point is None else point["value"]
        remarks["response_time"] = "not simulated yet" if point is None else words.margin_in_words(point)
    with st.container(horizontal=True):
        for measure, in_words in zip(MEASURES, (wording.rate, wording.duration), strict=True):
            text = show.plain(in_words(values[measure], unit))
            st.metric(labels[measure], text, remarks[measure], delta_color="off", delta_arrow="off")
        if (wait := class_results.get("memory_wait", 0)) > 0:
            st.metric(
                "Mean memory wait" if percent else "Of which memory wait", show.plain(wording.duration(wait, unit))
            )
        if busiest := bottleneck(solution):
            label = f"Bottleneck: {wording.listed(busiest.centers)}" + (
                f", at {busiest.level}" if busiest.level else ""
            )
            st.metric(show.plain(label), show.plain(wording.percentage(busiest.used)))


def _remark(
    chosen: View, answer: checks.Answer, measure: str, point: "pd.Series[float] | None", *, compare: bool
) -> str | None:
    """What a headline figure rests on. `point` is the simulated one at its load, if there is any."""
    solution = answer.solution
    assert solution is not None
    value = solution.classes[measure].iloc[chosen.axis.c]
    if compare:
        with contextlib.suppress(ModelError):
            exact = chosen.solution("mva").classes[measure].iloc[chosen.axis.c]
            if error := sentences.error_against_exact(value, exact):
                return error
    if solution.exact:
        return None
    if solution.simulation:
        return "simulated" if point is None else words.margin_in_words(point)
    if chosen.method != "auto" and answer.status in words.DECIDED and point is not None and point["value"]:
        return f"{100 * (value / point['value'] - 1):+.1f}% from simulation"
    if chosen.method == "auto" and answer.status in REMARKS:
        return REMARKS[answer.status]
    return method_used(solution.method, exact=False)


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
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown("**The curves and bounds in numbers**", width="stretch")
            show.download("CSV", lambda: tables.curve_table(curve, chosen.axis), "curve")
        measure = choices.select(
            "Result", "bounded", MEASURE_NAMES, "throughput", label_visibility="collapsed", width=200
        )
        show.table(tables.bounds_table(curve, measure, chosen.axis), "curve")

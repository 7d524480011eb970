"""The results on the Model page: a sentence, the headline figures and the two load charts."""

import contextlib
import math
from typing import Any

import pandas as pd
import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from qnlib.calibration.on_axis import reaching_end
from qnlib.dashboard.panels import cached, checks, choices, headline, live, show, view
from qnlib.dashboard.panels.jobs import COMPILING, Latest
from qnlib.dashboard.panels.view import View
from qnlib.model.model import without_alternatives
from qnlib.model.wording import MEASURE_NAMES
from qnlib.presentation import sentences, tables
from qnlib.presentation import spot_checks as words
from qnlib.presentation.charts.load import load_chart, percentile_chart
from qnlib.presentation.live import view as live_view
from qnlib.solvers.capabilities import is_separable
from qnlib.studies.axes import Axis
from qnlib.studies.curves import MEASURES, Curve, bounds_curve
from qnlib.studies.spot_checks import CurveErrors, curve_errors, joined, points_at
from qnlib.support import compiled, wording
from qnlib.support.errors import ModelError

VIEW = "load"


@st.fragment
def load_panel() -> None:
    """Draw the headline, the controls and the live view of throughput and response time against load."""
    live.rerun_if_kept()
    model = without_alternatives(view.current_model())
    # Each part has its place from the start, so that none is drawn afresh when a check adds something above it.
    top, controls = st.container(), st.container(horizontal=True, vertical_alignment="bottom")
    view_place, notes = st.empty(), st.container()
    try:
        with controls:
            axis, method = view.axis_and_method(model)
            percent = checks.percentile_choice(model, model.classes[axis.c].name)
            options = st.popover("Chart", type="tertiary")
        _solve_ahead(axis, method, view_place)
        chosen = view.chosen_view(axis, method)
        with options:
            view.axis_end_input(axis)
            secondary = st.toggle("Show secondary bottlenecks", **choices.kept("secondary", False))
    except ModelError as error:
        with top:
            show.error(error)
        return
    try:
        curve, exact = chosen.curve(), _exact_curve(chosen)
    except ModelError as error:
        _without_curve(chosen, error, top, view_place, notes)
        return
    with notes:
        answer = checks.answer(chosen, exact_is_known=exact is not None)
        check_curve = curve._needs_check and exact is None
        simulation = checks.points(chosen, answer, check_curve=check_curve, percentiles=bool(percent))
    points = joined(simulation.value)
    errors = curve_errors(curve, points) if check_curve and not simulation.running else None
    finding, *other_findings = _findings(chosen, answer, simulation, errors, percent)
    charts = _charts(chosen, curve, answer, exact=exact, secondary=secondary, simulated=points if check_curve else None)
    if percent:
        figure = percentile_chart(curve, axis, percent, points, load=chosen.load)
        description = f"percentile {percent:g} of response time against load"
        charts[-1] = live_view.chart("response_time", figure, None, description, model)
    figures = headline.figures(chosen, answer, points, percent, compare=exact is not None)
    with view_place:
        live.show(VIEW, live_view.curve_view(curve, axis, chosen.end, chosen.load, charts, figures, finding), axis)
    with top:
        show.lead(sentences.axis_sentence(axis, curve.bottlenecks, chosen.load, answer.solution))
        if answer.solution is None:
            show.error(answer.error)
    with notes:
        curve_warnings = sentences.notes_beside(words.curve_warnings(curve, axis, errors), answer.warnings)
        show.notes([*other_findings, *answer.warnings, *curve_warnings])
    _bounds_section(chosen, curve)


def _charts(chosen: View, curve: Curve, answer: checks.Answer | None, **options: Any) -> list[live_view.Data]:
    """`options` are those of `load_chart`."""
    axis, charts = chosen.axis, []
    of_class = f"{chosen.class_name}: " if len(axis.model.classes) > 1 else ""
    for measure in MEASURES:
        value = float(answer.proposed.classes[measure].iloc[axis.c]) if answer and answer.proposed else math.nan
        figure = load_chart(curve, axis, measure, load=chosen.load, value=value, **options)
        description = f"{of_class}{measure.replace('_', ' ')} against load, with bounds"
        charts.append(live_view.chart(measure, figure, measure, description, axis.model))
    return charts


def _solve_ahead(axis: Axis, method: str, place: DeltaGenerator) -> None:
    """Put the curve in the cache. If that takes long, show the bounds meanwhile, since they need no solver."""
    typed_end = view.typed_end(axis)

    def show_bounds() -> None:
        unsolved = axis.without_solving
        end = typed_end or reaching_end(unsolved)
        chosen, curve = View(unsolved, method, end, view.tried_load(axis, math.inf)), bounds_curve(axis, end)
        note = f"{COMPILING if compiled.is_compiling() else 'Solving…'} The bounds are drawn meanwhile."
        charts = _charts(chosen, curve, None)
        data = live_view.curve_view(curve, unsolved, end, chosen.load, charts, headline.AWAITED, note)
        with place:
            live.show(VIEW, data, axis, is_provisional=True)

    with contextlib.suppress(ModelError):  # it is raised again, and shown, when the curve is asked for
        cached.unless_slow(lambda: cached.curve(axis, typed_end or reaching_end(axis), method), show_bounds)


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


def _without_curve(
    chosen: View, error: ModelError, top: DeltaGenerator, view_place: DeltaGenerator, notes: DeltaGenerator
) -> None:
    """Show why MVA gives no curve, and the results at the slider's load if MVA or simulation can find those."""
    with top:
        show.error(error)
    figures = []
    if chosen.method == "auto":
        with notes:
            answer = checks.answer(chosen)
            show.notes(filter(None, [answer.sentence, *answer.warnings]))
        if answer.solution:
            figures = headline.figures(chosen, answer, points_at(answer.check.value, chosen.class_name, chosen.load))
    with view_place:
        live.show(VIEW, live_view.curve_view(None, chosen.axis, chosen.end, chosen.load, [], figures, ""), chosen.axis)


def _exact_curve(chosen: View) -> Curve | None:
    """The exact curve to draw beside an approximation that the user chose, if it is quick to compute."""
    if chosen.method in ("auto", "mva") or not is_separable(chosen.axis.model) or chosen.curve().exact:
        return None
    best = chosen.curve("auto")
    return best if best.method == "mva" else None


def _bounds_section(chosen: View, curve: Curve) -> None:
    bottlenecks = curve.bottlenecks
    expander = st.expander("Bottlenecks and bounds", key="bounds", on_change="rerun")
    if not expander.open:
        return
    with expander:
        st.markdown(
            "The true curve lies inside every band. "
            "The **asymptotic bounds** assume either no queueing or the most possible; "
            "the **balanced bounds** compare the system with one whose centers are equally busy; "
            "the **tight bounds** narrow each center's queue from limits on every class's throughput. "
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

"""The What if page's sweep of one input as a curve, or two as a heat map."""

import streamlit as st

from qnlib.dashboard.panels import choices, jobs, show, view
from qnlib.formats import cells
from qnlib.model.model import Model
from qnlib.presentation.charts.what_if import heat_map, sweep_chart
from qnlib.presentation.study_tables import sweep_table
from qnlib.studies.goals import left_out
from qnlib.studies.parameters import Parameter, parameters
from qnlib.studies.sweeps import sweep

CURVE_POINTS, MAP_POINTS = 61, 21


def sweep_panel(model: Model) -> None:
    with st.container(horizontal=True):
        system = view.system_choice(model, "In")
        if system is None:
            return
        results = [(measure, row.name) for row in system.classes for measure in ("response_time", "throughput")]
        results += [("utilization", center.name) for center in system.centers]
        labels = {(measure, name): f"{measure.replace('_', ' ').capitalize()} of {name}" for measure, name in results}
        measure, subject = choices.select("Show", "sweep_measure", labels)
    offered = parameters(system)
    with st.container(horizontal=True):
        first = offered[choices.select("Against", "sweep_x", {label: label for label in offered})]
        ranges = [(first, *_range_inputs(first))]
    with st.container(horizontal=True):
        others = {"": "Nothing else: draw a curve"} | {label: label for label in offered if label != first.label}
        if second := offered.get(choices.select("And against", "sweep_y", others)):
            ranges.append((second, *_range_inputs(second)))
    count = MAP_POINTS if second else CURVE_POINTS
    varied = [(parameter.template, parameter.values(low, high, count)) for parameter, low, high in ranges]
    if (table := jobs.result("sweep", sweep, system, *varied)) is None:
        return
    if second:
        figure = heat_map(system, table, measure, subject, first, second)
    else:
        figure = sweep_chart(system, table, measure, subject, first, {"Now": first.current})
    show.chart(figure, "sweep", "The result against the chosen inputs")
    saturated = "Where nothing is drawn, a center is saturated." if table["saturated"].any() else ""
    approximate = "" if table["exact"].all() else "Some points are interpolated or approximate."
    if approximate and system.goals:
        approximate += " Where they meet a goal is not confirmed by simulation: the Plan page does that."
    show.notes(filter(None, [saturated, approximate, left_out(system).strip()]))
    show.download("CSV", lambda: sweep_table(system, table, [parameter for parameter, _, _ in ranges]), "sweep")


def _range_inputs(parameter: Parameter) -> tuple[float, float]:
    low, high = [
        st.number_input(
            label,
            step=parameter.step * parameter.factor,
            format=show.TYPED,
            width=140,
            **choices.kept(f"{label} {parameter}", cells.rounded(end * parameter.factor)),
        )
        for label, end in (("From", parameter.low), ("To", parameter.high))
    ]
    return low / parameter.factor, high / parameter.factor

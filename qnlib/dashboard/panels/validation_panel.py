"""The Measure page's second tab: the model's answers beside measured values."""

import math

import streamlit as st

from qnlib.calibration import measured_values, on_axis, samples, validation
from qnlib.calibration.fitting import validate_inputs
from qnlib.calibration.validation import Validation
from qnlib.dashboard.editing import measuring
from qnlib.dashboard.editing.workspace import Workspace
from qnlib.dashboard.panels import cached, choices, file_tray, jobs, session, show, view
from qnlib.model.model import Model, without_alternatives
from qnlib.model.wording import load_value
from qnlib.presentation import report_tables, tables
from qnlib.presentation.charts.load import load_chart
from qnlib.studies.curves import MEASURES
from qnlib.support.errors import ModelError, capitalized

NAME = "validate"


def validation_panel() -> None:
    """Draw the tab: files or typed values on the left, and the comparison on the right."""
    model, state = without_alternatives(view.current_model()), session.current().measuring
    tray = state.validating
    left, right = st.columns([30, 70], gap="medium")
    with left:
        inputs = file_tray.files(NAME, tray, "Measurements to judge the model by", only_intervals=True)
        if not tray.files and state.is_from_sample_study(model):
            st.button("Try the sample's heavier loads", on_click=tray.open_sample, args=(samples.STUDY_HEAVY,))
        if tray.files:
            file_tray.conventions(NAME, tray)
        else:
            _type_a_value(model)
            _remove_values(model)
    with right:
        result = None
        if isinstance(inputs, ModelError):
            show.error(inputs)
        elif inputs:
            file_tray.column_editors(NAME, tray, inputs)
            result = jobs.result("validate", validate_inputs, model, inputs, tray.columns)
        elif model.measured:
            result = jobs.result("validate", validation.compared, model)
        else:
            st.write(
                "This model holds no measured values yet. Add a file of measurements, type a value, or use a model "
                "fitted on the first tab. They are saved with the model, and drawn on its load charts."
            )
        if result:
            _verdict(result, new=bool(inputs))


def measured_curves(model: Model, name: str, fewest_points: int = 1) -> None:
    """Draw the load charts along the axis that has the most measured points, if it has at least `fewest_points`."""
    measured = {entry.class_name or model.classes[0].name for entry in model.measured if entry.measure in MEASURES}
    if not (names := [customer_class.name for customer_class in model.classes if customer_class.name in measured]):
        return
    try:
        axis = on_axis.best_axis(model, choices.remembered(f"{name} class", names[0], names.__contains__))
        if max(len(on_axis.points_on(axis, measure)) for measure in MEASURES) < fewest_points:
            return
        curve = cached.curve(axis, on_axis.reaching_end(axis), "auto")
    except ModelError as error:
        show.notes([str(error)])
        return
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown("**Measured points on the model's curves**", width="stretch")
        if len(names) > 1:
            choices.select(
                "Class", f"{name} class", {option: option for option in names}, width=180, label_visibility="collapsed"
            )
        show.download("CSV", lambda: tables.curve_table(curve, axis), f"{name}_curve")
    for measure in MEASURES:
        figure = load_chart(curve, axis, measure, load=axis.current, value=math.nan)
        if axis.kind == "all" and measure == "response_time":
            figure.update_xaxes(title_text="Load of all classes (× the load named below)")
        show.chart(figure, f"{name}_{measure}", f"{measure.replace('_', ' ')} against load, with measured points")
    if len(model.classes) > 1:
        loads = ", ".join(
            f"{load_value(entry.load, entry, model.time_unit, 3)} {entry.name}" for entry in axis.model.classes
        )
        show.notes([f"The curves pass through the load {loads}. Values measured at other mixes are not drawn."])


def _verdict(result: Validation, *, new: bool) -> None:
    """Draw a validation. If its values are `new`, from files, offer to keep them with the model."""

    def keep(work: Workspace) -> None:
        _set_measured(work, result.model)
        if not session.current().alert:
            session.current().measuring.validating.clear()

    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(f"**{show.plain(result.verdict)}**", width="stretch")
        if new:
            st.button("Keep with the model", type="primary", on_click=session.action(keep))
    show.notes(result.warnings)
    show.table(report_tables.validation_table(result), "validation")
    with st.container(horizontal=True, vertical_alignment="center"):
        st.caption(report_tables.VALIDATION_NOTE, width="stretch")
        show.download("CSV", lambda: tables.with_units(result.table, result.model), "validation")
    measured_curves(result.model, NAME)


def _set_measured(work: Workspace, model: Model) -> None:
    try:
        work.set_measured(model)
    except ModelError as error:
        session.current().alert = str(error)


def _type_a_value(model: Model) -> None:
    with st.expander("Type a measured value", expanded=not model.measured):
        labels = {measure: capitalized(measure.replace("_", " ")) for measure in validation.TOLERANCES}
        measure = choices.select("Measure", "typed measure", labels, "response_time")
        of_center = measure not in MEASURES
        names = {entry.name: entry.name for entry in (model.centers if of_center else model.classes)}
        names |= {} if of_center or len(names) == 1 else {"": "All classes together"}
        subject = choices.select("Of", "typed subject", names)
        with st.form("typed value", clear_on_submit=True, border=False):
            text = st.text_input("Value, at the model's present load", placeholder="Such as 12 ms, 30/min or 45%")
            submitted = st.form_submit_button("Add")
        if submitted:
            try:
                entry = measuring.typed_value(model, measure, subject, text)
                session.current().work.set_measured(measured_values.with_measured(model, [entry]))
            except ModelError as error:
                show.error(error)
            else:
                st.rerun()


def _remove_values(model: Model) -> None:
    if not model.measured:
        return
    with st.expander("Remove measured values"):
        by_load = {entry.at: f"At {validation.describe_load(model, entry)}" for entry in model.measured}
        labels = ["All of them", *by_load.values()]
        choice = choices.select("Which", "removed", dict(enumerate(labels)))
        removed_loads = [list(by_load)[choice - 1]] if choice else list(by_load)
        kept = tuple(entry for entry in model.measured if entry.at not in removed_loads)
        rest = model.model_copy(update={"measured": kept})
        st.button("Remove them", on_click=session.action(lambda work: _set_measured(work, rest)))

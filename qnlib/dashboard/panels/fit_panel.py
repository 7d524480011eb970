"""The Measure page's first tab: from files to a model."""

from typing import Any

import streamlit as st

from qnlib.calibration import design, load_test, samples, validation
from qnlib.calibration.fitting import fit_inputs
from qnlib.calibration.inputs import Input
from qnlib.calibration.readers import registry
from qnlib.calibration.readers.reader import INTERVAL_OPTIONS
from qnlib.calibration.result import Fit
from qnlib.dashboard.editing.measuring import Tray
from qnlib.dashboard.panels import choices, file_tray, jobs, session, show
from qnlib.dashboard.panels.validation_panel import measured_curves
from qnlib.presentation import report_tables
from qnlib.presentation.charts.measured import cluster_chart, residual_chart
from qnlib.support import limits
from qnlib.support.errors import ModelError

NAME = "fit"
MOST_SERVER_INPUTS = 12
NEXT_STEPS = (
    "Next, type the load that you expect on the **Model** page, and a goal on the **Plan** page. "
    "**Report** then says how much load is safe."
)


def fit_panel() -> None:
    """Draw the tab: the files and options on the left, and the fit on the right."""
    state = session.current().measuring
    tray = state.fitting
    left, right = st.columns([30, 70], gap="medium")
    with left:
        _sample_files(tray)
        inputs = file_tray.files(NAME, tray, "Your measurements")
    with right:
        if isinstance(inputs, ModelError):
            show.error(inputs)
            inputs = ()
        elif not inputs:
            st.write("Add a monitoring export, a load test or a log of requests, or try a sample.")
        file_tray.column_editors(NAME, tray, inputs)
    with left:
        options = _options(tray, inputs) if inputs else {}
    with right:
        servers = dict(tray.settings.get("servers", {}))
        fit = jobs.result("fit", fit_inputs, inputs, servers, tray.columns, **options) if inputs else None
        if fit:
            if tray.sample == samples.STUDY:
                state.study_values = fit.model.measured
            show_fit(fit, NAME)
            _diagnostics(fit)
    with left:
        _servers(tray, fit)
        if tray.files:
            file_tray.conventions(NAME, tray)


def show_fit(fit: Fit, name: str) -> None:
    """Draw a fit's summary, the button that makes it the current model, its warnings and its demands."""
    work = session.current().work
    is_in_use = work.state.model == fit.model and not work.state.problems
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(f"**{show.plain(fit.summary)}**", width="stretch")
        if is_in_use:
            st.caption(":material/check: This is now your model.", width="content")
        else:
            st.button(
                "Use this model",
                key=f"use-{name}",
                type="primary",
                help="It replaces the present model, with its goals and scenarios. Undo brings that back.",
                on_click=session.action(lambda work: work.open(fit.model)),
            )
    if is_in_use:
        st.markdown(NEXT_STEPS)
    if fit.warnings:
        st.warning("\n\n".join(map(show.plain, fit.warnings)), icon=":material/info:")
    show.table(report_tables.demand_table(fit), f"{name}-demands")
    show.download("Demands as CSV", lambda: report_tables.demand_table(fit), f"{name}_demands")


def _sample_files(tray: Tray) -> None:
    with st.container(horizontal=True, gap="small", vertical_alignment="center"):
        st.menu_button(
            "Sample files",
            [title for title in samples.SAMPLES if title != samples.STUDY_HEAVY],
            key="example",
            on_click=lambda: tray.open_sample(st.session_state["example"]),
        )
        st.download_button(
            "Template",
            lambda: samples.files(samples.TEMPLATE)[samples.TEMPLATE],
            "measurements.csv",
            "text/csv",
            on_click="ignore",
            type="tertiary",
            icon=":material/download:",
        )


def _options(tray: Tray, inputs: tuple[Input, ...]) -> dict[str, Any]:
    """Draw the options that suit the files' kind, and return them as arguments of the fit."""
    readers = {reader for source in inputs if (reader := registry.reader_of(source, tray.columns))}
    offered = INTERVAL_OPTIONS if len(readers) > 1 else [option for reader in readers for option in reader.options]
    options: dict[str, Any] = {}
    if "classes" in offered:
        binding = choices.clearable(file_tray.setting(NAME, tray, "classes"))
        options["classes"] = st.number_input(
            "Number of classes", 1, limits.FITTED_CLASSES, placeholder="Automatic", **binding
        )
    if "duration" in offered:
        binding = choices.clearable(file_tray.setting(NAME, tray, "duration"))
        options["duration"] = st.number_input(
            "Seconds that the log covers", 0.001, placeholder="From its times", **binding
        )
    if "merge" in offered:
        options["merge"] = st.toggle("Take all classes as one", **file_tray.setting(NAME, tray, "merge", False))
    if "delay" in offered:
        options["delay"] = st.toggle(
            "Add unexplained time as a delay",
            help="Adds a delay center for the response time that the measured centers do not account for.",
            **file_tray.setting(NAME, tray, "delay", False),
        )
    return options


def _servers(tray: Tray, fit: Fit | None) -> None:
    """Draw an input for each center's servers. They stay while a fit runs or fails: a wrong number may be the cause."""
    stated = tray.settings.setdefault("servers", {})
    if fit:
        queueing = [center for center in fit.model.centers if center.type == "queueing"]
        sources = set(fit.demands["source"])
        # A design's servers are in its tables, and a load test shows only those of its bottleneck.
        count = 0 if design.SOURCE in sources else 1 if load_test.SOURCE in sources else MOST_SERVER_INPUTS
        tray.settings["centers"] = (tray.version, {center.name: center.servers for center in queueing[:count]})
    elif tray.files and tray.settings.get("centers", (None,))[0] != tray.version:
        names = [*stated, *tray.centers_with_busy_time()][:MOST_SERVER_INPUTS]
        tray.settings["centers"] = (tray.version, dict.fromkeys(names, 1))
    with st.container(horizontal=True):
        for center, servers in tray.settings.get("centers", (None, {}))[1].items():

            def store(value: int | None, center: str = center) -> None:
                if value is None:
                    stated.pop(center, None)
                else:
                    stated[center] = value

            binding = choices.clearable(choices.tied(f"servers-{center}", stated.get(center), store))
            label = show.plain(f"Servers of {center}")
            st.number_input(label, 1, limits.SERVERS, placeholder=str(servers), width=170, **binding)


def _diagnostics(fit: Fit) -> None:
    """Draw the evidence for a fit: its classes, its own validation, and its residuals, clusters or load curves."""
    model = fit.model
    show.table(report_tables.class_table(model), "fit-classes")
    if model.measured and (check := jobs.result("fit check", validation.compared, model)):
        st.markdown(f"**Against its own measurements:** {show.plain(check.verdict)}")
    if not (centers := report_tables.center_table(fit)).empty:
        show.table(centers, "fit-centers")
    if not fit.residuals.empty:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown(
                "**Residuals** (measured − fitted) should scatter around 0, with no bend or drift.", width="stretch"
            )
            show.download("CSV", fit.residuals.copy, "residuals")
        names = [center.name for center in model.centers]
        for column, against in zip(st.columns(2), ("fitted", "interval"), strict=True):
            with column:
                show.chart(residual_chart(fit.residuals, names, against), f"residuals_{against}", "Residuals")
    if not fit._requests.empty:
        chart = cluster_chart(fit._requests, [customer_class.name for customer_class in model.classes])
        show.chart(chart, "clusters", "Requests by their use of resources")
        show.download("Chart data", fit._requests.reset_index, "requests")
    elif model.measured:
        measured_curves(model, NAME, fewest_points=2)

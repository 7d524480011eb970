"""The Measure page's first tab: from files to a model."""

from typing import Any

import streamlit as st

from qnlib.calibration import reading, samples, validation
from qnlib.calibration.fitting import fit_inputs
from qnlib.calibration.reading import Input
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


def fit_panel() -> None:
    tray = session.current().measuring.fitting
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
        file_tray.mapping(NAME, tray, inputs)
    with left:
        options = _options(tray, inputs) if inputs else {}
    with right:
        servers = dict(tray.settings.get("servers", {}))
        found = jobs.result("fit", fit_inputs, inputs, servers, tray.columns, **options) if inputs else None
        if found:
            result(found, NAME)
            _charts(found)
    with left:
        _servers(tray, found)
        if tray.files:
            file_tray.conventions(NAME, tray)


def result(found: Fit, name: str) -> None:
    """The summary, the way to take the model, and the demands."""
    work = session.current().work
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(f"**{show.plain(found.summary)}**", width="stretch")
        if work.state.model == found.model and not work.state.problems:
            st.caption(":material/check: This is now your model.", width="content")
        else:
            st.button(
                "Use this model",
                key=f"use-{name}",
                type="primary",
                help="It replaces the present model, with its goals and scenarios. Undo brings that back.",
                on_click=session.action(lambda work: work.open(found.model)),
            )
    if found.warnings:
        st.warning("\n\n".join(map(show.plain, found.warnings)), icon=":material/info:")
    show.table(report_tables.demand_table(found), f"{name}-demands")
    show.download("Demands as CSV", found.demands.copy, f"{name}_demands")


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
    kinds = {own.kind(tray.columns) for own in inputs} - {reading.OTHER}
    if kinds == {reading.REQUESTS}:
        ties = choices.clearable(file_tray.setting(NAME, tray, "classes"))
        count = st.number_input("Number of classes", 1, limits.FITTED_CLASSES, placeholder="Automatic", **ties)
        ties = choices.clearable(file_tray.setting(NAME, tray, "duration"))
        seconds = st.number_input("Seconds that the log covers", 0.001, placeholder="From its times", **ties)
        return {"classes": count, "duration": seconds}
    if kinds <= {reading.DESIGN}:
        return {}
    explained = "Adds a delay center for the response time that the measured centers do not account for."
    return {
        "merge": st.toggle("Take all classes as one", **file_tray.setting(NAME, tray, "merge", False)),
        "delay": st.toggle(
            "Add unexplained time as a delay", help=explained, **file_tray.setting(NAME, tray, "delay", False)
        ),
    }


def _servers(tray: Tray, found: Fit | None) -> None:
    """The inputs stay while a fit runs or fails: a wrong number of servers may be why."""
    given = tray.settings.setdefault("servers", {})
    if found:
        queueing = [center for center in found.model.centers if center.type == "queueing"]
        sources = set(found.demands["source"])
        shown = [] if "design" in sources else queueing[: 1 if "load test" in sources else MOST_SERVER_INPUTS]
        tray.settings["centers"] = (tray.version, {center.name: center.servers for center in shown})
    elif tray.files and tray.settings.get("centers", (None,))[0] != tray.version:
        tray.settings["centers"] = (
            tray.version,
            dict.fromkeys([*given, *tray.likely_centers()][:MOST_SERVER_INPUTS], 1),
        )
    with st.container(horizontal=True):
        for center, count in tray.settings.get("centers", (None, {}))[1].items():

            def store(value: int | None, center: str = center) -> None:
                given.pop(center, None) if value is None else given.update({center: value})

            ties = choices.clearable(choices.tied(f"servers-{center}", given.get(center), store))
            label = show.plain(f"Servers of {center}")
            st.number_input(label, 1, limits.SERVERS, placeholder=str(count), width=170, **ties)


def _charts(found: Fit) -> None:
    model = found.model
    show.table(report_tables.class_table(model), "fit-classes")
    if model.measured and (check := jobs.result("fit check", validation.compared, model)):
        st.markdown(f"**Against its own measurements:** {show.plain(check.verdict)}")
    if not (centers := report_tables.center_table(found)).empty:
        show.table(centers, "fit-centers")
    if not found.residuals.empty:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown(
                "**Residuals** (measured − fitted) should scatter around 0, with no bend or drift.", width="stretch"
            )
            show.download("CSV", found.residuals.copy, "residuals")
        names = [center.name for center in model.centers]
        for column, against in zip(st.columns(2), ("fitted", "interval"), strict=True):
            with column:
                show.chart(residual_chart(found.residuals, names, against), f"residuals_{against}", "Residuals")
    if not found._requests.empty:
        chart = cluster_chart(found._requests, [part.name for part in model.classes])
        show.chart(chart, "clusters", "Requests by their use of resources")
        show.download("Chart data", found._requests.reset_index, "requests")
    elif model.measured:
        measured_curves(model, NAME, fewest=2)

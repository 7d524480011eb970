"""The Measure page's third tab: demands from the design of a system that is not built yet."""

import streamlit as st

from qnlib.calibration import samples
from qnlib.dashboard.editing.measuring import Measuring
from qnlib.dashboard.panels import session, show
from qnlib.dashboard.panels.fit_panel import show_fit
from qnlib.formats.workbook import MEDIA_TYPE
from qnlib.support.errors import ModelError

TABLES = {
    "workloads": "the classes of request, and their loads",
    "calls": "how often a class or module calls a module, each time that it runs",
    "modules": "the instructions or I/Os of one run, by device",
    "devices": "a processor's MIPS, or the time of a disk's I/O",
}


def design_panel() -> None:
    """Draw the tab: the design's tables on the left, and the demands that they give on the right."""
    state = session.current().measuring
    if not state.design:
        state.open_design(samples.files(samples.DESIGN))
    left, right = st.columns(2, gap="medium")
    with left:
        for role, caption in TABLES.items():
            st.markdown(f"**{role.capitalize()}**: {caption}")
            _table(state, role)
    with right:
        try:
            show_fit(state.design_fit(), "design")
        except ModelError as error:
            show.error(error)
        st.caption(
            "The tables start with an illustrative design. Best and worst are optional; the model gets a scenario for "
            "each, to compare on the What if page. The tables are not saved with the model, so download them."
        )
        st.download_button(
            "Download the tables",
            state.design_workbook,
            "design.xlsx",
            MEDIA_TYPE,
            on_click="ignore",
            icon=":material/download:",
        )
        _upload(state)


def _table(state: Measuring, role: str) -> None:
    key = f"design-{role}-{state.design_version}"
    if key not in st.session_state:  # st.data_editor needs the same data on every run, and adds the edits
        st.session_state[f"base-design-{role}"] = state.design[role].reset_index(drop=True)
    with st.container(key=f"design_{role}"):
        base = st.session_state[f"base-design-{role}"]
        state.design[role] = st.data_editor(
            base, key=key, num_rows="dynamic", hide_index=True, placeholder="", alt=role
        )


def _upload(state: Measuring) -> None:
    key = f"design-upload-{state.design_version}"

    def open_files() -> None:
        session.current().alert = None
        try:
            if files := st.session_state.get(key):
                state.open_design({file.name: file.getvalue() for file in files})
        except ModelError as error:
            session.current().alert = f"{error}\nYour tables are as they were."

    st.file_uploader(
        "Your tables (xlsx, or a CSV file for each)", accept_multiple_files=True, key=key, on_change=open_files
    )

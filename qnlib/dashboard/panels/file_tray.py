"""The files on the Measure page: adding them, and saying how to read them."""

from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from qnlib.calibration import reading, samples
from qnlib.calibration.reading import Input
from qnlib.dashboard.editing import measuring
from qnlib.dashboard.editing.measuring import Tray
from qnlib.dashboard.panels import choices, session, show
from qnlib.formats.sheet import DATE_ORDERS, DECIMAL_MARKS
from qnlib.support import limits
from qnlib.support.errors import ModelError

KINDS = {
    reading.INTERVALS: "intervals",
    reading.REQUESTS: "log of requests",
    reading.DESIGN: "design",
    reading.OTHER: "columns not known",
}
UPLOAD_HELP = (
    "A table with a row for each interval, load or request (CSV or xlsx), JMeter's result file, Locust's "
    "_stats_history.csv, or the output of sadf -d. Several files are joined on time."
)


def setting(name: str, tray: Tray, key: str, default: object = None) -> dict[str, Any]:
    """Ties a widget to one of the tray's settings, which outlive the opening of another model."""
    return choices.tied(
        f"{name}-{key}", tray.settings.get(key, default), lambda value: tray.settings.update({key: value})
    )


def files(name: str, tray: Tray, label: str) -> tuple[Input, ...] | ModelError:
    """The uploader, and a line for each file."""
    key = f"{name}-upload-{tray.version}"
    with st.container(key=f"{name}_upload"):
        st.file_uploader(
            label,
            accept_multiple_files=True,
            key=key,
            help=UPLOAD_HELP,
            max_upload_size=limits.MEASUREMENT_BYTES // 10**6,
            on_change=session.action(
                lambda _: tray.add({file.name: file.getvalue() for file in st.session_state.get(key) or []})
            ),
        )
    found: tuple[Input, ...] | ModelError
    try:
        found = tray.inputs()
        kinds = {own.name: own.kind(tray.columns) for own in found}
    except ModelError as error:
        found, kinds = error, {}
    if tray.sample:
        st.caption(samples.SAMPLES[tray.sample][1])
    with st.container(gap=None):
        for position, file in enumerate(tray.files):
            kind = kinds.get(file, "")
            with st.container(horizontal=True, vertical_alignment="center"):
                st.text(f"{file} · {KINDS.get(kind, kind)}" if kind else file, width="stretch")
                remove = partial(tray.remove, file)
                st.button("Remove", key=f"{name}-remove-{position}", on_click=remove, type="tertiary")
    return found


def conventions(name: str, tray: Tray) -> None:
    with st.expander("Decimal mark, dates and encoding"):
        for key, label, options in (
            ("decimal", "Decimal mark", DECIMAL_MARKS),
            ("dates", "Order of dates", DATE_ORDERS),
        ):
            choices.selectbox(
                label,
                ["", *options],
                format_func=lambda own: own or "As the file shows",
                **setting(name, tray, key, ""),
            )
        zone = setting(name, tray, "time_zone", "")
        st.text_input("Zone of times that name none", placeholder="UTC, or such as Europe/Rome", **zone)
        st.text_input("Encoding", placeholder="Automatic, or such as cp1250", **setting(name, tray, "encoding", ""))


def mapping(name: str, tray: Tray, inputs: tuple[Input, ...]) -> None:
    """For each plain table, what its columns hold. It is open from the start where most of them are not known."""
    for position, own in enumerate(inputs):
        if own.tool or own.kind({}) == reading.DESIGN:
            continue
        key = f"{name}-columns-{tray.version}-{position}-{tray.settings.get('encoding')}"
        unknown = Tray().meanings(own)["holds"] == measuring.UNUSED
        with st.expander(show.plain(f"Columns of {own.name}"), expanded=bool(unknown.mean() >= 0.4)):
            if key not in st.session_state:  # an editor keeps its first input
                st.session_state[f"base-{name}-{position}"] = tray.meanings(own)
            base = st.session_state[f"base-{name}-{position}"]
            st.caption("Double-click a cell to say what a column holds, of which class or center, and in what unit.")
            with st.container(key=f"{name}_columns_{position}"):
                _editor(tray, base, key)
            if not (first := measuring.preview(own, tray.columns)).empty:
                st.caption("The first rows, as they will be read")
                show.table(first, f"{name}-preview-{position}")


def _editor(tray: Tray, base: pd.DataFrame, key: str) -> None:
    def restate() -> None:
        """Before the page is drawn, since the list of files above says what each holds."""
        for row, edits in st.session_state[key]["edited_rows"].items():
            cells = base.iloc[int(row)].dropna().to_dict() | edits
            tray.restate(cells["column"], *(cells.get(own) for own in ("holds", "name", "unit")))

    column = st.column_config
    st.data_editor(
        base,
        key=key,
        on_change=restate,
        hide_index=True,
        placeholder="",
        column_config={
            "column": column.TextColumn("Column", disabled=True),
            "example": column.TextColumn("First value", disabled=True),
            "holds": column.SelectboxColumn("Holds", options=measuring.MEANINGS, required=True),
            "name": column.TextColumn("Of class or center", help="Such as CPU or buyers. For both: buyers CPU."),
            "unit": column.SelectboxColumn("Unit", options=measuring.UNITS, help="Seconds, if none is given."),
        },
        alt="What each column holds",
    )

"""The files on the Measure page: adding them, and saying how to read them."""

from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from qnlib.calibration import samples
from qnlib.calibration.inputs import Input
from qnlib.calibration.readers import registry
from qnlib.dashboard.editing import measuring
from qnlib.dashboard.editing.measuring import Tray
from qnlib.dashboard.panels import choices, session, show
from qnlib.formats.sheet import DATE_ORDERS, DECIMAL_MARKS
from qnlib.support import limits
from qnlib.support.errors import ModelError

UNKNOWN_KIND = "columns not known"
MANY_UNKNOWN = 0.4  # the editor of columns starts open if at least this share of them is not recognized


def setting(name: str, tray: Tray, key: str, default: object = None) -> dict[str, Any]:
    """The arguments that bind a widget to one of the tray's settings, which are kept when another model is opened."""
    return choices.tied(
        f"{name}-{key}", tray.settings.get(key, default), lambda value: tray.settings.update({key: value})
    )


def files(name: str, tray: Tray, label: str, *, only_intervals: bool = False) -> tuple[Input, ...] | ModelError:
    """Draw the uploader and a line for each file. Return the opened files, or the error that opening them raised."""
    accepted = registry.known_kinds(lambda reader: reader.read_intervals is not None or not only_intervals)
    key = f"{name}-upload-{tray.version}"
    with st.container(key=f"{name}_upload"):
        st.file_uploader(
            label,
            accept_multiple_files=True,
            key=key,
            help=f"Give {accepted}. Tables may be CSV or xlsx. Several files are joined on time.",
            max_upload_size=limits.MEASUREMENT_BYTES // 10**6,
            on_change=session.action(
                lambda _: tray.add({file.name: file.getvalue() for file in st.session_state.get(key) or []})
            ),
        )
    inputs: tuple[Input, ...] | ModelError
    try:
        inputs = tray.inputs()
        readers = {source.name: registry.reader_of(source, tray.columns) for source in inputs}
    except ModelError as error:
        inputs, readers = error, {}
    kinds = {file: reader.name if reader else UNKNOWN_KIND for file, reader in readers.items()}
    if tray.sample:
        st.caption(samples.SAMPLES[tray.sample][1])
    with st.container(gap=None):
        for position, file in enumerate(tray.files):
            with st.container(horizontal=True, vertical_alignment="center"):
                st.text(f"{file} · {kinds[file]}" if file in kinds else file, width="stretch")
                remove = partial(tray.remove, file)
                st.button("Remove", key=f"{name}-remove-{position}", on_click=remove, type="tertiary")
    return inputs


def conventions(name: str, tray: Tray) -> None:
    """Draw the choices of how to read what the files do not themselves show."""
    with st.expander("Decimal mark, dates and encoding"):
        for key, label, options in (
            ("decimal", "Decimal mark", DECIMAL_MARKS),
            ("dates", "Order of dates", DATE_ORDERS),
        ):
            choices.selectbox(
                label,
                ["", *options],
                format_func=lambda option: option or "As the file shows",
                **setting(name, tray, key, ""),
            )
        zone = setting(name, tray, "time_zone", "")
        st.text_input("Zone of times that name none", placeholder="UTC, or such as Europe/Rome", **zone)
        st.text_input("Encoding", placeholder="Automatic, or such as cp1250", **setting(name, tray, "encoding", ""))


def column_editors(name: str, tray: Tray, inputs: tuple[Input, ...]) -> None:
    """Draw an editor of what the columns hold, for each table whose headings the user may choose."""
    for position, source in enumerate(inputs):
        if (reader := registry.reader_of(source, {})) and "columns" not in reader.options:
            continue
        key = f"{name}-columns-{tray.version}-{position}-{tray.settings.get('encoding')}"
        unknown = Tray().meanings(source)["holds"] == measuring.UNUSED
        with st.expander(show.plain(f"Columns of {source.name}"), expanded=bool(unknown.mean() >= MANY_UNKNOWN)):
            if key not in st.session_state:  # st.data_editor needs the same data on every run, and adds the edits
                st.session_state[f"base-{name}-{position}"] = tray.meanings(source)
            base = st.session_state[f"base-{name}-{position}"]
            st.caption("Double-click a cell to say what a column holds, of which class or center, and in what unit.")
            with st.container(key=f"{name}_columns_{position}"):
                _editor(tray, base, key)
            if not (first := measuring.preview(source, tray.columns)).empty:
                st.caption("The first rows, as they will be read")
                show.table(first, f"{name}-preview-{position}")


def _editor(tray: Tray, base: pd.DataFrame, key: str) -> None:
    def store_edits() -> None:
        """Store the edits before the page is drawn, since the list of files above shows what each holds."""
        for row, edits in st.session_state[key]["edited_rows"].items():
            cells = base.iloc[int(row)].dropna().to_dict() | edits
            tray.set_meaning(cells["column"], *(cells.get(field) for field in ("holds", "name", "unit")))

    column = st.column_config
    st.data_editor(
        base,
        key=key,
        on_change=store_edits,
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

"""The toolbar on every page: the model's name, and the buttons that open, save and share it, and undo its edits."""

import re
from functools import lru_cache, partial
from urllib.parse import urlencode, urlsplit

import streamlit as st

from qnlib.dashboard.editing import address
from qnlib.dashboard.editing.workspace import Workspace
from qnlib.dashboard.launch import LOOPBACK
from qnlib.dashboard.panels import browser, choices, jobs, question_panel, session, show
from qnlib.dashboard.panels.fit_warnings import fit_warnings
from qnlib.formats import json_file, links, model_workbook
from qnlib.formats.files import from_bytes, to_bytes
from qnlib.formats.samples import BLANK, grouped_samples
from qnlib.formats.sheet import DECIMAL_MARKS, Conventions
from qnlib.formats.workbook import MEDIA_TYPE
from qnlib.presentation.reporting import report
from qnlib.support import limits
from qnlib.support.errors import ModelError, abridged

# Many proxies and mail programs refuse or cut a longer address.
SAFE_LINK_CHARACTERS = 8_000
EXPORTS = {
    "xlsx": ("Workbook (.xlsx)", MEDIA_TYPE),
    "csv": ("Table (.csv)", "text/csv"),
    "jmva": ("JMVA (.jmva)", "application/xml"),
}

_exported = lru_cache(len(EXPORTS))(to_bytes)


def toolbar() -> None:
    current = session.current()
    work = current.work
    with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
        st.subheader(show.plain(work.state.draft.get("name", "")[:200]) or "Untitled model", anchor=False)
        st.button("New model", on_click=session.action(lambda work: work.open(BLANK)), icon=":material/add:")
        _samples()
        _open()
        st.download_button(
            "Save",
            lambda: json_file.write(work.state.model),
            _file_name(work.state.model.name),
            "application/json",
            key="save",
            on_click="ignore",
            icon=":material/save:",
        )
        _export(work)
        _share(work)
        _report(work)
        st.button("Undo", on_click=session.action(Workspace.undo), disabled=not work.can_undo, icon=":material/undo:")
        st.button("Redo", on_click=session.action(Workspace.redo), disabled=not work.can_redo, icon=":material/redo:")
    with st.container(key="toolbar-notes"):
        if current.alert or current.notices:
            with st.container(horizontal=True, vertical_alignment="center"):
                if current.alert:
                    show.error(current.alert)
                else:
                    st.info(show.plain("\n".join(abridged(current.notices))), icon=":material/info:")
                st.button("Dismiss", on_click=session.action(lambda _: None))
        elif (description := work.state.draft.get("description", "")) or work.state.model.fit:
            with st.container(horizontal=True, vertical_alignment="center"):
                st.caption(show.plain(description), width="stretch")
                fit_warnings(work)


def _samples() -> None:
    # A new key closes the popover once a model has been opened.
    key = f"samples-{session.current().work.loads}"
    popover = st.popover("Samples", icon=":material/library_books:", key=key, on_change="rerun")
    if not popover.open:
        return
    with popover, st.container(horizontal=True, width=660, key="samples"):
        for group, models in grouped_samples().items():
            with st.container(width=320, gap=None):
                st.markdown(f"**{group}**")
                for model in models:
                    opener = session.action(partial(Workspace.open, model=model))
                    st.button(show.plain(model.name), on_click=opener, type="tertiary")


def _open() -> None:
    current = session.current()
    # New keys empty the uploader and close the popover, so that the same file can be opened again.
    key = f"upload-{current.uploads}"

    def open_upload(work: Workspace) -> None:
        if file := st.session_state[key]:
            current.uploads += 1
            try:
                decimal = st.session_state.get(f"decimal-{key}")
                model, current.notices = from_bytes(file.getvalue(), file.name, Conventions(decimal=decimal))
                work.open(model)
            except ModelError as error:
                current.alert = f"{error}\nYour model is unchanged."

    with st.popover("Open", icon=":material/folder_open:", key=f"open-{key}-{current.work.loads}"):
        browser.recent_models()
        label = "A model (.json, .xlsx, .csv or .jmva), or a report (.html)"
        st.file_uploader(
            label, key=key, max_upload_size=limits.FILE_BYTES // 10**6, on_change=session.action(open_upload)
        )
        st.caption("Undo brings back the current model. Measurements go on the Measure page.")
        with st.container(horizontal=True, vertical_alignment="center"):
            for suffix in ("xlsx", "csv"):
                st.download_button(
                    f"Template (.{suffix})",
                    partial(model_workbook.template, suffix),
                    f"model_template.{suffix}",
                    EXPORTS[suffix][1],
                    on_click="ignore",
                    type="tertiary",
                    icon=":material/download:",
                )
        st.segmented_control(
            "Decimal mark, if a table's numbers are ambiguous", list(DECIMAL_MARKS), key=f"decimal-{key}"
        )


def _export(work: Workspace) -> None:
    popover = st.popover("Export", icon=":material/download:", key="export", on_change="rerun")
    if not popover.open:
        return
    with popover, st.container(width=420):
        for suffix, (label, media_type) in EXPORTS.items():
            try:
                data, notes = _exported(work.state.model, f".{suffix}")
            except ModelError as error:
                show.error(error)
                continue
            st.download_button(label, data, _file_name(work.state.model.name, suffix), media_type, on_click="ignore")
            show.notes(notes or ["This format keeps the whole model."])


def _share(work: Workspace) -> None:
    popover = st.popover("Share", icon=":material/link:", key="share", on_change="rerun")
    if not popover.open:
        return
    with popover:
        try:
            token = session.current().url_parameters.get(links.PARAMETER) or links.encode(work.state.model)
        except ModelError as error:
            show.error(error)
            return
        page = st.context.url or "http://localhost:8501"
        st.write("This link contains the whole model, but not the sliders' positions. Nothing is stored on the server.")
        page_parameters = {key: value for key, value in st.query_params.items() if key not in address.KEYS}
        page_parameters |= question_panel.form(work.state.model)
        st.code(f"{page}?{urlencode(page_parameters | {links.PARAMETER: token})}", language=None, width=420)
        if urlsplit(page).hostname in LOOPBACK:
            st.caption(
                f"It opens wherever qnlib runs at {urlsplit(page).netloc}, as on this computer. "
                "For someone without qnlib, send the report instead."
            )
        if len(token) > SAFE_LINK_CHARACTERS:
            st.caption("Mail programs and proxies may truncate a link this long. It is safer to send the model file.")
        if work.state.problems:
            st.warning("The tables are not complete, so the link holds the last complete model.")


def _report(work: Workspace) -> None:
    def rename(name: str) -> None:
        session.collect_edits()
        work.edit(lambda draft: draft.update(name=name), redraw=True)

    popover = st.popover("Report", icon=":material/description:", key="report", on_change="rerun")
    if not popover.open:
        return
    with popover, st.container(width=420):
        st.write("One page to send, with the findings first. It opens offline, and Open reads it back.")
        st.text_input("Title", **choices.tied("report_title", work.state.draft.get("name", ""), rename))
        if not work.state.model.goals:
            st.caption("Without a goal it cannot say how much load is safe. Add one on the Plan page.")
        if (page := jobs.result("report", report, work.state.model)) is not None:
            name = _file_name(work.state.model.name, "html")
            st.download_button("Download the report", page, name, "text/html", on_click="ignore", type="primary")


def _file_name(model_name: str, suffix: str = "json") -> str:
    """A name for a download, made from the model's name without the characters that file systems refuse."""
    words = re.split(r"""[\s\x00-\x1f<>:"/\\|?*.,']+""", model_name.lower())
    stem = "_".join(words)[:80].strip("_") or "model"
    return f"{stem}.{suffix}"

"""The Model page's tables and settings."""

from typing import Any

import pandas as pd
import streamlit as st

from qnlib.editing.draft import Draft
from qnlib.editing.edits import TableEdits
from qnlib.editing.sheets import Column, Sheet, center_sheet, class_sheet, routing_sheet
from qnlib.editing.workspace import Workspace
from qnlib.model import units
from qnlib.ui import choices, session, show

DEMAND_FORMS = {False: "Totals", True: "Visits × service time"}
MOST_ROUTING_COLUMNS = 100
# Controls stay on the left: a table's own toolbar floats above its right end.
HEADING_WIDTH = 160


def class_table() -> None:
    work = session.current().work
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown("**Classes**", width=HEADING_WIDTH)
        _time_unit(work)
    _unit_notice(work)
    _table("classes", class_sheet(work.state.draft))
    _findings("classes")


def center_table() -> None:
    draft = session.current().work.state.draft
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown("**Centers and demands**", width=HEADING_WIDTH)
        by_visits = st.segmented_control(
            "Demands as",
            list(DEMAND_FORMS),
            format_func=DEMAND_FORMS.__getitem__,
            required=True,
            label_visibility="collapsed",
            **choices.kept("by_visits", False),
        )
    _table("centers", center_sheet(draft, by_visits=bool(by_visits)))
    _findings("centers", "demands", "memory", "paging", "scenarios", "name", "description")
    st.caption(
        "Double-click a cell to edit it, or paste a block. To delete a row, tick its left edge and press Delete."
    )


def routing_table() -> None:
    work = session.current().work
    draft, routed = work.state.draft, list(work.state.draft.get("routing", {}))
    classes = {row["id"]: row["name"] for row in draft["classes"] if "name" in row}
    folder = st.expander("Routing", on_change="rerun", **_open_at_first("routing", bool(routed)))
    if folder.open and classes:
        with folder:
            st.caption(
                "The chance of going from each row to each column. What a row leaves short of 1 completes. "
                "The visits follow from it; service times per visit stay. Leave it empty to type visits or totals."
            )
            class_id = next(iter(classes))
            if len(classes) > 1:
                class_id = choices.select("Class", "routing_class", classes, routed[0] if routed else None)
            if len(draft["centers"]) > MOST_ROUTING_COLUMNS:
                st.write(f"With more than {MOST_ROUTING_COLUMNS} centers, edit the routing in the model file.")
            else:
                _table("routing", routing_sheet(draft, class_id))
    with st.container():
        _findings("routing")


def about() -> None:
    with st.expander("Name and description"):
        st.text_input("Name", **_text_field("name"))
        st.text_area("Description", **_text_field("description"))


def _open_at_first(name: str, is_open: bool) -> dict[str, Any]:
    """An expander starts open if its part is in use, and is then left to the user."""
    choices.remember(name, is_open := choices.remembered(name, is_open))
    return {"expanded": is_open, "key": f"{name}-folder-{session.current().work.loads}"}


def _binding(name: str) -> session.Binding | None:
    """The binding of a widget that is still on screen and still shows the draft."""
    current = session.current()
    binding = current.bindings.get(name)
    return binding if binding and binding.epoch == current.work.epoch and binding.key in st.session_state else None


def _table(name: str, sheet: Sheet) -> None:
    """The table keeps its first input until its columns change: fed its own output, it would lose edits and focus."""
    current, binding = session.current(), _binding(name)
    if not binding or (binding.owner.sheet.columns, binding.owner.sheet.derived) != (sheet.columns, sheet.derived):
        edits = TableEdits(sheet)
        binding = session.Binding(current.new_key(name), current.work.epoch, edits.apply, owner=edits)
        current.bindings[name] = binding
    with st.container(key=name):
        st.data_editor(
            pd.DataFrame(binding.owner.drawn, columns=[column.key for column in sheet.columns], dtype="string"),
            key=binding.key,
            column_config={column.key: _settings(column, sheet) for column in sheet.columns},
            num_rows="dynamic" if sheet.section else "fixed",
            hide_index=True,
            placeholder="",
            alt=f"The model's {name}",
        )


def _settings(column: Column, sheet: Sheet) -> Any:
    if column.options:
        default = "queueing" if "queueing" in column.options else None
        return st.column_config.SelectboxColumn(column.label, help=column.help, options=column.options, default=default)
    return st.column_config.TextColumn(
        column.label,
        help=column.help,
        disabled=column.write is None,
        pinned=column is sheet.columns[0] and len(sheet.columns) > 6,
        alignment="right" if column.numeric else "left",
    )


def _text_field(field: str) -> dict[str, Any]:
    def apply(draft: Draft, text: str) -> None:
        draft[field] = text

    current = session.current()
    if not (binding := _binding(field)):
        text = current.work.state.draft.get(field, "")
        binding = session.Binding(current.new_key(field), current.work.epoch, apply, seen=text, owner=text)
        current.bindings[field] = binding
    return {"value": binding.owner, "key": binding.key}


def _findings(*sections: str) -> None:
    state = session.current().work.state
    show.errors(problem.message for problem in state.problems if problem.section in sections)
    show.notes(note.message for note in state.notes if note.section in sections)


def _time_unit(work: Workspace) -> None:
    def convert(work: Workspace) -> None:
        before = work.state
        work.set_unit(st.session_state["time_unit"], convert=True)
        choices.remember("converted", (before, work.state))

    choices.show_in("time_unit", work.state.draft.get("time_unit", "s"))
    st.selectbox(
        "Time unit",
        list(units.SECONDS),
        format_func=lambda unit: f"Times in {units.WORDS[unit]}s",
        key="time_unit",
        on_change=session.action(convert),
        label_visibility="collapsed",
        width=210,
    )


def _unit_notice(work: Workspace) -> None:
    before, after = choices.remembered("converted", (None, None))
    unit = work.state.draft.get("time_unit", "s")

    def relabel(work: Workspace) -> None:
        if work.state is after:
            work.undo()
            work.set_unit(unit, convert=False)

    # The place is kept even when empty: a table that moves down the page's list of elements is drawn afresh.
    place = st.empty()
    if before is not None and work.state is after:
        with place.container(horizontal=True, vertical_alignment="center"):
            st.caption(f"Times and rates were converted to {units.WORDS[unit]}s: the system is the same.")
            st.button("Keep the old numbers instead", on_click=session.action(relabel), type="tertiary")

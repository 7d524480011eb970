"""Widgets that are bound to the draft: what is typed in them is collected before the next run draws anything."""

from typing import Any

import pandas as pd
import streamlit as st

from qnlib.dashboard.editing.draft import Draft
from qnlib.dashboard.editing.edits import TableEdits
from qnlib.dashboard.editing.sheets import Column, Sheet
from qnlib.dashboard.panels import session, show

NO_EDITS: dict[str, Any] = {"edited_rows": {}, "added_rows": [], "deleted_rows": []}


class _Label(str):
    """A heading that may change without making its table a new widget.

    Streamlit identifies a table by the repr of its column settings. A renamed class would otherwise redraw the demands
    while the user is already typing in them.
    """

    def __repr__(self) -> str:
        return "label"


def _binding(name: str) -> session.Binding | None:
    """The binding of a widget that is still on screen and still shows the draft."""
    current = session.current()
    binding = current.bindings.get(name)
    return binding if binding and binding.epoch == current.work.epoch and binding.key in st.session_state else None


def table(name: str, sheet: Sheet) -> None:
    """It keeps its first input until something else changes that: fed its own output, it loses edits and focus."""
    current, binding = session.current(), _binding(name)
    if (
        not binding
        or (binding.owner.sheet.columns, binding.owner.sheet.derived) != (sheet.columns, sheet.derived)
        or binding.owner.is_outdated(sheet)
    ):
        edits = TableEdits(sheet)
        binding = session.Binding(current.new_key(name), current.work.epoch, edits.apply, NO_EDITS, edits)
        current.bindings[name] = binding
    with st.container(key=name):
        st.data_editor(
            pd.DataFrame(binding.owner.drawn, columns=[column.key for column in sheet.columns], dtype=object).astype(
                {column.key: "string" for column in sheet.columns if not column.several}
            ),
            key=binding.key,
            column_config={column.key: _settings(column, sheet) for column in sheet.columns},
            num_rows="dynamic" if sheet.section else "fixed",
            hide_index=True,
            placeholder="",
            alt=f"The model's {name}",
        )
    if binding.seen and any(binding.seen.values()) and not any(st.session_state[binding.key].values()):
        # Streamlit has emptied the table's edits after all. The draft still has them, so draw it afresh from that.
        del current.bindings[name]
        st.rerun()


def _option_words(option: object) -> str:
    return str(option).replace("_", "-")


def _settings(column: Column, sheet: Sheet) -> Any:
    if column.several:
        return st.column_config.MultiselectColumn(
            _Label(column.label), help=column.help, options=column.options, width=column.width
        )
    if column.options:
        default = "queueing" if column.key == "type" and "queueing" in column.options else None
        return st.column_config.SelectboxColumn(
            _Label(column.label),
            help=column.help,
            options=column.options,
            format_func=_option_words if column.key == "type" else None,
            default=default,
            width=column.width,
        )
    return st.column_config.TextColumn(
        _Label(column.label),
        help=column.help,
        disabled=column.write is None,
        pinned=column is sheet.columns[0] and len(sheet.columns) > 6,
        width=column.width,
        alignment="right" if column.numeric else "left",
    )


def text_field(field: str) -> dict[str, Any]:
    def apply(draft: Draft, text: str) -> None:
        draft[field] = text

    current = session.current()
    if not (binding := _binding(field)):
        text = current.work.state.draft.get(field, "")
        binding = session.Binding(current.new_key(field), current.work.epoch, apply, seen=text, owner=text)
        current.bindings[field] = binding
    return {"value": binding.owner, "key": binding.key}


def findings(*sections: str) -> None:
    state = session.current().work.state
    show.errors(problem.message for problem in state.problems if problem.section in sections)
    show.notes(note.message for note in state.notes if note.section in sections)

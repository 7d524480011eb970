"""Tables and text fields that edit the draft model. `session.collect_edits` applies what is typed in them."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from qnlib.dashboard.editing import wrapping
from qnlib.dashboard.editing.draft import Draft
from qnlib.dashboard.editing.edits import TableEdits
from qnlib.dashboard.editing.pasting import Paste
from qnlib.dashboard.editing.sheets import Column, Sheet
from qnlib.dashboard.editing.workspace import Workspace
from qnlib.dashboard.panels import choices, session, show
from qnlib.support.errors import abridged

NO_EDITS: dict[str, Any] = {"edited_rows": {}, "added_rows": [], "deleted_rows": []}


class _Heading(str):
    """A heading that may change without making its table a new widget.

    Streamlit identifies a table by the repr of its column settings. A renamed class would otherwise redraw the demands
    while the user is already typing in them.
    """

    def __repr__(self) -> str:
        return "label"


def _binding(name: str) -> session.Binding | None:
    """The binding called `name`, or None if its widget has left the screen or is out of date."""
    current = session.current()
    binding = current.bindings.get(name)
    return binding if binding and binding.epoch == current.work.epoch and binding.key in st.session_state else None


def table(name: str, sheet: Sheet, room: int) -> None:
    """Draw an editable table of part of the draft. Columns that do not fit in `room` pixels continue below."""
    # The breaks stay while the table does, since moving one would redraw it while the user is typing.
    columns, starts = choices.remembered(f"breaks of {name}", ((), []))
    if not _binding(name) or columns != sheet.columns:
        starts = wrapping.breaks(sheet, room)
        choices.remember(f"breaks of {name}", (sheet.columns, starts))
    with st.container():
        for number, part in enumerate(wrapping.wrapped(sheet, starts), start=1):
            _editor(name if number == 1 else f"{name}_{number}", part)


def _editor(name: str, sheet: Sheet) -> None:
    """Draw one widget.

    The widget is given the same data on every run, until something other than the table changes that data. Streamlit's
    editor loses edits and the keyboard focus if its own output is fed back to it.
    """
    current, binding = session.current(), _binding(name)
    if (
        not binding
        or (binding.initial.sheet.columns, binding.initial.sheet.derived) != (sheet.columns, sheet.derived)
        or binding.initial.is_outdated(sheet)
    ):
        edits = TableEdits(sheet)
        binding = session.Binding(current.new_key(f"sheet-{name}"), current.work.epoch, edits.apply, NO_EDITS, edits)
        current.bindings[name] = binding
    frame = pd.DataFrame(binding.initial.drawn, columns=[column.key for column in sheet.columns], dtype=object)
    with st.container(key=name):
        st.data_editor(
            frame.astype({column.key: "string" for column in sheet.columns if not column.several}),
            key=binding.key,
            column_config={column.key: _column_config(column, sheet) for column in sheet.columns},
            num_rows="dynamic" if sheet.section else "fixed",
            hide_index=True,
            placeholder="",
            alt=f"The model's {name}",
        )
        if remarks := current.work.state.remarks.get(name):
            st.warning(show.plain("\n".join(abridged(remarks))), icon=":material/warning:")
    if (
        binding.applied_value
        and any(binding.applied_value.values())
        and not any(st.session_state[binding.key].values())
    ):
        # Streamlit has discarded the table's edits. The draft still has them, so draw a new table from the draft.
        del current.bindings[name]
        st.rerun()


def paste(work: Workspace, sent: Mapping[str, Any]) -> None:
    """Put a block that table_paste.js has sent into the table that it was pasted in."""
    in_sight = ({int(place): words for place, words in sent[key].items()} for key in ("headings", "names"))
    block = Paste(sent["text"], sent["row"], sent["column"], *in_sight)
    bindings = session.current().bindings
    for name, binding in bindings.items():
        if binding.key == sent["key"] and binding.epoch == work.epoch:
            work.paste(name, partial(binding.initial.paste, paste=block))
            return
    session.current().alert = "The table changed while the block was being pasted. Paste it again."


def _option_label(option: object) -> str:
    return str(option).replace("_", "-")


def _column_config(column: Column, sheet: Sheet) -> Any:
    if column.several:
        return st.column_config.MultiselectColumn(
            _Heading(column.label), help=column.help, options=column.options, width=column.width
        )
    if column.options:
        default = "queueing" if column.key == "type" and "queueing" in column.options else None
        return st.column_config.SelectboxColumn(
            _Heading(column.label),
            help=column.help,
            options=column.options,
            format_func=_option_label if column.key == "type" else None,
            default=default,
            width=column.width,
        )
    return st.column_config.TextColumn(
        _Heading(column.label),
        help=column.help,
        disabled=column.write is None,
        pinned=column is sheet.columns[0] and len(sheet.columns) > 6,
        width=column.width,
        alignment="right" if column.numeric else "left",
    )


def text_field(field: str) -> dict[str, Any]:
    """The arguments that make a text widget edit a top-level field of the draft, such as its name."""

    def apply(draft: Draft, text: str) -> None:
        draft[field] = text

    current = session.current()
    if not (binding := _binding(field)):
        text = current.work.state.draft.get(field, "")
        binding = session.Binding(current.new_key(field), current.work.epoch, apply, applied_value=text, initial=text)
        current.bindings[field] = binding
    return {"value": binding.initial, "key": binding.key}


def findings(*sections: str) -> None:
    """Show the draft's errors and notes for these top-level sections of the model."""
    state = session.current().work.state
    show.errors(problem.message for problem in state.problems if problem.section in sections)
    show.notes(note.message for note in state.notes if note.section in sections)

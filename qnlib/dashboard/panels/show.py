"""Puts text, charts and tables on a page, without letting a user's text act as Markdown."""

import html
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import pandas as pd
import plotly.graph_objects as go
import streamlit as st

from qnlib.dashboard.panels import component, session
from qnlib.formats import csv_export
from qnlib.presentation.live import script
from qnlib.support import wording
from qnlib.support.errors import abridged

MOST_WRAPPED_CELLS = 4_000  # a larger table is shown as a grid, which draws only the rows in sight
PUNCTUATION = re.compile(r"([\\`*_{}\[\]<>#+=|~$&:-]|(?<=\d)[.)](?=\s|$))")
# Streamlit finds links, emoji codes and arrows after it has read the escapes. An invisible character stops that.
AUTO_FORMATTED = re.compile(r"(:(?=//|[\w/+-]+:)|(?<=www)(?=\.)|@(?=\w)|[-<>~](?=[-=>]))", re.IGNORECASE)
TYPED = "%.15g"  # a number input's format that hides no digit that was typed


def plain(text: str) -> str:
    """Markdown that shows exactly this text."""
    lines = (
        PUNCTUATION.sub(r"\\\1", AUTO_FORMATTED.sub("\\1\N{WORD JOINER}", line.strip())) for line in text.splitlines()
    )
    return "  \n".join(lines)


def error(message: object) -> None:
    """Show a message or an exception in an error box."""
    st.error(plain(str(message)), icon=":material/error:")


def errors(messages: Iterable[str]) -> None:
    """Show the first few messages, if there are any, in one error box."""
    if lines := abridged(list(messages)):
        error("\n".join(lines))


def notes(messages: Iterable[str]) -> None:
    """Show the first few distinct messages, if there are any, in small print."""
    if lines := abridged(list(dict.fromkeys(messages))):
        st.caption(plain("\n".join(lines)))


def lead(sentence: str) -> None:
    """Show a panel's main finding in bold."""
    st.markdown(f"**{plain(sentence)}**")


def chart(figure: go.Figure, key: str, description: str) -> None:
    """Show a figure. `description` is its text for screen readers, and the title of a picture that is saved of it."""
    component.mount("chart", key, script.chart(figure, description, session.current().work.state.model.name))


def table(frame: pd.DataFrame, key: str) -> None:
    """Show a table whose headings and text wrap, so that all its columns stay in sight."""
    if frame.size > MOST_WRAPPED_CELLS:
        grid(frame, key)
        return
    kinds = ["number" if pd.api.types.is_numeric_dtype(dtype) else "text" for dtype in frame.dtypes]

    def row(tag: str, values: Iterable[object]) -> str:
        pairs = zip(kinds, map(_cell_text, values), strict=True)
        return "<tr>" + "".join(f'<{tag} class="{kind}">{html.escape(text)}</{tag}>' for kind, text in pairs) + "</tr>"

    body = "".join(row("td", values) for values in frame.itertuples(index=False))
    content = f"<table><thead>{row('th', frame.columns)}</thead><tbody>{body}</tbody></table>"
    st.container(key=f"table-{key}").html(f'<div class="qnlib-table" tabindex="0">{content}</div>')


def grid(frame: pd.DataFrame, key: str, **settings: Any) -> None:
    """Show a table that can be sorted and searched. Numbers have four significant digits, and still sort as numbers."""
    numeric = frame.select_dtypes("number").columns
    small = frame.size <= 20_000  # styling costs a Python call for each cell
    styled = frame.style.format(_cell_text, numeric) if small else frame
    # A disabled editor, because turning off st.dataframe's own CSV button also turns off copying from it.
    st.data_editor(styled, key=f"table-{key}", disabled=True, hide_index=True, placeholder=wording.MISSING, **settings)


def tabs(key: str, panels: Mapping[str, Callable[[], object]]) -> None:
    """Show a tab for each panel, by title. Only the open tab's panel is run."""
    for tab, panel in zip(st.tabs(list(panels), key=key, on_change="rerun"), panels.values(), strict=True):
        if tab.open:
            with tab:
                panel()


def download(label: str, frame: Callable[[], pd.DataFrame], name: str) -> None:
    """Show a button that downloads a table as CSV. `frame` is called only when the button is clicked."""
    st.download_button(
        label,
        lambda: csv_export.write(frame()),
        f"{name}.csv",
        "text/csv",
        key=f"download-{name}",
        on_click="ignore",
        type="tertiary",
        icon=":material/download:",
    )


def _cell_text(value: object) -> str:
    return value if isinstance(value, str) else wording.figure(value if isinstance(value, int | float) else None)

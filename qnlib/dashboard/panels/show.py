"""Puts text, charts and tables on a page, with the user's text kept as text."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import pandas as pd
import plotly.graph_objects as go
import streamlit as st

from qnlib.formats import csv_export
from qnlib.support import wording
from qnlib.support.errors import abridged

PUNCTUATION = re.compile(r"([\\`*_{}\[\]<>#+=|~$&:-]|(?<=\d)[.)](?=\s|$))")
# Streamlit finds links, emoji codes and arrows after it has read the escapes. An invisible joiner breaks them up.
TRIGGERS = re.compile(r"(:(?=//|[\w/+-]+:)|(?<=www)(?=\.)|@(?=\w)|[-<>~](?=[-=>]))", re.IGNORECASE)
CHART_SETTINGS = {"displaylogo": False, "displayModeBar": False}


def plain(text: str) -> str:
    """Markdown that shows exactly this text."""
    lines = (PUNCTUATION.sub(r"\\\1", TRIGGERS.sub("\\1\N{WORD JOINER}", line.strip())) for line in text.splitlines())
    return "  \n".join(lines)


def error(message: object) -> None:
    st.error(plain(str(message)), icon=":material/error:")


def errors(messages: Iterable[str]) -> None:
    if lines := abridged(list(messages)):
        error("\n".join(lines))


def notes(messages: Iterable[str]) -> None:
    if lines := abridged(list(dict.fromkeys(messages))):
        st.caption(plain("\n".join(lines)))


def lead(sentence: str) -> None:
    st.markdown(f"**{plain(sentence)}**")


def chart(figure: go.Figure, key: str, description: str) -> None:
    st.plotly_chart(figure, key=key, config=CHART_SETTINGS, alt=description)


def table(frame: pd.DataFrame, key: str, **settings: Any) -> None:
    """Numbers show four digits, and still sort as numbers."""
    numeric = frame.select_dtypes("number").columns
    small = frame.size <= 20_000  # styling costs a Python call for each cell
    styled = frame.style.format(_cell, numeric) if small else frame
    # A locked editor, because st.dataframe loses copying along with its own CSV button.
    st.data_editor(styled, key=f"table-{key}", disabled=True, hide_index=True, placeholder=wording.MISSING, **settings)


def tabs(key: str, panels: Mapping[str, Callable[[], object]]) -> None:
    """Only the open tab is computed."""
    for tab, panel in zip(st.tabs(list(panels), key=key, on_change="rerun"), panels.values(), strict=True):
        if tab.open:
            with tab:
                panel()


def download(label: str, frame: Callable[[], pd.DataFrame], name: str) -> None:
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


def _cell(value: object) -> str:
    return wording.figure(value if isinstance(value, int | float) else None)

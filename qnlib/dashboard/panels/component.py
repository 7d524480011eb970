"""The Streamlit component through which every chart and live view reaches the browser."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import streamlit as st

from qnlib.dashboard.assets import script_name
from qnlib.presentation.live.script import to_json

Request = dict[str, Any]

_component = st.components.v2.component(
    "qnlib_charts", js=Path(__file__).with_suffix(".js").read_text(encoding="utf-8"), isolate_styles=False
)


def mount(
    kind: str, name: str, content: object, on_request: Callable[[Request], object] | None = None, prefix: str = ""
) -> None:
    """Show a "chart", a "view" or the "frames" of the view of that name. `on_request` gets what the browser sends.

    The element's key is the name, after any `prefix`.
    """
    key = f"{prefix}-{name}" if prefix else name

    def requested() -> None:
        if on_request and isinstance(request := st.session_state[key].get("request"), dict):
            on_request(request)

    data = {"kind": kind, "name": name, "script": script_name(), "content": to_json(content)}
    _component(key=key, data=data, on_request_change=requested)

"""Connects a live view to the session: where its sliders came to rest, and the frames that it asks for."""

import time
from collections.abc import Callable

import streamlit as st

from qnlib.dashboard.panels import choices, component, session, view
from qnlib.dashboard.panels.component import Request
from qnlib.presentation.live.view import Data
from qnlib.studies.axes import Axis

BATCH_SECONDS = 0.4  # frames are sent after this long, so that a released slider does not wait behind them


def show(
    name: str,
    data: Data,
    axis: Axis | None,
    on_trial: Callable[[Request], object] | None = None,
    *,
    is_provisional: bool = False,
) -> None:
    """Show a view whose load slider is on `axis`. `on_trial` gets each request too.

    A provisional view is replaced later in the same run.
    """

    def requested(request: Request) -> None:
        choices.remember(f"answered {name}", request.get("id"))
        if axis and isinstance(shown := request.get("load"), int | float) and 0 <= shown <= data["load"]["max"]:
            load = view.try_shown_load(axis, shown)
            if request.get("keep") == "load":
                view.keep_load(axis, load)
        if on_trial:
            on_trial(request)
        choices.remember("kept a slider", bool(request.get("keep")))

    can_keep = not session.current().work.state.problems
    state = {"answered": choices.remembered(f"answered {name}", None), "can_keep": can_keep}
    component.mount("view", name, data | state, requested, "provisional" if is_provisional else "view")


def rerun_if_kept() -> None:
    """Keep changes the model, so the whole page must run, and not only the fragment that has the view."""
    if choices.remembered("kept a slider", False):
        choices.remember("kept a slider", False)
        if not session.current().in_full_run:
            st.rerun()


@st.fragment
def frames(name: str, key: str, count: int, frame_at: Callable[[int], Data]) -> None:
    """Solve the stops of a view's trial slider that the browser asks for, a few at a time. `key` names the slider."""
    request: Request = choices.remembered(f"frames {name}", {})
    choices.remember(f"frames {name}", {})
    solved, began = {}, time.monotonic()
    for stop in request.get("wanted", ()) if request.get("key") == key else ():
        if stop in range(count) and time.monotonic() - began < BATCH_SECONDS:
            solved[stop] = frame_at(stop)
    content = {"key": key, "frames": solved or None, "seconds": time.monotonic() - began if solved else 0}
    component.mount("frames", name, content, lambda request: choices.remember(f"frames {name}", request), "frames")

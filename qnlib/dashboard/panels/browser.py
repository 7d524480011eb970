"""Mounts the scripts that run in the browser, and acts on what they send: a pasted block, or a recent model."""

import hashlib
import json
from collections.abc import Callable
from typing import Any
from urllib.parse import parse_qsl, urlencode

import streamlit as st

from qnlib.dashboard.editing import address
from qnlib.dashboard.editing.workspace import Workspace
from qnlib.dashboard.panels import bound, session
from qnlib.formats import links
from qnlib.formats.samples import BLANK, samples
from qnlib.support.installation import PACKAGE

FOLDER = PACKAGE / "dashboard"


def _source(*names: str) -> str:
    """Files of `scripts/` as one text. A component's script cannot import another, so the files share one scope."""
    return "\n".join((FOLDER / "scripts" / name).read_text(encoding="utf-8") for name in names)


_shell = st.components.v2.component(
    "qnlib_shell",
    js=_source(
        "input_queue.js",
        "table_keys.js",
        "table_place.js",
        "table_paste.js",
        "quiet_jobs.js",
        "popovers.js",
        "recent_store.js",
        "shell.js",
    ),
)
_recent_list = st.components.v2.component(
    "qnlib_recent_list",
    html='<section class="recent-models"></section>',
    isolate_styles=False,  # so that popovers.js finds its buttons
    css=_source("recent_list.css"),
    js=_source("recent_store.js", "recent_list.js"),
)


def shell() -> None:
    """Add the styles and scripts of every page. Call it after the model has been put in the address."""
    with st.container(key="shell"):
        st.html(FOLDER / "shell.css")
        _shell(key="scripts", data=_model_to_keep(), on_paste_change=_receiver("scripts", "paste", bound.paste))


def recent_models() -> None:
    """Offer the models that this browser has kept."""
    _recent_list(key="recent", on_open_change=_receiver("recent", "open", _open_recent))


def _receiver(key: str, event: str, act: Callable[[Workspace, Any], None]) -> Callable[[], None]:
    def receive(work: Workspace) -> None:
        if value := st.session_state[key].get(event):
            act(work, value)

    return session.action(receive)


def _model_to_keep() -> dict[str, str] | None:
    """The current model as the browser keeps it. None for an unchanged sample, or a model too large for a link."""
    current = session.current()
    state, parameters = current.work.state, current.url_parameters
    is_sample = address.DRAFT not in parameters and any(
        state.model.name == sample.name and state.model == sample for sample in (BLANK, *samples())
    )
    if is_sample or links.PARAMETER not in parameters:
        return None
    name = state.draft.get("name", "")[:200] or "Untitled model"
    # A draft's keys come back from an address in another order, so copies cannot be told by their queries.
    content = json.dumps(state.draft, sort_keys=True) if address.DRAFT in parameters else parameters[links.PARAMETER]
    digest = hashlib.sha256(content.encode()).hexdigest()
    return {"id": state.origin, "name": name, "query": urlencode(parameters), "digest": digest}


def _open_recent(work: Workspace, query: str) -> None:
    kept, problem = address.restored(dict(parse_qsl(query)))
    if kept is None:
        session.current().alert = "That recent model is damaged, so yours is unchanged. You can forget it under Open."
    else:
        work.open(kept.state.model, kept.state.draft)
        session.current().alert = problem

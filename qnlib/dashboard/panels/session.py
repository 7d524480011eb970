"""The state that one browser tab keeps between runs of a page's script."""

import contextlib
import copy
import os
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import streamlit as st

from qnlib.dashboard.editing import address
from qnlib.dashboard.editing.draft import Draft
from qnlib.dashboard.editing.measuring import Measuring
from qnlib.dashboard.editing.workspace import State, Workspace
from qnlib.dashboard.launch import START_FILE_VARIABLE
from qnlib.formats.files import load
from qnlib.formats.samples import samples
from qnlib.support.errors import ModelError

# Streamlit greys out an element that has not been redrawn within half a second of the start of a run.
GREY_OUT_SECONDS = 0.4


@dataclass
class Binding:
    """Links a widget on screen to the draft, the model as it is being edited."""

    key: str  # of the widget
    epoch: int  # the workspace's epoch when the widget was first drawn; in a later epoch the widget is out of date
    apply: Callable[[Draft, Any], None]  # writes the widget's value into a draft
    applied_value: Any = None  # the widget's value when it was last written into the draft
    initial: Any = None  # what the widget is drawn from: a field's text, or a table's TableEdits


@dataclass
class Session:
    """The model being edited in one browser tab, the tab's settings, and what its pages have drawn."""

    work: Workspace
    bindings: dict[str, Binding] = field(default_factory=dict)
    choices: dict[str, Any] = field(default_factory=dict)  # view settings such as class and method, for all pages
    alert: str | None = None  # why a file or link did not open
    notices: list[str] = field(default_factory=list)  # what was assumed in opening a file
    measuring: Measuring = field(default_factory=Measuring)
    url_parameters: dict[str, str] = field(default_factory=dict)  # the model, encoded for the page's address
    state_in_url: State | None = None  # the state that those parameters encode
    jobs: dict[str, Any] = field(default_factory=dict)  # studies, running or finished, by name
    quiet_jobs: dict[str, Any] = field(default_factory=dict)  # likewise, those that started unasked
    quiet_names: set[str] = field(default_factory=set)  # of the quiet jobs that this run has used
    uploads: int = 0  # how many files have been opened
    keys_made: int = 0
    page: str | None = None  # the URL path of the page on screen
    drawn_keys: set[str] = field(default_factory=set)  # of the widgets that `choices.tied` has drawn in this run
    up_to_date_keys: set[str] = field(default_factory=set)  # of those widgets known to show their value in the browser

    in_full_run: bool = False  # False while only a fragment of the page is run
    has_progress_bar: bool = False  # whether the last full run drew one
    edited: bool = False  # whether this run follows an edit in a table on this page
    last_run_seconds: float = 0.0  # how long the last full run took

    @property
    def on_model_page(self) -> bool:
        """The Model page is the default page, whose URL path is empty."""
        return self.page == ""

    @property
    def charts_first(self) -> bool:
        """Whether to draw the charts before the toolbar and tables: after an edit, if they will not grey out."""
        return self.edited and self.last_run_seconds < GREY_OUT_SECONDS

    def new_key(self, name: str) -> str:
        """A widget key that has not been used before, so that Streamlit makes a new widget."""
        self.keys_made += 1
        return f"{name}-{self.keys_made}"


def current() -> Session:
    """The session of the browser tab that this run is for."""
    if "session" not in st.session_state:
        st.session_state["session"] = _first_session()
    session: Session = st.session_state["session"]
    return session


@contextlib.contextmanager
def running(page: str) -> Iterator[None]:
    """The context of one full run of a page. Its widgets count as up to date only if the run is not interrupted."""
    session = current()
    session.drawn_keys, session.quiet_names = set(), set()
    state_before, began = session.work.state, time.monotonic()
    collect_edits()
    session.edited = session.page == page and session.work.state is not state_before
    if session.page != page:
        session.page, session.up_to_date_keys = page, set()
    session.in_full_run, session.has_progress_bar = True, False
    try:
        yield
    finally:
        session.in_full_run = False
    for name in session.quiet_jobs.keys() - session.quiet_names:
        session.quiet_jobs.pop(name).stop()
    session.up_to_date_keys, session.last_run_seconds = set(session.drawn_keys), time.monotonic() - began


def collect_edits() -> None:
    """Write what has been typed into the draft, before anything is drawn.

    Doing it here, and not where each widget is drawn, keeps an edit that arrives together with a page switch, with a
    click on Undo, or with another edit that redraws its table.
    """
    session = current()
    for binding in list(session.bindings.values()):
        value = st.session_state.get(binding.key)
        with session.work.lock:
            if value is not None and value != binding.applied_value and binding.epoch == session.work.epoch:
                session.work.edit(lambda draft, b=binding, v=value: b.apply(draft, v))  # type: ignore[misc]
                binding.applied_value = copy.deepcopy(value)


def action(change: Callable[[Workspace], object]) -> Callable[[], None]:
    """A widget callback that applies any pending edits, clears the last alert, and calls `change` on the workspace."""

    def run() -> None:
        collect_edits()
        current().alert, current().notices = None, []
        change(current().work)

    return run


def mirror_to_address(of_page: Mapping[str, str] | None = None) -> None:
    """Keep the model in the page's address, so that it survives a reload.

    `of_page` replaces the page's own query parameters, which Streamlit drops when the user leaves the page.
    """
    session = current()
    if session.work.state is not session.state_in_url:
        session.url_parameters = address.parameters(session.work.state, session.url_parameters)
        session.state_in_url = session.work.state
    in_url = st.query_params.to_dict()
    model_parameters = session.url_parameters or {key: in_url[key] for key in address.KEYS if key in in_url}
    if of_page is None:
        of_page = {key: value for key, value in in_url.items() if key not in address.KEYS}
    if (wanted := {**of_page, **model_parameters}) != in_url:
        st.query_params.from_dict(wanted)


def _first_session() -> Session:
    """A new tab's session, with the model in its address, or else the start file, or else the first sample."""
    work, alert = address.restored(st.query_params.to_dict())
    if work is not None:
        return Session(work, alert=alert)
    try:
        model = load(os.environ[START_FILE_VARIABLE]) if START_FILE_VARIABLE in os.environ else samples()[0]
    except ModelError as error:
        model, alert = samples()[0], str(error)
    work = Workspace(model)
    # The address stays as it is until something changes, so a damaged link can still be copied from it.
    return Session(work, alert=alert and f"{alert}\nAnother model is shown instead.", state_in_url=work.state)

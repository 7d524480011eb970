"""What one browser tab holds between runs of a page."""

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
from qnlib.dashboard.launch import START_FILE
from qnlib.formats.files import load
from qnlib.formats.samples import samples
from qnlib.support.errors import ModelError

# Streamlit fades what has waited for half a second.
MOMENT_SECONDS = 0.4


@dataclass
class Binding:
    """A widget on screen whose value belongs in the draft."""

    key: str
    epoch: int
    apply: Callable[[Draft, Any], None]
    seen: Any = None
    owner: Any = None


@dataclass
class Session:
    work: Workspace
    bindings: dict[str, Binding] = field(default_factory=dict)
    choices: dict[str, Any] = field(default_factory=dict)  # how the model is being looked at; shared by the pages
    alert: str | None = None  # why a file or link did not open
    notices: list[str] = field(default_factory=list)  # what was assumed in opening a file
    measuring: Measuring = field(default_factory=Measuring)
    parameters: dict[str, str] = field(default_factory=dict)
    mirrored: State | None = None
    jobs: dict[str, Any] = field(default_factory=dict)
    uploads: int = 0
    drawings: int = 0
    page: str = ""
    drawn: set[str] = field(default_factory=set)  # the keys of the tied widgets in this run
    on_screen: set[str] = field(default_factory=set)  # those known to show their value

    whole_run: bool = False  # as against a fragment's
    has_timer: bool = False  # whether the last whole run drew a progress bar
    edited: bool = False  # whether this run follows an edit in a table on this page
    seconds: float = 0.0  # that the last whole run took

    @property
    def answers_first(self) -> bool:
        """Whether to send the charts before the toolbar and tables, which are on screen and can wait a moment."""
        return self.edited and self.seconds < MOMENT_SECONDS

    def new_key(self, name: str) -> str:
        self.drawings += 1
        return f"{name}-{self.drawings}"


def current() -> Session:
    if "session" not in st.session_state:
        st.session_state["session"] = _first_session()
    session: Session = st.session_state["session"]
    return session


@contextlib.contextmanager
def running(page: str) -> Iterator[None]:
    """Only a run that gets to its end is sure to have put its widgets on the screen."""
    session = current()
    session.drawn, before, began = set(), session.work.state, time.monotonic()
    collect_edits()
    session.edited = session.page == page and session.work.state is not before
    if session.page != page:
        session.page, session.on_screen = page, set()
    session.whole_run, session.has_timer = True, False
    try:
        yield
    finally:
        session.whole_run = False
    session.on_screen, session.seconds = set(session.drawn), time.monotonic() - began


def collect_edits() -> None:
    """Write what has been typed into the draft, before anything is drawn.

    Doing it here, and not where each widget is drawn, keeps an edit that arrives together with a page switch, with a
    click on Undo, or with another edit that redraws its table.
    """
    session = current()
    for binding in list(session.bindings.values()):
        value = st.session_state.get(binding.key)
        with session.work.lock:
            if value is not None and value != binding.seen and binding.epoch == session.work.epoch:
                session.work.edit(lambda draft, b=binding, v=value: b.apply(draft, v))  # type: ignore[misc]
                binding.seen = copy.deepcopy(value)


def action(change: Callable[[Workspace], object]) -> Callable[[], None]:
    """A widget's callback that changes the work, after any edit that is still pending."""

    def run() -> None:
        collect_edits()
        current().alert, current().notices = None, []
        change(current().work)

    return run


def mirror_to_address(of_page: Mapping[str, str] | None = None) -> None:
    """A page may keep parameters of its own beside the model's. Streamlit drops them when the page is left."""
    session = current()
    if session.work.state is not session.mirrored:
        session.parameters = address.parameters(session.work.state, session.parameters)
        session.mirrored = session.work.state
    given = st.query_params.to_dict()
    of_model = session.parameters or {key: given[key] for key in address.KEYS if key in given}
    if of_page is None:
        of_page = {key: value for key, value in given.items() if key not in address.KEYS}
    if (wanted := {**of_page, **of_model}) != given:
        st.query_params.from_dict(wanted)


def _first_session() -> Session:
    work, alert = address.restored(st.query_params.to_dict())
    if work is not None:
        return Session(work, alert=alert)
    try:
        model = load(os.environ[START_FILE]) if START_FILE in os.environ else samples()[0]
    except ModelError as error:
        model, alert = samples()[0], str(error)
    work = Workspace(model)
    # The address stays as it is until something changes, so a damaged link can still be copied from it.
    return Session(work, alert=alert and f"{alert}\nAnother model is shown instead.", mirrored=work.state)

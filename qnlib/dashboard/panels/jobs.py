"""Runs a study beside the page, so that it shows progress, can be stopped, and outlives an unrelated click."""

import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

import streamlit as st

from qnlib.dashboard.panels import session, show
from qnlib.support import fair_use
from qnlib.support.errors import ModelError

T = TypeVar("T")

# Work that ends within this long is shown at once, without a progress bar.
WAIT_SECONDS = 0.8
POLL_SECONDS = 0.4
# Work that nobody has looked at for this long is stopped: its tab is closed, or on another page.
ABANDONED_SECONDS = 120


class StoppedError(Exception):
    """Raised inside a study to end it."""


class Job:
    def __init__(self, call: tuple[Callable[..., Any], tuple[Any, ...], dict[str, Any]]) -> None:
        self.call = call
        self.share, self.watched = 0.0, time.monotonic()
        self.stopped = False
        self.value: Any = None
        self.error: Exception | None = None
        self.done = threading.Event()
        threading.Thread(target=self._run, daemon=True).start()

    def stop(self) -> None:
        self.stopped = not self.done.is_set()

    def _advance(self, share: float) -> None:
        self.share = share
        self._check()

    def _check(self) -> None:
        if self.stopped or time.monotonic() - self.watched > ABANDONED_SECONDS:
            raise StoppedError

    def _run(self) -> None:
        study, arguments, options = self.call
        try:
            with fair_use.watched(self._check):
                self.value = study(*arguments, **options, progress=self._advance)
        except StoppedError:
            self.stopped = True
        except Exception as error:  # raised again on the page
            self.error = error
        self.done.set()


def result(name: str, study: Callable[..., T], *arguments: Any, **options: Any) -> T | None:
    """The study's answer, or None after showing its progress or error. It runs again only for other arguments."""
    own = session.current()
    running: dict[str, Job] = own.jobs
    job, call = running.get(name), (study, arguments, options)
    if job is None or job.call != call:
        if job:
            job.stop()
        job = running[name] = Job(call)
        job.done.wait(WAIT_SECONDS)
    done = job.done.is_set()
    if not own.whole_run and (own.has_timer or not done):
        # A progress bar's timer would outlive a fragment's rerun, and blank the page by writing to a lost place.
        st.rerun()
    place = st.container()
    if job.stopped:
        with place.container(horizontal=True, vertical_alignment="center"):
            st.caption("Stopped.", width="content")
            st.button("Run again", key=f"again-{name}", on_click=_forget, args=(name,))
    elif not done:
        own.has_timer = True
        with place:
            _watch(name, job)
    elif isinstance(job.error, ModelError):
        with place:
            show.error(job.error)
    elif job.error:
        raise job.error
    else:
        return cast(T, job.value)
    return None


def _forget(name: str) -> None:
    session.current().jobs.pop(name, None)


@st.fragment(run_every=POLL_SECONDS)
def _watch(name: str, job: Job) -> None:
    job.watched = time.monotonic()
    if job.done.is_set() or job.stopped:
        st.rerun()
    with st.container(horizontal=True, vertical_alignment="center"):
        st.progress(min(job.share, 1.0), "Working…")
        st.button("Stop", key=f"stop-{name}", on_click=job.stop, icon=":material/stop:")

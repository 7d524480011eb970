"""Runs a study in a background thread, so that it shows progress, can be stopped, and survives a rerun of the page."""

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
    """One call of a study, which starts at once in its own thread. `call` is the study, arguments and options."""

    def __init__(self, call: tuple[Callable[..., Any], tuple[Any, ...], dict[str, Any]]) -> None:
        self.call = call
        self.fraction_done = 0.0
        self.last_watched = time.monotonic()
        self.stopped = False
        self.value: Any = None
        self.error: Exception | None = None
        self.done = threading.Event()
        threading.Thread(target=self._run, daemon=True).start()

    def stop(self) -> None:
        self.stopped = not self.done.is_set()

    def _record_progress(self, fraction_done: float) -> None:
        self.fraction_done = fraction_done
        self._stop_if_unwanted()

    def _stop_if_unwanted(self) -> None:
        if self.stopped or time.monotonic() - self.last_watched > ABANDONED_SECONDS:
            raise StoppedError

    def _run(self) -> None:
        study, arguments, options = self.call
        try:
            with fair_use.watched(self._stop_if_unwanted):
                self.value = study(*arguments, **options, progress=self._record_progress)
        except StoppedError:
            self.stopped = True
        except Exception as error:  # raised again on the page
            self.error = error
        self.done.set()


def result(name: str, study: Callable[..., T], *arguments: Any, **options: Any) -> T | None:
    """The result of `study(*arguments, **options)`, or None after showing its progress or its error.

    The job is kept under `name`, and runs again only when the arguments change.
    """
    current = session.current()
    jobs: dict[str, Job] = current.jobs
    job, call = jobs.get(name), (study, arguments, options)
    if job is None or job.call != call:
        if job:
            job.stop()
        job = jobs[name] = Job(call)
        job.done.wait(WAIT_SECONDS)
    done = job.done.is_set()
    if not current.in_full_run and (current.has_progress_bar or not done):
        # Rerun the whole page. A progress bar's timer outlives a rerun of a fragment, and would then blank the page by
        # writing to a container that no longer exists.
        st.rerun()
    place = st.container()
    if job.stopped:
        with place.container(horizontal=True, vertical_alignment="center"):
            st.caption("Stopped.", width="content")
            st.button("Run again", key=f"again-{name}", on_click=_forget, args=(name,))
    elif not done:
        current.has_progress_bar = True
        with place:
            _progress_bar(name, job)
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
def _progress_bar(name: str, job: Job) -> None:
    job.last_watched = time.monotonic()
    if job.done.is_set() or job.stopped:
        st.rerun()
    with st.container(horizontal=True, vertical_alignment="center"):
        st.progress(min(job.fraction_done, 1.0), "Working…")
        st.button("Stop", key=f"stop-{name}", on_click=job.stop, icon=":material/stop:")

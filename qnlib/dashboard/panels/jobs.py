"""Runs a study in the background, so that it can be stopped, and survives a rerun of the page.

`result` is for a study that the user waits for: it shows progress. `quiet` is for one that starts unasked, such as the
check of an approximation by simulation. A study takes a `progress` option, and may yield partial results.
"""

import contextlib
import os
import pickle
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, Generic, NamedTuple, TypeVar, cast

import cachetools
import streamlit as st

from qnlib.dashboard import worker
from qnlib.dashboard.panels import session, show
from qnlib.dashboard.worker import Call, StoppedError
from qnlib.support import compiled
from qnlib.support.errors import ModelError

T = TypeVar("T")

# Work that ends within this long is shown at once, without a progress bar.
WAIT_SECONDS = 0.8
POLL_SECONDS = 0.4
# Work that nobody has looked at for this long is stopped: its tab is closed, or on another page.
ABANDONED_SECONDS, QUIET_ABANDONED_SECONDS = 120, 15
CHECKS_VARIABLE = "QNLIB_BACKGROUND_CHECKS"  # "off" keeps quiet jobs from starting
PAUSE_SECONDS = 1.0  # before a quiet job starts, so that a series of edits starts none
PARTIAL_SECONDS = 3.0  # the least time between redraws for partial results
QUIET_AT_ONCE = 2
COMPILING = "Compiling the solvers. This happens once after installation, and can take half a minute."
MOST_KEPT_BYTES = 50_000_000  # of the finished quiet jobs


class Job:
    """One call of a study, which `start` runs in its own thread."""

    patience = ABANDONED_SECONDS

    def __init__(self, call: Call) -> None:
        self.call = call
        self.fraction_done = 0.0
        self.last_watched = time.monotonic()
        self.stopped = False
        self.value: Any = None
        self.value_count = 0
        self.error: Exception | None = None
        self.done = threading.Event()

    def start(self) -> None:
        threading.Thread(target=self._run, daemon=True).start()

    def stop(self) -> None:
        if not self.done.is_set():
            self.stopped = True

    def _report(self, fraction_done: float | None = None) -> None:
        """Record the study's progress, and end it if it is no longer wanted."""
        if fraction_done is not None:
            self.fraction_done = fraction_done
        if self.stopped or time.monotonic() - self.last_watched > self.patience:
            raise StoppedError

    def _values(self) -> Iterator[Any]:
        return worker.values_here(self.call, self._report)

    def _run(self) -> None:
        try:
            for value in self._values():
                self.value = value
                self.value_count += 1
        except StoppedError:
            self.stopped = True
        except Exception as error:  # raised again on the page
            self.error = error
        self.done.set()


class QuietJob(Job):
    """A job that all visitors who make the same call share. It takes its turn in a process of low priority."""

    patience = QUIET_ABANDONED_SECONDS
    size: int = 0  # in bytes, once it has finished
    _turns = threading.BoundedSemaphore(QUIET_AT_ONCE)
    _lock = threading.Lock()
    _running: "dict[object, QuietJob]" = {}  # noqa: RUF012
    _finished: "cachetools.LRUCache[object, QuietJob]" = cachetools.LRUCache(MOST_KEPT_BYTES, lambda job: job.size)

    def __init__(self, call: Call) -> None:
        super().__init__(call)
        self.users = 0

    @classmethod
    def shared(cls, call: Call) -> "QuietJob":
        """The job for this call, which is started if there is none. Its user calls `stop` when it has no more need."""
        with cls._lock:
            job = cls._finished.get(call) or cls._running.get(call)
            if job is None or job.stopped:
                job = cls._running[call] = cls(call)
                job.start()
            job.users += 1
            return job

    def stop(self) -> None:
        with self._lock:
            self.users -= 1
            if not self.users:
                super().stop()

    def _values(self) -> Iterator[Any]:
        time.sleep(PAUSE_SECONDS)
        while not self._turns.acquire(timeout=POLL_SECONDS):
            self._report()
        try:
            self._report()
            yield from worker.values_elsewhere(self.call, self._report)
        finally:
            self._turns.release()

    def _run(self) -> None:
        super()._run()
        keep = not (self.stopped or self.error)
        self.size = len(pickle.dumps((self.call.arguments, self.value))) if keep else 0
        with self._lock, contextlib.suppress(ValueError):  # too large to keep
            if self._running.get(self.call) is self:
                del self._running[self.call]
            if keep:
                self._finished[self.call] = self


class Latest(NamedTuple, Generic[T]):
    """What a quiet job has to show."""

    value: T | None = None  # its result, or its last partial one
    running: bool = False  # whether more is to come
    error: ModelError | None = None


def quiet_jobs_allowed() -> bool:
    """False if the server's administrator has turned them off."""
    return os.environ.get(CHECKS_VARIABLE, "").lower() != "off"


def quiet(name: str, study: Callable[..., Iterator[T] | T], *arguments: Any, **options: Any) -> Latest[T]:
    """What `study(*arguments, **options)` has found so far. This never waits, and draws nothing that can be seen.

    When there is more, the enclosing fragment is run again, or else the page. The job is cancelled once `name` is used
    with other arguments, or a run of the page does not use it. The study must be a module's own function, its
    arguments hashable, and they and its results picklable. Visitors share the results, so those must not be changed.
    """
    if not quiet_jobs_allowed():
        return Latest()
    current, call = session.current(), Call(study, arguments, tuple(options.items()))
    job: Job | None = current.quiet_jobs.get(name)
    if job is None or job.call != call or job.stopped:
        cancel(name)
        job = current.quiet_jobs[name] = QuietJob.shared(call)
    current.quiet_names.add(name)
    job.last_watched = time.monotonic()
    done, seen, value = job.done.is_set(), job.value_count, job.value  # in this order, so that no news is missed
    # These buttons are hidden. quiet_jobs.js presses them while the user is not dragging or typing. A fragment with
    # `run_every` would not do: it cannot rerun the fragment around it, and would not wait for the user.
    with st.container(key=f"quiet-job-{name}"):
        if not done or job.stopped:
            st.button("Redraw", key=f"quiet-redraw-{name}")
            _poll(name, job, seen, job.last_watched)
    if not done or job.stopped:
        return Latest(value, running=True)
    if job.error is None or isinstance(job.error, ModelError):
        return Latest(value, error=job.error)
    raise job.error


def quiet_progress(name: str, label: str) -> None:
    """Show how far the quiet job called `name` has got. Not for use inside a fragment."""
    current = session.current()
    current.has_progress_bar = True
    _quiet_progress_bar(current.quiet_jobs[name], label)


@st.fragment(run_every=POLL_SECONDS)
def _quiet_progress_bar(job: Job, label: str) -> None:
    _show_progress(job, label, compiling=not job.fraction_done and compiled.is_awaited_anywhere())


def _show_progress(job: Job, label: str, *, compiling: bool) -> None:
    if compiling:
        st.markdown(f":material/hourglass_top: {COMPILING}", width="stretch")
    else:
        st.progress(min(job.fraction_done, 1.0), label)


def cancel(name: str) -> None:
    """Give up the quiet job called `name`, if there is one. It goes on only if another visitor wants it."""
    if job := session.current().quiet_jobs.pop(name, None):
        job.stop()


@st.fragment
def _poll(name: str, job: Job, seen: int, drawn_at: float) -> None:
    """Keep the job alive, and tell the browser by the key of a button whether there is more to draw."""
    job.last_watched = time.monotonic()
    has_news = job.done.is_set() or (job.value_count > seen and job.last_watched - drawn_at > PARTIAL_SECONDS)
    st.button("Poll", key=f"quiet-{'news' if has_news else 'poll'}-{name}")


def result(name: str, study: Callable[..., Iterator[T] | T], *arguments: Any, **options: Any) -> T | None:
    """The result of `study(*arguments, **options)`, or None after showing its progress or its error.

    The job is kept under `name`, and runs again only when the arguments change.
    """
    current = session.current()
    jobs: dict[str, Job] = current.jobs
    job, call = jobs.get(name), Call(study, arguments, tuple(options.items()))
    if job is None or job.call != call:
        if job:
            job.stop()
        job = jobs[name] = Job(call)
        job.start()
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
        _show_progress(job, "Working…", compiling=compiled.is_compiling())
        st.button("Stop", key=f"stop-{name}", on_click=job.stop, icon=":material/stop:")

"""Quiet jobs: shared between visitors, cancelled when unwanted, few at once, and in another process."""

import os
import threading
import time

import pytest
from streamlit.testing.v1 import AppTest

from qnlib.dashboard import worker
from qnlib.dashboard.panels import jobs
from qnlib.dashboard.worker import Call, StoppedError
from qnlib.support.errors import SaturationError

LONG = 100  # seconds to wait for what takes a moment


class Gate:
    """A study that gives a partial result, and then runs until it is opened."""

    def __init__(self):
        self.opened, self.began, self.calls = threading.Event(), threading.Semaphore(0), []

    def __call__(self, number, progress):
        self.calls.append(number)
        yield -number
        self.began.release()
        while not self.opened.wait(0.01):
            progress(0.5)
        yield number


@pytest.fixture
def gate(monkeypatch):
    monkeypatch.setenv(jobs.CHECKS_VARIABLE, "on")
    monkeypatch.setattr(jobs, "PAUSE_SECONDS", 0)
    monkeypatch.setattr(jobs.QuietJob, "patience", LONG)
    monkeypatch.setattr(worker, "values_elsewhere", worker.values_here)
    yield (study := Gate())
    study.opened.set()


def script():
    import streamlit as st

    from qnlib.dashboard.panels import jobs, session

    with session.running(""):
        if st.session_state.number:
            st.session_state.latest = jobs.quiet("study", st.session_state.study, st.session_state.number)


class Tab:
    def __init__(self, study):
        self.app = AppTest.from_function(script, default_timeout=LONG)
        self.app.session_state.study = study

    def asks(self, number):
        self.app.session_state.number = number
        assert not self.app.run().exception
        return self.app.session_state.latest

    @property
    def job(self):
        return self.app.session_state.session.quiet_jobs["study"]


def test_visitors_share_one_run_with_its_partial_results(gate):
    first, second, late = Tab(gate), Tab(gate), Tab(gate)
    assert first.asks(7).running
    assert gate.began.acquire(timeout=LONG)
    assert second.asks(7) == (-7, True, None)
    first.asks(0)  # the second still wants it
    gate.opened.set()
    assert second.job.done.wait(LONG)
    assert (second.asks(7), late.asks(7), gate.calls) == ((7, False, None), (7, False, None), [7])
    assert not late.app.button  # so the browser stops polling


@pytest.mark.parametrize("next_number", [2, 0], ids=["other arguments", "no longer asked for"])
def test_an_unwanted_job_is_cancelled_and_can_be_run_again(gate, next_number):
    tab = Tab(gate)
    tab.asks(1)
    job = tab.job
    assert gate.began.acquire(timeout=LONG)
    tab.asks(next_number)
    assert (job.done.wait(LONG), job.stopped) == (True, True)
    assert tab.asks(1).running
    assert tab.job is not job


def test_a_job_waits_for_its_turn_and_never_starts_if_cancelled_by_then(gate):
    tabs = [Tab(gate) for _ in range(jobs.QUIET_AT_ONCE + 1)]
    for number, tab in enumerate(tabs[:-1], 1):
        tab.asks(number)
        assert gate.began.acquire(timeout=LONG)
    assert tabs[-1].asks(99) == (None, True, None)
    waiting = tabs[-1].job
    tabs[-1].asks(0)
    assert waiting.done.wait(LONG)
    assert 99 not in gate.calls


def test_the_switch_starts_nothing(gate, monkeypatch):
    monkeypatch.setenv(jobs.CHECKS_VARIABLE, "off")
    tab = Tab(gate)
    assert (tab.asks(1), tab.app.session_state.session.quiet_jobs) == ((None, False, None), {})


def process_then(ending, progress):
    yield os.getpid()
    if ending == "error":
        raise SaturationError("It is full.", "Empty it.")
    if ending == "crash":
        os._exit(1)
    while ending == "never":
        progress(0.5)
        time.sleep(0.01)


def test_a_worker_process_outlives_errors_and_cancellations_and_its_death_is_reported():
    processes = []

    def run(ending):
        def report(fraction_done):
            if ending == "never":
                raise StoppedError

        processes.extend(worker.values_elsewhere(Call(process_then, (ending,), ()), report))

    with pytest.raises(SaturationError) as raised:
        run("error")
    assert (raised.value.cause, raised.value.remedy) == ("It is full.", "Empty it.")
    with pytest.raises(StoppedError):
        run("never")
    with pytest.raises(jobs.ModelError, match="has ended"):
        run("crash")
    assert processes == [processes[0]] * 3 != [os.getpid()] * 3

import gc
import os

import pytest

# The test processes share the cores, and idle BLAS threads would spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# For the pages and the servers of all tests but those that turn them on.
os.environ["QNLIB_BACKGROUND_CHECKS"] = "off"
os.environ["QNLIB_WARM_UP"] = "off"  # or each server would solve every sample


@pytest.fixture(autouse=True, scope="session")
def less_overhead():
    """Spares the tests work that none of them is about, and that would add minutes."""
    gc.freeze()
    gc.set_threshold(50_000, 20)
    with pytest.MonkeyPatch.context() as patch:
        # Each AppTest would search all installed packages for components. qnlib's own register themselves.
        manager = "streamlit.components.v2.component_manager.BidiComponentManager"
        patch.setattr(f"{manager}.discover_and_register_components", lambda *_, **__: None)
        patch.setattr("qnlib.presentation.reporting.live_curves.SOLVING_SHARE", 0)  # see `report_frames`
        patch.setattr("qnlib.support.executors.CORES", 1)  # the other test processes have the other cores
        yield


@pytest.fixture
def report_frames(monkeypatch):
    """Lets a report solve the frames of all its sliders."""
    monkeypatch.setattr("qnlib.presentation.reporting.live_curves.SOLVING_SHARE", 100)


@pytest.fixture
def background_checks(monkeypatch):
    """Turns quiet jobs on for AppTest. They run in this process, and the page waits for each to finish."""
    from qnlib.dashboard import worker
    from qnlib.dashboard.panels import jobs

    monkeypatch.setenv(jobs.CHECKS_VARIABLE, "on")
    monkeypatch.setattr(jobs, "PAUSE_SECONDS", 0)
    monkeypatch.setattr(worker, "values_elsewhere", worker.values_here)
    monkeypatch.setattr(jobs.QuietJob, "patience", 600)
    shared = jobs.QuietJob.shared

    def finished(call):
        job = shared(call)
        job.done.wait()
        return job

    monkeypatch.setattr(jobs.QuietJob, "shared", finished)


def pytest_runtest_setup(item):
    """The browser's tests take longest, and the dashboard gives its long work a low priority. So the others yield."""
    if item.path.parent.name != "browser" and hasattr(os, "nice"):
        os.nice(19)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One process drives the browser, which mostly waits, while the others compute."""
    for item in items:
        if item.path.parent.name == "browser":
            item.add_marker(pytest.mark.xdist_group("browser"))

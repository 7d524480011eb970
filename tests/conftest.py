import os

import pytest

# For the pages and the servers of all tests but those that turn them on.
os.environ["QNLIB_BACKGROUND_CHECKS"] = "off"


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


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One process drives the browser, which mostly waits, while the other computes."""
    for item in items:
        if item.path.parent.name == "browser":
            item.add_marker(pytest.mark.xdist_group("browser"))

"""Tasks on Dask clusters that work, have no workers, or stop. Every scheduler here is the test's own, on loopback."""

import contextlib
import subprocess
import sys
import threading
import time

import pytest
from distributed import Client, LocalCluster

import qnlib
from qnlib.support import clusters, fair_use
from qnlib.support.executors import SCHEDULER_VARIABLE, mapped
from tests.builders import ROOT, SAMPLES


def local_cluster(workers, port=0):
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        scheduler_port=port,
        dashboard_address=None,
    )


@contextlib.contextmanager
def during_the_run(action):
    """Gives a progress callback that runs `action` once, in another thread, soon after the tasks are submitted."""
    timer = threading.Timer(0.3, action)
    try:
        yield lambda _: timer.ident or timer.start()
    finally:
        timer.join()


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr(clusters, "NO_WORKERS_SECONDS", 0.5)
    yield
    while clusters._clients:
        clusters._clients.popitem()[1].close()


@pytest.fixture(params=["address", "executor"])
def executor_for(request, monkeypatch):
    """Gives the `executor` argument that sends work to a cluster, by each of the two routes."""

    def executor(cluster):
        if request.param == "address":
            monkeypatch.setenv(SCHEDULER_VARIABLE, cluster.scheduler_address)
            return None
        client = Client(cluster.scheduler_address, set_as_default=False)
        request.addfinalizer(client.close)
        return client.get_executor(pure=False)

    return executor


def test_a_scheduler_without_workers_is_an_error(executor_for):
    with local_cluster(0) as cluster:
        with pytest.raises(qnlib.ModelError, match="has had no workers") as raised:
            mapped(abs, [-1, -2], executor_for(cluster))
        assert cluster.scheduler_address in raised.value.cause
        assert "Start a worker" in raised.value.remedy


def test_losing_every_worker_during_a_run_is_an_error(executor_for):
    with (
        local_cluster(1) as cluster,
        during_the_run(lambda: cluster.scale(0)) as progress,
        pytest.raises(qnlib.ModelError, match="has had no workers"),
    ):
        mapped(time.sleep, [0.1] * 600, executor_for(cluster), progress)


def test_a_scheduler_that_stops_during_a_run_is_an_error(executor_for, monkeypatch):
    monkeypatch.setattr(clusters, "NO_WORKERS_SECONDS", 60)
    with (
        local_cluster(0) as cluster,
        during_the_run(cluster.close) as progress,
        pytest.raises(qnlib.ModelError, match="has stopped"),
    ):
        mapped(abs, [-1, -2], executor_for(cluster), progress)


def test_a_worker_that_starts_late_is_waited_for(monkeypatch):
    monkeypatch.setattr(clusters, "NO_WORKERS_SECONDS", 60)
    with (
        local_cluster(0) as cluster,
        Client(cluster, set_as_default=False) as client,
        during_the_run(lambda: cluster.scale(1)) as progress,
    ):
        assert mapped(abs, [-1, -2], client.get_executor(), progress) == [1, 2]


def test_a_busy_worker_is_waited_for_and_a_task_keeps_its_own_error():
    with local_cluster(1) as cluster, Client(cluster, set_as_default=False) as client:
        assert mapped(time.sleep, [3 * clusters.NO_WORKERS_SECONDS], client) == [None]
        with pytest.raises(ValueError, match="could not convert"):
            mapped(float, ["x"], client)


def test_the_executor_of_a_closed_client_is_an_error():
    with local_cluster(0) as cluster, Client(cluster, set_as_default=False) as client:
        executor = client.get_executor()
    with pytest.raises(qnlib.ModelError, match=r"has stopped.*a new Client"):
        mapped(abs, [-1], executor)


def test_a_scheduler_that_comes_back_is_used_again(monkeypatch):
    with local_cluster(1) as cluster:
        monkeypatch.setenv(SCHEDULER_VARIABLE, cluster.scheduler_address)
        port = cluster.scheduler.port
        assert mapped(abs, [-1], None) == [1]
    with monkeypatch.context() as patch:
        patch.setattr(clusters, "CONNECT_SECONDS", 0.3)
        with pytest.raises(qnlib.ModelError, match=r"Cannot reach|has stopped"):
            mapped(abs, [-2], None)
    with local_cluster(1, port) as cluster:
        assert mapped(abs, [-3], None) == [3]
        assert cluster.scheduler.n_tasks == 1


def test_a_scheduler_that_does_not_answer_is_an_error(monkeypatch):
    monkeypatch.setattr(clusters, "NO_ANSWER_SECONDS", 0.5)
    monkeypatch.setattr(clusters, "QUERY_SECONDS", 0.2)
    thaw = threading.Event()
    with local_cluster(0) as cluster:
        monkeypatch.setenv(SCHEDULER_VARIABLE, cluster.scheduler_address)
        try:
            with pytest.raises(qnlib.ModelError, match="has not answered"):
                mapped(abs, [-1], None, lambda _: cluster.loop.add_callback(thaw.wait, 60))
        finally:
            thaw.set()


def test_a_wait_for_workers_can_be_stopped():
    def stop():
        raise InterruptedError

    with (
        local_cluster(0) as cluster,
        Client(cluster, set_as_default=False) as client,
        fair_use.watched(stop),
        pytest.raises(InterruptedError),
    ):
        mapped(abs, [-1], client.get_executor())


def test_the_command_prints_one_line_when_its_scheduler_stops():
    with local_cluster(0) as cluster:
        arguments = ["solve", SAMPLES[0], "--method", "simulation", "--scheduler", cluster.scheduler_address]
        command = subprocess.Popen(
            [sys.executable, "-m", "qnlib", *arguments], cwd=ROOT, text=True, stderr=subprocess.PIPE
        )
        while not cluster.scheduler.tasks and command.poll() is None:
            time.sleep(0.05)
    lines = command.communicate(timeout=60)[1].splitlines()
    assert (command.returncode, len(lines)) == (2, 1), lines
    assert "has stopped" in lines[0]

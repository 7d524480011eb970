"""Connects to Dask schedulers, and notices when one can no longer run the tasks that were sent to it.

Dask queues a task for as long as there is no worker, and cancels it if the scheduler goes away. This module turns both
into a ClusterError. Dask is optional and slow to load, so it is imported only when needed.
"""

import contextlib
import sys
import threading
import time
from collections.abc import Callable
from concurrent import futures
from typing import Any, TypeVar

from qnlib.support import fair_use
from qnlib.support.errors import ClusterError

Item = TypeVar("Item")
Result = TypeVar("Result")

CONNECT_SECONDS = 5.0
NO_WORKERS_SECONDS = 10.0  # time for workers that are starting or restarting to join
NO_ANSWER_SECONDS = 30.0  # a busy scheduler can be slow to answer; this is Dask's own default for connecting
POLL_SECONDS = 0.25  # between checks of the scheduler, while a result is awaited
QUERY_SECONDS = 2.0  # the longest that one check waits for its answer

_clients: dict[str, Any] = {}  # by address
_clients_lock = threading.Lock()


class Cluster:
    """A Dask executor for one batch of tasks. Its methods raise ClusterError where Dask would hang or cancel."""

    def __init__(self, executor: Any) -> None:
        self._executor = executor
        self._client = executor._client  # Dask has no public way from an executor to its client
        self._connection = self._client.scheduler_comm
        scheduler = self._client.scheduler  # None once the client has closed
        self._name = f"The Dask scheduler at {scheduler.address}" if scheduler else "The Dask scheduler"

    def submit(self, function: Callable[[Item], Result], item: Item) -> futures.Future[Result]:
        """Send one task to the scheduler."""
        self._check_connection()
        try:
            future: futures.Future[Result] = self._executor.submit(function, item)
        except Exception:
            self._check_connection()
            raise
        return future

    def result(self, future: futures.Future[Result]) -> Result:
        """Wait for a task's result, with no time limit as long as the scheduler answers and has a worker."""
        from distributed import KilledWorker

        last_answer = last_worker = time.monotonic()
        while not futures.wait([future], POLL_SECONDS).done:
            fair_use.checkpoint()
            self._check_connection()
            workers, now = self._worker_count(), time.monotonic()
            if workers is not None:
                last_answer = now
            if workers:
                last_worker = now
            if workers == 0 and now - last_worker > NO_WORKERS_SECONDS:
                raise ClusterError(
                    f"{self._name} has had no workers for {NO_WORKERS_SECONDS:g} seconds.",
                    "Start a worker (dask worker ADDRESS) and try again, or run without the scheduler.",
                )
            if now - last_answer > NO_ANSWER_SECONDS:
                raise self._disconnected(f"has not answered for {NO_ANSWER_SECONDS:g} seconds")
        try:
            return future.result()
        except futures.CancelledError:
            self._check_connection()
            raise ClusterError(f"{self._name} cancelled the work, as it does on a restart.", "Try again.") from None
        except KilledWorker:
            raise ClusterError(
                f"{self._name} gave up on a task, because each worker that ran it died.",
                "Check the workers' logs and their memory limit.",
            ) from None

    @property
    def is_connected(self) -> bool:
        """False once the connection has broken, even if Dask has since made a new one: the tasks went with the old."""
        return self._client.status == "running" and self._client.scheduler_comm is self._connection

    def _check_connection(self) -> None:
        if not self.is_connected:
            raise self._disconnected("has stopped, or the connection to it was closed") from None

    def _worker_count(self) -> int | None:
        """The number of workers, busy or idle; None if the scheduler does not answer in time."""
        try:
            return len(self._client.nthreads(callback_timeout=QUERY_SECONDS))
        except Exception:  # a client that is closing fails in many ways; the next check of the connection reports it
            return None

    def _disconnected(self, what_happened: str) -> ClusterError:
        """The error for a lost scheduler. A client made by `connect` is dropped, to be replaced on next use."""
        with _clients_lock:
            addresses = [address for address, client in _clients.items() if client is self._client]
            for address in addresses:
                _close(_clients.pop(address))
        then = "try again" if addresses else "use the executor of a new Client"
        return ClusterError(f"{self._name} {what_happened}.", f"Check that it is running, then {then}.")


def connect(address: str) -> Cluster:
    """The cluster whose scheduler is at `address`. One client is kept for each address, and replaced if it has died."""
    try:
        from distributed import Client
        from distributed.comm import resolve_address
    except ImportError:
        raise ClusterError(
            "A scheduler needs Dask.", 'Install qnlib with the extra "dask": pip install ".[dask]".'
        ) from None
    with _clients_lock:
        if address in _clients and _clients[address].status != "running":
            _close(_clients.pop(address))
        if address not in _clients:
            try:
                _clients[address] = Client(resolve_address(address), timeout=CONNECT_SECONDS, set_as_default=False)
            except (OSError, ValueError) as error:
                raise ClusterError(
                    f"Cannot reach the Dask scheduler at {address}: {str(error).rstrip('.') or 'it does not answer'}.",
                    "Check the address, and that the scheduler is running.",
                ) from None
        return Cluster(_clients[address].get_executor(pure=False))


def cluster_of(executor: object) -> Cluster | None:
    """The cluster behind a caller's Dask executor or client; None for any other executor."""
    if "distributed" not in sys.modules:
        return None
    from distributed import Client
    from distributed.cfexecutor import ClientExecutor

    if isinstance(executor, Client):
        return Cluster(executor.get_executor(pure=False))
    return Cluster(executor) if isinstance(executor, ClientExecutor) else None


def _close(client: Any) -> None:
    with contextlib.suppress(Exception):  # its scheduler is gone, so a clean close may be impossible
        client.close(timeout=QUERY_SECONDS)

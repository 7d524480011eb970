"""Runs independent tasks on this machine's threads, a caller's executor or a Dask cluster, with the same results."""

import functools
import itertools
import os
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import TypeVar

from qnlib.support import clusters, fair_use
from qnlib.support.errors import ModelError, shown

Item = TypeVar("Item")
Result = TypeVar("Result")

Progress = Callable[[float], object] | None
"""Called from time to time with the fraction of the work done. An exception that it raises stops the work."""

SCHEDULER_VARIABLE = "QNLIB_SCHEDULER"
CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
# The most tasks submitted at a time. Few on qnlib's own threads, so that the users of one dashboard take turns.
LOCAL_TASKS, EXTERNAL_TASKS = CORES + 1, 64


def mapped(
    function: Callable[[Item], Result], items: Sequence[Item], executor: Executor | None, progress: Progress = None
) -> list[Result]:
    """Apply `function` to each item in parallel, and return the results in the items' order.

    Without an executor, the tasks go to the Dask scheduler named by QNLIB_SCHEDULER, or else to this machine's threads.
    The function and the items must be picklable if they run in other processes.
    """
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise ModelError(f"The executor is {shown(executor)}.", "Give a concurrent.futures.Executor, or None.")
    address = os.environ.get(SCHEDULER_VARIABLE) if executor is None else None
    cluster = clusters.connect(address) if address else clusters.cluster_of(executor)
    runner = cluster or executor or _thread_pool(low_priority=fair_use.is_watched())
    most_submitted = LOCAL_TASKS if executor is None and cluster is None else EXTERNAL_TASKS

    unsubmitted, results = iter(items), list[Result]()
    submitted: deque[Future[Result]] = deque()
    try:
        while len(results) < len(items):
            next_items = itertools.islice(unsubmitted, most_submitted - len(submitted))
            submitted.extend(runner.submit(function, item) for item in next_items)
            if progress:
                progress(len(results) / len(items))
            results.append(cluster.result(submitted[0]) if cluster else submitted[0].result())
            submitted.popleft()
    finally:
        if cluster is None or cluster.is_connected:  # cancelling through a closed Dask client can block
            for future in submitted:
                future.cancel()
    return results


def part_of(progress: Progress, first: float, last: float) -> Progress:
    """The progress callback for one step of a longer job. The step's 0 to 1 is reported as `first` to `last`."""
    return progress and (lambda fraction: progress(first + fraction * (last - first)))


def use_cluster(address: str) -> None:
    """Connect to a Dask scheduler, and send it all of this process's tasks that name no executor."""
    clusters.connect(address)
    os.environ[SCHEDULER_VARIABLE] = address


@functools.cache
def _thread_pool(low_priority: bool) -> Executor:
    """Threads are enough, since the compiled loops release the GIL. The dashboard's pool yields to drawing pages."""
    initializer = fair_use.lower_priority if low_priority else None
    return ThreadPoolExecutor(CORES, thread_name_prefix="qnlib", initializer=initializer)

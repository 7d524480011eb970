"""Where independent pieces of work run. The answers never depend on it."""

import functools
import itertools
import os
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import TypeVar

from qnlib.support import fair_use
from qnlib.support.errors import ModelError, shown

Item = TypeVar("Item")
Result = TypeVar("Result")

Progress = Callable[[float], object] | None
"""Called now and then with the share done. Whatever it raises stops the work."""

SCHEDULER = "QNLIB_SCHEDULER"
CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
# On this machine's own threads, few tasks are queued at a time, so that people who share a server take turns.
LOCAL_TASKS, FOREIGN_TASKS = CORES + 1, 64


def mapped(
    function: Callable[[Item], Result], items: Sequence[Item], executor: Executor | None, progress: Progress = None
) -> list[Result]:
    """`function` of each item, in order. Both must be picklable if the executor uses other processes."""
    is_local = executor is None and not os.environ.get(SCHEDULER)
    if executor is None:
        executor = _threads(fair_use.is_watched()) if is_local else _cluster(os.environ[SCHEDULER])
    if not callable(getattr(executor, "submit", None)):
        raise ModelError(f"The executor is {shown(executor)}. Give a concurrent.futures.Executor, or None.")
    waiting, results = iter(items), list[Result]()
    running: deque[Future[Result]] = deque()
    try:
        while len(results) < len(items):
            room = (LOCAL_TASKS if is_local else FOREIGN_TASKS) - len(running)
            running.extend(executor.submit(function, item) for item in itertools.islice(waiting, room))
            if progress:
                progress(len(results) / len(items))
            results.append(running.popleft().result())
    finally:
        for future in running:
            future.cancel()
    return results


def part_of(progress: Progress, first: float, last: float) -> Progress:
    """For one step of some work, which takes it from the share `first` to `last`."""
    return progress and (lambda share: progress(first + share * (last - first)))


def use_cluster(address: str) -> None:
    """Make a Dask scheduler the default for this process."""
    _cluster(address)
    os.environ[SCHEDULER] = address


@functools.cache
def _threads(shared: bool) -> Executor:
    """Threads suffice: the compiled loops release Python's lock. On a `shared` server they give way to the pages."""
    return ThreadPoolExecutor(CORES, thread_name_prefix="qnlib", initializer=fair_use.give_way if shared else None)


@functools.cache
def _cluster(address: str) -> Executor:
    try:
        from distributed import Client
        from distributed.comm import resolve_address
    except ImportError:
        raise ModelError(
            'A scheduler needs Dask. Install qnlib with the extra "dask": pip install ".[dask]".'
        ) from None
    try:
        executor: Executor = Client(resolve_address(address), timeout=5, set_as_default=False).get_executor(pure=False)
    except (OSError, ValueError) as error:
        raise ModelError(f"Cannot reach the Dask scheduler at {address}: {error}. Check that it is running.") from None
    return executor

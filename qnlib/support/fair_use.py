"""Lets people who share a process share it fairly: work that nobody awaits stops, long work gives way to short, and
large work waits for memory.
"""

import contextlib
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar

LARGE_BYTES, LARGE_AT_ONCE = 100_000_000, 2
POLL_SECONDS = 0.2
# After this much processor time, a thread runs only when no page is waiting to be drawn.
LONG_SECONDS, LOW_PRIORITY = 1.0, 19

_watcher: ContextVar[Callable[[], object] | None] = ContextVar("watcher", default=None)
_large = threading.BoundedSemaphore(LARGE_AT_ONCE)


@contextlib.contextmanager
def watched(watcher: Callable[[], object]) -> Iterator[None]:
    """Within this, the solvers call `watcher` several times a second. Whatever it raises stops them."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def checkpoint() -> None:
    if watcher := _watcher.get():
        watcher()
        if time.thread_time() > LONG_SECONDS:
            give_way()


def is_watched() -> bool:
    return _watcher.get() is not None


def give_way() -> None:
    """Lowers this thread's priority for good. Only Linux keeps one for each thread."""
    if sys.platform == "linux" and threading.current_thread() is not threading.main_thread():
        with contextlib.suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), LOW_PRIORITY)


@contextlib.contextmanager
def room_for(memory: float) -> Iterator[None]:
    """Only watched work waits: a program that starts its own threads knows its machine."""
    with contextlib.ExitStack() as stack:
        if memory > LARGE_BYTES and is_watched():
            while not _large.acquire(timeout=POLL_SECONDS):
                checkpoint()
            stack.callback(_large.release)
        yield

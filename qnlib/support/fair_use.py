"""Shares one dashboard process fairly among its users.

A computation stops when nobody is waiting for its result, a long one drops to a low priority, and only a few that need
much memory run at once. All of this applies only inside `watched`, so a program that calls qnlib is not affected.
"""

import contextlib
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar

# A computation that needs more memory than this is large, and only this many large ones run at once.
LARGE_BYTES, LARGE_AT_ONCE = 100_000_000, 2
POLL_SECONDS = 0.2
# After this much processor time, a thread gets this nice value, so that drawing pages comes first.
LONG_SECONDS, LOW_PRIORITY = 1.0, 19

# In a process that gives way to all others, a second of a time limit is this much processor time (two cores' worth), or
# this much waiting for a processor.
PROCESSOR_SECONDS, WAITING_SECONDS = 2, 10

_gives_way = False
_watcher: ContextVar[Callable[[], object] | None] = ContextVar("watcher", default=None)
_large_slots = threading.BoundedSemaphore(LARGE_AT_ONCE)


@contextlib.contextmanager
def watched(watcher: Callable[[], object]) -> Iterator[None]:
    """A context in which the solvers call `watcher` several times a second. It can stop them by raising."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def checkpoint() -> None:
    """Call the watcher, if any, and lower the priority of a thread that has run long. Long loops call this."""
    if watcher := _watcher.get():
        watcher()
        if time.thread_time() > LONG_SECONDS:
            lower_priority()


def is_watched() -> bool:
    """True inside `watched`."""
    return _watcher.get() is not None


def count_processor_time() -> None:
    """From now on, let `clock` run slowly while this process is kept waiting. For one of low priority."""
    global _gives_way
    _gives_way = True


def clock() -> float:
    """The seconds by which time limits are measured. Without this, a busy server's checks would all end undecided."""
    if _gives_way:
        return time.process_time() / PROCESSOR_SECONDS + time.monotonic() / WAITING_SECONDS
    return time.monotonic()


def lower_priority() -> None:
    """Lower this thread's priority permanently. Only Linux has a priority for each thread; elsewhere, do nothing."""
    if sys.platform == "linux" and threading.current_thread() is not threading.main_thread():
        with contextlib.suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), LOW_PRIORITY)


@contextlib.contextmanager
def room_for(memory: float) -> Iterator[None]:
    """A context for a computation that needs `memory` bytes. If it is large and watched, it waits for its turn."""
    with contextlib.ExitStack() as stack:
        if memory > LARGE_BYTES and is_watched():
            while not _large_slots.acquire(timeout=POLL_SECONDS):
                checkpoint()
            stack.callback(_large_slots.release)
        yield

"""Lets people who share a process share it fairly: work that nobody awaits stops, and large work waits for memory."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from contextvars import ContextVar

LARGE_BYTES, LARGE_AT_ONCE = 100_000_000, 2
POLL_SECONDS = 0.2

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


@contextlib.contextmanager
def room_for(memory: float) -> Iterator[None]:
    """Only watched work waits: a program that starts its own threads knows its machine."""
    with contextlib.ExitStack() as stack:
        if memory > LARGE_BYTES and _watcher.get():
            while not _large.acquire(timeout=POLL_SECONDS):
                checkpoint()
            stack.callback(_large.release)
        yield

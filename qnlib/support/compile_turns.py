"""Lets the processes that share Numba's cache take turns, so that no two of them compile the same kernel at once.

The dashboard, its workers and its warm-up process leave marks for each other, as empty files. A mark counts only while
its owner keeps renewing it. A lock would not do: its holder may have a low priority, and on a busy machine it would
starve whoever waits. The marks only save time, so nothing breaks if one is lost or cannot be written.
"""

import contextlib
import os
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from qnlib.support import fair_use

RENEWAL_SECONDS, FRESH_SECONDS = 1.0, 3.0
LEAST_SHARE = 0.3  # of a core. A process that gets less lets its claim to a kernel lapse
POLL_SECONDS = 0.1


class Turns:
    """One process's part. `folder` holds the marks, and is None if there is no cache to share."""

    def __init__(self, folder: Path | None = None) -> None:
        self.folder = folder
        self.gives_way = False  # whether nobody waits for what this process compiles
        self.waiting = 0  # how many of its threads are compiling, or are waiting for another process to
        self._lock = threading.Lock()

    @contextlib.contextmanager
    def turn(self, kernel: str) -> Iterator[None]:
        """A context in which to load or compile a kernel. It first waits for any process that is doing so."""
        while self.gives_way and self.is_awaited():
            time.sleep(POLL_SECONDS)
        claim = f"{kernel}.claim"
        if self._is_fresh(claim):
            with self.compiling():
                while self._is_fresh(claim):
                    fair_use.checkpoint()
                    time.sleep(POLL_SECONDS)
        with self._marked(claim, LEAST_SHARE):
            yield

    @contextlib.contextmanager
    def compiling(self) -> Iterator[None]:
        """A context in which this thread waits for the compiler."""
        with self._lock:
            self.waiting += 1
        mark = f"{os.getpid()}-{threading.get_ident()}.awaited"
        try:
            with contextlib.nullcontext() if self.gives_way else self._marked(mark):
                yield
        finally:
            with self._lock:
                self.waiting -= 1

    def is_awaited(self) -> bool:
        """Whether any process waits for the compiler, other than one that gives way."""
        marks = self.folder.glob("*.awaited") if self.folder else []
        return any(self._is_fresh(mark.name) for mark in marks)

    def _is_fresh(self, mark: str) -> bool:
        with contextlib.suppress(OSError):
            return bool(self.folder and abs(time.time() - (self.folder / mark).stat().st_mtime) < FRESH_SECONDS)
        return False

    @contextlib.contextmanager
    def _marked(self, mark: str, least_share: float = 0) -> Iterator[None]:
        """A context that has a mark. It is renewed for as long as this process gets `least_share` of a core."""
        if self.folder is None:
            yield
            return
        path, ended = self.folder / mark, threading.Event()

        def renew() -> None:
            used = time.process_time()
            while not ended.wait(RENEWAL_SECONDS):
                before, used = used, time.process_time()
                if used - before >= least_share * RENEWAL_SECONDS:
                    with contextlib.suppress(OSError):
                        os.utime(path)

        with contextlib.suppress(OSError):
            path.touch()
        threading.Thread(target=renew, daemon=True).start()
        try:
            yield
        finally:
            ended.set()
            with contextlib.suppress(OSError):
                path.unlink()

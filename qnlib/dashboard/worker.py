"""Runs a study in this process, or in another one of low priority.

A thread's low priority is not enough for work that nobody asked for. The simulator's Python between its rounds holds
the GIL, and a page that is being drawn would wait for it. So such work goes to processes that are started when first
needed, run one study at a time, and end when the dashboard does.

They talk in pickles over their standard input and output. The dashboard sends a `Call`. The worker sends progress,
values and at last an end, and the dashboard answers each progress with whether to go on.
"""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from typing import IO, Any, NamedTuple

from qnlib.support import fair_use
from qnlib.support.errors import ModelError
from qnlib.support.installation import PACKAGE

NICER = 10  # than the dashboard. That lets it start on a busy machine; the threads that simulate are nicer still
REPORT_SECONDS = 0.1  # between a worker's reports of progress, and so about the time that it takes to stop

Report = Callable[[float | None], None]
"""Called often, with the fraction of the work done if that is known. It stops the study by raising StoppedError."""

_idle: "list[subprocess.Popen[bytes]]" = []


class StoppedError(Exception):
    """Raised inside a study to end it."""


class Call(NamedTuple):
    """A study, and what to call it with."""

    study: Callable[..., Any]
    arguments: tuple[Any, ...]
    options: tuple[tuple[str, Any], ...]


def values_here(call: Call, report: Report) -> Iterator[Any]:
    """Run a study in this thread. Yield its result, or each partial result if it is a generator."""
    with fair_use.watched(lambda: report(None)):
        outcome = call.study(*call.arguments, **dict(call.options), progress=report)
        yield from outcome if isinstance(outcome, Iterator) else [outcome]


def values_elsewhere(call: Call, report: Report) -> Iterator[Any]:
    """As `values_here`, but in a worker process."""
    process, ended = _idle_process(), False
    assert process.stdin
    assert process.stdout
    try:
        _send(process.stdin, call)
        while not ended:
            kind, content = pickle.load(process.stdout)
            ended = kind == "end"
            if kind == "value":
                yield content
            elif kind == "progress":
                _send(process.stdin, _goes_on(report, content))
    except (OSError, EOFError):
        raise ModelError("The background process has ended.", "Reload the page to try again.") from None
    finally:
        if ended:
            _idle.append(process)
        else:
            process.kill()
            process.communicate()
    if content:
        raise content


def _idle_process() -> "subprocess.Popen[bytes]":
    with contextlib.suppress(IndexError):
        while True:
            if (process := _idle.pop()).poll() is None:
                return process
    command = [sys.executable, "-c", f"from {__name__} import serve; serve()"]
    process = subprocess.Popen(command, cwd=PACKAGE.parent, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    if hasattr(os, "setpriority"):  # from here, since its imports take a second or two
        with contextlib.suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, process.pid, os.getpriority(os.PRIO_PROCESS, os.getpid()) + NICER)
    return process


def _goes_on(report: Report, fraction_done: float | None) -> bool:
    try:
        report(fraction_done)
    except StoppedError:
        return False
    return True


def _send(pipe: IO[bytes], message: object) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def serve() -> None:
    """The worker's main loop, which ends when the dashboard closes its pipes."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C in the terminal is for the dashboard
    requests, replies, sys.stdout = sys.stdin.buffer, os.fdopen(os.dup(sys.stdout.fileno()), "wb"), sys.stderr
    last_report = 0.0
    fair_use.count_processor_time()

    def report(fraction_done: float | None) -> None:
        nonlocal last_report
        if time.monotonic() - last_report > REPORT_SECONDS:
            _send(replies, ("progress", fraction_done))
            if not pickle.load(requests):
                raise StoppedError
            last_report = time.monotonic()

    with contextlib.suppress(OSError, EOFError), replies:
        while True:
            call, failure = pickle.load(requests), None
            try:
                for value in values_here(call, report):
                    _send(replies, ("value", value))
            except Exception as error:  # raised again in the dashboard
                failure = error
            _send(replies, ("end", failure))

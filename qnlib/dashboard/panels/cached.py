"""A cache of recent solutions and curves, keyed by the model. All visitors share them, so they must not be changed."""

import copy
import functools
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import nullcontext
from typing import Any, ParamSpec, TypeVar

import cachetools.keys
import streamlit as st

import qnlib
from qnlib.dashboard.worker import StoppedError
from qnlib.model.model import bytes_held
from qnlib.solvers.analytic.scheduling.rules import TECHNIQUES
from qnlib.studies.axes import Axis
from qnlib.support import fair_use
from qnlib.support.fixed_points import NotConvergedError

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

MOST_BYTES = 100_000_000
SLOW_SECONDS = 0.7
# Each entry is an answer and its size in bytes, which includes the model in its key.
_answers: cachetools.LRUCache[Any, tuple[Any, int]] = cachetools.LRUCache(MOST_BYTES, lambda entry: entry[1])
# Visitors who ask for the same answer at the same time wait for one computation of it.
_solving = threading.Condition()


def _cached(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Cache a function whose first argument is a model or an axis."""

    @cachetools.cached(_answers, functools.partial(cachetools.keys.hashkey, function), condition=_solving)
    def entry(subject: Any, *rest: Any) -> tuple[Any, int]:
        try:
            with nullcontext() if fair_use.is_watched() else fair_use.watched(_stop_if_outdated):
                answer: Any = function(subject, *rest)  # type: ignore[call-arg]
        except NotConvergedError as error:  # kept too, since it takes as long to find as an answer
            answer = error.with_traceback(None)
        tables = [answer.points, answer.residence_times] if isinstance(answer, qnlib.Curve) else [answer]
        numbers = sum(getattr(table, "size", 0) for table in tables)
        return answer, bytes_held(subject.model if isinstance(subject, Axis) else subject) + 8 * numbers

    def answer(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        result: Result = entry(*arguments, **options)[0]
        if isinstance(result, NotConvergedError):
            raise copy.copy(result)
        return result

    return answer


def unless_slow(solve: Callable[[], Result], meanwhile: Callable[[], object]) -> Result:
    """The result of `solve`, which uses this cache. If it takes long, `meanwhile` is called first, to show something.

    It runs in another thread, since compiling a solver cannot be interrupted.
    """
    abandoned, future = threading.Event(), Future[Result]()

    def stop_if_abandoned() -> None:
        if abandoned.is_set():
            raise StoppedError

    def run() -> None:
        try:
            with fair_use.watched(stop_if_abandoned):
                future.set_result(solve())
        except BaseException as error:  # raised again on the page
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    try:
        if not wait([future], SLOW_SECONDS).done:
            meanwhile()
        while not wait([future], fair_use.POLL_SECONDS).done:
            _stop_if_outdated()
    finally:
        abandoned.set()
    return future.result()


def _stop_if_outdated() -> None:
    """Read the session state. Streamlit raises there if the visitor has done something that replaces this run."""
    st.session_state.get("session")


rate_curve = _cached(qnlib.rate_curve)
queue_distribution = _cached(qnlib.queue_distribution)


@_cached
def curve(axis: Axis, end: float, method: str) -> qnlib.Curve:
    """The curve along `axis` up to the load `end`. `method` is a choice from the pages' Method list."""
    names = [customer_class.name for customer_class in axis.model.classes]
    other = None if axis.other is None else names[axis.other]
    mva_method, technique = _method_and_technique(method)
    return qnlib.curve(
        axis.model,
        names[axis.c],
        axis.points(end),
        mva_method,
        axis=axis.kind,
        other_class=other,
        variability=technique,
    )


@_cached
def solve(model: qnlib.Model, method: str) -> qnlib.Solution:
    """The model's solution. `method` is a choice from the pages' Method list."""
    mva_method, technique = _method_and_technique(method)
    return qnlib.solve(model, mva_method, variability=technique)


def _method_and_technique(choice: str) -> tuple[str, str]:
    """The `method` and `variability` arguments for a choice from the Method list, which offers both kinds.

    The techniques for variable service times were published as extensions of Schweitzer's method.
    """
    if choice in TECHNIQUES[1:]:
        return "schweitzer", choice
    return choice, "auto" if choice == "auto" else "standard"

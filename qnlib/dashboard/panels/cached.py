"""Recent answers, by the model's content. They are shared by all visitors, and nobody changes them."""

import functools
import threading
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import cachetools.keys
import streamlit as st

import qnlib
from qnlib.model.model import bytes_held
from qnlib.solvers.analytic.scheduling.rules import TECHNIQUES
from qnlib.studies.axes import Axis
from qnlib.support import fair_use

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

MOST_BYTES = 100_000_000
# With the model that is its key: an answer and its bytes.
_answers: cachetools.LRUCache[Any, tuple[Any, int]] = cachetools.LRUCache(MOST_BYTES, lambda entry: entry[1])
# A class that opens one slow model together solves it once.
_solving = threading.Condition()


def _remembered(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """For a function whose first argument is a model or an axis."""

    @cachetools.cached(_answers, functools.partial(cachetools.keys.hashkey, function), condition=_solving)
    def entry(subject: Any, *rest: Any) -> tuple[Any, int]:
        with fair_use.watched(_stop_if_outdated):
            answer: Any = function(subject, *rest)  # type: ignore[call-arg]
        tables = [answer.points, answer.residence_times] if isinstance(answer, qnlib.Curve) else [answer]
        numbers = sum(getattr(table, "size", 0) for table in tables)
        return answer, bytes_held(subject.model if isinstance(subject, Axis) else subject) + 8 * numbers

    def answer(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        found: Result = entry(*arguments, **options)[0]
        return found

    return answer


def _stop_if_outdated() -> None:
    """Streamlit ends a run whose visitor has moved on at its next look at the session's state."""
    st.session_state.get("session")


rate_curve = _remembered(qnlib.rate_curve)
queue_distribution = _remembered(qnlib.queue_distribution)


@_remembered
def curve(axis: Axis, end: float, method: str) -> qnlib.Curve:
    names = [part.name for part in axis.model.classes]
    other = None if axis.other is None else names[axis.other]
    core, technique = _method_and_technique(method)
    return qnlib.curve(
        axis.model, names[axis.c], axis.points(end), core, axis=axis.kind, other_class=other, variability=technique
    )


@_remembered
def solve(model: qnlib.Model, method: str) -> qnlib.Solution:
    core, technique = _method_and_technique(method)
    return qnlib.solve(model, core, variability=technique)


def _method_and_technique(choice: str) -> tuple[str, str]:
    """The pages offer both in one list. The techniques were made for Schweitzer's method."""
    if choice in TECHNIQUES[1:]:
        return "schweitzer", choice
    return choice, "auto" if choice == "auto" else "standard"

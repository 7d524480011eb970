"""Recent answers, by the model's content. They are shared by all visitors, and nobody changes them."""

import functools

import qnlib
from qnlib.scheduling.rules import TECHNIQUES
from qnlib.studies.axes import Axis
from qnlib.studies.rates import rate_curve as _rate_curve

SIZE = 64

rate_curve = functools.lru_cache(SIZE)(_rate_curve)
queue_distribution = functools.lru_cache(SIZE)(qnlib.queue_distribution)


@functools.lru_cache(SIZE)
def curve(axis: Axis, end: float, method: str) -> qnlib.Curve:
    names = [part.name for part in axis.model.classes]
    other = None if axis.other is None else names[axis.other]
    core, technique = _method_and_technique(method)
    return qnlib.curve(
        axis.model, names[axis.c], axis.points(end), core, axis=axis.kind, other_class=other, variability=technique
    )


@functools.lru_cache(SIZE)
def solve(model: qnlib.Model, method: str) -> qnlib.Solution:
    core, technique = _method_and_technique(method)
    return qnlib.solve(model, core, variability=technique)


def _method_and_technique(choice: str) -> tuple[str, str]:
    """The pages offer both in one list. The techniques were made for Schweitzer's method."""
    if choice in TECHNIQUES[1:]:
        return "schweitzer", choice
    return choice, "auto" if choice == "auto" else "standard"

"""Recent answers, by the model's content. They are shared by all visitors, and nobody changes them."""

import functools

import qnlib
from qnlib.studies.axes import Axis

SIZE = 64

solve = functools.lru_cache(SIZE)(qnlib.solve)
queue_distribution = functools.lru_cache(SIZE)(qnlib.queue_distribution)


@functools.lru_cache(SIZE)
def curve(axis: Axis, end: float, method: str) -> qnlib.Curve:
    names = [part.name for part in axis.model.classes]
    other = None if axis.other is None else names[axis.other]
    return qnlib.curve(axis.model, names[axis.c], axis.points(end), method, axis=axis.kind, other_class=other)

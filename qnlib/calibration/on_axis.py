"""Which of a model's measured values belong on a chart against load."""

import math

import numpy as np

from qnlib.calibration.result import rounded
from qnlib.model.measured import Measurement
from qnlib.model.model import Model
from qnlib.solvers.interpretation.interpreted import loads_of
from qnlib.studies.axes import Axis
from qnlib.support.array_types import Floats

# A value is drawn only if every class had, within this share, the load that the curve gives it there.
NEAR = 0.05
MOST_TRIED = 40


def points_on(axis: Axis, measure: str) -> list[tuple[float, float]]:
    """The place on the axis and the value of each measurement of the axis's class."""
    model = axis.model
    names = (model.classes[axis.c].name, *([None] if len(model.classes) == 1 else []))
    chosen = [own for own in model.measured if own.measure == measure and own.class_name in names]
    if not chosen:
        return []
    unit = min(1.0, axis.furthest)
    start, end = axis.loads(np.array([0.0, unit]))
    direction, found = (end - start) / unit, []
    for own in chosen:
        if (loads := _loads(model, own)) is not None and direction[axis.c]:
            moving = direction != 0
            place = float(np.mean((loads - start)[moving] / direction[moving]))
            if np.allclose(start + place * direction, loads, rtol=NEAR, atol=0):
                found.append((place, own.value))
    return found


def best_axis(model: Model, class_name: str) -> Axis:
    """The line through the model's load, or through a measured one, that meets the most measurements of a class."""
    systems, document = [model], model.to_dict()
    for own in list({own.at: own for own in model.measured}.values())[-MOST_TRIED:]:
        if len(model.classes) > 1 and (loads := _loads(model, own)) is not None:
            parts = zip(document["classes"], model.classes, loads.tolist(), strict=True)
            classes = [type(part).model_validate(row | {part.load_field: load}) for row, part, load in parts]
            systems.append(model.model_copy(update={"classes": tuple(classes)}))
    kinds = ("class", "all") if len(model.classes) > 1 else ("class",)
    axes = [Axis.of(system, class_name, kind) for system in systems for kind in kinds]
    return max(axes, key=lambda axis: sum(len(points_on(axis, own)) for own in ("throughput", "response_time")))


def reaching_end(axis: Axis) -> float:
    """The usual end of the axis, or a round one further out if that would leave a measurement out."""
    places = [place for own in ("throughput", "response_time") for place, _ in points_on(axis, own)]
    if (last := max(places, default=0)) <= (end := axis.usual_end):
        return end
    step = axis.step(last)  # a whole number, where the axis counts customers
    return min(rounded(step * math.ceil(1.05 * last / step)), axis.furthest)


def _loads(model: Model, own: Measurement) -> Floats | None:
    rows, loads = {part.name: c for c, part in enumerate(model.classes)}, loads_of(model).copy()
    if any(at.class_name not in rows for at in own.at):
        return None
    loads[[rows[at.class_name] for at in own.at]] = [at.load for at in own.at]
    return loads

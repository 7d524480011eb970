"""Which of a model's measured values belong on a chart against load, and which load axis shows the most of them."""

import math

import numpy as np

from qnlib.calibration.result import rounded
from qnlib.model.measured import Measurement
from qnlib.model.model import Model
from qnlib.solvers.interpretation.interpreted import loads_of
from qnlib.studies.axes import Axis
from qnlib.support.array_types import Floats

# A value is drawn only if every class had, within this share, the load that the curve gives it there.
LOAD_TOLERANCE = 0.05
MOST_LOADS_TRIED = 40
MARGIN = 1.05  # the axis reaches this far past the last measurement
CHARTED_MEASURES = ("throughput", "response_time")


def points_on(axis: Axis, measure: str) -> list[tuple[float, float]]:
    """The position on the axis and the value of each measurement of the axis's class that lies on it."""
    model = axis.model
    names = (model.classes[axis.c].name, *([None] if len(model.classes) == 1 else []))
    measurements = [entry for entry in model.measured if entry.measure == measure and entry.class_name in names]
    if not measurements:
        return []
    step = min(1.0, axis.furthest)
    origin, after_step = axis.loads(np.array([0.0, step]))
    direction = (after_step - origin) / step
    varies, points = direction != 0, []
    for measurement in measurements:
        if (loads := _measured_loads(model, measurement)) is not None and direction[axis.c]:
            position = float(np.mean((loads - origin)[varies] / direction[varies]))
            if np.allclose(origin + position * direction, loads, rtol=LOAD_TOLERANCE, atol=0):
                points.append((position, measurement.value))
    return points


def best_axis(model: Model, class_name: str) -> Axis:
    """The axis, through the model's load or a measured one, on which the most measurements of a class lie."""
    candidates, class_rows = [model], model.to_dict()["classes"]
    one_for_each_load = list({measurement.at: measurement for measurement in model.measured}.values())
    for measurement in one_for_each_load[-MOST_LOADS_TRIED:]:
        if len(model.classes) > 1 and (loads := _measured_loads(model, measurement)) is not None:
            classes = tuple(
                type(customer_class).model_validate(row | {customer_class.load_field: load})
                for row, customer_class, load in zip(class_rows, model.classes, loads.tolist(), strict=True)
            )
            candidates.append(model.model_copy(update={"classes": classes}))
    can_scale_all = len(model.classes) > 1 and not all(customer_class.fixed_load for customer_class in model.classes)
    kinds = ("class", "all") if can_scale_all else ("class",)
    axes = [Axis.of(candidate, class_name, kind) for candidate in candidates for kind in kinds]
    return max(axes, key=lambda axis: sum(len(points_on(axis, measure)) for measure in CHARTED_MEASURES))


def reaching_end(axis: Axis) -> float:
    """The usual end of the axis, or a round number further out if the usual end would leave a measurement out."""
    last = max((position for measure in CHARTED_MEASURES for position, _ in points_on(axis, measure)), default=0)
    if last <= (end := axis.usual_end):
        return end
    step = axis.step(last)  # a whole number, where the axis counts customers
    return min(rounded(step * math.ceil(MARGIN * last / step)), axis.furthest)


def heaviest_measured(axis: Axis) -> float:
    """The furthest position on the axis at which one measurement had at least the load of every class that grows."""
    origin, after_step = axis.loads(np.array([0.0, step := min(1.0, axis.furthest)]))
    direction = (after_step - origin) / step
    varies = direction > 0
    measured = (_measured_loads(axis.model, measurement) for measurement in axis.model.measured)
    positions = [(loads[varies] / direction[varies]).min() for loads in measured if loads is not None and varies.any()]
    return float(max(positions, default=0))


def is_beyond_measurements(axis: Axis, position: float) -> bool:
    return position > (1 + LOAD_TOLERANCE) * heaviest_measured(axis)


def _measured_loads(model: Model, measurement: Measurement) -> Floats | None:
    """Every class's load when a value was measured; None if it names a class that the model lacks."""
    index = {customer_class.name: c for c, customer_class in enumerate(model.classes)}
    if any(stated.class_name not in index for stated in measurement.at):
        return None
    loads = loads_of(model).copy()
    loads[[index[stated.class_name] for stated in measurement.at]] = [stated.load for stated in measurement.at]
    return loads

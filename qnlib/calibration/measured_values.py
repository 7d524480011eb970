"""Turns intervals into the entries of a model's "measured" list, under the model's names and in its time unit."""

import math
from collections.abc import Iterator

from qnlib.calibration import levels
from qnlib.calibration.intervals import MERGED_NAME_SEPARATOR, Intervals, Key
from qnlib.calibration.result import rounded
from qnlib.calibration.validation import background_classes
from qnlib.formats.sheet import some
from qnlib.model import units
from qnlib.model.fields import Document
from qnlib.model.model import Model
from qnlib.support.errors import ModelError, shown, unknown


def with_measured(model: Model, entries: list[Document]) -> Model:
    """The model with these measured values added, except those that it already holds."""
    document = model.to_dict()
    earlier = document.get("measured", [])
    return Model.from_dict(document | {"measured": [*earlier, *(entry for entry in entries if entry not in earlier)]})


def matched_to_model(model: Model, intervals: Intervals, notes: list[str]) -> list[Document]:
    """The measured values in new measurements of the system that a model stands for."""
    by_load = levels.pooled_by_load(_with_model_names(model, intervals, notes), notes)
    for name in (customer_class.name for customer_class in model.classes if not customer_class.is_open):
        if name in by_load.classes and not levels.is_closed(by_load, name):
            raise ModelError(
                f"The class {shown(name)} is closed, but its population was not measured.",
                f"Add a column {shown(f'{name} population')}.",
            )
    return list(of_levels(model, by_load))


def of_levels(model: Model, by_load: Intervals) -> Iterator[Document]:
    """The values that a model can be judged by, at each level of load. An open class's throughput is only an input."""
    seconds = units.SECONDS[model.time_unit]
    is_open = {entry.name: entry.is_open for entry in model.classes if entry.name in by_load.classes}
    centers = {center.name for center in model.centers}
    to_model_unit = {"throughput": seconds, "response time": 1 / seconds, "utilization": 1, "queue length": 1}

    def is_output(key: Key) -> bool:
        if key.center:
            return key.center in centers and not key.class_name and key.quantity in ("utilization", "queue length")
        if key.quantity == "throughput":
            return key.class_name in is_open and not is_open[key.class_name]
        return key.quantity == "response time" and key.class_name in ("", *is_open)

    loads = {
        name: by_load.get("throughput", name) * seconds if is_open[name] else by_load.get("population", name)
        for name in is_open
    }
    for level in range(len(by_load)):
        if any(math.isnan(class_loads[level]) for class_loads in loads.values()):
            continue
        at = [{"class": name, "load": float(f"{class_loads[level]:.8g}")} for name, class_loads in loads.items()]
        for key in filter(is_output, by_load.values):
            if (value := by_load.values[key][level]) > 0:
                subject = {"center": key.center} if key.center else {"class": key.class_name} if key.class_name else {}
                value = rounded(value * to_model_unit[key.quantity])
                yield {"measure": key.quantity.replace(" ", "_"), **subject, "value": value, "at": at}


def _with_model_names(model: Model, intervals: Intervals, notes: list[str]) -> Intervals:
    """The intervals under the model's names, which match in any letter case. What does not match is noted.

    If the model has a single class, or one that a fit merged from several, the measured classes are merged to match.
    """
    classes = {customer_class.name.casefold(): customer_class.name for customer_class in model.classes}
    centers = {center.name.casefold(): center.name for center in model.centers}
    background = background_classes(model)
    foreground = [name for name in classes.values() if name not in background]
    if len(foreground) == 1 and foreground[0].casefold() not in map(str.casefold, intervals.classes):
        notes.append(f"{some(map(shown, intervals.classes))} in the measurements stands for {shown(foreground[0])}.")
        intervals = intervals.merged(intervals.classes, foreground[0])
    for name in classes.values():
        members = name.split(MERGED_NAME_SEPARATOR)
        if len(members) > 1 and set(members) <= set(intervals.classes):
            intervals = intervals.merged(members, name)
    extra_classes = [name for name in intervals.classes if name.casefold() not in classes]
    if extra_classes == intervals.classes:
        error = unknown("class", extra_classes[0], foreground)
        raise ModelError(f"The model has none of the measured classes. {error.cause}", error.remedy)
    if extra_classes:
        names = some(map(shown, extra_classes))
        notes.insert(0, f"The model lacks {names}, so its answers leave out that measured load.")
    if extra_centers := [name for name in intervals.centers if name.casefold() not in centers]:
        notes.append(f"Centers that the model lacks were left out: {some(map(shown, extra_centers))}.")
    intervals = intervals.renamed(
        {name: classes.get(name.casefold(), name) for name in intervals.classes},
        {name: centers.get(name.casefold(), name) for name in intervals.centers},
    )
    if unmeasured := [name for name in foreground if name not in intervals.classes]:
        notes.append(f"Classes that were not measured keep the model's load: {some(map(shown, unmeasured))}.")
    return intervals

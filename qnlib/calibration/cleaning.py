"""Makes joined intervals fit for use: every class gets a throughput, and what cannot be used is noted and dropped."""

from dataclasses import replace

import numpy as np

from qnlib.calibration.intervals import Intervals, Key, ratio
from qnlib.formats.sheet import some
from qnlib.support import limits
from qnlib.support.array_types import Flags, Floats
from qnlib.support.errors import ModelError, shown

CLASS_QUANTITIES = (
    "throughput",
    "arrival rate",
    "response time",
    "population",
    "think time",
    "logical i/os",
    "io ratio",
    "capture ratio",
    "overhead",
)
CENTER_QUANTITIES = ("utilization", "throughput", "queue length", "capture ratio")
SYSTEM_QUANTITIES = ("population", "response time", "think time")
HEADING_REMEDY = (
    'Head each column with a name and a quantity, such as "clerks throughput" or "CPU utilization"; '
    "or say what the columns hold, on the Measure page or with --column."
)


def cleaned(intervals: Intervals, notes: list[str]) -> Intervals:
    """The intervals in which every class has a throughput, with only the quantities that a fit can use.

    A class is a name with a throughput, and a center is a name with a utilization.
    """
    values = _with_derived_throughputs(intervals)
    classes = _class_names(values)
    centers = {key.center for key in values if key.quantity == "utilization" and not key.class_name}
    kept, unused = {}, []
    for key, column in values.items():
        is_of_system = not key.center and not key.class_name
        if is_of_system and len(classes) == 1 and Key(key.quantity, classes[0]) not in values:
            key = Key(key.quantity, classes[0])
        if key.center:
            usable = key.center in centers and key.class_name in ("", *classes) and key.quantity in CENTER_QUANTITIES
        elif key.class_name:
            usable = key.class_name in classes and key.quantity in CLASS_QUANTITIES
        else:
            usable = key.quantity in SYSTEM_QUANTITIES
        if usable:
            kept[key] = column
        else:
            unused.append(key.heading)
    if unused:
        notes.append(
            f"Not used, since its class has no throughput or its center no utilization: {some(map(shown, unused))}."
        )
    intervals = _without_idle_classes(_rows_with_throughputs(replace(intervals, values=kept), notes), notes)
    _note_missing_values(intervals, notes)
    return intervals


def _with_derived_throughputs(intervals: Intervals) -> dict[Key, Floats]:
    """The values, with a missing throughput taken from the arrival rate, or else from X = N / (R + Z)."""
    values = dict(intervals.values)
    for name in dict.fromkeys(key.class_name for key in intervals.values if not key.center):
        cycle_time = intervals.get("response time", name) + intervals.get("think time", name)
        for throughput in (intervals.get("arrival rate", name), ratio(intervals.get("population", name), cycle_time)):
            if not np.isnan(throughput).all() and (name or not intervals.classes):
                values.setdefault(Key("throughput", name), throughput)
    return values


def _class_names(values: dict[Key, Floats]) -> list[str]:
    """The names with a throughput. If only the whole system has one, there is one class, which is given a name."""
    names = list(dict.fromkeys(key.class_name for key in values if not key.center))
    classes = [name for name in names if name and Key("throughput", name) in values]
    if not classes and Key("throughput") in values:
        closed = [name for name in names if Key("population", name) in values]
        classes = [(closed[0] or "users") if closed else "requests"]
    if not classes:
        raise ModelError(
            "Nothing says how many requests were served: there is no throughput or completions.", HEADING_REMEDY
        )
    if len(classes) > limits.FITTED_CLASSES:
        raise ModelError(
            f"There are {len(classes):,} classes; a fit takes {limits.FITTED_CLASSES}.", "Add some together."
        )
    return classes


def _rows_with_throughputs(intervals: Intervals, notes: list[str]) -> Intervals:
    complete = ~np.isnan(intervals.throughputs.sum(axis=1))
    if not complete.any():
        raise ModelError("No interval has the throughput of every class.", "Write 0 where a class did nothing.")
    if not complete.all():
        notes.append(f"Rows without the throughput of every class were left out: {_row_list(intervals, ~complete)}.")
    return intervals.selected(complete)


def _without_idle_classes(intervals: Intervals, notes: list[str]) -> Intervals:
    idle = [name for name in intervals.classes if not intervals.get("throughput", name).any()]
    if not idle:
        return intervals
    if idle == intervals.classes:
        raise ModelError(
            "No request was completed in any interval, so there is nothing to fit.", "Measure the system under load."
        )
    notes.append(f"Classes that completed nothing were left out: {some(map(shown, idle))}.")
    values = {key: column for key, column in intervals.values.items() if key.class_name not in idle}
    return replace(intervals, values=values)


def _note_missing_values(intervals: Intervals, notes: list[str]) -> None:
    for key, column in intervals.values.items():
        active = intervals.get("throughput", key.class_name) > 0 if key.class_name else True
        if (missing := np.isnan(column) & active).any() and (key.class_name or key.center):
            rows = _row_list(intervals, missing)
            notes.append(f"Rows without a value of {shown(key.heading)} do not count towards it: {rows}.")


def _row_list(intervals: Intervals, chosen: Flags) -> str:
    return some(map(str, intervals.rows[chosen].tolist()))

"""Pools intervals by their load into a few levels, each long enough to compare with a model's answer."""

from dataclasses import replace

import numpy as np
import pandas as pd

from qnlib.calibration.intervals import Intervals, Key, ratio
from qnlib.calibration.result import rounded
from qnlib.model.fields import Document
from qnlib.support.array_types import Floats, Integers
from qnlib.support.errors import shown

MOST_LEVELS = 30  # with more distinct loads than this, intervals are pooled into bands
BANDS = 8
STEADY_RANGE = 1.25  # a load whose 95th percentile is within this factor of its 5th is a single level
NEGLIGIBLE_THINK_TIME = 1e-3  # as a share of the shortest cycle; a class that thinks for less is a batch class


def pooled_by_load(intervals: Intervals, notes: list[str]) -> Intervals:
    """One long interval for each level of load, from the lightest to the heaviest.

    Idle intervals are left out, and so are those in which the users changed, unless they are most of the rest.
    In the result, every closed class has a population of its own.
    """
    usable = intervals.throughputs.sum(axis=1) > 0
    if intervals.steady is not None and (usable & intervals.steady).sum() >= usable.sum() / 2:
        usable &= intervals.steady
    intervals = intervals.selected(usable)
    return _with_class_populations(intervals.pooled(_level_numbers(intervals, notes)), notes)


def is_closed(intervals: Intervals, name: str) -> bool:
    """True if the class's population was measured."""
    return intervals.has("population", name)


def loads(intervals: Intervals) -> dict[str, Floats]:
    """Each class's load in each interval: its population if it is closed, and otherwise its throughput."""
    return {
        name: intervals.get("population" if is_closed(intervals, name) else "throughput", name)
        for name in intervals.classes
    }


def think_time(by_load: Intervals, name: str) -> float:
    """A class's mean think time: as measured, or else N/X − R. It is NaN if neither is known.

    Under heavy load N/X − R is a small difference of large numbers, so each level is weighted by its requests over
    the square of its cycle time N/X.
    """
    throughputs = by_load.get("throughput", name)
    cycle_times = ratio(by_load.get("population", name), throughputs)
    think_times = by_load.get("think time", name if by_load.has("think time", name) else "")
    if np.isnan(think_times).all():
        think_times = cycle_times - response_times(by_load, name)
    weights = np.where(np.isnan(think_times), 0, np.nan_to_num(ratio(by_load.weights * throughputs, cycle_times**2)))
    return float(np.average(np.nan_to_num(think_times), weights=weights)) if weights.any() else np.nan


def response_times(intervals: Intervals, name: str) -> Floats:
    """A class's response times, or those of all requests if its own were not measured."""
    return intervals.get("response time", name if intervals.has("response time", name) else "")


def class_rows(by_load: Intervals, class_loads: dict[str, float], notes: list[str]) -> list[Document]:
    """The classes as the model file has them, at these loads."""
    rows: list[Document] = []
    for name, load in class_loads.items():
        if not is_closed(by_load, name):
            rows.append({"name": name, "type": "transaction", "arrival_rate": rounded(load)})
            continue
        row = {"name": name, "type": "batch", "population": rounded(load)}
        think = think_time(by_load, name)
        cycle_times = ratio(by_load.get("population", name), by_load.get("throughput", name))
        if np.isnan(think):
            notes.append(f"{shown(name)} has no measured response time or think time, so its think time is 0.")
        if think > NEGLIGIBLE_THINK_TIME * np.nanmin(cycle_times, initial=np.inf):
            row |= {"type": "terminal", "think_time": rounded(think)}
        rows.append(row)
    return rows


def _level_numbers(intervals: Intervals, notes: list[str]) -> Integers:
    """Each interval's level, from 0 for the lightest: one for each distinct load, or else for each band of loads."""
    populations = [
        column for key, column in intervals.values.items() if key.quantity == "population" and key.class_name
    ]
    all_closed = len(populations) == len(intervals.classes)
    if not all_closed and intervals.has("population"):
        all_closed, populations = True, [intervals.get("population")]
    rates = [intervals.get("throughput", name) for name in intervals.classes if not is_closed(intervals, name)]
    class_loads = np.nan_to_num(np.column_stack(populations if all_closed else [*populations, *rates]))
    total_load = class_loads.sum(axis=1) if all_closed else intervals.throughputs.sum(axis=1)
    frame = pd.DataFrame(class_loads.round(6) if all_closed else class_loads)
    # The first rows usually show that there are too many distinct loads, which saves grouping a long file.
    if len(frame.head(50 * MOST_LEVELS).drop_duplicates()) <= MOST_LEVELS:
        groups = frame.groupby(list(frame.columns)).ngroup().to_numpy()
        if groups.max() < MOST_LEVELS:
            lightest_first = (np.bincount(groups, total_load) / np.bincount(groups)).argsort(kind="stable")
            return np.asarray(lightest_first.argsort()[groups], np.int64)
    low, high = np.quantile(total_load, [0.05, 0.95])
    if high <= STEADY_RANGE * low:
        return np.zeros(len(total_load), np.int64)
    edges = np.quantile(total_load, np.linspace(0, 1, BANDS + 1)[1:-1])
    bands = np.unique(np.searchsorted(edges, total_load), return_inverse=True)[1]
    notes.append(f"The measured values that are kept are means over {bands.max() + 1} bands of load.")
    return bands


def _with_class_populations(by_load: Intervals, notes: list[str]) -> Intervals:
    """Divide users who were counted together among the classes, by N_c = X_c (R_c + Z) with one think time Z."""
    values = {key: column for key, column in by_load.values.items() if key != Key("population")}
    if by_load.has("population") and not any(is_closed(by_load, name) for name in by_load.classes):
        users, throughputs = by_load.get("population"), by_load.throughputs
        times = np.nan_to_num(np.column_stack([response_times(by_load, name) for name in by_load.classes]))
        in_system = throughputs * times
        think = ratio(users - in_system.sum(axis=1), throughputs.sum(axis=1)).clip(0)
        populations = in_system + throughputs * think[:, None]
        populations *= ratio(users, populations.sum(axis=1))[:, None]
        values |= {Key("population", name): populations[:, c] for c, name in enumerate(by_load.classes)}
        if len(by_load.classes) > 1:
            notes.append(
                "The users are counted together, so they were divided among the classes by Little's law, as if all "
                "had the same think time."
            )
    return replace(by_load, values=values)

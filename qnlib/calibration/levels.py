"""Pools intervals into a few levels of load, each long enough to set beside a model's answer."""

from dataclasses import replace

import numpy as np
import pandas as pd

from qnlib.calibration.intervals import Intervals, Key, Whole, ratio
from qnlib.calibration.result import rounded
from qnlib.model.fields import Document
from qnlib.support.array_types import Floats
from qnlib.support.errors import shown

MOST_LEVELS = 30
BINS = 8
# A load whose high intervals are within this factor of its low ones is one level.
STEADY_RANGE = 1.25


def levels(intervals: Intervals, notes: list[str]) -> Intervals:
    """From the lightest to the heaviest. Every closed class has its own population."""
    busy = intervals.throughputs.sum(axis=1) > 0
    if intervals.steady is not None and (busy & intervals.steady).sum() >= busy.sum() / 2:
        busy &= intervals.steady
    intervals = intervals.only(busy)
    found = intervals.pooled(_groups(intervals, notes))
    return _with_populations(found, notes)


def is_closed(intervals: Intervals, name: str) -> bool:
    return intervals.has("population", name)


def loads(intervals: Intervals) -> dict[str, Floats]:
    return {
        name: intervals.get("population" if is_closed(intervals, name) else "throughput", name)
        for name in intervals.classes
    }


def think_time(found: Intervals, name: str) -> float:
    """As measured, or else N/X − R; NaN if neither is known.

    Under heavy load N/X − R is a small difference of large numbers, so light levels count for more.
    """
    cycles = ratio(found.get("population", name), found.get("throughput", name))
    stated = found.get("think time", name if found.has("think time", name) else "")
    times = stated if not np.isnan(stated).all() else cycles - response_times(found, name)
    weights = np.nan_to_num(ratio(found.weights * found.get("throughput", name), cycles**2 + 0 * times))
    return float(np.average(np.nan_to_num(times), weights=weights)) if weights.any() else np.nan


def response_times(found: Intervals, name: str) -> Floats:
    """A class's own, or else that of all requests."""
    return found.get("response time", name if found.has("response time", name) else "")


def class_rows(found: Intervals, at: dict[str, float], notes: list[str]) -> list[Document]:
    """The model's classes, at these loads."""
    rows: list[Document] = []
    for name, load in at.items():
        if not is_closed(found, name):
            rows.append({"name": name, "type": "transaction", "arrival_rate": rounded(load)})
            continue
        row = {"name": name, "type": "batch", "population": rounded(load)}
        think = think_time(found, name)
        shortest = np.nanmin(ratio(found.get("population", name), found.get("throughput", name)), initial=np.inf)
        if np.isnan(think):
            notes.append(f"Without a response time or a think time, {shown(name)} is taken never to think.")
        rows.append(row | {"type": "terminal", "think_time": rounded(think)} if think > 1e-3 * shortest else row)
    return rows


def _groups(intervals: Intervals, notes: list[str]) -> Whole:
    """Intervals with the same users are one level. Other loads are pooled with their neighbours."""
    named = [own for key, own in intervals.values.items() if key.quantity == "population" and key.class_name]
    all_closed = len(named) == len(intervals.classes) or intervals.has("population")
    populations = named if len(named) == len(intervals.classes) or not all_closed else [intervals.get("population")]
    open_loads = [intervals.get("throughput", name) for name in intervals.classes if not is_closed(intervals, name)]
    columns = np.nan_to_num(np.column_stack([*populations, *([] if all_closed else open_loads)]))
    size = columns.sum(axis=1) if all_closed else intervals.throughputs.sum(axis=1)
    frame = pd.DataFrame(columns.round(6) if all_closed else columns)
    if len(frame.head(50 * MOST_LEVELS).drop_duplicates()) <= MOST_LEVELS:
        groups = frame.groupby(list(frame.columns)).ngroup().to_numpy()
        if groups.max() < MOST_LEVELS:
            order = (np.bincount(groups, size) / np.bincount(groups)).argsort(kind="stable")
            return np.asarray(order.argsort()[groups], np.int64)
    low, high = np.quantile(size, [0.05, 0.95])
    if high <= STEADY_RANGE * low:
        return np.zeros(len(size), np.int64)
    edges = np.quantile(size, np.linspace(0, 1, BINS + 1)[1:-1])
    groups = np.unique(np.searchsorted(edges, size), return_inverse=True)[1]
    notes.append(f"The measured values that are kept are means over {groups.max() + 1} bands of load.")
    return groups


def _with_populations(found: Intervals, notes: list[str]) -> Intervals:
    """Users who are counted together are divided by Little's law: N_c = X_c (R_c + Z), with one think time."""
    values = {key: own for key, own in found.values.items() if key != Key("population")}
    if found.has("population") and not any(is_closed(found, name) for name in found.classes):
        users, throughputs = found.get("population"), found.throughputs
        present = throughputs * np.nan_to_num(np.column_stack([response_times(found, name) for name in found.classes]))
        think = ratio(users - present.sum(axis=1), throughputs.sum(axis=1)).clip(0)
        own = present + throughputs * think[:, None]
        own *= ratio(users, own.sum(axis=1))[:, None]
        values |= {Key("population", name): own[:, c] for c, name in enumerate(found.classes)}
        if len(found.classes) > 1:
            notes.append(
                "The users are counted together, so they were divided among the classes by Little's law, as if all "
                "had the same think time."
            )
    return replace(found, values=values)

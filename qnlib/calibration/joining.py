"""Sets measurements from several files side by side, over common intervals of time.

A rate is taken as constant within each of its own intervals, so its running total is piecewise linear, and the mean
over any other interval is a difference of two interpolated totals. The cost is linear in the rows.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qnlib.calibration.intervals import Intervals, Key, ratio
from qnlib.formats.dates import written
from qnlib.support.array_types import Floats
from qnlib.support.errors import ModelError, shown

# In shorter intervals, clocks that differ by a part of a second would blur the regression.
SHORTEST_SECONDS = 5.0
FEWEST_INTERVALS = 10
# After the number of users changes, queues need a moment to settle.
SETTLING_SECONDS = 2.0
COVERED = 0.98


class Source(NamedTuple):
    name: str
    intervals: Intervals
    from_tool: bool


def joined(sources: list[Source], notes: list[str]) -> Intervals:
    """Files with the same columns follow one another. The others are joined on time."""
    groups: list[Source] = []
    for source in sources:
        alike = [i for i, group in enumerate(groups) if _measured(group) & _measured(source)]
        if alike:
            groups[alike[0]] = _appended(groups[alike[0]], source)
        else:
            groups.append(source)
    if len(groups) == 1 and not groups[0].from_tool:
        return groups[0].intervals
    spans = [_span(group) for group in groups]
    varying = [span for span, group in zip(spans, groups, strict=True) if not _only_settings(group)] or spans
    starts, ends = _windows(*max(varying, key=lambda span: float(np.median(span[1] - span[0]))))
    values: dict[Key, Floats] = {}
    covered, steady = np.ones(len(starts), bool), np.ones(len(starts), bool)
    for group, span in zip(groups, spans, strict=True):
        own, lengths = group.intervals, span[1] - span[0]
        covered &= _total(lengths, span, starts, ends) >= COVERED * (ends - starts)
        for key, column in own.values.items():
            weights = own.weight_of(key) / own.weights * lengths
            values[key] = _mean(column, weights, span, starts, ends)
            if key.quantity == "population":
                mean, square = (_mean(column**p, weights, span, starts - SETTLING_SECONDS, ends) for p in (1, 2))
                steady &= square - mean**2 <= 1e-7 * square
    if not covered.any():
        times = "; ".join(
            f"{group.name} runs from {written(span[0].min())} to {written(span[1].max())}"
            for group, span in zip(groups, spans, strict=True)
        )
        raise ModelError(f"The files have no interval in common: {times}. If a file has local times, name its zone.")
    shared = (ends - starts)[covered].sum()
    for group, span in zip(groups, spans, strict=True):
        if shared < 0.8 * (whole := (span[1] - span[0]).sum()):
            notes.append(f"Only {shared / whole:.0%} of the time in {group.name} is covered by every file, and used.")
    servers = {center: count for group in groups for center, count in group.intervals.servers.items()}
    result = Intervals(values, np.arange(len(starts)), ends - starts, starts, steady, servers).only(covered)
    return replace(result, rows=np.arange(1, len(result) + 1))


def _only_settings(source: Source) -> bool:
    """A plan of the test, which holds through each of its steps however they are cut."""
    return all(key.quantity in ("population", "think time") for key in source.intervals.values)


def _measured(source: Source) -> set[Key]:
    keys = set(source.intervals.values)
    return keys if _only_settings(source) else {key for key in keys if key.quantity != "population"}


def _appended(first: Source, second: Source) -> Source:
    parts, tools = (first.intervals, second.intervals), first.from_tool and second.from_tool

    def column(part: Intervals, key: Key) -> Floats:
        # A load tester writes nothing of a request that it never made.
        absent = tools and key.quantity == "throughput" and key.class_name and key not in part.values
        return np.zeros(len(part)) if absent else part.get(*key)

    def both(arrays: list[Floats | None]) -> Floats | None:
        given = [array for array in arrays if array is not None]
        return np.concatenate(given) if len(given) == 2 else None

    values = {key: np.concatenate([column(part, key) for part in parts]) for key in parts[0].values | parts[1].values}
    durations, starts = both([part.durations for part in parts]), both([part.starts for part in parts])
    rows = np.arange(1, sum(map(len, parts)) + 1)
    found = Intervals(values, rows, durations, starts, servers=parts[0].servers | parts[1].servers)
    return Source(f"{first.name} with {second.name}", found, first.from_tool or second.from_tool)


def _span(source: Source) -> tuple[Floats, Floats]:
    starts, durations = source.intervals.starts, source.intervals.durations
    if starts is None or durations is None:
        raise ModelError(f'{source.name} cannot be joined to the others on time. It needs "time" and "duration".')
    order = np.argsort(starts, kind="stable")
    ends = starts + durations
    overlap = ends[order][:-1] - starts[order][1:]
    # Clocks that are cut to whole seconds make intervals overlap a little.
    if overlap.clip(0).sum() > 0.2 * durations.sum():
        raise ModelError(
            f"{source.name} measures the same thing twice, as at {shown(written(starts[order][1:][overlap.argmax()]))}."
            " Keep one file of each kind for any one time, or give the columns different names."
        )
    clipped = starts.copy()
    clipped[order[1:]] = np.maximum(starts[order][1:], np.maximum.accumulate(ends[order])[:-1])
    return clipped, np.maximum(ends, clipped)


def _windows(starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
    """The intervals of the coarsest file, several together if they are short."""
    order = np.flatnonzero(ends > starts)
    order = order[np.argsort(starts[order])]
    enough = math.ceil(round(SHORTEST_SECONDS / float(np.median((ends - starts)[order])), 1))
    step = max(min(enough, len(order) // FEWEST_INTERVALS), 1)
    last = order[step - 1 :: step]
    return starts[order[::step][: len(last)]], ends[last]


def _total(amounts: Floats, span: tuple[Floats, Floats], starts: Floats, ends: Floats) -> Floats:
    order = np.argsort(span[0], kind="stable")
    times = np.column_stack([span[0][order], span[1][order]]).ravel()
    running = np.concatenate([[0], amounts[order].cumsum()]).repeat(2)[1:-1]
    found: Floats = np.interp(ends, times, running) - np.interp(starts, times, running)
    return found


def _mean(column: Floats, weights: Floats, span: tuple[Floats, Floats], starts: Floats, ends: Floats) -> Floats:
    return ratio(_total(np.nan_to_num(column) * weights, span, starts, ends), _total(weights, span, starts, ends))

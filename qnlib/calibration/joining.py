"""Joins the measurements of several files over common intervals of time, which are called windows here.

A rate is taken as constant within each of its own intervals, so its running total is piecewise linear, and the mean
over any window is a difference of two interpolated totals. The cost is linear in the rows.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qnlib.calibration.intervals import Intervals, Key, ratio
from qnlib.formats import dates
from qnlib.support.array_types import Flags, Floats
from qnlib.support.errors import ModelError, shown

# In shorter windows, clocks that differ by a fraction of a second would blur the regression.
SHORTEST_SECONDS = 5.0
FEWEST_WINDOWS = 10  # a short run keeps short windows rather than have fewer than this
SETTLING_SECONDS = 2.0  # after the number of users changes, queues need a moment to settle
LEAST_COVERAGE = 0.98  # a window is used only if every file covers this share of it
LITTLE_USED = 0.8  # there is a warning if less than this share of a file's time is used
MOST_OVERLAP = 0.2  # of a file's time; clocks that are truncated to whole seconds make intervals overlap a little
CONSTANT_SCV = 1e-7  # a population whose squared coefficient of variation is below this did not change


class NamedIntervals(NamedTuple):
    """The intervals of one file, or of several that follow one another."""

    name: str
    intervals: Intervals
    from_tool: bool


class Spans(NamedTuple):
    """The start and end of each of a series of intervals, in seconds."""

    starts: Floats
    ends: Floats

    @property
    def lengths(self) -> Floats:
        return self.ends - self.starts


def joined(files: list[NamedIntervals], notes: list[str]) -> Intervals:
    """One set of intervals from all files. Those that measure the same things follow one another in time."""
    series = _appended_by_content(_with_one_spelling(files))
    if len(series) == 1 and not series[0].from_tool:
        return series[0].intervals
    all_spans = [_spans(file) for file in series]
    measured_spans = [spans for spans, file in zip(all_spans, series, strict=True) if not _is_test_plan(file)]
    windows = _windows(max(measured_spans or all_spans, key=lambda spans: float(np.median(spans.lengths))))
    count = len(windows.starts)
    values: dict[Key, Floats] = {}
    covered, steady = np.ones(count, bool), np.ones(count, bool)
    for file, spans in zip(series, all_spans, strict=True):
        intervals = file.intervals
        covered &= _totals(spans.lengths, spans, windows) >= LEAST_COVERAGE * windows.lengths
        for key, column in intervals.values.items():
            weights = intervals.weights_of(key) / intervals.weights * spans.lengths
            values[key] = _means(column, weights, spans, windows)
            if key.quantity == "population":
                steady &= _is_constant(column, weights, spans, windows)
    if not covered.any():
        times = "; ".join(
            f"{file.name} runs from {dates.formatted(spans.starts.min())} to {dates.formatted(spans.ends.max())}"
            for file, spans in zip(series, all_spans, strict=True)
        )
        raise ModelError(f"The files have no interval in common: {times}.", "If a file has local times, name its zone.")
    used_time = windows.lengths[covered].sum()
    for file, spans in zip(series, all_spans, strict=True):
        if used_time < LITTLE_USED * (file_time := spans.lengths.sum()):
            share = used_time / file_time
            notes.append(f"Only {share:.0%} of the time in {file.name} is covered by every file, and used.")
    servers = {center: number for file in series for center, number in file.intervals.servers.items()}
    result = Intervals(values, np.arange(count), windows.lengths, windows.starts, steady, servers).selected(covered)
    return replace(result, rows=np.arange(1, len(result) + 1))


def _with_one_spelling(files: list[NamedIntervals]) -> list[NamedIntervals]:
    """Give names that differ between files only in letter case the spelling of the first file that has them."""
    spellings: dict[str, str] = {}
    result = []
    for file in files:
        names = {name for key in file.intervals.values for name in (key.class_name, key.center)}
        new_names = {name: spellings.get(name.casefold(), name) for name in names}
        if len(set(new_names.values())) == len(new_names):
            file = file._replace(intervals=file.intervals.renamed(new_names, new_names))
        spellings = {name.casefold(): name for name in names} | spellings
        result.append(file)
    return result


def _appended_by_content(files: list[NamedIntervals]) -> list[NamedIntervals]:
    """Append each file to the first earlier one with which it shares a measured quantity."""
    series: list[NamedIntervals] = []
    for file in files:
        alike = [i for i, earlier in enumerate(series) if _measured_keys(earlier) & _measured_keys(file)]
        if alike:
            series[alike[0]] = _appended(series[alike[0]], file)
        else:
            series.append(file)
    return series


def _is_test_plan(file: NamedIntervals) -> bool:
    """True if it gives only populations and think times. These hold throughout a step, so it can be cut anywhere."""
    return all(key.quantity in ("population", "think time") for key in file.intervals.values)


def _measured_keys(file: NamedIntervals) -> set[Key]:
    """What a file measures. Populations count only in a test plan, since files of other kinds may repeat them."""
    keys = set(file.intervals.values)
    return keys if _is_test_plan(file) else {key for key in keys if key.quantity != "population"}


def _appended(first: NamedIntervals, second: NamedIntervals) -> NamedIntervals:
    earlier, later = first.intervals, second.intervals

    def column(intervals: Intervals, key: Key) -> Floats:
        # A load tester writes nothing about a class that made no request, so there a missing throughput is 0.
        is_class_throughput = key.quantity == "throughput" and key.class_name
        if first.from_tool and second.from_tool and is_class_throughput and key not in intervals.values:
            return np.zeros(len(intervals))
        return intervals.get(*key)

    def if_both(a: Floats | None, b: Floats | None) -> Floats | None:
        return None if a is None or b is None else np.concatenate([a, b])

    intervals = Intervals(
        {key: np.concatenate([column(earlier, key), column(later, key)]) for key in earlier.values | later.values},
        np.arange(1, len(earlier) + len(later) + 1),
        if_both(earlier.durations, later.durations),
        if_both(earlier.starts, later.starts),
        servers=earlier.servers | later.servers,
    )
    return NamedIntervals(f"{first.name} with {second.name}", intervals, first.from_tool or second.from_tool)


def _spans(file: NamedIntervals) -> Spans:
    """The file's intervals with small overlaps removed. Large ones are refused."""
    starts, durations = file.intervals.starts, file.intervals.durations
    if starts is None or durations is None:
        raise ModelError(f"{file.name} cannot be joined to the others on time.", 'It needs "time" and "duration".')
    order = np.argsort(starts, kind="stable")
    ends = starts + durations
    overlaps = ends[order][:-1] - starts[order][1:]
    if overlaps.clip(0).sum() > MOST_OVERLAP * durations.sum():
        moment = dates.formatted(starts[order][1:][overlaps.argmax()])
        raise ModelError(
            f"{file.name} measures the same thing twice, as at {shown(moment)}.",
            "Keep one file of each kind for any one time, or give the columns different names.",
        )
    clipped_starts = starts.copy()
    clipped_starts[order[1:]] = np.maximum(starts[order][1:], np.maximum.accumulate(ends[order])[:-1])
    return Spans(clipped_starts, np.maximum(ends, clipped_starts))


def _windows(coarsest: Spans) -> Spans:
    """The intervals of the coarsest file, taken several at a time if they are short."""
    order = np.flatnonzero(coarsest.ends > coarsest.starts)
    order = order[np.argsort(coarsest.starts[order])]
    needed = math.ceil(round(SHORTEST_SECONDS / float(np.median(coarsest.lengths[order])), 1))
    per_window = max(min(needed, len(order) // FEWEST_WINDOWS), 1)
    last = order[per_window - 1 :: per_window]
    first = order[::per_window][: len(last)]
    return Spans(coarsest.starts[first], coarsest.ends[last])


def _totals(amounts: Floats, spans: Spans, windows: Spans) -> Floats:
    """How much falls in each window, if each amount is spread evenly over its span."""
    order = np.argsort(spans.starts, kind="stable")
    times = np.column_stack([spans.starts[order], spans.ends[order]]).ravel()
    running_total = np.concatenate([[0], amounts[order].cumsum()]).repeat(2)[1:-1]
    totals: Floats = np.interp(windows.ends, times, running_total) - np.interp(windows.starts, times, running_total)
    return totals


def _means(column: Floats, weights: Floats, spans: Spans, windows: Spans) -> Floats:
    return ratio(_totals(np.nan_to_num(column) * weights, spans, windows), _totals(weights, spans, windows))


def _is_constant(column: Floats, weights: Floats, spans: Spans, windows: Spans) -> Flags:
    """Whether a quantity stayed the same throughout each window, and for the settling time before it."""
    extended = Spans(windows.starts - SETTLING_SECONDS, windows.ends)
    mean, mean_square = (_means(column**power, weights, spans, extended) for power in (1, 2))
    return np.asarray(mean_square - mean**2 <= CONSTANT_SCV * mean_square)

"""JMeter's result file: a row for each request, with its start, its elapsed time and the number of threads."""

import numpy as np
import pandas as pd

from qnlib.calibration.intervals import Intervals, Key, ratio
from qnlib.formats import dates
from qnlib.formats.numbers import numbers
from qnlib.formats.sheet import Table, folded, some
from qnlib.support import limits
from qnlib.support.array_types import Floats
from qnlib.support.errors import ModelError, shown

COLUMNS = ("timestamp", "elapsed", "label")
TELLING = {"responsecode", "threadname", "allthreads", "grpthreads"}
TRANSACTION = "Number of samples in transaction"


def header_score(row: list[str]) -> int:
    words = {_squeezed(cell) for cell in row if cell}
    return words >= set(COLUMNS[:2]) and bool(words & TELLING or words <= {*COLUMNS, "success"})


def _squeezed(heading: str) -> str:
    return folded(heading).replace(" ", "")


def read(table: Table) -> Intervals:
    """Each label is a class, and each second an interval. A request counts in the second in which it ends."""
    table.headings = [_squeezed(heading) for heading in table.headings]
    if table.find("label") is None:
        table.body, table.headings = table.body.assign(label="requests"), [*table.headings, "label"]
        table.body.columns = pd.RangeIndex(len(table.headings))
    clock, elapsed, label = (table.find(word) or 0 for word in COLUMNS)
    threads = table.find("allthreads")
    needed = [clock, elapsed, label, *([] if threads is None else [threads])]
    if len(table.body) and (table.body[needed].iloc[-1] == "").any():
        table.notes.append(f"Row {table.body.index[-1]} is cut off, and was left out.")
        table.body = table.body.iloc[:-1]
    _drop_double_counts(table, label)
    if table.body.empty:
        raise ModelError("The file holds no requests. Run the test, and take its result file.")
    if (success := table.find("success")) is not None and (failed := table.body[success].str.lower() == "false").any():
        table.notes.append(f"{failed.sum():,} of {len(failed):,} requests failed. They count like the others.")
    times = numbers(table, elapsed, "time", bare=1e-3)
    if times.isna().any():
        raise table.fault(times.isna().idxmax(), elapsed, "It must be a number of milliseconds.")
    ends = (dates.instants(table, clock) + times).to_numpy()
    first = np.floor(ends.min())
    seconds = (ends - first).astype(np.int64)
    codes, labels = table.body[label].factorize()
    if len(labels) > limits.FITTED_CLASSES:
        table.notes.append(f"There are {len(labels):,} labels, too many for classes, so they are taken together.")
        codes, labels = np.zeros_like(codes), pd.Index(["requests"])
    length = int(seconds.max()) + 1
    if length * len(labels) > limits.TABLE_CELLS / 10:
        raise ModelError(f"The requests span {length / 86400:,.0f} days. Give each test a file of its own.")
    values: dict[Key, Floats] = {}
    for code, name in sorted(enumerate(labels), key=lambda pair: pair[1]):
        counts = np.bincount(seconds[codes == code], minlength=length).astype(float)
        total = np.bincount(seconds[codes == code], times[codes == code], length).astype(float)
        values |= {Key("throughput", name or "requests"): counts}
        values |= {Key("response time", name or "requests"): ratio(total, counts)}
    if threads is not None:
        # A second in which nothing ended keeps the number of threads, unless the test has paused.
        running = numbers(table, threads, "whole").groupby(seconds).mean().reindex(range(length))
        values[Key("population")] = np.asarray(running.ffill(limit=60), np.float64)
    return Intervals(values, np.arange(length), np.ones(length), first + np.arange(length))


def _drop_double_counts(table: Table, label: int) -> None:
    """A transaction's row repeats its requests, and the rows "page-0", "page-1" … repeat their page."""
    labels, message = table.body[label], table.find("responsemessage")
    known = set(labels.unique())
    parts = {own for own in known if {(page := own.rpartition("-")[0]), f"{page}-0"} <= known and own[-1:].isdigit()}
    repeats = labels.isin(parts)
    if message is not None and not (sums := table.body[message].str.startswith(TRANSACTION)).all():
        repeats |= sums
    if repeats.any():
        names = some(map(shown, labels[repeats].unique()))
        table.notes.append(f"Transactions and parts of pages repeat other rows, and were left out: {names}.")
        table.body = table.body[~repeats]

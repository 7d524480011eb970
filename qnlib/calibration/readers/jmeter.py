"""JMeter's result file: a row for each request, with its start, its elapsed time and the number of threads."""

import numpy as np
import pandas as pd

from qnlib.calibration.inputs import Input
from qnlib.calibration.intervals import Intervals, Key, ratio
from qnlib.calibration.readers.reader import Context, Reader
from qnlib.formats import dates
from qnlib.formats.numbers import numbers
from qnlib.formats.sheet import Table, normalized, some
from qnlib.support import limits
from qnlib.support.array_types import Floats
from qnlib.support.errors import ModelError, shown

COLUMNS = ("timestamp", "elapsed", "label")
DISTINCTIVE_COLUMNS = {"responsecode", "threadname", "allthreads", "grpthreads"}
TRANSACTION_MESSAGE = "Number of samples in transaction"  # how JMeter marks a transaction controller's row
MOST_VALUES = limits.TABLE_CELLS / 10  # seconds × labels
PAUSE_SECONDS = 60  # after this long without a completed request, the test is taken to have paused


def read(source: Input, context: Context) -> Intervals:
    """Each label becomes a class, and each second an interval. A request counts in the second in which it ends."""
    table = _requests(source)
    time_column, elapsed_column, label_column = (table.find(heading) or 0 for heading in COLUMNS)
    response_times = numbers(table, elapsed_column, "time", default_factor=1e-3)
    if response_times.isna().any():
        raise table.cell_error(response_times.isna().idxmax(), elapsed_column, "It must be a number of milliseconds.")
    ends = (dates.timestamps(table, time_column) + response_times).to_numpy()
    start = np.floor(ends.min())
    seconds = (ends - start).astype(np.int64)
    codes, labels = table.body[label_column].factorize()
    if len(labels) > limits.FITTED_CLASSES:
        table.notes.append(f"There are {len(labels):,} labels, too many for classes, so they are taken together.")
        codes, labels = np.zeros_like(codes), pd.Index(["requests"])
    length = int(seconds.max()) + 1
    if length * len(labels) > MOST_VALUES:
        raise ModelError(f"The requests span {length / dates.DAY:,.0f} days.", "Give each test a file of its own.")
    values: dict[Key, Floats] = {}
    for code, label in sorted(enumerate(labels), key=lambda pair: pair[1]):
        completions = np.bincount(seconds[codes == code], minlength=length).astype(float)
        total_time = np.bincount(seconds[codes == code], response_times[codes == code], length).astype(float)
        values[Key("throughput", label or "requests")] = completions
        values[Key("response time", label or "requests")] = ratio(total_time, completions)
    if (threads_column := table.find("allthreads")) is not None:
        threads = numbers(table, threads_column, "whole").groupby(seconds).mean().reindex(range(length))
        # A second in which no request ended keeps the number of threads from before.
        values[Key("population")] = np.asarray(threads.ffill(limit=PAUSE_SECONDS), np.float64)
    context.notes.extend(table.notes)
    return Intervals(values, np.arange(length), np.ones(length), start + np.arange(length))


def _is_header(row: list[str]) -> bool:
    words = {_without_spaces(cell) for cell in row if cell}
    return words >= set(COLUMNS[:2]) and bool(words & DISTINCTIVE_COLUMNS or words <= {*COLUMNS, "success"})


def _without_spaces(heading: str) -> str:
    return normalized(heading).replace(" ", "")


def _requests(source: Input) -> Table:
    """The table with a label column, and with exactly one whole row for each request."""
    table = source.sheet.table(_is_header)
    table.headings = [_without_spaces(heading) for heading in table.headings]
    if table.find("label") is None:
        table.body, table.headings = table.body.assign(label="requests"), [*table.headings, "label"]
        table.body.columns = pd.RangeIndex(len(table.headings))
    needed = [column for heading in (*COLUMNS, "allthreads") if (column := table.find(heading)) is not None]
    if len(table.body) and (table.body[needed].iloc[-1] == "").any():
        table.notes.append(f"Row {table.body.index[-1]} is cut off, and was left out.")
        table.body = table.body.iloc[:-1]
    _drop_double_counts(table)
    if table.body.empty:
        raise ModelError("The file holds no requests.", "Run the test, and take its result file.")
    if (success := table.find("success")) is not None and (failed := table.body[success].str.lower() == "false").any():
        table.notes.append(f"{failed.sum():,} of {len(failed):,} requests failed. They count like the others.")
    return table


def _drop_double_counts(table: Table) -> None:
    """Drop the rows of transactions, which repeat their requests, and "page-0", "page-1" …, which repeat "page"."""
    labels = table.body[table.find("label") or 0]
    distinct = set(labels.unique())

    def is_part_of_page(label: str) -> bool:
        page = label.rpartition("-")[0]
        return {page, f"{page}-0"} <= distinct and label[-1:].isdigit()

    repeats = labels.isin(set(filter(is_part_of_page, distinct)))
    if (message_column := table.find("responsemessage")) is not None:
        transactions = table.body[message_column].str.startswith(TRANSACTION_MESSAGE)
        if not transactions.all():
            repeats |= transactions
    if repeats.any():
        names = some(map(shown, labels[repeats].unique()))
        table.notes.append(f"Transactions and parts of pages repeat other rows, and were left out: {names}.")
        table.body = table.body[~repeats]


READER = Reader(
    name="JMeter",
    description="JMeter's result file",
    example="jmeter.jtl",
    recognizes=lambda source, _: source.has_row(_is_header),
    read_intervals=read,
)

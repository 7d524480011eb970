"""The output of sysstat's `sadf -d`: sections, each with its own header, whose rows carry the end of an interval."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from qnlib.calibration.inputs import Input
from qnlib.calibration.intervals import Intervals, Key, servers_of
from qnlib.calibration.readers.reader import Context, Reader
from qnlib.formats import dates
from qnlib.formats.numbers import numbers
from qnlib.formats.sheet import Sheet, Table, normalized, some
from qnlib.support.errors import ModelError, shown

FIRST_HEADINGS = ["# hostname", "interval", "timestamp"]
HOST, DURATION, TIME, DEVICE = range(4)  # the first columns of every section
REQUIRED_COLUMN = {"CPU": "%idle", "DEV": "%util"}  # of the sections that are read, by the heading of DEVICE
ALL_PROCESSORS = ("-1", "all")
IDLE_UTILIZATION = 0.005  # a disk below this is left out
COMMAND = "Make the file with: sadf -d FILE -- -u -P ALL -d"


def read(source: Input, context: Context) -> Intervals:
    """A host's processors become one center, and each disk that was not idle another.

    If the files that are read together come from several hosts, each center's name begins with its host.
    """
    files = context.same_kind or [source]
    hosts = {host for file in files for table in _sections(file.sheet) for host in table.body[HOST].unique()}
    rows, processor_counts = _device_rows(source.sheet, context.notes, name_hosts=len(hosts) > 1)
    durations = rows.groupby("end")["duration"].max()
    values, idle_disks = {}, []
    for center, center_rows in rows.groupby("center", sort=False):
        by_interval = center_rows.drop(columns=["center", "duration"]).groupby("end")
        means = by_interval.mean().reindex(durations.index).astype(float).dropna(axis=1, how="all")
        is_disk = "throughput" in means
        if is_disk and "utilization" in means and means["utilization"].mean() < IDLE_UTILIZATION:
            idle_disks.append(center)
            continue
        for quantity in means.columns.intersection(["utilization", "throughput", "queue length"]):
            values[Key(quantity, center=str(center))] = means[quantity].to_numpy()
        if "only_total" in means and not servers_of(context.servers, [str(center)]):
            context.notes.append(
                f"The file does not say how many processors {shown(center)} has, so it has one server, as fast as "
                "all of them. Give its servers, or use sadf's -P ALL."
            )
    if idle_disks:
        names = some(map(shown, idle_disks))
        context.notes.append(f"Disks that were busy less than {IDLE_UTILIZATION:.1%} were left out: {names}.")
    servers = {str(center): count for center, count in processor_counts.items()}
    servers |= servers_of(context.servers, [key.center for key in values])
    starts = (durations.index - durations).to_numpy() + 0.5  # the times are truncated to whole seconds
    return Intervals(values, np.arange(len(starts)), durations.to_numpy(), starts, servers=servers)


def _is_header(row: list[str]) -> bool:
    return [normalized(cell) for cell in row[:3]] == FIRST_HEADINGS


def _device_rows(sheet: Sheet, notes: list[str], *, name_hosts: bool) -> tuple[pd.DataFrame, dict[Any, int]]:
    """A row for each processor or disk in each interval, and the number of processors listed for each center."""
    processor_counts: dict[Any, int] = {}
    frames, unused_sections = [], []
    for table in _sections(sheet):
        section = table.headings[DEVICE].upper()
        if any("[...]" in heading for heading in table.headings):
            raise ModelError("The file has all devices of an interval in one line.", f"Leave out sadf's -h. {COMMAND}")
        if section not in REQUIRED_COLUMN or table.find(REQUIRED_COLUMN[section]) is None:
            unused_sections.append(table.headings[DEVICE])
        elif len(table.body):
            frame = _processors(table) if section == "CPU" else _disks(table)
            frame["center"] = (table.body[HOST] + " " if name_hosts else "") + frame["center"]
            if section == "CPU":
                single = ~table.body[DEVICE].isin(ALL_PROCESSORS)
                processor_counts |= table.body[DEVICE][single].groupby(frame["center"]).nunique().to_dict()
                # If single processors are listed, the user may have chosen some of them, so the total is not used.
                frame = frame[single] if single.any() else frame.assign(only_total=True)
            frames.append(frame.assign(end=dates.timestamps(table, TIME), duration=numbers(table, DURATION, "time")))
        notes += table.notes
    if not frames:
        raise ModelError("The file has neither processors nor disks.", COMMAND)
    if unused_sections:
        names = some(map(shown, dict.fromkeys(unused_sections)))
        notes.append(f"Sections that were not used, by their first column: {names}.")
    return pd.concat(frames), processor_counts


def _sections(sheet: Sheet) -> Iterator[Table]:
    """A table for each distinct header. A header is repeated after each restart, and its rows are put together."""
    cells = sheet.cells
    is_header = cells[HOST].str.lower() == FIRST_HEADINGS[0]
    header_rows = zip(cells.index[is_header], cells[is_header].values, strict=True)
    header_above = pd.Series({number: "\t".join(row) for number, row in header_rows}).reindex(cells.index).ffill()
    # A restart or a comment has the interval -1, and the first row after one may have 0.
    is_data = ~is_header & ~cells[DURATION].isin(["-1", "0", ""])
    for header, body in cells[is_data].groupby(header_above[is_data], sort=False):
        yield Table(sheet, 0, [*str(header).split("\t"), ""], body)


def _fraction(table: Table, heading: str) -> "pd.Series[float] | float":
    """A column of percentages as fractions, or 0 if there is no such column."""
    column = table.find(heading)
    return 0.0 if column is None else numbers(table, column, "share", default_factor=0.01)


def _processors(table: Table) -> pd.DataFrame:
    # Time spent waiting for I/O is idle time: the processor is free for other work.
    busy = 1 - _fraction(table, "%idle") - _fraction(table, "%iowait")
    return pd.DataFrame({"center": "CPU", "utilization": np.maximum(busy, 0)}, table.body.index)


def _disks(table: Table) -> pd.DataFrame:
    frame = pd.DataFrame({"center": table.body[DEVICE], "utilization": _fraction(table, "%util")})
    for quantity, headings in {"throughput": ["tps"], "queue length": ["aqu-sz", "avgqu-sz"]}.items():
        if (column := table.find(*headings)) is not None:
            frame[quantity] = numbers(table, column)
    return frame


READER = Reader(
    name="sysstat",
    description="the output of sysstat's sadf -d",
    example="sadf.csv",
    recognizes=lambda source, _: source.has_row(_is_header),
    read_intervals=read,
)

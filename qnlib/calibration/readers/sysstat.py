"""The output of sysstat's `sadf -d`: sections, each with its own heading, whose rows carry the end of an interval."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from qnlib.calibration.intervals import Intervals, Key
from qnlib.calibration.readers.table_source import matched
from qnlib.formats import dates
from qnlib.formats.numbers import numbers
from qnlib.formats.sheet import Sheet, Table, folded, some
from qnlib.support.errors import ModelError, shown

START = ["# hostname", "interval", "timestamp"]
HOST, LENGTH, CLOCK, PART = range(4)
WHOLE_MACHINE = ("-1", "all")
IDLE_DEVICE = 0.005
MEND = "Make the file with: sadf -d FILE -- -u -P ALL -d"


def header_score(row: list[str]) -> int:
    return [folded(cell) for cell in row[:3]] == START


def hosts(sheet: Sheet) -> set[str]:
    return {host for table in _sections(sheet) for host in table.body[HOST].unique()}


def read(sheet: Sheet, servers: Mapping[str, int], notes: list[str], *, name_hosts: bool) -> Intervals:
    """The processors are one center, and each disk that was not idle is another."""
    cores: dict[Any, int] = {}
    frames, unused = [], []
    for table in _sections(sheet):
        part = table.headings[PART].upper()
        if any("[...]" in heading for heading in table.headings):
            raise ModelError(f"The file has all of a moment in one line. Leave out sadf's -h. {MEND}")
        if table.find({"CPU": "%idle", "DEV": "%util"}.get(part, "?")) is None:
            unused.append(table.headings[PART])
        elif len(table.body):
            frame = _processors(table) if part == "CPU" else _disks(table)
            frame["center"] = (table.body[HOST] + " " if name_hosts else "") + frame["center"]
            if part == "CPU":
                single = ~table.body[PART].isin(WHOLE_MACHINE)
                cores |= table.body[PART][single].groupby(frame["center"]).nunique().to_dict()
                # Where single processors are listed, they are what was asked for.
                frame = frame[single] if single.any() else frame.assign(whole=True)
            frames.append(frame.assign(end=dates.instants(table, CLOCK), length=numbers(table, LENGTH, "time")))
        notes += table.notes
    if not frames:
        raise ModelError(f"The file has neither processors nor disks. {MEND}")
    if unused:
        notes.append(f"Sections that were not used, by their first column: {some(map(shown, dict.fromkeys(unused)))}.")
    rows = pd.concat(frames)
    lengths = rows.groupby("end")["length"].max()
    values, idle = {}, []
    for center, own in rows.groupby("center", sort=False):
        means = own.drop(columns=["center", "length"]).groupby("end").mean().reindex(lengths.index).astype(float)
        if means["utilization"].mean() < IDLE_DEVICE and "throughput" in means and means["throughput"].notna().any():
            idle.append(center)
            continue
        for quantity in means.columns.intersection(["utilization", "throughput", "queue length"]):
            if means[quantity].notna().any():
                values[Key(quantity, center=str(center))] = means[quantity].to_numpy()
        if "whole" in means and means["whole"].notna().any() and not matched(servers, [str(center)]):
            notes.append(
                f"The file does not say how many processors {shown(center)} has, so it has one server, as fast as "
                "all of them. Give its servers, or use sadf's -P ALL."
            )
    if idle:
        notes.append(f"Disks that were busy less than {IDLE_DEVICE:.1%} were left out: {some(map(shown, idle))}.")
    counts = {str(center): count for center, count in cores.items()} | matched(servers, [key.center for key in values])
    starts = (lengths.index - lengths).to_numpy() + 0.5  # the times are cut to whole seconds
    return Intervals(values, np.arange(len(starts)), lengths.to_numpy(), starts, servers=counts)


def _sections(sheet: Sheet) -> Iterator[Table]:
    """A heading comes again after each restart, and the rows under like headings are one table."""
    cells = sheet.cells
    is_heading = cells[HOST].str.lower() == START[0]
    kinds = {row: "\t".join(own) for row, own in zip(cells.index[is_heading], cells[is_heading].values, strict=True)}
    under = pd.Series(kinds).reindex(cells.index).ffill()
    # A restart or a comment has the interval -1, and the first row after one may have 0.
    data = ~is_heading & ~cells[LENGTH].isin(["-1", "0", ""])
    for kind, body in cells[data].groupby(under[data], sort=False):
        yield Table(sheet, 0, [*str(kind).split("\t"), ""], body)


def _share(table: Table, heading: str) -> "pd.Series[float] | float":
    column = table.find(heading)
    return 0.0 if column is None else numbers(table, column, "share", bare=0.01)


def _processors(table: Table) -> pd.DataFrame:
    """A processor that waits for a disk is free for other work."""
    busy = 1 - _share(table, "%idle") - _share(table, "%iowait")
    return pd.DataFrame({"center": "CPU", "utilization": np.maximum(busy, 0)}, table.body.index)


def _disks(table: Table) -> pd.DataFrame:
    frame = pd.DataFrame({"center": table.body[PART], "utilization": _share(table, "%util")})
    for quantity, words in {"throughput": ["tps"], "queue length": ["aqu-sz", "avgqu-sz"]}.items():
        if (column := table.find(*words)) is not None:
            frame[quantity] = numbers(table, column)
    return frame

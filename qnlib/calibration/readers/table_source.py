"""A table with a row for each interval, whose headings say what each column holds."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from qnlib.calibration import doubts, headings
from qnlib.calibration.headings import Heading
from qnlib.calibration.intervals import Intervals, Key, ratio
from qnlib.formats import dates
from qnlib.formats.numbers import numbers
from qnlib.formats.sheet import Table, some
from qnlib.support.array_types import Floats
from qnlib.support.errors import ModelError, shown

OF_CENTERS = ("utilization", "busy time", "queue length", "servers", "physical i/os")
AT_CENTERS = ("utilization", "busy time", "completions", "throughput", "physical i/os", "capture ratio")
# Counts over an interval, and the rates that they become.
COUNTS = {
    "completions": "throughput",
    "physical i/os": "throughput",
    "arrivals": "arrival rate",
    "busy time": "utilization",
    "logical i/os": "logical i/os",
}
UNNAMED_CENTER = "Server"
# Monitors report a little more than 100% now and then.
FULLEST = 1.05


def read(table: Table, servers: Mapping[str, int], *, timed: bool) -> Intervals:
    """With `timed`, the time column is read as the start of each interval."""
    found = {i: heading for i, text in enumerate(table.headings) if (heading := headings.parsed(text))}
    found, clock = doubts.without_statistics(_without_needless_guesses(found)), dates.time_column(table)
    doubts.drop_summary_rows(table, [i for i in dict.fromkeys((0, clock or 0)) if i not in found])
    if table.body.empty:
        raise ModelError("The table has headings but no rows. Add a row for each interval.")
    columns = {i: numbers(table, i, own.kind, bare=own.factor or 1) for i, own in found.items()}
    empty = [i for i in found if columns[i].isna().all()]
    table.note_unused(i for i in range(len(table.headings)) if (i not in found or i in empty) and i != clock)
    found = {i: own for i, own in found.items() if i not in empty}
    if guessed := [shown(table.headings[i]) for i, own in found.items() if own.guessed and own.kind == "share"]:
        table.notes.append(f"Read as the share of time busy, not of space used: {some(guessed)}.")
    _settle_percentages(table, found, columns)
    keys = _keys(table, found)
    durations = _durations(table, keys, columns)
    doubts.refuse_running_totals(table, keys, columns)
    table.notes += doubts.of_names(keys)
    if clock is not None:
        table.notes += doubts.of_repeated_times(table, clock)
        has_counts = any(key.quantity in COUNTS for key in keys.values())
        for i, heading in found.items():
            if has_counts and heading.quantity == "duration" and heading.factor is None:
                table.notes += doubts.of_durations(table, clock, i, columns[i])
    counted = {
        key.center: _constant(table, i, columns[i]) for i, key in keys.items() if key.quantity == "servers"
    } | matched(servers, [key.center for key in keys.values()])
    values: dict[Key, Floats] = {}
    sources: dict[Key, int] = {}
    for i, key in keys.items():
        own = np.asarray(columns[i], np.float64)
        if key.quantity in COUNTS:
            if durations is None:
                raise ModelError(
                    f"The column {shown(table.headings[i])} holds totals, so the table needs a column "
                    '"duration" with the length of each interval.'
                )
            own = ratio(own, durations) / (counted.get(key.center, 1) if key.quantity == "busy time" else 1)
        rate = key._replace(quantity=COUNTS.get(key.quantity, key.quantity))
        if rate.quantity == "utilization" and (over := own > FULLEST).any():
            mend = "Give the center's number of servers" if key.quantity in COUNTS else "Divide by the servers"
            busy = f"That is {100 * own[over][0]:.4g}% of one server's time. {mend}."
            raise table.fault(table.body.index[over][0], i, busy)
        if rate in values and (clash := abs(own - values[rate]) > 0.02 * np.fmax(own, values[rate]) + 0.005).any():
            other = f"It disagrees with the column {shown(table.headings[sources[rate]])}. Keep one of the two."
            raise table.fault(table.body.index[clash][0], i, other)
        if key.quantity not in ("duration", "servers") and rate not in values:
            values[rate], sources[rate] = own, i
    starts = None
    if timed and clock is not None:
        starts = np.asarray(dates.instants(table, clock), np.float64)
        if durations is None and len(steps := np.diff(np.unique(starts))):
            durations = np.full(len(starts), np.median(steps))
    return Intervals(values, table.body.index.to_numpy(), durations, starts, servers=counted)


def matched(servers: Mapping[str, int], centers: list[str]) -> dict[str, int]:
    """Those of the servers that are of these centers, in whatever letter case."""
    given = {name.casefold(): count for name, count in servers.items()}
    return {center: given[center.casefold()] for center in centers if center.casefold() in given}


def _without_needless_guesses(found: dict[int, Heading]) -> dict[int, Heading]:
    stated = {
        (own.name.casefold(), COUNTS.get(own.quantity, own.quantity)) for own in found.values() if not own.guessed
    }
    return {i: own for i, own in found.items() if not own.guessed or (own.name.casefold(), own.quantity) not in stated}


def _keys(table: Table, found: dict[int, Heading]) -> dict[int, Key]:
    """A name is a center's if it has a quantity that only centers have. "clerks CPU" is a class at a center."""
    spelt: dict[str, str] = {}
    names = {i: spelt.setdefault(own.name.casefold(), own.name) for i, own in found.items()}
    busy = {names[i] for i, own in found.items() if own.quantity in OF_CENTERS}
    classes = set(names.values()) - busy
    keys: dict[int, Key] = {}
    for i, own in found.items():
        name = names[i]
        splits = ((name[:at].casefold(), name[at + 1 :].casefold()) for at in range(len(name)) if name[at] in " _")
        pairs = [(spelt[a], spelt[b]) for a, b in splits if spelt.get(a) in classes and spelt.get(b) in busy]
        if pairs and own.quantity in AT_CENTERS:
            key = Key(own.quantity, *pairs[0])
        elif own.quantity in OF_CENTERS or (name and name in busy):
            key = Key(own.quantity, center=name or UNNAMED_CENTER)
        else:
            key = Key(own.quantity, name)
        if key in keys.values():
            first = next(j for j in keys if keys[j] == key)
            raise ModelError(
                f"The columns {shown(table.headings[first])} and {shown(table.headings[i])} hold the same thing. "
                "Keep one, or name each one's class or center."
            )
        keys[i] = key
    return keys


def _durations(table: Table, keys: dict[int, Key], columns: dict[int, "pd.Series[float]"]) -> Floats | None:
    i = next((i for i, key in keys.items() if key.quantity == "duration"), None)
    if i is None:
        return None
    if (wrong := ~(columns[i] > 0)).any():
        raise table.fault(wrong.idxmax(), i, "An interval's length must be more than 0.")
    return np.asarray(columns[i], np.float64)


def _constant(table: Table, i: int, column: "pd.Series[float]") -> int:
    given = column.dropna()
    if (wrong := (given != given.iloc[0]) | (given % 1 != 0) | (given < 1)).any():
        raise table.fault(wrong.idxmax(), i, "The servers must be one whole number in every row.")
    return int(given.iloc[0])


def _settle_percentages(table: Table, found: dict[int, Heading], columns: dict[int, "pd.Series[float]"]) -> None:
    """Shares without a % sign are percentages if some are well above 1, and fractions if none anywhere is."""
    shares = [i for i, own in found.items() if own.kind == "share" and own.factor is None]
    bare = {i: columns[i][~table.body[i].str.endswith(("%", "\N{FULLWIDTH PERCENT SIGN}"))].dropna() for i in shares}
    bare = {i: own for i, own in bare.items() if own.any()}
    percentages = [i for i, own in bare.items() if own.max() > 2]
    for i, own in bare.items():
        like = any(found[j].quantity == found[i].quantity for j in percentages)
        if i in percentages or (like and own.max() > FULLEST):
            columns[i].loc[own.index] = own / 100
            table.notes.append(f"The column {shown(table.headings[i])} was read as percentages.")
        elif like or own.max() > FULLEST:
            raise table.fault(
                own.idxmax(),
                i,
                f"It could mean {own.max():g}% or {100 * own.max():g}%. "
                'End the column\'s heading with "(%)" or "(fraction)".',
            )

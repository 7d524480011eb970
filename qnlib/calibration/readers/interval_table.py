"""A table with a row for each interval, or for each load of a load test, whose headings say what each column holds."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from qnlib.calibration import headings, interval_checks
from qnlib.calibration.headings import Heading
from qnlib.calibration.inputs import Columns, Input
from qnlib.calibration.intervals import Intervals, Key, ratio, servers_of
from qnlib.calibration.readers.reader import INTERVAL_OPTIONS, Context, Reader
from qnlib.formats import dates
from qnlib.formats.numbers import numbers
from qnlib.formats.sheet import Table, some
from qnlib.support.array_types import Floats
from qnlib.support.errors import ModelError, shown

ColumnValues = dict[int, "pd.Series[float]"]  # by the column's position

CENTER_QUANTITIES = ("utilization", "busy time", "queue length", "servers", "physical i/os")  # which no class has
CLASS_AT_CENTER_QUANTITIES = ("utilization", "busy time", "completions", "throughput", "physical i/os", "capture ratio")
# Totals over an interval, and what they are called once divided by its duration.
RATE_OF_TOTAL = {
    "completions": "throughput",
    "physical i/os": "throughput",
    "arrivals": "arrival rate",
    "busy time": "utilization",
    "logical i/os": "logical i/os",
}
UNNAMED_CENTER = "Server"
HIGHEST_UTILIZATION = 1.05  # monitors report a little more than 100% now and then
SURELY_PERCENT = 2  # a share above this cannot be a fraction
# Two columns that give the same quantity may differ by this much, as rounding makes them.
RELATIVE_TOLERANCE, ABSOLUTE_TOLERANCE = 0.02, 0.005


def read(source: Input, context: Context) -> Intervals:
    """The table's rows as intervals. The time column, the start of each, is read only if the table will be joined."""
    table = source.table(context.columns)
    time_column = dates.time_column(table)
    meanings, columns = _measured_columns(table, time_column)
    keys = _keys(table, meanings)
    durations = _durations(table, keys, columns)
    interval_checks.refuse_running_totals(table, keys, columns)
    table.notes += interval_checks.name_warnings(keys)
    if time_column is not None:
        table.notes += interval_checks.repeated_time_warnings(table, time_column)
        has_totals = any(key.quantity in RATE_OF_TOTAL for key in keys.values())
        for i, meaning in meanings.items():
            if has_totals and meaning.quantity == "duration" and meaning.factor is None:
                table.notes += interval_checks.duration_warnings(table, time_column, i, columns[i])
    servers = {key.center: _server_count(table, i, columns[i]) for i, key in keys.items() if key.quantity == "servers"}
    servers |= servers_of(context.servers, [key.center for key in keys.values()])
    values = _rates_and_means(table, keys, columns, durations, servers)
    starts = None
    if context.joined and time_column is not None:
        starts = np.asarray(dates.timestamps(table, time_column), np.float64)
        if durations is None and len(steps := np.diff(np.unique(starts))):
            durations = np.full(len(starts), np.median(steps))
    context.notes.extend(table.notes)
    return Intervals(values, table.body.index.to_numpy(), durations, starts, servers=servers)


def _recognizes(source: Input, columns: Columns) -> bool:
    return bool(headings.quantities(source.headings(columns)) - {"duration"})


def _header_score(row: list[str]) -> int:
    return sum(headings.parsed(cell) is not None for cell in row if cell)


def _measured_columns(table: Table, time_column: int | None) -> tuple[dict[int, Heading], ColumnValues]:
    """What each column of measurements holds, and its numbers, both by position. The other columns are noted."""
    meanings = {i: meaning for i, text in enumerate(table.headings) if (meaning := headings.parsed(text))}
    meanings = interval_checks.without_statistics(_without_needless_guesses(meanings))
    interval_checks.drop_summary_rows(table, [i for i in dict.fromkeys((0, time_column or 0)) if i not in meanings])
    if table.body.empty:
        raise ModelError("The table has headings but no rows.", "Add a row for each interval.")
    columns = {
        i: numbers(table, i, meaning.kind, default_factor=meaning.factor or 1) for i, meaning in meanings.items()
    }
    meanings = {i: meaning for i, meaning in meanings.items() if columns[i].notna().any()}
    table.note_unused(i for i in range(len(table.headings)) if i not in meanings and i != time_column)
    guessed = [table.headings[i] for i, meaning in meanings.items() if meaning.guessed and meaning.kind == "share"]
    if guessed:
        table.notes.append(f"Read as the share of time busy, not of space used: {some(map(shown, guessed))}.")
    _convert_percentages(table, meanings, columns)
    return meanings, columns


def _rates_and_means(
    table: Table, keys: dict[int, Key], columns: ColumnValues, durations: Floats | None, servers: Mapping[str, int]
) -> dict[Key, Floats]:
    """The columns with totals turned into rates. Two columns that then hold the same quantity must agree."""
    values: dict[Key, Floats] = {}
    column_of: dict[Key, int] = {}
    for i, key in keys.items():
        column, is_total = np.asarray(columns[i], np.float64), key.quantity in RATE_OF_TOTAL
        if is_total:
            if durations is None:
                raise ModelError(
                    f'The column {shown(table.headings[i])} holds totals, so the table needs a column "duration".',
                    "Add one, with the length of each interval.",
                )
            column = ratio(column, durations) / (servers.get(key.center, 1) if key.quantity == "busy time" else 1)
        rate_key = key._replace(quantity=RATE_OF_TOTAL.get(key.quantity, key.quantity))
        if rate_key.quantity == "utilization" and (too_high := column > HIGHEST_UTILIZATION).any():
            remedy = "Give the center's number of servers." if is_total else "Divide by the servers."
            reason = f"That is {100 * column[too_high][0]:.4g}% of one server's time."
            raise table.cell_error(table.body.index[too_high][0], i, remedy, reason=reason)
        if rate_key in values:
            tolerance = RELATIVE_TOLERANCE * np.fmax(column, values[rate_key]) + ABSOLUTE_TOLERANCE
            if (differs := abs(column - values[rate_key]) > tolerance).any():
                reason = f"It disagrees with the column {shown(table.headings[column_of[rate_key]])}."
                raise table.cell_error(table.body.index[differs][0], i, "Keep one of the two.", reason=reason)
        elif key.quantity not in ("duration", "servers"):
            values[rate_key], column_of[rate_key] = column, i
    return values


def _without_needless_guesses(meanings: dict[int, Heading]) -> dict[int, Heading]:
    """Drop a column whose quantity was guessed from its unit, if another column names that quantity outright."""
    stated = {
        (meaning.name.casefold(), RATE_OF_TOTAL.get(meaning.quantity, meaning.quantity))
        for meaning in meanings.values()
        if not meaning.guessed
    }
    return {
        i: meaning
        for i, meaning in meanings.items()
        if not meaning.guessed or (meaning.name.casefold(), meaning.quantity) not in stated
    }


def _keys(table: Table, meanings: dict[int, Heading]) -> dict[int, Key]:
    """Decide whether each column is of a class, a center, or a class at a center, such as "clerks CPU".

    A name is a center's if some column gives it a quantity that only centers have.
    """
    spellings: dict[str, str] = {}
    names = {i: spellings.setdefault(meaning.name.casefold(), meaning.name) for i, meaning in meanings.items()}
    centers = {names[i] for i, meaning in meanings.items() if meaning.quantity in CENTER_QUANTITIES}
    classes = set(names.values()) - centers

    def class_and_center(name: str) -> tuple[str, str] | None:
        for gap in (position for position, character in enumerate(name) if character in " _"):
            first, second = spellings.get(name[:gap].casefold()), spellings.get(name[gap + 1 :].casefold())
            if first in classes and second in centers:
                return str(first), str(second)
        return None

    keys: dict[int, Key] = {}
    for i, meaning in meanings.items():
        name = names[i]
        if meaning.quantity in CLASS_AT_CENTER_QUANTITIES and (pair := class_and_center(name)):
            key = Key(meaning.quantity, *pair)
        elif meaning.quantity in CENTER_QUANTITIES or (name and name in centers):
            key = Key(meaning.quantity, center=name or UNNAMED_CENTER)
        else:
            key = Key(meaning.quantity, name)
        if key in keys.values():
            earlier = next(j for j in keys if keys[j] == key)
            raise ModelError(
                f"The columns {shown(table.headings[earlier])} and {shown(table.headings[i])} hold the same thing.",
                "Keep one, or name each one's class or center.",
            )
        keys[i] = key
    return keys


def _durations(table: Table, keys: dict[int, Key], columns: ColumnValues) -> Floats | None:
    i = next((i for i, key in keys.items() if key.quantity == "duration"), None)
    if i is None:
        return None
    if (wrong := ~(columns[i] > 0)).any():
        raise table.cell_error(wrong.idxmax(), i, "An interval's length must be more than 0.")
    return np.asarray(columns[i], np.float64)


def _server_count(table: Table, i: int, column: "pd.Series[float]") -> int:
    counts = column.dropna()
    if (wrong := (counts != counts.iloc[0]) | (counts % 1 != 0) | (counts < 1)).any():
        raise table.cell_error(wrong.idxmax(), i, "The servers must be one whole number in every row.")
    return int(counts.iloc[0])


def _convert_percentages(table: Table, meanings: dict[int, Heading], columns: ColumnValues) -> None:
    """Turn shares that are percentages without a % sign into fractions, in place.

    A column holds percentages if some of its values are well above 1, and fractions if no column of that quantity
    has such values. A column in between is refused as ambiguous.
    """
    unmarked: ColumnValues = {}
    for i, meaning in meanings.items():
        if meaning.kind == "share" and meaning.factor is None:
            values = columns[i][~table.body[i].str.endswith(("%", "\N{FULLWIDTH PERCENT SIGN}"))].dropna()
            if values.any():
                unmarked[i] = values
    in_percent = {meanings[i].quantity for i, values in unmarked.items() if values.max() > SURELY_PERCENT}
    for i, values in unmarked.items():
        has_percentages, above_one = meanings[i].quantity in in_percent, values.max() > HIGHEST_UTILIZATION
        if has_percentages and above_one:
            columns[i].loc[values.index] = values / 100
            table.notes.append(f"The column {shown(table.headings[i])} was read as percentages.")
        elif has_percentages or above_one:
            raise table.cell_error(
                values.idxmax(),
                i,
                'End the column\'s heading with "(%)" or "(fraction)".',
                reason=f"It could mean {values.max():g}% or {100 * values.max():g}%.",
            )


READER = Reader(
    name="intervals",
    description="a table with a row for each interval or for each load of a load test",
    example="monitor.csv",
    recognizes=_recognizes,
    read_intervals=read,
    header_score=_header_score,
    options=("columns", *INTERVAL_OPTIONS),
)

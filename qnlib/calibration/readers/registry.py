"""The list of readers, from which recognition, labels and the lists of known kinds all derive."""

from collections.abc import Callable, Sequence

from qnlib.calibration.inputs import Columns, Input
from qnlib.calibration.readers import design_tables, interval_table, jmeter, locust, request_log, sysstat
from qnlib.calibration.readers.reader import Reader
from qnlib.formats import model_table

# Tools' files are recognized first, wherever they stand here. Tables that people write can share headings (a design
# has an "I/O time", as a log might), so the first of those that matches wins, and the most general comes last.
READERS: tuple[Reader, ...] = (
    jmeter.READER,
    locust.READER,
    sysstat.READER,
    design_tables.READER,
    request_log.READER,
    interval_table.READER,
)


def reader_of(source: Input, columns: Columns) -> Reader | None:
    """The reader that recognizes an input. None if it is a model's table, or of no known kind."""
    if tool := tool_of(source):
        return tool
    if model_table.holds_model(source.sheet):
        return None
    return next((reader for reader in READERS if not reader.from_tool and reader.recognizes(source, columns)), None)


def tool_of(source: Input) -> Reader | None:
    """The reader of the tool that wrote an input, if a known tool did."""
    candidates = (reader for reader in READERS if reader.from_tool and reader.is_table == (source.data is None))
    return next((reader for reader in candidates if reader.recognizes(source, {})), None)


def direct_reader(readers: Sequence[Reader]) -> Reader | None:
    """Given the reader of each input, the one that can fit them all without intervals, if there is such a one."""
    if len(set(readers)) != 1 or readers[0].fit is None or (readers[0].single_file and len(readers) > 1):
        return None
    return readers[0]


def header_score(row: list[str]) -> int:
    """How much a row looks like the header of any kind of table that people write."""
    return sum(reader.header_score(row) for reader in READERS if reader.header_score)


def known_kinds(wanted: Callable[[Reader], bool] = lambda _: True) -> str:
    """The kinds of file whose readers are `wanted`, by default all, as a phrase: "a, b or c"."""
    *others, last = (reader.description for reader in READERS if wanted(reader))
    return f"{', '.join(others)} or {last}" if others else last

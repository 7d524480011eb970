"""Text with commas, semicolons or tabs between its cells."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator

import pandas as pd

from qnlib.formats.sheet import HEAD_ROWS, Conventions, Sheet, check_shape, frame_of
from qnlib.formats.text import table_text
from qnlib.support.errors import ModelError

SEPARATORS = "\t;,|"  # in a tie the earlier wins, since commas also occur in numbers
HEAD_CHARACTERS = 1_000_000  # that are looked at to find the separator and the width
BATCH_ROWS = 10_000


def read(data: bytes, conventions: Conventions) -> tuple[Sheet, list[str]]:
    """Return the file as a sheet, with notes on how it was decoded. The separator is declared or detected."""
    text, notes = table_text(data, conventions.encoding)
    if "\0" in text[:4096]:
        raise ModelError("The file is not text.", "Save it as CSV or as an .xlsx workbook.")
    try:
        if declared := re.match(r'"?sep=([\t;,|])"?[\t;, ]*(?=[\r\n])', text, re.IGNORECASE):
            separator, text = declared[1], text[declared.end() :]
        else:
            separator = max(SEPARATORS, key=lambda candidate: _regularity(text[:HEAD_CHARACTERS], candidate))
        cells = _parse_with_arrow(text, separator)
        cells = _parse_with_csv(text, separator) if cells is None else cells
    except csv.Error:
        raise ModelError("A cell is far too long.", "Look for a quote that is never closed.") from None
    if text.count('"') % 2 and any(re.search("[\r\n].", cell) for cell in cells.iloc[-1].dropna()):
        raise ModelError(f"A quote in row {len(cells)} is never closed.", "Close it, or remove it.")
    return Sheet.of("", cells, separator, conventions), notes


def _rows(stream: io.StringIO, separator: str) -> Iterator[list[str]]:
    return csv.reader(stream, delimiter=separator, skipinitialspace=True)


def _regularity(text: str, separator: str) -> int:
    """A separator's score: the rows that it splits, plus those that it splits into the commonest number of cells."""
    rows = itertools.islice(_rows(io.StringIO(text, newline=""), separator), HEAD_ROWS)
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return widths.total() + max(widths.values(), default=0)


def _parse_with_csv(text: str, separator: str) -> pd.DataFrame:
    """Parse rows of any widths, in batches, so that a table past the limits is refused before it fills the memory."""
    rows = _rows(io.StringIO(text, newline=""), separator)
    batches, count, width = [frame_of([])], 0, 0
    while batch := list(itertools.islice(rows, BATCH_ROWS)):
        batches.append(frame_of(batch))
        count, width = count + len(batch), max(width, batches[-1].shape[1])
        check_shape(count, width)
    return pd.concat(batches, ignore_index=True).astype("str")


def _parse_with_arrow(text: str, separator: str) -> pd.DataFrame | None:
    """Parse a large file with Arrow, which is ten times as fast; None if the file is small or Arrow cannot take it.

    Arrow needs rows of one width, so the first rows, which may hold titles, are parsed by the csv module.
    """
    if len(text) <= HEAD_CHARACTERS or f'{separator} "' in text[:HEAD_CHARACTERS]:
        return None
    import pyarrow
    import pyarrow.csv

    stream = io.StringIO(text[:HEAD_CHARACTERS], newline="")
    head = list(itertools.islice(_rows(stream, separator), HEAD_ROWS))
    names = [str(column) for column in range(max(map(len, head[-10:])))]
    if stream.tell() == HEAD_CHARACTERS or not names:
        return None
    check_shape(max(text.count("\n"), text.count("\r")), len(names))
    try:
        rest = pyarrow.csv.read_csv(
            pyarrow.BufferReader(text[stream.tell() :].encode()),
            pyarrow.csv.ReadOptions(column_names=names),
            pyarrow.csv.ParseOptions(delimiter=separator, newlines_in_values=True, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pyarrow.large_string())),
        )
    except pyarrow.ArrowInvalid:
        return None
    return pd.concat([frame_of(head), rest.to_pandas().rename(columns=int)], ignore_index=True).astype("str")

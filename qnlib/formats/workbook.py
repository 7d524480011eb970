"""Workbooks (.xlsx) as sheets of text, and rows of values as workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Mapping, Sequence
from typing import Any

from qnlib.formats import delimited
from qnlib.formats.sheet import Conventions, Sheet, check_shape, frame_of
from qnlib.support import limits
from qnlib.support.errors import ModelError

Rows = Sequence[Sequence[str | float | None]]

ARCHIVE, OLD_WORKBOOK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"  # the first bytes of .xlsx and .xls files
FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
MEDIA_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
LAST_ROW = 1_048_576  # of an .xlsx sheet


def sheets_of(data: bytes, conventions: Conventions) -> tuple[list[Sheet], list[str]]:
    """The non-empty sheets of a workbook or of delimited text, whatever the file is called, and notes on reading it."""
    if data.startswith(OLD_WORKBOOK):
        raise ModelError("This is an old .xls workbook, or one with a password.", "Save it as a plain .xlsx.")
    notes: list[str] = []
    if data.startswith(ARCHIVE):
        sheets = _read(data, conventions)
    else:
        sheet, notes = delimited.read(data, conventions)
        sheets = [sheet]
    if not (sheets := [sheet for sheet in sheets if len(sheet.cells)]):
        raise ModelError("The file is empty.", "It should hold a table.")
    return sheets, notes


def write(sheets: Mapping[str, Rows]) -> bytes:
    """A workbook with these sheets. Text is stored as text, so no cell is a formula, and numbers keep every digit."""
    from openpyxl import Workbook
    from openpyxl.styles import Font

    book = Workbook()
    book.remove(book.worksheets[0])
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for r, row in enumerate(rows, start=1):
            for c, value in ((c, value) for c, value in enumerate(row, start=1) if value is not None):
                cell = sheet.cell(r, c, str(value))
                cell.data_type = "s" if isinstance(value, str) else "n"
                if r == 1:
                    cell.font = Font(bold=True)
        for column in sheet.iter_cols(max_row=min(len(rows), 50)):
            width = min(max(len(entry.value or "") for entry in column), 80) + 3
            sheet.column_dimensions[column[0].column_letter].width = max(width, 10)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _read(data: bytes, conventions: Conventions) -> list[Sheet]:
    try:
        has_formulas = _inspect(data)
        sheets = _texts(data, values=True)
        if has_formulas:
            # A formula that was never calculated has no value, and must not pass for an empty cell.
            for title, rows in _texts(data, values=False).items():
                pairs = zip(sheets[title], rows, strict=True)
                sheets[title] = [[value or formula for value, formula in zip(*pair, strict=True)] for pair in pairs]
    except ModelError:
        raise
    except Exception:  # openpyxl has no error of its own for a damaged file
        raise ModelError("The workbook is damaged, or is not an .xlsx file.", "Save it again as .xlsx.") from None
    return [Sheet.of(title, frame_of(rows), "", conventions) for title, rows in sheets.items()]


def _inspect(data: bytes) -> bool:
    """Refuse a workbook that would be slow or unsafe to parse. Return True if it has formulas."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        if len(parts) > limits.WORKBOOK_PARTS or sum(part.file_size for part in parts) > limits.WORKBOOK_BYTES:
            raise ModelError(
                f"The workbook unpacks to more than the limit of {limits.WORKBOOK_BYTES / 1e6:g} MB or "
                f"{limits.WORKBOOK_PARTS:,} parts.",
                "Save the table as CSV.",
            )
        has_formulas = False
        for part in (part for part in parts if part.filename.endswith((".xml", ".rels"))):
            with archive.open(part) as file:
                content = file.read(part.file_size)  # no more than its stated size, which was checked
            if b"<!DOCTYPE" in content.replace(b"\0", b""):
                raise ModelError("The workbook declares XML entities, which no spreadsheet does.", "Save it again.")
            has_formulas = has_formulas or ("sheets/" in part.filename and bool(FORMULA.search(content)))
    return has_formulas


def _texts(data: bytes, *, values: bool) -> dict[str, list[list[str]]]:
    """The rows of text of each sheet. A formula gives its last calculated value with `values`, or else its text."""
    from openpyxl import load_workbook

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions, which are not read
        book: Any = load_workbook(io.BytesIO(data), read_only=True, data_only=values, keep_links=False)
        sheets: dict[str, list[list[str]]] = {}
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # the stated size is often wrong
            rows = sheets[sheet.title] = []
            width = 0
            for row in sheet.iter_rows():
                width = max(width, len(row))
                check_shape(len(rows), min(width, limits.TABLE_COLUMNS))
                if len(rows) == LAST_ROW:
                    raise ValueError("more rows than a sheet can have")  # reported as a damaged workbook
                rows.append([_text(cell) for cell in row[: limits.TABLE_COLUMNS]])
                if any(cell.value is not None for cell in row[limits.TABLE_COLUMNS :]):
                    check_shape(1, width)
    return sheets


def _text(cell: Any) -> str:
    """A cell as text, with "%" after a percentage and "s" after a duration."""
    value = cell.value
    if value is None:
        # A formula that gives empty text has been calculated.
        return " " if cell.data_type == "str" else ""
    if hasattr(value, "total_seconds"):
        return f"{_number(value.total_seconds())} s"
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    percent = "%" in (layout := cell.number_format or "") and "%" in re.sub(r'"[^"]*"|\\.', "", layout)
    return f"{_number(float(f'{value * 100:.15g}'))}%" if percent else _number(value)


def _number(value: float) -> str:
    """A number as text. One with three decimals gets a fourth, so that 1.234 cannot be read as thousands."""
    text = repr(value)
    return text + "0" if text[-4:-3] == "." and text[-3:].isdigit() else text

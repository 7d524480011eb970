"""A model as a workbook: its table on one sheet, and on another whatever of the model file the table cannot hold."""

import json
import math
from collections.abc import Iterator
from typing import Any

from qnlib.formats import json_file, model_table, workbook
from qnlib.formats.model_table import as_json, name_cell, name_in
from qnlib.formats.sheet import Conventions, Sheet, normalized, some
from qnlib.model.changes.moves import faster
from qnlib.model.fields import Document
from qnlib.model.model import Model
from qnlib.model.parts import LOAD_FIELDS
from qnlib.model.system import Service, services
from qnlib.support.errors import ModelError, shown

HEADINGS = ["section", "row", "key", "value"]
CELL_CHARACTERS = 15_000  # a cell holds 32,767, and some characters count twice
# The keys of each section that the sheet "Model" holds, besides loads and demands.
IN_TABLE = {"classes": {"name", "type"}, "centers": {"name", "type", "servers", "rate_multipliers"}}
TEMPLATE = {
    "classes": [
        {"name": "users", "type": "terminal", "population": 25, "think_time": 10},
        {"name": "api", "type": "transaction", "arrival_rate": 2},
    ],
    "centers": [
        {"name": "CPU", "type": "queueing", "servers": 2},
        {"name": "Disk", "type": "queueing", "servers": 1},
        {"name": "Network", "type": "delay"},
    ],
    "demands": {"users": {"CPU": 0.3, "Disk": 0.15, "Network": 0.05}, "api": {"CPU": 0.1, "Disk": 0.08}},
}


def template(suffix: str) -> bytes:
    """The file of a small model for the user to type over, as "csv" or "xlsx"."""
    model = Model.from_dict(TEMPLATE)
    return model_table.write_csv(model) if suffix == "csv" else write(model)


def write(model: Model) -> bytes:
    """The model as a workbook, with the sheet "Model" and, if that cannot hold everything, the sheet "Details"."""
    details = [[section, row, key, *_value_cells(value)] for section, row, key, value in _details(model)]
    table = model_table.rows_of(model, every_type=False)
    return workbook.write({"Model": table} | ({"Details": [HEADINGS, *details]} if details else {}))


def read(data: bytes, conventions: Conventions) -> tuple[Model, list[str]]:
    """Return the model in a workbook or CSV file, and notes. Where the table was edited, it overrides the details."""
    sheets, notes = workbook.sheets_of(data, conventions)
    details = next((sheet for sheet in sheets if any(map(_is_details_header, sheet.head().values()))), None)
    others = [sheet for sheet in sheets if sheet is not details] or sheets
    main = min(others, key=lambda sheet: (not model_table.holds_model(sheet), normalized(sheet.name) != "model"))
    document, table_notes = model_table.read(main)
    notes += table_notes
    if unused := [shown(sheet.name) for sheet in others if sheet is not main]:
        notes.append(f"The model is from sheet {shown(main.name)}. Sheets that were not used: {some(unused)}.")
    if details is None:
        return Model.from_dict(document), notes
    totals = {name: dict(row) for name, row in document["demands"].items()}
    notes += _add_details(document, details)
    model = Model.from_dict(document)
    for name, row in document["demands"].items():
        class_services = services(model, name)
        for center, total in totals[name].items():
            # If the table's total was edited, the visits stay and the service time is scaled to match.
            detailed = class_services.get(center, Service(0, 0)).demand
            if not math.isclose(detailed, total, rel_tol=1e-13):
                row[center] = faster(row[center], detailed / total if total else math.inf) if detailed else total
    return Model.from_dict(document), notes


def _is_details_header(row: list[str]) -> bool:
    return [normalized(cell) for cell in row[:4]] == HEADINGS


def _details(model: Model) -> Iterator[tuple[str, str | int | None, str | None, Any]]:
    """The section, row, key and value of each part of the model file that the table does not hold."""
    for section, content in model.to_dict().items():
        if section in IN_TABLE:
            for row in content:
                held = {*IN_TABLE[section], *(LOAD_FIELDS[row["type"]] if section == "classes" else ())}
                yield from ((section, name_cell(row["name"]), key, row[key]) for key in row if key not in held)
        elif section == "demands":
            for name, row in content.items():
                detailed = [center for center in row if isinstance(row[center], dict) or name in model.routing]
                yield from ((section, name_cell(name), name_cell(center), row[center]) for center in detailed)
        elif isinstance(content, list) and content:
            yield from ((section, number, None, item) for number, item in enumerate(content, start=1))
        elif section != "format" and (section != "time_unit" or content == "s"):
            yield section, None, None, content


def _value_cells(value: Any) -> list[Any]:
    """A value as cells: a number, or JSON, which continues in further cells after "…" if it is too long for one."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return [value]
    if len(text := as_json(value)) <= CELL_CHARACTERS:
        return [text]
    # Cells are trimmed, so a piece must not end in a space.
    compact = json.dumps(value, separators=(",", ":")).replace(" ", r"\u0020").replace("_x", r"\u005fx")
    pieces = [compact[i : i + CELL_CHARACTERS] for i in range(0, len(compact), CELL_CHARACTERS)]
    return [pieces[0], *(f"…{piece}" for piece in pieces[1:])]


def _add_details(document: Document, sheet: Sheet) -> list[str]:
    """Add the rows of the sheet "Details" to a document. Return a note of any that no longer apply."""
    header = next(number for number, row in sheet.head().items() if _is_details_header(row))
    body, stale = sheet.cells.loc[header + 1 :], []
    rows_by_name = {section: {row["name"]: row for row in document[section]} for section in IN_TABLE}
    for number, (section, row, key, *pieces) in zip(body.index, body.to_numpy().tolist(), strict=True):
        text, section = "".join(piece.removeprefix("…") for piece in pieces), section.lower()
        try:
            plain = section in ("name", "description") and not text.startswith('"')
            value = text if plain else json_file.parsed(text or "null")
        except ModelError as error:
            raise error.at(f"Row {number} of sheet {shown(sheet.name)} must hold a value in JSON") from None
        row, key = name_in(row), name_in(key)
        if section in IN_TABLE and row in rows_by_name[section]:
            rows_by_name[section][row].setdefault(key, value)
        elif section == "demands" and key in document["demands"].get(row, {}):
            document["demands"][row][key] = value
        elif section in (*IN_TABLE, "demands"):
            stale.append(str(number))
        elif row and isinstance(document.setdefault(section, []), list):
            document[section].append(value)
        elif section not in document or section == "format":
            document[section] = value
        elif section != "time_unit":
            raise ModelError(f"Row {number} of sheet {shown(sheet.name)} gives {shown(section)} again.", "Keep one.")
    note = f"Rows of sheet {shown(sheet.name)} that name what is no longer in the table were left out: {some(stale)}."
    return [note] if stale else []

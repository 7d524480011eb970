"""A model as a table: a row for each center, a column for each class, and rows for the load."""

import contextlib
import csv
import difflib
import io
import json
import re

from qnlib.formats import cells
from qnlib.formats.csv_export import FORMULA_STARTS
from qnlib.formats.numbers import MISSING, is_numeric, numbers, unit_factor, without_unit
from qnlib.formats.sheet import SUMMARY, UNIT, Sheet, Table, normalized
from qnlib.model import units
from qnlib.model.fields import Document, int_if_whole
from qnlib.model.model import Model
from qnlib.model.parts import CENTER_FIELDS, LOAD_FIELDS
from qnlib.model.system import services
from qnlib.support.errors import ModelError, shown, suggestion

CENTER_HEADINGS = ("center", "centers", "service center", "station", "resource")
CENTER_COLUMNS = ("type", "servers", "rate multipliers")
LOAD_ROWS = {"population": "count", "think time": "time", "arrival rate": "rate"}  # with the kind of their numbers
UNIT_ROW = "time unit"
KEYWORDS = {*CENTER_HEADINGS, *CENTER_COLUMNS, *LOAD_ROWS, UNIT_ROW}
# Rows with these names are probably not centers, so they are refused unless they have a type.
LOAD_SYNONYMS = {
    **dict.fromkeys(("users", "customers", "terminals", "number of users", "number of customers", "n"), "population"),
    **dict.fromkeys(("think", "thinking", "z"), "think time"),
    **dict.fromkeys(("arrivals", "rate", "lambda"), "arrival rate"),
}
NOT_DEMANDS = ("priority", "share", "throughput", "response time", "utilization", "total demand")
TYPE_SPELLINGS = {"queuing": "queueing", "queue": "queueing"}
MISSPELLING_SIMILARITY = 0.84  # as difflib measures it
# What a workbook cannot hold, or would take for an escape.
UNSTORABLE = re.compile("[\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def header_score(row: list[str]) -> int:
    """How much a row looks like the header: the number of its other cells, if one cell heads the centers."""
    words = {normalized(cell) for cell in row}
    return 0 if words.isdisjoint(CENTER_HEADINGS) else sum(map(bool, row)) - 1


def holds_model(sheet: Sheet) -> bool:
    """True if the top or the foot of a sheet has a model's header and one of its rows of loads."""
    rows = [*sheet.head().values(), *sheet.cells.tail(10).to_numpy().tolist()]
    other_cells = (cell for row in rows if not header_score(row) for cell in row)
    return any(normalized(without_unit(cell)[0]) in LOAD_ROWS for cell in other_cells) and any(map(header_score, rows))


def read(sheet: Sheet) -> tuple[Document, list[str]]:
    """Return the content of a model file, not yet checked, and notes on how the table was read."""
    table = sheet.table(header_score)
    name_column = table.find(*CENTER_HEADINGS)
    if name_column is None:
        raise ModelError(
            'No row has the heading "center" beside the names of classes, so this is not a model.',
            "If it holds measurements, fit them: on the Measure page, or with qnlib fit.",
        )
    load_rows, center_rows = _sorted_rows(table, name_column)
    document: Document = {"format": 1}
    if UNIT_ROW in load_rows:
        document["time_unit"] = _time_unit(table, load_rows.pop(UNIT_ROW), name_column)
    unit = document.get("time_unit", "s")
    centers, row_factors = {}, {}
    for row in center_rows:
        name, row_factors[row] = _name_and_factor(table.body[name_column][row], unit)
        centers[row] = {"name": name} | _center(table, row)
    document |= {"classes": [], "centers": list(centers.values()), "demands": {}}
    for column in _class_columns(table, name_column, load_rows):
        name, column_factor = _name_and_factor(table.headings[column], unit)
        demands = _demands(table, column, unit, column_factor, row_factors)
        for row in center_rows:
            if (cell := table.body[column][row]).strip("-–—") and re.fullmatch(MISSING, cell):
                table.notes.append(f"{table.cell_name(row, column)} is {shown(cell)}, and was taken as no demand.")
        document["demands"][name] = {centers[row]["name"]: demands[row] for row in sorted(demands)}
        document["classes"].append({"name": name} | _load(table, column, name_column, load_rows, unit, column_factor))
    if not centers or not document["classes"]:
        raise ModelError(
            f"The table has no {'classes' if centers else 'centers'}.",
            "It needs a row for each center, and a column of demands for each class.",
        )
    return document, table.notes


def rows_of(model: Model, *, every_type: bool) -> list[list[str | float | None]]:
    """The model as rows of cells, in which each demand is the total over all visits.

    A center's type and servers are written if the model states them, or with `every_type` also if they are defaults.
    """
    has_multipliers = any(center.rate_multipliers for center in model.centers)
    headings = CENTER_COLUMNS if has_multipliers else CENTER_COLUMNS[:2]
    class_names = [customer_class.name for customer_class in model.classes]
    class_services = {name: services(model, name) for name in class_names}
    rows: list[list[str | float | None]] = [["center", *headings, *map(name_cell, class_names)]]
    for center, stated in zip(model.centers, model.to_dict()["centers"], strict=True):
        center_type = center.type if every_type or "type" in stated else None
        servers = center.servers if "servers" in stated or (every_type and center.type == "queueing") else None
        multipliers = "; ".join(str(int_if_whole(multiplier)) for multiplier in center.rate_multipliers or ()) or None
        demands = [
            _total_demand(*class_services[name][center.name]) if center.name in model.demands[name] else None
            for name in class_names
        ]
        properties = (center_type, servers, multipliers)[: len(headings)]
        rows.append([name_cell(center.name, untyped_row=not center_type), *properties, *demands])
    blank = [None] * len(headings)
    for word in LOAD_ROWS:
        key = word.replace(" ", "_")
        loads = [
            int_if_whole(getattr(entry, key)) if key in LOAD_FIELDS[entry.type] else None for entry in model.classes
        ]
        rows.append([word, *blank, *loads])
    if model.time_unit != "s":
        rows.append([UNIT_ROW, *blank, *(model.time_unit for _ in model.classes)])
    return rows


def write_csv(model: Model) -> bytes:
    """The model's table as CSV, with the byte-order mark that Excel needs."""
    text = io.StringIO()
    csv.writer(text).writerows(rows_of(model, every_type=True))
    return text.getvalue().encode("utf-8-sig")


def name_cell(name: str, *, untyped_row: bool = False) -> str:
    """The cell for a name: a JSON string if it could be taken for a formula, keyword or unit, or would lose spaces."""
    words, unit = without_unit(name)
    keyword = normalized(words)
    would_be_misread = (
        keyword in KEYWORDS
        or (untyped_row and keyword in (*LOAD_SYNONYMS, *NOT_DEMANDS))
        or SUMMARY.fullmatch(name.lower())
        or UNIT.fullmatch(name.lower())
        or _intended_keyword(keyword)
        or (unit and unit_factor(unit, "time"))
    )
    would_be_altered = (
        name != name.strip() or name.startswith((*FORMULA_STARTS, '"', "'", "#", "`")) or UNSTORABLE.search(name)
    )
    return as_json(name) if would_be_misread or would_be_altered else name


def name_in(cell: str) -> str:
    """The name in a cell; the inverse of `name_cell`."""
    if cell.startswith('"') and cell.endswith('"'):
        with contextlib.suppress(ValueError):
            return str(json.loads(cell))
    return cell


def as_json(value: object) -> str:
    """A value as JSON that a workbook's cell can hold."""
    return UNSTORABLE.sub(lambda match: f"\\u{ord(match[0]):04x}", json.dumps(value, ensure_ascii=False))


def _total_demand(visits: float, time: float) -> float:
    # Fifteen digits hide the floating-point noise of a product such as 70 × 0.03.
    return int_if_whole(time if visits == 1 else float(f"{visits * time:.15g}"))


def _sorted_rows(table: Table, name_column: int) -> tuple[dict[str, int], list[int]]:
    """Sort the rows into those of loads and the time unit, by their keyword, and those of centers."""
    load_rows: dict[str, int] = {}
    center_rows, type_column = [], table.find("type")
    for row, cell in zip(table.body.index, table.body[name_column], strict=True):
        word = normalized(without_unit(cell)[0])
        if not cell:
            raise table.cell_error(row, name_column, "Name the center, or remove the row.")
        if word in load_rows:
            raise table.cell_error(row, name_column, "Keep one.", reason=f"So is row {load_rows[word]}.")
        if word in (*LOAD_ROWS, UNIT_ROW):
            load_rows[word] = row
        elif SUMMARY.fullmatch(word):
            table.notes.append(f"Row {row} ({shown(cell)}) is a total, and was left out.")
        else:
            center_rows.append(row)
            if keyword := _intended_keyword(word):
                remedy = f'Did you mean "{keyword}"? If it is a center, give it another name.'
                raise table.cell_error(row, name_column, remedy)
            if word in (*LOAD_SYNONYMS, *NOT_DEMANDS) and (type_column is None or not table.body[type_column][row]):
                advice = f'Did you mean "{LOAD_SYNONYMS[word]}"?' if word in LOAD_SYNONYMS else "Remove the row."
                remedy = f'{advice} If it is a center, give its type in a column "type".'
                raise table.cell_error(row, name_column, remedy)
    return load_rows, center_rows


def _intended_keyword(word: str) -> str | None:
    """The keyword of which this may be a misspelling. Read as a center, such a row would give a wrong model."""
    near = difflib.get_close_matches(word, [*LOAD_ROWS, UNIT_ROW], 1, MISSPELLING_SIMILARITY)
    return near[0] if near and not word.startswith('"') else None


def _time_unit(table: Table, row: int, name_column: int) -> str:
    filled = (column for column in range(len(table.headings)) if column != name_column and table.body[column][row])
    column = next(filled, name_column)
    try:
        return units.symbol(table.body[column][row])
    except ValueError as error:
        raise table.cell_error(row, column, f"It must be a time unit. {error}") from None


def _class_columns(table: Table, name_column: int, load_rows: dict[str, int]) -> list[int]:
    """The columns of classes. Those of remarks, those of totals and those without any digit are noted as unused."""
    center_columns = {name_column, *(table.find(heading) for heading in CENTER_COLUMNS)}
    columns = [i for i, heading in enumerate(table.headings) if heading and i not in center_columns]
    unused = [i for i in columns if not is_numeric(table, i) and not any(table.body[i][r] for r in load_rows.values())]
    unused += [i for i in columns if SUMMARY.fullmatch(table.headings[i].lower())]
    unused += [i for i in columns if i not in unused and not table.body[i].str.contains(r"\d").any()]
    table.note_unused(unused)
    return [i for i in columns if i not in unused]


def _name_and_factor(cell: str, unit: str) -> tuple[str, float | None]:
    """The name in a cell such as "CPU (ms)", and the factor from its time unit, if it has one, to the model's."""
    name, stated_unit = without_unit(cell)
    factor = unit_factor(stated_unit, "time", unit) if stated_unit and name else None
    return name_in(name if factor else cell), factor


def _demands(
    table: Table, column: int, unit: str, column_factor: float | None, row_factors: dict[int, float | None]
) -> dict[int, float]:
    """A class's demands by row. A number without a unit is in the unit of its row, or else of its column."""
    demands: dict[int, float] = {}
    for factor in dict.fromkeys(row_factors.values()):
        rows = [row for row in row_factors if row_factors[row] == factor]
        for row in rows:
            if factor and column_factor and factor != column_factor and table.body[column][row][-1:].isdigit():
                reason = "It could be in its row's unit, or in its column's."
                raise table.cell_error(row, column, "Write its unit.", reason=reason)
        default_factor = factor or column_factor or 1
        values = numbers(table, column, "time", unit=unit, default_factor=default_factor, rows=rows).dropna()
        demands.update(zip(values.index, values, strict=True))
    return demands


def _center(table: Table, row: int) -> Document:
    """The keys of a center, other than its name, that its row fills in."""
    center: Document = {}
    type_column, servers_column, multipliers_column = (table.find(heading) for heading in CENTER_COLUMNS)
    if multipliers_column is not None and (cell := table.body[multipliers_column][row]):
        # A lone comma is a decimal mark, and the added semicolon makes it read as one.
        center["rate_multipliers"] = cells.numbers(cell if re.search(r"[;\s]|,.*,", cell) else cell + ";")
        center["type"] = "load_dependent"
    if type_column is not None and (word := re.sub("[ -]", "_", normalized(table.body[type_column][row]))):
        center["type"] = TYPE_SPELLINGS.get(word, word)
        if center["type"] not in CENTER_FIELDS:
            raise table.cell_error(row, type_column, suggestion(word, CENTER_FIELDS))
    if servers_column is not None and not re.fullmatch(MISSING, cell := table.body[servers_column][row]):
        is_plain = re.fullmatch("[0-9]{1,9}", cell)  # `numbers` is slow for a single cell
        center["servers"] = int(cell) if is_plain else numbers(table, servers_column, "whole", rows=[row])[row]
    return center


def _load(
    table: Table, column: int, name_column: int, load_rows: dict[str, int], unit: str, column_factor: float | None
) -> Document:
    """A class's load, and its type, which follows from the rows that it fills. A 0 beside another load is ignored."""
    load: Document = {}
    for word, row in load_rows.items():
        kind, row_unit = LOAD_ROWS[word], without_unit(table.body[name_column][row])[1]
        factor = unit_factor(row_unit, kind, unit) if row_unit else 1.0
        if factor is None and kind != "count":
            remedy = 'Write one such as "(ms)" or "(/min)".'
            raise table.cell_error(row, name_column, remedy, reason="The unit is not known.")
        lacks_unit = kind != "count" and not row_unit and table.body[column][row][-1:].isdigit()
        if column_factor not in (None, 1) and lacks_unit:
            reason = f"It could be in the column's unit, or in {unit}."
            raise table.cell_error(row, column, "Write its unit.", reason=reason)
        value = numbers(table, column, kind, unit=unit, default_factor=factor or 1, rows=[row]).dropna()
        load |= {word.replace(" ", "_"): value[row]} if len(value) else {}
    if "population" not in load and "arrival_rate" not in load:
        raise ModelError(
            f"The column {shown(table.headings[column])} is a class without a load.",
            'Fill in its row "population" or "arrival rate", or remove the column.',
        )
    if "arrival_rate" in load and not load.get("population") and (load["arrival_rate"] or "population" not in load):
        return {"type": "transaction"} | {key: value for key, value in load.items() if value or key == "arrival_rate"}
    if load.pop("arrival_rate", 0):
        reason = "The class has a population too."
        raise table.cell_error(load_rows["arrival rate"], column, "Keep one of the two.", reason=reason)
    return {"type": "terminal" if "think_time" in load else "batch"} | load

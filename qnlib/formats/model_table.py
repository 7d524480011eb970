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
from qnlib.formats.sheet import SUMMARY, UNIT, Sheet, Table, folded
from qnlib.model import units
from qnlib.model.fields import Document, tidy
from qnlib.model.model import Model
from qnlib.model.parts import CENTER_FIELDS, LOAD_FIELDS
from qnlib.model.system import services
from qnlib.support.errors import ModelError, shown, suggestion

CENTER_HEADINGS = ("center", "centers", "service center", "station", "resource")
CENTER_COLUMNS = ("type", "servers", "rate multipliers")
LOAD_ROWS = {"population": "count", "think time": "time", "arrival rate": "rate"}
UNIT_ROW = "time unit"
KEYWORDS = {*CENTER_HEADINGS, *CENTER_COLUMNS, *LOAD_ROWS, UNIT_ROW}
# Rows that would pass for centers, unless they have a type.
LOAD_SYNONYMS = {
    **dict.fromkeys(("users", "customers", "terminals", "number of users", "number of customers", "n"), "population"),
    **dict.fromkeys(("think", "thinking", "z"), "think time"),
    **dict.fromkeys(("arrivals", "rate", "lambda"), "arrival rate"),
}
NO_DEMANDS = ("priority", "share", "throughput", "response time", "utilization", "total demand")
TYPE_SPELLINGS = {"queuing": "queueing", "queue": "queueing"}
# What a workbook cannot hold, or would take for an escape.
UNSTORABLE = re.compile("[\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def header_score(row: list[str]) -> int:
    words = {folded(cell) for cell in row}
    return 0 if words.isdisjoint(CENTER_HEADINGS) else sum(map(bool, row)) - 1


def holds_model(sheet: Sheet) -> bool:
    ends = [*sheet.head().values(), *sheet.cells.tail(10).to_numpy().tolist()]
    has_load = any(folded(without_unit(cell)[0]) in LOAD_ROWS for row in ends if not header_score(row) for cell in row)
    return has_load and any(map(header_score, ends))


def read(sheet: Sheet) -> tuple[Document, list[str]]:
    """The content of a model file, not yet checked, and notes on how the table was read."""
    table = sheet.table(header_score)
    names = table.find(*CENTER_HEADINGS)
    if names is None:
        raise ModelError(
            'No row has the heading "center" beside the names of classes, so this is not a model. '
            "If it holds measurements, fit them: on the Measure page, or with qnlib fit."
        )
    special, center_rows = _rows(table, names)
    document: Document = {"format": 1}
    if UNIT_ROW in special:
        row = special.pop(UNIT_ROW)
        column = next((own for own in range(len(table.headings)) if own != names and table.body[own][row]), names)
        try:
            document["time_unit"] = units.symbol(table.body[column][row])
        except ValueError as error:
            raise table.fault(row, column, f"It must be a time unit. {error}") from None
    unit = document.get("time_unit", "s")
    named = {row: _name_and_unit(table.body[names][row], unit) for row in center_rows}
    centers = {row: {"name": name} | _center(table, row) for row, (name, _) in named.items()}
    document |= {"classes": [], "centers": list(centers.values()), "demands": {}}
    others = {names, *(table.find(word) for word in CENTER_COLUMNS)}
    columns = [i for i, heading in enumerate(table.headings) if heading and i not in others]
    unused = [i for i in columns if not is_numeric(table, i) and not any(table.body[i][r] for r in special.values())]
    unused += [i for i in columns if SUMMARY.fullmatch(table.headings[i].lower())]
    unused += [i for i in columns if i not in unused and not table.body[i].str.contains(r"\d").any()]
    table.note_unused(unused)
    for column in (i for i in columns if i not in unused):
        name, bare = _name_and_unit(table.headings[column], unit)
        demands = _demands(table, column, unit, bare, {row: factor for row, (_, factor) in named.items()})
        for row in center_rows:
            if (cell := table.body[column][row]).strip("-–—") and re.fullmatch(MISSING, cell):
                table.notes.append(f"{table.place(row, column)} is {shown(cell)}, and was taken as no demand.")
        document["demands"][name] = {centers[row]["name"]: demands[row] for row in sorted(demands)}
        document["classes"].append({"name": name} | _load(table, column, names, special, unit, bare))
    if not centers or not document["classes"]:
        raise ModelError("The table needs a row for each center, and a column of demands for each class.")
    return document, table.notes


def rows_of(model: Model, *, every_type: bool) -> list[list[str | float | None]]:
    """Each demand is the total of all visits."""
    stated = model.to_dict()["centers"]
    has_multipliers = any(center.rate_multipliers for center in model.centers)
    headings = CENTER_COLUMNS if has_multipliers else CENTER_COLUMNS[:2]
    rows: list[list[str | float | None]] = [["center", *headings, *(name_cell(part.name) for part in model.classes)]]
    given = [(services(model, part.name), model.demands[part.name]) for part in model.classes]
    for center, keys in zip(model.centers, stated, strict=True):
        kind = center.type if every_type or "type" in keys else None
        servers = center.servers if "servers" in keys or (every_type and center.type == "queueing") else None
        speeds = "; ".join(str(tidy(speed)) for speed in center.rate_multipliers or ()) or None
        demands = [_total(*own[center.name]) if center.name in row else None for own, row in given]
        rows.append([name_cell(center.name, untyped_row=not kind), *(kind, servers, speeds)[: len(headings)], *demands])
    blank = [None] * len(headings)
    for word in LOAD_ROWS:
        key = word.replace(" ", "_")
        loads = [tidy(getattr(part, key)) if key in LOAD_FIELDS[part.type] else None for part in model.classes]
        rows.append([word, *blank, *loads])
    if model.time_unit != "s":
        rows.append([UNIT_ROW, *blank, *(model.time_unit for _ in model.classes)])
    return rows


def write_csv(model: Model) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(rows_of(model, every_type=True))
    return text.getvalue().encode("utf-8-sig")


def name_cell(name: str, *, untyped_row: bool = False) -> str:
    """In JSON's quotes if it could be taken for a formula, a keyword or a unit, or would lose its spaces."""
    word, typed = without_unit(name)
    reserved = folded(word) in KEYWORDS or (untyped_row and folded(word) in (*LOAD_SYNONYMS, *NO_DEMANDS))
    special = reserved or SUMMARY.fullmatch(name.lower()) or UNIT.fullmatch(name.lower())
    changed = name != name.strip() or name.startswith((*FORMULA_STARTS, '"', "'", "#", "`")) or UNSTORABLE.search(name)
    return (
        as_json(name)
        if special or changed or _misspelt(folded(word)) or (typed and unit_factor(typed, "time"))
        else name
    )


def name_in(cell: str) -> str:
    if cell.startswith('"') and cell.endswith('"'):
        with contextlib.suppress(ValueError):
            return str(json.loads(cell))
    return cell


def as_json(value: object) -> str:
    return UNSTORABLE.sub(lambda match: f"\\u{ord(match[0]):04x}", json.dumps(value, ensure_ascii=False))


def _total(visits: float, time: float) -> float:
    """Fifteen digits hide the noise of a product such as 70 × 0.03."""
    return tidy(time if visits == 1 else float(f"{visits * time:.15g}"))


def _rows(table: Table, names: int) -> tuple[dict[str, int], list[int]]:
    """The rows of loads by their word, and the rows of centers."""
    special: dict[str, int] = {}
    centers, kind = [], table.find("type")
    for row, cell in zip(table.body.index, table.body[names], strict=True):
        word = folded(without_unit(cell)[0])
        if not cell:
            raise table.fault(row, names, "Name the center, or remove the row.")
        if word in special:
            raise table.fault(row, names, f"So is row {special[word]}. Keep one.")
        if word in (*LOAD_ROWS, UNIT_ROW):
            special[word] = row
        elif SUMMARY.fullmatch(word):
            table.notes.append(f"Row {row} ({shown(cell)}) is a total, and was left out.")
        else:
            centers.append(row)
            if near := _misspelt(word):
                raise table.fault(row, names, f'Did you mean "{near}"? If it is a center, give it another name.')
            if word in (*LOAD_SYNONYMS, *NO_DEMANDS) and (kind is None or not table.body[kind][row]):
                cause = f'Did you mean "{LOAD_SYNONYMS[word]}"?' if word in LOAD_SYNONYMS else "Remove the row."
                raise table.fault(row, names, f'{cause} If it is a center, give its type in a column "type".')
    return special, centers


def _misspelt(word: str) -> str | None:
    """A misspelt load would pass for a center, and give a wrong model that solves."""
    near = difflib.get_close_matches(word, [*LOAD_ROWS, UNIT_ROW], 1, 0.84)
    return near[0] if near and not word.startswith('"') else None


def _name_and_unit(cell: str, unit: str) -> tuple[str, float | None]:
    """Of "CPU (ms)": the name, and what its unit is worth."""
    name, typed = without_unit(cell)
    factor = unit_factor(typed, "time", unit) if typed and name else None
    return name_in(name if factor else cell), factor


def _demands(
    table: Table, column: int, unit: str, bare: float | None, factors: dict[int, float | None]
) -> dict[int, float]:
    """A bare number is in the unit of its row, or else of its column."""
    found: dict[int, float] = {}
    for factor in dict.fromkeys(factors.values()):
        rows = [row for row, own in factors.items() if own == factor]
        for row in (row for row in rows if table.body[column][row][-1:].isdigit()):
            if factor and bare and factor != bare:
                raise table.fault(row, column, "It could be in its row's unit, or in its column's. Write its unit.")
        values = numbers(table, column, "time", unit=unit, bare=factor or bare or 1, rows=rows).dropna()
        found.update(zip(values.index, values, strict=True))
    return found


def _center(table: Table, row: int) -> Document:
    center: Document = {}
    kind, servers, speeds = (table.find(word) for word in CENTER_COLUMNS)
    if speeds is not None and (cell := table.body[speeds][row]):
        center["rate_multipliers"] = cells.numbers(cell if re.search(r"[;\s]|,.*,", cell) else cell + ";")
        center["type"] = "load_dependent"
    if kind is not None and (word := re.sub("[ -]", "_", folded(table.body[kind][row]))):
        center["type"] = TYPE_SPELLINGS.get(word, word)
        if center["type"] not in CENTER_FIELDS:
            raise table.fault(row, kind, suggestion(word, CENTER_FIELDS))
    if servers is not None and (cell := table.body[servers][row]) and not re.fullmatch(MISSING, cell):
        quick = re.fullmatch("[0-9]{1,9}", cell)
        center["servers"] = int(cell) if quick else numbers(table, servers, "whole", rows=[row])[row]
    return center


def _load(table: Table, column: int, names: int, special: dict[str, int], unit: str, bare: float | None) -> Document:
    """A class's type follows from the rows that it fills. A 0 beside another kind of load is only filling."""
    load: Document = {}
    for word, row in special.items():
        kind, typed = LOAD_ROWS[word], without_unit(table.body[names][row])[1]
        factor = unit_factor(typed, kind, unit) if typed else 1.0
        if factor is None and kind != "count":
            raise table.fault(row, names, 'The unit is not known. Write one such as "(ms)" or "(/min)".')
        if bare not in (None, 1) and kind != "count" and not typed and table.body[column][row][-1:].isdigit():
            raise table.fault(row, column, f"It could be in the column's unit, or in {unit}. Write its unit.")
        value = numbers(table, column, kind, unit=unit, bare=factor or 1, rows=[row]).dropna()
        load |= {word.replace(" ", "_"): value[row]} if len(value) else {}
    if "population" not in load and "arrival_rate" not in load:
        raise ModelError(
            f"The column {shown(table.headings[column])} is a class without a load. "
            'Fill in its row "population" or "arrival rate", or remove the column.'
        )
    if "arrival_rate" in load and not load.get("population") and (load["arrival_rate"] or "population" not in load):
        return {"type": "transaction"} | {key: value for key, value in load.items() if value or key == "arrival_rate"}
    if load.pop("arrival_rate", 0):
        raise table.fault(special["arrival rate"], column, "The class has a population too. Keep one of the two.")
    return {"type": "terminal" if "think_time" in load else "batch"} | load

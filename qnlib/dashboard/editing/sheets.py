"""The editable tables of a draft: what each cell shows, and what typing in it changes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from qnlib.dashboard.editing.draft import (
    Draft,
    named_rows,
    started_rows,
    type_of,
    visits_by_routing,
    visits_of,
    with_scaled_disk_times,
    without_times,
)
from qnlib.formats import cells
from qnlib.formats.cells import Cell
from qnlib.model.fields import Document
from qnlib.model.parts import CENTER_FIELDS, LOAD_FIELDS, SERVICE_TIMES
from qnlib.support.wording import with_unit

Writer = Callable[[Draft, Document, Cell], None]
START = "\tstart"  # the id of the routing table's first row, which holds the probabilities of entering


@dataclass(frozen=True)
class Column:
    """One column of a table. `show` gives a row's cell, and `write` puts a typed cell into the draft.

    Two columns are equal if one can replace the other on screen without a redraw, so labels are not compared.
    """

    key: str
    label: str = field(compare=False)
    show: Callable[[Document], object] = field(compare=False)
    write: Writer | None = field(compare=False)  # None where the column cannot be edited
    help: str | None = None
    options: tuple[str, ...] = ()
    numeric: bool = True
    width: int | None = None
    several: bool = False  # a cell holds a list of the options
    synonyms: tuple[str, ...] = field(default=(), compare=False)  # other headings that a pasted block may give it


@dataclass(frozen=True)
class Sheet:
    """An editable table: its columns, and the rows of the draft that it shows."""

    columns: tuple[Column, ...]
    rows: Sequence[Document]
    section: str | None  # the draft's list that added and deleted rows change; None if the rows are fixed
    derived: object = None  # any other data that its cells depend on; the table is redrawn when this changes
    continued: tuple[Column, ...] = ()  # further columns, in a table below, into which a pasted block runs on

    def cells(self) -> list[dict[str, Any]]:
        return [
            {
                column.key: column.show(row) if column.several else cells.written(column.show(row))
                for column in self.columns
            }
            for row in self.rows
        ]


def class_sheet(draft: Draft) -> Sheet:
    unit = draft.get("time_unit", "s")
    columns = (
        name_column("Class"),
        _type_column(
            LOAD_FIELDS,
            None,
            "Terminal: give a population and a think time. Batch: give a population. "
            "Transaction: give the arrivals. Empty: follows from the cells filled in.",
        ),
        number_column("population", "Population", "count", unit, "N: users of a terminal class, or batch jobs."),
        number_column("think_time", f"Think time ({unit})", "time", unit, "Z: a terminal user's pause."),
        number_column(
            "arrival_rate",
            with_unit("Arrivals", "rate", unit),
            "rate",
            unit,
            "λ: a transaction class's arrival rate, such as 5 or 300/min.",
        ),
    )
    return Sheet(columns, draft["classes"], "classes")


def center_sheet(draft: Draft, *, by_visits: bool) -> Sheet:
    """A row for each center. Demands come right after the name, so that a block of both can be pasted at once."""
    unit, columns = draft.get("time_unit", "s"), [name_column("Center")]
    routed = {row["id"]: visits_by_routing(draft, row["id"]) for row in draft["classes"]}
    for row in started_rows(draft, "classes"):
        columns_of = _visit_columns if by_visits else _total_columns
        columns += columns_of(draft, row["id"], row.get("name", "(no name)"), routed[row["id"]])
    columns += [
        replace(
            number_column(
                "servers", "Servers", "count", unit, "Identical servers that share one queue. Empty means 1."
            ),
            show=lambda row: row.get("servers", 1 if type_of("centers", row) == "queueing" and "name" in row else None),
        ),
        _type_column(
            CENTER_FIELDS,
            "queueing",
            "Queueing: customers compete. Delay: nobody waits. Load-dependent: the speed varies with the queue.",
        ),
    ]
    if any(type_of("centers", row) == "load_dependent" or "rate_multipliers" in row for row in draft["centers"]):
        explanation = "Speed with 1, 2, … customers present, such as 1, 1.7, 2.2. The last holds for longer queues."
        columns.append(field_column("rate_multipliers", "Rate multipliers", cells.numbers, explanation, numeric=False))
    routed_visits = {class_id: visits for class_id, visits in routed.items() if visits is not None}
    return Sheet(tuple(columns), draft["centers"], "centers", routed_visits)


def routing_sheet(draft: Draft, class_id: str) -> Sheet:
    """A class's routing: the probability of going from each row to each column."""

    def probabilities(routing: Document, row: Document) -> Document:
        by_center: Document = routing["enter"] if row["id"] == START else routing.get("next", {}).get(row["id"], {})
        return by_center

    def column(center: Document) -> Column:
        def show(row: Document) -> object:
            return probabilities(draft.get("routing", {}).get(class_id, {"enter": {}}), row).get(center["id"])

        def write(target: Draft, row: Document, cell: Cell) -> None:
            routing = target.setdefault("routing", {}).setdefault(class_id, {"enter": {}})
            routing.setdefault("next", {}).setdefault(row["id"], {})
            put(probabilities(routing, row), center["id"], cells.number(cell, "share"))

        return Column(f"to {center['id']}", f"to {center['name']}", show, write, synonyms=(center["name"],))

    centers = named_rows(draft, "centers")
    first = Column("from", "From", lambda row: row["name"], None, numeric=False)
    return Sheet((first, *map(column, centers)), [{"id": START, "name": "(start)"}, *centers], None, class_id)


def put(row: Document, key: str, value: object) -> None:
    """Set a key, or remove it if the value is None."""
    if value is None:
        row.pop(key, None)
    else:
        row[key] = value


def text(cell: Cell) -> str | None:
    """A cell's text with its white space tidied, or None if it is blank."""
    return " ".join(str(cell or "").split()) or None


def field_column(key: str, label: str, parse: Callable[[Cell], object], help: str | None, **looks: Any) -> Column:
    """A column for one key of the row. `looks` are the remaining fields of Column."""
    return Column(key, label, lambda row: row.get(key), lambda _, row, cell: put(row, key, parse(cell)), help, **looks)


def name_column(label: str) -> Column:
    return field_column("name", label, text, None, numeric=False)


def number_column(key: str, label: str, kind: str, unit: str, help: str) -> Column:
    column = field_column(key, label, lambda cell: cells.typed(cell, kind, unit), help)
    return replace(column, show=lambda row: cells.as_shown(row.get(key), kind, unit))


def _type_column(types: Mapping[str, object], default: str | None, help: str) -> Column:
    column = field_column("type", "Type", text, help, options=tuple(types), numeric=False)
    return replace(column, show=lambda row: row.get("type", default))


def _entry(draft: Draft, class_id: str, row: Document) -> Any:
    return draft["demands"].get(class_id, {}).get(row["id"])


def _time_per_visit(entry: Any) -> Any:
    if not isinstance(entry, dict):
        return entry
    times = [entry[key] for key in SERVICE_TIMES if key in entry]
    if not times:
        return None
    return times[0] if any(isinstance(time, str) for time in times) else sum(times)


def _total_columns(draft: Draft, class_id: str, name: str, routed: dict[str, float] | None) -> list[Column]:
    unit = draft.get("time_unit", "s")

    def show(row: Document) -> object:
        entry = _entry(draft, class_id, row)
        if isinstance(entry, dict) and "demand" in entry:
            return entry["demand"]
        visits, time = visits_of(entry, row["id"], routed), _time_per_visit(entry)
        if isinstance(visits, str):
            return visits
        if routed == {}:  # not known until the routing is corrected
            return None
        return time if time is None or isinstance(time, str) else visits * time

    def write(target: Draft, row: Document, cell: Cell) -> None:
        entry, total = _entry(target, class_id, row), cells.number(cell, "time", unit)
        value: object = total
        if total is not None and (isinstance(entry, dict) or class_id in target.get("routing", {})):
            # The visits stay, and `normalize` divides the total by them.
            value = (entry if isinstance(entry, dict) else {}) | {"demand": total}
        put(target["demands"].setdefault(class_id, {}), row["id"], value)

    label = f"{name} ({unit})" if len(draft["classes"]) > 1 else f"Demand ({unit})"
    explanation = "D: the service time that one request of this class needs here, over all its visits."
    synonyms = (name, f"{name} demand", *(("service demand", "demands") if len(draft["classes"]) == 1 else ()))
    return [Column(f"demand {class_id}", label, show, write, explanation, synonyms=synonyms)]


def _visit_columns(draft: Draft, class_id: str, name: str, routed: dict[str, float] | None) -> list[Column]:
    unit = draft.get("time_unit", "s")

    def show_visits(row: Document) -> object:
        entry = _entry(draft, class_id, row)
        if routed is not None:
            return routed.get(row["id"])
        return None if entry is None else visits_of(entry, row["id"], None)

    def show_time(row: Document) -> object:
        entry = _entry(draft, class_id, row)
        return entry["demand"] if isinstance(entry, dict) and "demand" in entry else _time_per_visit(entry)

    def writer(key: str, kind: str) -> Writer:
        def write(target: Draft, row: Document, cell: Cell) -> None:
            old = _entry(target, class_id, row)
            entry = dict(old) if isinstance(old, dict) else {} if old is None else {"service_time": old}
            typed = cells.number(cell, kind, unit)
            if key == "service_time" and (scaled := with_scaled_disk_times(entry, typed)):
                target["demands"][class_id][row["id"]] = scaled
                return
            if "demand" in entry or key == "service_time":
                time = entry.get("demand")
                entry = without_times(entry)
                put(entry, "service_time", time)
            put(entry, key, typed)
            emptied = not entry or (set(entry) == {"visits"} and routed is not None)
            put(target["demands"].setdefault(class_id, {}), row["id"], None if emptied else entry)

        return write

    visits_help = "V: visits by one request. Empty means 1." if routed is None else "V: follows from the routing."
    write_visits = writer("visits", "count") if routed is None else None
    has_several_classes = len(draft["classes"]) > 1
    labels = (
        (f"{name}: visits", f"{name}: {unit}/visit") if has_several_classes else ("Visits", f"Service time ({unit})")
    )
    return [
        Column(f"visits {class_id}", labels[0], show_visits, write_visits, visits_help),
        Column(f"time {class_id}", labels[1], show_time, writer("service_time", "time"), "S: the time of one visit."),
    ]

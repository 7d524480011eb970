"""The Model page's tables of disk paths."""

import re
from functools import partial

from qnlib.dashboard.editing.columns import declared_columns, label_column, nested_column
from qnlib.dashboard.editing.draft import (
    MEASURED_TIME,
    Draft,
    ids_by_name,
    named_rows,
    type_of,
    visits_by_routing,
    visits_of,
)
from qnlib.dashboard.editing.sheets import Column, Sheet, put, text
from qnlib.formats import cells
from qnlib.formats.cells import Cell
from qnlib.model.fields import Document
from qnlib.model.model import Model
from qnlib.model.parts import DISK_TIMES, Demand
from qnlib.model.subsystems import PATHS_HELP, InputOutput, written_paths

ELEMENT_SEPARATOR = re.compile("->|[>→,]")
TIME_HELP = {
    "seek": "The seek time of one visit. It does not hold the path.",
    "latency": "The wait for the sector in one visit. It holds the path, unless the disk has a rotation time.",
    "transfer": "The transfer time of one visit. It holds the path.",
}


def parsed_paths(cell: Cell) -> list[list[str]] | None:
    """The paths in text such as "channel 1 > string 1; channel 2 > string 1", or None if there are none."""
    paths = (map(str.strip, ELEMENT_SEPARATOR.split(path)) for path in (text(cell) or "").split(";"))
    return [names for path in paths if (names := list(filter(None, path)))] or None


def disks_of(draft: Draft) -> list[Document]:
    """The rows of the centers that have paths."""
    return [row for row in named_rows(draft, "centers") if "io" in row]


def path_sheet(draft: Draft) -> Sheet:
    """Each center's paths, followed by the columns that the inputs of its "io" declare."""
    rows = [row for row in named_rows(draft, "centers") if type_of("centers", row) == "queueing" or "io" in row]

    def words(paths: list[list[str]] | None) -> str | None:
        return written_paths(paths or ()) or None

    paths = nested_column(
        "centers", ("io", "paths"), "Paths", parsed_paths, PATHS_HELP, words, numeric=False, width=220
    )
    settings = declared_columns(draft, "centers", InputOutput, rows, inside=("io",))
    return Sheet((label_column("Center"), paths, *settings), rows, None)


def disk_time_sheet(draft: Draft, class_id: str) -> Sheet:
    """One class's seek, latency and transfer at each disk. A plain service time holds no path, so it shows as seek."""
    unit, routed = draft.get("time_unit", "s"), visits_by_routing(draft, class_id)

    def entry_of(source: Draft, row: Document) -> Document:
        entry = source["demands"].get(class_id, {}).get(row["id"])
        entry = dict(entry) if isinstance(entry, dict) else {} if entry is None else {"service_time": entry}
        return {"seek" if key in ("service_time", "demand") else key: value for key, value in entry.items()}

    def column(key: str, label: str, kind: str, help: str) -> Column:
        def show(row: Document) -> object:
            entry = entry_of(draft, row)
            return visits_of(entry, row["id"], routed) if key == "visits" and entry else entry.get(key)

        def write(target: Draft, row: Document, cell: Cell) -> None:
            put(entry := entry_of(target, row), key, cells.number(cell, kind, unit))
            put(target["demands"].setdefault(class_id, {}), row["id"], entry or None)

        return Column(key, label, show, None if key == "visits" and routed is not None else write, help)

    measured = "Optional: the disk's busy time over its requests, of all classes. The seek can be inferred from it."
    columns = (
        label_column("Disk"),
        column("visits", "Visits", "count", "The visits of one request."),
        *(column(key, f"{key.capitalize()} ({unit})", "time", TIME_HELP[key]) for key in DISK_TIMES),
        nested_column(
            "centers", (MEASURED_TIME,), f"Measured ({unit})", partial(cells.number, kind="time", unit=unit), measured
        ),
    )
    return Sheet(columns, disks_of(draft), None, class_id)


def element_sheet(draft: Draft) -> Sheet:
    """The share of time that other systems use each channel, controller and string."""

    def shares(source: Draft) -> Document:
        return {row["name"]: row["foreign"] for row in source.get("path_elements", [])}

    def write(target: Draft, row: Document, cell: Cell) -> None:
        put(stated := shares(target), row["name"], cells.number(cell, "share"))
        put(target, "path_elements", [{"name": name, "foreign": share} for name, share in stated.items()] or None)

    names = [name for disk in disks_of(draft) for path in disk["io"].get("paths", []) for name in path]
    meaning = "The share of time that other systems keep it busy."
    columns = (
        label_column("Path element"),
        Column("foreign", "Other systems", lambda row: shares(draft).get(row["name"]), write, meaning),
    )
    return Sheet(columns, [{"id": name, "name": name} for name in dict.fromkeys([*names, *shares(draft)])], None)


def measured_times(draft: Draft) -> Document:
    """The measured service times that have been typed, by the name of the disk."""
    return {row["name"]: row[MEASURED_TIME] for row in disks_of(draft) if MEASURED_TIME in row}


def take_seeks(draft: Draft, model: Model) -> None:
    """Copy the seek times of a model with the same classes and centers."""
    classes, centers = ids_by_name(draft)
    for name, row in model.demands.items():
        for center, entry in row.items():
            if isinstance(entry, Demand) and entry.seek is not None:
                draft["demands"][classes[name]][centers[center]]["seek"] = entry.seek

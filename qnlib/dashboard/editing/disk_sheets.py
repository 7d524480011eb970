"""The Model page's tables of disk paths."""

import re
from functools import partial
from typing import Any

from qnlib.dashboard.editing.draft import MEASURED_TIME, Draft, ids_by_name, type_of, visits_by_routing, visits_of
from qnlib.dashboard.editing.sheets import Column, Sheet, put, text
from qnlib.dashboard.editing.subsystem_sheets import choice_column, label_column, named_rows, nested_column
from qnlib.formats import cells
from qnlib.formats.cells import Cell
from qnlib.model.changes.setting import DISK_TIMES
from qnlib.model.fields import Document
from qnlib.model.model import Model
from qnlib.model.parts import Demand
from qnlib.model.subsystems import written_paths

PATHS_HELP = "From the channel down, such as: channel 1 > controller A > string 1. Put ; between a disk's paths."
TIME_HELP = {
    "seek": "Of one visit. It needs no path.",
    "latency": "Of one visit: the wait for the sector. It holds the path, unless the disk has a rotation time.",
    "transfer": "Of one visit. It holds the path.",
}


def parsed_paths(cell: Cell) -> list[list[str]] | None:
    paths = (
        [name.strip() for name in re.split("->|[>→,]", path) if name.strip()] for path in (text(cell) or "").split(";")
    )
    return [path for path in paths if path] or None


def disks_of(draft: Draft) -> list[Document]:
    return [row for row in named_rows(draft, "centers") if "io" in row]


def path_sheet(draft: Draft) -> Sheet:
    unit, share = draft.get("time_unit", "s"), partial(cells.number, kind="share")

    def column(key: str, label: str, parse: Any, help: str, **looks: Any) -> Column:
        return nested_column("centers", ("io", key), label, parse, help, **looks)

    sensing = (
        "The time of one turn, if the disk senses rotational position. Empty if it holds the path through latency."
    )
    reconnect = "With several paths. Static (or empty): it comes back by the path on which it started. Dynamic: by any."
    columns = (
        label_column("Center"),
        column(
            "paths",
            "Paths",
            parsed_paths,
            PATHS_HELP,
            words=lambda paths: written_paths(paths or ()) or None,
            numeric=False,
            width=250,
        ),
        column("rotation", f"Rotation ({unit})", partial(cells.number, kind="time", unit=unit), sensing),
        choice_column(
            "centers", ("io", "reconnect"), "Reconnect", {"static": "static", "dynamic": "dynamic"}, reconnect
        ),
        column("hit_ratio", "Hit ratio", share, "With a cache: the share of requests whose data is in it."),
        column("read_ratio", "Read ratio", share, "Only reads that hit skip the seek and latency. Empty means 1."),
        column("foreign", "Other systems", share, "The share of time that other systems keep this disk busy."),
    )
    rows = [row for row in named_rows(draft, "centers") if type_of("centers", row) == "queueing" or "io" in row]
    return Sheet(columns, rows, None)


def disk_time_sheet(draft: Draft, class_id: str) -> Sheet:
    """A time that is not yet given in parts needs no path, and so shows as seek."""
    unit, routed = draft.get("time_unit", "s"), visits_by_routing(draft, class_id)

    def parts(source: Draft, row: Document) -> Document:
        entry = source["demands"].get(class_id, {}).get(row["id"])
        entry = dict(entry) if isinstance(entry, dict) else {} if entry is None else {"service_time": entry}
        return {"seek" if key in ("service_time", "demand") else key: value for key, value in entry.items()}

    def column(key: str, label: str, kind: str, help: str) -> Column:
        def show(row: Document) -> object:
            entry = parts(draft, row)
            return visits_of(entry, row["id"], routed) if key == "visits" and entry else entry.get(key)

        def write(target: Draft, row: Document, cell: Cell) -> None:
            put(entry := parts(target, row), key, cells.number(cell, kind, unit))
            put(target["demands"].setdefault(class_id, {}), row["id"], entry or None)

        return Column(key, label, show, None if key == "visits" and routed is not None else write, help)

    measured = "Optional: the disk's busy time over its requests, of all classes. The seek can be inferred from it."
    columns = (
        label_column("Disk"),
        column("visits", "Visits", "count", "By one request."),
        *(column(key, f"{key.capitalize()} ({unit})", "time", TIME_HELP[key]) for key in DISK_TIMES),
        nested_column(
            "centers", (MEASURED_TIME,), f"Measured ({unit})", partial(cells.number, kind="time", unit=unit), measured
        ),
    )
    return Sheet(columns, disks_of(draft), None, class_id)


def element_sheet(draft: Draft) -> Sheet:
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
    """By the disk's name."""
    return {row["name"]: row[MEASURED_TIME] for row in disks_of(draft) if MEASURED_TIME in row}


def take_seeks(draft: Draft, model: Model) -> None:
    """Copy the seek times of a model with the same classes and centers."""
    classes, centers = ids_by_name(draft)
    for name, row in model.demands.items():
        for center, entry in row.items():
            if isinstance(entry, Demand) and entry.seek is not None:
                draft["demands"][classes[name]][centers[center]]["seek"] = entry.seek

"""The Model page's folded tables: scheduling, memory, paging, aggregates and load levels."""

import re
import statistics
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from qnlib.dashboard.editing.draft import Draft, type_of
from qnlib.dashboard.editing.sheets import Column, Sheet, field_column, name_column, number_column, put, text
from qnlib.formats import cells
from qnlib.formats.cells import Cell
from qnlib.model.fields import Document

DISCIPLINES = {
    "ps": "processor sharing",
    "fcfs": "first come, first served",
    "priority": "preemptive priority",
    "nonpreemptive_priority": "non-preemptive priority",
    "biased_ps": "biased sharing",
}


def named_rows(draft: Draft, section: str) -> list[Document]:
    return [row for row in draft[section] if "name" in row]


def own_row(target: Draft, section: str, row: Document) -> Document:
    """A table with fixed rows holds those of the draft from which it was drawn."""
    return next((own for own in target[section] if own["id"] == row["id"]), {})


def label_column(label: str) -> Column:
    return Column("name", label, lambda row: row["name"], None, numeric=False)


def nested_column(
    section: str | None,
    path: tuple[str, ...],
    label: str,
    parse: Callable[[Any], object],
    help: str | None,
    **looks: Any,
) -> Column:
    """A field of the row, or of an object in it that lasts while it holds anything. Fixed rows need their `section`."""
    *outer, key = path
    words = looks.pop("words", lambda value: value)

    def show(row: Document) -> object:
        return words((row.get(outer[0], {}) if outer else row).get(key))

    def write(target: Draft, row: Document, cell: Cell) -> None:
        row = own_row(target, section, row) if section else row
        put(row.setdefault(outer[0], {}) if outer else row, key, parse(cell))
        if outer and not row[outer[0]]:
            del row[outer[0]]

    return Column(" ".join(path), label, show, write, help, **looks)


def choice_column(
    section: str | None,
    path: tuple[str, ...],
    label: str,
    choices: Mapping[Any, str],
    help: str | None,
    default: object = None,
) -> Column:
    """`choices` gives the words for each value. Choosing the default clears the field."""
    values = {words: value for value, words in choices.items() if value != default}

    def words(value: object) -> object:
        return choices.get(default if value is None else value, value)

    return nested_column(
        section, path, label, values.get, help, words=words, options=tuple(choices.values()), numeric=False
    )


def center_scheduling_sheet(draft: Draft) -> Sheet:
    rows = [row for row in named_rows(draft, "centers") if type_of("centers", row) != "delay" or "discipline" in row]
    discipline = choice_column("centers", ("discipline",), "Discipline", DISCIPLINES, None, "ps")

    def served(row: Document) -> object:
        """A disk with paths serves one request at a time."""
        return DISCIPLINES["fcfs"] if "io" in row and row.get("discipline", "ps") == "ps" else discipline.show(row)

    columns = [label_column("Center"), replace(discipline, show=served)]
    classes = named_rows(draft, "classes")
    for part in classes:
        whose = f"{part['name']}: " if len(classes) > 1 else ""
        spread = "The variance of one visit's time over its squared mean: 0 is constant, 1 (or empty) exponential."
        columns.append(_demand_column(draft, part["id"], "scv", f"{whose}scv" if whose else "Scv", spread))
        entries = [entry for entry in draft["demands"].get(part["id"], {}).values() if isinstance(entry, dict)]
        if any("branch_probability" in entry for entry in entries) or any(
            _above_one(entry.get("scv")) for entry in entries
        ):
            meaning = (
                "With an scv above 1, the chance of the short branch. Empty means that the branches' means balance."
            )
            columns.append(_demand_column(draft, part["id"], "branch_probability", f"{whose}short branch", meaning))
    if any(row.get("servers", 1) != 1 or "interference" in row for row in rows):
        meaning = (
            "n busy servers do the work of n / (1 + interference × (n − 1)). Two that do 1.7 times one have 0.176."
        )
        columns.append(
            nested_column("centers", ("interference",), "Interference", partial(cells.number, kind="share"), meaning)
        )
    return Sheet(tuple(columns), rows, None)


def class_scheduling_sheet(draft: Draft) -> Sheet:
    unit = draft.get("time_unit", "s")
    guarantee = "Goal-oriented scheduling: whenever a closed class falls behind this throughput, it gets top priority."
    columns = (
        label_column("Class"),
        nested_column("classes", ("priority",), "Priority", cells.number, "Higher is served first. Empty means 0."),
        nested_column("classes", ("share",), "Share", cells.number, "Its weight under biased sharing. Empty means 1."),
        nested_column(
            "classes",
            ("guaranteed_throughput",),
            f"Guaranteed (/{unit})",
            partial(cells.number, kind="rate", unit=unit),
            guarantee,
        ),
    )
    return Sheet(columns, named_rows(draft, "classes"), None)


def memory_sheet(draft: Draft) -> Sheet:
    unit, centers = draft.get("time_unit", "s"), _names(draft, "centers")
    devices = {False: "shared", True: "dedicated"}
    columns = (
        name_column("Domain"),
        number_column("capacity", "Capacity", "count", unit, "How many requests may be active at once."),
        _several_column("classes", "Classes", _names(draft, "classes")),
        choice_column(
            None, ("order",), "Order", {"fcfs": "first come", "priority": "by priority"}, "Of admission.", "fcfs"
        ),
        choice_column(None, ("swap", "center"), "Swaps to", centers, "Leave it empty if nothing is swapped."),
        nested_column(
            None,
            ("swap", "time"),
            f"Swap time ({unit})",
            partial(cells.number, kind="time", unit=unit),
            "In and out together.",
        ),
        choice_column(
            None, ("swap", "dedicated"), "Swap device", devices, "Dedicated: it has no other work. Empty means shared."
        ),
    )
    return Sheet(columns, draft.get("memory", []), "memory")


def paging_sheet(draft: Draft) -> Sheet:
    unit, centers = draft.get("time_unit", "s"), _names(draft, "centers")

    def pairs(cell: Cell) -> object:
        items = [item.split(":") for item in re.split(r";|,\s|,(?=[^,:]*:)", text(cell) or "") if item.strip()]
        if any(len(item) != 2 for item in items):
            return text(cell)
        return [[cells.number(frames), cells.number(time, "time", unit)] for frames, time in items] or None

    def written(value: Any) -> object:
        return (
            "; ".join(f"{cells.written(a)}: {cells.written(b)}" for a, b in value) if isinstance(value, list) else value
        )

    meaning = "Pairs of a customer's frames and its CPU time between faults, such as 30: 2 ms; 60: 9 ms."
    columns = (
        choice_column(None, ("class",), "Class", _names(draft, "classes"), None),
        choice_column(None, ("cpu",), "Runs on", centers, "The center whose demand meets the faults."),
        choice_column(None, ("center",), "Pages to", centers, None),
        number_column("frames", "Frames", "count", unit, "Shared equally among the class's active customers."),
        number_column("fault_time", f"Fault time ({unit})", "time", unit, "At the paging device."),
        nested_column(None, ("lifetime",), f"Lifetime (frames: {unit})", pairs, meaning, words=written, numeric=False),
    )
    return Sheet(columns, draft.get("paging", []), "paging")


def aggregate_sheet(draft: Draft) -> Sheet:
    measured = "With 1, 2, … customers inside, such as 0.11, 0.16, 0.19. With several classes only their ratios count."
    sources = {False: "solved", True: "simulated"}
    columns = (
        name_column("Aggregate"),
        _several_column("centers", "Centers", _names(draft, "centers")),
        choice_column(None, ("simulate",), "If not measured", sources, "Where its rates come from.", False),
        field_column(
            "throughputs", f"Measured rates (/{draft.get('time_unit', 's')})", cells.numbers, measured, numeric=False
        ),
    )
    return Sheet(columns, draft.get("aggregates", []), "aggregates")


def level_sheet(draft: Draft) -> Sheet:
    """Typing a level also sets the class's own load to the mean of its levels."""
    unit = draft.get("time_unit", "s")

    def loads(row: Document) -> Document:
        return {own["class"]: own["load"] for own in row.get("loads", [])}

    def follow(target: Draft) -> None:
        rows = target.get("load_levels", [])
        for part in target["classes"]:
            field = "arrival_rate" if type_of("classes", part) == "transaction" else "population"
            pairs = [(row.get("weight"), loads(row).get(part["id"])) for row in rows]
            if len(pairs) > 1 and all(
                isinstance(value, int | float) and value >= 0 for pair in pairs for value in pair
            ):
                weights, levels = (list(map(float, own)) for own in zip(*pairs, strict=True))
                if any(weights):
                    part[field] = float(f"{statistics.fmean(levels, weights):.12g}")

    def write_weight(target: Draft, row: Document, cell: Cell) -> None:
        put(row, "weight", cells.number(cell, "share"))
        follow(target)

    def column(part: Document) -> Column:
        is_open = type_of("classes", part) == "transaction"

        def write(target: Draft, row: Document, cell: Cell) -> None:
            put(stated := loads(row), part["id"], cells.number(cell, "rate" if is_open else "count", unit))
            put(row, "loads", [{"class": key, "load": load} for key, load in stated.items()] or None)
            follow(target)

        label = f"{part['name']} (/{unit})" if is_open else part["name"]
        return Column(
            f"load {part['id']}",
            label,
            lambda row: loads(row).get(part["id"]),
            write,
            "Empty means the class's own load.",
        )

    weight = Column(
        "weight",
        "Weight",
        lambda row: row.get("weight"),
        write_weight,
        "How long it lasts, such as 8 for 8 hours, or 30%.",
    )
    return Sheet((weight, *map(column, named_rows(draft, "classes"))), draft.get("load_levels", []), "load_levels")


def _names(draft: Draft, section: str) -> dict[str, str]:
    return {row["id"]: row["name"] for row in named_rows(draft, section)}


def _above_one(value: object) -> bool:
    return isinstance(value, int | float) and value > 1


def _several_column(key: str, label: str, names: dict[str, str]) -> Column:
    ids = {name: key for key, name in names.items()}

    def parse(cell: Any) -> object:
        return [ids.get(name, name) for name in cell or ()] or None

    def words(value: Any) -> object:
        return [names.get(item, item) for item in value or ()]

    return nested_column(None, (key,), label, parse, None, words=words, options=tuple(ids), numeric=False, several=True)


def _demand_column(draft: Draft, class_id: str, key: str, label: str, help: str) -> Column:
    def show(row: Document) -> object:
        entry = draft["demands"].get(class_id, {}).get(row["id"])
        return entry.get(key) if isinstance(entry, dict) else None

    def write(target: Draft, row: Document, cell: Cell) -> None:
        demands = target["demands"].setdefault(class_id, {})
        old = demands.get(row["id"], 0)
        put(entry := dict(old) if isinstance(old, dict) else {"service_time": old}, key, cells.number(cell, "share"))
        demands[row["id"]] = entry

    return Column(f"{key} {class_id}", label, show, write, help)

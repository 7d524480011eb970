"""The Model page's optional tables: scheduling, memory, paging and aggregates."""

import re
from dataclasses import replace
from functools import partial
from typing import Any

from qnlib.dashboard.editing.columns import (
    choice_column,
    declared_columns,
    declared_demand_columns,
    label_column,
    names_column,
    nested_column,
)
from qnlib.dashboard.editing.draft import Draft, named_rows, row_names, type_of
from qnlib.dashboard.editing.sheets import Sheet, name_column, number_column, text
from qnlib.formats import cells
from qnlib.formats.cells import Cell
from qnlib.model.fields import Document
from qnlib.model.parts import DISCIPLINES, Center, CustomerClass
from qnlib.model.subsystems import ADMISSION_ORDERS, RATE_SOURCES
from qnlib.support.wording import with_unit

# What separates the pairs of a lifetime function: a semicolon, or a comma that is not a decimal mark.
PAIR_SEPARATOR = re.compile(r";|,\s|,(?=[^,:]*:)")


def center_scheduling_sheet(draft: Draft) -> Sheet:
    """Each center's discipline, followed by the columns that the inputs of a demand and of a center declare."""
    rows = named_rows(draft, "centers")
    discipline = choice_column("centers", ("discipline",), "Discipline", DISCIPLINES, None, "ps")

    def show_discipline(row: Document) -> object:
        if type_of("centers", row) == "delay" and "discipline" not in row:
            return None  # nobody waits there, so only its scv matters
        # A disk with paths serves one request at a time, whatever the default.
        return DISCIPLINES["fcfs"] if "io" in row and row.get("discipline", "ps") == "ps" else discipline.show(row)

    columns = [label_column("Center"), replace(discipline, show=show_discipline)]
    classes = row_names(draft, "classes")
    for class_id, name in classes.items():
        columns += declared_demand_columns(draft, class_id, name if len(classes) > 1 else None)
    return Sheet((*columns, *declared_columns(draft, "centers", Center, rows)), rows, None)


def class_scheduling_sheet(draft: Draft) -> Sheet:
    """The columns that the inputs of a class declare."""
    rows = named_rows(draft, "classes")
    return Sheet((label_column("Class"), *declared_columns(draft, "classes", CustomerClass, rows)), rows, None)


def memory_sheet(draft: Draft) -> Sheet:
    unit, centers = draft.get("time_unit", "s"), row_names(draft, "centers")
    devices = {False: "shared", True: "dedicated"}
    columns = (
        name_column("Domain"),
        number_column("capacity", "Capacity", "count", unit, "How many requests may be active at once."),
        names_column("classes", "Classes", row_names(draft, "classes")),
        choice_column(None, ("order",), "Order", ADMISSION_ORDERS, "The order of admission.", "fcfs"),
        choice_column(None, ("swap", "center"), "Swaps to", centers, "Leave it empty if nothing is swapped."),
        nested_column(
            None,
            ("swap", "time"),
            f"Swap time ({unit})",
            partial(cells.number, kind="time", unit=unit),
            "A swap in and a swap out together.",
        ),
        choice_column(
            None, ("swap", "dedicated"), "Swap device", devices, "Dedicated: it has no other work. Empty means shared."
        ),
    )
    return Sheet(columns, draft.get("memory", []), "memory")


def paging_sheet(draft: Draft) -> Sheet:
    unit, centers = draft.get("time_unit", "s"), row_names(draft, "centers")

    def parse_lifetime(cell: Cell) -> object:
        items = [item.split(":") for item in PAIR_SEPARATOR.split(text(cell) or "") if item.strip()]
        if any(len(item) != 2 for item in items):
            return text(cell)
        return [[cells.number(frames), cells.number(time, "time", unit)] for frames, time in items] or None

    def lifetime_words(value: Any) -> object:
        if not isinstance(value, list):
            return value
        return "; ".join(f"{cells.written(frames)}: {cells.written(time)}" for frames, time in value)

    meaning = "Pairs of a customer's frames and its CPU time between faults, such as 30: 2 ms; 60: 9 ms."
    columns = (
        choice_column(None, ("class",), "Class", row_names(draft, "classes"), None),
        choice_column(None, ("cpu",), "Runs on", centers, "The CPU: the center at which the faults occur."),
        choice_column(None, ("center",), "Pages to", centers, None),
        number_column("frames", "Frames", "count", unit, "Shared equally among the class's active customers."),
        number_column(
            "fault_time", f"Fault time ({unit})", "time", unit, "The service time of one fault at the paging device."
        ),
        nested_column(
            None, ("lifetime",), f"Lifetime (frames: {unit})", parse_lifetime, meaning, lifetime_words, numeric=False
        ),
    )
    return Sheet(columns, draft.get("paging", []), "paging")


def aggregate_sheet(draft: Draft) -> Sheet:
    unit = draft.get("time_unit", "s")
    measured = "With 1, 2, … customers inside, such as 110, 160, 190. With several classes only their ratios count."
    columns = (
        name_column("Aggregate"),
        names_column("centers", "Centers", row_names(draft, "centers")),
        choice_column(None, ("simulate",), "If not measured", RATE_SOURCES, "Where its rates come from.", False),
        nested_column(
            None,
            ("throughputs",),
            with_unit("Measured rates", "rate", unit),
            partial(cells.typed_rates, unit=unit),
            measured,
            partial(cells.as_shown, kind="rate", unit=unit),
            numeric=False,
        ),
    )
    return Sheet(columns, draft.get("aggregates", []), "aggregates")

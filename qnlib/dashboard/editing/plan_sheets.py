"""The Plan page's tables: goals, growth rates and upgrades."""

from typing import Any

from qnlib.dashboard.editing.columns import choice_column, label_column, nested_column
from qnlib.dashboard.editing.draft import Draft, named_rows, names_by_id, row_names, type_of
from qnlib.dashboard.editing.plan_rows import TARGET_KEYS, UPGRADE_OPTIONS
from qnlib.dashboard.editing.sheets import Column, Sheet, field_column, name_column, number_column, put, text
from qnlib.formats import cells
from qnlib.formats.cells import Cell
from qnlib.model.fields import Document
from qnlib.model.wording import goal_name
from qnlib.support.wording import with_unit

OTHER_CHANGES = "(as in the file)"  # shown for an upgrade whose changes do not fit in one row
OFFERED_PERCENTILES = (50, 90, 95, 99)
GOAL_KEYS = ("measure", "class", "center", "percentile")
LIMIT_KINDS = {"response_time": "time", "throughput": "rate", "utilization": "share"}


def goal_sheet(draft: Draft) -> Sheet:
    unit, (classes, centers) = draft.get("time_unit", "s"), names_by_id(draft)
    center_ids = [row["id"] for row in named_rows(draft, "centers") if type_of("centers", row) != "delay"]
    class_ids = list(row_names(draft, "classes"))

    def words(row: Document) -> str | None:
        if "measure" not in row:
            return None
        subject = (
            classes.get(row["class"], row["class"]) if "class" in row else centers.get(row["center"], row["center"])
        )
        return with_unit(goal_name(row["measure"], str(subject), row.get("percentile")), kind_of(row), unit)

    def kind_of(row: Document) -> str:
        return LIMIT_KINDS.get(row.get("measure", ""), "count")

    def write_limit(_: Draft, row: Document, cell: Cell) -> None:
        put(row, "limit", cells.typed(cell, kind_of(row), unit))

    offered: list[Document] = [
        *({"measure": measure, "class": key} for key in class_ids for measure in ("response_time", "throughput")),
        *(
            {"measure": "response_time", "class": key, "percentile": p}
            for key in class_ids
            for p in OFFERED_PERCENTILES
        ),
        *({"measure": "utilization", "center": key} for key in center_ids),
        *({key: row[key] for key in GOAL_KEYS if key in row} for row in draft.get("goals", [])),
    ]
    options = {label: option for option in offered if (label := words(option))}

    def write_goal(target: Draft, row: Document, cell: Cell) -> None:
        limit: Any = cells.as_shown(row.get("limit"), kind_of(row), unit)
        for key in GOAL_KEYS:
            put(row, key, options.get(str(cell), {}).get(key))
        write_limit(target, row, limit)  # "70%" may have been typed before the goal was chosen

    def show_limit(row: Document) -> object:
        limit = cells.as_shown(row.get("limit"), kind_of(row), unit)
        return f"{cells.written(100 * limit)}%" if kind_of(row) == "share" and isinstance(limit, float) else limit

    columns = (
        Column("goal", "Goal", words, write_goal, options=tuple(options), numeric=False, width=300),
        Column("limit", "Limit", show_limit, write_limit, "A number, or with its unit: 500 ms, 30/min, 70%."),
    )
    explanation = "Peak: it must hold at every load level. Average: only over all the levels together."
    over = choice_column(None, ("over",), "Over", {"peak": "Peak", "average": "Average"}, explanation, "peak")
    return Sheet((*columns, over) if draft.get("load_levels") else columns, draft.get("goals", []), "goals")


def growth_sheet(draft: Draft) -> Sheet:
    def as_percent(growth: object) -> object:
        return 100 * growth if isinstance(growth, int | float) else growth

    def parse(cell: Cell) -> object:
        percent = cells.number(cell.strip().removesuffix("%") if isinstance(cell, str) else cell)
        return float(f"{percent / 100:.15g}") if isinstance(percent, int | float) else percent

    explanation = "Compounded. A period is a month, a year or whatever you choose."
    growth = nested_column("classes", ("growth",), "Growth per period (%)", parse, explanation, as_percent)
    return Sheet((label_column("Class"), growth), named_rows(draft, "classes"), None)


def upgrade_sheet(draft: Draft) -> Sheet:
    centers = names_by_id(draft)[1]

    def words(row: Document) -> str | None:
        if "op" not in row:
            return OTHER_CHANGES if "changes" in row else None
        option = UPGRADE_OPTIONS[row["op"]]
        return option.label.format(centers.get(row[option.target_key], row[option.target_key]))

    offered = [
        {"op": op, "center": row["id"]}
        for row in named_rows(draft, "centers")
        for op, option in UPGRADE_OPTIONS.items()
        if option.target_key == "center" and option.center_type in (None, type_of("centers", row))
    ] + [
        {"op": op, "domain": row["name"]}
        for row in draft.get("memory", [])
        for op, option in UPGRADE_OPTIONS.items()
        if option.target_key == "domain" and "name" in row
    ]
    options = {label: option for option in (*offered, *draft.get("upgrades", [])) if (label := words(option))}

    def write_kind(_: Draft, row: Document, cell: Cell) -> None:
        chosen = options.get(str(cell), {})
        if "changes" not in chosen:  # changes from the file can be kept, but not chosen
            for key in ("op", *TARGET_KEYS, "changes"):
                put(row, key, chosen.get(key))

    columns = (
        name_column("Upgrade"),
        Column("kind", "What it does", words, write_kind, options=tuple(options), numeric=False),
        number_column(
            "amount",
            "Amount",
            "share",
            "s",
            "A speed factor such as 1.5, a number of servers or places, or a hit ratio.",
        ),
        number_column("cost", "Cost", "count", "s", "Of one purchase, in any one currency."),
        number_column("repeat", "Up to", "count", "s", "How many times it can be bought. Empty means once."),
        field_column("group", "Group", text, "Upgrades with the same word here exclude each other.", numeric=False),
    )
    return Sheet(columns, draft.get("upgrades", []), "upgrades")

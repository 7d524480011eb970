"""The Plan page's tables: goals, growth rates and upgrades."""

from qnlib.dashboard.editing.draft import Draft, names_by_id, type_of
from qnlib.dashboard.editing.sheets import Column, Sheet, field_column, name_column, number_column, put, text
from qnlib.formats import cells
from qnlib.formats.cells import Cell
from qnlib.model.fields import Document
from qnlib.model.wording import goal_name

UPGRADE_WORDS = {"speed_up": "{} faster (×)", "add_servers": "More servers at {}", "cache": "Cache at {} (hit ratio)"}
OTHER_CHANGES = "(as in the file)"
GOAL_KEYS = ("measure", "class", "center", "percentile")
LIMIT_KINDS = {"response_time": "time", "throughput": "rate", "utilization": "share"}


def goal_sheet(draft: Draft) -> Sheet:
    unit, (classes, centers) = draft.get("time_unit", "s"), names_by_id(draft)
    queueing = [row["id"] for row in draft["centers"] if "name" in row and type_of("centers", row) != "delay"]
    named = [row["id"] for row in draft["classes"] if "name" in row]

    def words(row: Document) -> str | None:
        if "measure" not in row:
            return None
        subject = (
            classes.get(row["class"], row["class"]) if "class" in row else centers.get(row["center"], row["center"])
        )
        suffix = {"response_time": f" ({unit})", "throughput": f" (/{unit})"}.get(row["measure"], "")
        return goal_name(row["measure"], str(subject), row.get("percentile")) + suffix

    def write_limit(_: Draft, row: Document, cell: Cell) -> None:
        put(row, "limit", cells.number(cell, LIMIT_KINDS.get(row.get("measure", ""), "count"), unit))

    offered = [
        *({"measure": measure, "class": key} for key in named for measure in ("response_time", "throughput")),
        *({"measure": "response_time", "class": key, "percentile": p} for key in named for p in (50, 90, 95, 99)),
        *({"measure": "utilization", "center": key} for key in queueing),
        *({key: row[key] for key in GOAL_KEYS if key in row} for row in draft.get("goals", [])),
    ]
    options = {label: option for option in offered if (label := words(option))}

    def write_goal(target: Draft, row: Document, cell: Cell) -> None:
        for key in GOAL_KEYS:
            put(row, key, options.get(str(cell), {}).get(key))
        write_limit(target, row, row.get("limit"))  # "70%" may have been typed before it could be read

    def show_limit(row: Document) -> object:
        limit = row.get("limit")
        return f"{100 * limit:.10g}%" if row.get("measure") == "utilization" and isinstance(limit, float) else limit

    columns = (
        Column("goal", "Goal", words, write_goal, options=tuple(options), numeric=False, width=310),
        Column("limit", "Limit", show_limit, write_limit, "A number, or with its unit: 500 ms, 30/min, 70%."),
    )
    return Sheet(columns, draft.get("goals", []), "goals")


def growth_sheet(draft: Draft) -> Sheet:
    def show(row: Document) -> object:
        growth = row.get("growth")
        return 100 * growth if isinstance(growth, int | float) else growth

    def write(target: Draft, row: Document, cell: Cell) -> None:
        percent = cells.number(cell.strip().removesuffix("%") if isinstance(cell, str) else cell)
        own = next(own for own in target["classes"] if own["id"] == row["id"])
        put(own, "growth", float(f"{percent / 100:.15g}") if isinstance(percent, int | float) else percent)

    columns = (
        Column("name", "Class", lambda row: row["name"], None, numeric=False),
        Column(
            "growth",
            "Growth per period (%)",
            show,
            write,
            "Compounded. A period is a month, a year or whatever you choose.",
        ),
    )
    return Sheet(columns, [row for row in draft["classes"] if "name" in row], None)


def upgrade_sheet(draft: Draft) -> Sheet:
    centers = names_by_id(draft)[1]

    def words(row: Document) -> str | None:
        if "op" not in row:
            return OTHER_CHANGES if "changes" in row else None
        return UPGRADE_WORDS[row["op"]].format(centers.get(row["center"], row["center"]))

    offered = [
        {"op": op, "center": row["id"]}
        for row in draft["centers"]
        for op in UPGRADE_WORDS
        if "name" in row and (op != "add_servers" or type_of("centers", row) == "queueing")
    ]
    options = {label: option for option in (*offered, *draft.get("upgrades", [])) if (label := words(option))}

    def write_kind(_: Draft, row: Document, cell: Cell) -> None:
        if cell != OTHER_CHANGES:
            for key in ("op", "center", "changes"):
                put(row, key, options.get(str(cell), {}).get(key))

    columns = (
        name_column("Upgrade"),
        Column("kind", "What it does", words, write_kind, options=tuple(options), numeric=False),
        number_column(
            "amount", "Amount", "share", "s", "A speed factor such as 1.5, a number of servers, or a hit ratio."
        ),
        number_column("cost", "Cost", "count", "s", "Of one purchase, in any one currency."),
        number_column("repeat", "Up to", "count", "s", "How many times it can be bought. Empty means once."),
        field_column("group", "Group", text, "Upgrades with the same word here exclude each other.", numeric=False),
    )
    return Sheet(columns, draft.get("upgrades", []), "upgrades")

"""The draft: a model file's content in which classes and centers go by ids, so that a rename breaks nothing.

Each row of a table has an "id", which no name can equal, so a reference is either to a row or a plain name (of a center
that a scenario adds, say). Cells may be empty or wrong. A demand may hold a typed total, under "demand", that waits for
its visits.
"""

import copy
import math
import secrets
from typing import Any, NamedTuple, NotRequired

from pydantic import TypeAdapter, with_config
from typing_extensions import TypedDict

from qnlib.dashboard.editing import plan_rows
from qnlib.model import units
from qnlib.model.changes.setting import DISK_TIMES
from qnlib.model.changes.subsystem_changes import forget
from qnlib.model.document import renamed
from qnlib.model.fields import Document
from qnlib.model.model import Model
from qnlib.model.parts import CENTER_FIELDS, LOAD_FIELDS, Routing
from qnlib.model.routing import routed_visits
from qnlib.model.system import VISIT_TOLERANCE, TimeUnit
from qnlib.support.errors import InvalidModelError, ModelError, Problem, shown

Draft = dict[str, Any]
SECTIONS = {"classes": "class", "centers": "center"}
FIELDS = {"classes": LOAD_FIELDS, "centers": CENTER_FIELDS}
# The lists of the file whose rows have a table of their own. An unfinished row there holds the model up.
SUBSYSTEM_SECTIONS = ("memory", "paging", "aggregates", "load_levels")
# On a center's row in the draft alone: the service time from which its seek can be inferred.
MEASURED_TIME = "measured_time"


class Reading(NamedTuple):
    """What a draft amounts to."""

    model: Model | None
    problems: list[Problem]
    notes: list[Problem]  # cells that are kept but not used


def draft_of(model: Model) -> Draft:
    draft = model.to_dict()
    for section in (*SECTIONS, *SUBSYSTEM_SECTIONS, *plan_rows.SECTIONS):
        if section in draft:
            draft[section] = [row | {"id": f"\t{number}"} for number, row in enumerate(draft[section])]
    if "upgrades" in draft:
        draft["upgrades"] = [plan_rows.flattened(row) for row in draft["upgrades"]]
    return renamed(draft, *ids_by_name(draft))


def new_id() -> str:
    return "\t" + secrets.token_hex(6)


def ids_by_name(draft: Draft) -> list[dict[str, str]]:
    """Of the classes, and of the centers."""
    return [{row["name"]: row["id"] for row in draft[section] if "name" in row} for section in SECTIONS]


def names_by_id(draft: Draft) -> list[dict[str, str]]:
    return [{row["id"]: row.get("name", "(no name)") for row in draft[section]} for section in SECTIONS]


def type_of(section: str, row: Document) -> str:
    """A class whose type is left empty takes the one that its cells suggest."""
    if "type" in row:
        return str(row["type"])
    if section == "centers":
        return "queueing"
    if "arrival_rate" in row and "population" not in row:
        return "transaction"
    return "batch" if "population" in row and "think_time" not in row else "terminal"


def started_rows(draft: Draft, section: str) -> list[Document]:
    """The rows in which something has been typed."""
    used = {key for key, row in draft["demands"].items() if row}
    if section == "centers":
        used = {center for row in draft["classes"] for center in draft["demands"].get(row["id"], {})}
    return [row for row in draft[section] if row["id"] in used or set(row) - {"id", "type"}]


def visits_by_routing(draft: Draft, class_id: str) -> dict[str, float] | None:
    """None if the class has no routing, and empty if its routing is not yet sound."""
    if class_id not in draft.get("routing", {}):
        return None
    try:
        return routed_visits(Routing.model_validate(draft["routing"][class_id]))
    except ValueError:
        return {}


def visits_of(entry: Any, center_id: str, routed: dict[str, float] | None) -> Any:
    if routed is not None:
        return routed.get(center_id, 0.0)
    return entry.get("visits", 1) if isinstance(entry, dict) else 1


def settle(draft: Draft, earlier: Draft) -> None:
    """Forget what belonged to deleted rows, and turn typed totals into service times where the visits are known."""
    classes, centers = ({row["id"] for row in draft[section]} for section in SECTIONS)

    def living(row: Document) -> Document:
        return {center: value for center, value in row.items() if center in centers}

    draft["demands"] = {key: living(row) for key, row in draft["demands"].items() if key in classes}
    for key, routing in draft.pop("routing", {}).items():
        rows = {center: kept for center, row in living(routing.get("next", {})).items() if (kept := living(row))}
        if key in classes and (rows or living(routing["enter"])):
            draft.setdefault("routing", {})[key] = {"enter": living(routing["enter"]), "next": rows}
    # Scenarios and goals keep the last name of a deleted row, so that they can say what they miss.
    gone = [
        {k: name for k, name in names.items() if k not in live}
        for names, live in zip(names_by_id(earlier), (classes, centers), strict=True)
    ]
    for kind, ids in zip(SECTIONS.values(), gone, strict=True):
        for key in ids:
            forget(draft, kind, key)
    draft.update(renamed(draft, *gone))
    for key, row in draft["demands"].items():
        routed = visits_by_routing(draft, key)
        for center, entry in row.items():
            if isinstance(entry, dict) and "demand" in entry:
                total, visits = entry["demand"], visits_of(entry, center, routed)
                if isinstance(total, int | float) and isinstance(visits, int | float) and total >= 0 and visits > 0:
                    kept = {
                        name: value for name, value in entry.items() if name not in ("demand", *units.SERVICE_TIMES)
                    }
                    parts = in_proportion({key: entry[key] for key in DISK_TIMES if key in entry}, total / visits)
                    row[center] = kept | (parts or {"service_time": total / visits})


def in_proportion(entry: Document, time: object) -> Document | None:
    """The entry with its seek, latency and transfer scaled to add up to `time`, if it has them and that can be done."""
    parts = {key: entry[key] for key in DISK_TIMES if key in entry}
    if "demand" in entry or not all(isinstance(value, int | float) and value >= 0 for value in (time, *parts.values())):
        return None
    total = sum(parts.values())
    return (
        entry | {key: float(f"{value / total * time:.15g}") for key, value in parts.items()} if total and time else None
    )


def read(draft: Draft) -> Reading:
    document, notes, unnamed = copy.copy(draft), [], []
    for section, kind in SECTIONS.items():
        started = {row["id"] for row in started_rows(draft, section)}
        document[section] = []
        for number, row in enumerate(draft[section], start=1):
            if "name" in row:
                kept, unused = _without_unused_cells(section, row)
                document[section].append(kept)
                notes += [Problem(section, note) for note in unused]
            elif row["id"] in started:
                unnamed.append(Problem(section, f"The {kind} in row {number} has no name. Type one."))
        if not started:
            unnamed.append(Problem(section, f"There is no {kind}. Add one in the last row of the table."))
    if unnamed:
        return Reading(None, unnamed, notes)
    document["demands"] = {key: _demands(draft, key) for key, row in draft["demands"].items() if row}
    for section in SUBSYSTEM_SECTIONS:
        rows = ({key: value for key, value in row.items() if key != "id"} for row in document.pop(section, []))
        if started_ones := [row for row in rows if row]:
            document[section] = started_ones
    document = renamed(document, *names_by_id(draft))
    notes += plan_rows.keep_finished(document)
    try:
        return Reading(Model.from_dict(document), [], notes)
    except InvalidModelError as error:
        return Reading(None, error.problems, notes)


def _without_unused_cells(section: str, row: Document) -> tuple[Document, list[str]]:
    """Changing a row's type leaves cells behind. They stay in the table, in case the type is changed back."""
    kind = type_of(section, row)
    unused = {field for fields in FIELDS[section].values() for field in fields} - set(FIELDS[section][kind])
    unused = {field for field in unused if row.get(field) not in (None, 1 if field == "servers" else 0)}
    notes = [
        f"{shown(row['name'])} is a {kind.replace('_', '-')} {SECTIONS[section]}, so the {field.replace('_', ' ')} "
        "cell is not used."
        for field in sorted(unused)
    ]
    kept = {key: value for key, value in row.items() if key not in ("id", MEASURED_TIME, *unused)}
    if "io" in kept:
        kept["io"] = {"paths": []} | kept["io"]
    return kept if kind == "queueing" else kept | {"type": kind}, notes


def _demands(draft: Draft, class_id: str) -> Document:
    routed, row = visits_by_routing(draft, class_id), dict(draft["demands"][class_id])
    for center, entry in row.items():
        if isinstance(entry, dict) and "demand" in entry:
            # An unsettled total is wrong, or its visits are. Pass on whichever the checks should name.
            visits = visits_of(entry, center, routed)
            sound = isinstance(visits, int | float) and visits >= 0
            row[center] = entry["demand"] if sound else {"visits": visits, "service_time": entry["demand"]}
        elif isinstance(entry, dict) and routed is not None and "visits" in entry:
            # The routing overrides typed visits, which come back if it is cleared.
            stated = entry["visits"]
            if isinstance(stated, str) or not math.isclose(stated, routed.get(center, 0), rel_tol=VISIT_TOLERANCE):
                row[center] = {key: value for key, value in entry.items() if key != "visits"}
    return row


@with_config(extra="allow")
class _Row(TypedDict):
    id: str
    name: NotRequired[str]
    type: NotRequired[str]


class _Routing(TypedDict):
    enter: dict[str, int | float | str]
    next: NotRequired[dict[str, dict[str, int | float | str]]]


@with_config(extra="allow")
class _Draft(TypedDict):
    name: NotRequired[str]
    description: NotRequired[str]
    time_unit: NotRequired[TimeUnit]
    classes: list[_Row]
    centers: list[_Row]
    demands: dict[str, dict[str, int | float | str | dict[str, int | float | str]]]
    routing: NotRequired[dict[str, _Routing]]
    goals: NotRequired[list[_Row]]
    upgrades: NotRequired[list[_Row]]


def checked_draft(content: object) -> Draft:
    """A draft that came from the address bar, where anything may have happened to it."""
    try:
        draft: Draft = dict(TypeAdapter(_Draft).validate_python(content))
        if all(type_of(section, row) in FIELDS[section] for section in SECTIONS for row in draft[section]):
            for section in (section for section in SUBSYSTEM_SECTIONS if section in draft):
                draft[section] = [{"id": new_id()} | row for row in draft[section]]  # older links have rows without
            read(draft)
            return draft
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        pass
    raise ModelError("The unfinished edits in the link are damaged, and were left out.")

"""The draft: a model file's content as the tables edit it.

It differs from a file in these ways:

- Each row of a table has an "id", and references to classes and centers use it, so that a rename breaks nothing. An id
  starts with a tab, which no name can, so a reference can also be a plain name (of a center that a scenario adds, say).
- Cells may be empty or wrong.
- A demand may hold a typed total, under "demand", until its visits are known.
- A center may hold a measured service time, under MEASURED_TIME, from which its seek time can be inferred.
- An upgrade with one simple change holds it in cells of its own (see `plan_rows.flattened`).
"""

import copy
import math
import secrets
from collections.abc import Mapping
from typing import Any, NamedTuple, NotRequired

from pydantic import TypeAdapter, with_config
from typing_extensions import TypedDict

from qnlib.dashboard.editing import plan_rows
from qnlib.model import units
from qnlib.model.document import in_unit, renamed
from qnlib.model.fields import Document
from qnlib.model.model import Model
from qnlib.model.parts import CENTER_FIELDS, DISK_TIMES, LOAD_FIELDS, SERVICE_TIMES, Routing
from qnlib.model.routing import routed_visits
from qnlib.model.system import VISIT_TOLERANCE, TimeUnit, forget
from qnlib.support.errors import InvalidModelError, ModelError, Problem, shown

Draft = dict[str, Any]
# The two main tables, with the noun for a row of each, and the keys that belong to each type of row.
SECTIONS = {"classes": "class", "centers": "center"}
FIELDS_BY_TYPE = {"classes": LOAD_FIELDS, "centers": CENTER_FIELDS}
# The other lists that have a table on the Model page. An unfinished row there makes the whole draft unfinished.
SUBSYSTEM_SECTIONS = ("memory", "paging", "aggregates", "load_levels")
MEASURED_TIME = "measured_time"


class Reading(NamedTuple):
    """The model that a draft describes, or else the problems that keep it from being one."""

    model: Model | None
    problems: list[Problem]
    notes: list[Problem]  # about cells that are kept but not used


def draft_of(model: Model) -> Draft:
    draft = model.to_dict()
    for section in (*SECTIONS, *SUBSYSTEM_SECTIONS, *plan_rows.SECTIONS):
        if section in draft:
            draft[section] = [row | {"id": f"\t{number}"} for number, row in enumerate(draft[section])]
    if "upgrades" in draft:
        draft["upgrades"] = [plan_rows.flattened(row) for row in draft["upgrades"]]
    return renamed_draft(draft, *ids_by_name(draft))


def new_id() -> str:
    return "\t" + secrets.token_hex(6)


def ids_by_name(draft: Draft) -> list[dict[str, str]]:
    """The id for each name: one dict for the classes, and one for the centers."""
    return [{row["name"]: row["id"] for row in draft[section] if "name" in row} for section in SECTIONS]


def names_by_id(draft: Draft) -> list[dict[str, str]]:
    """The name for each id: one dict for the classes, and one for the centers."""
    return [{row["id"]: row.get("name", "(no name)") for row in draft[section]} for section in SECTIONS]


def named_rows(draft: Draft, section: str) -> list[Document]:
    return [row for row in draft[section] if "name" in row]


def row_names(draft: Draft, section: str) -> dict[str, str]:
    """The name for each id, of the rows that have a name."""
    return {row["id"]: row["name"] for row in named_rows(draft, section)}


def renamed_draft(draft: Draft, classes: Mapping[str, str], centers: Mapping[str, str]) -> Draft:
    """`document.renamed`, extended to the cells that only a draft has."""
    draft = renamed(draft, classes, centers)
    if "upgrades" in draft:
        draft["upgrades"] = [
            row | {"center": centers.get(row["center"], row["center"])} if "center" in row else row
            for row in draft["upgrades"]
        ]
    return draft


def convert_unit(draft: Draft, unit: str) -> None:
    """Apply `document.in_unit` to a draft, and convert the times that only a draft has."""
    old_unit = draft.get("time_unit", "s")
    draft.update(in_unit(draft, unit))
    entries = [entry for row in draft["demands"].values() for entry in row.values() if isinstance(entry, dict)]
    for holders, key in ((draft["centers"], MEASURED_TIME), (entries, "demand")):
        for holder in holders:
            if key in holder:
                holder[key] = units.converted(holder[key], "time", old_unit, unit)


def type_of(section: str, row: Document) -> str:
    """The type of a class or center. A class whose type is left empty takes the one that its cells suggest."""
    if "type" in row:
        return str(row["type"])
    if section == "centers":
        return "queueing"
    if "arrival_rate" in row and "population" not in row:
        return "transaction"
    return "batch" if "population" in row and "think_time" not in row else "terminal"


def started_rows(draft: Draft, section: str) -> list[Document]:
    """The classes or centers for which something has been typed."""
    with_demands = {class_id for class_id, demands in draft["demands"].items() if demands}
    if section == "centers":
        with_demands = {center for row in draft["classes"] for center in draft["demands"].get(row["id"], {})}
    return [row for row in draft[section] if row["id"] in with_demands or set(row) - {"id", "type"}]


def visits_by_routing(draft: Draft, class_id: str) -> dict[str, float] | None:
    """A class's visits by center id. None if it has no routing, and empty if its routing is not yet valid."""
    if class_id not in draft.get("routing", {}):
        return None
    try:
        return routed_visits(Routing.model_validate(draft["routing"][class_id]))
    except ValueError:
        return {}


def visits_of(entry: Any, center_id: str, routed: dict[str, float] | None) -> Any:
    """The visits of a demand's entry: those of the routing if there is one, or else whatever is typed."""
    if routed is not None:
        return routed.get(center_id, 0.0)
    return entry.get("visits", 1) if isinstance(entry, dict) else 1


def is_non_negative(cell: object) -> bool:
    return isinstance(cell, int | float) and cell >= 0


def without_times(entry: Document) -> Document:
    """A demand's entry without its total and its service times."""
    return {key: value for key, value in entry.items() if key not in ("demand", *SERVICE_TIMES)}


def with_scaled_disk_times(entry: Document, time: Any) -> Document | None:
    """The entry with its seek, latency and transfer scaled to add up to `time`, or None if that cannot be done."""
    disk_times = {key: entry[key] for key in DISK_TIMES if key in entry}
    if "demand" in entry or not all(map(is_non_negative, (time, *disk_times.values()))):
        return None
    if not (time and (total := sum(disk_times.values()))):
        return None
    return entry | {key: float(f"{value / total * time:.15g}") for key, value in disk_times.items()}


def normalize(draft: Draft, earlier: Draft) -> None:
    """After an edit: drop what belonged to deleted rows, and turn typed totals into service times."""
    _drop_deleted(draft, earlier)
    for class_id, demands in draft["demands"].items():
        routed = visits_by_routing(draft, class_id)
        for center_id, entry in demands.items():
            if isinstance(entry, dict) and "demand" in entry:
                total, visits = entry["demand"], visits_of(entry, center_id, routed)
                if is_non_negative(total) and is_non_negative(visits) and visits:
                    disk_times = {key: entry[key] for key in DISK_TIMES if key in entry}
                    times = with_scaled_disk_times(disk_times, total / visits) or {"service_time": total / visits}
                    demands[center_id] = without_times(entry) | times


def _drop_deleted(draft: Draft, earlier: Draft) -> None:
    class_ids, center_ids = ({row["id"] for row in draft[section]} for section in SECTIONS)

    def at_existing_centers(row: Document) -> Document:
        return {center_id: value for center_id, value in row.items() if center_id in center_ids}

    draft["demands"] = {key: at_existing_centers(row) for key, row in draft["demands"].items() if key in class_ids}
    for class_id, routing in draft.pop("routing", {}).items():
        enter, rows = at_existing_centers(routing["enter"]), at_existing_centers(routing.get("next", {}))
        rows = {center_id: kept for center_id, row in rows.items() if (kept := at_existing_centers(row))}
        if class_id in class_ids and (rows or enter):
            draft.setdefault("routing", {})[class_id] = {"enter": enter, "next": rows}
    deleted_classes, deleted_centers = (
        {row_id: name for row_id, name in names.items() if row_id not in existing}
        for names, existing in zip(names_by_id(earlier), (class_ids, center_ids), strict=True)
    )
    if deleted_classes or deleted_centers:
        forget(draft, "class", deleted_classes)
        forget(draft, "center", deleted_centers)
        # Scenarios and goals keep the last name of a deleted row, so that they can say what is missing.
        draft.update(renamed_draft(draft, deleted_classes, deleted_centers))


def read(draft: Draft) -> Reading:
    """Turn a draft into a model file's content, and check it."""
    document, notes, problems = copy.copy(draft), [], []
    for section, noun in SECTIONS.items():
        started = {row["id"] for row in started_rows(draft, section)}
        document[section] = []
        for number, row in enumerate(draft[section], start=1):
            if "name" in row:
                content, row_notes = _file_row(section, row)
                document[section].append(content)
                notes += row_notes
            elif row["id"] in started:
                problems.append(Problem(section, f"The {noun} in row {number} has no name.", "Type one."))
        if not started:
            problems.append(Problem(section, f"There is no {noun}.", "Add one in the last row of the table."))
    if problems:
        return Reading(None, problems, notes)
    document["demands"] = {
        class_id: _file_demands(draft, class_id) for class_id, row in draft["demands"].items() if row
    }
    for section in SUBSYSTEM_SECTIONS:
        rows = ({key: value for key, value in row.items() if key != "id"} for row in document.pop(section, []))
        if filled_rows := [row for row in rows if row]:
            document[section] = filled_rows
    if "load_levels" in document:  # a level whose cells are all empty has the usual loads
        document["load_levels"] = [{"loads": []} | level for level in document["load_levels"]]
    document = renamed_draft(document, *names_by_id(draft))
    notes += plan_rows.keep_finished(document)
    try:
        return Reading(Model.from_dict(document), [], notes)
    except InvalidModelError as error:
        return Reading(None, error.problems, notes)


def _file_row(section: str, row: Document) -> tuple[Document, list[Problem]]:
    """A class or center as the file has it, and a note for each cell that its type does not use.

    Such cells are left by a change of type. They stay in the table, in case the type is changed back.
    """
    row_type, fields_by_type = type_of(section, row), FIELDS_BY_TYPE[section]
    of_other_types = {field for fields in fields_by_type.values() for field in fields} - set(fields_by_type[row_type])
    unused = sorted(field for field in of_other_types if row.get(field) not in (None, 1 if field == "servers" else 0))
    what_it_is = f"{shown(row['name'])} is a {row_type.replace('_', '-')} {SECTIONS[section]}"
    notes = [
        Problem(section, f"{what_it_is}, so the {field.replace('_', ' ')} cell is not used.", "You can clear it.")
        for field in unused
    ]
    content = {key: value for key, value in row.items() if key not in ("id", MEASURED_TIME, *unused)}
    if "io" in content:
        content["io"] = {"paths": []} | content["io"]
    return content if row_type == "queueing" else content | {"type": row_type}, notes


def _file_demands(draft: Draft, class_id: str) -> Document:
    routed, demands = visits_by_routing(draft, class_id), dict(draft["demands"][class_id])
    for center_id, entry in demands.items():
        if isinstance(entry, dict) and "demand" in entry:
            # A total is still here only if it is wrong, or its visits are. Pass on whichever the checks should name.
            total, visits = entry["demand"], visits_of(entry, center_id, routed)
            demands[center_id] = total if is_non_negative(visits) else {"visits": visits, "service_time": total}
        elif isinstance(entry, dict) and routed is not None and "visits" in entry:
            # The routing overrides typed visits, which come back if it is cleared.
            typed = entry["visits"]
            if isinstance(typed, str) or not math.isclose(typed, routed.get(center_id, 0), rel_tol=VISIT_TOLERANCE):
                demands[center_id] = {key: value for key, value in entry.items() if key != "visits"}
    return demands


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
    """Check a draft that came from the page's address, and so may hold anything. Raises ModelError if it is damaged."""
    try:
        draft: Draft = dict(TypeAdapter(_Draft).validate_python(content))
        if all(type_of(section, row) in FIELDS_BY_TYPE[section] for section in SECTIONS for row in draft[section]):
            for section in (section for section in SUBSYSTEM_SECTIONS if section in draft):
                draft[section] = [{"id": new_id()} | row for row in draft[section]]  # older links have no ids here
            read(draft)
            return draft
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        pass
    raise ModelError("The unfinished edits in the link are damaged, and were left out.", "Type them again.")

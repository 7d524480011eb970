"""The change `set`. Each function reads `model` and writes into `document`, its content."""

from qnlib.model import units
from qnlib.model.changes.kinds import Set
from qnlib.model.changes.moves import detailed, faster
from qnlib.model.fields import Document
from qnlib.model.system import Service, System, index_of, services
from qnlib.support.errors import ModelError, shown, suggestion

DISK_FIELDS = ("rotation", "reconnect", "hit_ratio", "read_ratio", "foreign")
PAGING_FIELDS = ("frames", "fault_time")
DISK_TIMES = ("seek", "latency", "transfer")
SETTABLE = {
    "center": ("servers", "interference", "type", "rate_multipliers", "discipline", *DISK_FIELDS),
    "class": (
        "population",
        "think_time",
        "arrival_rate",
        "priority",
        "share",
        "guaranteed_throughput",
        "growth",
        *PAGING_FIELDS,
    ),
    "demand": ("demand", "visits", "service_time", "scv", "branch_probability", *DISK_TIMES),
    "memory domain": ("capacity", "order", "swap_time"),
}


def set_field(model: System, document: Document, change: Set, classes: list[str]) -> None:
    if change.class_name is not None:
        if change.class_name not in classes:
            raise ModelError(f'Class {shown(change.class_name)} is not among "classes". Give only one of the two.')
        classes = [change.class_name]
    names_classes = change.class_name is not None or change.classes is not None
    if change.domain is not None and change.center is None and not names_classes:
        kind, rows = "memory domain", [index_of("memory domain", change.domain, model.memory)]
    elif change.domain is None and change.center is not None:
        kind, rows = "demand" if names_classes else "center", [index_of("center", change.center, model.centers)]
    elif change.domain is None and names_classes:
        kind, rows = "class", [index_of("class", name, model.classes) for name in classes]
    else:
        raise ModelError('Say what to set: a "center", a "class", both for a demand, or a "domain" alone.')
    if change.field not in SETTABLE[kind]:
        of_demand = change.field in SETTABLE["demand"]
        mend = 'Name both a "class" and a "center".' if of_demand else suggestion(change.field, SETTABLE[kind])
        raise ModelError(f"A {kind} has no field {shown(change.field)} to set. {mend}")
    if kind == "demand":
        for name in classes:
            set_demand(model, document, name, model.centers[rows[0]].name, change.field, change.value)
        return
    for row in rows:
        part = document[{"center": "centers", "class": "classes", "memory domain": "memory"}[kind]][row]
        # A center's type and the way that its speed is given go together.
        if change.field == "rate_multipliers":
            part.update(type="load_dependent", servers=None)
        if change.field == "type" and change.value != part.get("type", "queueing"):
            part.update(servers=None, rate_multipliers=None)
        if part.get("servers", 1) is None:
            del part["servers"]
        holder, key = _holder(document, part, change.field)
        # A rotation or a guarantee of 0 is none.
        holder[key] = None if change.value == 0 and key in ("rotation", "guaranteed_throughput") else change.value


def _holder(document: Document, part: Document, field: str) -> tuple[Document, str]:
    """The object that holds a field of a center, class or domain, and the field's key there."""
    if field in DISK_FIELDS:
        holder, missing = part.get("io"), "paths"
    elif field in PAGING_FIELDS:
        holder, missing = (
            next((own for own in document.get("paging", []) if own["class"] == part["name"]), None),
            "paging",
        )
    else:
        holder, missing = part.get("swap") if field == "swap_time" else part, "swapping"
    if holder is None:
        raise ModelError(f"{shown(part['name'])} has no {missing}, so it has no {field.replace('_', ' ')} to set.")
    return holder, field.removeprefix("swap_")


def set_demand(model: System, document: Document, name: str, center: str, field: str, value: object) -> None:
    row = document["demands"][name]
    entry = row.get(center, 0)
    place = f"Class {shown(name)} at center {shown(center)}"
    if field == "visits" and name in model.routing:
        raise ModelError(f"{place}: Its visits follow from its routing. Use move, or change the routing.")
    if field == "demand" and isinstance(value, int | float) and value >= 0:
        visits = services(model, name).get(center, Service(float(name not in model.routing), 0)).visits
        if value and not visits:
            raise ModelError(f"{place}: It makes no visits, so it cannot have a demand of {value:g}. Give it visits.")
        value = value / visits if visits else 0
    if field in DISK_TIMES and entry and not (isinstance(entry, dict) and "service_time" not in entry):
        raise ModelError(f"{place}: It has one service time, not seek, latency and transfer. Set that.")
    if field in DISK_TIMES:
        row[center] = (entry or {}) | {field: value}
        return
    if field in ("demand", "service_time"):
        parts = sum(entry.get(key, 0) for key in DISK_TIMES) if isinstance(entry, dict) else 0
        on_paths = any(part.io for part in model.centers if part.name == center)
        if parts and on_paths and isinstance(value, int | float) and value > 0:  # the paths need the parts
            row[center] = faster(entry, parts / value)
            return
        if not isinstance(entry, dict):
            row[center] = value
            return
        entry, field = {key: item for key, item in entry.items() if key not in units.SERVICE_TIMES}, "service_time"
    row[center] = detailed(entry) | {field: value}

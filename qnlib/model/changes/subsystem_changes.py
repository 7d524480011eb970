"""Changes to disks, memory, aggregates and load levels. Each function reads `model` and writes into `document`."""

from collections.abc import Collection

from qnlib.model.changes.kinds import AddPathElement, Group, LimitMemory, ScaleDemand, SetPaths, SpeedUp
from qnlib.model.fields import Document
from qnlib.model.levels import stated_levels
from qnlib.model.system import System, index_of, path_elements
from qnlib.support.errors import ModelError, shown, unknown


def set_paths(model: System, document: Document, change: SetPaths) -> None:
    for name in change.centers:
        row = document["centers"][index_of("center", name, model.centers)]
        row["io"] = (
            row.get("io", {}) | {"paths": change.paths} | change.model_dump(include={"reconnect"}, exclude_none=True)
        )


def add_path_element(model: System, document: Document, change: AddPathElement) -> None:
    if change.like not in (known := path_elements(model)):
        raise unknown("path element", change.like, known)
    if change.name in known:
        raise ModelError(f"There is already a path element {shown(change.name)}. Give the new one another name.")
    reached = [part.name for part in model.centers if part.io and any(change.like in path for path in part.io.paths)]
    for name in dict.fromkeys(change.centers or reached):
        row = document["centers"][index_of("center", name, model.centers)]
        if name not in reached:
            raise ModelError(f"No path of {shown(name)} passes {shown(change.like)}. Name disks whose paths do.")
        old = row["io"]["paths"]
        new = [[change.name if own == change.like else own for own in path] for path in old]
        row["io"]["paths"] = new if change.instead else old + [path for path in new if path not in old]


def put_named(document: Document, section: str, change: LimitMemory | Group) -> None:
    """Adds the part, or replaces the one of its name."""
    row = change.model_dump(mode="json", exclude={"op", "enabled"}, exclude_unset=True, exclude_none=True)
    document[section] = list(({own["name"]: own for own in document.get(section, [])} | {change.name: row}).values())


def spread_load(model: System, document: Document, factor: float) -> None:
    if not model.load_levels:
        raise ModelError("The model has no load levels. Give it some first.")
    weights, stated = stated_levels(model)
    means = weights @ stated
    loads = means + factor * (stated - means)
    if (loads < -1e-12 * means).any():
        raise ModelError(f"A factor of {factor:g} would make a load negative. Use a smaller one.")
    varying = (stated != stated[0]).any(axis=0)
    for level, row in zip(document["load_levels"], loads.clip(0).tolist(), strict=True):
        pairs = zip(model.classes, row, varying, strict=True)
        level["loads"] = [{"class": part.name, "load": float(f"{load:.15g}")} for part, load, used in pairs if used]


def speed_up_parts(document: Document, change: SpeedUp | ScaleDemand, speed: float, classes: Collection[str]) -> None:
    """The times at a center that are not among the demands."""
    for paging in document.get("paging", []):
        if paging["class"] in classes and paging["center"] == change.center:
            paging["fault_time"] /= speed
        # A faster CPU runs the same instructions, and so meets the same faults sooner.
        if paging["class"] in classes and paging["cpu"] == change.center and change.op == "speed_up":
            paging["lifetime"] = [[frames, time / speed] for frames, time in paging["lifetime"]]
    for domain in document.get("memory", []):
        if domain.get("swap", {}).get("center") == change.center and set(domain["classes"]) <= set(classes):
            domain["swap"]["time"] /= speed
    for center in document["centers"]:
        turns = center["name"] == change.center and "rotation" in center.get("io", {})
        if turns and change.op == "speed_up" and change.classes is None:
            center["io"]["rotation"] /= speed


def forget(document: Document, kind: str, name: str) -> None:
    """Take a "class" or "center" that is gone out of every subsystem."""
    for section, keys in (("overhead", [kind]), ("paging", [kind, "cpu"] if kind == "center" else [kind])):
        if section in document:
            document[section] = [row for row in document[section] if all(row.get(key) != name for key in keys)]
    section, members = ("memory", "classes") if kind == "class" else ("aggregates", "centers")
    for row in list(document.get(section, [])):
        if name in row.get(members, []):
            row[members] = [member for member in row[members] if member != name]
            if not row[members]:
                document[section].remove(row)
    for domain in document.get("memory", []):
        if kind == "center" and domain.get("swap", {}).get("center") == name:
            del domain["swap"]
    for level in document.get("load_levels", []):
        level["loads"] = [own for own in level.get("loads", []) if kind != "class" or own["class"] != name]

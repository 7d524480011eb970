"""What an export leaves out or alters, found by reading it back."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from qnlib.formats.sheet import some
from qnlib.model.fields import Document
from qnlib.model.model import Model
from qnlib.model.parts import Demand
from qnlib.model.system import services
from qnlib.support.errors import shown

Path = tuple[str, ...]


def losses(model: Model, read_back: Model) -> list[str]:
    """A phrase for each key of the model file that differs, such as 'priority (of "batch")'."""
    owners: dict[str, list[str]] = defaultdict(list)
    for path, old, new in _differences(_content(model), _content(read_back), ()):
        if len(path) == 1:
            owners[path[0]] += []
            continue
        owner = " at ".join(map(shown, path[1:-1])) or shown(path[-1])
        number = isinstance(old, int | float) and isinstance(new, int | float)
        changed = f": {old:g} becomes {new:g}" if number and path[-1] == "population" else ""
        owners[path[-1] if len(path) > 2 else path[0]].append(owner + changed)
    words = {key: "measured values" if key == "measured" else key.replace("_", " ") for key in owners}
    return [words[key] + (f" ({some(names, 3)})" if names else "") for key, names in owners.items()]


def _content(model: Model) -> Document:
    """With defaults filled in, and with one spelling for what can be written in several ways."""
    content = model.model_dump(mode="json")
    for section, rows in content.items():
        if isinstance(rows, list) and all(isinstance(row, dict) and "name" in row for row in rows):
            content[section] = {row["name"]: row for row in rows}
    speeds = {}
    for name, center in content["centers"].items():
        if multipliers := center["rate_multipliers"]:
            while len(multipliers) > 1 and multipliers[-1] == multipliers[-2]:
                multipliers.pop()
            speeds[name] = multipliers[0]
            center["rate_multipliers"] = [multiplier / speeds[name] for multiplier in multipliers]
    for part in content["classes"].values():
        part["think_time"] = part["think_time"] or 0
        part["type"] = part["type"] == "transaction"
    plain = Demand(service_time=0).model_dump(mode="json")
    for name, row in content["demands"].items():
        content["demands"][name] = {
            center: (row[center] if isinstance(row[center], dict) else plain)
            | {"visits": service.visits, "service_time": None, "demand": service.demand / speeds.get(center, 1)}
            for center, service in services(model, name).items()
            if service.demand
        }
    return content


def _differences(old: Any, new: Any, path: Path) -> Iterator[tuple[Path, Any, Any]]:
    by_name = not path or (path[0] in ("classes", "centers") and len(path) < 3) or path[0] == "demands"
    if isinstance(old, dict) and isinstance(new, dict) and (by_name or len(path) == 1) and len(path) < 4:
        for key in old:
            yield from _differences(old[key], new.get(key), (*path, key))
    elif not _alike(old, new):
        yield path, old, new


def _alike(old: Any, new: Any) -> bool:
    if isinstance(old, dict) and isinstance(new, dict):
        return old.keys() == new.keys() and all(_alike(old[key], new[key]) for key in old)
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(_alike, old, new))
    if isinstance(old, int | float) and isinstance(new, int | float):
        return math.isclose(old, new, rel_tol=1e-12)
    return bool(old == new or not (old or new))

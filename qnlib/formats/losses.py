"""What an export leaves out or alters, found by reading it back and comparing. No key needs listing here."""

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
# The length of the path at which a difference is reported: a key of a class, center or demand, and elsewhere a row.
REPORTED_DEPTH = {"classes": 3, "centers": 3, "demands": 4}
KEY_WORDS = {"measured": "measured values", "fit": "the summary and warnings of the fit"}


def losses(model: Model, read_back: Model) -> list[str]:
    """A phrase for each key of the model file that differs, such as 'priority (of "batch")'."""
    owners: dict[str, list[str]] = defaultdict(list)  # by key: the classes, centers or demands in which it differs
    for path, old, new in _differences(_normalized(model), _normalized(read_back), ()):
        if len(path) == 1:
            owners[path[0]] += []
            continue
        owner = " at ".join(map(shown, path[1:-1])) or shown(path[-1])
        if path[-1] == "population" and isinstance(old, int | float) and isinstance(new, int | float):
            owner += f": {old:g} becomes {new:g}"
        owners[path[-1] if len(path) > 2 else path[0]].append(owner)
    words = {key: KEY_WORDS.get(key, key.replace("_", " ")) for key in owners}
    return [words[key] + (f" ({some(names, 3)})" if names else "") for key, names in owners.items()]


def _normalized(model: Model) -> Document:
    """The model's content with defaults filled in, rows by name, and one form for what can be written in several."""
    content = model.model_dump(mode="json")
    for section, rows in content.items():
        if isinstance(rows, list) and all(isinstance(row, dict) and "name" in row for row in rows):
            content[section] = {row["name"]: row for row in rows}
    # Rate multipliers are made to start at 1, and the center's demands are scaled to match.
    speeds = {}
    for name, center in content["centers"].items():
        if multipliers := center["rate_multipliers"]:
            while len(multipliers) > 1 and multipliers[-1] == multipliers[-2]:
                multipliers.pop()
            speeds[name] = multipliers[0]
            center["rate_multipliers"] = [multiplier / speeds[name] for multiplier in multipliers]
    # A batch class is the same as a terminal class with no think time.
    for customer_class in content["classes"].values():
        customer_class["think_time"] = customer_class["think_time"] or 0
        customer_class["type"] = "open" if customer_class["type"] == "transaction" else "closed"
    default_demand = Demand(service_time=0).model_dump(mode="json")
    for name, row in content["demands"].items():
        content["demands"][name] = {
            center: (row[center] if isinstance(row[center], dict) else default_demand)
            | {"visits": service.visits, "service_time": None, "demand": service.demand / speeds.get(center, 1)}
            for center, service in services(model, name).items()
            if service.demand
        }
    return content


def _differences(old: Any, new: Any, path: Path) -> Iterator[tuple[Path, Any, Any]]:
    """The path, the old value and the new value of each difference."""
    depth = REPORTED_DEPTH.get(path[0], 2) if path else 1
    if isinstance(old, dict) and isinstance(new, dict) and len(path) < depth:
        for key in old:
            yield from _differences(old[key], new.get(key), (*path, key))
    elif not _alike(old, new):
        yield path, old, new


def _alike(old: Any, new: Any) -> bool:
    """True if the values are equal but for rounding, or are both empty."""
    if isinstance(old, dict) and isinstance(new, dict):
        return old.keys() == new.keys() and all(_alike(old[key], new[key]) for key in old)
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(_alike, old, new))
    if isinstance(old, int | float) and isinstance(new, int | float):
        return math.isclose(old, new, rel_tol=1e-12)
    return bool(old == new or not (old or new))

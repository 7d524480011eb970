"""Carries out changes: the modification analysis of Lazowska et al., section 5.3.3 and chapter 13."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import ValidationError

from qnlib.model import messages
from qnlib.model.changes import kinds as ops
from qnlib.model.changes import moves, overhead, structure, subsystem_changes
from qnlib.model.changes.kinds import Change, Scenario
from qnlib.model.changes.setting import set_field
from qnlib.model.fields import Document
from qnlib.model.model import Model, takes_model, without_alternatives
from qnlib.model.system import index_of
from qnlib.support.errors import InvalidModelError, ModelError, shown


@takes_model
def modify(model: Model, changes: Iterable[Mapping[str, Any] | Change]) -> Model:
    """A new model with the changes applied in order. docs/changes.md describes them."""
    for number, change in enumerate(checked(changes), start=1):
        try:
            model = _applied(overhead.restated(model), change) if change.enabled else model
        except ModelError as error:
            raise ModelError(f"Change {number} ({change.op}): {error}") from None
    return model


def checked(changes: Iterable[Mapping[str, Any] | Change]) -> tuple[Change, ...]:
    """Changes whose own keys and values are sound. Whether they fit a model is not yet known."""
    if isinstance(changes, Mapping | str) or not isinstance(changes, Iterable):
        raise ModelError('Changes must be a list, such as [{"op": "scale_load", "factor": 1.2}].')
    content = {"name": "changes", "changes": list(changes)}
    try:
        return Scenario.model_validate(content).changes
    except ValidationError as error:
        raise InvalidModelError(messages.problems(error, content, Scenario)) from None


def in_scenario(model: Model, name: str | None) -> Model:
    """The system of one scenario, or of the baseline if `name` is None, with the goals but no alternatives."""
    if name is None:
        return without_alternatives(model)
    scenario = model.scenarios[index_of("scenario", name, model.scenarios)]
    try:
        return modify(without_alternatives(model).model_copy(update={"measured": ()}), scenario.changes)
    except ModelError as error:
        raise ModelError(f"Scenario {shown(name)}: {error}") from None


def _applied(model: Model, change: Change) -> Model:
    changed = Model.from_dict(_changed(model, change))
    if isinstance(change, ops.Move | ops.Balance | ops.Split):
        changed = overhead.carried_along(model, changed)
    return overhead.restated(changed)


def _changed(model: Model, change: Change) -> Document:
    document = model.to_dict()
    classes = list(dict.fromkeys(getattr(change, "classes", None) or [part.name for part in model.classes]))
    rows = [index_of("class", name, model.classes) for name in classes]
    if name := getattr(change, "class_name", None):
        index_of("class", name, model.classes)
    if name := getattr(change, "center", None):
        k = index_of("center", name, model.centers)
    match change:
        case ops.SpeedUp() | ops.ScaleDemand():
            speed = change.factor if change.op == "speed_up" else 1 / change.factor if change.factor else math.inf
            for row in (document["demands"][name] for name in classes):
                if change.center in row:
                    row[change.center] = moves.faster(row[change.center], speed)
            subsystem_changes.speed_up_parts(document, change, speed, classes)
        case ops.ScaleLoad():
            for row in rows:
                # Rounded so that 50 × 1.1 is the whole population 55, which has an exact solution.
                load = float(f"{model.classes[row].load * change.factor:.15g}")
                document["classes"][row][model.classes[row].load_field] = load
        case ops.Set():
            set_field(model, document, change, classes)
        case ops.AddServers():
            document["centers"][k]["servers"] = model.centers[k].servers + change.count
        case ops.Move():
            _check_distinct(model, [change.source, change.to])
            for name in classes:
                moves.move(model, document, name, change.source, change.to, change.fraction)
        case ops.Balance():
            _check_distinct(model, change.centers)
            for name in classes:
                moves.balance(model, document, name, change.centers)
        case ops.Split():
            structure.split(model, document, change, classes)
        case ops.Cache():
            structure.add_cache(model, document, change, classes)
        case ops.FitOverhead():
            overhead.fit_overhead(model, document, change)
        case ops.Route():
            structure.route(model, document, change)
        case ops.AddClass():
            structure.add_class(document, change)
        case ops.AddCenter():
            structure.add_center(model, document, change)
        case ops.RemoveClass():
            structure.remove_class(document, change.class_name)
        case ops.RemoveCenter():
            structure.remove_center(model, document, change.center)
        case ops.SetPaths():
            subsystem_changes.set_paths(model, document, change)
        case ops.AddPathElement():
            subsystem_changes.add_path_element(model, document, change)
        case ops.LimitMemory():
            subsystem_changes.put_named(document, "memory", change)
        case ops.Group():
            subsystem_changes.put_named(document, "aggregates", change)
        case ops.SpreadLoad():
            subsystem_changes.spread_load(model, document, change.factor)
    return document


def _check_distinct(model: Model, centers: Iterable[str]) -> None:
    seen = set()
    for center in centers:
        if (position := index_of("center", center, model.centers)) in seen:
            raise ModelError(f"Center {shown(center)} is named twice. Name different centers.")
        seen.add(position)

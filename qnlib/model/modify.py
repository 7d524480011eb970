"""Applies changes to a model: the modification analysis of Lazowska et al., section 5.3.3 and chapter 13."""

from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import ValidationError

from qnlib.model import messages
from qnlib.model.changes import overhead
from qnlib.model.changes.base import Change
from qnlib.model.changes.kinds import Scenario
from qnlib.model.model import Model, takes_model, without_alternatives
from qnlib.model.system import index_of, known_names
from qnlib.model.walk import references
from qnlib.support.errors import InvalidModelError, ModelError, shown, unknown


@takes_model
def modify(model: Model, changes: Iterable[Mapping[str, Any] | Change]) -> Model:
    """Apply changes to a model, in order.

    Args:
        model: The model to start from. It is left as it is.
        changes: Each is a dict such as `{"op": "speed_up", "center": "CPU", "factor": 2}`, or a change taken from a
            model's scenarios or upgrades. One with `"enabled": False` is skipped. The manual lists every op.

    Returns:
        The changed model, which keeps the scenarios, goals, upgrades and measurements of `model`.

    Raises:
        ModelError: If a change is malformed, names something that the model lacks, or would make the model invalid.
            The message gives the number of the change.
    """
    for number, change in enumerate(_validated(changes), start=1):
        try:
            model = with_change(overhead.restated(model), change) if change.enabled else model
        except ModelError as error:
            raise error.at(f"Change {number} ({change.op})") from None
    return model


def in_scenario(model: Model, name: str | None) -> Model:
    """The system of one scenario, or of the baseline if `name` is None, with the goals but no scenarios or upgrades."""
    if name is None:
        return without_alternatives(model)
    scenario = model.scenarios[index_of("scenario", name, model.scenarios)]
    try:
        return modify(without_alternatives(model).model_copy(update={"measured": ()}), scenario.changes)
    except ModelError as error:
        raise error.at(f"Scenario {shown(name)}") from None


def _validated(changes: Iterable[Mapping[str, Any] | Change]) -> tuple[Change, ...]:
    """The changes as objects, with their own keys and values checked. Whether they fit a model is not yet known."""
    if isinstance(changes, Mapping | str) or not isinstance(changes, Iterable):
        raise ModelError("Changes must be a list.", 'Give one such as [{"op": "scale_load", "factor": 1.2}].')
    content = {"name": "changes", "changes": list(changes)}
    try:
        return Scenario.model_validate(content).changes
    except ValidationError as error:
        raise InvalidModelError(messages.problems(error, content, Scenario)) from None


def with_change(model: Model, change: Change) -> Model:
    """The model after one validated change, whether or not the change is enabled."""
    known = known_names(model)
    for kind, name in references(change):
        if name not in known[kind]:
            raise unknown(kind, name, known[kind])
    document = model.to_dict()
    change.apply(model, document)
    changed = Model.from_dict(document)
    if change.moves_work:
        changed = overhead.with_moved_overhead(model, changed)
    return overhead.restated(changed)

"""The table of every kind of change, collected from their declarations, and the named lists of changes in a model."""

import functools
import operator
from types import ModuleType
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field

from qnlib.model.changes import load, moves, overhead, service, setting, structure, subsystems
from qnlib.model.changes.base import Change, MenuContext
from qnlib.model.fields import Count, Document, Name, NonNegative, Part
from qnlib.model.keys import Rows


def _declared_in(module: ModuleType) -> list[Any]:
    return [value for value in vars(module).values() if type(value) is type(Change) and issubclass(value, Change)]


KINDS: dict[str, type[Change]] = {
    op: kind
    for module in (service, load, setting, moves, overhead, structure, subsystems)
    for kind in _declared_in(module)
    if (op := kind.declared_op())
}

if TYPE_CHECKING:
    AnyChange = Change
else:
    AnyChange = Annotated[functools.reduce(operator.or_, KINDS.values()), Field(discriminator="op")]


def menu(context: MenuContext) -> dict[str, Document]:
    """The changes that can be started on a system, with their starting values, by label and in the menu's order."""
    entries = sorted(
        ((entry, op) for op, kind in KINDS.items() for entry in kind.menu(context)), key=lambda pair: pair[0].position
    )
    return {entry.label: {"op": op} | entry.keys for entry, op in entries}


class Scenario(Part):
    """Changes that are applied, in order, to the baseline."""

    name: Name
    cost: NonNegative | None = None
    changes: Annotated[tuple[AnyChange, ...], Rows("change")]


class Upgrade(Part):
    """Changes that can be bought."""

    name: Name
    cost: NonNegative
    changes: Annotated[tuple[AnyChange, ...], Rows("change")] = Field(min_length=1)
    repeat: Count = Field(1, description="How many times it can be bought.")
    group: Name | None = Field(None, description="At most one upgrade of a group can be chosen.")

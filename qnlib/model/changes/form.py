"""The controls from which a change's form is made. They are plain data: the dashboard draws them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from qnlib.model.fields import Document
from qnlib.model.system import Named, System
from qnlib.support.wording import unit_factor

# Writes what the user entered into the change's content, for a control that must do more than set its key.
Store = Callable[[Document, Any], object]


class Scale(NamedTuple):
    """How a stored number is shown, as offset + factor × stored, and the range and step of what is shown."""

    offset: float = 0
    factor: float = 1
    lowest: float | None = 0.0
    highest: float | None = None
    step: float = 1.0


PLAIN = Scale()
SIGNED = Scale(lowest=None)
PERCENT = Scale(factor=100, highest=100.0, step=5.0)
PERCENT_MORE = Scale(offset=-100, factor=100, lowest=-100.0, step=5.0)  # a factor of 1.2 shows as 20
PERCENT_LESS = Scale(offset=100, factor=-100, lowest=None, highest=100.0, step=5.0)  # a factor of 0.75 shows as 25


def unit_scale(dimension: str | None, unit: str) -> Scale:
    """The scale that shows a time or a rate in the unit that its label names."""
    return Scale(factor=unit_factor(dimension, unit))


@dataclass(frozen=True)
class NumberBox:
    """A number under a key of the change, or at a path of keys and positions within it."""

    label: str
    key: str | tuple[str | int, ...]
    scale: Scale = PLAIN
    default: float = 0


@dataclass(frozen=True)
class TextBox:
    """One line of text, which is read as a name, as a disk's paths or as a list of rates."""

    label: str
    key: str
    holds: Literal["name", "paths", "rates"] = "name"
    help: str | None = None
    placeholder: str | None = None
    unit: str = "s"  # the model's time unit, for rates


@dataclass(frozen=True)
class Select:
    """One of `options`, which gives the words for each value. An absent key shows the first."""

    label: str
    key: str
    options: Mapping[Any, str]
    store: Store | None = None


@dataclass(frozen=True)
class MultiSelect:
    """Any number of names. Choosing none removes the key."""

    label: str
    key: str
    options: Iterable[str]
    placeholder: str | None = None
    store: Store | None = None


@dataclass(frozen=True)
class Button:
    """Alters the change's content when it is pressed."""

    label: str
    edit: Callable[[Document], object]


@dataclass(frozen=True)
class Caption:
    """A line of explanation."""

    text: str


@dataclass(frozen=True)
class Row:
    """Controls side by side."""

    controls: "Sequence[Control]"


Control = NumberBox | TextBox | Select | MultiSelect | Button | Caption | Row


def names(parts: Iterable[Named]) -> dict[str, str]:
    """The names of some classes, centers or domains, as the options of a control."""
    return {part.name: part.name for part in parts}


def class_select(system: System) -> Select:
    return Select("Class", "class", names(system.classes))


def center_select(system: System, label: str = "Center", key: str = "center") -> Select:
    return Select(label, key, names(system.centers))

"""Markers that say what a key of the model file means.

A key is declared once, as a field of a `Part`. The markers in its annotation tell the code outside the solvers how to
convert, rename, set, describe and edit it:

    timeout: Annotated[Time | None, Input(column=TableColumn("Timeout", "How long a customer waits."))] = None
"""

import functools
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, NamedTuple, TypeGuard, TypeVar, get_args, get_origin

from pydantic import AfterValidator

from qnlib.model.fields import Document, FrozenDict, Name, NonNegative, Part, Positive, T

Marker = TypeVar("Marker")
# A load is a rate if the class named beside it is open, and otherwise a population, which has no unit.
Dimension = Literal["time", "rate", "load"]


@dataclass(frozen=True, eq=False)
class Unit:
    """Marks a number that changes with the time unit. A function reads the dimension from the keys beside it."""

    dimension: Dimension | Callable[[Document], Dimension | None]


@dataclass(frozen=True, eq=False)
class Reference:
    """Marks the name of a class or center. It must exist, follows a rename, and goes when that part is removed."""

    kind: Literal["class", "center"]


@dataclass(frozen=True, eq=False)
class Rows:
    """Marks a list, with the noun that messages use for one of its items."""

    noun: str


class TableColumn(NamedTuple):
    """A key's column in the Model page's table of scheduling, or of disk paths."""

    label: str
    help: str
    # If given, the column appears only once a row has the key or passes this test.
    needed_by: Callable[[Document], bool] | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Input:
    """Marks a key that the change `set` can set, and that comparisons and reports list among the inputs.

    Attributes:
        words: What sentences call it, if not its key with spaces for underscores.
        choices: The words for each of its values, if it is a choice.
        default: The value that it stands for when absent, if the field's default is None.
        settable: Whether `set` accepts it.
        offered: Whether the form of `set` offers it, given the part that holds it.
        listed: When comparisons and reports list it.
        signed: Whether it can be negative.
        zero_clears: Whether setting it to 0 removes it.
        column: Its column on the Model page, unless a table lays out its own.
    """

    words: str | None = None
    choices: Mapping[str, str] | None = None
    default: object = None
    settable: bool = True
    offered: Callable[[Any], object] = lambda _: True
    listed: Literal["unless_default", "always", "never"] = "unless_default"
    signed: bool = False
    zero_clears: bool = False
    column: TableColumn | None = None


def never(_: object) -> bool:
    """For `Input.offered`: the key can be set in a model file, but the form does not offer it."""
    return False


def _dimension_of_measure(content: Document) -> Dimension | None:
    return dimension_of(str(content.get("measure")))


def dimension_of(result: str) -> Dimension | None:
    """Whether a result, such as "response_time", "balanced_throughput_upper" or "p95", is a time or a rate."""
    words = set(result.split("_"))
    if words & {"change", "established"}:
        return None
    if words & {"throughput", "rate"}:
        return "rate"
    return "time" if words & {"time", "demand", "wait"} or re.fullmatch(r"p[\d.]+", result) else None


UNIT_OF_MEASURE = Unit(_dimension_of_measure)
Time = Annotated[NonNegative, Unit("time")]
PositiveTime = Annotated[Positive, Unit("time")]
Rate = Annotated[NonNegative, Unit("rate")]
PositiveRate = Annotated[Positive, Unit("rate")]
Load = Annotated[NonNegative, Unit("load")]
PositiveLoad = Annotated[Positive, Unit("load")]
ClassName = Annotated[Name, Reference("class")]
CenterName = Annotated[Name, Reference("center")]
ByClass = Annotated[Mapping[Annotated[str, Reference("class")], T], AfterValidator(FrozenDict)]
ByCenter = Annotated[Mapping[Annotated[str, Reference("center")], T], AfterValidator(FrozenDict)]


@functools.cache
def annotations(part: type[Part]) -> dict[str, Any]:
    """The annotation of each of a part's keys, with its markers, by the key's spelling in the file."""
    return {field.alias or name: field.rebuild_annotation() for name, field in part.model_fields.items()}


def marker_of(annotation: object, marker_type: type[Marker]) -> Marker | None:
    """The first marker of a type in an annotation, not counting those of the parts that it holds."""
    return next((item for item in _components(annotation) if isinstance(item, marker_type)), None)


@functools.cache
def row_nouns(part: type[Part]) -> dict[str, str]:
    """The noun for one item of each marked list in a part, or in the parts within it, by the list's key."""
    nouns: dict[str, str] = {}
    for key, annotation in annotations(part).items():
        for component in _components(annotation):
            if isinstance(component, Rows):
                nouns[key] = component.noun
            elif is_part(component):
                nouns |= row_nouns(component)
    return nouns


def _components(annotation: object) -> Iterator[object]:
    yield annotation
    for argument in get_args(annotation):
        yield from _components(argument)


def is_part(annotation: object) -> TypeGuard[type[Part]]:
    return get_origin(annotation) is None and isinstance(annotation, type) and issubclass(annotation, Part)

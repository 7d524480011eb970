"""What a change and a scenario look like. `modify` carries them out."""

from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator, WithJsonSchema

from qnlib.model.fields import Name, NonNegative, Part, Positive, Probability, finite_number, tidy


def _setting(value: object) -> object:
    if isinstance(value, str) and value.isprintable():
        return value
    if isinstance(value, list | tuple):
        return tuple(tidy(finite_number(item)) for item in value)
    return tidy(finite_number(value))


Setting = Annotated[Any, PlainValidator(_setting), WithJsonSchema({"type": ["number", "string", "array"]})]


class Narrowable(Part):
    """What every change has."""

    op: str
    classes: tuple[Name, ...] | None = Field(None, min_length=1, description="The classes to change; all if absent.")


class SpeedUp(Narrowable):
    """Divides the service times at a center by a factor."""

    op: Literal["speed_up"]
    center: Name
    factor: Positive


class ScaleLoad(Narrowable):
    """Multiplies populations and arrival rates."""

    op: Literal["scale_load"]
    factor: NonNegative


class Set(Narrowable):
    """Sets one field of a center, a class, a memory domain, or a class's demand at a center."""

    op: Literal["set"]
    class_name: Name | None = Field(None, alias="class")
    center: Name | None = None
    domain: Name | None = None
    field: Name
    value: Setting


class Move(Narrowable):
    """Moves a part of the visits from one center to another."""

    op: Literal["move"]
    source: Name = Field(alias="from")
    to: Name
    fraction: Probability


class Balance(Narrowable):
    """Shares visits among centers so that their demands are equal."""

    op: Literal["balance"]
    centers: tuple[Name, ...] = Field(min_length=2)


class Split(Narrowable):
    """Adds a like center that takes a part of the visits."""

    op: Literal["split"]
    center: Name
    name: Name
    fraction: Probability


Change = Annotated[SpeedUp | ScaleLoad | Set | Move | Balance | Split, Field(discriminator="op")]


class Scenario(Part):
    """Changes that are applied, in order, to the baseline."""

    name: Name
    cost: NonNegative | None = None
    changes: tuple[Change, ...]

"""What a change and a scenario look like. `modify` carries them out."""

from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator, StrictBool, WithJsonSchema

from qnlib.model.fields import ByName, Count, Name, NonNegative, Part, Positive, Probability, finite_number, tidy
from qnlib.model.parts import Center, CustomerClass, DemandEntry
from qnlib.model.subsystems import Aggregate, MemoryDomain, Paths


def _setting(value: object) -> object:
    if isinstance(value, str) and value.isprintable():
        return value
    if isinstance(value, list | tuple):
        return tuple(tidy(finite_number(item)) for item in value)
    return tidy(finite_number(value))


Setting = Annotated[Any, PlainValidator(_setting), WithJsonSchema({"type": ["number", "string", "array"]})]


class Switchable(Part):
    """What every change has."""

    op: str
    enabled: StrictBool = Field(True, description="A change that is switched off is kept, and skipped.")


class Narrowable(Switchable):
    """A change that can be confined to some classes."""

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


class ScaleDemand(Narrowable):
    """Multiplies the service times at a center."""

    op: Literal["scale_demand"]
    center: Name
    factor: NonNegative


class AddServers(Switchable):
    """Adds servers to a queueing center."""

    op: Literal["add_servers"]
    center: Name
    count: Count


class Cache(Narrowable):
    """Answers a share of the visits to a center from a new delay center."""

    op: Literal["cache"]
    center: Name
    hit_ratio: Probability
    hit_time: NonNegative = 0
    name: Name | None = None


class FitOverhead(Switchable):
    """Makes a demand follow the straight line through measured (load, demand) pairs."""

    op: Literal["overhead"]
    class_name: Name = Field(alias="class")
    center: Name
    measured: tuple[tuple[NonNegative, NonNegative], ...] = Field(min_length=2)


class Route(Switchable):
    """Sets one routing probability. The rest of its row, and its chance of completing, keep their proportions."""

    op: Literal["route"]
    class_name: Name = Field(alias="class")
    source: Name = Field(alias="from")
    to: Name
    probability: Probability


class AddClass(CustomerClass, Switchable):
    """Adds a class, with its demands by center."""

    op: Literal["add_class"]
    demands: ByName[DemandEntry]


class AddCenter(Center, Switchable):
    """Adds a center, with its demands by class."""

    op: Literal["add_center"]
    demands: ByName[DemandEntry] = Field({}, validate_default=True)


class RemoveClass(Switchable):
    """Removes a class."""

    op: Literal["remove_class"]
    class_name: Name = Field(alias="class")


class RemoveCenter(Switchable):
    """Removes a center, and the work done there."""

    op: Literal["remove_center"]
    center: Name


class SetPaths(Switchable):
    """Gives disks other paths."""

    op: Literal["set_paths"]
    centers: tuple[Name, ...] = Field(min_length=1)
    paths: Paths
    reconnect: Literal["static", "dynamic"] | None = None


class AddPathElement(Switchable):
    """Adds a channel, controller or string, connected as an existing one is."""

    op: Literal["add_path_element"]
    name: Name
    like: Name
    centers: tuple[Name, ...] | None = Field(None, min_length=1, description="The disks that use it; all if absent.")
    instead: StrictBool = Field(False, description="Whether they use it instead of the existing one, or as well.")


class LimitMemory(MemoryDomain, Switchable):
    """Adds a memory domain, or replaces the one of that name."""

    op: Literal["limit_memory"]


class Group(Aggregate, Switchable):
    """Adds an aggregate, or replaces the one of that name."""

    op: Literal["aggregate"]


class SpreadLoad(Switchable):
    """Multiplies how far each load level lies from the mean. 0 makes the load steady."""

    op: Literal["spread_load"]
    factor: NonNegative


Change = Annotated[
    SpeedUp
    | ScaleLoad
    | Set
    | Move
    | Balance
    | Split
    | ScaleDemand
    | AddServers
    | Cache
    | FitOverhead
    | Route
    | AddClass
    | AddCenter
    | RemoveClass
    | RemoveCenter
    | SetPaths
    | AddPathElement
    | LimitMemory
    | Group
    | SpreadLoad,
    Field(discriminator="op"),
]

# The key of each change that holds how much it changes.
AMOUNTS = {
    "speed_up": "factor",
    "scale_load": "factor",
    "scale_demand": "factor",
    "set": "value",
    "move": "fraction",
    "split": "fraction",
    "add_servers": "count",
    "cache": "hit_ratio",
    "route": "probability",
    "spread_load": "factor",
}


class Scenario(Part):
    """Changes that are applied, in order, to the baseline."""

    name: Name
    cost: NonNegative | None = None
    changes: tuple[Change, ...]


class Upgrade(Part):
    """Something that can be bought."""

    name: Name
    cost: NonNegative
    changes: tuple[Change, ...] = Field(min_length=1)
    repeat: Count = Field(1, description="How many times it can be bought.")
    group: Name | None = Field(None, description="At most one upgrade of a group can be chosen.")

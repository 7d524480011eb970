"""The optional parts that make a model more than a separable network. The descriptions go into the JSON Schema."""

from collections.abc import Iterable
from typing import Literal, Self

from pydantic import Field, StrictBool, model_validator

from qnlib.model.fields import Name, NonNegative, Part, Positive, Probability
from qnlib.model.measured import ClassLoad
from qnlib.support import limits

Paths = tuple[tuple[Name, ...], ...]


def written_paths(paths: Iterable[Iterable[str]]) -> str:
    """As a table's cell has them: "channel 1 > string 1; channel 2 > string 1"."""
    return "; ".join(" > ".join(path) for path in paths)


class InputOutput(Part):
    """How a disk reaches memory."""

    paths: Paths = Field(description="Each path names its elements, from the channel down.")
    rotation: Positive | None = Field(None, description="The time of one turn, if the disk senses rotational position.")
    reconnect: Literal["static", "dynamic"] | None = Field(None, description="With several paths; static if absent.")
    hit_ratio: Probability = Field(0, description="The share of requests whose data is in the cache.")
    read_ratio: Probability = Field(1, description="The share of requests that are reads.")
    foreign: Probability = Field(0, description="The share of time that other systems keep the disk busy.")

    @property
    def miss_ratio(self) -> float:
        """The share of requests that seek and wait for their sector: all but the reads that hit."""
        return 1 - self.hit_ratio * self.read_ratio


class PathElement(Part):
    """A channel, controller or string that other systems use too."""

    name: Name
    foreign: Probability = Field(description="The share of time that they keep it busy.")


class Swap(Part):
    """Swapping in and out of a memory domain."""

    center: Name
    time: NonNegative = Field(description="Of a swap in and a swap out together.")
    dedicated: StrictBool = False


class MemoryDomain(Part):
    """A limit on the customers that may be active at once."""

    name: Name
    capacity: Positive
    classes: tuple[Name, ...]
    order: Literal["fcfs", "priority"] = "fcfs"
    swap: Swap | None = None


class Paging(Part):
    """Page faults of one class, whose active customers share the frames equally."""

    class_name: Name = Field(alias="class")
    cpu: Name
    center: Name
    frames: Positive
    fault_time: NonNegative
    lifetime: tuple[tuple[NonNegative, NonNegative], ...] = Field(
        description="Pairs of a customer's frames and its CPU time between faults."
    )


class Aggregate(Part):
    """Centers that are solved by themselves, and then act as one flow-equivalent center."""

    name: Name
    centers: tuple[Name, ...] = Field(min_length=1)
    throughputs: tuple[Positive, ...] | None = Field(
        None, min_length=1, max_length=limits.SERVERS, description="Measured with 1, 2, … customers inside."
    )
    simulate: StrictBool = Field(False, description="Whether its rates come from simulating the centers.")

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.throughputs and self.simulate:
            raise ValueError("Its rates are either measured or simulated. Remove one of the two.")
        return self


class LoadLevel(Part):
    """The loads during a part of the time. Each class's levels are scaled so that their mean is its load."""

    weight: Positive = Field(description="How long it lasts, in proportion to the other levels.")
    loads: tuple[ClassLoad, ...] = Field(description="A class that is not listed has its own load.")

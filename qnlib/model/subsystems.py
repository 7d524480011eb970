"""Disk paths, memory, paging, aggregates and load levels. Docstrings and descriptions here go into the JSON Schema."""

from collections.abc import Iterable
from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, model_validator

from qnlib.model.fields import Name, NonNegative, Part, Positive, Probability
from qnlib.model.keys import CenterName, ClassName, Input, PositiveRate, PositiveTime, TableColumn, Time
from qnlib.model.measured import ClassLoad
from qnlib.support import limits
from qnlib.support.errors import ModelError

Paths = tuple[tuple[Name, ...], ...]

PATHS_HELP = "From the channel down, such as: channel 1 > controller A > string 1. Put ; between a disk's paths."
RECONNECTIONS = {"static": "static", "dynamic": "dynamic"}
ADMISSION_ORDERS = {"fcfs": "first come", "priority": "by priority"}
RATE_SOURCES = {False: "solved", True: "simulated"}  # by the value of an aggregate's "simulate"


def written_paths(paths: Iterable[Iterable[str]]) -> str:
    """A disk's paths as one line of text, such as "channel 1 > string 1; channel 2 > string 1"."""
    return "; ".join(" > ".join(path) for path in paths)


class InputOutput(Part):
    """The paths between a disk and memory, and how the disk uses them."""

    paths: Paths = Field(description="Each path names its elements, from the channel down.")
    rotation: Annotated[
        PositiveTime | None,
        Input(
            zero_clears=True,
            column=TableColumn(
                "Rotation",
                "The time of one turn, if the disk senses rotational position. "
                "Empty if it holds the path through latency.",
            ),
        ),
    ] = Field(None, description="The time of one turn, if the disk senses rotational position.")
    reconnect: Annotated[
        Literal["static", "dynamic"] | None,
        Input(
            choices=RECONNECTIONS,
            column=TableColumn(
                "Reconnect",
                "With several paths. Static (or empty): it comes back by the path on which it started. "
                "Dynamic: by any.",
            ),
        ),
    ] = Field(None, description="With several paths; static if absent.")
    hit_ratio: Annotated[
        Probability, Input(column=TableColumn("Hit ratio", "With a cache: the share of requests whose data is in it."))
    ] = Field(0, description="The share of requests whose data is in the cache.")
    read_ratio: Annotated[
        Probability,
        Input(column=TableColumn("Read ratio", "Only reads that hit skip the seek and latency. Empty means 1.")),
    ] = Field(1, description="The share of requests that are reads.")
    foreign: Annotated[
        Probability,
        Input(
            words="use by other systems",
            column=TableColumn("Other systems", "The share of time that other systems keep this disk busy."),
        ),
    ] = Field(0, description="The share of time that other systems keep the disk busy.")

    @property
    def miss_ratio(self) -> float:
        """The share of requests that seek and wait for their sector: all but the reads that hit the cache."""
        return 1 - self.hit_ratio * self.read_ratio


class PathElement(Part):
    """A channel, controller or string that other systems use too."""

    name: Name
    foreign: Probability = Field(description="The share of time that other systems keep it busy.")


class Swap(Part):
    """Swapping in and out of a memory domain."""

    center: CenterName
    time: Annotated[Time, Input()] = Field(description="The time of a swap in and a swap out together.")
    dedicated: StrictBool = False


class MemoryDomain(Part):
    """A limit on the customers that may be active at once."""

    name: Name
    capacity: Annotated[Positive, Input()]
    classes: tuple[ClassName, ...]
    order: Annotated[Literal["fcfs", "priority"], Input(choices=ADMISSION_ORDERS, listed="always")] = "fcfs"
    swap: Swap | None = None


class Paging(Part):
    """Page faults of one class, whose active customers share the frames equally."""

    class_name: ClassName = Field(alias="class")
    cpu: CenterName
    center: CenterName
    frames: Annotated[Positive, Input()]
    fault_time: Annotated[Time, Input()]
    lifetime: tuple[tuple[NonNegative, Time], ...] = Field(
        description="Pairs of a customer's frames and its CPU time between faults."
    )


class Aggregate(Part):
    """Centers that are solved in isolation, and then act as one flow-equivalent center."""

    name: Name
    centers: tuple[CenterName, ...] = Field(min_length=1)
    throughputs: tuple[PositiveRate, ...] | None = Field(
        None, min_length=1, max_length=limits.SERVERS, description="Measured with 1, 2, … customers inside."
    )
    simulate: StrictBool = Field(False, description="Whether its rates come from simulating the centers.")

    @model_validator(mode="after")
    def _check_one_source_of_rates(self) -> Self:
        if self.throughputs and self.simulate:
            raise ModelError("Its rates are either measured or simulated.", "Remove one of the two.")
        return self


class LoadLevel(Part):
    """The loads during a part of the time. Each class's levels are scaled so that their mean is its load."""

    name: Name | None = Field(None, description='Such as "Morning". Without one, the third level is "Level 3".')
    weight: Positive = Field(description="How long it lasts, in proportion to the other levels.")
    loads: tuple[ClassLoad, ...] = Field(description="A class that is not listed keeps the load in its own row.")

"""Measured values that are kept with a model, to be set beside its answers."""

from typing import Literal

from pydantic import Field

from qnlib.model.fields import Name, NonNegative, Part


class ClassLoad(Part):
    """A class's population or arrival rate."""

    class_name: Name = Field(alias="class")
    load: NonNegative


class Measurement(Part):
    """One measured mean of the whole system, a class, a center, or a class at a center."""

    measure: Literal["throughput", "response_time", "utilization", "queue_length"]
    class_name: Name | None = Field(None, alias="class")
    center: Name | None = None
    value: NonNegative
    at: tuple[ClassLoad, ...] = Field((), description="The loads at which it was measured; the model's own if absent.")

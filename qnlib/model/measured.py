"""Measured values that are kept with a model, to be set beside its answers."""

from typing import Literal, Self

from pydantic import Field, model_validator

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

    @model_validator(mode="after")
    def _suits_its_subject(self) -> Self:
        if self.measure == "utilization" and self.center is None:
            raise ValueError('A measured utilization needs a "center".')
        if self.measure in ("throughput", "response_time") and self.center is not None:
            raise ValueError(f'A measured {self.measure} is of a "class" or of the whole system. Leave the center out.')
        return self

"""What a model keeps of its measurements: values to compare with its results, and the record of its fit."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from qnlib.model.fields import NonNegative, Part, Text
from qnlib.model.keys import UNIT_OF_MEASURE, CenterName, ClassName, Load
from qnlib.support.errors import ModelError


class ClassLoad(Part):
    """A class's population or arrival rate."""

    class_name: ClassName = Field(alias="class")
    load: Load


class Measurement(Part):
    """One measured mean of the whole system, a class, a center, or a class at a center."""

    measure: Literal["throughput", "response_time", "utilization", "queue_length"]
    class_name: ClassName | None = Field(None, alias="class")
    center: CenterName | None = None
    value: Annotated[NonNegative, UNIT_OF_MEASURE]
    at: tuple[ClassLoad, ...] = Field((), description="The loads at which it was measured; the model's own if absent.")

    @model_validator(mode="after")
    def _check_subject(self) -> Self:
        if self.measure == "utilization" and self.center is None:
            raise ModelError('A measured utilization needs a "center".', "Name the center that was measured.")
        if self.measure in ("throughput", "response_time") and self.center is not None:
            raise ModelError(
                f'A measured {self.measure} is of a "class" or of the whole system.', "Leave the center out."
            )
        return self


class FitRecord(Part):
    """How the model was fitted, and what the fit warned of. It is text only, and no edit or change alters it."""

    summary: Text = ""
    warnings: tuple[Text, ...] = ()

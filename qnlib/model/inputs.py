"""The table of keys that are marked as an `Input`, collected from their declarations."""

import dataclasses
from dataclasses import dataclass

from qnlib.model.fields import Part
from qnlib.model.keys import Dimension, Input, Unit, annotations, marker_of
from qnlib.model.parts import Center, CustomerClass, Demand
from qnlib.model.subsystems import InputOutput, MemoryDomain, Paging, Swap
from qnlib.support.wording import with_unit


@dataclass(frozen=True, eq=False, kw_only=True)
class InputKey(Input):
    """An `Input`, together with what the rest of its key's declaration says."""

    name: str  # the "field" by which `set` knows it
    key: str  # its key in the part that holds it
    dimension: Dimension | None

    def unit_suffix(self, unit: str) -> str:
        """What follows its label: " (s)" for a time, " (/s)" for a rate, and otherwise nothing."""
        return with_unit("", self.dimension, unit)


def _declared_in(part: type[Part], prefix: str = "") -> list[InputKey]:
    keys = []
    for key, annotation in annotations(part).items():
        if marker := marker_of(annotation, Input):
            field, unit = part.model_fields[key], marker_of(annotation, Unit)
            if marker.default is None and not field.is_required():
                marker = dataclasses.replace(marker, default=field.default)
            dimension = unit.dimension if unit and isinstance(unit.dimension, str) else None
            keys.append(InputKey(name=prefix + key, key=key, dimension=dimension, **vars(marker)))
    return keys


# Visits × service time. It can be set and compared like a key, though a file never holds it under this name.
TOTAL_DEMAND = InputKey(name="demand", key="demand", dimension="time", default=0)
INPUTS: dict[type[Part], list[InputKey]] = {
    CustomerClass: _declared_in(CustomerClass),
    Paging: _declared_in(Paging),
    Center: _declared_in(Center),
    InputOutput: _declared_in(InputOutput),
    Demand: [TOTAL_DEMAND, *_declared_in(Demand)],
    MemoryDomain: _declared_in(MemoryDomain),
    Swap: _declared_in(Swap, "swap_"),
}
_BY_NAME = {key.name: key for keys in INPUTS.values() for key in keys}


def input_named(name: str) -> InputKey:
    """The input of this name. Any other name gives a plain one, with no unit and no words of its own."""
    return _BY_NAME.get(name) or InputKey(name=name, key=name, dimension=None)

"""The kinds of value that a model file holds.

A failed check raises a ValueError whose text is the remedy. Its caller, who knows the place, supplies the cause.
"""

import math
import numbers
import re
from typing import Annotated, Any, NoReturn, TypeVar

from pydantic import BaseModel, ConfigDict, PlainSerializer, PlainValidator, WithJsonSchema

from qnlib.support import limits

Document = dict[str, Any]  # the content of a model file, or of an object in it
T = TypeVar("T")

CONTROL_CHARACTERS = re.compile("[\x00-\x1f\x7f]")
AMBIGUOUS_COMMA = re.compile(r"[1-9]\d{0,2},\d{3}")  # "1,500" is 1500 or 1.5, depending on the country
SURROGATES = re.compile("[\ud800-\udfff]")


class Part(BaseModel):
    """An object of the model file. It is immutable, and refuses keys that it does not declare."""

    model_config = ConfigDict(frozen=True, extra="forbid", serialize_by_alias=True)


class FrozenDict(dict[str, T]):
    """A dict that cannot change after validation. Unlike a mapping proxy, it can be pickled."""

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise TypeError("A Model cannot be changed in place. Use qnlib.modify.")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[type, tuple[dict[str, T]]]:
        return FrozenDict, (dict(self),)


def finite_number(value: object) -> float:
    """The value as a float, if it is a number of a size that the solvers can multiply safely."""
    if type(value) is not float:
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise ValueError(_number_remedy(value))
        try:
            value = float(value)
        except OverflowError:
            value = math.inf
    if not math.isfinite(value):
        raise ValueError("It must be a finite number.")
    if value and not limits.SMALLEST_NUMBER <= abs(value) <= limits.LARGEST_NUMBER:
        raise ValueError(f"Its size must be between {limits.SMALLEST_NUMBER:g} and {limits.LARGEST_NUMBER:g}.")
    return value + 0.0  # turns -0.0 into 0.0


def _number_remedy(value: object) -> str:
    if isinstance(value, str) and AMBIGUOUS_COMMA.fullmatch(value):
        return f"It could mean {value.replace(',', '')} or {value.replace(',', '.')}. Write one of those."
    if isinstance(value, str) and re.fullmatch(r"\d+\.?\d*", value):
        return "It must be a number, without quotes."
    return "It must be a number, such as 1500 or 0.25."


def non_negative(value: object) -> float:
    """The value as a float, if it is a finite number of 0 or more."""
    if (number := finite_number(value)) < 0:
        raise ValueError("It must be 0 or more.")
    return number


def _positive(value: object) -> float:
    if (number := finite_number(value)) <= 0:
        raise ValueError("It must be more than 0.")
    return number


def _probability(value: object) -> float:
    if not 0 <= (number := finite_number(value)) <= 1:
        raise ValueError("It must be between 0 and 1.")
    return number


def _growth(value: object) -> float:
    if not -1 < (number := finite_number(value)) <= 10:
        raise ValueError("It must be above -1 and at most 10: 0.05 means 5% more in each period.")
    return number


def _count(value: object) -> int:
    if not 1 <= (number := finite_number(value)) <= limits.SERVERS or not number.is_integer():
        raise ValueError(f"It must be a whole number from 1 to {limits.SERVERS:,}.")
    return int(number)


def _signed_count(value: object) -> int:
    if abs(number := finite_number(value)) > limits.SERVERS or not number.is_integer():
        raise ValueError(f"It must be a whole number from {-limits.SERVERS:,} to {limits.SERVERS:,}.")
    return int(number)


def _population(value: object) -> float:
    if (number := non_negative(value)) > limits.POPULATION:
        raise ValueError(f"The limit is {limits.POPULATION:,}. Model this many users as a transaction class.")
    return number


def _servers(value: object) -> int:
    if (number := finite_number(value)) < 1 or not number.is_integer():
        raise ValueError("It must be a whole number, 1 or more.")
    if number > limits.SERVERS:
        raise ValueError(f"The limit is {limits.SERVERS:,}. Model this many servers as a delay center.")
    return int(number)


def _text(value: object) -> str:
    if not isinstance(value, str):
        raise ValueError("It must be text, in quotes.")
    if SURROGATES.search(value):
        raise ValueError("It contains an invalid character. Type it again.")
    return str(value)


def _name(value: object) -> str:
    name = _text(value)
    if not name.strip():
        raise ValueError("It must not be blank.")
    if len(name) > limits.NAME_LENGTH or CONTROL_CHARACTERS.search(name):
        raise ValueError(f"It must be one line of at most {limits.NAME_LENGTH} characters, without tabs.")
    return name


def int_if_whole(number: float) -> float:
    """The number as an int if it is whole, so that files show 15 and not 15.0."""
    return int(number) if float(number).is_integer() and abs(number) < 1e15 else number


def _number_schema(**keywords: float) -> WithJsonSchema:
    return WithJsonSchema({"type": "number", **keywords})


Tidy = PlainSerializer(int_if_whole, return_type=Any)
Number = Annotated[float, PlainValidator(finite_number), Tidy, _number_schema()]
NonNegative = Annotated[float, PlainValidator(non_negative), Tidy, _number_schema(minimum=0)]
Positive = Annotated[float, PlainValidator(_positive), Tidy, _number_schema(exclusiveMinimum=0)]
Probability = Annotated[float, PlainValidator(_probability), Tidy, _number_schema(minimum=0, maximum=1)]
Population = Annotated[float, PlainValidator(_population), Tidy, _number_schema(minimum=0, maximum=limits.POPULATION)]
Servers = Annotated[int, PlainValidator(_servers), _number_schema(minimum=1, maximum=limits.SERVERS, multipleOf=1)]
Count = Annotated[int, PlainValidator(_count), _number_schema(minimum=1, maximum=limits.SERVERS, multipleOf=1)]
SignedCount = Annotated[
    int, PlainValidator(_signed_count), _number_schema(minimum=-limits.SERVERS, maximum=limits.SERVERS, multipleOf=1)
]
Growth = Annotated[float, PlainValidator(_growth), Tidy, _number_schema(exclusiveMinimum=-1, maximum=10)]
Text = Annotated[str, PlainValidator(_text), WithJsonSchema({"type": "string"})]
Name = Annotated[
    str, PlainValidator(_name), WithJsonSchema({"type": "string", "minLength": 1, "maxLength": limits.NAME_LENGTH})
]

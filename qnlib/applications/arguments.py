"""Checks on the numeric arguments of the public applications.

A caller may pass anything, so each value is first held to the rules for a number in a model file, and then to a range.
Each function returns the checked number, or raises a ModelError that gives `name` and the value.
"""

from qnlib.model.fields import finite_number
from qnlib.support import checks
from qnlib.support.errors import ModelError, shown


def positive(name: str, value: object) -> float:
    number = _number(name, value)
    checks.positive(name, number)
    return number


def non_negative(name: str, value: object) -> float:
    number = _number(name, value)
    checks.within(name, number, 0)
    return number


def integer(name: str, value: object, low: int, high: int) -> int:
    number = _number(name, value)
    checks.within(name, number, low, high, whole=True)
    return int(number)


def _number(name: str, value: object) -> float:
    try:
        return finite_number(value)
    except ValueError as requirement:
        raise ModelError(f"The {name} is {shown(value)}.", str(requirement)) from None

"""A caller's numbers, which may be of any type. Each comes back checked, or raises a ModelError that names it."""

from qnlib.model.fields import finite_number
from qnlib.support import checks
from qnlib.support.errors import ModelError, shown


def positive(name: str, value: object) -> float:
    checks.positive(name, number := _number(name, value))
    return number


def non_negative(name: str, value: object) -> float:
    checks.within(name, number := _number(name, value), 0)
    return number


def whole(name: str, value: object, least: int, most: int) -> int:
    checks.within(name, number := _number(name, value), least, most, whole=True)
    return int(number)


def _number(name: str, value: object) -> float:
    try:
        return finite_number(value)
    except ValueError as error:
        raise ModelError(f"The {name} is {shown(value)}. {error}") from None

"""How a long study reports on itself, and is stopped."""

from collections.abc import Collection, Iterator
from typing import TypeVar

from qnlib.support.errors import ModelError, shown
from qnlib.support.executors import Progress

T = TypeVar("T")


def tracked(items: Collection[T], progress: Progress) -> Iterator[T]:
    for done, item in enumerate(items):
        if progress:
            progress(done / len(items))
        yield item


def checked_count(what: str, value: object, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, int) or not 1 <= value <= most:
        raise ModelError(f"The number of {what} is {shown(value)}. It must be a whole number from 1 to {most:,}.")
    return value


def checked_share(what: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < 1:
        raise ModelError(f"The {what} is {shown(value)}. It must be from 0 to below 1: 0.1 means ±10%.")
    return float(value)

"""Reports the progress of a study's loop, and checks the counts and fractions that a study takes as arguments."""

from collections.abc import Collection, Iterator
from typing import TypeVar

from qnlib.support.errors import ModelError, shown
from qnlib.support.executors import Progress

T = TypeVar("T")


def tracked(items: Collection[T], progress: Progress) -> Iterator[T]:
    """Yield the items, and before each one tell `progress` the fraction that is done."""
    for done, item in enumerate(items):
        if progress:
            progress(done / len(items))
        yield item


def checked_count(what: str, value: object, most: int) -> int:
    """The value, if it is an integer from 1 to `most`. `what` is the plural of the thing counted."""
    if isinstance(value, bool) or not isinstance(value, int) or not 1 <= value <= most:
        raise ModelError(f"The number of {what} is {shown(value)}.", f"It must be a whole number from 1 to {most:,}.")
    return value


def checked_share(what: str, value: object) -> float:
    """The value as a float, if it is a relative change or error of at least 0 and below 1."""
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < 1:
        raise ModelError(f"The {what} is {shown(value)}.", "It must be at least 0 and below 1: 0.1 means ±10%.")
    return float(value)

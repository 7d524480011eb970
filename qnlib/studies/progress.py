"""Reports the progress of a study's loop."""

from collections.abc import Collection, Iterator
from typing import TypeVar

from qnlib.support.executors import Progress

T = TypeVar("T")


def tracked(items: Collection[T], progress: Progress) -> Iterator[T]:
    """Yield the items, and before each one tell `progress` the fraction that is done."""
    for done, item in enumerate(items):
        if progress:
            progress(done / len(items))
        yield item

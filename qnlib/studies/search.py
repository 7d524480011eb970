"""Finds the first value in a range that meets several goals, without assuming that the goals improve together.

One goal may need more of something and another less, so the values that meet them all can lie in a narrow window. The
range is scanned on a grid. The interval between two grid points is skipped only if the same goal is missed at both of
its ends; every other interval is subdivided until it is too small to matter. So a window is overlooked only if one goal
is missed, met and missed again between two grid points. On a grid of consecutive whole numbers, every value is tried.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from qnlib.studies.progress import tracked
from qnlib.support.array_types import Floats
from qnlib.support.executors import Progress

PRECISION = 1e-7  # the relative width below which an interval is not subdivided
MOST_INNER_POINTS = 8  # in one subdivision of an interval


class Boundary(NamedTuple):
    """The first value that meets every goal, and the nearest value before it that does not."""

    meeting: float
    failing: float | None  # None if the first value of the grid meets the goals


class Search:
    """One search, which remembers every value that it has evaluated.

    Args:
        evaluate: Gives the shortfalls at a list of values, as values × goals. One above 0 means a missed goal.
        whole: Whether only whole numbers are tried.
        batch: The most values to evaluate at once.

    Attributes:
        shortfalls: Each goal's shortfall at every value evaluated so far, in the order of evaluation.
    """

    def __init__(self, evaluate: Callable[[list[float]], Floats], *, whole: bool, batch: int) -> None:
        self._evaluate, self._whole, self._batch = evaluate, whole, batch
        self.shortfalls: dict[float, Floats] = {}

    def first(self, grid: Sequence[float], progress: Progress = None) -> Boundary | None:
        """Scan the grid in its order, which may be descending. Returns None if no value meets the goals."""
        previous = None
        for start in tracked(range(0, len(grid), self._batch), progress):
            values = grid[start : start + self._batch]
            if new_values := [value for value in values if value not in self.shortfalls]:
                self.shortfalls.update(zip(new_values, self._evaluate(new_values), strict=True))
            for value in values:
                missed = self.shortfalls[value] > 0
                if previous is not None and not (missed & (self.shortfalls[previous] > 0)).any():
                    inner = self._inner_points(previous, value)
                    if inner and (boundary := self.first([previous, *inner, value])):
                        return boundary
                if not missed.any():
                    return Boundary(value, previous)
                previous = value
        return None

    def _inner_points(self, first: float, last: float) -> list[float]:
        """Evenly spaced values strictly between two others. There are none once the interval is small enough."""
        if not self._whole and abs(last - first) <= PRECISION * max(first, last):
            return []
        values = np.linspace(first, last, min(self._batch, MOST_INNER_POINTS) + 2)
        distinct = [value for value, _ in itertools.groupby((values.round() if self._whole else values).tolist())]
        return distinct[1:-1]

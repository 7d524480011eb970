"""Finds the first value along a line that meets several goals, without assuming that they improve together.

One goal may need more of something and another less, so the values that meet all of them can be a narrow window. The
line is scanned on a grid. A gap between two points is passed over only if one and the same goal is missed at both of
its ends; every other gap is divided until it is too small to matter. A window inside a passed gap would need that goal
to turn twice there. Whole numbers on a grid without gaps are simply all tried.
"""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from qnlib.studies.progress import tracked
from qnlib.support.array_types import Floats
from qnlib.support.executors import Progress

PRECISION = 1e-7


class Search:
    def __init__(self, judge: Callable[[list[float]], Floats], *, whole: bool, batch: int) -> None:
        """`judge` gives values × goals, above 0 where a goal is missed. It is handed up to `batch` values at once."""
        self._judge, self._whole, self._batch = judge, whole, batch
        self.shortfalls: dict[float, Floats] = {}

    def first(self, grid: Sequence[float], progress: Progress = None) -> tuple[float, float | None] | None:
        """The first value that meets every goal, and the nearest before it that does not, if there is one."""
        before = None
        for start in tracked(range(0, len(grid), self._batch), progress):
            values = grid[start : start + self._batch]
            if new := [value for value in values if value not in self.shortfalls]:
                self.shortfalls.update(zip(new, self._judge(new), strict=True))
            for value in values:
                missed = self.shortfalls[value] > 0
                if before is not None and not (missed & (self.shortfalls[before] > 0)).any():
                    inner = self._between(before, value)
                    if inner and (found := self.first([before, *inner, value])):
                        return found
                if not missed.any():
                    return value, before
                before = value
        return None

    def _between(self, first: float, last: float) -> list[float]:
        if not self._whole and abs(last - first) <= PRECISION * max(first, last):
            return []
        values = np.linspace(first, last, min(self._batch, 8) + 2)
        unique = [value for value, _ in itertools.groupby((values.round() if self._whole else values).tolist())]
        return unique[1:-1]

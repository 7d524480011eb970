"""The jobs that wait at a station or for memory, in the order in which they will be served.

A line is a tuple of runs of (class, count), so that a long line of one class stays small.
"""

from collections import Counter
from collections.abc import Sequence

Line = tuple[tuple[int, int], ...]


def with_arrival(line: Line, c: int, priority_levels: Sequence[int]) -> Line:
    """Return the line after a job of class `c` has joined it, behind all of its own priority or higher."""
    ahead = tuple(run for run in line if priority_levels[run[0]] <= priority_levels[c])
    behind = line[len(ahead) :]
    if ahead and ahead[-1][0] == c:
        return (*ahead[:-1], (c, ahead[-1][1] + 1), *behind)
    return (*ahead, (c, 1), *behind)


def split_first(line: Line) -> tuple[int, Line]:
    """Return the class of the first job in the line, and the line without that job."""
    (c, count), *rest = line
    return c, ((c, count - 1), *rest) if count > 1 else tuple(rest)


def line_population(line: Line) -> Counter[int]:
    """Return the number of jobs of each class in the line."""
    return sum((Counter({c: count}) for c, count in line), Counter())

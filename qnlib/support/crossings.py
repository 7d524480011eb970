"""Finds every zero of a continuous function of one variable within an interval."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from qnlib.support.array_types import Floats
from qnlib.support.fixed_points import NotConvergedError

# A minimum or maximum this near zero, as a fraction of the function's largest magnitude, counts as a double root.
DOUBLE_ROOT_TOLERANCE = 1e-11
REMEDY = "Check the inputs for extremely large or small values."


class Crossing(NamedTuple):
    """A zero of a function."""

    at: float
    direction: int  # -1 from positive to negative, 1 the other way, 0 where it only touches zero


def crossings(function: Callable[[float], float], grid: Floats, what: str) -> list[Crossing]:
    """Returns the zeros of `function` from the first point of `grid` to the last, in rising order.

    Each change of sign is refined by Brent's method. Two zeros within one step of the grid are found from the minimum
    or maximum between them, so the grid must be fine enough to show every extremum.

    Raises:
        NotConvergedError: The search failed. The message names `what` was sought.
    """
    values = {x: function(x) for x in grid.tolist()}
    on_grid = np.array(list(values.values()))
    if not np.isfinite(on_grid).all():
        raise NotConvergedError(f"The search for {what} met a value that is not a number.", REMEDY)
    for i in np.flatnonzero(np.diff(np.sign(np.diff(on_grid)))) + 1:
        side = 1.0 if on_grid[i] <= on_grid[i - 1] and on_grid[i] <= on_grid[i + 1] else -1.0
        if side * on_grid[i] > 0:  # a minimum above zero or a maximum below it may cross between grid points
            x, value = _extremum(function, side, grid[i - 1], grid[i + 1])
            values[x] = value if abs(value) > DOUBLE_ROOT_TOLERANCE * abs(on_grid).max() else 0.0
    points = sorted(values)
    signs = [int(np.sign(values[x])) for x in points]
    zeros = []
    for j, (x, sign) in enumerate(zip(points, signs, strict=True)):
        before, after = signs[j - 1] if j else 0, signs[j + 1] if j + 1 < len(signs) else 0
        if not sign:
            zeros.append(Crossing(x, int(np.sign(after - before))))
        elif sign * after < 0:
            root, result = brentq(function, x, points[j + 1], xtol=1e-300, rtol=1e-13, full_output=True, disp=False)
            if not result.converged:
                raise NotConvergedError(f"The search for {what} did not converge.", REMEDY)
            zeros.append(Crossing(float(root), after))
    return zeros


def _extremum(function: Callable[[float], float], side: float, low: float, high: float) -> tuple[float, float]:
    """Returns the place and value of the minimum (if `side` is 1) or maximum (if -1) between `low` and `high`."""
    result = minimize_scalar(
        lambda x: side * function(x), bounds=(low, high), method="bounded", options={"xatol": 1e-8 * (high - low)}
    )
    return float(result.x), side * float(result.fun)

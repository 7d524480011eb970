"""Every point at which a function of one variable is zero."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from qnlib.support.array_types import Floats
from qnlib.support.fixed_points import NotConvergedError

# A turning point this near zero, as a share of the function's largest value, touches it.
TOUCH = 1e-11


class Crossing(NamedTuple):
    at: float
    direction: int  # -1 from positive to negative, 1 the other way, 0 where it only touches zero


def crossings(function: Callable[[float], float], grid: Floats, what: str) -> list[Crossing]:
    """The zeros of a continuous function, from the first point of `grid` to the last, by Brent's method.

    Two zeros within one step of the grid are found from the turning point between them. The grid must be fine enough
    to show every turn. Raises NotConvergedError, naming `what`.
    """
    values = {x: function(x) for x in grid.tolist()}
    heights = np.array(list(values.values()))
    if not np.isfinite(heights).all():
        raise NotConvergedError(f"The search for {what} met a value that is not a number.")
    for i in np.flatnonzero(np.diff(np.sign(np.diff(heights)))) + 1:
        side = 1.0 if heights[i] <= heights[i - 1] and heights[i] <= heights[i + 1] else -1.0
        if side * heights[i] > 0:
            turn, height = _turning_point(function, side, grid[i - 1], grid[i + 1])
            values[turn] = height if abs(height) > TOUCH * abs(heights).max() else 0.0
    points = sorted(values)
    signs = [int(np.sign(values[x])) for x in points]
    found = []
    for j, (x, sign) in enumerate(zip(points, signs, strict=True)):
        before, after = signs[j - 1] if j else 0, signs[j + 1] if j + 1 < len(signs) else 0
        if not sign:
            found.append(Crossing(x, int(np.sign(after - before))))
        elif sign * after < 0:
            root, result = brentq(function, x, points[j + 1], xtol=1e-300, rtol=1e-13, full_output=True, disp=False)
            if not result.converged:
                raise NotConvergedError(f"The search for {what} did not converge.")
            found.append(Crossing(float(root), after))
    return found


def _turning_point(function: Callable[[float], float], side: float, low: float, high: float) -> tuple[float, float]:
    found = minimize_scalar(
        lambda x: side * function(x), bounds=(low, high), method="bounded", options={"xatol": 1e-8 * (high - low)}
    )
    return float(found.x), side * float(found.fun)

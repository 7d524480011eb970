"""Fluid and epidemic models: mean values that follow differential equations, with chance left out.

Tay, Analytical Performance Modeling for Computer Systems, 3rd edition, sections 7.2 and 8.2. Each call takes
milliseconds. Times start at 0 and rise.
"""

import cmath
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, special
from scipy.integrate import solve_ivp

from qnlib.support import checks
from qnlib.support.array_types import Floats
from qnlib.support.errors import ModelError
from qnlib.support.fixed_points import NotConvergedError


class Fluid(NamedTuple):
    """Two levels u that follow du/dt = matrix × u + inflow."""

    matrix: Floats
    equilibrium: Floats
    trace: float
    determinant: float

    @property
    def stable(self) -> bool:
        return self.trace < 0 < self.determinant

    @property
    def oscillates(self) -> bool:
        return self.trace**2 < 4 * self.determinant

    @property
    def eigenvalue(self) -> complex:
        """The one with the larger real part, which decides the long run."""
        return (self.trace + cmath.sqrt(self.trace**2 - 4 * self.determinant)) / 2

    def levels(self, start: Sequence[float], times: Floats) -> Floats:
        """Times × levels."""
        with np.errstate(over="ignore", invalid="ignore"):
            found = self.equilibrium + linalg.expm(times[:, None, None] * self.matrix) @ (start - self.equilibrium)
        if not np.isfinite(found).all():
            raise ModelError("The levels grow past any number in this time. Follow them for less.")
        return np.asarray(found)


class Epidemic(NamedTuple):
    susceptible: Floats  # at each time
    infectious: Floats
    removed: Floats
    reproduction: float  # the infections that one case causes at the start
    threshold: float  # cases grow while more than these are susceptible
    peak: float  # the most that are ever infectious at once
    spared: float  # those who are never infected


def integrated(slope: Callable[[Floats], Sequence[float]], start: Sequence[float], times: Floats, what: str) -> Floats:
    """Levels × times, by LSODA, which copes with stiff equations. Raises NotConvergedError, naming `what`."""
    checks.positive("last time", end := times[-1])
    found = solve_ivp(lambda _, levels: slope(levels), (0, end), start, "LSODA", times, rtol=1e-12, atol=1e-12)
    if not found.success or not np.isfinite(found.y).all():
        raise NotConvergedError(f"The integration of {what} did not converge.")
    return np.asarray(found.y, float)


def fluid(matrix: Sequence[Sequence[float]], inflow: Sequence[float]) -> Fluid:
    if [len(row) for row in matrix] != [2, 2] or len(inflow) != 2:
        raise ModelError("A fluid model has two levels: give a 2 × 2 matrix and two inflows.")
    rows, inflows = np.array(matrix, float), np.array(inflow, float)
    if not np.isfinite(rows + inflows).all():
        raise ModelError("Every coefficient and inflow must be a finite number.")
    a, b, c, d = rows.ravel().tolist()
    if math.isclose(a * d, b * c, rel_tol=1e-12):
        raise ModelError("The determinant is 0, so the levels have no single equilibrium. Change a coefficient.")
    return Fluid(rows, np.linalg.solve(rows, -inflows), a + d, a * d - b * c)


def logistic(start: float, contact_rate: float, times: Floats) -> Floats:
    """The share that is infected, when nobody is ever removed."""
    checks.fraction("share infected at the start", start)
    checks.within("contact rate", contact_rate, 0)
    return np.asarray(special.expit(special.logit(start) + contact_rate * times))


def epidemic(
    susceptible: float, infectious: float, infection_rate: float, removal_rate: float, times: Floats
) -> Epidemic:
    """Everyone meets everyone: `infection_rate` is for one pair of a susceptible and an infectious member."""
    checks.positive("number susceptible", susceptible)
    checks.positive("number infectious", infectious)
    checks.positive("infection rate", infection_rate)
    checks.within("removal rate", removal_rate, 0)
    total, threshold = susceptible + infectious, removal_rate / infection_rate
    # In logarithms, neither number can be rounded below zero.
    left, ill = np.exp(
        integrated(
            lambda logs: [-infection_rate * math.exp(logs[1]), infection_rate * math.exp(logs[0]) - removal_rate],
            [math.log(susceptible), math.log(infectious)],
            times,
            "the epidemic",
        )
    )
    removed = np.maximum(total - left - ill, 0)
    if not removal_rate:
        return Epidemic(left, ill, np.zeros_like(ill), math.inf, 0.0, total, 0.0)
    reproduction = susceptible / threshold
    peak = total - threshold * (1 + math.log(reproduction)) if reproduction > 1 else infectious
    # At the branch point itself, SciPy's Lambert function has no value.
    argument = max(-reproduction * math.exp(-total / threshold), math.nextafter(-1 / math.e, 0))
    spared = min(-threshold * float(special.lambertw(argument).real), susceptible)
    return Epidemic(left, ill, removed, reproduction, threshold, peak, spared + 0.0)

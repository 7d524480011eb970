"""Fluid and epidemic models: mean values that follow differential equations, with randomness ignored.

Source: Tay, Analytical Performance Modeling for Computer Systems, 3rd edition, sections 7.2 and 8.2. Each call takes
milliseconds. `times` are measured from the initial state, in increasing order.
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
    """A linear system of two levels u, which follow du/dt = matrix × u + inflow."""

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
    def dominant_eigenvalue(self) -> complex:
        """The eigenvalue with the larger real part, which determines the long-run behaviour."""
        return (self.trace + cmath.sqrt(self.trace**2 - 4 * self.determinant)) / 2

    def levels(self, start: Sequence[float], times: Floats) -> Floats:
        """The two levels at each of `times`, as times × levels."""
        with np.errstate(over="ignore", invalid="ignore"):
            levels = self.equilibrium + linalg.expm(times[:, None, None] * self.matrix) @ (start - self.equilibrium)
        if not np.isfinite(levels).all():
            raise ModelError("The levels grow too large to compute in this time.", "Use a shorter time.")
        return np.asarray(levels)


class Epidemic(NamedTuple):
    """The course of an epidemic. The three arrays have a value for each time."""

    susceptible: Floats
    infectious: Floats
    removed: Floats
    reproduction_number: float  # the infections that one case causes at the start
    threshold: float  # cases increase while the number susceptible is above this
    peak: float  # the largest number that is infectious at once
    never_infected: float


def integrate(
    derivative: Callable[[Floats], Sequence[float]], start: Sequence[float], times: Floats, subject: str
) -> Floats:
    """Solve du/dt = derivative(u), and return u as levels × times. It uses LSODA, which copes with stiff equations.

    Raises NotConvergedError, naming `subject`.
    """
    checks.positive("last time", times[-1])
    result = solve_ivp(lambda _, u: derivative(u), (0, times[-1]), start, "LSODA", times, rtol=1e-12, atol=1e-12)
    if not result.success or not np.isfinite(result.y).all():
        raise NotConvergedError(f"The integration of {subject} did not converge.", "Try less extreme values.")
    return np.asarray(result.y, float)


def fluid(matrix: Sequence[Sequence[float]], inflow: Sequence[float]) -> Fluid:
    """The linear system du/dt = `matrix` × u + `inflow`, with its equilibrium."""
    if [len(row) for row in matrix] != [2, 2] or len(inflow) != 2:
        raise ModelError("A fluid model has two levels.", "Give a 2 × 2 matrix and two inflows.")
    coefficients, inflows = np.array(matrix, float), np.array(inflow, float)
    if not np.isfinite(coefficients + inflows).all():
        raise ModelError("A coefficient or inflow is not a finite number.", "Correct it.")
    a, b, c, d = coefficients.ravel().tolist()
    if math.isclose(a * d, b * c, rel_tol=1e-12):
        raise ModelError("The determinant is 0, so the levels have no single equilibrium.", "Change a coefficient.")
    return Fluid(coefficients, np.linalg.solve(coefficients, -inflows), trace=a + d, determinant=a * d - b * c)


def logistic(start: float, contact_rate: float, times: Floats) -> Floats:
    """The fraction that is infected at each of `times`, from the fraction `start`, when nobody is ever removed."""
    checks.fraction("fraction infected at the start", start)
    checks.within("contact rate", contact_rate, 0)
    return np.asarray(special.expit(special.logit(start) + contact_rate * times))


def epidemic(
    susceptible: float, infectious: float, infection_rate: float, removal_rate: float, times: Floats
) -> Epidemic:
    """Solve the susceptible-infectious-removed (SIR) model from these initial numbers.

    The population is fully mixed, and `infection_rate` applies to each pair of a susceptible and an infectious member.
    """
    checks.positive("number susceptible", susceptible)
    checks.positive("number infectious", infectious)
    checks.positive("infection rate", infection_rate)
    checks.within("removal rate", removal_rate, 0)
    total, threshold = susceptible + infectious, removal_rate / infection_rate

    # Integrating the logarithms keeps rounding from taking either number below zero.
    def derivative(logs: Floats) -> list[float]:
        log_susceptible, log_infectious = logs
        return [-infection_rate * math.exp(log_infectious), infection_rate * math.exp(log_susceptible) - removal_rate]

    s, i = np.exp(integrate(derivative, [math.log(susceptible), math.log(infectious)], times, "the epidemic"))
    if not removal_rate:
        return Epidemic(s, i, np.zeros_like(i), math.inf, threshold=0.0, peak=total, never_infected=0.0)
    reproduction_number = susceptible / threshold
    peak = total - threshold * (1 + math.log(reproduction_number)) if reproduction_number > 1 else infectious
    # The final size is given by Lambert's W function, for which SciPy has no value at the branch point −1/e itself.
    argument = max(-reproduction_number * math.exp(-total / threshold), math.nextafter(-1 / math.e, 0))
    never_infected = min(-threshold * float(special.lambertw(argument).real), susceptible) + 0.0  # never -0.0
    return Epidemic(s, i, np.maximum(total - s - i, 0), reproduction_number, threshold, peak, never_infected)

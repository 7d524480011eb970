"""The distribution that the simulator uses for a time with a given mean and squared coefficient of variation (scv).

It is constant at an scv of 0, a mix of two Erlang distributions below 1, exponential at 1, and hyperexponential with
balanced means above 1. Source: Tay, Analytical Performance Modeling, chapter 0 and section 3.1.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincc

from qnlib.support import checks
from qnlib.support.array_types import Floats
from qnlib.support.distributions import Branch, fitted_branches

MAX_SCV = 1e6


@dataclass(frozen=True)
class Distribution:
    mean: float
    scv: float

    def __post_init__(self) -> None:
        checks.positive("mean", self.mean)
        checks.within("squared coefficient of variation", self.scv, 0, MAX_SCV)

    @property
    def branches(self) -> tuple[Branch, ...]:
        """The Erlang distributions of which this one is a mixture."""
        return fitted_branches(self.mean, self.scv)

    @property
    def is_constant(self) -> bool:
        return self.branches[0].stages == math.inf

    @property
    def name(self) -> str:
        if self.scv >= 1:
            return "exponential" if self.scv == 1 else "hyperexponential"
        if self.is_constant:
            return "constant"
        return "Erlang" if len(self.branches) == 1 else "mixed Erlang"

    @property
    def residual_life(self) -> float:
        """The mean time from a random moment to the end of the interval that is then in progress."""
        return self.mean * (1 + self.scv) / 2

    def tail(self, times: ArrayLike) -> Floats:
        """The probability of a value above each of `times`."""
        t = np.asarray(times, float)
        if self.is_constant:
            return np.asarray(t < self.mean, float)
        return np.asarray(
            sum(probability * gammaincc(stages, t * stages / mean) for probability, stages, mean in self.branches)
        )

    def sample(self, count: int, random: np.random.Generator) -> Floats:
        if self.is_constant:
            return np.full(count, float(self.mean))
        probabilities, stages, means = np.array(self.branches).T
        branch = random.choice(len(probabilities), count, p=probabilities)
        return np.asarray(random.gamma(stages[branch], (means / stages)[branch]))


def observed_residual_life(intervals: Floats) -> float:
    """The time until the next event, averaged over every moment of these consecutive intervals."""
    return float(intervals @ intervals / (2 * intervals.sum()))

"""Times with a given mean and squared coefficient of variation (scv), as the simulator draws them.

They are constant at an scv of 0, a mix of two Erlang distributions below 1, exponential at 1, and a hyperexponential
with balanced means above. Tay, Analytical Performance Modeling, chapter 0 and section 3.1.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincc

from qnlib.support import checks
from qnlib.support.array_types import Floats
from qnlib.support.distributions import Branch, fitted_branches


@dataclass(frozen=True)
class Distribution:
    mean: float
    scv: float

    def __post_init__(self) -> None:
        checks.positive("mean", self.mean)
        checks.within("squared coefficient of variation", self.scv, 0, 1e6)

    @property
    def branches(self) -> tuple[Branch, ...]:
        return fitted_branches(self.mean, self.scv)

    @property
    def is_constant(self) -> bool:
        return self.branches[0].stages == math.inf

    @property
    def name(self) -> str:
        if self.scv >= 1:
            return "exponential" if self.scv == 1 else "hyperexponential"
        return "constant" if self.is_constant else "Erlang" if len(self.branches) == 1 else "mixed Erlang"

    @property
    def residual_life(self) -> float:
        """The mean time from a random moment to the end of the interval that is under way."""
        return self.mean * (1 + self.scv) / 2

    def longer_than(self, times: ArrayLike) -> Floats:
        at = np.asarray(times, float)
        if self.is_constant:
            return np.asarray(at < self.mean, float)
        return np.asarray(sum(chance * gammaincc(stages, at * stages / mean) for chance, stages, mean in self.branches))

    def sample(self, count: int, random: np.random.Generator) -> Floats:
        if self.is_constant:
            return np.full(count, float(self.mean))
        chances, stages, means = np.array(self.branches).T
        taken = random.choice(len(chances), count, p=chances)
        return np.asarray(random.gamma(stages[taken], (means / stages)[taken]))


def observed_residual_life(intervals: Floats) -> float:
    """The mean time to the next event, over every moment of these intervals."""
    return float(intervals @ intervals / (2 * intervals.sum()))

"""The service-time distribution that has a given mean and squared coefficient of variation (scv).

It is constant at an scv of 0, a mix of two Erlang distributions below 1, exponential at 1, and a two-branch
hyperexponential above. Every solver takes its fit from here, so that they all solve the same model.
"""

import math
from typing import NamedTuple

from qnlib.support.compiled import helper


class Branch(NamedTuple):
    """With this probability, a service time is `stages` exponential stages in a row; infinitely many if constant."""

    probability: float
    stages: float
    mean: float


@helper
def hyperexponential(scv: float, short_probability: float) -> tuple[float, float, float]:
    """The two exponential branches of a time with a mean of 1 and an scv of 1 or more.

    Args:
        scv: The squared coefficient of variation.
        short_probability: The probability of the short branch. If no distribution with this scv can have it, as with
            0, the branches are given balanced means: each contributes half of the mean.

    Returns:
        The probability of the short branch, its mean, and the mean of the long branch.
    """
    p = short_probability
    if not (scv - 1) / (scv + 1) < p < 1:
        p = (1 + math.sqrt((scv - 1) / (scv + 1))) / 2
    spread = math.sqrt((scv - 1) / 2 * (1 - p) / p)
    return p, 1 - spread, 1 + spread * p / (1 - p)


def fitted_branches(mean: float, scv: float, short_probability: float = 0.0) -> tuple[Branch, ...]:
    """The one or two branches of a time with this mean and scv. `short_probability` is as in `hyperexponential`."""
    if scv > 1:
        p, short, long = hyperexponential(scv, short_probability)
        return Branch(p, 1, mean * short), Branch(1 - p, 1, mean * long)
    if scv < 1e-12:
        return (Branch(1, math.inf, mean),)
    stages = math.ceil(1 / scv - 1e-9)
    if math.isclose(stages * scv, 1, rel_tol=1e-9):
        return (Branch(1, stages, mean),)
    fewer = (stages * scv - math.sqrt(stages * (1 + scv) - stages**2 * scv)) / (1 + scv)
    stage = mean / (stages - fewer)
    return Branch(fewer, stages - 1, stage * (stages - 1)), Branch(1 - fewer, stages, stage * stages)

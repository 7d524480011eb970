"""Non-negative numbers with a float's precision and an unlimited exponent.

Normalizing constants leave a float's range within a few hundred customers, and their logarithms lose a digit for
each tenfold of population. A wide number is a pair (mantissa, exponent) that means mantissa × 2^(256 × exponent).
"""

import math

import numpy as np

from qnlib.support.array_types import Floats
from qnlib.support.compiled import helper

UNIT = 2.0**256
HIGH = 2.0**128
LOW = 2.0**-128


@helper
def scaled(mantissa: float, exponent: float, factor: float) -> tuple[float, float]:
    """The product with a plain number."""
    mantissa *= factor
    if mantissa == 0:
        return 0.0, -math.inf
    while HIGH < mantissa < math.inf:
        mantissa, exponent = mantissa / UNIT, exponent + 1
    while mantissa < LOW:
        mantissa, exponent = mantissa * UNIT, exponent - 1
    return mantissa, exponent


@helper
def added(first: tuple[float, float], second: tuple[float, float]) -> tuple[float, float]:
    if first[1] == second[1]:
        return first[0] + second[0], first[1]
    if first[1] < second[1]:
        first, second = second, first
    return first[0] + (second[0] / UNIT if first[1] - second[1] == 1 else 0.0), first[1]


def ratio(top: Floats, bottom: Floats) -> Floats:
    """Quotients of two arrays of pairs, as plain numbers."""
    shift = np.clip(top[:, 1] - bottom[:, 1], -8, 8).astype(np.int64)
    return np.ldexp(top[:, 0] / bottom[:, 0], 256 * shift)


def logarithm(numbers: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(numbers[:, 0]) + numbers[:, 1] * math.log(UNIT)

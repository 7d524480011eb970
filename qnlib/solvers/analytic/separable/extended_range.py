"""Non-negative numbers with a float's precision and an unlimited exponent.

Normalizing constants leave a float's range within a few hundred customers, and their logarithms lose a digit for
each tenfold of population. An extended-range number is a pair (mantissa, exponent) that means
mantissa × 2^(256 × exponent).
"""

import math

import numpy as np

from qnlib.support.array_types import Floats
from qnlib.support.compiled import helper

BASE = 2.0**256
LARGEST_MANTISSA = 2.0**128
LEAST_MANTISSA = 2.0**-128


@helper
def scaled(mantissa: float, exponent: float, factor: float) -> tuple[float, float]:
    """Returns the product with an ordinary float, with its mantissa brought back within range."""
    mantissa *= factor
    if mantissa == 0:
        return 0.0, -math.inf
    while LARGEST_MANTISSA < mantissa < math.inf:
        mantissa, exponent = mantissa / BASE, exponent + 1
    while mantissa < LEAST_MANTISSA:
        mantissa, exponent = mantissa * BASE, exponent - 1
    return mantissa, exponent


@helper
def added(first: tuple[float, float], second: tuple[float, float]) -> tuple[float, float]:
    """Returns the sum. A term whose exponent is lower by two or more is too small to count."""
    if first[1] == second[1]:
        return first[0] + second[0], first[1]
    if first[1] < second[1]:
        first, second = second, first
    return first[0] + (second[0] / BASE if first[1] - second[1] == 1 else 0.0), first[1]


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    """Returns the quotients of two arrays of pairs, as ordinary floats."""
    shift = (numerator[..., 1] - denominator[..., 1]).clip(-8, 8).astype(np.int64)
    return np.ldexp(numerator[..., 0] / denominator[..., 0], 256 * shift)


def logarithm(numbers: Floats) -> Floats:
    """Returns the natural logarithms of an array of pairs."""
    with np.errstate(divide="ignore"):
        return np.log(numbers[..., 0]) + numbers[..., 1] * math.log(BASE)

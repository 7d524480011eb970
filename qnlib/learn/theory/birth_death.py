"""The steady state of a count that moves by one at a time (Tay, Analytical Performance Modeling, section 3.2)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax

from qnlib.support.array_types import Floats
from qnlib.support.errors import ModelError


def probabilities(up: ArrayLike, down: ArrayLike) -> Floats:
    """Of the counts 0 to n, given the n rates up from 0, 1, … and the n rates down from 1, 2, …. One may be a number.

    The cost is linear. It works with logarithms, so that nothing overflows.
    """
    rising, falling = np.broadcast_arrays(np.asarray(up, float), np.asarray(down, float))
    if not (np.isfinite(rising + falling) & (rising >= 0) & (falling > 0)).all():
        raise ModelError("The rates up must be 0 or more, and the rates down above 0.")
    with np.errstate(divide="ignore"):
        steps = np.log(rising) - np.log(falling)
    return np.asarray(softmax(np.concatenate([[0.0], np.cumsum(steps)])))

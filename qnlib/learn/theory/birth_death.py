"""The steady state of a finite birth-death process (Tay, Analytical Performance Modeling, section 3.2)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax

from qnlib.support.array_types import Floats
from qnlib.support.errors import ModelError


def probabilities(birth_rates: ArrayLike, death_rates: ArrayLike) -> Floats:
    """The steady-state probabilities of the states 0 to n.

    `birth_rates` are those in states 0 to n − 1, and `death_rates` those in states 1 to n. Either may be one number for
    every state. The cost is linear in n. The products are formed in logarithms, so that they cannot overflow.
    """
    births, deaths = np.broadcast_arrays(np.asarray(birth_rates, float), np.asarray(death_rates, float))
    if not (np.isfinite(births + deaths) & (births >= 0) & (deaths > 0)).all():
        raise ModelError(
            "A rate of the birth-death process is out of range.",
            "Birth rates must be 0 or more, and death rates above 0.",
        )
    with np.errstate(divide="ignore"):
        log_ratios = np.log(births) - np.log(deaths)
    return np.asarray(softmax(np.concatenate([[0.0], np.cumsum(log_ratios)])))

"""Estimates the error of Schweitzer's method and Linearizer at the knee, where it is largest.

Consider one busy center, with W customers waiting and a large number N elsewhere. The true queue has a truncated normal
distribution on the scale √N, whereas both methods treat it as nearly geometric. Their relative error in W therefore
depends only on y = W / √N. It vanishes for an open queue (y → 0) and for a saturated one (y → ∞), and is greatest near
y = 1, however large the population. This module takes it to be that peak × (4y² / (1 + y²)²) ** sharpness.
"""

import numpy as np

from qnlib.solvers.network import Network
from qnlib.support.array_types import Floats

# The peak and sharpness of each method's error in a large machine repairman model, against the exact solution.
PEAKS = {"linearizer": (0.15, 4), "schweitzer": (0.27, 1)}
PLAUSIBLY_LARGE = 0.1  # the estimate is rough, so two thirds of 15% deserves a warning


def knee_errors(network: Network, loads: Floats, queues: Floats, work: Floats, routine: str) -> Floats:
    """Returns the likely error in the number of customers that wait, by point, class and center.

    `queues` and `work` have that shape too. The work is throughput × demand: the number that would be there if nobody
    had to wait.
    """
    waiting = np.maximum(queues - work, 0) * ~network.is_delay
    closed_waiting, closed_work = (values * ~network.is_open[:, None] for values in (waiting, work))
    elsewhere = np.maximum(loads[..., None] - waiting, 1)
    # With several classes, 1 / N is the share of the closed work that is lost when one more customer waits.
    lost_work = (closed_work * closed_waiting / elsewhere).sum(axis=1) / np.maximum(closed_work.sum(axis=1), 1e-300)
    y_squared = closed_waiting.sum(axis=1) * lost_work
    # A closed class's total is fixed, so the errors at its centers cancel as far as it waits at one or another.
    uncancelled = 1 - closed_waiting.sum(axis=2) / np.maximum(loads, 1e-300)
    peak, sharpness = PEAKS[routine]
    relative_error = peak * (4 * y_squared / (1 + y_squared) ** 2) ** sharpness
    return np.asarray(relative_error[:, None] * waiting * uncancelled[..., None])

"""How the spread of the requests' work changes the line that waits for a full pool.

A birth-death chain takes the times between departures to be exponential. In heavy traffic the line is longer by
(1 + scv) / 2, where the scv is that of the departures in the long run. That is Pollaczek and Khinchin's formula for one
place, Lee and Longton's for a pool over a delay, and Avi-Itzhak and Halfin's for one over processor sharing.

Departures from many parallel services look Poisson over short times, whatever the services are like. So their scv is
taken over the time that the line needs to build up, as in Whitt and You's robust queueing. Its approach to the long-run
value follows from the first three moments, by the variance-time curve of a renewal process (Cox, Renewal Theory).
Applying these results to a network, through the work that holds up its departures, is this project's own step.
"""

import numpy as np

from qnlib.solvers.analytic.subsystems.batch import ratio
from qnlib.support.array_types import Floats

ROUNDS = 4  # of the factor and the time scale, which depend on each other weakly


def line_factor(
    mix: Floats, holdups: Floats, covariances: Floats, outside_variance: float, parallel: float, line_variance: float
) -> float:
    """Returns the length of the waiting line over its length with exponential times between departures.

    Args:
        mix: By class, its fraction of the requests.
        holdups: Classes × centers: how long a request's work there delays the departures, on average, in any unit.
        covariances: The `work_covariances` of these classes.
        outside_variance: What the work of other classes adds to the scv of the departures.
        parallel: How many requests are served at once where they hold up the departures.
        line_variance: The variance of the line's length while the pool is full, with exponential times.
    """
    holdups = holdups / (mix @ holdups.sum(axis=1))
    means = holdups.sum(axis=1)
    scvs = ratio(np.einsum("ck,ckl,cl->c", holdups, covariances, holdups), means**2).clip(0)
    second, third = float(mix @ means**2), float(mix @ means**3)
    # The factor exceeds 1 by a part for the spread within each class, and a part for the differences between them.
    parts = np.append(mix * means**2 * (scvs - 1) / 2, second - 1)
    # The departures over which each part builds up. Within a class, the work is taken to have a hyperexponential
    # distribution with balanced means above an scv of 1, and a gamma distribution below it.
    within = means * (1 + scvs) / np.where(scvs > 1, 2, 6)
    memories = np.maximum(parallel * np.append(within, (third - second**2) / max(second - 1, 1e-12)), 1e-12)
    factor = long_run = 1 + parts.sum()
    for _ in range(ROUNDS):
        spans = np.maximum(line_variance * factor / memories, 1e-12)
        factor = long_run + parts @ (np.expm1(-spans) / spans) * (1 - 1 / parallel)
    return float(factor + outside_variance / 2)

"""Keeps utilizations at or below 1, which the textbook's equations, and classes that are solved apart, can pass."""

import numpy as np

from qnlib.subsystems.batch import NOTHING, Batch, Outcome, ratio

# A class gives way in proportion to this power of its utilization, so the excess falls on the heaviest users.
POWER = 4
MOST_ROUNDS = 200


def within_capacity(batch: Batch, found: Outcome) -> Outcome:
    """Closed classes slow down until the busiest center fits, and the customers that this frees wait there."""
    is_open, points = batch.network.is_open, np.arange(len(batch.loads))
    for _ in range(MOST_ROUNDS):
        totals = np.where(batch.network.is_delay, 0, found.utilization.sum(axis=1))
        k, excess = totals.argmax(axis=1), totals.max(axis=1) - 1
        used = found.utilization[points, :, k]
        stuck = (excess > 1e-10) & (used[:, is_open].sum(axis=1) >= 1) & (found.overloaded == NOTHING)
        found = found._replace(overloaded=np.where(stuck, k, found.overloaded))
        if not (over := (excess > 1e-10) & (found.overloaded == NOTHING)).any():
            return found
        weights = (used * ~is_open) ** POWER
        cut = np.minimum(weights * ratio(excess * over, (weights * used).sum(axis=1))[:, None], 0.5)
        found = found.slowed(1 - cut)
        found.queues[points, :, k] += batch.loads * cut
    return found._replace(overloaded=np.where(over, k, found.overloaded))

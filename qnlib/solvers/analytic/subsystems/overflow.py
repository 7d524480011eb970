"""Keeps utilizations at or below 1, which the textbook's equations, and classes that are solved apart, can pass."""

from collections.abc import Iterable

import numpy as np

from qnlib.solvers.analytic.subsystems.batch import NOTHING, Batch, Outcome, ratio
from qnlib.solvers.analytic.subsystems.pool import Domain

# A class gives way in proportion to this power of its utilization, so the excess falls on the heaviest users.
POWER = 4
MOST_ROUNDS = 200


def within_capacity(batch: Batch, domains: Iterable[Domain], found: Outcome) -> Outcome:
    """Of every center, and then of every domain: customers for whom it has no room wait outside."""
    found = _within_centers(batch, found)
    for domain in domains:
        inside = domain.members[:, None] & (
            np.arange(found.queues.shape[2]) != (domain.swap_center if domain.dedicated else -1)
        )
        active = (found.queues * inside).sum(axis=(1, 2))
        surplus = found.queues * inside * ratio((active - domain.capacity).clip(0), active)[:, None, None]
        found = found._replace(queues=found.queues - surplus, waiting=found.waiting + surplus.sum(axis=2))
    return found


def _within_centers(batch: Batch, found: Outcome) -> Outcome:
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

"""A last correction that keeps every center and memory domain within its capacity.

The textbook's equations can give a utilization above 1, and so can classes that are solved in separate chains. The
correction is this project's own heuristic, and changes nothing in a result that is already within capacity.
"""

from collections.abc import Iterable

import numpy as np

from qnlib.solvers.analytic.subsystems.batch import NOT_OVERLOADED, Batch, Outcome, ratio
from qnlib.solvers.analytic.subsystems.domain import Domain

# A class slows down in proportion to this power of its utilization, so that the excess falls on the heaviest users.
# The value is a judgement, and no script fits it.
SLOWING_EXPONENT = 4
LARGEST_CUT = 0.5  # of a class's throughput in one round
MOST_ROUNDS = 200
TOLERANCE = 1e-10


def within_capacity(batch: Batch, domains: Iterable[Domain], outcome: Outcome) -> Outcome:
    """Returns `outcome` with no utilization above 1, and with any customers beyond a domain's capacity waiting."""
    outcome = _within_center_capacity(batch, outcome)
    for domain in domains:
        holds_a_place = np.arange(outcome.queues.shape[2]) != (domain.swap_center if domain.dedicated else -1)
        inside = outcome.queues * (domain.members[:, None] & holds_a_place)
        active = inside.sum(axis=(1, 2))
        surplus = inside * ratio((active - domain.capacity).clip(0), active)[:, None, None]
        outcome = outcome._replace(queues=outcome.queues - surplus, waiting=outcome.waiting + surplus.sum(axis=2))
    return outcome


def _within_center_capacity(batch: Batch, outcome: Outcome) -> Outcome:
    """Slows the closed classes until the busiest center fits, and puts the customers that this frees in its queue.

    A point is marked as overloaded if open classes alone fill that center.
    """
    is_open, points = batch.network.is_open, np.arange(len(batch.loads))
    for _ in range(MOST_ROUNDS):
        totals = np.where(batch.network.is_delay, 0, outcome.utilization.sum(axis=1))
        busiest, excess = totals.argmax(axis=1), totals.max(axis=1) - 1
        utilization = outcome.utilization[points, :, busiest]
        saturated = (
            (excess > TOLERANCE) & (utilization[:, is_open].sum(axis=1) >= 1) & (outcome.overloaded == NOT_OVERLOADED)
        )
        outcome = outcome._replace(overloaded=np.where(saturated, busiest, outcome.overloaded))
        if not (too_busy := (excess > TOLERANCE) & (outcome.overloaded == NOT_OVERLOADED)).any():
            return outcome
        weights = (utilization * ~is_open) ** SLOWING_EXPONENT
        cut = np.minimum(weights * ratio(excess * too_busy, (weights * utilization).sum(axis=1))[:, None], LARGEST_CUT)
        outcome = outcome.scaled_throughput(1 - cut)
        outcome.queues[points, :, busiest] += batch.loads * cut
    return outcome._replace(overloaded=np.where(too_busy, busiest, outcome.overloaded))

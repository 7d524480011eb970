"""The one damped iteration that the subsystems share."""

from collections.abc import Callable

import numpy as np

from qnlib.support.array_types import Floats, Integers
from qnlib.support.errors import SIMULATE, ModelError
from qnlib.support.fair_use import checkpoint

DEPTH = 5
# After this many steps without a new best, the next are taken value by value.
PATIENCE, CAREFUL_STEPS = 10, 25
# Past these many steps, rounding in the inner solvers is likely to be all that is left.
LOOSENED = {60: 1e-8, 150: 1e-6}


class NotConvergedError(ModelError):
    """An iteration ended without an answer."""


def settled(
    step: Callable[[Integers, Floats], Floats], start: Floats, what: str, tolerance: float, most_steps: int = 300
) -> Floats:
    """For each row, values that `step` leaves as they are. It is given the rows that still move, and their values.

    Plain substitution oscillates or crawls, so it is accelerated by Anderson's method. Where that stalls, each value
    gets a damping of its own, which halves when its step turns back and grows while it does not.
    The values should be of the order of 1, as logarithms and shares are. Raises NotConvergedError, naming `what`.
    """
    found, rows, values = start.copy(), np.arange(len(start)), start.copy()
    moves, changes = (np.zeros((len(start), DEPTH, start.shape[1])) for _ in range(2))
    least, idle, gains = np.full(len(rows), np.inf), np.zeros(len(rows)), np.ones_like(start)
    last_values, last_gap, fresh = values, values, np.ones(len(rows), bool)
    for count in range(most_steps):
        checkpoint()
        gap = step(rows, values) - values
        size, tolerance = abs(gap).max(axis=1, initial=0), max(tolerance, LOOSENED.get(count, 0))
        done = size <= tolerance
        found[rows[done]] = (values + gap)[done]
        if done.all():
            return found
        if not np.isfinite(size).all():
            break
        moves[:, count % DEPTH], changes[:, count % DEPTH] = values - last_values, gap - last_gap
        moves[fresh] = changes[fresh] = 0
        careful = idle >= PATIENCE
        idle = np.where(careful | (size > 0.9 * least), idle + 1, 0)
        least = np.where(idle == 0, size, least)
        if careful.any():
            growth = np.where(gap * last_gap < 0, 0.5, np.where(abs(gains * gap) < 1, 1.4, 1))
            gains[careful] = (gains * growth)[careful].clip(1e-6, 1e9)
        plain = np.minimum(gains, 1) * gap
        move = np.where(careful[:, None], (gains * gap).clip(-1, 1), plain - _correction(moves, changes, gap, gains))
        last_values, last_gap, values, fresh = values, gap, values + move, careful
        over = idle >= PATIENCE + CAREFUL_STEPS
        idle[over], least[over] = 0, np.inf
        if done.any():
            kept = (rows, values, moves, changes, least, idle, gains, last_values, last_gap, fresh)
            rows, values, moves, changes, least, idle, gains, last_values, last_gap, fresh = (
                own[~done] for own in kept
            )
    raise NotConvergedError(f"The iteration for {what} did not converge for this model. {SIMULATE}")


def _correction(moves: Floats, changes: Floats, gap: Floats, gains: Floats) -> Floats:
    """By the mix of recent steps that best cancels the gap. It is kept short, and dropped if it would turn back."""
    damping = np.minimum(gains, 1)
    with np.errstate(all="ignore"):
        gram = changes @ changes.transpose(0, 2, 1)
        diagonal = np.einsum("pii->pi", gram)
        diagonal += 1e-9 * diagonal + 1e-280
        weights = np.linalg.solve(gram, changes @ gap[..., None])
        correction = (weights * (moves + damping[:, None] * changes)).sum(axis=1)
        reach = np.maximum(abs(damping * gap).max(axis=1), damping.min(axis=1))
        correction *= np.minimum(reach / abs(correction).max(axis=1), 1)[:, None]
        forward = ((damping * gap - correction) * gap).sum(axis=1) > 0
    return np.where(forward[:, None], correction, 0)

"""The one damped iteration that the subsystems share."""

from collections.abc import Callable

import numpy as np

from qnlib.errors import SIMULATE, ModelError
from qnlib.separable.network import Floats, Integers

DEPTH = 5
MOST_STEPS = 1500
# Steps without a new best, after which the iteration starts again from that best with half the damping factor.
PATIENCE = 12
# Past this many steps, rounding in the inner solvers is likely to be all that is left.
PRECISE_STEPS, LOOSENING = 60, 1000


class NotConvergedError(ModelError):
    """An iteration ended without an answer."""


def settled(step: Callable[[Integers, Floats], Floats], start: Floats, what: str, tolerance: float) -> Floats:
    """For each row, values that `step` leaves as they are. It is given the rows that still move, and their values.

    Damped substitution with Anderson's acceleration, which neither oscillates nor crawls as plain substitution does.
    The values should be of the order of 1, as logarithms and shares are. Raises NotConvergedError, naming `what`.
    """
    found, rows, values = start.copy(), np.arange(len(start)), start.copy()
    moves, changes = (np.zeros((len(start), DEPTH, start.shape[1])) for _ in range(2))
    best, least, idle, damping = values.copy(), np.full(len(rows), np.inf), np.zeros(len(rows)), np.ones(len(rows))
    last_values, last_gap, fresh = values, values, np.ones(len(rows), bool)
    for count in range(MOST_STEPS):
        gap = step(rows, values) - values
        size = abs(gap).max(axis=1, initial=0)
        done = size <= tolerance * (1 if count < PRECISE_STEPS else LOOSENING)
        found[rows[done]] = (values + gap)[done]
        if done.all():
            return found
        moves[:, count % DEPTH], changes[:, count % DEPTH] = values - last_values, gap - last_gap
        moves[fresh] = changes[fresh] = 0
        last_values, last_gap = values, gap
        improved = size < 0.999 * least
        best[improved], least[improved], idle = values[improved], size[improved], np.where(improved, 0, idle + 1)

        plain = damping[:, None] * gap
        values = values + plain - _correction(moves, changes, gap, damping, plain)
        fresh = (idle >= PATIENCE / damping) | ~np.isfinite(values).all(axis=1)
        if fresh.any():
            values[fresh], least[fresh], idle[fresh] = best[fresh], np.inf, 0
            damping[fresh] = np.maximum(damping[fresh] / 2, 1 / 64)
        if done.any():
            kept = (rows, values, moves, changes, best, least, idle, damping, last_values, last_gap, fresh)
            rows, values, moves, changes, best, least, idle, damping, last_values, last_gap, fresh = (
                part[~done] for part in kept
            )
    raise NotConvergedError(f"The iteration for {what} did not converge for this model. {SIMULATE}")


def _correction(moves: Floats, changes: Floats, gap: Floats, damping: Floats, plain: Floats) -> Floats:
    """By the mix of recent steps that best cancels the gap. It is kept short, and dropped if it would turn back."""
    with np.errstate(all="ignore"):
        gram = changes @ changes.transpose(0, 2, 1)
        diagonal = np.einsum("pii->pi", gram)
        diagonal += 1e-9 * diagonal + 1e-280
        weights = np.linalg.solve(np.nan_to_num(gram), changes @ gap[..., None])
        correction = (weights * (moves + damping[:, None, None] * changes)).sum(axis=1)
        reach = np.maximum(abs(plain).max(axis=1), damping)
        correction *= np.minimum(reach / abs(correction).max(axis=1), 1)[:, None]
        forward = ((plain - correction) * gap).sum(axis=1) > 0
    return np.where(forward[:, None], correction, 0)

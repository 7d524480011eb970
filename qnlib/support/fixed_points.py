"""Fixed-point iteration for many independent problems at once, as the subsystem solvers need it.

Plain substitution, x ← f(x), oscillates or crawls near saturation, so it is accelerated by Anderson's method: each step
is corrected by the combination of recent steps that best cancels the residual f(x) − x. Where that stalls, the
iteration falls back for a while on substitution with a step size for each variable, which is halved when that
variable's residual changes sign and grows while it does not. The fallback and its constants are this project's own
heuristic. They decide whether and how soon a fixed point is reached, not where it lies.
"""

from collections.abc import Callable

import numpy as np

from qnlib.support.array_types import Floats, Integers
from qnlib.support.errors import SIMULATE, UnsupportedError
from qnlib.support.fair_use import checkpoint

ANDERSON_DEPTH = 5  # the recent steps that are combined
PROGRESS_RATIO = 0.9  # a step makes progress if its residual is at most this fraction of the best so far
STALL_LIMIT = 10  # steps without progress before the fallback begins
FALLBACK_STEPS = 25
STEP_SHRINK, STEP_GROWTH = 0.5, 1.4
LEAST_STEP_SIZE, LARGEST_STEP_SIZE = 1e-6, 1e9
# The least tolerance from each of these steps on. By then the residual is probably rounding in the inner solvers.
RELAXED_TOLERANCES = {60: 1e-8, 150: 1e-6}


class NotConvergedError(UnsupportedError):
    """An iteration ended without an answer."""


def find_fixed_point(
    step: Callable[[Integers, Floats], Floats], start: Floats, what: str, tolerance: float, most_steps: int = 300
) -> Floats:
    """Returns a fixed point of `step` for each row of `start`.

    Args:
        step: Takes the indices of the rows that have not converged and their values, and returns their next values.
        start: Problems × variables. The variables should be of the order of 1, as logarithms and probabilities are.
        what: What is being solved for, to name in the error.
        tolerance: A row has converged when `step` changes none of its variables by more than this.
        most_steps: The number of steps after which to give up.

    Raises:
        NotConvergedError: Some row did not converge.
    """
    solution, rows, values = start.copy(), np.arange(len(start)), start.copy()
    value_changes, residual_changes = (np.zeros((len(start), ANDERSON_DEPTH, start.shape[1])) for _ in range(2))
    best_error, stalled_steps, step_sizes = np.full(len(rows), np.inf), np.zeros(len(rows)), np.ones_like(start)
    last_values, last_residual, forget_history = values, values, np.ones(len(rows), bool)
    for count in range(most_steps):
        checkpoint()
        residual = step(rows, values) - values
        error = abs(residual).max(axis=1, initial=0)
        tolerance = max(tolerance, RELAXED_TOLERANCES.get(count, 0))
        converged = error <= tolerance
        solution[rows[converged]] = (values + residual)[converged]
        if converged.all():
            return solution
        if not np.isfinite(error).all():
            break

        slot = count % ANDERSON_DEPTH
        value_changes[:, slot], residual_changes[:, slot] = values - last_values, residual - last_residual
        value_changes[forget_history] = residual_changes[forget_history] = 0

        in_fallback = stalled_steps >= STALL_LIMIT
        stalled_steps = np.where(in_fallback | (error > PROGRESS_RATIO * best_error), stalled_steps + 1, 0)
        best_error = np.where(stalled_steps == 0, error, best_error)
        if in_fallback.any():
            growth = np.where(abs(step_sizes * residual) < 1, STEP_GROWTH, 1)
            factors = np.where(residual * last_residual < 0, STEP_SHRINK, growth)
            step_sizes[in_fallback] = (step_sizes * factors)[in_fallback].clip(LEAST_STEP_SIZE, LARGEST_STEP_SIZE)

        damping = np.minimum(step_sizes, 1)
        accelerated = damping * residual - _anderson_correction(value_changes, residual_changes, residual, damping)
        move = np.where(in_fallback[:, None], (step_sizes * residual).clip(-1, 1), accelerated)
        last_values, last_residual, values, forget_history = values, residual, values + move, in_fallback

        fallback_over = stalled_steps >= STALL_LIMIT + FALLBACK_STEPS
        stalled_steps[fallback_over], best_error[fallback_over] = 0, np.inf
        if converged.any():
            keep = ~converged
            rows, values, step_sizes = rows[keep], values[keep], step_sizes[keep]
            last_values, last_residual = last_values[keep], last_residual[keep]
            value_changes, residual_changes = value_changes[keep], residual_changes[keep]
            best_error, stalled_steps, forget_history = best_error[keep], stalled_steps[keep], forget_history[keep]
    raise NotConvergedError(f"The iteration for {what} did not converge for this model.", SIMULATE)


def _anderson_correction(value_changes: Floats, residual_changes: Floats, residual: Floats, damping: Floats) -> Floats:
    """Returns what Anderson's method subtracts from a damped step, by least squares over the recent steps.

    The correction is limited in length, and is 0 where it would turn the step against the residual.
    """
    with np.errstate(all="ignore"):
        gram = residual_changes @ residual_changes.transpose(0, 2, 1)
        diagonal = np.einsum("pii->pi", gram)
        diagonal += 1e-9 * diagonal + 1e-280  # recent steps can be collinear, or zero
        weights = np.linalg.solve(gram, residual_changes @ residual[..., None])
        correction = (weights * (value_changes + damping[:, None] * residual_changes)).sum(axis=1)
        longest = np.maximum(abs(damping * residual).max(axis=1), damping.min(axis=1))
        correction *= np.minimum(longest / abs(correction).max(axis=1), 1)[:, None]
        follows_residual = ((damping * residual - correction) * residual).sum(axis=1) > 0
    return np.where(follows_residual[:, None], correction, 0)

"""Non-negative least squares with confidence intervals: U = u0 + Σ D_c X_c (Tay, section 9.3).

It assumes that a request's demand does not change with the load. The cost is rows × coefficients².
Monitors' errors grow with the load and run in streaks, so each interval is the wider of the classical one and a
sandwich estimate over blocks of consecutive rows (Liang and Zeger, 1986).
"""

from typing import NamedTuple

import numpy as np

from qnlib.support.array_types import Floats

BLOCKS = 30
CONFIDENCE = 0.95


class Regression(NamedTuple):
    coefficients: Floats
    low: Floats  # NaN if no row is left over to judge the error by
    high: Floats
    fitted: Floats
    r_squared: float


def regress(predictors: Floats, observed: Floats, weights: Floats) -> Regression:
    """`predictors` is rows × coefficients, and of full rank."""
    from scipy.optimize import nnls
    from scipy.special import stdtrit

    rows, count = predictors.shape
    root = np.sqrt(weights / weights.mean())
    y = observed * root
    q, r = np.linalg.qr(predictors * root[:, None])
    projected, inverse = q.T @ y, np.linalg.inv(r)
    coefficients = nnls(r, projected, maxiter=100 * count)[0]
    # What only rounding error keeps from 0 is 0.
    coefficients[coefficients * np.linalg.norm(r, axis=0) < 1e-10 * np.linalg.norm(y)] = 0
    fitted = predictors @ coefficients
    spread = np.sum(weights * (observed - np.average(observed, weights=weights)) ** 2)
    varies = spread > 1e-20 * np.sum(weights * observed**2)
    r_squared = float(1 - np.sum(weights * (observed - fitted) ** 2) / spread) if varies else np.nan
    if rows == count:
        return Regression(coefficients, np.full(count, np.nan), np.full(count, np.nan), fitted, np.nan)
    # The interval is that of the unconstrained estimate, whose distribution is known, cut off at 0.
    free, errors = inverse @ projected, y - q @ projected
    classical = (inverse**2).sum(axis=1) * (errors @ errors) / (rows - count)
    leverage = np.minimum((q**2).sum(axis=1), 0.99)
    edges = np.unique(np.linspace(0, rows, BLOCKS, endpoint=False).astype(int))
    scores = np.add.reduceat(q * (errors / np.sqrt(1 - leverage))[:, None], edges) @ inverse.T
    tail = (1 + CONFIDENCE) / 2
    margin = np.maximum(
        stdtrit(rows - count, tail) * np.sqrt(classical),
        stdtrit(min(rows - count, max(len(edges) - count, 10)), tail) * np.sqrt((scores**2).sum(axis=0)),
    )
    low, high = np.minimum((free - margin).clip(0), coefficients), np.maximum(free + margin, coefficients)
    return Regression(coefficients, low, high, fitted, r_squared)


def independence(predictors: Floats) -> float:
    """From 0, where one column is a combination of the others, to 1, where they have nothing in common."""
    lengths = np.linalg.norm(predictors, axis=0)
    if len(predictors) < predictors.shape[1] or not lengths.all():
        return 0.0
    return float(np.sqrt(max(np.linalg.eigvalsh(predictors.T @ predictors / np.outer(lengths, lengths))[0], 0)))


def dispersion(counts: Floats, expected: Floats, freedom: int) -> float:
    """Pearson's statistic for each degree of freedom. Chance alone makes it about 1."""
    possible = expected > 0
    return float(((counts - expected)[possible] ** 2 / expected[possible]).sum() / max(freedom, 1))

"""Non-negative least squares with confidence intervals: U = u0 + Σ D_c X_c (Tay, section 9.3).

It assumes that a request's demand does not change with the load. The cost is rows × coefficients².
Monitors' errors grow with the load and are correlated in time, so each confidence interval is the wider of the
classical one and a sandwich estimate over blocks of consecutive rows (Liang and Zeger, 1986).
"""

from typing import NamedTuple

import numpy as np

from qnlib.support.array_types import Floats

BLOCKS = 30
CONFIDENCE = 0.95
HIGHEST_LEVERAGE = 0.99  # keeps the correction 1/√(1 − leverage) finite
FEWEST_BLOCK_DEGREES = 10  # of freedom, for the sandwich estimate's t quantile


class Regression(NamedTuple):
    coefficients: Floats
    low: Floats  # the confidence limits; NaN if there are only as many rows as coefficients
    high: Floats
    fitted: Floats
    r_squared: float


def regress(predictors: Floats, observed: Floats, weights: Floats) -> Regression:
    """Fit non-negative coefficients by weighted least squares. `predictors` is rows × coefficients, of full rank."""
    from scipy.optimize import nnls

    rows, count = predictors.shape
    root_weights = np.sqrt(weights / weights.mean())
    y = observed * root_weights
    q, r = np.linalg.qr(predictors * root_weights[:, None])
    projected, r_inverse = q.T @ y, np.linalg.inv(r)
    coefficients = nnls(r, projected, maxiter=100 * count)[0]
    # A coefficient that differs from 0 only by rounding error is set to 0.
    coefficients[coefficients * np.linalg.norm(r, axis=0) < 1e-10 * np.linalg.norm(y)] = 0
    fitted = predictors @ coefficients
    if rows == count:
        return Regression(coefficients, np.full(count, np.nan), np.full(count, np.nan), fitted, np.nan)
    # The interval is that of the unconstrained estimate, whose distribution is known, cut off at 0.
    unconstrained, margins = r_inverse @ projected, _margins(q, r_inverse, y - q @ projected)
    low = np.minimum((unconstrained - margins).clip(0), coefficients)
    high = np.maximum(unconstrained + margins, coefficients)
    return Regression(coefficients, low, high, fitted, _r_squared(observed, fitted, weights))


def independence(predictors: Floats) -> float:
    """The smallest singular value of the normalized columns: 0 if they are collinear, and 1 if they are orthogonal."""
    lengths = np.linalg.norm(predictors, axis=0)
    if len(predictors) < predictors.shape[1] or not lengths.all():
        return 0.0
    cosines = predictors.T @ predictors / np.outer(lengths, lengths)
    return float(np.sqrt(max(np.linalg.eigvalsh(cosines)[0], 0)))


def dispersion(counts: Floats, expected: Floats, degrees_of_freedom: int) -> float:
    """Pearson's chi-squared statistic per degree of freedom, which is about 1 if the counts vary only by chance."""
    possible = expected > 0
    return float(((counts - expected)[possible] ** 2 / expected[possible]).sum() / max(degrees_of_freedom, 1))


def _r_squared(observed: Floats, fitted: Floats, weights: Floats) -> float:
    """The share of the variation that the fit explains; NaN if the observations do not vary."""
    variation = np.sum(weights * (observed - np.average(observed, weights=weights)) ** 2)
    varies = variation > 1e-20 * np.sum(weights * observed**2)
    return float(1 - np.sum(weights * (observed - fitted) ** 2) / variation) if varies else np.nan


def _margins(q: Floats, r_inverse: Floats, residuals: Floats) -> Floats:
    """Half the width of each coefficient's confidence interval, from the QR factors of the weighted predictors."""
    from scipy.special import stdtrit

    rows, count = q.shape
    classical_variances = (r_inverse**2).sum(axis=1) * (residuals @ residuals) / (rows - count)
    leverage = np.minimum((q**2).sum(axis=1), HIGHEST_LEVERAGE)
    block_starts = np.unique(np.linspace(0, rows, BLOCKS, endpoint=False).astype(int))
    block_scores = np.add.reduceat(q * (residuals / np.sqrt(1 - leverage))[:, None], block_starts) @ r_inverse.T
    block_degrees = min(rows - count, max(len(block_starts) - count, FEWEST_BLOCK_DEGREES))
    quantile = (1 + CONFIDENCE) / 2
    margins: Floats = np.maximum(
        stdtrit(rows - count, quantile) * np.sqrt(classical_variances),
        stdtrit(block_degrees, quantile) * np.sqrt((block_scores**2).sum(axis=0)),
    )
    return margins

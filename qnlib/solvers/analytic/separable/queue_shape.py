"""Estimates the stretch at a center of varying speed from its mean queue alone.

The stretch there depends on the whole distribution of the queue. This module takes the distribution to be that of the
center alone with a finite source of the same customers (the machine repairman model), at the load that gives the
required mean. That is the true shape for one such center and think time, and it never makes a customer wait while a
server is idle. An estimate costs a few times m + 100√m at most, for m speeds.
"""

import math

import numpy as np

from qnlib.support.array_types import Floats
from qnlib.support.compiled import helper, kernel


def estimates(rates: Floats, means: Floats, customers: Floats) -> Floats:
    """Three arrays shaped like `means`: the stretch, its slope against the mean, and the chance of a queue above 0."""
    found = np.empty((3, means.size))
    steps = 50 * (len(rates) + np.minimum(means, 10 * len(rates)) + 20).sum()
    _estimate_each.sized(steps)(np.array(rates), means.flatten(), customers.flatten(), found)
    return found.reshape(3, *means.shape)


@kernel
def _estimate_each(rates: Floats, means: Floats, customers: Floats, found: Floats) -> None:
    m = len(rates)
    for i in range(len(means)):
        source = min(customers[i], 100.0 * max(m, 100))  # a larger source has much the same shape
        most = float(math.ceil(source - 1e-9))
        spread = 12 * math.sqrt(max(most, 0.0)) + 12
        if most <= 0 or means[i] < 1e-100:
            found[0, i], found[1, i], found[2, i] = 1 / rates[0], 0.0, 0.0
            continue
        if means[i] > m + spread:  # never short enough for the speed to vary
            found[0, i], found[1, i], found[2, i] = (1 + means[i]) / rates[m - 1], 1 / rates[m - 1], 1.0
            continue
        mean = min(means[i], most * (1 - 1e-13))
        near = int(mean)
        log_load = math.log(rates[min(near, m - 1)] * mean / ((near + 1) * (most - mean)))
        low, high, reach = -math.inf, math.inf, 1.0
        for _ in range(200):
            excess, variance, stretch, covariance, occupied = _moments(
                rates, math.exp(log_load), source, int(min(most, mean + m + 4 * spread)), mean
            )
            if excess > 0:
                high = log_load
            else:
                low = log_load
            if abs(excess) < 1e-8 * min(mean, 1.0) or high - low < 1e-14:
                break
            step = -excess / max(variance, 1e-300)
            if abs(step) > reach:
                step, reach = math.copysign(reach, step), min(2 * reach, 16.0)
            log_load = log_load + step if low < log_load + step < high else (low + high) / 2
        slope = covariance / variance if variance > 0 else 0.0
        stretch += max(slope, 0.0) * (means[i] - mean) - slope * excess
        found[0, i], found[1, i], found[2, i] = stretch, slope, occupied


@helper
def _moments(
    rates: Floats, load: float, customers: float, longest: int, mean: float
) -> tuple[float, float, float, float, float]:
    """Of the queue: its mean less `mean`, its variance, the mean stretch, their covariance, and P(queue > 0)."""
    m = len(rates)
    near = round(mean)  # sums about the middle do not cancel
    near_stretch = (near + 1) / rates[min(near, m - 1)]
    weight, total, busy, first, second, stretches, products = 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for j in range(longest + 1):
        rate = rates[min(j, m - 1)]
        offset, stretch = j - near, (j + 1) / rate - near_stretch
        total += weight
        busy += weight if j else 0.0
        first += weight * offset
        second += weight * offset * offset
        stretches += weight * stretch
        products += weight * offset * stretch
        weight *= load * (customers - j) / rate
        if weight > 1e100:
            total, busy, first, second = total / weight, busy / weight, first / weight, second / weight
            stretches, products, weight = stretches / weight, products / weight, 1.0
        elif weight < (1e-20 if j >= m else 1e-250) * total:
            break
    first, stretches = first / total, stretches / total
    return (
        first + (near - mean),
        second / total - first * first,
        near_stretch + stretches,
        products / total - first * stretches,
        busy / total,
    )

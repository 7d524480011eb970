"""Estimates the stretch at a center of varying speed from its mean queue length alone, for approximate MVA.

The stretch there depends on the whole distribution of the queue. This module takes it to be that of the center alone
with a finite source of the same customers (the machine repairman model), at the load that gives the required mean.
That is the true distribution for one such center and think time, and it never makes a customer wait while a server is
idle. Elsewhere it is this project's own heuristic. An estimate costs a few times m + 100√m at most, for m speeds.
"""

import math

import numpy as np

from qnlib.support.array_types import Floats
from qnlib.support.compiled import helper, kernel

MOST_STEPS = 200
LONGEST_STEP = 16.0  # in the logarithm of the load
RESCALE_ABOVE = 1e100  # the unnormalized probabilities are rescaled before they can overflow


def estimates(rates: Floats, mean_queues: Floats, customers: Floats) -> Floats:
    """Returns the stretch, its derivative by the mean queue, and the probability that the center is busy.

    Each is shaped like `mean_queues`. `customers` is how many can be in each of those queues.
    """
    results = np.empty((3, mean_queues.size))
    steps = 50 * (len(rates) + np.minimum(mean_queues, 10 * len(rates)) + 20).sum()
    _estimate_each.sized(steps)(np.array(rates), mean_queues.flatten(), customers.flatten(), results)
    return results.reshape(3, *mean_queues.shape)


@kernel
def _estimate_each(rates: Floats, mean_queues: Floats, customers: Floats, results: Floats) -> None:
    """Finds the load that gives each mean, by Newton's method on its logarithm, with bisection as a safeguard."""
    m = len(rates)
    for i in range(len(mean_queues)):
        source_size = min(customers[i], 100.0 * max(m, 100))  # a larger source gives much the same distribution
        longest_queue = float(math.ceil(source_size - 1e-9))
        margin = 12 * math.sqrt(max(longest_queue, 0.0)) + 12  # many standard deviations of the queue
        if longest_queue <= 0 or mean_queues[i] < 1e-100:
            results[0, i], results[1, i], results[2, i] = 1 / rates[0], 0.0, 0.0
            continue
        if mean_queues[i] > m + margin:  # never short enough for the speed to vary
            results[0, i], results[1, i], results[2, i] = (1 + mean_queues[i]) / rates[m - 1], 1 / rates[m - 1], 1.0
            continue
        target = min(mean_queues[i], longest_queue * (1 - 1e-13))
        floor = int(target)
        log_load = math.log(rates[min(floor, m - 1)] * target / ((floor + 1) * (longest_queue - target)))
        low, high, step_limit = -math.inf, math.inf, 1.0
        for _ in range(MOST_STEPS):
            error, variance, stretch, covariance, busy_probability = _moments(
                rates, math.exp(log_load), source_size, int(min(longest_queue, target + m + 4 * margin)), target
            )
            if error > 0:
                high = log_load
            else:
                low = log_load
            if abs(error) < 1e-8 * min(target, 1.0) or high - low < 1e-14:
                break
            step = -error / max(variance, 1e-300)  # the variance is the mean's derivative by the log of the load
            if abs(step) > step_limit:
                step, step_limit = math.copysign(step_limit, step), min(2 * step_limit, LONGEST_STEP)
            log_load = log_load + step if low < log_load + step < high else (low + high) / 2
        slope = covariance / variance if variance > 0 else 0.0
        stretch += max(slope, 0.0) * (mean_queues[i] - target) - slope * error
        results[0, i], results[1, i], results[2, i] = stretch, slope, busy_probability


@helper
def _moments(
    rates: Floats, load: float, customers: float, longest_queue: int, target: float
) -> tuple[float, float, float, float, float]:
    """Returns moments of the machine repairman model in which each idle customer brings work at the rate `load`.

    They are the mean queue less `target`, its variance, the mean stretch, the covariance of queue and stretch, and the
    probability that the center is busy.
    """
    m = len(rates)
    origin = round(target)  # moments about a point near the mean suffer no cancellation
    origin_stretch = (origin + 1) / rates[min(origin, m - 1)]
    weight, total, busy, offsets, squares, stretches, products = 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for n in range(longest_queue + 1):
        rate = rates[min(n, m - 1)]
        offset, stretch = n - origin, (n + 1) / rate - origin_stretch
        total += weight
        busy += weight if n else 0.0
        offsets += weight * offset
        squares += weight * offset * offset
        stretches += weight * stretch
        products += weight * offset * stretch
        weight *= load * (customers - n) / rate
        if weight > RESCALE_ABOVE:
            total, busy, offsets, squares = total / weight, busy / weight, offsets / weight, squares / weight
            stretches, products, weight = stretches / weight, products / weight, 1.0
        elif weight < (1e-20 if n >= m else 1e-250) * total:  # while the speed still varies, the weights can rise again
            break
    mean_offset, mean_stretch = offsets / total, stretches / total
    return (
        mean_offset + (origin - target),
        squares / total - mean_offset * mean_offset,
        origin_stretch + mean_stretch,
        products / total - mean_offset * mean_stretch,
        busy / total,
    )

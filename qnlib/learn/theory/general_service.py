"""M/G/1: Poisson arrivals at one first-come-first-served server with any service times.

The means are Pollaczek and Khinchine's (Tay, Analytical Performance Modeling, section 2.3) and need only the mean and
scv. Percentiles depend on the whole distribution, and are exact for the one given. Each of their evaluations costs
the cube of its stages, or for constant times, the queue lengths that matter.
"""

import functools
import math

import numpy as np
from scipy.linalg import block_diag, expm

from qnlib.learn.theory import queues
from qnlib.learn.theory.distributions import Distribution
from qnlib.support import checks
from qnlib.support.array_types import Floats
from qnlib.support.errors import ModelError

MOST_STAGES = 20
MOST_ARRIVALS = 32  # during one constant service; more have a chance below 1e-35


def queue(arrival_rate: float, service: Distribution) -> queues.Queue:
    checks.positive("arrival rate", arrival_rate)
    busy = arrival_rate * service.mean
    queues.check_stable(busy, 1)
    tail = _constant_slower_than if service.is_constant else _staged_slower_than
    wait = busy * service.residual_life / (1 - busy)
    return queues.Queue(arrival_rate, busy, service.mean, wait, busy, 0, functools.partial(tail, busy, service))


def _staged_slower_than(busy: float, service: Distribution, time: float) -> float:
    """A wait is a geometric number of residual services, so a response is itself a walk through exponential stages."""
    if service.branches[-1].stages > MOST_STAGES:
        raise ModelError(f"Percentiles need a squared coefficient of variation of 0, or of {1 / MOST_STAGES} or more.")
    shapes = [(chance, int(stages), mean) for chance, stages, mean in service.branches]
    moves = block_diag(*((np.eye(n, k=1) - np.eye(n)) * n / mean for _, n, mean in shapes))
    start = np.concatenate([chance * np.eye(n)[0] for chance, n, _ in shapes])
    under_way = np.concatenate([np.full(n, chance * mean / n / service.mean) for chance, n, mean in shapes])
    ends = -moves.sum(axis=1)
    whole = np.block(
        [[moves + busy * np.outer(ends, under_way), (1 - busy) * np.outer(ends, start)], [np.zeros_like(moves), moves]]
    )
    return float(np.concatenate([busy * under_way, (1 - busy) * start]) @ expm(whole * time).sum(axis=1))


def _constant_slower_than(busy: float, service: Distribution, time: float) -> float:
    """Of those who wait at a moment and those who come just after it, exactly the first k start within k services.

    Unlike the usual alternating series, this sum has only positive terms.
    """
    if time < service.mean:
        return 1.0
    k = math.floor(time / service.mean)
    checks.within("time, counted in services,", k, 1, queues.MOST_PLACES)
    at_most = _at_most_present(busy, 1 << max(k.bit_length(), 6))
    between = queues.poisson(busy * (k + 1 - time / service.mean), min(k, MOST_ARRIVALS))
    return max(1 - float(between @ at_most[k::-1][: len(between)]), 0)


@functools.lru_cache(8)
def _at_most_present(busy: float, count: int) -> Floats:
    """Departures that take the queue down past a level balance the services that take it up past that level."""
    arrivals = queues.poisson(busy, MOST_ARRIVALS + 1)
    more_than = np.cumsum(arrivals[::-1])[::-1][1:]
    inflow, chances = np.zeros(count + MOST_ARRIVALS), np.full(count, 1 - busy)
    inflow[1 : MOST_ARRIVALS + 1] = chances[0] * more_than
    for n in range(1, count):
        chances[n] = inflow[n] / arrivals[0]
        inflow[n + 1 : n + MOST_ARRIVALS] += chances[n] * more_than[1:]
    return np.cumsum(chances)

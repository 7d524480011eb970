"""M/G/1: Poisson arrivals at one first-come-first-served server with any distribution of service times.

The means come from the Pollaczek-Khinchine formula (Tay, Analytical Performance Modeling, section 2.3), which needs
only the mean and scv. Percentiles depend on the whole distribution, and are exact for the one given. One tail
probability costs time cubic in the number of stages, or for constant service, linear in the time that is asked about.
"""

import functools
import math

import numpy as np
from scipy.linalg import block_diag, expm

from qnlib.learn.theory import queues
from qnlib.learn.theory.distributions import Distribution
from qnlib.support import checks
from qnlib.support.array_types import Floats
from qnlib.support.errors import UnsupportedError

MAX_STAGES = 20
MAX_ARRIVALS = 32  # during one constant service time; more than this has a probability below 1e-35


def mg1(arrival_rate: float, service: Distribution) -> queues.Queue:
    """Solve an M/G/1 queue. Raises SaturationError if it is unstable."""
    checks.positive("arrival rate", arrival_rate)
    utilization = arrival_rate * service.mean
    queues.check_stable(utilization, 1)
    tail = _constant_service_tail if service.is_constant else _phase_type_tail
    return queues.Queue(
        throughput=arrival_rate,
        utilization=utilization,
        service_time=service.mean,
        wait=utilization * service.residual_life / (1 - utilization),
        waiting_probability=utilization,
        loss_probability=0,
        response_time_tail=functools.partial(tail, utilization, service),
    )


def _phase_type_tail(utilization: float, service: Distribution, time: float) -> float:
    """P(response time > `time`), when service is made of exponential stages.

    The wait is a sum of a geometric number of residual service times. The response time is therefore phase-type too,
    with one copy of the stages for the wait and another for the request's own service.
    """
    if service.branches[-1].stages > MAX_STAGES:
        raise UnsupportedError(
            "The service time has too many stages for percentiles to be computed.",
            f"Use a squared coefficient of variation of 0, or of {1 / MAX_STAGES} or more.",
        )
    branches = [(probability, int(stages), mean) for probability, stages, mean in service.branches]
    stage_rates = block_diag(*((np.eye(n, k=1) - np.eye(n)) * n / mean for _, n, mean in branches))
    completion_rates = -stage_rates.sum(axis=1)
    # The stage in which a new service starts, and the stage in which a service in progress is found.
    service_start = np.concatenate([probability * np.eye(n)[0] for probability, n, _ in branches])
    residual_start = np.concatenate(
        [np.full(n, probability * mean / n / service.mean) for probability, n, mean in branches]
    )
    keep_waiting = stage_rates + utilization * np.outer(completion_rates, residual_start)
    enter_service = (1 - utilization) * np.outer(completion_rates, service_start)
    generator = np.block([[keep_waiting, enter_service], [np.zeros_like(stage_rates), stage_rates]])
    initial = np.concatenate([utilization * residual_start, (1 - utilization) * service_start])
    return float(initial @ expm(generator * time).sum(axis=1))


def _constant_service_tail(utilization: float, service: Distribution, time: float) -> float:
    """P(response time > `time`) in an M/D/1 queue.

    With k = floor(time / S), a request is on time if those who were waiting (k + 1) S − time before it arrived,
    plus those who arrived in between, number fewer than k. Unlike the usual alternating series, that sum has only
    positive terms.
    """
    if time < service.mean:
        return 1.0
    k = math.floor(time / service.mean)
    checks.within("time, counted in services,", k, 1, queues.MAX_PLACES)
    # The length is rounded up to a power of two, so that nearby times share a cached table.
    at_most = _queue_length_cdf(utilization, 1 << max(k.bit_length(), 6))
    arrivals = queues.poisson_probabilities(utilization * (k + 1 - time / service.mean), min(k, MAX_ARRIVALS))
    return max(1 - float(arrivals @ at_most[k::-1][: len(arrivals)]), 0)


@functools.lru_cache(8)
def _queue_length_cdf(utilization: float, count: int) -> Floats:
    """P(at most n customers are present) in an M/D/1 queue, for n from 0 to `count` − 1.

    At departures, the probability of crossing each queue length downward equals that of crossing it upward.
    """
    arrivals = queues.poisson_probabilities(utilization, MAX_ARRIVALS + 1)  # during one service
    more_arrivals_than = np.cumsum(arrivals[::-1])[::-1][1:]
    up_crossings, probabilities = np.zeros(count + MAX_ARRIVALS), np.full(count, 1 - utilization)
    up_crossings[1 : MAX_ARRIVALS + 1] = probabilities[0] * more_arrivals_than
    for n in range(1, count):
        probabilities[n] = up_crossings[n] / arrivals[0]
        up_crossings[n + 1 : n + MAX_ARRIVALS] += probabilities[n] * more_arrivals_than[1:]
    return np.cumsum(probabilities)

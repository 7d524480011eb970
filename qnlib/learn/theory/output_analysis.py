"""The response time of every request in a simulated M/M/1 queue, and confidence intervals for their mean.

The network simulator keeps only totals, so this module has its own: Lindley's recursion, at a cost linear in the number
of requests. The unit of time is the mean service time. Source: Heidelberger and Lavenberg, section IV-B.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from qnlib.support import checks
from qnlib.support.array_types import Flags, Floats
from qnlib.support.errors import ModelError

MAX_REQUESTS = 20_000_000  # over all runs


class Runs(NamedTuple):
    """Both arrays are runs × requests."""

    interarrival_times: Floats
    response_times: Floats


class Interval(NamedTuple):
    """A 95% confidence interval, or one for each run."""

    mean: Floats
    standard_deviation: Floats  # of the values, not of their mean
    student_t: float
    half_width: Floats

    def covers(self, true_mean: float) -> Flags:
        return abs(self.mean - true_mean) <= self.half_width


def simulate(utilization: float, runs: int, requests: int, seed: int, *, steady: bool = False) -> Runs:
    """Simulate independent runs. Each starts empty, or with `steady`, with a first wait drawn from the steady state."""
    checks.fraction("utilization", utilization)
    checks.within("number of runs", runs, 1, MAX_REQUESTS, whole=True)
    checks.within("number of requests in a run", requests, 1, MAX_REQUESTS // runs, whole=True)
    checks.within("seed", seed, 0, whole=True)
    # Separate streams, drawn request by request, so that a longer run continues a shorter one.
    arrival_stream, service_stream, start_stream = np.random.default_rng(seed).spawn(3)
    interarrival_times = arrival_stream.exponential(1 / utilization, (requests, runs)).T
    service_times = service_stream.exponential(1, (requests, runs)).T
    finds_busy = start_stream.random(runs) < utilization
    first_waits = finds_busy * start_stream.exponential(1 / (1 - utilization), runs) if steady else np.zeros(runs)
    return Runs(interarrival_times, waits(interarrival_times, service_times, first_waits) + service_times)


def waits(interarrival_times: Floats, service_times: Floats, first_waits: Floats) -> Floats:
    """Lindley's recursion: each wait is max(0, previous wait + previous service time − interarrival time).

    That equals the height of a random walk above its lowest point so far, which can be computed without a loop.
    """
    walk = np.column_stack([first_waits, service_times[:, :-1] - interarrival_times[:, 1:]]).cumsum(axis=1)
    return np.asarray(walk - np.minimum(np.minimum.accumulate(walk, axis=1), 0))


def interval(values: Floats) -> Interval:
    """Student's t interval for the mean along the last axis.

    It is valid only if the values are independent, and their mean is roughly normal.
    """
    if (count := values.shape[-1]) < 2:
        raise ModelError("A confidence interval needs at least two values.", "Use more runs or batches.")
    deviation, t = values.std(axis=-1, ddof=1), float(stdtrit(count - 1, 0.975))
    return Interval(values.mean(axis=-1), deviation, t, t * deviation / np.sqrt(count))


def batch_means(values: Floats, batches: int) -> Floats:
    """The means of equal, consecutive batches along the last axis. Any remainder is dropped from the start."""
    checks.within("number of batches", batches, 1, values.shape[-1], whole=True)
    kept = values[..., values.shape[-1] % batches :]
    return np.asarray(kept.reshape(*values.shape[:-1], batches, -1).mean(axis=-1))

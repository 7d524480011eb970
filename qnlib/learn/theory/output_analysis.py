"""Every request of a simulated M/M/1 queue, and intervals for their mean (Heidelberger and Lavenberg, section IV-B).

The network simulator keeps only totals. One server needs only Lindley's recursion, at a cost linear in the requests.
Time is counted in mean service times.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from qnlib.support import checks
from qnlib.support.array_types import Flags, Floats
from qnlib.support.errors import ModelError

MOST_REQUESTS = 20_000_000


class Runs(NamedTuple):
    """Each is runs × requests."""

    gaps: Floats  # since the arrival before
    response_times: Floats


class Interval(NamedTuple):
    """A 95% confidence interval, or one for each run."""

    mean: Floats
    deviation: Floats  # of the values
    student_t: float
    half_width: Floats

    def covers(self, truth: float) -> Flags:
        return abs(self.mean - truth) <= self.half_width


def simulate(utilization: float, runs: int, requests: int, seed: int, *, steady: bool = False) -> Runs:
    """Runs start empty, or with `steady`, from the wait that an arrival has in the long run."""
    checks.fraction("utilization", utilization)
    checks.within("number of runs", runs, 1, MOST_REQUESTS, whole=True)
    checks.within("number of requests in a run", requests, 1, MOST_REQUESTS // runs, whole=True)
    checks.within("seed", seed, 0, whole=True)
    # Separate streams, drawn request by request, so that a longer run continues a shorter one.
    of_gaps, of_services, of_starts = np.random.default_rng(seed).spawn(3)
    gaps = of_gaps.exponential(1 / utilization, (requests, runs)).T
    services = of_services.exponential(1, (requests, runs)).T
    first = (of_starts.random(runs) < utilization) * of_starts.exponential(1 / (1 - utilization), runs)
    return Runs(gaps, waits(gaps, services, first * steady) + services)


def waits(gaps: Floats, services: Floats, first: Floats) -> Floats:
    """Each wait is max(0, the last + its service − the gap): a random walk's height above its lowest point so far."""
    walk = np.column_stack([first, services[:, :-1] - gaps[:, 1:]]).cumsum(axis=1)
    return np.asarray(walk - np.minimum(np.minimum.accumulate(walk, axis=1), 0))


def interval(values: Floats) -> Interval:
    """Student's, along the last axis. It is honest only if the values are independent and their mean about normal."""
    if (count := values.shape[-1]) < 2:
        raise ModelError("A confidence interval needs at least two values.")
    deviation, t = values.std(axis=-1, ddof=1), float(stdtrit(count - 1, 0.975))
    return Interval(values.mean(axis=-1), deviation, t, t * deviation / np.sqrt(count))


def batch_means(values: Floats, batches: int) -> Floats:
    """Of equal stretches along the last axis. What is left over is dropped from the start."""
    checks.within("number of batches", batches, 1, values.shape[-1], whole=True)
    return np.asarray(values[..., values.shape[-1] % batches :].reshape(*values.shape[:-1], batches, -1).mean(axis=-1))

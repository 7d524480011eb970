"""Small networks that contain one flow-equivalent center (Lazowska et al., chapter 8 and Algorithm 9.1).

`rates` are that center's throughputs with 1, 2, … customers in it. The cost is linear in the population.
"""

from typing import NamedTuple

import numpy as np

from qnlib.learn.theory import birth_death
from qnlib.support import checks
from qnlib.support.array_types import Floats
from qnlib.support.errors import ModelError


class Admission(NamedTuple):
    throughput: float
    wait: float  # to be admitted
    time_inside: float  # after being admitted

    @property
    def response_time(self) -> float:
        return self.wait + self.time_inside


def throughput_with_server(rates: Floats, service_rate: float) -> float:
    """The throughput of `len(rates)` jobs that cycle between the flow-equivalent center and one server.

    It is exact if the original network is separable.
    """
    checks.positive("service rate", service_rate)
    return float(birth_death.probabilities(service_rate, rates)[1:] @ rates)


def admission(rates: Floats, users: int, think_time: float, limit: int) -> Admission:
    """Solve for terminal users of whom at most `limit` may be in the center at once, while the rest wait outside.

    It is an approximation if `limit` is less than `users`.
    """
    checks.within("number of users", users, 1, whole=True)
    checks.within("admission limit", limit, 1, whole=True)
    checks.positive("think time", think_time)
    if len(rates) < min(limit, users):
        raise ModelError(
            f"Up to {min(limit, users):,} users can be admitted, but there are rates for only {len(rates):,}.",
            "Give more rates, or lower the limit.",
        )
    not_thinking = np.arange(1, users + 1)
    admitted = np.minimum(not_thinking, limit)
    completion_rates = rates[admitted - 1]
    probabilities = birth_death.probabilities(not_thinking[::-1] / think_time, completion_rates)[1:]
    throughput = float(probabilities @ completion_rates)
    return Admission(
        throughput=throughput,
        wait=float(probabilities @ (not_thinking - admitted)) / throughput,
        time_inside=float(probabilities @ admitted) / throughput,
    )

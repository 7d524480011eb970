"""Networks around one flow-equivalent center (Lazowska et al., chapter 8 and Algorithm 9.1).

`rates` are the center's throughputs with 1, 2, … customers inside. The cost is linear in the customers.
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
    time_inside: float

    @property
    def response_time(self) -> float:
        return self.wait + self.time_inside


def throughput_with_server(rates: Floats, service_rate: float) -> float:
    """Of as many jobs as there are rates, between the center and one server. Exact if the whole is separable."""
    checks.positive("service rate", service_rate)
    return float(birth_death.probabilities(service_rate, rates)[1:] @ rates)


def admission(rates: Floats, users: int, think_time: float, limit: int) -> Admission:
    """Users think, and at most `limit` are let in. It is an approximation if that is fewer than `users`."""
    checks.within("number of users", users, 1, whole=True)
    checks.within("admission limit", limit, 1, whole=True)
    checks.positive("think time", think_time)
    if len(rates) < min(limit, users):
        raise ModelError(f"Up to {min(limit, users):,} can be inside, but there are rates for only {len(rates):,}.")
    ready = np.arange(1, users + 1)
    inside = np.minimum(ready, limit)
    chances = birth_death.probabilities(ready[::-1] / think_time, rates[inside - 1])[1:]
    throughput = float(chances @ rates[inside - 1])
    return Admission(throughput, float(chances @ (ready - inside)) / throughput, float(chances @ inside) / throughput)

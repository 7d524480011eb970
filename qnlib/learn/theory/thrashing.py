"""Terminal users of a system whose throughput may fall as it fills (Tay, 3rd edition, section 8.1).

With K of the N users in the system, requests arrive at rate (N − K) / Z and complete at rate X(K). This is a fluid
approximation, which ignores randomness. The search for equilibria evaluates X about a thousand times.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from qnlib.learn.theory.transients import integrate
from qnlib.model.model import Model
from qnlib.support import checks, limits
from qnlib.support.array_types import Floats
from qnlib.support.crossings import crossings

Stability = Literal["stable", "unstable", "tangent"]
STABILITY_BY_DIRECTION: dict[int, Stability] = {-1: "stable", 1: "unstable", 0: "tangent"}


class Equilibrium(NamedTuple):
    """A point at which arrivals equal completions. The system returns to a stable one from either side."""

    number_in_system: float
    throughput: float
    stability: Stability

    @property
    def response_time(self) -> float:
        return self.number_in_system / self.throughput if self.throughput else np.inf


def peaked_throughput(peak: float, number_at_peak: float) -> Callable[[float], float]:
    """A curve X(K) that rises to `peak` at K = `number_at_peak`, and then falls toward 0."""
    checks.positive("peak throughput", peak)
    checks.positive("number of requests at the peak", number_at_peak)
    return lambda k: 2 * peak * number_at_peak * k / (number_at_peak**2 + k**2)


@dataclass(frozen=True)
class InteractiveSystem:
    throughput: Callable[[float], float]  # X(K), with X(0) = 0
    users: int
    think_time: float

    def __post_init__(self) -> None:
        checks.within("number of users", self.users, 1, limits.SERVERS, whole=True)
        checks.positive("think time", self.think_time)

    def arrival_rate(self, number_in_system: float) -> float:
        return (self.users - number_in_system) / self.think_time

    def drift(self, number_in_system: float) -> float:
        """dK/dt: arrivals less completions."""
        return self.arrival_rate(number_in_system) - self.throughput(number_in_system)

    def equilibria(self) -> list[Equilibrium]:
        """Every equilibrium, in order of the number in the system."""
        # The grid is finest near 0, so that a narrow peak there is not stepped over.
        grid = self.users * np.linspace(0, 1, 1001) ** 3
        return [
            Equilibrium(k, self.throughput(k), STABILITY_BY_DIRECTION[direction])
            for k, direction in crossings(self.drift, grid, "the equilibria")
        ]

    def equilibrium_from(self, start: float) -> Equilibrium:
        """The equilibrium that the system reaches from K = `start`: the first one in the direction of the drift."""
        self._check_start(start)
        drift = self.drift(start)
        ahead = [point for point in self.equilibria() if (point.number_in_system - start) * drift >= -1e-9 * abs(drift)]
        return min(ahead, key=lambda point: abs(point.number_in_system - start))

    def trajectory(self, start: float, times: Floats) -> Floats:
        """The number in the system at each of `times`, from K = `start` at time 0."""
        self._check_start(start)
        (numbers,) = integrate(lambda state: [self.drift(state[0])], [start], times, "the load")
        return np.asarray(numbers.clip(0, self.users))

    def model(self, name: str) -> Model:
        """The same system as a queueing model, randomness included: terminal users and one load-dependent center."""
        rates = [self.throughput(k) for k in range(1, self.users + 1)]
        checks.positive("lowest throughput", min(rates))
        speeds = [rate / rates[0] for rate in rates]
        return Model.from_dict(
            {
                "name": name,
                "classes": [
                    {"name": "users", "type": "terminal", "population": self.users, "think_time": self.think_time}
                ],
                "centers": [{"name": "System", "type": "load_dependent", "rate_multipliers": speeds}],
                "demands": {"users": {"System": 1 / rates[0]}},
            }
        )

    def _check_start(self, start: float) -> None:
        checks.within("number in the system at the start", start, 0, self.users)

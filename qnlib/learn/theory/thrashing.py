"""Users who think, and a system whose throughput may fall as it fills (Tay, 3rd edition, section 8.1).

With K of N users inside, requests come at (N − K) / Z and leave at X(K). This fluid view leaves chance out.
The search for equilibria takes about a thousand values of X.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from qnlib.learn.theory.transients import integrated
from qnlib.model.model import Model
from qnlib.support import checks, limits
from qnlib.support.array_types import Floats
from qnlib.support.crossings import crossings

Stability = Literal["stable", "unstable", "tangent"]
STABILITY: dict[int, Stability] = {-1: "stable", 1: "unstable", 0: "tangent"}


class Equilibrium(NamedTuple):
    inside: float
    throughput: float
    stability: Stability

    @property
    def response_time(self) -> float:
        return self.inside / self.throughput if self.throughput else np.inf


def humped(peak: float, best_load: float) -> Callable[[float], float]:
    """A throughput that rises to `peak` with `best_load` requests inside, and then falls toward 0."""
    checks.positive("peak throughput", peak)
    checks.positive("best load", best_load)
    return lambda inside: 2 * peak * best_load * inside / (best_load**2 + inside**2)


@dataclass(frozen=True)
class Interactive:
    throughput: Callable[[float], float]  # of the number inside; 0 when that is 0
    users: int
    think_time: float

    def __post_init__(self) -> None:
        checks.within("number of users", self.users, 1, limits.SERVERS, whole=True)
        checks.positive("think time", self.think_time)

    def arrivals(self, inside: float) -> float:
        return (self.users - inside) / self.think_time

    def drift(self, inside: float) -> float:
        return self.arrivals(inside) - self.throughput(inside)

    def equilibria(self) -> list[Equilibrium]:
        """From the emptiest to the fullest. A stable one draws the system in from both sides."""
        # Even in the cube root, so that a hump near 0 is not stepped over.
        found = crossings(self.drift, self.users * np.linspace(0, 1, 1001) ** 3, "the equilibria")
        return [Equilibrium(at, self.throughput(at), STABILITY[direction]) for at, direction in found]

    def destination(self, start: float) -> Equilibrium:
        """The first equilibrium in the direction of the drift."""
        points, drift = self.equilibria(), self.drift(self._checked(start))
        ahead = [point for point in points if (point.inside - start) * drift >= -1e-9 * abs(drift)]
        return min(ahead, key=lambda point: abs(point.inside - start))

    def course(self, start: float, times: Floats) -> Floats:
        """The number inside at each time."""
        (found,) = integrated(lambda inside: [self.drift(inside[0])], [self._checked(start)], times, "the load")
        return np.asarray(found.clip(0, self.users))

    def model(self, name: str) -> Model:
        """The same system with chance put back: one load-dependent center."""
        rates = [self.throughput(k) for k in range(1, self.users + 1)]
        checks.positive("least throughput", min(rates))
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

    def _checked(self, start: float) -> float:
        checks.within("number inside at the start", start, 0, self.users)
        return start

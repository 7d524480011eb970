"""How a simulation is to be run, and for how long."""

import math
import numbers
from concurrent.futures import Executor
from dataclasses import dataclass

from qnlib.support.errors import ModelError, shown
from qnlib.support.executors import Progress


@dataclass(frozen=True)
class Budget:
    """A simulation stops when its intervals are within ± `precision` of their values, or after `seconds`."""

    seed: int = 1
    precision: float = 0.01
    seconds: float = 30.0
    executor: Executor | None = None
    progress: Progress = None
    common_numbers: bool = False  # for runs that will be compared: see `simulation.streams`
    every_level: bool = False  # whether each load level must reach the precision, and not only their average

    def __post_init__(self) -> None:
        _check_positive("precision", self.precision)
        _check_positive("time budget", self.seconds)
        object.__setattr__(self, "seed", checked_seed(self.seed))


def checked_seed(seed: object) -> int:
    if isinstance(seed, bool) or not isinstance(seed, numbers.Integral) or int(seed) < 0:
        raise ModelError(f"The seed is {shown(seed)}.", "It must be a whole number, 0 or more.")
    return int(seed)


def _check_positive(name: str, value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise ModelError(f"The {name} is {shown(value)}.", "It must be a number above 0.")

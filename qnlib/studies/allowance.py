"""Shares one limit on time among several simulations."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from qnlib.solvers.stochastic.budget import Budget
from qnlib.support.executors import part_of

# A simulation finishes its round, and so may overrun. Time beyond this many times its part went on something else,
# such as compiling the simulator, and is not taken from the others.
MOST_OVERRUN = 1.5
LEAST_SHARE = 0.02  # of the whole time. With less than this left, it counts as spent


class Allowance:
    """The seconds of a budget, handed out in parts. What a part does not use is left for the later ones."""

    def __init__(self, budget: Budget) -> None:
        self._budget, self._share_left = budget, 1.0

    @property
    def is_spent(self) -> bool:
        return self._share_left < LEAST_SHARE

    @contextmanager
    def part(self, share_of_rest: float) -> Iterator[Budget]:
        """A budget with this share of the time that is left. Its progress is that through the whole time."""
        whole, used = self._budget, 1 - self._share_left
        share = max(self._share_left, LEAST_SHARE) * share_of_rest
        began = time.monotonic()
        try:
            progress = part_of(whole.progress, used, min(used + share, 1))
            yield replace(whole, seconds=share * whole.seconds, progress=progress)
        finally:
            taken = min((time.monotonic() - began) / whole.seconds, MOST_OVERRUN * share)
            self._share_left = max(self._share_left - taken, 0)

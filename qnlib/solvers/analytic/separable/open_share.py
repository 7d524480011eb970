"""What open classes leave of a center whose speed varies with its queue.

Summing the product form over the open customers leaves a center of the same kind for the closed ones. With open work
w and speeds a(1), a(2), …, let u(n, t) = Σ C(n + i, i) w^i / (a(t + 1)…a(t + i)) over i ≥ 0. The speed left for n
closed customers is a(n) × u(n − 1, n − 1) / u(n, n). At a constant speed this is a − w, which is the inflation of
Lazowska et al., Algorithm 7.4; with no closed customers it gives Erlang's C formula. Costs m × count for m speeds.
"""

import math
from typing import NamedTuple

import numpy as np

from qnlib.solvers.analytic.separable import wide
from qnlib.solvers.analytic.separable.wide import added, scaled
from qnlib.support.array_types import Floats
from qnlib.support.compiled import kernel


class Remainder(NamedTuple):
    rates: Floats  # speeds left for 1, 2, … closed customers
    log_idle: float  # log of the chance that no open customer is there when no closed one is


def remainder(rates: Floats, work: float, count: int) -> Remainder:
    """The first `count` of the speeds that are left, or all of them if there are fewer. Needs work < rates[-1]."""
    count = min(count, len(rates))
    diagonal = np.empty((count + 2, 2))
    _sums.sized(10 * len(rates) * len(diagonal))(rates, work, np.tile([1.0, 0.0], (len(rates) + 1, 1)), diagonal)
    # u(0, 0) = 1 + u(0, 1) × w / a(1), which log1p keeps precise under a light load.
    log_busy_odds = wide.logarithm(diagonal[-1:])[0] + math.log(work / rates[0])
    return Remainder(rates[:count] * wide.ratio(diagonal[:-2], diagonal[1:-1]), -float(np.logaddexp(0, log_busy_odds)))


@kernel
def _sums(rates: Floats, work: float, u: Floats, diagonal: Floats) -> None:
    """u(n, t) = u(n − 1, t) + u(n, t + 1) × w / a(t + 1). Records each u(n, n), and last of all u(0, 1)."""
    m = len(rates)
    for n in range(len(diagonal) - 1):
        u[m, 0], u[m, 1] = scaled(u[m, 0], u[m, 1], rates[m - 1] / (rates[m - 1] - work))
        for t in range(m - 1, n - 1, -1):
            u[t, 0], u[t, 1] = added(scaled(u[t, 0], u[t, 1], 1.0), scaled(u[t + 1, 0], u[t + 1, 1], work / rates[t]))
        diagonal[n, 0], diagonal[n, 1] = u[n, 0], u[n, 1]
        if n == 0:
            diagonal[-1, 0], diagonal[-1, 1] = u[1, 0], u[1, 1]

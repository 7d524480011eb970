"""The speeds that open classes leave to closed ones, at a center whose speed varies with its queue.

Summing the product form over the open customers leaves a center of the same kind for the closed ones. With open work
w and speeds a(1), a(2), …, let u(n, t) = Σ C(n + i, i) w^i / (a(t + 1)…a(t + i)) over i ≥ 0. The speed left for n
closed customers is a(n) × u(n − 1, n − 1) / u(n, n). At a constant speed this is a − w, which is the inflation of
Lazowska et al., Algorithm 7.4; with no closed customers it gives Erlang's C formula. The cost is m × count for
m speeds.
"""

from typing import NamedTuple

import numpy as np

from qnlib.solvers.analytic.separable import extended_range
from qnlib.solvers.analytic.separable.extended_range import added, scaled
from qnlib.support.array_types import Floats
from qnlib.support.compiled import kernel


class EffectiveSpeeds(NamedTuple):
    """A center as the closed classes experience it."""

    rates: Floats  # speeds left for 1, 2, … closed customers
    log_idle: float  # log P(no open customer is there | no closed one is)


def for_closed_classes(rates: Floats, open_work: float, count: int) -> EffectiveSpeeds:
    """Returns the first `count` effective speeds, or all if there are fewer. `open_work` must be below the last."""
    speeds, log_idle = _at_each(rates, np.array([open_work]), min(count, len(rates)))
    return EffectiveSpeeds(speeds[0], float(log_idle[0]))


def for_open_classes(rates: Floats, open_work: Floats) -> tuple[Floats, Floats]:
    """Returns the stretch and `log_idle` of a center without closed customers, at each positive `open_work`."""
    speeds, log_idle = _at_each(rates, open_work, 1)
    return 1 / speeds[:, 0], log_idle


def _at_each(rates: Floats, open_work: Floats, count: int) -> tuple[Floats, Floats]:
    diagonals = np.empty((len(open_work), count + 2, 2))
    _sum_over_open_customers.sized(5 * len(rates) * diagonals.size)(
        rates, open_work, np.empty((len(rates) + 1, 2)), diagonals
    )
    # u(0, 0) = 1 + u(0, 1) × w / a(1), and adding the 1 in logarithms keeps the digits of a light load.
    log_busy_odds = extended_range.logarithm(diagonals[:, -1]) + np.log(open_work / rates[0])
    speeds = rates[:count] * extended_range.ratio(diagonals[:, :-2], diagonals[:, 1:-1])
    return speeds, -np.logaddexp(0, log_busy_odds)


@kernel
def _sum_over_open_customers(rates: Floats, open_works: Floats, u: Floats, diagonals: Floats) -> None:
    """Fills each work's row of `diagonals` with each u(n, n) and then with u(0, 1), as extended-range numbers.

    The recurrence is u(n, t) = u(n − 1, t) + u(n, t + 1) × w / a(t + 1). `u` holds one n at a time, and starts as ones.
    """
    m = len(rates)
    for row in range(len(open_works)):
        open_work, diagonal = open_works[row], diagonals[row]
        for t in range(m + 1):
            u[t, 0], u[t, 1] = 1.0, 0.0
        for n in range(len(diagonal) - 1):
            u[m, 0], u[m, 1] = scaled(u[m, 0], u[m, 1], rates[m - 1] / (rates[m - 1] - open_work))
            for t in range(m - 1, n - 1, -1):
                following = scaled(u[t + 1, 0], u[t + 1, 1], open_work / rates[t])
                u[t, 0], u[t, 1] = added(scaled(u[t, 0], u[t, 1], 1.0), following)
            diagonal[n, 0], diagonal[n, 1] = u[n, 0], u[n, 1]
            if n == 0:
                diagonal[-1, 0], diagonal[-1, 1] = u[1, 0], u[1, 1]

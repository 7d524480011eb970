"""Finds the closed classes that an exact solution can treat as one, which shrinks its lattice by orders of magnitude.

Two classes are alike if one's demands at the queueing centers, and its delay (think time and delay centers together),
are all the same multiple a of the other's. In the product form, a state's weight has the factor D[c, k] ** n[c, k] for
each place, so that multiple only scales every weight by a ** population. The queues are then distributed as for
identical classes, and by the multinomial theorem their totals are those of one class with the combined population. An
arrival of either class therefore meets the stretches of that one class.
"""

import numpy as np

from qnlib.solvers.network import Network
from qnlib.support.array_types import Flags, Floats

DIGITS = 12  # of the logarithms that are compared, so that rounding in a product such as 3 × 0.1 separates nothing


def like_classes(network: Network, classes: Flags) -> Flags:
    """Returns, for the chosen closed `classes` × their sets of like classes, whether the class belongs to the set."""
    demands = network.demands[classes]
    if len(demands) < 2:
        return np.eye(len(demands), dtype=bool)
    delays = network.think_times[classes] + demands[:, network.is_delay].sum(axis=1)
    times = np.column_stack([demands[:, ~network.is_delay], delays])
    with np.errstate(divide="ignore", invalid="ignore"):
        profiles = np.log(times / times.max(axis=1, keepdims=True)).round(DIGITS) + 0.0
    numbers: dict[bytes, int] = {}
    sets = [numbers.setdefault(profile.tobytes(), len(numbers)) for profile in profiles]
    return np.equal.outer(sets, np.arange(len(numbers)))


def largest_merged(populations: Floats, sets: Flags) -> Floats:
    """Returns the largest whole population of each set of like classes that solving `populations` needs."""
    return np.asarray((np.ceil(populations) @ sets).max(axis=0))

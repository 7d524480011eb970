"""A distribution of load levels (Lazowska et al., sections 6.2 and 9.2), as factors on each class's own load."""

import numpy as np

from qnlib.model.system import System
from qnlib.support.array_types import Floats

# A mean population is typed rounded, such as 2.18 for 2.1774. Its levels are then taken as they stand.
ROUNDING = 0.005


def stated_levels(model: System) -> tuple[Floats, Floats]:
    """Each level's share of the time, and the loads as stated: levels × classes."""
    rows = [{own.class_name: own.load for own in level.loads} for level in model.load_levels]
    weights = np.array([level.weight for level in model.load_levels] or [1.0])
    loads = np.array([[row.get(part.name, part.load) for part in model.classes] for row in rows or [{}]])
    return weights / weights.sum(), loads


def levels_at(model: System, loads: Floats) -> tuple[Floats, Floats]:
    """Each level's share of the time, and the loads whose means are the rows of `loads`: points × levels × classes."""
    weights, stated = stated_levels(model)
    steady, means = (stated == stated[0]).all(axis=0), weights @ stated
    factors = loads / np.where(steady, 1, means)
    factors[(abs(factors - 1) < ROUNDING) & [not part.is_open for part in model.classes]] = 1
    found = np.where(steady, loads[:, None], factors[:, None] * stated)
    return weights, np.where(abs(found - found.round()) < 1e-12 * found, found.round(), found)

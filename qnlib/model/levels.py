"""A distribution of load levels (Lazowska et al., sections 6.2 and 9.2), as the model file states it."""

import numpy as np

from qnlib.model.system import System
from qnlib.support.array_types import Floats


def stated_levels(model: System) -> tuple[Floats, Floats]:
    """Each level's share of the time, and the loads as stated: levels × classes."""
    rows = [{own.class_name: own.load for own in level.loads} for level in model.load_levels]
    weights = np.array([level.weight for level in model.load_levels] or [1.0])
    loads = np.array([[row.get(part.name, part.load) for part in model.classes] for row in rows or [{}]])
    return weights / weights.sum(), loads

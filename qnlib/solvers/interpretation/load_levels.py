"""Scales a model's load levels to a given mean load (Lazowska et al., sections 6.2 and 9.2)."""

import numpy as np

from qnlib.support.array_types import Flags, Floats

# Rounding that moves a population by this share or more is taken as meant: 2 is not a way to write 2.18.
WIDEST_ROUNDING = 0.005
MOST_DECIMALS = 12


def level_scales(weights: Floats, levels: Floats, is_open: Flags, loads: Floats) -> Floats:
    """The factors that give each class's `levels` (levels × classes) the mean `loads` (points × classes).

    A population that is the mean of its levels rounded to some decimal place, such as 2.18 for 2.1774, stands for the
    levels as they are written. Whole levels then stay whole, and so keep their exact solution.
    """
    means = weights @ levels
    scales = loads / np.where(means > 0, means, 1)
    point, c = np.nonzero((abs(scales - 1) < WIDEST_ROUNDING) & ~is_open)
    rounded = _is_rounding_of(loads[point, c], means[c])
    scales[point[rounded], c[rounded]] = 1
    return scales


def scaled_levels(weights: Floats, levels: Floats, is_open: Flags, loads: Floats) -> Floats:
    """The loads at each level, as points × levels × classes. A class whose levels are all alike has its mean load."""
    scales = level_scales(weights, levels, is_open, loads)
    scaled = np.where((levels == levels[0]).all(axis=0), loads[:, None], scales[:, None] * levels)
    return np.where(abs(scaled - scaled.round()) < 1e-12 * scaled, scaled.round(), scaled)


def _is_rounding_of(values: Floats, exact: Floats) -> Flags:
    shifts = 10.0 ** np.arange(MOST_DECIMALS + 1)[:, None]
    digits = (values * shifts).round()
    return np.asarray(((digits / shifts == values) & (abs(digits - exact * shifts) <= 0.5 + 1e-9)).any(axis=0))

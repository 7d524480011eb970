"""The lattice of whole populations on which the exact methods work, and interpolation between them."""

from typing import NamedTuple

import numpy as np

from qnlib.support.array_types import Floats, Integers


class Corners(NamedTuple):
    """The whole populations that surround each of some fractional points, in the order of the points."""

    populations: Integers  # corners × classes
    weights: Floats  # by corner: its weight in a multilinear interpolation
    point: Integers  # by corner: the point that it belongs to

    def interpolated(self, values: Floats) -> Floats:
        """Returns the multilinear interpolation at each point of `values`, which has a row for each corner."""
        if len(self.point) == self.point[-1] + 1:
            return values
        weighted = values * self.weights.reshape(-1, *[1] * (values.ndim - 1))
        return np.add.reduceat(weighted, np.flatnonzero(np.diff(self.point, prepend=-1)))


def corners(populations: Floats) -> Corners:
    """Returns the corners around each row of `populations`. A row with f fractional populations has 2^f."""
    whole = np.floor(populations).astype(np.int64)
    fractions = populations - whole
    weights, point = np.ones(len(whole)), np.arange(len(whole))
    for c in np.flatnonzero(fractions.any(axis=0)):
        fraction = fractions[point, c]
        split = fraction > 0
        above = whole[split]
        above[:, c] += 1
        whole = np.concatenate([whole, above])
        weights = np.concatenate([weights * (1 - fraction), (weights * fraction)[split]])
        point = np.concatenate([point, point[split]])
    order = np.argsort(point, kind="stable")
    return Corners(whole[order], weights[order], point[order])


def strides(largest: Integers) -> Integers:
    """Returns how far one more customer of each class moves a lattice position. The first class varies fastest."""
    return np.cumprod(np.concatenate([[1], largest[:-1] + 1])).astype(np.int64)

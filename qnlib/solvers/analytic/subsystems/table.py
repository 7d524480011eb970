"""Remembers the low-level model's outcomes, which the iterations and the points of a curve ask for again and again."""

import numpy as np
from scipy import sparse

from qnlib.solvers.analytic.subsystems.batch import Batch, Outcome, Solver, distinct, joined
from qnlib.support.array_types import Flags, Floats, Integers


class Table:
    def __init__(self, inner: Solver, varied: Flags, *, whole: bool, every_level: int = 0) -> None:
        """The loads of the `varied` classes are asked for. With `whole`, a fraction is a mix of whole populations.

        Up to `every_level` customers, it is worth asking for each number.
        """
        self.every_level = every_level
        self._inner, self.varied, self._whole = inner, varied, whole
        self._kinds: dict[bytes, int] = {}
        self._positions: dict[bytes, int] = {}
        self._parts: list[Outcome] = []

    @property
    def outcomes(self) -> Outcome:
        self._parts = [joined(self._parts)] if len(self._parts) > 1 else self._parts
        return self._parts[0]

    def weights(self, batch: Batch, loads: Floats, together: Flags) -> sparse.csr_array:
        """The mix of `outcomes` for each of points × levels × classes. Rounding keeps the sum over `together`."""
        fixed = np.hstack([batch.loads[:, ~self.varied], *(part.reshape(len(part), -1) for part in batch.work)])
        kinds = np.array([self._kinds.setdefault(row.tobytes(), len(self._kinds)) for row in fixed])
        points, wanted = np.arange(len(loads)).repeat(loads.shape[1]), loads.reshape(-1, loads.shape[2])
        first, back = distinct(np.column_stack([kinds[points], wanted]))
        rows, corners, shares = np.arange(len(first)), wanted[first], np.ones(len(first))
        if self._whole:
            order = np.concatenate([np.flatnonzero(together), np.flatnonzero(self.varied & ~together)])
            rows, corners, shares = _rounded(corners, order)
        points = points[first][rows]
        keys = np.column_stack([kinds[points], corners + 0.0])
        first, kind = distinct(keys)
        known = len(self._positions)
        positions = np.array([self._positions.setdefault(key.tobytes(), len(self._positions)) for key in keys[first]])
        if (new := first[positions >= known]).size:
            self._parts.append(self._inner(batch.rows(points[new], corners[new])))
        return sparse.csr_array((shares, (rows, positions[kind])), shape=(rows.max() + 1, len(self._positions)))[back]

    def mixed(self, *each: sparse.csr_array) -> Outcome:
        """By the mean of several weights, which may date from when the table was smaller."""
        shape = (each[0].shape[0], len(self._positions))
        first, *others = (
            sparse.csr_array((own.data / len(each), own.indices, own.indptr), shape=shape, copy=True) for own in each
        )
        return self.outcomes.mixed(sparse.csr_array(sum(others, first)))


def _rounded(loads: Floats, order: Integers) -> tuple[Integers, Floats, Floats]:
    """Systematic sampling: one shift of the running sums rounds them all, so f fractions make f + 1 corners."""
    sums = loads[:, order].cumsum(axis=1)
    sums = np.where(abs(sums - sums.round()) < 1e-11, sums.round(), sums)
    edges = np.sort(np.column_stack([-sums % 1, np.zeros(len(sums)), np.ones(len(sums))]), axis=1)
    rows, piece = np.nonzero(np.diff(edges, axis=1) > 1e-13)
    corners, shift = loads[rows], (edges[rows, piece] + edges[rows, piece + 1]) / 2
    corners[:, order] = np.diff(np.floor(sums[rows] + shift[:, None]), axis=1, prepend=0)
    return rows, corners, edges[rows, piece + 1] - edges[rows, piece]

"""A cache of a low-level model's outcomes, which iterations and the points of a curve ask for again and again."""

import numpy as np
from scipy import sparse

from qnlib.solvers.analytic.subsystems.batch import Batch, Outcome, Solver, joined, unique_rows
from qnlib.support.array_types import Flags, Floats, Integers


class OutcomeCache:
    """The outcomes of one solver, each computed once. A request is answered with weights on the stored outcomes.

    Args:
        inner: The solver.
        varied: The classes whose loads differ between the requests for one point.
        whole: Whether to answer a fractional population with a mixture of whole ones, rather than pass it to `inner`.
        every_level: Tells callers up to how many customers it is cheap enough to ask for every number.
    """

    def __init__(self, inner: Solver, varied: Flags, *, whole: bool, every_level: int = 0) -> None:
        self._inner, self.varied, self._whole, self.every_level = inner, varied, whole, every_level
        self._network_ids: dict[bytes, int] = {}  # by the work and the loads that do not vary
        self._positions: dict[bytes, int] = {}  # in `outcomes`, by network id and loads
        self._chunks: list[Outcome] = []

    @property
    def outcomes(self) -> Outcome:
        """Every outcome that has been computed so far, a row for each."""
        self._chunks = [joined(self._chunks)] if len(self._chunks) > 1 else self._chunks
        return self._chunks[0]

    def weights(self, batch: Batch, loads: Floats, together: Flags) -> sparse.csr_array:
        """Returns the weights on `outcomes` that answer each set of `loads`, and solves those that are new.

        `loads` is points × levels × classes, and the result has a row for each point and level. Where the populations
        of the classes `together` have a whole sum, rounding preserves it.
        """
        fixed = np.hstack([batch.loads[:, ~self.varied], *(array.reshape(len(array), -1) for array in batch.work)])
        network_ids = np.array([self._network_ids.setdefault(row.tobytes(), len(self._network_ids)) for row in fixed])
        points, requests = np.arange(len(loads)).repeat(loads.shape[1]), loads.reshape(-1, loads.shape[2])
        unique_requests, request_rows = unique_rows(np.column_stack([network_ids[points], requests]))

        if self._whole:
            order = np.concatenate([np.flatnonzero(together), np.flatnonzero(self.varied & ~together)])
            rows, corners, weights = _round_to_mixture(requests[unique_requests], order)
        else:
            count = len(unique_requests)
            rows, corners, weights = np.arange(count), requests[unique_requests], np.ones(count)
        points = points[unique_requests][rows]

        keys = np.column_stack([network_ids[points], corners + 0.0])  # adding 0 turns -0.0 into 0.0
        unique_keys, key_index = unique_rows(keys)
        known = len(self._positions)
        positions = np.array(
            [self._positions.setdefault(key.tobytes(), len(self._positions)) for key in keys[unique_keys]]
        )
        if (new := unique_keys[positions >= known]).size:
            self._chunks.append(self._inner(batch.rows(points[new], corners[new])))
        shape = (rows.max() + 1, len(self._positions))
        return sparse.csr_array((weights, (rows, positions[key_index])), shape=shape)[request_rows]

    def mixed(self, *weights: sparse.csr_array) -> Outcome:
        """Returns the outcomes mixed by the mean of these weights, which may date from when the table was smaller."""
        shape = (weights[0].shape[0], len(self._positions))
        first, *others = (
            sparse.csr_array((matrix.data / len(weights), matrix.indices, matrix.indptr), shape=shape, copy=True)
            for matrix in weights
        )
        return self.outcomes.mixed(sparse.csr_array(sum(others, first)))


def _round_to_mixture(loads: Floats, order: Integers) -> tuple[Integers, Floats, Floats]:
    """Returns whole populations whose weighted mean is each row of `loads`: their rows, their loads and their weights.

    This is systematic sampling. The running sums over the classes in `order` are shifted by one amount between 0 and 1
    and rounded down, so f fractional populations need f + 1 whole ones, where multilinear interpolation needs 2^f.
    """
    sums = loads[:, order].cumsum(axis=1)
    sums = np.where(abs(sums - sums.round()) < 1e-11, sums.round(), sums)
    breakpoints = np.sort(np.column_stack([-sums % 1, np.zeros(len(sums)), np.ones(len(sums))]), axis=1)
    rows, interval = np.nonzero(np.diff(breakpoints, axis=1) > 1e-13)
    low, high = breakpoints[rows, interval], breakpoints[rows, interval + 1]
    corners, shift = loads[rows], (low + high) / 2
    corners[:, order] = np.diff(np.floor(sums[rows] + shift[:, None]), axis=1, prepend=0)
    return rows, corners, high - low

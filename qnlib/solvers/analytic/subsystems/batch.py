"""The input and output of every subsystem solver: a batch of networks going in, and their means coming out.

A batch is many networks that are solved together, one for each *point*. It has nothing to do with batch classes.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from qnlib.solvers.analytic.scheduling.rules import Scheduling, Work
from qnlib.solvers.analytic.separable import lattice
from qnlib.solvers.network import Network
from qnlib.support.array_types import Flags, Floats, Integers

NOT_OVERLOADED = -1  # in `Outcome.overloaded`: the point is stable


@dataclass(frozen=True)
class Batch:
    """Networks that differ only in their loads and work. The demands are those of `work`, not of `network`."""

    network: Network
    scheduling: Scheduling
    loads: Floats  # points × classes
    work: Work  # points × classes × centers

    def rows(self, rows: Integers | Flags, loads: Floats | None = None) -> Self:
        """Returns the batch of these points, at new `loads` if they are given."""
        work = Work(*(array[rows] for array in self.work))
        return replace(self, loads=self.loads[rows] if loads is None else loads, work=work)

    def with_visits(self, c: int | Flags, k: int, visits: Floats, time: float) -> Self:
        """Returns the batch with more visits to center `k`, of exponential length with the mean `time`.

        `visits` is by point if `c` is one class, and by point and chosen class if it is a mask.
        """
        work = Work(*(array.copy() for array in self.work))
        for array, per_visit in zip(work, (time, 1, 2 * time**2), strict=True):
            array[:, c, k] += visits * per_visit
        return replace(self, work=work)

    def scaled(self, factors: Floats) -> Self:
        """Returns the batch with its service times multiplied by `factors`."""
        demands, visits, squares = self.work
        return replace(self, work=Work(demands * factors, visits.copy(), squares * factors**2))

    def as_batch_classes(self, classes: Flags) -> Self:
        """Returns the batch with these classes closed and without think time, as in a subsystem solved alone."""
        network = self.network
        changed = replace(network, is_open=network.is_open & ~classes, think_times=network.think_times * ~classes)
        return replace(self, network=changed)

    def groups(self, classes: Flags) -> Integers:
        """Returns a group number for each point. A group has the same work, and the same loads of these classes."""
        work = (array.reshape(len(array), -1) for array in self.work)
        return unique_rows(np.hstack([self.loads[:, classes], *work]))[1]


class Outcome(NamedTuple):
    """The solution of a batch. It holds means over time rather than times, so that outcomes can be averaged."""

    throughput: Floats  # points × classes
    queues: Floats  # points × classes × centers
    utilization: Floats  # points × classes × centers
    waiting: Floats  # points × classes: the number that wait for a place in a memory domain
    paths: Floats  # points × classes × path elements: utilization
    overloaded: Integers  # by point: the center k or domain (centers + d) that open classes saturate, or NOTHING

    def rows(self, rows: Integers | Flags) -> "Outcome":
        """Returns the outcome of these points."""
        return Outcome._make(array[rows] for array in self)

    def mixed(self, weights: sparse.csr_array) -> "Outcome":
        """Returns weighted means of the points: one for each row of `weights`, which has a column for each point.

        A mean is overloaded if any point with more than a negligible weight in it is.
        """
        means = (
            (weights @ array.reshape(len(array), -1)).reshape(weights.shape[0], *array.shape[1:]) for array in self[:-1]
        )
        if (self.overloaded == NOT_OVERLOADED).all():
            return Outcome._make([*means, np.full(weights.shape[0], NOT_OVERLOADED)])
        # Adding 1 makes NOTHING a zero, which is what the sparse matrix has wherever there is no weight.
        overloaded = ((weights > 1e-12) * (self.overloaded + 1)).max(axis=1).toarray().astype(np.int64)
        return Outcome._make([*means, overloaded - 1])

    def scaled_throughput(self, factors: Floats) -> "Outcome":
        """Returns the outcome with each class's throughput multiplied by `factors`, and its times unchanged."""
        means = (array * (factors if array.ndim == 2 else factors[..., None]) for array in self[:-1])
        return Outcome._make([*means, self.overloaded])

    def with_classes(self, classes: Flags, source: "Outcome") -> "Outcome":
        """Returns the outcome with the means of these classes taken from `source`."""
        chosen = np.broadcast_to(classes, self.throughput.shape)
        means = (
            np.where(chosen if new.ndim == 2 else chosen[..., None], new, old)
            for old, new in zip(self[:-1], source[:-1], strict=True)
        )
        return Outcome._make([*means, self.overloaded])


Solver = Callable[[Batch], Outcome]


def joined(outcomes: list[Outcome]) -> Outcome:
    """Returns one outcome with the points of all of these, in order."""
    return Outcome._make(map(np.concatenate, zip(*outcomes, strict=True)))


def mixture(points: Integers, weights: Floats) -> sparse.csr_array:
    """Returns the matrix for `Outcome.mixed` in which outcome i counts towards `points[i]` with `weights[i]`."""
    return sparse.csr_array((weights, (points, np.arange(len(points)))))


def unique_rows(table: Floats) -> tuple[Integers, Integers]:
    """Returns the index of the first of each set of equal rows, and for each row the number of its set."""
    if (table == table[0]).all():
        return np.zeros(1, np.int64), np.zeros(len(table), np.int64)
    # Rows are compared as bytes. Adding 0 turns -0.0 into 0.0, and the extra column allows a table without any.
    table = np.ascontiguousarray(np.column_stack([table + 0.0, np.zeros(len(table))]))
    _, first, groups = np.unique(table.view(f"V{table[0].nbytes}").ravel(), return_index=True, return_inverse=True)
    return first, groups


def whole_populations(batch: Batch) -> tuple[Integers, Floats, Floats]:
    """Returns the whole populations around the points: the point of each, its loads, and its interpolation weight."""
    corners = lattice.corners(batch.loads[:, ~batch.network.is_open])
    loads = batch.loads[corners.point]
    loads[:, ~batch.network.is_open] = corners.populations
    return corners.point, loads, corners.weights


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    """Returns the quotient, or 0 where the denominator is 0."""
    out = np.zeros(np.broadcast(numerator, denominator).shape)
    return np.divide(numerator, denominator, out=out, where=denominator != 0)

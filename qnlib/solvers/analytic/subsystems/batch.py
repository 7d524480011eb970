"""What passes between the layers: a batch of networks going in, and their means coming out."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from qnlib.solvers.analytic.scheduling.rules import Scheduling, Work
from qnlib.solvers.analytic.separable import lattice
from qnlib.solvers.network import Network
from qnlib.support.array_types import Flags, Floats, Integers

NOTHING = -1


@dataclass(frozen=True)
class Batch:
    """Networks that differ in their loads and work. The demands in `network` are not used."""

    network: Network
    scheduling: Scheduling
    loads: Floats  # points × classes
    work: Work

    def rows(self, rows: Integers | Flags, loads: Floats | None = None) -> Self:
        """These points, perhaps at other loads."""
        work = Work(*(part[rows] for part in self.work))
        return replace(self, loads=self.loads[rows] if loads is None else loads, work=work)

    def with_visits(self, c: int | Flags, k: int, visits: Floats, time: float) -> Self:
        """With more visits of exponential length: by point, or by point and chosen class."""
        work = Work(*(part.copy() for part in self.work))
        for part, each in zip(work, (time, 1, 2 * time**2), strict=True):
            part[:, c, k] += visits * each
        return replace(self, work=work)

    def scaled(self, factors: Floats) -> Self:
        """With every service time multiplied."""
        demands, visits, squares = self.work
        return replace(self, work=Work(demands * factors, visits.copy(), squares * factors**2))

    def as_jobs(self, classes: Flags) -> Self:
        """With these classes as batch jobs, as in a subsystem by itself."""
        network = self.network
        changed = replace(network, is_open=network.is_open & ~classes, think_times=network.think_times * ~classes)
        return replace(self, network=changed)

    def groups(self, classes: Flags) -> Integers:
        """A number for each point, shared by those with the same work, and the same loads of these classes."""
        return distinct(np.hstack([self.loads[:, classes], *(part.reshape(len(part), -1) for part in self.work)]))[1]


class Outcome(NamedTuple):
    """Means over time, so that outcomes can be mixed."""

    throughput: Floats  # points × classes
    queues: Floats  # points × classes × centers
    utilization: Floats  # points × classes × centers
    waiting: Floats  # points × classes: the number that wait for memory
    paths: Floats  # points × classes × path elements: utilization
    overloaded: Integers  # by point: what open classes overload, counting the centers and then the domains; or NOTHING

    def rows(self, rows: Integers | Flags) -> "Outcome":
        return Outcome._make(part[rows] for part in self)

    def mixed(self, weights: sparse.csr_array) -> "Outcome":
        """A point for each row of `weights`, which has a column for each point here."""
        means = (
            (weights @ part.reshape(len(part), -1)).reshape(weights.shape[0], *part.shape[1:]) for part in self[:-1]
        )
        worst = ((weights > 1e-12) * (self.overloaded + 1)).max(axis=1).toarray().astype(np.int64)
        return Outcome._make([*means, worst - 1])

    def slowed(self, factors: Floats) -> "Outcome":
        """With each class's throughput multiplied, and its times as they were."""
        means = (part * (factors if part.ndim == 2 else factors[..., None]) for part in self[:-1])
        return Outcome._make([*means, self.overloaded])

    def with_classes(self, classes: Flags, source: "Outcome") -> "Outcome":
        """With the means of some classes taken from another outcome."""
        chosen = np.broadcast_to(classes, self.throughput.shape)
        means = (
            np.where(chosen if new.ndim == 2 else chosen[..., None], new, old)
            for old, new in zip(self[:-1], source[:-1], strict=True)
        )
        return Outcome._make([*means, self.overloaded])


Solver = Callable[[Batch], Outcome]


def joined(outcomes: list[Outcome]) -> Outcome:
    return Outcome._make(map(np.concatenate, zip(*outcomes, strict=True)))


def mixture(points: Integers, weights: Floats) -> sparse.csr_array:
    """The weights that mix outcomes, each of which belongs to one point."""
    return sparse.csr_array((weights, (points, np.arange(len(points)))))


def distinct(table: Floats) -> tuple[Integers, Integers]:
    """The first row of each kind, and each row's kind."""
    table = np.ascontiguousarray(np.column_stack([table + 0.0, np.zeros(len(table))]))
    _, first, kinds = np.unique(table.view(f"V{table[0].nbytes}").ravel(), return_index=True, return_inverse=True)
    return first, kinds


def whole_populations(batch: Batch) -> tuple[Integers, Floats, Floats]:
    """The whole populations around each point: the point of each, its loads, and its weight in a multilinear mean."""
    corners = lattice.corners(batch.loads[:, ~batch.network.is_open])
    loads = batch.loads[corners.point]
    loads[:, ~batch.network.is_open] = corners.populations
    return corners.point, loads, corners.weights


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    """0 where the denominator is."""
    shape = np.broadcast_shapes(np.shape(numerator), np.shape(denominator))
    return np.divide(numerator, denominator, out=np.zeros(shape), where=denominator != 0)

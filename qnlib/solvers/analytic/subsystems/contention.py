"""How often a disk finds no path, and what that adds to its service (Lazowska et al., sections 10.2 to 10.5).

The book's formulas take the rivals to be endless in number, and so overstate the wait. `auto` allows for few disks and
few customers. Its constants were fitted to simulations, other than those by which docs/accuracy.md measures them.
"""

from dataclasses import dataclass, replace

import numpy as np

from qnlib.solvers.analytic.scheduling.rules import Work
from qnlib.solvers.analytic.subsystems.batch import Batch, Outcome, ratio
from qnlib.support.array_types import Flags, Floats, Integers


@dataclass(frozen=True)
class Disks:
    centers: Integers
    rotations: Floats  # by disk; 0 without rotational position sensing
    dynamic: Flags
    foreign: Floats  # by disk
    requests: Floats  # classes × disks: the visits that need a path
    holds: Floats  # classes × disks: the time for which one request of the class holds a path, over all its visits
    residuals: Floats  # classes × disks: the mean time that is left of a hold that is under way
    owners: Integers  # by path: its disk
    elements: Integers  # paths × depth: the elements of each, those that all the disk's paths share first; -1 for none
    common: Flags  # paths × depth: whether all the disk's paths share that element
    foreign_paths: Floats  # by element


class Contention:
    def __init__(self, disks: Disks, textbook: bool) -> None:
        self.disks, self.textbook = disks, textbook
        members = disks.elements[..., None] == np.arange(len(disks.foreign_paths))
        self.passes = members.any(axis=1) * 1.0  # paths × elements
        self.own = np.eye(len(disks.centers))[disks.owners]
        # Depth × paths × other paths: those of other disks that use this element, and whether they met an earlier one.
        meets, same = members.transpose(1, 0, 2) @ self.passes.T > 0, disks.owners[:, None] == disks.owners
        earlier = (meets.cumsum(axis=0) > meets) | same
        self.first, self.again = (meets & ~earlier) * 1.0, (meets & earlier) * 1.0
        self.foreign = (members @ disks.foreign_paths).T
        self.outsiders = self.foreign.sum(axis=0) @ self.own  # by disk: other systems send requests without number
        self.rivals = (self.own.T @ (meets.any(axis=0) & ~same) @ self.own > 0) * 1.0  # disks × disks

    def failing(self, held: Floats, chosen: Floats) -> tuple[Floats, Floats]:
        """By disk, the chance that a try fails; and by path, the chance of finding it free."""
        disks, used = self.disks, held[:, self.disks.owners] * chosen
        idle = np.maximum(1 - held[:, disks.owners], 1e-12)
        new = used @ self.first.transpose(0, 2, 1) + self.foreign[:, None]
        if self.textbook:
            shared, busy = np.zeros_like(used), new.sum(axis=0) / idle
        else:
            # The book takes it that no two rivals can transfer at once, and that a disk's paths share nothing.
            free = 1 - new / np.maximum(1 - used @ self.again.transpose(0, 2, 1), 1e-12)
            overload = np.maximum(-free, 0).sum(axis=0)
            shared = 1 - free.clip(0, 1).prod(axis=0, where=disks.common.T[:, None])
            busy = 1 - free.clip(0, 1).prod(axis=0) + overload
        rest = ratio(busy - shared, 1 - shared).clip(1e-300, 1e3)
        shared = (chosen * shared) @ self.own
        static, dynamic = (chosen * rest) @ self.own, np.exp(np.log(rest) @ self.own)
        if not self.textbook:
            rivals = self.rivals.sum(axis=1).clip(1)
            static, dynamic = static ** (1 + 0.85 / rivals), dynamic ** (1 + 0.7 / rivals)
        static, dynamic = (
            np.where(shared < 1, shared + (1 - shared) * own, (chosen * busy) @ self.own) for own in (static, dynamic)
        )
        return np.where(disks.dynamic, dynamic, static), np.maximum(1 - busy, 0) + 1e-9

    def others_present(self, batch: Batch, found: Outcome, by_class: Floats) -> Floats:
        """By class, the share of the traffic that others cause. Then by disk, how long its rivals' holds last,
        and the share of the requests that come during one which meet it.
        """
        if self.textbook:
            return np.zeros((len(by_class), 0))
        peers = np.maximum(batch.loads - 1, 0)
        busy = found.utilization.sum(axis=1, keepdims=True).clip(0, 1) * ~batch.network.is_delay
        queued = (found.queues * busy).sum(axis=2)
        # With one customer fewer, a class keeps all its throughput if they queue, and less if they are spread out.
        kept = np.where(
            batch.network.is_open, 1, peers / (peers + 1 - ratio(queued * peers, batch.loads**2).clip(0, 1 - 1e-9))
        )
        traffic = by_class.sum(axis=2)
        shares = ratio(traffic, traffic.sum(axis=1, keepdims=True) + self.disks.foreign_paths.sum())
        rivals = by_class.sum(axis=1) @ self.rivals.T
        left = ratio((by_class * self.disks.residuals).sum(axis=1) @ self.rivals.T, rivals) / self.typical
        # Only the first request meets a hold. Those that come while it lasts wait for the disk instead.
        first = 1 / (1 + 2.9 * left * self.typical * (found.throughput @ self.disks.requests))
        return np.hstack([1 - shares * (1 - kept), np.where(rivals > 0, left, 1), first])

    @property
    def typical(self) -> float:
        return float(self.disks.residuals.max()) or 1.0

    def added(self, batch: Batch, holds: Floats, log_tries: Floats, present: Floats) -> Batch:
        """The batch with the time that requests wait for a path."""
        disks, (demands, visits, squares) = self.disks, (part.copy() for part in batch.work)
        requests, retries = disks.requests * (holds > 0), np.expm1(log_tries)[:, None]
        failing = retries / (1 + retries)
        if self.textbook:
            waits = retries * np.where(disks.rotations > 0, requests * disks.rotations, holds)
        else:
            others, left, first = np.split(present.clip(1e-12, None), [len(disks.holds), -len(disks.centers)], axis=1)
            left = left[:, None] * self.typical / np.where(disks.dynamic, self.own.sum(axis=0), 1)
            # Few disks make a short queue; and a path that was busy is likely to be so a turn later.
            crowd = np.where(batch.network.is_open & (batch.loads > 0), np.inf, batch.loads).sum(axis=1) - 1
            rivals = np.minimum(self.rivals.sum(axis=1), crowd[:, None]).clip(1)[:, None] + 20 * self.outsiders
            few = 1 / (1 + retries / (1.25 * rivals)) + 0.003
            queueing = left * retries * few * 0.87
            forgotten = -np.expm1(-ratio(disks.rotations, 1.2 * left * few))
            turning = disks.rotations * ratio(retries, forgotten) * 0.86
            waits = requests * np.where(disks.rotations > 0, turning, queueing) * others[..., None] * first[:, None]
            failing = failing * first[:, None]
        k = disks.centers
        before = demands[..., k]
        demands[..., k] += waits
        if self.textbook:
            squares[..., k] *= ratio(demands[..., k], before) ** 2
        else:
            squares[..., k] += 2 * ratio(before * waits, visits[..., k]) + 6 * ratio(waits**2, requests * failing)
        return replace(batch, work=Work(demands, visits, squares))

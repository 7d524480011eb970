"""How often a disk finds no free path, and what that adds to its service time (Lazowska et al., sections 10.2 to 10.5).

A *path* is a list of *elements*, such as a channel and a controller, all of which a disk must *hold* to transfer. Its
*competitors* are the other disks that use any of those elements.

The textbook's formulas assume infinitely many competitors and independent tries, and so overstate the wait. `auto`
allows for few disks, few customers and paths that share an element. Those corrections are this project's own
heuristics, with no published source and one constant in `tuning`. The cost is depth × paths² for each point, depth
being the longest path.
"""

from dataclasses import dataclass, replace

import numpy as np

from qnlib.solvers.analytic import tuning
from qnlib.solvers.analytic.scheduling.rules import Work
from qnlib.solvers.analytic.subsystems.batch import Batch, Outcome, ratio
from qnlib.support.array_types import Flags, Floats, Integers

# A small part of the wait is not limited by the number of competitors, so that it grows without bound on an overloaded
# path. That is what keeps a path's utilization below 1.
UNLIMITED_SHARE = 0.003


@dataclass(frozen=True)
class Disks:
    """The disks that have paths, and those paths, as arrays."""

    centers: Integers  # by disk: its index among the centers
    rotations: Floats  # by disk: the time of a rotation; 0 without rotational position sensing
    dynamic: Flags  # by disk: whether it can reconnect by any of its paths
    foreign: Floats  # by disk: the fraction of time for which other systems keep it busy
    requests: Floats  # classes × disks: the visits that need a path
    hold_times: Floats  # classes × disks: the time for which one request of the class holds a path, over all its visits
    residuals: Floats  # classes × disks: the mean time that is left of a hold that is under way
    path_disks: Integers  # by path: its disk
    elements: Integers  # paths × depth: the elements of each, those that all the disk's paths share first; -1 for none
    common: Flags  # paths × depth: whether all the disk's paths share that element
    foreign_elements: Floats  # by element: the fraction of time for which other systems keep it busy


class Contention:
    """The equations of path contention for some disks, by the textbook or by `auto`.

    Attributes:
        path_elements: Paths × elements: 1 where the path uses the element.
        path_disks: Paths × disks: 1 where the path belongs to the disk.
    """

    def __init__(self, disks: Disks, textbook: bool) -> None:
        self.disks, self.textbook = disks, textbook
        is_element = disks.elements[..., None] == np.arange(len(disks.foreign_elements))  # paths × depth × elements
        self.path_elements = is_element.any(axis=1) * 1.0
        self.path_disks = np.eye(len(disks.centers))[disks.path_disks]
        # Depth × paths × other paths: whether the other path uses this path's element at that depth. It is a new
        # conflict unless it belongs to the same disk, or also uses one of the path's earlier elements.
        conflicts = is_element.transpose(1, 0, 2) @ self.path_elements.T > 0
        same_disk = disks.path_disks[:, None] == disks.path_disks
        counted = (conflicts.cumsum(axis=0) > conflicts) | same_disk
        self._new_conflicts, self._counted_conflicts = (conflicts & ~counted) * 1.0, (conflicts & counted) * 1.0
        self._foreign_by_depth = (is_element @ disks.foreign_elements).T  # depth × paths
        self._foreign_by_disk = self._foreign_by_depth.sum(axis=0) @ (self.path_disks / self.path_disks.sum(axis=0))
        competing_paths = conflicts.any(axis=0) & ~same_disk
        self._competitors = (self.path_disks.T @ competing_paths @ self.path_disks > 0) * 1.0  # disks × disks
        self._time_scale = float(disks.residuals.max()) or 1.0  # keeps the iteration's unknowns of the order of 1

    def failure_probabilities(self, holding: Floats, path_shares: Floats) -> tuple[Floats, Floats]:
        """Returns the probability that a disk's try for a path fails, and the probability that each path is free.

        `holding` is the fraction of time for which each disk holds a path, and `path_shares` is each path's share of
        its disk's traffic. All four arrays have a leading axis of points.
        """
        disks, utilization = self.disks, holding[:, self.disks.path_disks] * path_shares
        by_others = utilization @ self._new_conflicts.transpose(0, 2, 1) + self._foreign_by_depth[:, None]
        if self.textbook:
            not_holding = np.maximum(1 - holding[:, disks.path_disks], 1e-12)
            common_busy, busy = np.zeros_like(utilization), by_others.sum(axis=0) / not_holding
        else:
            # The textbook assumes that no two competitors can transfer at once, and that a disk's paths share nothing.
            # Here each element is free with a probability that is conditional on the earlier ones being free.
            free = 1 - by_others / np.maximum(1 - utilization @ self._counted_conflicts.transpose(0, 2, 1), 1e-12)
            overload = np.maximum(-free, 0).sum(axis=0)
            common_busy = 1 - free.clip(0, 1).prod(axis=0, where=disks.common.T[:, None])
            busy = 1 - free.clip(0, 1).prod(axis=0) + overload
        rest_busy = ratio(busy - common_busy, 1 - common_busy).clip(1e-300, 1e3)
        common_busy = (path_shares * common_busy) @ self.path_disks
        # Static reconnection needs the one path that the request started on. Dynamic fails only if all are busy.
        static, dynamic = (path_shares * rest_busy) @ self.path_disks, np.exp(np.log(rest_busy) @ self.path_disks)
        if not self.textbook:
            # Few competitors are less likely than many to have taken the unshared part of a path.
            exponent = 1 + 1 / self._competitors.sum(axis=1).clip(1)
            static, dynamic = static**exponent, dynamic**exponent
        rest_fails = np.where(disks.dynamic, dynamic, static)
        mean_busy = (path_shares * busy) @ self.path_disks  # above 1 under overload, which drives the retries up
        failure = np.where(common_busy < 1, common_busy + (1 - common_busy) * rest_fails, mean_busy)
        return failure, np.maximum(1 - busy, 0) + 1e-9

    def correction_count(self) -> int:
        """Returns the number of columns of `corrections`."""
        return 0 if self.textbook else len(self.disks.hold_times) + 2 * len(self.disks.centers)

    def corrections(self, batch: Batch, outcome: Outcome, holding: Floats) -> Floats:
        """Returns the terms of `auto` that depend on the solution, a row for each point. The textbook has none.

        The columns are, for each class, the fraction of the path traffic that other customers cause; for each disk, the
        mean time left of a competitor's hold, scaled; and for each disk, the fraction of the requests that arrive
        during such a hold which wait for the path. `holding` is as for `failure_probabilities`, but by class too.
        """
        if self.textbook:
            return np.zeros((len(holding), 0))
        peers = np.maximum(batch.loads - 1, 0)
        busy = outcome.utilization.sum(axis=1, keepdims=True).clip(0, 1) * ~batch.network.is_delay
        queued = (outcome.queues * busy).sum(axis=2)
        # With one customer fewer, a class keeps all its throughput if they queue, and less if they are spread out.
        queued_fraction = ratio(queued * peers, batch.loads**2).clip(0, 1 - 1e-9)
        throughput_kept = np.where(batch.network.is_open, 1, peers / (peers + 1 - queued_fraction))
        traffic = holding.sum(axis=2)
        traffic_shares = ratio(traffic, traffic.sum(axis=1, keepdims=True) + self.disks.foreign_elements.sum())
        from_others = 1 - traffic_shares * (1 - throughput_kept)

        competing = holding.sum(axis=1) @ self._competitors.T
        weighted_residuals = (holding * self.disks.residuals).sum(axis=1) @ self._competitors.T
        residual = ratio(weighted_residuals, competing) / self._time_scale
        # Only the first request waits for a hold to end. Those that come while it lasts wait for the disk instead.
        # Of x requests that is 1 in 1 + x, for a very short hold or a very long one. In between it is fewer.
        per_hold = residual * self._time_scale * (outcome.throughput @ self.disks.requests)
        exposed = 1 / (1 + per_hold + tuning.SHELTERED_REQUESTS * per_hold / (1 + per_hold) ** 2)
        return np.hstack([from_others, np.where(competing > 0, residual, 1), exposed])

    def with_path_waits(self, batch: Batch, holds: Floats, log_tries: Floats, corrections: Floats) -> Batch:
        """Returns `batch` with the wait for a path added to each disk's service time.

        `holds` is `Disks.hold_times` by point, and `log_tries` is log(1 + the mean number of retries) by disk.
        """
        disks, (demands, visits, squares) = self.disks, (array.copy() for array in batch.work)
        requests, retries = disks.requests * (holds > 0), np.expm1(log_tries)[:, None]
        k = disks.centers
        uncontended = demands[..., k]
        if self.textbook:
            demands[..., k] += retries * np.where(disks.rotations > 0, requests * disks.rotations, holds)
            squares[..., k] *= ratio(demands[..., k], uncontended) ** 2
        else:
            waits, wait_probability = self._corrected_waits(batch, requests, retries, corrections)
            demands[..., k] += waits
            wait_squares = 2 * ratio(waits**2, requests * wait_probability)  # a wait that occurs is exponential
            squares[..., k] += 2 * ratio(uncontended * waits, visits[..., k]) + wait_squares
        return replace(batch, work=Work(demands, visits, squares))

    def _corrected_waits(
        self, batch: Batch, requests: Floats, retries: Floats, corrections: Floats
    ) -> tuple[Floats, Floats]:
        """Returns a request's total wait for paths at each disk by `auto`, and the probability that a visit waits."""
        disks = self.disks
        from_others, residual, exposed = np.split(
            corrections.clip(1e-12, None), [len(disks.hold_times), -len(disks.centers)], axis=1
        )
        usable_paths = np.where(disks.dynamic, self.path_disks.sum(axis=0), 1)
        residual = residual[:, None] * self._time_scale / usable_paths
        # The queue for a path cannot be longer than the number of other disks, or of other customers.
        other_customers = np.where(batch.network.is_open & (batch.loads > 0), np.inf, batch.loads).sum(axis=1) - 1
        competitors = np.minimum(self._competitors.sum(axis=1), other_customers[:, None]).clip(1)[:, None]
        # That limit does not apply to the retries that other systems cause.
        own_retries = np.maximum((1 + retries) * (1 - self._foreign_by_disk) - 1, 0)
        wait_per_retry = residual * (1 / (1 + own_retries / competitors) + UNLIMITED_SHARE)
        # A path that was busy is likely to be busy still a rotation later, so the tries are not independent.
        rotation_wait = disks.rotations * ratio(retries, -np.expm1(-ratio(disks.rotations, wait_per_retry)))
        visit_wait = np.where(disks.rotations > 0, rotation_wait, wait_per_retry * retries)
        waits = requests * visit_wait * from_others[..., None] * exposed[:, None]
        return waits, retries / (1 + retries) * exposed[:, None]

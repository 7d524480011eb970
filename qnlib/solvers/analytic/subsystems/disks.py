"""Contention for channels, controllers and strings (Lazowska et al., Algorithms 10.1 to 10.3 and section 10.6).

A disk that cannot get a path tries again: a rotation later if it senses rotational position, and otherwise when the
path is free. Its service time grows by that much. The probability P that a try fails follows from the throughputs
(see `contention`), so the two are iterated, at a cost of about ten solutions of the inner model.

The textbook's step, retries = P / (1 − P), has a pole where the channel fills, and oscillates. The step here is
retries = P × (1 + retries), which has the same fixed point and no pole.
"""

import numpy as np

from qnlib.solvers.analytic.subsystems.batch import Batch, Outcome, Solver
from qnlib.solvers.analytic.subsystems.contention import Contention, Disks
from qnlib.support.array_types import Floats, Integers
from qnlib.support.fixed_points import find_fixed_point

MOST_LOG_TRIES = 40.0  # on an overloaded path the tries would grow for ever
TOLERANCE = 1e-9


def with_disks(disks: Disks, textbook: bool, inner: Solver, batch: Batch) -> Outcome:
    """Solves `batch` by `inner`, with each disk slowed by its waits for a path and by other systems' use of it.

    The unknowns of the iteration are each disk's log(1 + retries), each path's share of its disk's traffic, and the
    `corrections` of `Contention`.
    """
    contention = Contention(disks, textbook)
    path_disks = contention.path_disks
    path_count, disk_count = path_disks.shape
    holds = disks.hold_times * (batch.work.demands[..., disks.centers] > 0)
    available = np.ones(batch.work.demands.shape[2])
    available[disks.centers] = 1 - disks.foreign

    def as_shares(by_path: Floats) -> Floats:
        return np.asarray(by_path / ((by_path @ path_disks) @ path_disks.T))

    def unknowns(values: Floats) -> tuple[Floats, Floats, Floats]:
        log_tries, path_shares, corrections = np.split(values, [disk_count, disk_count + path_count], axis=1)
        return log_tries.clip(0, MOST_LOG_TRIES), as_shares(path_shares.clip(1e-12, None)), corrections

    def solve(rows: Integers, log_tries: Floats, corrections: Floats) -> Outcome:
        contended = contention.with_path_waits(batch.rows(rows), holds[rows], log_tries, corrections)
        return inner(contended.scaled(1 / available))

    def step(rows: Integers, values: Floats) -> Floats:
        log_tries, path_shares, corrections = unknowns(values)
        outcome = solve(rows, log_tries, corrections)
        holding = outcome.throughput[..., None] * holds[rows]
        failure, free = contention.failure_probabilities(holding.sum(axis=1), path_shares)
        next_log_tries = np.log1p(failure * np.exp(log_tries)).clip(0, MOST_LOG_TRIES)
        return np.hstack([next_log_tries, as_shares(free), contention.corrections(batch.rows(rows), outcome, holding)])

    points = len(batch.loads)
    even_shares = as_shares(np.ones((points, path_count)))
    start = np.hstack([np.zeros((points, disk_count)), even_shares, np.ones((points, contention.correction_count()))])
    log_tries, path_shares, corrections = unknowns(
        find_fixed_point(step, start, "contention for disk paths", TOLERANCE)
    )
    outcome = solve(np.arange(points), log_tries, corrections)
    by_path = (outcome.throughput[..., None] * holds)[..., disks.path_disks] * path_shares[:, None]
    return outcome._replace(utilization=outcome.utilization * available, paths=by_path @ contention.path_elements)

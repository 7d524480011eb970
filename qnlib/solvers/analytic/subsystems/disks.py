"""Contention for channels, controllers and strings (Lazowska et al., Algorithms 10.1 to 10.3 and section 10.6).

A disk that cannot get a path tries again: a turn later if it senses rotational position, and else when the path is
free. Its service time grows by that much. The chance of failing follows from the throughputs, so the two are iterated,
at a cost of about ten solutions of the inner model.

The book's step, retries = P / (1 − P), has a pole where the channel fills, and oscillates. The step here is
retries = P × (1 + retries), which has the same fixed point and no pole.
"""

import numpy as np

from qnlib.solvers.analytic.subsystems.batch import Batch, Outcome, Solver
from qnlib.solvers.analytic.subsystems.contention import Contention, Disks
from qnlib.support.array_types import Floats, Integers
from qnlib.support.fixed_points import settled

MOST_LOG_TRIES = 40.0


def with_disks(disks: Disks, textbook: bool, inner: Solver, batch: Batch) -> Outcome:
    contention, count = Contention(disks, textbook), len(disks.centers)
    own = np.eye(count)[disks.owners]
    holds = disks.holds * (batch.work.demands[..., disks.centers] > 0)
    alone = np.ones(batch.work.demands.shape[2])
    alone[disks.centers] = 1 - disks.foreign

    def solved(rows: Integers, values: Floats) -> Outcome:
        part, log_tries = batch.rows(rows), values[:, :count].clip(0, MOST_LOG_TRIES)
        return inner(contention.added(part, holds[rows], log_tries, values[:, count + len(own) :]).scaled(1 / alone))

    def shares(values: Floats) -> Floats:
        chosen = values[:, count : count + len(own)].clip(1e-12, None)
        return np.asarray(chosen / ((chosen @ own) @ own.T))

    # The values are each disk's log(1 + retries), each path's share of its disk's traffic, and `others_present`.
    def step(rows: Integers, values: Floats) -> Floats:
        found, chosen = solved(rows, values), shares(values)
        by_class = found.throughput[..., None] * holds[rows]
        failing, free = contention.failing(by_class.sum(axis=1), chosen)
        log_tries = np.log1p(failing * np.exp(values[:, :count].clip(0, MOST_LOG_TRIES))).clip(0, MOST_LOG_TRIES)
        present = contention.others_present(batch.rows(rows), found, by_class)
        return np.hstack([log_tries, free / ((free @ own) @ own.T), present])

    points, classes = batch.loads.shape
    start = np.hstack([np.zeros((points, count)), np.ones((points, len(own))) / (own @ own.sum(axis=0))])
    start = np.hstack([start, np.ones((points, 0 if textbook else classes + 2 * count))])
    values = settled(step, start, "contention for disk paths", 1e-9)
    found = solved(np.arange(points), values)
    by_path = (found.throughput[..., None] * holds)[..., disks.owners] * shares(values)[:, None]
    return found._replace(utilization=found.utilization * alone, paths=by_path @ contention.passes)

"""Paging from a lifetime function (Lazowska et al., section 9.5).

A class's active customers share its frames equally. The lifetime at that size gives the faults of a request, each of
which is a visit to the paging device and a break in a CPU burst. Costs one solution of the inner model.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qnlib.solvers.analytic.subsystems.batch import Batch, Outcome, Solver, ratio
from qnlib.support.array_types import Floats


class Pager(NamedTuple):
    c: int
    cpu: int
    center: int
    frames: float
    fault_time: float
    lifetime: Floats  # points × (frames, time), rising


def with_paging(pagers: Sequence[Pager], inner: Solver, batch: Batch) -> Outcome:
    """The classes that page must be batch jobs here, so that their loads are the numbers active."""
    for c, cpu, center, frames, fault_time, lifetime in pagers:
        faults = batch.work.demands[:, c, cpu] / np.interp(frames / np.maximum(batch.loads[:, c], 1), *lifetime.T)
        batch = batch.with_visits(c, center, faults, fault_time)
        demands, visits, squares = (part[:, c, cpu] for part in batch.work)
        # Bursts that are cut at random come nearer to exponential.
        squares[:] = ratio(
            squares * visits**2 / np.where(visits, visits + faults, 1)
            + 2 * demands**2 * ratio(faults, visits + faults),
            visits + faults,
        )
        visits += faults
    return inner(batch)

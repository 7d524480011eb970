"""Paging from a lifetime function (Lazowska et al., section 9.5).

A class's active customers share its frames equally. The lifetime at that allocation, which is the CPU time between
page faults, gives the faults of a request. Each is a visit to the paging device, and ends a CPU burst. The cost is one
solution of the inner model.
"""

from collections.abc import Sequence

import numpy as np

from qnlib.solvers.analytic.subsystems.batch import Batch, Outcome, Solver, ratio
from qnlib.solvers.interpretation.parts import PageFaults


def with_paging(paging: Sequence[PageFaults], inner: Solver, batch: Batch) -> Outcome:
    """Solves `batch` by `inner`, with the page faults added to the work.

    The classes that page must be batch jobs here, so that their loads are the numbers active.
    """
    for c, cpu, center, frames, fault_time, lifetime in paging:
        frames_each = frames / np.maximum(batch.loads[:, c], 1)
        faults = batch.work.demands[:, c, cpu] / np.interp(frames_each, *lifetime.T)
        batch = batch.with_visits(c, center, faults, fault_time)
        demands, visits, squares = (array[:, c, cpu] for array in batch.work)  # views of the new batch's arrays
        # Bursts that are cut at random come nearer to exponential: their scv moves towards 1 by the fraction of them
        # that end in a fault. This interpolation is a heuristic.
        bursts = visits + faults
        as_stated = squares * visits**2 / np.where(visits, bursts, 1)
        exponential = 2 * demands**2 * ratio(faults, bursts)
        squares[:] = ratio(as_stated + exponential, bursts)
        visits += faults
    return inner(batch)

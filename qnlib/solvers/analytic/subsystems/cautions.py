"""Warnings about inputs that a solution with subsystems could not honour."""

from collections.abc import Iterator

import numpy as np

from qnlib.solvers.analytic.subsystems.batch import Batch, Outcome
from qnlib.solvers.analytic.subsystems.layers import Stack
from qnlib.solvers.results import Note
from qnlib.support.errors import shown


def cautions(stack: Stack, outcome: Outcome, batch: Batch) -> Iterator[str]:
    """`outcome` and `batch` have only the points that are not saturated."""
    workloads, of_curve = stack.interpretation.workloads, len(stack.at_mean_loads.loads) > 1
    for name in stack.oversized:
        yield f"Aggregate {shown(name)} has too many populations, so its centers are solved with the others."
    for group in stack.aggregates:
        if group.measured_rates and group.visitors.sum() == 1:
            yield f"{shown(group.name)} keeps its measured rates, whatever is changed at its centers."
    for c, throughput in stack.guarantees:
        if ((outcome.throughput[:, c] < throughput * (1 - 1e-6)) & (batch.loads[:, c] > 0)).any():
            where = " at some loads" if of_curve else ""
            warning = f"Class {shown(workloads[c].name)} misses its guaranteed throughput{where}, even at top priority."
            yield Note(warning).about("guarantee", c)
    for faults in stack.interpretation.paging:
        active, fewest_frames = np.maximum(outcome.queues[:, faults.c].sum(axis=1), 1), faults.lifetime[0, 0]
        if (faults.frames / active < fewest_frames * (1 - 1e-9)).any():
            yield (
                f"Customers of {shown(workloads[faults.c].name)} get fewer than {fewest_frames:g} frames, "
                "where the lifetime function starts. Its first value is used, which understates thrashing."
            )

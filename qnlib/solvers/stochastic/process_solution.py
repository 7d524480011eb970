"""From the long-run means of a process, however they were found, to a Solution."""

from typing import NamedTuple

import numpy as np

from qnlib.model.levels import levels_at
from qnlib.model.model import Model
from qnlib.solvers.network import Measures
from qnlib.solvers.solution import Solution
from qnlib.support.array_types import Floats
from qnlib.support.errors import shown


class Means(NamedTuple):
    throughput: Floats  # by class
    queues: Floats  # classes × (centers, then the wait for memory)
    work: Floats  # classes × centers: service given in a unit of time
    busy: Floats  # by center: busy servers, or the chance of not being empty where it has no servers
    paths: Floats  # by path element: the share of time that it is held


def solution_of(model: Model, means: Means, method: str, *, exact: bool) -> Solution:
    """Classes and centers past the model's own stand for other systems. They take their share, and are left out."""
    classes, centers = len(model.classes), len(model.centers)
    shares = (means.work / np.where(means.work.any(axis=0), means.work.sum(axis=0), 1))[:classes, :centers]
    means = means._replace(
        throughput=means.throughput[:classes],
        queues=means.queues[:classes, [*range(centers), -1]],
        busy=means.busy[:centers],
    )
    times = means.queues / np.where(means.throughput > 0, means.throughput, np.nan)[:, None]
    utilization = shares * means.busy / [center.servers for center in model.centers]
    for k, center in enumerate(model.centers):
        if center.interference:
            utilization[:, k] = means.work[:classes, k] / center.speeds[-1]
    utilization = np.where([center.type == "delay" for center in model.centers], means.queues[:, :-1], utilization)
    warnings = [
        f"Class {shown(part.name)} completes nothing: "
        + ("its customers wait, and are never served." if queues.any() else "it is too rare for so short a run.")
        for part, flow, queues in zip(model.classes, means.throughput, means.queues, strict=True)
        if part.load and not flow
    ]
    if measured := [aggregate.name for aggregate in model.aggregates if aggregate.throughputs]:
        exact = False
        warnings.append(f"This method solves the centers inside {shown(measured[0])}, and ignores its measured rates.")
    levels = levels_at(model, np.array([[part.load for part in model.classes]]))[1]
    if (levels[..., [not part.is_open for part in model.classes]] % 1).any():
        warnings.append("A fractional population is interpolated between the results at whole populations.")
    measures = Measures(means.throughput, times[:, :-1], utilization, np.nan_to_num(times[:, -1]), means.paths)
    return Solution(model, method, exact, tuple(warnings), measures, means.queues)

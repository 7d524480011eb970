"""From the long-run means of a process, however they were found, to a Solution."""

from typing import NamedTuple

import numpy as np

from qnlib.errors import shown
from qnlib.model.model import Model
from qnlib.process import Floats
from qnlib.separable.network import Measures
from qnlib.solution import Solution


class Means(NamedTuple):
    throughput: Floats  # by class
    queues: Floats  # classes × (centers, then the wait for memory)
    work: Floats  # classes × centers: service given in a unit of time
    busy: Floats  # by center: busy servers, or the chance of not being empty where it has no servers


def solution_of(model: Model, means: Means, method: str, *, exact: bool) -> Solution:
    times = means.queues / np.where(means.throughput > 0, means.throughput, np.nan)[:, None]
    shares = means.work / np.where(means.work.any(axis=0), means.work.sum(axis=0), 1)
    utilization = shares * means.busy / [center.servers for center in model.centers]
    utilization = np.where([center.type == "delay" for center in model.centers], means.queues[:, :-1], utilization)
    warnings = [
        f"Class {shown(part.name)} completes nothing: "
        + ("its customers wait, and are never served." if queues.any() else "it is too rare for so short a run.")
        for part, flow, queues in zip(model.classes, means.throughput, means.queues, strict=True)
        if part.load and not flow
    ]
    if any(part.load % 1 for part in model.classes if not part.is_open):
        warnings.append("A fractional population is interpolated between the results at whole populations.")
    measures = Measures(means.throughput, times[:, :-1], utilization)
    return Solution(model, method, exact, tuple(warnings), measures, means.queues)

"""The long-run means of a process, however they were found, and the results that follow from them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qnlib.solvers.interpretation.interpreted import Interpretation
from qnlib.solvers.interpretation.parts import Station
from qnlib.solvers.network import Measures
from qnlib.solvers.results import Results
from qnlib.support.array_types import Floats
from qnlib.support.errors import shown


class Means(NamedTuple):
    throughput: Floats  # by class
    queues: Floats  # classes × (centers, then the wait for memory)
    work: Floats  # classes × centers: service given in a unit of time
    busy: Floats  # by center: busy servers, or the probability of not being empty where it has no servers
    paths: Floats  # by path element: the share of time that it is held

    def of_first(self, classes: int, centers: int) -> "Means":
        """Without the classes and centers that stand for other systems, or their share of each center's busy time."""
        all_work, work = self.work.sum(axis=0)[:centers], self.work[:classes, :centers]
        busy = self.busy[:centers] * (work.sum(axis=0) / np.where(all_work > 0, all_work, 1))
        return Means(self.throughput[:classes], self.queues[:classes, [*range(centers), -1]], work, busy, self.paths)


def utilizations(stations: Sequence[Station], means: Means) -> Floats:
    """Classes × centers. A center's busy time is divided among the classes as its work is."""
    shares = means.work / np.where(means.work.any(axis=0), means.work.sum(axis=0), 1)
    utilization = shares * means.busy / [station.servers for station in stations]
    for k, station in enumerate(stations):
        if station.discipline == "delay":
            utilization[:, k] = means.queues[:, k]
        elif station.interference and station.servers > 1:
            utilization[:, k] = means.work[:, k] / (station.servers * station.pace(station.servers))
    return np.asarray(utilization)


def results_of(interpretation: Interpretation, means: Means, method: str, approximations: tuple[str, ...]) -> Results:
    """The means as the results of one point. Times follow from Little's law."""
    times = means.queues / np.where(means.throughput > 0, means.throughput, np.nan)[:, None]
    utilization = utilizations(interpretation.stations, means)
    measures = (means.throughput, times[:, :-1], utilization, np.nan_to_num(times[:, -1]), means.paths)
    warnings = [
        f"Class {shown(workload.name)} completes nothing: "
        + ("its customers wait, and are never served." if queues.any() else "it is too rare for so short a run.")
        for workload, throughput, queues in zip(interpretation.workloads, means.throughput, means.queues, strict=True)
        if workload.load and not throughput
    ]
    warnings += [f"These results rest on {approximation}." for approximation in approximations]
    one_point = Measures._make(values[None] for values in measures)
    return Results(one_point, method, approximations, tuple(warnings), (None,), means.queues[None])

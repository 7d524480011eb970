"""Other systems' use of shared disks and paths, as Poisson traffic that a simulation can carry."""

import statistics

import numpy as np

from qnlib.solvers.interpretation.parts import Station, Workload
from qnlib.solvers.stochastic.process import NO_DOMAIN, Disk, Process
from qnlib.support.distributions import fitted_branches


def with_foreign_work(process: Process) -> Process:
    """The process with an open class for each such use, after its own classes.

    Their requests are as long as the process's own are on average. Each path element's come from a disk of their own,
    which is added after the other centers.
    """
    times, extended = process.mean_times, process
    for k, share in process.foreign_disk_use.items():
        if service_times := [time for time in times[:, k].tolist() if time]:
            extended = _with_class(extended, k, share, statistics.fmean(service_times))
    for element, share in process.foreign_path_use.items():
        holds = [
            (transfer or latency) * times[c, k]
            for k, disk in process.disks.items()
            if any(element in path for path in disk.paths)
            for c, (latency, transfer) in disk.parts.items()
            if (transfer or latency) * times[c, k]
        ]
        if holds:
            k, only_transfers = len(extended.stations), {len(extended.classes): (0.0, 1.0)}
            extended = extended._replace(
                center_names=(*extended.center_names, "a shared path"),
                stations=(*extended.stations, Station("fcfs")),
                routes=np.pad(np.insert(extended.routes, k, 0, axis=1), ((0, 0), (0, 0), (0, 1))),
                disks=extended.disks | {k: Disk(((element,),), 0.0, False, 0.0, only_transfers)},
            )
            extended = _with_class(extended, k, share, statistics.fmean(holds))
    return extended


def _with_class(process: Process, k: int, utilization: float, service_time: float) -> Process:
    """With one more open class, which visits center `k` once."""
    routes = np.pad(process.routes, ((0, 1), (0, 0), (0, 0)))
    routes[-1, -1, k] = 1
    return process._replace(
        classes=(*process.classes, Workload("other systems", True, utilization / service_time)),
        domain_of=(*process.domain_of, NO_DOMAIN),
        routes=routes,
        times=process.times | {(len(process.classes), k): fitted_branches(service_time, 1)},
    )

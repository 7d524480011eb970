"""A part of a process by itself, as the low-level model of an aggregate (Lazowska et al., section 8.4)."""

import numpy as np

from qnlib.solvers.interpretation.parts import Workload
from qnlib.solvers.stochastic.process import NO_DOMAIN, Process, bypass
from qnlib.support.array_types import Flags


def in_isolation(process: Process, classes: Flags, centers: Flags) -> Process:
    """These classes, as one batch job each, at only these centers. Memory, paging and guarantees are left out."""
    rows = {c: row for row, c in enumerate(np.flatnonzero(classes).tolist())}
    columns = {k: column for column, k in enumerate(np.flatnonzero(centers).tolist())}
    routes = process.routes[classes]
    for class_routes in routes:
        for k in np.flatnonzero(~centers).tolist():
            bypass(class_routes, k)
    workloads = [process.classes[c] for c in rows]
    return Process(
        classes=tuple(Workload(w.name, False, 1, priority=w.priority, share=w.share) for w in workloads),
        center_names=tuple(process.center_names[k] for k in columns),
        stations=tuple(process.stations[k] for k in columns),
        domains=(),
        domain_of=(NO_DOMAIN,) * len(rows),
        routes=routes[:, [*columns, -1]][..., centers],
        times={(rows[c], columns[k]): time for (c, k), time in process.times.items() if c in rows and k in columns},
        disks={
            columns[k]: disk._replace(parts={rows[c]: shares for c, shares in disk.parts.items() if c in rows})
            for k, disk in process.disks.items()
            if k in columns
        },
        elements=process.elements,
        faults={},
        foreign_disk_use={columns[k]: share for k, share in process.foreign_disk_use.items() if k in columns},
        foreign_path_use=process.foreign_path_use,
    )

"""Seek times from measured service times (Lazowska et al., section 10.7.1)."""

from collections.abc import Mapping

import numpy as np

from qnlib.model.fields import non_negative
from qnlib.model.model import Model, takes_model
from qnlib.model.system import index_of, visited
from qnlib.solvers.solve import solve
from qnlib.support import wording
from qnlib.support.array_types import Floats, Integers
from qnlib.support.errors import ModelError, shown
from qnlib.support.fixed_points import settled


@takes_model
def infer_seek(model: Model, service_times: Mapping[str, float], method: str = "auto") -> Model:
    """The model with the seek times that give these disks their measured time per visit, contention included.

    What latency, transfer and contention leave of a disk's measured time is its seek, the same for every class.
    """
    measured = _checked(model, service_times)
    names = list(service_times)
    visits = np.array([[visited(model, part.name).get(name, 0.0) for name in names] for part in model.classes])
    misses = np.array(
        [io.miss_ratio for name in names if (io := model.centers[index_of("center", name, model.centers)].io)]
    )

    def with_seeks(seeks: Floats) -> Model:
        document = model.to_dict()
        for c, d in np.argwhere(visits):
            document["demands"][model.classes[c].name][names[d]]["seek"] = float(f"{seeks[d]:.12g}")
        return Model.from_dict(document)

    def shortfall(seeks: Floats) -> Floats:
        solution = solve(with_seeks(seeks), method)
        if not (flows := solution.classes["throughput"].to_numpy() @ visits).all():
            raise ModelError(
                f"Center {shown(names[int(flows.argmin())])} has no requests to measure. Give it some load."
            )
        return np.asarray(measured - solution.centers["utilization"][names].to_numpy() / flows)

    def step(_: Integers, shares: Floats) -> Floats:
        seeks = shares[0].clip(0) * measured
        return np.asarray((seeks + shortfall(seeks) / np.maximum(misses, 0.01)) / measured).clip(0)[None]

    seeks = settled(step, np.zeros((1, len(names))), "the seek times", 1e-8)[0].clip(0) * measured
    for name, time, gap in zip(names, measured, shortfall(seeks), strict=True):
        if abs(gap) > 1e-4 * time:
            least = wording.duration(time - gap, model.time_unit)
            raise ModelError(
                f"Center {shown(name)}: Latency, transfer and contention come to {least}, so no seek time gives the "
                f"measured {wording.duration(time, model.time_unit)}. Check them, and the measurement."
            )
    return with_seeks(seeks)


def _checked(model: Model, service_times: Mapping[str, float]) -> Floats:
    if not isinstance(service_times, Mapping) or not service_times:
        raise ModelError('Give each disk\'s measured time per visit, such as {"Disk 1": 0.03}.')
    errands = [own.center for own in model.paging] + [own.swap.center for own in model.memory if own.swap]
    for name, time in service_times.items():
        center = model.centers[index_of("center", name, model.centers)]
        entries = [model.demands[part.name][name] for part in model.classes if name in visited(model, part.name)]
        if center.io is None or not all(
            getattr(own, "latency", None) or getattr(own, "transfer", None) for own in entries
        ):
            raise ModelError(f"Center {shown(name)} needs its paths, and each class's latency and transfer there.")
        if name in errands:
            raise ModelError(
                f"Center {shown(name)} also pages or swaps, so its measured time is not that of its files."
            )
        try:
            if not non_negative(time):
                raise ValueError("It must be more than 0.")
        except ValueError as error:
            raise ModelError(f"The measured time of {shown(name)} is {shown(time)}. {error}") from None
    return np.array(list(service_times.values()), float)

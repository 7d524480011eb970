"""Infers the seek times of disks from their measured service times (Lazowska et al., section 10.7.1)."""

from collections.abc import Mapping

import numpy as np

from qnlib.model.fields import non_negative
from qnlib.model.model import Model, takes_model
from qnlib.model.system import index_of, visited
from qnlib.solvers.solve import solve
from qnlib.support import wording
from qnlib.support.array_types import Floats, Integers
from qnlib.support.errors import ModelError, shown
from qnlib.support.fixed_points import find_fixed_point

TOLERANCE = 1e-8  # of the iteration, on each seek time as a fraction of the measured time
LARGEST_MISMATCH = 1e-4  # a seek time is accepted if it reproduces the measured time to within this fraction
LEAST_MISS_RATIO = 0.01  # keeps the steps finite at a disk whose cache nearly always hits


@takes_model
def infer_seek(model: Model, service_times: Mapping[str, float], method: str = "auto") -> Model:
    """Find the seek times at which the model reproduces the measured service times of its disks.

    A disk's seek time is its measured time per visit less its latency, transfer and contention for paths, and is the
    same for every class. Contention depends on the throughputs, and so on the seek times, so the model is solved
    repeatedly until they converge.

    Args:
        model: A model whose disks have paths, and a latency and transfer time for each class that visits them.
        service_times: The measured mean time per visit of each disk, by name, in the model's time unit.
        method: The solution method, as in `solve`.

    Returns:
        A copy of the model with those seek times.

    Raises:
        ModelError: A center is not such a disk, has no requests, or also pages or swaps; or its measured time is too
            short for any seek time; or the model cannot be solved.
    """
    measured = _checked_times(model, service_times)
    disks = list(service_times)
    class_visits = [visited(model, customer_class.name) for customer_class in model.classes]
    visits = np.array([[by_center.get(disk, 0.0) for disk in disks] for by_center in class_visits])
    miss_ratios = np.array(
        [io.miss_ratio for disk in disks if (io := model.centers[index_of("center", disk, model.centers)].io)]
    )

    def with_seeks(seeks: Floats) -> Model:
        document = model.to_dict()
        for c, d in np.argwhere(visits):
            document["demands"][model.classes[c].name][disks[d]]["seek"] = float(f"{seeks[d]:.12g}")
        return Model.from_dict(document)

    def unexplained_times(seeks: Floats) -> Floats:
        """Each disk's measured time per visit, less the model's, which by the utilization law is U / X."""
        solution = solve(with_seeks(seeks), method)
        disk_throughputs = solution.classes["throughput"].to_numpy() @ visits
        if not disk_throughputs.all():
            idle_disk = disks[int(disk_throughputs.argmin())]
            raise ModelError(f"Center {shown(idle_disk)} has no requests to measure.", "Give it some load.")
        return np.asarray(measured - solution.centers["utilization"][disks].to_numpy() / disk_throughputs)

    def step(_: Integers, seek_fractions: Floats) -> Floats:
        seeks = seek_fractions[0].clip(0) * measured
        # Only the visits that miss the cache seek, so the seek time must change by more than the mean time.
        corrected = seeks + unexplained_times(seeks) / np.maximum(miss_ratios, LEAST_MISS_RATIO)
        return np.asarray(corrected / measured).clip(0)[None]

    seeks = find_fixed_point(step, np.zeros((1, len(disks))), "the seek times", TOLERANCE)[0].clip(0) * measured
    for disk, time, unexplained in zip(disks, measured, unexplained_times(seeks), strict=True):
        if abs(unexplained) > LARGEST_MISMATCH * time:
            least = wording.duration(time - unexplained, model.time_unit)
            raise ModelError(
                f"Center {shown(disk)}: Latency, transfer and contention come to {least}, so no seek time gives the "
                f"measured {wording.duration(time, model.time_unit)}.",
                "Check the latency, the transfer time and the measurement.",
            )
    return with_seeks(seeks)


def _checked_times(model: Model, service_times: Mapping[str, float]) -> Floats:
    """The measured times as an array, if each is positive and belongs to a disk whose seek time can be inferred."""
    if not isinstance(service_times, Mapping) or not service_times:
        raise ModelError(
            f"The service times are {shown(service_times)}.",
            'Give each disk\'s measured time per visit, such as {"Disk 1": 0.03}.',
        )
    memory_devices = [paging.center for paging in model.paging]
    memory_devices += [domain.swap.center for domain in model.memory if domain.swap]
    for name, time in service_times.items():
        center = model.centers[index_of("center", name, model.centers)]
        demands = [
            model.demands[customer_class.name][name]
            for customer_class in model.classes
            if name in visited(model, customer_class.name)
        ]
        if center.io is None or not all(
            getattr(demand, "latency", None) or getattr(demand, "transfer", None) for demand in demands
        ):
            raise ModelError(
                f"Center {shown(name)} is not fully described as a disk.",
                "Give its paths, and each class's latency and transfer time there.",
            )
        if name in memory_devices:
            raise ModelError(
                f"Center {shown(name)} also pages or swaps, so its measured time is not that of its file accesses.",
                "Leave it out, and enter its seek time directly.",
            )
        try:
            if not non_negative(time):
                raise ValueError("It must be more than 0.")
        except ValueError as error:
            raise ModelError(f"The measured time of {shown(name)} is {shown(time)}.", str(error)) from None
    return np.array(list(service_times.values()), float)

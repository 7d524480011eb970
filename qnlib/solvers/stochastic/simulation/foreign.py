"""Other systems' use of shared disks and paths, as Poisson traffic that a simulation can carry."""

import statistics

from qnlib.model.model import Model
from qnlib.model.system import services


def with_foreign_work(model: Model) -> Model:
    """The model with a class for each such use, after its own classes and centers, whose requests are like its own."""
    disks = [center for center in model.centers if center.io]
    shared = [element for element in model.path_elements if element.foreign]
    if not shared and not any(disk.io and disk.io.foreign for disk in disks):
        return model
    document, given = model.to_dict(), [services(model, part.name) for part in model.classes]
    taken = {part.name for parts in (model.classes, model.centers) for part in parts}

    def add_class(label: str, center: str | None, utilization: float, times: list[float]) -> str:
        name = f"other systems at {label[:150]}"
        while name in taken:
            name += "'"
        taken.add(name)
        time = statistics.fmean(times)
        document["classes"].append({"name": name, "type": "transaction", "arrival_rate": utilization / time})
        document["demands"][name] = {center: time} if center else {name: {"transfer": time}}
        return name

    for disk in disks:
        times = [row[disk.name].time for row in given if disk.name in row and row[disk.name].demand]
        if disk.io and disk.io.foreign and times:
            add_class(disk.name, disk.name, disk.io.foreign, times)
    for element in shared:
        holds = [
            hold
            for disk in disks
            if disk.io and any(element.name in path for path in disk.io.paths)
            for row in model.demands.values()
            if (hold := getattr(row.get(disk.name), "transfer", None) or getattr(row.get(disk.name), "latency", None))
        ]
        if holds:
            name = add_class(element.name, None, element.foreign, holds)
            document["centers"].append({"name": name, "io": {"paths": [[element.name]]}})
    return Model.from_dict(document)

"""Subsystems that no method can give a meaning to. Such a model opens and saves, and says so when it is solved."""

from collections import Counter
from collections.abc import Iterator

from qnlib.model.model import Model
from qnlib.model.parts import Center, Demand
from qnlib.model.system import visited
from qnlib.support.errors import InvalidModelError, Problem, shown


def check_subsystems(model: Model) -> None:
    if found := conflicts(model):
        raise InvalidModelError(found)


def conflicts(model: Model) -> list[Problem]:
    sections = {
        "memory": _of_memory(model),
        "paging": _of_paging(model),
        "disks": _of_disks(model),
        "aggregates": _of_aggregates(model),
        "scheduling": _of_scheduling(model),
    }
    return [Problem(section, message) for section, messages in sections.items() for message in messages]


def _is_one_server(center: Center) -> bool:
    return center.type == "queueing" and center.servers == 1


def _repeated(names: list[str]) -> list[str]:
    return [name for name, count in Counter(names).items() if count > 1]


def _of_memory(model: Model) -> Iterator[str]:
    for name in _repeated([name for domain in model.memory for name in set(domain.classes)]):
        yield f"Class {shown(name)} is in more than one memory domain. Put it in one."
    for domain in model.memory:
        place = f"Memory domain {shown(domain.name)}"
        if domain.capacity % 1:
            yield f"{place} has the fractional capacity {domain.capacity:g}. Round it."
        if domain.swap and domain.swap.dedicated:
            name = domain.swap.center
            users = [other.swap.center for other in model.memory if other.swap and other is not domain]
            users += [paging.center for paging in model.paging]
            users += [center for part in model.classes for center in visited(model, part.name)]
            users += [center for aggregate in model.aggregates for center in aggregate.centers]
            if name in users or not all(_is_one_server(center) for center in model.centers if center.name == name):
                yield (
                    f"{place} swaps to {shown(name)} as a dedicated device, which is one server with no other work. "
                    "Make the swapping shared, or give it a center of its own."
                )


def _of_paging(model: Model) -> Iterator[str]:
    for name in _repeated([paging.class_name for paging in model.paging]):
        yield f"Class {shown(name)} has more than one entry for paging. Keep one."
    for paging in model.paging:
        place, sizes = f"The paging of class {shown(paging.class_name)}", [size for size, _ in paging.lifetime]
        if not sizes or len(set(sizes)) < len(sizes) or not all(time for size, time in paging.lifetime if size):
            yield f"{place} needs a lifetime function: different numbers of frames, each with a time above 0."
        elif not any(time for _, time in paging.lifetime):
            yield f"{place} has a lifetime of 0. Give the CPU time between faults."
        if paging.cpu == paging.center or any(center.io for center in model.centers if center.name == paging.cpu):
            yield f"{place} has {shown(paging.cpu)} as its CPU, which is a disk. Name the center where it computes."


def _of_disks(model: Model) -> Iterator[str]:
    for center in model.centers:
        if center.io is None:
            continue
        place = f"Center {shown(center.name)} has paths"
        if not _is_one_server(center) or center.discipline in ("priority", "biased_ps"):
            yield (
                f"{place}, so it is a disk: one server that finishes each request that it starts. "
                + (
                    "Split it into several disks instead of adding servers."
                    if center.servers > 1
                    else "Make it a queueing center with the discipline fcfs or nonpreemptive_priority."
                )
            )
        if not all(center.io.paths):
            yield f"{place}, one of which is empty. Name its channel."
        if center.io.foreign == 1:
            yield f"{place}, and other systems keep it busy all the time. Lower their share."
    for element in model.path_elements:
        if element.foreign == 1:
            yield f"Other systems keep {shown(element.name)} busy all the time. Lower their share."


def _of_aggregates(model: Model) -> Iterator[str]:
    for name in _repeated([name for aggregate in model.aggregates for name in set(aggregate.centers)]):
        yield f"Center {shown(name)} is in more than one aggregate. Put it in one."


def _of_scheduling(model: Model) -> Iterator[str]:
    for part in model.classes:
        if part.guaranteed_throughput and part.is_open:
            yield (
                f"Class {shown(part.name)} is a transaction class, whose throughput is its arrival rate. "
                "Remove its guaranteed throughput."
            )
        for center, entry in model.demands[part.name].items():
            if isinstance(entry, Demand) and entry.scv > 1 and (p := entry.branch_probability) is not None:
                least = (entry.scv - 1) / (entry.scv + 1)
                if not least < p < 1:
                    yield (
                        f"Class {shown(part.name)} at center {shown(center)}: With an scv of {entry.scv:g}, the branch "
                        f"probability must be above {least:.6g} and below 1, not {p:g}."
                    )

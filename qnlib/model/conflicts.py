"""Finds subsystems that contradict themselves or each other, so that no solver could give them a meaning.

A model with such a conflict can still be opened, edited and saved. The conflict is reported when it is solved.
"""

from collections import Counter
from collections.abc import Iterator

from qnlib.model.model import Model
from qnlib.model.parts import Center, Demand
from qnlib.model.subsystems import MemoryDomain, Swap
from qnlib.model.system import visited
from qnlib.support.errors import InvalidModelError, Problem, shown

Conflicts = Iterator[tuple[str, str]]  # the cause and the remedy of each


def check_subsystems(model: Model) -> None:
    """Raise InvalidModelError, with every conflict, if the model has any."""
    sections = {
        "memory": _memory_conflicts(model),
        "paging": _paging_conflicts(model),
        "disks": _disk_conflicts(model),
        "aggregates": _aggregate_conflicts(model),
        "scheduling": _scheduling_conflicts(model),
    }
    problems = [Problem(section, cause, remedy) for section, pairs in sections.items() for cause, remedy in pairs]
    if problems:
        raise InvalidModelError(problems)


def _is_single_server(center: Center) -> bool:
    return center.type == "queueing" and center.servers == 1


def _repeated(names: list[str]) -> list[str]:
    return [name for name, count in Counter(names).items() if count > 1]


def _memory_conflicts(model: Model) -> Conflicts:
    for name in _repeated([name for domain in model.memory for name in set(domain.classes)]):
        yield f"Class {shown(name)} is in more than one memory domain.", "Put it in one."
    for domain in model.memory:
        place = f"Memory domain {shown(domain.name)}"
        if domain.capacity % 1:
            yield f"{place} has the fractional capacity {domain.capacity:g}.", "Round it."
        if domain.swap and domain.swap.dedicated and not _can_be_dedicated(model, domain, domain.swap):
            yield (
                f"{place} swaps to {shown(domain.swap.center)} as a dedicated device, "
                "which must be one server with no other work.",
                "Make the swapping shared, or give it a center of its own.",
            )


def _can_be_dedicated(model: Model, domain: MemoryDomain, swap: Swap) -> bool:
    in_use = [other.swap.center for other in model.memory if other.swap and other is not domain]
    in_use += [paging.center for paging in model.paging]
    in_use += [center for customer_class in model.classes for center in visited(model, customer_class.name)]
    in_use += [center for aggregate in model.aggregates for center in aggregate.centers]
    device = next(center for center in model.centers if center.name == swap.center)
    return device.name not in in_use and _is_single_server(device)


def _paging_conflicts(model: Model) -> Conflicts:
    for name in _repeated([paging.class_name for paging in model.paging]):
        yield f"Class {shown(name)} has more than one entry for paging.", "Keep one."
    for paging in model.paging:
        place = f"The paging of class {shown(paging.class_name)}"
        frame_counts = [frames for frames, _ in paging.lifetime]
        has_repeats = len(set(frame_counts)) < len(frame_counts)
        if not frame_counts or has_repeats or not all(time for frames, time in paging.lifetime if frames):
            yield f"{place} needs a lifetime function.", "Give different numbers of frames, each with a time above 0."
        elif not any(time for _, time in paging.lifetime):
            yield f"{place} has a lifetime of 0.", "Give the CPU time between faults."
        if paging.cpu == paging.center or any(center.io for center in model.centers if center.name == paging.cpu):
            yield f"{place} has {shown(paging.cpu)} as its CPU, which is a disk.", "Name the center where it computes."


def _disk_conflicts(model: Model) -> Conflicts:
    for center in model.centers:
        if center.io is None:
            continue
        has_paths = f"Center {shown(center.name)} has paths"
        if not _is_single_server(center) or center.discipline in ("priority", "biased_ps"):
            yield (
                f"{has_paths}, so it is a disk: one server that finishes each request that it starts.",
                "Split it into several disks instead of adding servers."
                if center.servers > 1
                else "Make it a queueing center with the discipline fcfs or nonpreemptive_priority.",
            )
        if not all(center.io.paths):
            yield f"{has_paths}, one of which is empty.", "Name its channel."
        if center.io.foreign == 1:
            yield f"{has_paths}, and other systems keep it busy all the time.", "Lower their share."
    for element in model.path_elements:
        if element.foreign == 1:
            yield f"Other systems keep {shown(element.name)} busy all the time.", "Lower their share."


def _aggregate_conflicts(model: Model) -> Conflicts:
    for name in _repeated([name for aggregate in model.aggregates for name in set(aggregate.centers)]):
        yield f"Center {shown(name)} is in more than one aggregate.", "Put it in one."


def _scheduling_conflicts(model: Model) -> Conflicts:
    for customer_class in model.classes:
        name = customer_class.name
        if customer_class.guaranteed_throughput and customer_class.is_open:
            yield (
                f"Class {shown(name)} is a transaction class, whose throughput is its arrival rate.",
                "Remove its guaranteed throughput.",
            )
        for center, entry in model.demands[name].items():
            if isinstance(entry, Demand) and entry.scv > 1 and (probability := entry.branch_probability) is not None:
                # At this probability, the mean of the hyperexponential's short branch would be 0.
                least = (entry.scv - 1) / (entry.scv + 1)
                if not least < probability < 1:
                    yield (
                        f"Class {shown(name)} at center {shown(center)}: With an scv of {entry.scv:g}, the branch "
                        f"probability must be above {least:.6g} and below 1, not {probability:g}.",
                        "Correct it, or leave it out.",
                    )

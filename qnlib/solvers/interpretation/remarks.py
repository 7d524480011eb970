"""Warnings about inputs that are valid, but may not do what their author expects."""

import math
from collections.abc import Iterator

from qnlib.model.parts import Demand
from qnlib.model.system import has_only_totals, index_of, services, visited
from qnlib.model.wording import load_value
from qnlib.solvers.interpretation.interpreted import Interpretation
from qnlib.solvers.interpretation.load_levels import level_scales
from qnlib.support.errors import shown


def remarks(interpretation: Interpretation) -> Iterator[str]:
    """Sentences to pass on with an analytic solution."""
    yield from _on_load_levels(interpretation)
    yield from _on_overhead(interpretation)
    yield from _on_centers(interpretation)
    yield from _on_classes(interpretation)


def _on_load_levels(interpretation: Interpretation) -> Iterator[str]:
    if interpretation.load_levels is None:
        return
    weights, levels = interpretation.load_levels
    scales = level_scales(weights, levels, interpretation.is_open, interpretation.loads[None])[0]
    for workload, scale, class_levels in zip(interpretation.workloads, scales, levels.T, strict=True):
        if (class_levels == class_levels[0]).all():
            if class_levels[0] != workload.load:
                yield f"Class {shown(workload.name)} has the same load at every level, so its own load is used."
        elif not math.isclose(scale, 1, rel_tol=1e-5):
            yield (
                f"The load levels of class {shown(workload.name)} have a mean of "
                f"{_load_in_words(interpretation, workload.name, weights @ class_levels)}. "
                "They are scaled so that their mean is the class's own load."
            )


def _on_overhead(interpretation: Interpretation) -> Iterator[str]:
    for overhead in interpretation.model.overhead:
        yield (
            f"The demand of class {shown(overhead.class_name)} at {shown(overhead.center)} grows with its load, along "
            "a straight line. It is as stated at a load of "
            f"{_load_in_words(interpretation, overhead.class_name, overhead.load)}."
        )


def _load_in_words(interpretation: Interpretation, class_name: str, load: float) -> str:
    model = interpretation.model
    return load_value(load, model.classes[index_of("class", class_name, model.classes)], model.time_unit, 6)


def _on_centers(interpretation: Interpretation) -> Iterator[str]:
    for name, station in zip(interpretation.center_names, interpretation.stations, strict=True):
        if station.interference and station.servers == 1:
            yield f"The interference at {shown(name)} has no effect: it has one server."
    for element in interpretation.model.path_elements:
        if element.name not in interpretation.path_elements:
            yield f"The use of {shown(element.name)} by other systems has no effect: no path passes it."


def _on_classes(interpretation: Interpretation) -> Iterator[str]:
    model, stations = interpretation.model, set(interpretation.stations)
    disks = [interpretation.center_names[disk.center] for disk in interpretation.disks]
    for c, workload in enumerate(interpretation.workloads):
        name, entries = shown(workload.name), model.demands[workload.name]
        if (workload.guaranteed_throughput or workload.priority) and not interpretation.uses_priorities:
            if workload.guaranteed_throughput:
                yield f"The guaranteed throughput of {name} has no effect: no center serves by priority."
            if workload.priority:
                yield f"The priority of class {name} has no effect: no center serves by priority."
        if workload.share != 1 and not any(station.discipline == "biased_ps" for station in stations):
            yield f"The share of class {name} has no effect: no center has the discipline biased_ps."
        used_disks = [disk for disk in disks if disk in visited(model, workload.name)]
        if pathless := [disk for disk in used_disks if not getattr(entries[disk], "disk_times", None)]:
            yield (
                f"Class {name} has one service time at {shown(pathless[0])}, so it never waits for a path there. "
                "Give its seek, latency and transfer."
            )
        if not has_only_totals(model, workload.name):
            yield from _on_visits(interpretation, c)


def _on_visits(interpretation: Interpretation, c: int) -> Iterator[str]:
    model, name = interpretation.model, interpretation.workloads[c].name
    entries, stations = (
        model.demands[name],
        dict(zip(interpretation.center_names, interpretation.stations, strict=True)),
    )
    variable = [center for center, entry in entries.items() if getattr(entry, "scv", 1) != 1]
    unaffected = [center for center in variable if stations[center].discipline in ("ps", "delay")]
    has_percentile_goal = any(goal.percentile for goal in model.goals)
    if unaffected and not has_percentile_goal and not any(domain.members[c] for domain in interpretation.domains):
        yield (
            f"The scv of class {shown(name)} at {shown(unaffected[0])} affects percentiles, but not these means: at "
            "delay centers and under processor sharing, they depend only on the mean service time."
        )
    if name in model.routing:
        routed = services(model, name)
        bare = [center for center, entry in entries.items() if entry and not isinstance(entry, Demand)]
        if repeated := [center for center in bare if not math.isclose(routed[center].visits, 1)]:
            yield (
                f"Class {shown(name)} is routed, so a bare number is the time of one visit: its demand at "
                f"{shown(repeated[0])} is {routed[repeated[0]].visits:.4g} × {routed[repeated[0]].time:g}."
            )

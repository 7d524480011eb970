"""Findings as sentences, for pages, reports and the command line alike."""

import math
from collections.abc import Collection, Iterable

import pandas as pd

from qnlib.model.model import Model
from qnlib.model.parts import CustomerClass
from qnlib.model.wording import count_of_customers
from qnlib.solvers.analytic.separable.bounds import slowing_centers
from qnlib.solvers.interpretation.interpreted import loads_of, network_of
from qnlib.solvers.results import Resource, topic_of
from qnlib.solvers.solution import Solution
from qnlib.studies.axes import Axis, load_in_words
from qnlib.studies.bottlenecks import Bottlenecks, bottleneck, class_index
from qnlib.studies.curves import waiting_place
from qnlib.support.wording import duration, figure, listed, percentage, rate

ON_TOP = "A scenario's own cost is not included, and what it has bought is not offered again."


def axis_title(axis: Axis) -> str:
    part = axis.model.classes[axis.c]
    if axis.kind == "all":
        return "Load of all classes (× the model's)"
    if axis.other is not None:
        return f"Share of {part.name} in the mix with {axis.model.classes[axis.other].name}"
    whose = "" if len(axis.model.classes) == 1 else f" of {part.name}"
    return f"Arrival rate{whose} (/{axis.model.time_unit})" if part.is_open else f"Population{whose}"


def for_system(model: Model, scenario: str | None, sentence: str) -> str:
    """An answer that says which system it is for, where there are several."""
    if not model.scenarios:
        return sentence
    if scenario is None:
        return f"For the baseline: {sentence}"
    cost = next(own.cost for own in model.scenarios if own.name == scenario)
    return f"On top of {scenario}{f', which itself costs {figure(cost, 10)}' if cost else ''}: {sentence}"


def limit_sentence(model: Model, found: Bottlenecks) -> str:
    """Which center limits a class, and where."""
    part, network = model.classes[class_index(model, found.class_name)], network_of(model)
    others = loads_of(model) * [other is not part for other in model.classes]
    if (full := network.saturated(others)).any():
        return f"{model.centers[full.argmax()].name} is saturated by other classes, whatever the load of {part.name}."
    if found.subsystem and found._limiting_resource:
        return _subsystem_sentence(model, part, found._limiting_resource, found.subsystem[1])
    if not found.ranked:
        return f"Nothing limits {part.name}: it visits no center where it could queue."
    ceiling = found.ranked[0][1]
    first = [center for center, own in found.ranked if math.isclose(own, ceiling, rel_tol=1e-9)]
    subject = f"{listed(first)} saturate{'s' if len(first) == 1 else ''} first"
    if not part.is_open and others[~network.is_open].any():
        subject = f"On its own, {part.name} would saturate {listed(first)} first"
    elif len(model.classes) > 1:
        subject = f"For {part.name}, {subject}"
    subject = f"With the demands of the present load: {subject}" if model.overhead else subject
    limit = rate(ceiling, model.time_unit)
    if part.is_open:
        return f"{subject}; arrivals must stay below {limit}."
    if found.n_star is None:
        return f"{subject}; throughput cannot pass about {limit}."
    if any(model.centers[k].name in first for k in slowing_centers(network)):
        return f"{subject}, and slows as its queue grows; under heavy load throughput falls to {limit}."
    knee = count_of_customers(round(found.n_star) if found.n_star > 5 else found.n_star, part, 2)
    return f"{subject}, at about {knee}; throughput cannot pass {limit}."


def _subsystem_sentence(model: Model, part: CustomerClass, resource: Resource, ceiling: float) -> str:
    subject, trend = resource.name, "cannot pass"
    if resource.kind == "memory domain":
        capacity = next(domain.capacity for domain in model.memory if domain.name == resource.name)
        subject, trend = f"The limit of {figure(capacity)} in {resource.name}", "levels off at"
    elif resource.kind == "paging":
        subject, trend = "Paging" if resource.name == part.name else f"The paging of {resource.name}", "peaks at"
    whom = f" {part.name}" if len(model.classes) > 1 else " the system"
    if not ceiling:
        return f"{subject} is saturated whatever the load of {part.name}."
    limit = rate(ceiling, model.time_unit, 3)
    outcome = f"arrivals must stay below about {limit}" if part.is_open else f"throughput {trend} about {limit}"
    return f"{subject} holds{whom} back first; {outcome}."


def axis_sentence(axis: Axis, found: Bottlenecks, at: float, solution: Solution | None) -> str:
    """The headline of a load chart. One class's limits hold only while the other loads stand still."""
    if axis.kind == "class":
        return limit_sentence(axis.model, found)
    busiest = solution and bottleneck(solution)
    now = f"At {load_in_words(axis, at)}, the bottleneck is {listed(busiest.centers)}." if busiest else ""
    full = f"Arrivals saturate the system at {load_in_words(axis, end)}." if (end := axis.saturation) else ""
    return f"{now} {full}".strip() or f"There are no results at {load_in_words(axis, at)}."


def time_sentence(solution: Solution, class_name: str) -> str:
    """Where the response time of a class goes."""
    times = time_by_place(solution, class_name)
    if solution.classes["number_in_system"][class_name] and not solution.classes["throughput"][class_name]:
        return f"Classes of higher priority starve {class_name}: it completes nothing."
    if not (total := times.sum()):
        return f"There are no customers in {class_name} at this load."
    longest = str(times.idxmax())
    place = f"at {longest}" if longest in solution.centers.index else longest[0].lower() + longest[1:]
    whose = f" of {class_name}" if len(solution.model.classes) > 1 else ""
    return (
        f"A request{whose} takes {duration(total, solution.model.time_unit)}, "
        f"and spends {percentage(times.max() / total)} of that {place}."
    )


def time_by_place(solution: Solution, class_name: str) -> "pd.Series[float]":
    """A class's residence time at each center, and then any wait for memory."""
    times: pd.Series[float] = solution.class_centers["residence_time"].loc[class_name].copy()
    for domain in (domain for domain in solution.model.memory if class_name in domain.classes):
        times[waiting_place(solution.model, domain.name)] = solution.classes["memory_wait"][class_name]
    return times


def notes_beside(of_curve: Iterable[str], of_solution: Collection[str]) -> list[str]:
    """A curve's warnings, less those that the solution at the present load gives too."""
    said = {topic_of(note) for note in of_solution}
    return [note for note in of_curve if topic_of(note) not in said]


def error_against_exact(value: float, exact: float) -> str | None:
    return f"{100 * (value / exact - 1):+.2f}% from exact" if exact > 0 else None

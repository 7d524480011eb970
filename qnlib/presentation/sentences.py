"""Puts the findings of studies into sentences, for the pages, the report and the command line."""

import math
from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from qnlib.model.model import Model
from qnlib.model.parts import CustomerClass
from qnlib.model.subsystems import MemoryDomain
from qnlib.model.system import level_names
from qnlib.model.wording import count_of_customers
from qnlib.solvers.analytic.separable.bounds import slowing_centers
from qnlib.solvers.interpretation.interpreted import Interpretation, loads_of, network_of
from qnlib.solvers.network import SATURATION
from qnlib.solvers.results import Resource, topic_of
from qnlib.solvers.saturation import fullest_center
from qnlib.solvers.solution import Check, Solution
from qnlib.studies.axes import Axis, load_in_words
from qnlib.studies.bottlenecks import Bottlenecks, bottleneck, class_index, level_factors
from qnlib.studies.curves import waiting_place
from qnlib.studies.naming import quoted, quoted_list, resource_in_words
from qnlib.support.errors import capitalized
from qnlib.support.wording import duration, figure, listed, percentage, rate, with_unit

# The note beside a plan that is made on top of a scenario.
ON_TOP = "A scenario's own cost is not included, and the upgrades that it already has are not offered again."
MOST_SPREADS_NAMED = 3
ROUNDED_KNEE = 5  # a knee above this is given as a whole number of customers


def axis_title(axis: Axis) -> str:
    """The title of a load axis, with its unit."""
    customer_class = axis.model.classes[axis.c]
    if axis.kind == "all":
        fixed = [other.name for other in axis.model.classes if other.fixed_load]
        return f"Load of all classes{f' but {listed(fixed)}' if fixed else ''} (× the model's)"
    if axis.other is not None:
        return f"Share of {customer_class.name} in the mix with {axis.model.classes[axis.other].name}"
    of_class = "" if len(axis.model.classes) == 1 else f" of {customer_class.name}"
    if customer_class.is_open:
        return with_unit(f"Arrival rate{of_class}", "rate", axis.model.time_unit)
    return f"Population{of_class}"


def for_system(model: Model, scenario: str | None, sentence: str) -> str:
    """The sentence, preceded by the scenario that it is about (None for the baseline) if the model has scenarios."""
    if not model.scenarios:
        return sentence
    if scenario is None:
        return f"For the baseline: {sentence}"
    cost = next(candidate.cost for candidate in model.scenarios if candidate.name == scenario)
    cost_clause = f", which itself costs {figure(cost, 10)}" if cost else ""
    return f"On top of {scenario}{cost_clause}: {sentence}"


def limit_sentence(model: Model, limits: Bottlenecks) -> str:
    """The headline for a class: which center or subsystem limits it, at what load, and to what throughput."""
    name, c = quoted(limits.class_name), class_index(model, limits.class_name)
    interpretation = Interpretation(model)
    by_others = fullest_center(interpretation, interpretation.loads * (np.arange(len(model.classes)) != c))
    if by_others.offered >= SATURATION:
        at_level = f" at the load level {quoted(by_others.level)}" if by_others.level else ""
        return f"{quoted(by_others.name)} is saturated by other classes{at_level}, whatever the load of {name}."
    return _first_limit_sentence(model, limits) + _peak_sentence(interpretation, c, limits)


def _peak_sentence(interpretation: Interpretation, c: int, limits: Bottlenecks) -> str:
    """With load levels: a sentence, with a leading space, on the level that meets a class's limit first."""
    if limits.level is None:
        return ""
    model, level = interpretation.model, f"the load level {quoted(limits.level)}"
    factor = level_factors(interpretation, c)[level_names(model).index(limits.level)]
    if model.classes[c].is_open and (first := limits.subsystem or next(iter(limits.ranked), None)) and factor != 1:
        at_peak = rate(first[1] * factor, model.time_unit, 3 if limits.subsystem else 4)
        return f" That is the average: the limit is reached at {level}, with {at_peak}."
    if limits.n_star and not limits.subsystem and factor != 1:
        mean = limits.n_star / factor
        customers = count_of_customers(round(mean) if mean > ROUNDED_KNEE else mean, model.classes[c], 2)
        return f" {capitalized(level)} gets there when the average is {customers}."
    return f" The limit is reached first at {level}."


def _first_limit_sentence(model: Model, limits: Bottlenecks) -> str:
    customer_class, network = model.classes[class_index(model, limits.class_name)], network_of(model)
    name = quoted(customer_class.name)
    other_loads = loads_of(model) * [other is not customer_class for other in model.classes]
    if limits.subsystem and limits._limiting_resource:
        return _subsystem_sentence(model, customer_class, limits._limiting_resource, limits.subsystem[1])
    if not limits.ranked:
        return f"Nothing limits {name}: it visits no center where it could queue."

    ceiling = limits.ranked[0][1]
    centers = [center for center, throughput in limits.ranked if math.isclose(throughput, ceiling, rel_tol=1e-9)]
    opening = f"{quoted_list(centers)} saturate{'s' if len(centers) == 1 else ''} first"
    if not customer_class.is_open and other_loads[~network.is_open].any():
        opening = f"On its own, {name} would saturate {quoted_list(centers)} first"
    elif len(model.classes) > 1:
        opening = f"For {name}, {opening}"
    if model.overhead:
        opening = f"With the demands of the present load: {opening}"
    highest_rate = rate(ceiling, model.time_unit)
    if customer_class.is_open:
        return f"{opening}; arrivals must stay below {highest_rate}."
    if limits.n_star is None:
        return f"{opening}; throughput cannot pass about {highest_rate}."
    if any(model.centers[k].name in centers for k in slowing_centers(network)):
        return f"{opening}, and slows as its queue grows; under heavy load throughput falls to {highest_rate}."
    knee = round(limits.n_star) if limits.n_star > ROUNDED_KNEE else limits.n_star
    return f"{opening}, at about {count_of_customers(knee, customer_class, 2)}; throughput cannot pass {highest_rate}."


def _subsystem_sentence(model: Model, customer_class: CustomerClass, resource: Resource, ceiling: float) -> str:
    """The headline where a subsystem holds a class to `ceiling`, which is less than its centers allow."""
    name, subject, trend = quoted(customer_class.name), capitalized(resource_in_words(resource)), "cannot pass"
    if not ceiling:
        return f"{subject} is saturated whatever the load of {name}."
    if resource.kind == "memory domain":
        capacity = next(domain.capacity for domain in model.memory if domain.name == resource.name)
        subject, trend = f"The limit of {figure(capacity)} in {resource_in_words(resource)}", "levels off at"
    elif resource.kind == "paging":
        subject, trend = "Paging" if resource.name == customer_class.name else subject, "peaks at"
    outcome = "arrivals must stay below" if customer_class.is_open else f"throughput {trend}"
    held_back = name if len(model.classes) > 1 else "the system"
    return f"{subject} holds {held_back} back first; {outcome} about {rate(ceiling, model.time_unit, 3)}."


def axis_sentence(axis: Axis, limits: Bottlenecks, at: float, solution: Solution | None) -> str:
    """The headline of a load chart. `solution` is that at the position `at`, or None if there is none.

    One class's `limits` hold only while the other loads are fixed, so any other axis names the bottleneck at `at`.
    """
    if axis.kind == "class":
        return limit_sentence(axis.model, limits)
    sentences = []
    if busiest := solution and bottleneck(solution):
        sentences.append(f"At {load_in_words(axis, at)}, {busiest.clause()}.")
    if axis.saturation:
        sentences.append(f"Arrivals saturate the system at {load_in_words(axis, axis.saturation)}.")
    return " ".join(sentences) or f"There are no results at {load_in_words(axis, at)}."


def time_sentence(solution: Solution, class_name: str) -> str:
    """A class's response time, and where the largest part of it is spent."""
    model, times, name = solution.model, time_by_place(solution, class_name), quoted(class_name)
    if solution.classes["number_in_system"][class_name] and not solution.classes["throughput"][class_name]:
        return f"Classes of higher priority starve {name}: it completes nothing."
    if not (total := times.sum()):
        return f"Class {name} has no customers at this load."
    places = [f"at {quoted(center.name)}" for center in model.centers]  # in the order of `times`
    places += [f"waiting for a place in {quoted(domain.name)}" for domain in _domains_of(model, class_name)]
    of_class = f" of {name}" if len(model.classes) > 1 else ""
    return (
        f"A request{of_class} takes {duration(total, model.time_unit)}, "
        f"and spends {percentage(times.max() / total)} of that {places[times.argmax()]}."
    )


def time_by_place(solution: Solution, class_name: str) -> "pd.Series[float]":
    """A class's residence time at each center, followed by its wait for memory if it is in a memory domain."""
    times: pd.Series[float] = solution.class_centers["residence_time"].loc[class_name].copy()
    for domain in _domains_of(solution.model, class_name):
        times[waiting_place(solution.model, domain.name)] = solution.classes["memory_wait"][class_name]
    return times


def _domains_of(model: Model, class_name: str) -> list[MemoryDomain]:
    return [domain for domain in model.memory if class_name in domain.classes]


def spread_sentence(model: Model, class_name: str) -> str:
    """What a class's percentiles assume and its means do not: how its times vary, and the order of service."""
    interpretation, c = Interpretation(model), class_index(model, class_name)
    counts, times, scv = (values[c] for values in interpretation.visits[:3])
    # A center's share of the variance of a request's time, or the share that it would have if it were exponential.
    weights = counts * times**2 * scv.clip(1)
    visited = [k for k in (-weights).argsort(kind="stable").tolist() if weights[k]]
    if not visited:
        return f"Class {quoted(class_name)} visits no center."
    named, others = visited[:MOST_SPREADS_NAMED], visited[MOST_SPREADS_NAMED:]
    centers_by_spread: dict[str, list[str]] = {}
    for k in named:
        centers_by_spread.setdefault(_spread_in_words(scv[k]), []).append(model.centers[k].name)
    clauses = [f"{spread} at {quoted_list(names)}" for spread, names in centers_by_spread.items()]
    if others and len({scv[k] for k in visited}) == 1:
        clauses = [
            f"{_spread_in_words(scv[named[0]])} at every center, above all at {quoted(model.centers[named[0]].name)}"
        ]
    assumption = f"Percentiles assume that the time of a visit is {listed(clauses)}"
    stations, demands = interpretation.stations, counts * times
    queues = [k for k in visited if stations[k].discipline != "delay"]
    busiest = max(queues, key=lambda k: demands[k] / stations[k].servers, default=None)
    if busiest is not None and stations[busiest].discipline == "ps" and 0 < scv[busiest] <= 1:
        assumption += (
            f", and processor sharing at {quoted(model.centers[busiest].name)}, "
            "which has a longer tail than first come, first served"
        )
    return f'{assumption}. Edit that under "Scheduling and variability" on the Model page.'


def _spread_in_words(scv: float) -> str:
    return {0.0: "constant", 1.0: "exponential"}.get(scv, f"of scv {figure(scv, 3)}")


def notes_beside(curve_warnings: Iterable[str], solution_warnings: Collection[str]) -> list[str]:
    """A curve's warnings, without those whose topic the solution at the present load already warns of."""
    topics = {topic_of(warning) for warning in solution_warnings}
    return [warning for warning in curve_warnings if topic_of(warning) not in topics]


def error_against_exact(value: float, exact: float) -> str | None:
    """An approximation's relative error, such as "+1.25% from exact". None unless the exact value is above 0."""
    return f"{100 * (value / exact - 1):+.2f}% from exact" if exact > 0 else None


def check_sentence(check: Check) -> str:
    """What simulation made of an approximate answer."""
    if check.reason or not check.error:
        return f"{capitalized(check.status)}. {check.reason}".strip()
    name, error = max(check.error.items(), key=lambda item: abs(item[1]))
    off_by = percentage(abs(error))
    if check.status == "corrected":
        direction = "high" if error > 0 else "low"
        return f"Corrected by simulation: the approximate response time of {quoted(name)} is {off_by} too {direction}."
    return f"Confirmed by simulation: the approximate response times are within {off_by}."

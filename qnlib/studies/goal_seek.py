"""The most load, the least speed-up and the fewest servers that meet a model's goals."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from qnlib.model.fields import Document
from qnlib.model.model import Model, takes_model, without_alternatives
from qnlib.model.modify import modify
from qnlib.model.system import has_fixed_rates, index_of
from qnlib.model.wording import goal_sentence, measure_value
from qnlib.solvers.analytic.solve import solve_at
from qnlib.solvers.capabilities import is_separable
from qnlib.solvers.interpretation.interpreted import Interpretation, loads_of, network_of
from qnlib.solvers.methods import method_used
from qnlib.solvers.results import Results
from qnlib.studies import goals
from qnlib.studies.axes import Axis, load_in_words
from qnlib.studies.parameters import with_amount
from qnlib.studies.search import Search
from qnlib.support import limits, wording
from qnlib.support.array_types import Floats
from qnlib.support.errors import ModelError, shown
from qnlib.support.executors import Progress, mapped

EVERY_POPULATION_UP_TO = 1024
EVERY_SERVER_COUNT_UP_TO = 128
# Without a goal that bounds it, load is searched to this many times the knee or the present load.
HORIZON = 20
SPEED_UPS = [*np.geomspace(1, 16, 65).tolist(), *np.geomspace(16, 2**20, 33)[1:].tolist()]


@dataclass(frozen=True, eq=False)
class Seek:
    """The answer of a goal seek."""

    value: float | None
    """None if no value meets the goals."""
    center: str | None
    """The center that stops any better value, or prevents every value. None if no center is the cause."""
    sentence: str
    exact: bool
    limited: bool
    """False if the goals were still met at the end of the range that was searched, which `value` then is."""
    changes: list[Document] = field(repr=False)
    """What makes the answer a scenario."""
    goals: pd.DataFrame = field(repr=False)
    """As from `check_goals`: at the answer, or else at the value that came nearest."""


@takes_model
def most_load(
    model: Model,
    class_name: str | None = None,
    method: str = "auto",
    *,
    executor: Executor | None = None,
    progress: Progress = None,
) -> Seek:
    """The highest whole population or arrival rate of a class; without a class, the highest factor on every load."""
    model = without_alternatives(model)
    axis = Axis.of(model, class_name, "class" if class_name is not None else "all")
    goals.searchable(axis.model_at(axis.current or 1))
    end = _furthest_useful_load(axis)
    if axis.counts_customers:
        dense = np.arange(1, min(end, EVERY_POPULATION_UP_TO) + 1)
        grid = np.unique([*dense, *np.geomspace(1, math.floor(end), 200).round()])
    else:
        grid = np.unique([*np.linspace(0, end, 65)[1:], *np.geomspace(end / 1e6, end, 21)])

    def judge(values: list[float]) -> Floats:
        return mapped(partial(_shortfalls_along, axis, method), [values], executor)[0]

    part = model.classes[axis.c]
    template = (
        {"op": "scale_load"} if class_name is None else {"op": "set", "class": part.name, "field": part.load_field}
    )
    whose = f" for {part.name}" if class_name is not None and len(model.classes) > 1 else ""
    search = Search(judge, whole=axis.counts_customers, batch=32)
    found = search.first(grid[::-1].tolist(), progress)

    def lead(value: float) -> str:
        load = load_in_words(axis, value if axis.counts_customers else _safely_rounded(value, math.floor)) + whose
        if found and found[1] is None:
            return f"The goals are still met at {load}, where the search ended."
        return f"The most load that meets the goals is {load}."

    seek = _answer(model, template, method, search, found, lead, f"No load{whose}", "Beyond it")
    return seek if found is None or found[1] is not None else replace(seek, limited=False)


@takes_model
def least_speed_up(
    model: Model, center: str, method: str = "auto", *, executor: Executor | None = None, progress: Progress = None
) -> Seek:
    """The smallest factor, from 1 up, on the speed of a center."""
    _changeable(model, center)

    def lead(value: float) -> str:
        if value == 1:
            return f"The goals are met already, with no speed-up of {center}."
        return f"{center} must be {wording.figure(_safely_rounded(value, math.ceil))} times as fast to meet the goals."

    template = {"op": "speed_up", "center": center}
    return _least(model, template, SPEED_UPS, method, executor, progress, lead, f"No speed-up of {center}")


@takes_model
def fewest_servers(
    model: Model, center: str, method: str = "auto", *, executor: Executor | None = None, progress: Progress = None
) -> Seek:
    """The smallest number of servers at a queueing center, which may be fewer than it has."""
    k = _changeable(model, center)
    if model.centers[k].type != "queueing":
        raise ModelError(f"Center {shown(center)} is not a queueing center, so it has no servers. Seek its speed-up.")
    network, loads = network_of(model), loads_of(model)
    # With this many nobody waits, and the strictest goal for its utilization is met.
    busy = loads[~network.is_open].sum() + network.open_work(loads)[k]
    strictest = min((goal.limit for goal in model.goals if goal.center == center), default=1)
    most = int(min(2 * busy / strictest + 30, limits.SERVERS))
    grid = np.unique([*range(1, min(most, EVERY_SERVER_COUNT_UP_TO) + 1), *np.geomspace(1, most, 60).round()])

    def lead(value: float) -> str:
        return f"{center} needs {value:,.0f} server{'s' if value > 1 else ''}; it has {model.centers[k].servers:,}."

    template = {"op": "set", "center": center, "field": "servers"}
    return _least(model, template, grid.tolist(), method, executor, progress, lead, f"No number of servers at {center}")


def _least(
    model: Model,
    template: Document,
    grid: list[float],
    method: str,
    executor: Executor | None,
    progress: Progress,
    lead: Callable[[float], str],
    none: str,
) -> Seek:
    model = without_alternatives(model)
    goals.searchable(model)

    def judge(values: list[float]) -> Floats:
        return np.vstack(mapped(partial(_shortfalls_with, model, template, method), values, executor))

    search = Search(judge, whole=template["op"] == "set", batch=4)
    return _answer(model, template, method, search, search.first(grid, progress), lead, none, "With less")


def _shortfalls_with(model: Model, template: Document, method: str, value: float) -> Floats:
    return goals.shortfalls(model, _at(model, template, value, method)[1].measures)


def _shortfalls_along(axis: Axis, method: str, values: list[float]) -> Floats:
    found = solve_at(Interpretation(axis.model), axis.loads(np.array(values)), method)
    return goals.shortfalls(axis.model, found.measures)


def _at(model: Model, template: Document, value: float, method: str) -> tuple[Model, Results]:
    changed = modify(model, [with_amount(template, value)])
    return changed, goals.results_of(changed, method)


def _answer(
    model: Model,
    template: Document,
    method: str,
    search: Search,
    found: tuple[float, float | None] | None,
    lead: Callable[[float], str],
    none: str,
    past: str,
) -> Seek:
    tried = search.shortfalls
    if found:
        value, failing = found
    else:  # the last of the values that come nearest, since a tie means that going further does not help
        # More load can always send more requests, so where it does, look for what it then runs into.
        sending = [goal.measure == "throughput" and "center" not in template for goal in model.goals]
        candidates = [value for value in tried if not (tried[value][sending] > 0).any()] or list(tried)
        value = failing = min(reversed(candidates), key=lambda value: round(goals.worst(tried[value]), 6))
    changed, results = _at(model, template, value, method)
    sentence, center, exact = lead(value) if found else f"{none} meets the goals.", None, results.exact
    if failing is not None:
        at_failure, failure = _at(model, template, failing, method)
        g = int(np.nan_to_num(tried[failing], nan=-1).argmax())
        center, cause = goals.cause(at_failure, failure, g)
        exact, goal = exact and failure.exact, model.goals[g]
        named = f'"{goal_sentence(goal, model.time_unit)}"'
        reached = goals.goal_values(model, failure.measures)[0, g]
        if not math.isfinite(reached):
            sentence += f" {past if found else 'At best'}, {cause}."
        elif found:
            sentence += f" {past}, {named} is missed: {cause}."
        elif any(not row[g] > 0 for row in tried.values()):
            sentence += f" They conflict: where the others are met or nearly so, {named} is missed. There, {cause}."
        else:
            best = measure_value(goal.measure, reached, model.time_unit)
            sentence += f" {named} is always missed, at {best} in the best case: {cause}."
    sentence += "" if exact else f" Method: {method_used(results.method, exact=False)}."
    sentence += goals.left_out(changed)
    table = goals.goal_table(changed, results.measures).assign(exact=results.exact)
    changes = [with_amount(template, value)] if found else []
    return Seek(value if found else None, center, sentence, exact, True, changes, table)


def _furthest_useful_load(axis: Axis) -> float:
    """Past saturation no goal is met, nor a response-time goal past the asymptotic bound R ≥ N·Dmax − Z."""
    model, network = axis.model, network_of(axis.model)
    ends = [full * (1 + (1e-9 if is_separable(model) else 0.01))] if (full := axis.saturation) else []
    growth = np.diff(axis.loads(np.array([0.0, 1.0])), axis=0)[0]
    for goal in model.goals:
        c = goals.position_of(model, goal)
        if goal.measure != "response_time" or goal.percentile or c is None or not growth[c] or network.is_open[c]:
            continue
        if largest := (network.demands[c] / network.top_speeds).max():
            beyond = ((goal.limit + network.think_times[c]) / largest + 2) / growth[c]
            ends.append(max(beyond, axis.current) if model.overhead else beyond)
    return float(min(min(ends, default=HORIZON * max(axis.knee or 0, axis.current, 1)), axis.furthest))


def _safely_rounded(value: float, direction: Callable[[float], int]) -> float:
    """Four digits, toward the side on which the goals are met."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 3)
    return direction(round(value / unit, 2)) * unit


def _changeable(model: Model, center: str) -> int:
    for aggregate in model.aggregates:
        if center in aggregate.centers and has_fixed_rates(model, aggregate):
            raise ModelError(
                f"Center {shown(center)} is inside {shown(aggregate.name)}, which keeps its measured rates. "
                "Clear those to see what a change there would do."
            )
    return index_of("center", center, model.centers)

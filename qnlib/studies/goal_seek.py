"""The most load, the least speed-up and the fewest servers that meet a model's goals."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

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
from qnlib.studies.naming import quoted
from qnlib.studies.parameters import with_amount
from qnlib.studies.search import Boundary, Search
from qnlib.support import limits, wording
from qnlib.support.array_types import Floats
from qnlib.support.errors import ModelError, shown
from qnlib.support.executors import Progress, mapped

# A grid of whole numbers has every one up to the first figure, and then up to this many in geometric steps.
EVERY_POPULATION_UP_TO, SPACED_POPULATIONS = 1024, 200
EVERY_SERVER_COUNT_UP_TO, SPACED_SERVER_COUNTS = 128, 60
# A grid of arrival rates or factors has evenly spaced points, and geometric ones down to a millionth of its end.
EVEN_LOADS, GEOMETRIC_LOADS = 64, 21
# Steps of 4.4% up to 16, and then of 41% up to about a million.
SPEED_UPS = [*np.geomspace(1, 16, 65).tolist(), *np.geomspace(16, 2**20, 33)[1:].tolist()]
# If neither saturation nor a goal bounds the load, it is searched to this many times the knee or the present load.
UNBOUNDED_LOAD_FACTOR = 20
# Loads are solved together in one pass. Speeds and server counts each need a model of their own.
LOADS_PER_BATCH, MODELS_PER_BATCH = 32, 4


@dataclass(frozen=True, eq=False)
class Seek:
    """The answer of `most_load`, `least_speed_up` or `fewest_servers`.

    Attributes:
        value: The load, speed-up or number of servers that was found. None if no value meets the goals.
        center: The name of the center, or other resource, that prevents a better value, or prevents every value. None
            if no resource is the cause.
        sentence: The answer in words, with the goal that limits it.
        exact: Whether the answer rests on exact solutions only.
        limited: False if the goals are still met at the highest load that was searched, which `value` then is.
        changes: The changes that turn the answer into a scenario. Empty if `value` is None.
        goals: The goals at `value`, or else at the value that came nearest to meeting them. It has the columns of
            `check_goals`, except margin.
    """

    value: float | None
    center: str | None
    sentence: str
    exact: bool
    limited: bool
    changes: list[Document] = field(repr=False)
    goals: pd.DataFrame = field(repr=False)


class _Question(NamedTuple):
    """What a goal seek varies, and the words for its answer."""

    template: Document  # the change that sets the value, without its amount
    answer: Callable[[Boundary], str]  # the sentence that states a value that was found
    no_value: str  # the subject of "… meets the goals", such as "No load"
    past_answer: str  # how the sentence about the first failing value begins, such as "Beyond it"


@takes_model
def most_load(
    model: Model,
    class_name: str | None = None,
    method: str = "auto",
    *,
    executor: Executor | None = None,
    progress: Progress = None,
) -> Seek:
    """Find the highest load that meets all the model's goals for means.

    Args:
        model: The model, with its goals.
        class_name: The class whose population or arrival rate is varied. If None, all loads grow by a common factor.
        method: "auto", "mva", "linearizer" or "schweitzer", as in `solve`.
        executor: Where the models are solved; by default, on this machine's cores.
        progress: Called now and then with the fraction of the work that is done.

    Returns:
        The highest whole population, arrival rate or factor, and what prevents a higher one.

    Raises:
        ModelError: There is no such class, the model has no goal for a mean, or the method cannot solve it.
    """
    model = without_alternatives(model)
    axis = Axis.of(model, class_name, "class" if class_name is not None else "all")
    goals.searchable(axis.model_at(axis.current or 1))  # a class without customers will have some in the search
    end = _furthest_useful_load(axis)
    if axis.counts_customers:
        consecutive = np.arange(1, min(end, EVERY_POPULATION_UP_TO) + 1)
        grid = np.unique([*consecutive, *np.geomspace(1, math.floor(end), SPACED_POPULATIONS).round()])
    else:
        grid = np.unique([*np.linspace(0, end, EVEN_LOADS + 1)[1:], *np.geomspace(end / 1e6, end, GEOMETRIC_LOADS)])

    def evaluate(loads: list[float]) -> Floats:
        return mapped(partial(_shortfalls_along, axis, method), [loads], executor)[0]

    template: Document = {"op": "scale_load"}
    if class_name is not None:
        template = {"op": "set", "class": class_name, "field": model.classes[axis.c].load_field}
    for_class = f" for {quoted(class_name)}" if class_name is not None and len(model.classes) > 1 else ""

    def answer(boundary: Boundary) -> str:
        value = boundary.meeting if axis.counts_customers else _to_four_digits(boundary.meeting, math.floor)
        load = load_in_words(axis, value) + for_class
        if boundary.failing is None:
            return f"The goals are still met at {load}, where the search ended."
        return f"The most load that meets the goals is {load}."

    search = Search(evaluate, whole=axis.counts_customers, batch=LOADS_PER_BATCH)
    boundary = search.first(grid[::-1].tolist(), progress)
    seek = _seek_from(model, _Question(template, answer, f"No load{for_class}", "Beyond it"), method, search, boundary)
    return replace(seek, limited=boundary is None or boundary.failing is not None)


@takes_model
def least_speed_up(
    model: Model, center: str, method: str = "auto", *, executor: Executor | None = None, progress: Progress = None
) -> Seek:
    """Find the smallest speed-up of a center that meets all the model's goals for means.

    Args:
        model: The model, with its goals.
        center: The name of the center to speed up.
        method: "auto", "mva", "linearizer" or "schweitzer", as in `solve`.
        executor: Where the models are solved; by default, on this machine's cores.
        progress: Called now and then with the fraction of the work that is done.

    Returns:
        The factor on the center's speed, which is 1 if the goals are met already, and what prevents a smaller one.

    Raises:
        ModelError: The center is unknown or inside an aggregate with measured rates, the model has no goal for a mean,
            or the method cannot solve it.
    """
    _changeable_center(model, center)
    name = quoted(center)

    def answer(boundary: Boundary) -> str:
        if boundary.meeting == 1:
            return f"The goals are met already, with no speed-up of {name}."
        factor = wording.figure(_to_four_digits(boundary.meeting, math.ceil))
        return f"{name} must be {factor} times as fast to meet the goals."

    question = _Question({"op": "speed_up", "center": center}, answer, f"No speed-up of {name}", "With less")
    return _seek_least(model, question, SPEED_UPS, method, executor, progress)


@takes_model
def fewest_servers(
    model: Model, center: str, method: str = "auto", *, executor: Executor | None = None, progress: Progress = None
) -> Seek:
    """Find the smallest number of servers at a center that meets all the model's goals for means.

    Args:
        model: The model, with its goals.
        center: The name of a queueing center.
        method: "auto", "mva", "linearizer" or "schweitzer", as in `solve`.
        executor: Where the models are solved; by default, on this machine's cores.
        progress: Called now and then with the fraction of the work that is done.

    Returns:
        The number of servers, which may be fewer than the center has, and what prevents a smaller number.

    Raises:
        ModelError: The center is unknown, not a queueing center or inside an aggregate with measured rates, the model
            has no goal for a mean, or the method cannot solve it.
    """
    k = _changeable_center(model, center)
    if model.centers[k].type != "queueing":
        raise ModelError(
            f"Center {shown(center)} is not a queueing center, so it has no servers.", "Seek its speed-up instead."
        )
    name, end = quoted(center), ample_servers(model, center)
    consecutive = range(1, min(end, EVERY_SERVER_COUNT_UP_TO) + 1)
    grid = np.unique([*consecutive, *np.geomspace(1, end, SPACED_SERVER_COUNTS).round()])

    def answer(boundary: Boundary) -> str:
        servers = f"{boundary.meeting:,.0f} server{'s' if boundary.meeting > 1 else ''}"
        return f"{name} needs {servers}; it has {model.centers[k].servers:,}."

    template = {"op": "set", "center": center, "field": "servers"}
    question = _Question(template, answer, f"No number of servers at {name}", "With fewer")
    return _seek_least(model, question, grid.tolist(), method, executor, progress)


def ample_servers(model: Model, center: str) -> int:
    """A number of servers with which hardly anybody waits at any load level, and every utilization goal is met."""
    network, loads = network_of(model), Interpretation(model).at(loads_of(model)[None]).loads
    open_work = network.open_work(loads)[:, index_of("center", center, model.centers)]
    most_busy = (loads[:, ~network.is_open].sum(axis=1) + open_work).max()
    utilization_limit = min((goal.limit for goal in model.goals if goal.center == center), default=1)
    return int(min(2 * most_busy / utilization_limit + 30, limits.SERVERS))


def _seek_least(
    model: Model, question: _Question, grid: list[float], method: str, executor: Executor | None, progress: Progress
) -> Seek:
    """Search an ascending grid of speed-ups or server counts."""
    model = without_alternatives(model)
    goals.searchable(model)

    def evaluate(values: list[float]) -> Floats:
        return np.vstack(mapped(partial(_shortfalls_with, model, question.template, method), values, executor))

    search = Search(evaluate, whole=question.template["op"] == "set", batch=MODELS_PER_BATCH)
    return _seek_from(model, question, method, search, search.first(grid, progress))


def _shortfalls_with(model: Model, template: Document, method: str, value: float) -> Floats:
    _, results = _solved_with(model, template, value, method)
    return goals.shortfalls(model, results)


def _shortfalls_along(axis: Axis, method: str, loads: list[float]) -> Floats:
    results = solve_at(Interpretation(axis.model), axis.loads(np.array(loads)), method)
    return goals.shortfalls(axis.model, results)


def _solved_with(model: Model, template: Document, value: float, method: str) -> tuple[Model, Results]:
    """The model with one value of what is varied, and its results."""
    changed = modify(model, [with_amount(template, value)])
    return changed, goals.results_of(changed, method)


def _seek_from(model: Model, question: _Question, method: str, search: Search, boundary: Boundary | None) -> Seek:
    """The answer of a finished search, with the goal and the resource that prevent a better one."""
    if boundary:
        value, failing = boundary
        sentence = question.answer(boundary)
    else:
        value = failing = _nearest_miss(model, question.template, search)
        sentence = f"{question.no_value} meets the goals."
    changed, results = _solved_with(model, question.template, value, method)
    center, exact = None, results.exact
    if failing is not None:
        failing_model, failing_results = _solved_with(model, question.template, failing, method)
        g = goals.most_missed(search.shortfalls[failing])
        center, cause = goals.cause(failing_model, failing_results, g)
        exact, goal = exact and failing_results.exact, model.goals[g]
        goal_text = quoted(goal_sentence(goal, model.time_unit))
        reached = goals.goal_values(model, failing_results)[0, g]
        if not math.isfinite(reached):
            sentence += f" {question.past_answer if boundary else 'At best'}, {cause}."
        elif boundary:
            sentence += f" {question.past_answer}, {goal_text} is missed: {cause}."
        elif any(not shortfalls[g] > 0 for shortfalls in search.shortfalls.values()):
            sentence += f" They conflict: where the others are met or nearly so, {goal_text} is missed. There, {cause}."
        else:
            best = measure_value(goal.measure, reached, model.time_unit)
            sentence += f" {goal_text} is always missed, at {best} in the best case: {cause}."
    sentence += "" if exact else f" Method: {method_used(results.method, exact=False)}."
    return Seek(
        value=value if boundary else None,
        center=center,
        sentence=sentence + goals.left_out(changed),
        exact=exact,
        limited=True,
        changes=[with_amount(question.template, value)] if boundary else [],
        goals=goals.goal_table(changed, results),
    )


def _nearest_miss(model: Model, template: Document, search: Search) -> float:
    """The value that came nearest to meeting the goals, in a search where none met them."""
    tried = search.shortfalls
    # Too little load misses a throughput goal for a trivial reason. So where the load is varied, prefer the loads that
    # meet the throughput goals, to show what prevents the other goals there.
    needs_load = [goal.measure == "throughput" and "center" not in template for goal in model.goals]
    candidates = [value for value in tried if not (tried[value][needs_load] > 0).any()] or list(tried)
    # Take the last of any that tie, since a tie shows that going further does not help.
    return min(reversed(candidates), key=lambda value: round(goals.largest_shortfall(tried[value]), 6))


def _furthest_useful_load(axis: Axis) -> float:
    """Where a search for the most load can end.

    No goal is met past saturation, and no response-time goal past the point where the asymptotic bound R ≥ N·Dmax − Z
    reaches its limit.
    """
    model, network = axis.model, network_of(axis.model)
    # End just past saturation, so that the last load fails. With subsystems that point is known less precisely.
    ends = [axis.saturation * (1 + (1e-9 if is_separable(model) else 0.01))] if axis.saturation else []
    load_per_unit = np.diff(axis.loads(np.array([0.0, 1.0])), axis=0)[0]  # by class, along the axis
    for goal in model.goals:
        c = goals.position_of(model, goal)
        if goal.measure != "response_time" or goal.percentile or c is None:
            continue
        if network.is_open[c] or not load_per_unit[c]:
            continue
        if largest_demand := (network.demands[c] / network.top_speeds).max():
            # Two customers more than the bound allows, so that the last whole population fails.
            population = (goal.limit + network.think_times[c]) / largest_demand + 2
            end = population / load_per_unit[c]
            # With overhead, these demands are those of the present load, so the bound says nothing below it.
            ends.append(max(end, axis.current) if model.overhead else end)
    unbounded_end = UNBOUNDED_LOAD_FACTOR * max(axis.knee or 0, axis.current, 1)
    return float(min(min(ends, default=unbounded_end), axis.furthest))


def _to_four_digits(value: float, direction: Callable[[float], int]) -> float:
    """The value rounded by `math.floor` or `math.ceil`, so that the figure shown still meets the goals."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 3)
    return direction(round(value / unit, 2)) * unit


def _changeable_center(model: Model, center: str) -> int:
    """The index of a center. Raises ModelError if an aggregate's measured rates would hide any change to it."""
    for aggregate in model.aggregates:
        if center in aggregate.centers and has_fixed_rates(model, aggregate):
            raise ModelError(
                f"Center {shown(center)} is inside aggregate {shown(aggregate.name)}, which keeps its measured rates.",
                "Clear those rates to see what a change at the center would do.",
            )
    return index_of("center", center, model.centers)

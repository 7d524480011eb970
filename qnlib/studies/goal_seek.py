"""The most load, the least speed-up and the fewest servers that meet a model's goals."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

import numpy as np

from qnlib.model.fields import Document
from qnlib.model.model import Model, takes_model, without_alternatives
from qnlib.model.modify import modify
from qnlib.model.system import has_fixed_rates, index_of
from qnlib.solvers.analytic.solve import solve_at
from qnlib.solvers.capabilities import is_separable
from qnlib.solvers.interpretation.interpreted import Interpretation, loads_of, network_of
from qnlib.studies import goals
from qnlib.studies.axes import Axis, load_in_words
from qnlib.studies.naming import quoted
from qnlib.studies.parameters import with_amount
from qnlib.studies.search import Boundary, Search
from qnlib.studies.seek_answers import Question, Seek, Settings, answered
from qnlib.studies.simulated_search import Span, with_rough_percentiles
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
# Simulation tries no lighter load than this share of the grid's end, since it would see too few requests.
LIGHTEST_SIMULATED = 0.01
# Loads are solved together in one pass. Speeds and server counts each need a model of their own.
LOADS_PER_BATCH, MODELS_PER_BATCH = 32, 4


@takes_model
def most_load(
    model: Model,
    class_name: str | None = None,
    method: str = "auto",
    *,
    confirm: bool = True,
    seed: int = 1,
    seconds: float = 30.0,
    executor: Executor | None = None,
    progress: Progress = None,
) -> Seek:
    """Find the highest load that meets all the model's goals.

    Args:
        model: The model, with its goals.
        class_name: The class whose population or arrival rate is varied. If None, all loads grow by a common factor.
        method: "auto", "mva", "linearizer" or "schweitzer", as in `solve`.
        confirm: Whether to simulate where the method is not exact. Goals for percentiles are simulated either way.
        seed: The seed of the simulations' random numbers.
        seconds: The most time for all the simulations. With 0 there are none, and percentiles are only guessed.
        executor: Where the models are solved; by default, on this machine's cores.
        progress: Called now and then with the fraction of the work that is done.

    Returns:
        The highest whole population, arrival rate or factor, and what prevents a higher one.

    Raises:
        ModelError: There is no such class, the model has no goal, or the method cannot solve it.
    """
    model = without_alternatives(model)
    axis = Axis.of(model, class_name, "class" if class_name is not None else "all")
    goals.check_any_applies(axis.model_at(axis.current or 1))  # a class without customers will have some in the search
    end, rough_axis = _furthest_useful_load(axis), replace(axis, model=with_rough_percentiles(model))
    if axis.counts_customers:
        consecutive = np.arange(1, min(end, EVERY_POPULATION_UP_TO) + 1)
        grid = np.unique([*consecutive, *np.geomspace(1, math.floor(end), SPACED_POPULATIONS).round()])
    else:
        grid = np.unique([*np.linspace(0, end, EVEN_LOADS + 1)[1:], *np.geomspace(end / 1e6, end, GEOMETRIC_LOADS)])

    def evaluate(loads: list[float]) -> Floats:
        return mapped(partial(_shortfalls_along, rough_axis, method), [loads], executor)[0]

    template: Document = {"op": "scale_load"}
    if class_name is not None:
        template = {"op": "set", "class": class_name, "field": model.classes[axis.c].load_field}
    for_class = f" for {quoted(class_name)}" if class_name is not None and len(model.classes) > 1 else ""

    def answer(boundary: Boundary) -> str:
        value = boundary.meeting if axis.counts_customers else to_four_digits(boundary.meeting, math.floor)
        load = load_in_words(axis, value) + for_class
        if boundary.failing is None:
            return f"The goals are still met at {load}, where the search ended."
        return f"The most load that meets the goals is {load}."

    lightest = 1 if axis.counts_customers else end * LIGHTEST_SIMULATED
    span = Span(lightest, float(grid[-1]), whole=axis.counts_customers, sign=1)
    words = partial(load_in_words, axis)
    question = Question(template, answer, words, f"No load{for_class}", "Beyond it", span, axis.current or lightest)
    if axis.saturation:  # the truth may lie past the point where an approximation saturates
        question = question._replace(span=span._replace(boldest=min(UNBOUNDED_LOAD_FACTOR * end, axis.furthest)))
    search = Search(evaluate, whole=axis.counts_customers, batch=LOADS_PER_BATCH)
    return answered(
        model, question, search, grid[::-1].tolist(), Settings(method, confirm, seed, seconds, executor, progress)
    )


@takes_model
def least_speed_up(
    model: Model,
    center: str,
    method: str = "auto",
    *,
    confirm: bool = True,
    seed: int = 1,
    seconds: float = 30.0,
    executor: Executor | None = None,
    progress: Progress = None,
) -> Seek:
    """Find the smallest speed-up of a center that meets all the model's goals.

    Args:
        model: The model, with its goals.
        center: The name of the center to speed up.
        method: "auto", "mva", "linearizer" or "schweitzer", as in `solve`.
        confirm: Whether to simulate where the method is not exact. Goals for percentiles are simulated either way.
        seed: The seed of the simulations' random numbers.
        seconds: The most time for all the simulations. With 0 there are none, and percentiles are only guessed.
        executor: Where the models are solved; by default, on this machine's cores.
        progress: Called now and then with the fraction of the work that is done.

    Returns:
        The factor on the center's speed, which is 1 if the goals are met already, and what prevents a smaller one.

    Raises:
        ModelError: The center is unknown or inside an aggregate with measured rates, the model has no goal,
            or the method cannot solve it.
    """
    _changeable_center(model, center)
    name = quoted(center)

    def answer(boundary: Boundary) -> str:
        if boundary.meeting == 1:
            return f"The goals are met already, with no speed-up of {name}."
        factor = wording.figure(to_four_digits(boundary.meeting, math.ceil))
        return f"{name} must be {factor} times as fast to meet the goals."

    def words(factor: float) -> str:
        return f"a speed-up of {wording.figure(factor)}"

    template, span = {"op": "speed_up", "center": center}, Span(SPEED_UPS[-1], 1, whole=False, sign=-1)
    question = Question(template, answer, words, f"No speed-up of {name}", "With less", span, 1)
    return _seek_least(model, question, SPEED_UPS, Settings(method, confirm, seed, seconds, executor, progress))


@takes_model
def fewest_servers(
    model: Model,
    center: str,
    method: str = "auto",
    *,
    confirm: bool = True,
    seed: int = 1,
    seconds: float = 30.0,
    executor: Executor | None = None,
    progress: Progress = None,
) -> Seek:
    """Find the smallest number of servers at a center that meets all the model's goals.

    Args:
        model: The model, with its goals.
        center: The name of a queueing center.
        method: "auto", "mva", "linearizer" or "schweitzer", as in `solve`.
        confirm: Whether to simulate where the method is not exact. Goals for percentiles are simulated either way.
        seed: The seed of the simulations' random numbers.
        seconds: The most time for all the simulations. With 0 there are none, and percentiles are only guessed.
        executor: Where the models are solved; by default, on this machine's cores.
        progress: Called now and then with the fraction of the work that is done.

    Returns:
        The number of servers, which may be fewer than the center has, and what prevents a smaller number.

    Raises:
        ModelError: The center is unknown, not a queueing center or inside an aggregate with measured rates, the model
            has no goal, or the method cannot solve it.
    """
    k = _changeable_center(model, center)
    if model.centers[k].type != "queueing":
        raise ModelError(
            f"Center {shown(center)} is not a queueing center, so it has no servers.", "Seek its speed-up instead."
        )
    name, end = quoted(center), ample_servers(model, center)
    consecutive = range(1, min(end, EVERY_SERVER_COUNT_UP_TO) + 1)
    grid = np.unique([*consecutive, *np.geomspace(1, end, SPACED_SERVER_COUNTS).round()])

    present = model.centers[k].servers

    def words(count: float) -> str:
        return f"{count:,.0f} server{'s' if count > 1 else ''}"

    def answer(boundary: Boundary) -> str:
        return f"{name} needs {words(boundary.meeting)}; it has {present:,}."

    template, span = {"op": "set", "center": center, "field": "servers"}, Span(end, 1, whole=True, sign=-1)
    question = Question(template, answer, words, f"No number of servers at {name}", "With fewer", span, present)
    return _seek_least(model, question, grid.tolist(), Settings(method, confirm, seed, seconds, executor, progress))


def ample_servers(model: Model, center: str) -> int:
    """A number of servers with which hardly anybody waits at any load level, and every utilization goal is met."""
    network, loads = network_of(model), Interpretation(model).at(loads_of(model)[None]).loads
    open_work = network.open_work(loads)[:, index_of("center", center, model.centers)]
    most_busy = (loads[:, ~network.is_open].sum(axis=1) + open_work).max()
    utilization_limit = min((goal.limit for goal in model.goals if goal.center == center), default=1)
    return int(min(2 * most_busy / utilization_limit + 30, limits.SERVERS))


def _seek_least(model: Model, question: Question, grid: list[float], settings: Settings) -> Seek:
    """Search an ascending grid of speed-ups or server counts."""
    model = without_alternatives(model)
    goals.check_any_applies(model)
    shortfalls_with = partial(_shortfalls_with, with_rough_percentiles(model), question.template, settings.method)

    def evaluate(values: list[float]) -> Floats:
        return np.vstack(mapped(shortfalls_with, values, settings.executor))

    search = Search(evaluate, whole=question.span.whole, batch=MODELS_PER_BATCH)
    return answered(model, question, search, grid, settings)


def _shortfalls_with(model: Model, template: Document, method: str, value: float) -> Floats:
    changed = modify(model, [with_amount(template, value)])
    return goals.shortfalls(changed, goals.results_of(changed, method))


def _shortfalls_along(axis: Axis, method: str, loads: list[float]) -> Floats:
    results = solve_at(Interpretation(axis.model), axis.loads(np.array(loads)), method)
    return goals.shortfalls(axis.model, results)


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


def to_four_digits(value: float, direction: Callable[[float], int]) -> float:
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

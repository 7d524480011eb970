"""A model with load levels, level by level: the results at each, and the servers that each needs."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from qnlib.model.levels import stated_levels
from qnlib.model.model import Model
from qnlib.model.modify import modify
from qnlib.model.system import has_fixed_rates
from qnlib.solvers.interpretation.interpreted import Interpretation
from qnlib.solvers.solution import Solution
from qnlib.solvers.stochastic.budget import Budget
from qnlib.studies import goals
from qnlib.studies.allowance import Allowance
from qnlib.studies.bottlenecks import Bottleneck, bottleneck, saturating_bottleneck
from qnlib.studies.goal_seek import ample_servers, fewest_servers
from qnlib.studies.seek_answers import Seek
from qnlib.studies.simulated_search import with_rough_percentiles
from qnlib.support.errors import ModelError, SaturationError
from qnlib.support.executors import Progress, part_of

MOST_CENTERS = 4  # whose servers are counted
MOST_ADDED_SERVERS = 200  # one at a time, to the numbers that each center needs by itself
MOST_CORRECTIONS, CORRECTION_FACTOR = 4, 1.2  # of the servers at a center that simulation finds too small


class Level(NamedTuple):
    """The results at one load level."""

    name: str
    share: float  # of the time
    model: Model  # with the steady loads of this level
    solution: Solution | None  # None if the level is saturated
    bottleneck: Bottleneck | None


class ServersNeeded(NamedTuple):
    """The servers with which one load level meets the goals."""

    level: str
    servers: dict[str, int]  # by center; empty if no numbers meet the goals
    basis: str  # the status of the goal seek's check, such as "exact" or "confirmed"
    obstacle: str = ""  # why none do, as sentences
    held_back_by: str | None = None  # the center or other resource that is responsible for that


def level_results(model: Model, solution: Solution | None, solver: Callable[[Model], Solution]) -> list[Level]:
    """The results at each of the model's load levels.

    A model with a saturated level has no `solution`. `solver` then solves the other levels one by one.
    """
    levels = []
    shares = stated_levels(model)[0].tolist()
    for (name, steady), share in zip(Interpretation(model).level_models.items(), shares, strict=False):
        try:
            solved = solution.levels[name] if solution else solver(steady)
        except SaturationError:
            levels.append(Level(name, share, steady, None, saturating_bottleneck(steady)))
        else:
            levels.append(Level(name, share, steady, solved, bottleneck(solved)))
    return levels


def peak_of(levels: list[Level]) -> Level:
    """The level whose bottleneck is the fullest."""
    return max(levels, key=lambda level: (level.solution is None, level.bottleneck.used if level.bottleneck else 0))


def centers_to_size(model: Model, levels: list[Level]) -> tuple[str, ...]:
    """The centers whose servers are worth counting: bottlenecks, then those with goals, then those with several."""
    limiting = [
        resource.name
        for level in (peak_of(levels), *levels)
        for resource in (level.bottleneck.resources if level.bottleneck else ())
        if resource.kind == "center"
    ]
    with_goals = [goal.center for goal in model.goals if goal.center]
    with_several = [center.name for center in model.centers if center.servers > 1]
    return _with_countable_servers(model, [*limiting, *with_goals, *with_several])


def _with_countable_servers(model: Model, names: Iterable[str | None]) -> tuple[str, ...]:
    """The first few of these names that are of centers where more servers would make a difference."""
    measured = {name for group in model.aggregates if has_fixed_rates(model, group) for name in group.centers}
    can_grow = {center.name for center in model.centers if center.type == "queueing" and not center.io} - measured
    return tuple(name for name in dict.fromkeys(names) if name and name in can_grow)[:MOST_CENTERS]


def servers_by_level(
    model: Model,
    centers: tuple[str, ...],
    method: str = "auto",
    *,
    confirm: bool = True,
    seed: int = 1,
    seconds: float = 30.0,
    progress: Progress = None,
) -> list[ServersNeeded]:
    """For each load level, servers at `centers` with which it meets the goals that must hold at every level.

    Another center is sized too if it keeps a level from meeting them. The other arguments are those of a goal seek, and
    the levels share `seconds`. Raises ModelError if there is no such goal.
    """
    at_every_level = tuple(goal for goal in model.goals if goal.over == "peak")
    if not at_every_level:
        raise ModelError(
            "The servers that each level needs follow from goals that must hold at every level, and there is none.",
            "On the Plan page, add a goal such as a response time or a utilization, over the peak.",
        )
    with_goals = model.model_copy(update={"goals": at_every_level})
    goals.check_any_applies(with_goals)
    levels = Interpretation(with_goals).level_models
    while True:
        needs = [_by_mva(name, steady, centers, method) for name, steady in levels.items()]
        widened = _with_countable_servers(model, [*centers, *(need.held_back_by for need in needs)])
        if len(widened) <= len(centers):
            break
        centers = widened
    allowance = Allowance(Budget(seed, seconds=seconds))
    for number, need in enumerate(needs):
        if need.basis != "exact":
            with allowance.part(1 / (len(needs) - number)) as part:
                part = replace(part, progress=part_of(progress, number / len(needs), (number + 1) / len(needs)))
                needs[number] = _by_simulation(need, levels[need.level], centers, method, part, confirm=confirm)
    return needs


def _by_mva(level: str, model: Model, centers: tuple[str, ...], method: str) -> ServersNeeded:
    """Sizes the centers together, by marginal allocation.

    Each starts with the fewest servers that it needs while the others have plenty. Their waits add up, so those
    numbers together may still miss a goal. Servers are then added one at a time, each where it helps the most.
    """
    if not any(goals.applies(model, goal) for goal in model.goals):  # the classes with goals are absent at this level
        return ServersNeeded(level, {}, "exact", "No goal applies at this level.")
    servers, ample = {}, {center: ample_servers(model, center) for center in centers}
    for center in centers:
        seek = fewest_servers(_beside(model, center, ample), center, method, seconds=0)
        if seek.value is None:
            return _need(level, {}, center, seek)
        servers[center] = int(seek.value)

    def shortfall(counts: Mapping[str, int]) -> float:
        sized = _with_servers(with_rough_percentiles(model), counts)
        return goals.largest_shortfall(goals.shortfalls(sized, goals.results_of(sized, method)))

    if len(centers) > 1:
        for _ in range(MOST_ADDED_SERVERS):
            if shortfall(servers) <= 0:
                break
            servers = min((servers | {center: servers[center] + 1} for center in centers), key=shortfall)
        # Once more, so that the whole row is an answer of the goal seek.
        seek = fewest_servers(_beside(model, centers[0], servers), centers[0], method, seconds=0)
    return _need(level, servers, centers[0], seek)


def _by_simulation(
    proposed: ServersNeeded, model: Model, centers: tuple[str, ...], method: str, budget: Budget, *, confirm: bool
) -> ServersNeeded:
    """Confirms MVA's numbers, or corrects that of the first center.

    If no number will do there, the center that prevents it gets more servers, and the search is made again.
    """
    servers = proposed.servers or {center: ample_servers(model, center) for center in centers}
    allowance, first = Allowance(budget), centers[0]
    for _ in range(MOST_CORRECTIONS):
        with allowance.part(1 if len(centers) == 1 else 1 / 2) as part:
            system = _beside(model, first, servers)
            seek = fewest_servers(
                system, first, method, confirm=confirm, seed=part.seed, seconds=part.seconds, progress=part.progress
            )
        if seek.value is not None or seek.center is None or seek.center not in centers[1:] or not proposed.servers:
            break
        servers = servers | {seek.center: math.ceil(CORRECTION_FACTOR * servers[seek.center])}
    return _need(proposed.level, servers, first, seek)


def _need(level: str, servers: dict[str, int], center: str, seek: Seek) -> ServersNeeded:
    """The row that a goal seek at `center` completes."""
    if seek.value is None:
        return ServersNeeded(level, {}, seek.check.status, seek.sentence, seek.center)
    return ServersNeeded(level, servers | {center: int(seek.value)}, seek.check.status)


def _beside(model: Model, center: str, servers: Mapping[str, int]) -> Model:
    """The model with these servers at the centers other than `center`."""
    return _with_servers(model, {other: count for other, count in servers.items() if other != center})


def _with_servers(model: Model, servers: Mapping[str, int]) -> Model:
    return modify(model, [{"op": "set", "center": name, "field": "servers", "value": n} for name, n in servers.items()])

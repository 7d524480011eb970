"""A model with load levels, level by level: the results at each, and the servers that each needs."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from qnlib.model.levels import stated_levels
from qnlib.model.model import Model
from qnlib.model.modify import modify
from qnlib.model.system import has_fixed_rates
from qnlib.solvers.interpretation.interpreted import Interpretation
from qnlib.solvers.solution import Solution
from qnlib.studies import goals
from qnlib.studies.bottlenecks import Bottleneck, bottleneck, saturating_bottleneck
from qnlib.studies.goal_seek import Seek, ample_servers, fewest_servers
from qnlib.studies.progress import tracked
from qnlib.support.errors import ModelError, SaturationError
from qnlib.support.executors import Progress

MOST_CENTERS = 4  # whose servers are counted
MOST_ADDED_SERVERS = 200  # one at a time, to the numbers that each center needs by itself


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
    exact: bool
    obstacle: str = ""  # why none do, as sentences
    held_back_by: str | None = None  # the center or other resource that is responsible for that
    unchecked: tuple[str, ...] = ()  # the goals, in words, that these servers are not known to meet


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


def servers_by_level(model: Model, centers: tuple[str, ...], progress: Progress = None) -> list[ServersNeeded]:
    """For each load level, servers at `centers` with which it meets the goals that must hold at every level.

    Another center is sized too if it keeps a level from meeting them. Raises ModelError if there is no such goal.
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
    needs = [_servers_at(name, steady, centers) for name, steady in tracked(levels.items(), progress)]
    widened = _with_countable_servers(model, [*centers, *(need.held_back_by for need in needs)])
    return servers_by_level(model, widened, progress) if len(widened) > len(centers) else needs


def _servers_at(level: str, model: Model, centers: tuple[str, ...]) -> ServersNeeded:
    """Sizes the centers together, by marginal allocation.

    Each starts with the fewest servers that it needs while the others have plenty. Their waits add up, so those
    numbers together may still miss a goal. Servers are then added one at a time, each where it helps the most.
    """
    if not any(goals.applies(model, goal) for goal in model.goals):  # the classes with goals are absent at this level
        return ServersNeeded(level, {}, True, "No goal applies at this level.")
    servers, ample = {}, {center: ample_servers(model, center) for center in centers}
    for center in centers:
        seek = _fewest_beside(model, center, ample)
        if seek.value is None:
            return ServersNeeded(level, {}, seek.exact, seek.sentence, seek.center)
        servers[center] = int(seek.value)

    def shortfall(counts: Mapping[str, int]) -> float:
        sized = _with_servers(model, counts)
        return goals.largest_shortfall(goals.shortfalls(sized, goals.results_of(sized, "auto")))

    if len(centers) > 1:
        for _ in range(MOST_ADDED_SERVERS):
            if shortfall(servers) <= 0:
                break
            servers = min((servers | {center: servers[center] + 1} for center in centers), key=shortfall)
        seek = _fewest_beside(model, centers[0], servers)  # so that the whole row is an answer of the goal seek
        if seek.value is None:
            return ServersNeeded(level, {}, seek.exact, seek.sentence, seek.center)
        servers[centers[0]] = int(seek.value)
    unchecked = seek.goals["goal"][seek.goals["status"].isin([goals.NEEDS_SIMULATION, goals.UNDECIDED])]
    return ServersNeeded(level, servers, seek.exact, unchecked=tuple(unchecked))


def _fewest_beside(model: Model, center: str, servers: Mapping[str, int]) -> Seek:
    """The fewest servers at one center, when the other centers have these."""
    return fewest_servers(_with_servers(model, {other: n for other, n in servers.items() if other != center}), center)


def _with_servers(model: Model, servers: Mapping[str, int]) -> Model:
    return modify(model, [{"op": "set", "center": name, "field": "servers", "value": n} for name, n in servers.items()])

"""What limits the throughput of a class, where its curves bend, and what is busiest in a solution."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from qnlib.model.model import Model, takes_model
from qnlib.model.system import index_of, level_names
from qnlib.solvers.analytic.separable import bounds
from qnlib.solvers.capabilities import is_product_form
from qnlib.solvers.interpretation.interpreted import Interpretation, network_of
from qnlib.solvers.results import TIED, Resource
from qnlib.solvers.saturation import first_limit, fullest_center
from qnlib.solvers.solution import Solution, or_none
from qnlib.studies.naming import quoted, quoted_list, resource_in_words
from qnlib.support.array_types import Floats
from qnlib.support.wording import percentage

# Two rules of thumb. A memory domain counts as the bottleneck only if every center is below this share of its capacity,
# since otherwise a larger domain would gain little,
BUSY_CENTER = 0.9
# and only if more than this many customers wait for it for each one that is active.
WAITING_PER_ACTIVE = 0.05


@dataclass(frozen=True)
class Bottlenecks:
    """The limits on one class's throughput, after the other open classes have taken their share of each center.

    Other closed classes are ignored in the ranking. With load levels, every throughput is a mean over the levels: an
    open class can grow only until its busiest level fills a center.

    Attributes:
        class_name: The class.
        ranked: The name of each queueing center that the class visits, with the highest throughput that the center
            allows it. The lowest comes first.
        n_star: N*, the knee: the population at which the light-load asymptote of throughput meets the highest
            throughput. None for an open class, or if there is no such bound.
        n_plus: N+: the population at which the optimistic balanced bound meets the highest throughput. None if it
            never does, or if the model has no balanced bounds.
        subsystem: The name of a memory domain, path element, aggregate or the like that holds the class below what
            the centers allow, and an estimate of the throughput that it allows. The name is "Paging" where a closed
            class thrashes. None if the centers set the limit.
        level: The name of the load level that meets the limit first. None if the load does not vary.
    """

    class_name: str
    ranked: tuple[tuple[str, float], ...]
    n_star: float | None
    n_plus: float | None
    subsystem: tuple[str, float] | None = None
    _limiting_resource: Resource | None = field(default=None, repr=False, compare=False)  # what `subsystem` names
    level: str | None = None

    def to_dict(self) -> dict[str, object]:
        """The limits as strict JSON.

        Returns:
            A dict with "n_star", "n_plus", the ranked centers under "bottlenecks", and any "subsystem" and "level".
        """
        content: dict[str, object] = {
            "n_star": self.n_star,
            "n_plus": self.n_plus,
            "bottlenecks": [{"center": center, "max_throughput": ceiling} for center, ceiling in self.ranked],
        }
        if self.subsystem:
            name, ceiling = self.subsystem
            content["subsystem"] = {"name": name, "max_throughput": ceiling}
        return content | ({"level": self.level} if self.level else {})


@takes_model
def bottlenecks(model: Model, class_name: str | None = None) -> Bottlenecks:
    """Rank the centers by the order in which they saturate as the load of one class grows.

    Args:
        model: The model to study. It may be saturated.
        class_name: The class whose load grows; by default, the first.

    Returns:
        The ranked centers, the populations at which the class's bounds bend, and any subsystem that sets a lower limit.

    Raises:
        ModelError: There is no such class.
    """
    c, interpretation = class_index(model, class_name), Interpretation(model)
    result = center_bottlenecks(interpretation, c)
    if is_product_form(interpretation):
        return result
    from qnlib.studies.subsystem_limits import tightest_subsystem  # it loads SciPy, which is slow to import

    if (limit := tightest_subsystem(model, c, result.ranked[0][1] if result.ranked else math.inf)) is None:
        return result
    name = "Paging" if limit.resource.kind == "paging" and not model.classes[c].is_open else limit.resource.label
    level = limit.level or result.level
    return replace(result, subsystem=(name, limit.throughput), _limiting_resource=limit.resource, level=level)


def center_bottlenecks(interpretation: Interpretation, c: int) -> Bottlenecks:
    """`bottlenecks` without the limit of any subsystem, which only a solution can give."""
    model = interpretation.model
    ceilings, knee, balanced_knee = bounds.limits(interpretation.network, interpretation.loads, c)
    level = None
    if model.load_levels:
        ceilings, level = _ceilings_with_levels(interpretation, c)
    order = [k for k in np.argsort(ceilings, kind="stable") if np.isfinite(ceilings[k])]
    ranked = tuple((model.centers[k].name, float(ceilings[k])) for k in order)
    result = Bottlenecks(model.classes[c].name, ranked, or_none(knee), or_none(balanced_knee), level=level)
    if is_product_form(interpretation):
        return result
    from qnlib.studies.subsystem_limits import knee_with_subsystems  # it loads SciPy, which is slow to import

    return replace(result, n_star=knee_with_subsystems(interpretation, c), n_plus=None)


def level_factors(interpretation: Interpretation, c: int) -> Floats:
    """By load level: the load of class `c` there, as a multiple of its mean load."""
    loads = interpretation.loads.copy()
    loads[c] = loads[c] or 1
    return np.asarray(interpretation.at(loads[None]).loads[:, c] / loads[c])


def _ceilings_with_levels(interpretation: Interpretation, c: int) -> tuple[Floats, str | None]:
    """By center, the mean throughput that it allows class `c`; and the level at which the class first fills one."""
    steady, factors = interpretation.at(interpretation.loads[None]), level_factors(interpretation, c)
    at_levels = bounds.ceilings(interpretation.network, steady.loads, c)
    present = factors > 0
    as_mean_loads = np.full_like(at_levels, np.inf)
    as_mean_loads[present] = at_levels[present] / factors[present, None]
    tightest = as_mean_loads.min(axis=1)
    level = level_names(interpretation.model)[tightest.argmin()] if tightest.min() < tightest.max() else None
    # An open class must fit at every level. A closed one goes on growing until it fills the center at all of them.
    ceilings = as_mean_loads.min(axis=0) if interpretation.is_open[c] else steady.weights[present] @ at_levels[present]
    return ceilings, level


def proven_bounds(interpretation: Interpretation, loads: Floats, c: int) -> bounds.Bounds:
    """The bounds on class `c` at each row of `loads`. Those that are not proven for this model are NaN."""
    # A run is a series of rows that have the same network.
    if is_product_form(interpretation):
        by_run = [bounds.bounds(*run, c) for run in interpretation.at(loads).runs()]
    else:
        from qnlib.solvers.analytic.subsystems.bounds import lightest_runs, optimistic_bounds

        by_run = [optimistic_bounds(interpretation, *run, c) for run in lightest_runs(interpretation, loads)]
    joined = np.concatenate([np.array(run) for run in by_run], axis=2)  # band × measure × point × side
    return bounds.Bounds(*(bounds.Band(*band) for band in joined))


class Busiest(NamedTuple):
    """The centers that are nearest to their capacity."""

    centers: list[str]  # more than one in a balanced system
    used: float  # the share of their capacity that is in use


class Bottleneck(NamedTuple):
    """What is nearest to its capacity: one or more centers, a path element or a memory domain."""

    resources: tuple[Resource, ...]  # more than one only for centers that are equally busy
    used: float  # the share of its capacity that is in use
    level: str | None = None  # the load level at which it is that full, if the model has levels

    @property
    def at_level(self) -> str:
        """Words to follow the share in use, such as ' at the load level "Noon"'. Empty without load levels."""
        return f" at the load level {quoted(self.level)}" if self.level else ""

    @property
    def centers(self) -> list[str]:
        """The names of the resources, whatever their kind."""
        return [resource.name for resource in self.resources]

    @property
    def in_words(self) -> str:
        return quoted_list(self.centers) if len(self.resources) > 1 else resource_in_words(self.resources[0])

    def clause(self, *, still: bool = False) -> str:
        """Such as '"Disk" is nearest to its limit, at 80% of capacity'. It reads well whatever the name is."""
        verb, its = ("are", "their") if len(self.resources) > 1 else ("is", "its")
        nearest = f"{verb}{' still' if still else ''} nearest to {its} limit"
        return f"{self.in_words} {nearest}, at {percentage(self.used)} of capacity{self.at_level}"


def capacity_used(model: Model, throughput: Floats, utilization: Floats) -> Floats:
    """The share of each center's capacity that is in use. The last axes are the classes' and the centers'.

    At a load-dependent center it can be below the utilization: a center that is never empty may still work faster with
    a longer queue.
    """
    network = network_of(model)
    used = utilization * ~network.is_delay + [center.io.foreign if center.io else 0 for center in model.centers]
    work_per_capacity = throughput @ network.demands / network.capacities
    for k in network.load_dependent:  # the work per capacity is too high where short queues are served faster
        used[..., k] = np.minimum(used[..., k], work_per_capacity[..., k])
    return np.asarray(used)


def busiest_centers(solution: Solution) -> Busiest | None:
    """The centers that are nearest to their capacity with all classes together, or None if none has any work."""
    throughput, utilization = solution.classes["throughput"].to_numpy(), solution.centers["utilization"].to_numpy()
    used = capacity_used(solution.model, throughput, utilization)
    tied = np.flatnonzero(used >= used.max() * (1 - 1e-9))
    return Busiest([solution.model.centers[k].name for k in tied], float(used.max())) if used.any() else None


def bottleneck(solution: Solution) -> Bottleneck | None:
    """The busiest centers, unless a path element is busier, or a memory domain is fuller and has a queue.

    With load levels it is the fullest bottleneck of any level, since averages hide what is full at the peak.
    """
    if solution.levels:
        by_level = [
            found._replace(level=name) for name, level in solution.levels.items() if (found := bottleneck(level))
        ]
        return max(by_level, key=lambda found: found.used, default=None)
    busiest = busiest_centers(solution) or Busiest([], 0.0)
    candidates = [Bottleneck(tuple(Resource("center", name) for name in busiest.centers), busiest.used)]
    if len(solution._measures.path_utilization):
        for name, utilization in solution.paths["utilization"].items():
            candidates.append(Bottleneck((Resource("path element", str(name)),), float(utilization)))
    if solution.model.memory and busiest.used < BUSY_CENTER:
        domains = solution.domains
        has_queue = domains["waiting"] > WAITING_PER_ACTIVE * domains["active"]
        is_fuller = TIED * domains["occupancy"] > busiest.used
        for name, occupancy in domains["occupancy"][has_queue & is_fuller].items():
            candidates.append(Bottleneck((Resource("memory domain", str(name)),), float(occupancy)))
    fullest = max(candidates, key=lambda candidate: candidate.used)
    return fullest if fullest.resources else None


def saturating_bottleneck(model: Model) -> Bottleneck | None:
    """What the arrivals of a saturated model fill first, with the arrivals as a share of what it can carry."""
    interpretation = Interpretation(model)
    loads, is_open = interpretation.loads, interpretation.is_open
    fullest = fullest_center(interpretation, loads)
    point = None
    if not is_product_form(interpretation):
        point = first_limit(model, tuple(loads * ~is_open), tuple(loads * is_open))
    if point and point.last_stable * fullest.offered < TIED:
        used = 1 / point.last_stable if point.last_stable else math.inf
        return Bottleneck((point.overload.resource,), used, point.overload.level)
    is_full = fullest.offered >= TIED
    return Bottleneck((Resource("center", fullest.name),), fullest.offered, fullest.level) if is_full else None


def class_index(model: Model, class_name: str | None) -> int:
    """The index of the class with this name, or of the first class if the name is None."""
    return 0 if class_name is None else index_of("class", class_name, model.classes)

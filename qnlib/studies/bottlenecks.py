"""What limits the throughput of a class, where its curves bend, and what is busiest in a solution."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from qnlib.model.model import Model, takes_model
from qnlib.model.system import index_of
from qnlib.solvers.analytic.separable import bounds
from qnlib.solvers.capabilities import is_product_form
from qnlib.solvers.interpretation.interpreted import Interpretation, network_of
from qnlib.solvers.results import Resource
from qnlib.solvers.solution import Solution, or_none
from qnlib.studies.naming import quoted_list, resource_in_words
from qnlib.support.array_types import Floats

# Two rules of thumb. A memory domain counts as the bottleneck only if every center is below this share of its capacity,
# since otherwise a larger domain would gain little,
BUSY_CENTER = 0.9
# and only if more than this many customers wait for it for each one that is active.
WAITING_PER_ACTIVE = 0.05


@dataclass(frozen=True)
class Bottlenecks:
    """The limits on one class's throughput, after the other open classes have taken their share of each center.

    Other closed classes are ignored in the ranking.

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
    """

    class_name: str
    ranked: tuple[tuple[str, float], ...]
    n_star: float | None
    n_plus: float | None
    subsystem: tuple[str, float] | None = None
    _limiting_resource: Resource | None = field(default=None, repr=False, compare=False)  # what `subsystem` names

    def to_dict(self) -> dict[str, object]:
        """The limits as strict JSON.

        Returns:
            A dict with "n_star", "n_plus", the ranked centers under "bottlenecks", and "subsystem" if there is one.
        """
        content: dict[str, object] = {
            "n_star": self.n_star,
            "n_plus": self.n_plus,
            "bottlenecks": [{"center": center, "max_throughput": ceiling} for center, ceiling in self.ranked],
        }
        if self.subsystem:
            name, ceiling = self.subsystem
            content["subsystem"] = {"name": name, "max_throughput": ceiling}
        return content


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
    ceilings, knee, balanced_knee = bounds.limits(interpretation.network, interpretation.loads, c)
    order = [k for k in np.argsort(ceilings, kind="stable") if np.isfinite(ceilings[k])]
    ranked = tuple((model.centers[k].name, float(ceilings[k])) for k in order)
    result = Bottlenecks(model.classes[c].name, ranked, or_none(knee), or_none(balanced_knee))
    if is_product_form(interpretation):
        return result
    # The subsystem solvers load SciPy, which is slow to import.
    from qnlib.studies.subsystem_limits import knee_with_subsystems, tightest_subsystem

    result = replace(result, n_star=knee_with_subsystems(interpretation, c), n_plus=None)
    if (limit := tightest_subsystem(model, c, float(ceilings.min()))) is None:
        return result
    name = "Paging" if limit.resource.kind == "paging" and not model.classes[c].is_open else limit.resource.label
    return replace(result, subsystem=(name, limit.throughput), _limiting_resource=limit.resource)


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

    @property
    def centers(self) -> list[str]:
        """The names of the resources, whatever their kind."""
        return [resource.name for resource in self.resources]

    @property
    def in_words(self) -> str:
        return quoted_list(self.centers) if len(self.resources) > 1 else resource_in_words(self.resources[0])


def busiest_centers(solution: Solution) -> Busiest | None:
    """The centers that are nearest to their capacity with all classes together, or None if none has any work.

    At a load-dependent center the share of capacity in use can be below the utilization: a center that is never empty
    may still work faster with a longer queue.
    """
    network = network_of(solution.model)
    used = solution.centers["utilization"].to_numpy() * ~network.is_delay
    used += [center.io.foreign if center.io else 0 for center in solution.model.centers]
    work_per_capacity = solution.classes["throughput"].to_numpy() @ network.demands / network.capacities
    for k in network.load_dependent:
        used[k] = min(used[k], work_per_capacity[k])  # the second is too high where short queues are served faster
    tied = np.flatnonzero(used >= used.max() * (1 - 1e-9))
    return Busiest([solution.model.centers[k].name for k in tied], float(used.max())) if used.any() else None


def bottleneck(solution: Solution) -> Bottleneck | None:
    """The busiest centers, unless a path element is busier, or a memory domain is fuller and has a queue."""
    busiest = busiest_centers(solution) or Busiest([], 0.0)
    candidates = [Bottleneck(tuple(Resource("center", name) for name in busiest.centers), busiest.used)]
    if len(solution._measures.path_utilization):
        for name, utilization in solution.paths["utilization"].items():
            candidates.append(Bottleneck((Resource("path element", str(name)),), float(utilization)))
    if solution.model.memory and busiest.used < BUSY_CENTER:
        domains = solution.domains
        has_queue = domains["waiting"] > WAITING_PER_ACTIVE * domains["active"]
        for name, occupancy in domains["occupancy"][has_queue].items():
            candidates.append(Bottleneck((Resource("memory domain", str(name)),), float(occupancy)))
    fullest = max(candidates, key=lambda candidate: candidate.used)
    return fullest if fullest.resources else None


def class_index(model: Model, class_name: str | None) -> int:
    """The index of the class with this name, or of the first class if the name is None."""
    return 0 if class_name is None else index_of("class", class_name, model.classes)

"""Which centers limit a class, and where its curves bend."""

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
from qnlib.support.array_types import Floats

# Past this, more room in a domain would gain little.
BUSY = 0.9


@dataclass(frozen=True)
class Bottlenecks:
    """The limits on one class, after open classes have taken their share. Other closed classes are left out."""

    class_name: str
    ranked: tuple[tuple[str, float], ...]
    """Each queueing center that the class visits, with the throughput that it can sustain; the lowest first."""
    n_star: float | None
    """N*: the population at which the light-load asymptote meets the ceiling. None for an open class."""
    n_plus: float | None
    """N+: the population at which the optimistic balanced bound meets the ceiling, if it ever does."""
    subsystem: tuple[str, float] | None = None
    """A memory domain, path, paging or the like that holds the class below every center's ceiling, and about where."""
    _limiting_resource: Resource | None = field(default=None, repr=False, compare=False)  # what `subsystem` names

    def to_dict(self) -> dict[str, object]:
        return {
            "n_star": self.n_star,
            "n_plus": self.n_plus,
            "bottlenecks": [{"center": center, "max_throughput": ceiling} for center, ceiling in self.ranked],
        } | (
            {"subsystem": dict(zip(("name", "max_throughput"), self.subsystem, strict=True))} if self.subsystem else {}
        )


@takes_model
def bottlenecks(model: Model, class_name: str | None = None) -> Bottlenecks:
    """Rank the centers by how soon they saturate under one class: by default, the first."""
    c, interpretation = class_index(model, class_name), Interpretation(model)
    ceilings, knee, balanced_knee = bounds.limits(interpretation.network, interpretation.loads, c)
    order = [k for k in np.argsort(ceilings, kind="stable") if np.isfinite(ceilings[k])]
    ranked = tuple((model.centers[k].name, float(ceilings[k])) for k in order)
    found = Bottlenecks(model.classes[c].name, ranked, or_none(knee), or_none(balanced_knee))
    if is_product_form(interpretation):
        return found
    from qnlib.studies.subsystem_limits import knee_with_subsystems, tightest_subsystem

    found = replace(found, n_star=knee_with_subsystems(interpretation, c), n_plus=None)
    if (limit := tightest_subsystem(model, c, float(ceilings.min()))) is None:
        return found
    name = "Paging" if limit.resource.kind == "paging" and not model.classes[c].is_open else limit.resource.label
    return replace(found, subsystem=(name, limit.throughput), _limiting_resource=limit.resource)


def proven_bounds(interpretation: Interpretation, loads: Floats, c: int) -> bounds.Bounds:
    """The bounds on class `c` at each row of `loads`. Those that are not proven for this model are NaN."""
    if is_product_form(interpretation):
        by_run = [bounds.bounds(*run, c) for run in interpretation.at(loads).runs()]
    else:
        from qnlib.solvers.analytic.subsystems.bounds import lightest_runs, optimistic_bounds

        by_run = [optimistic_bounds(interpretation, *run, c) for run in lightest_runs(interpretation, loads)]
    joined = np.concatenate([np.array(run) for run in by_run], axis=2)  # band × measure × point × side
    return bounds.Bounds(*(bounds.Band(*band) for band in joined))


class Busiest(NamedTuple):
    centers: list[str]  # more than one in a balanced system
    used: float  # the share of their capacity that is in use


def busiest_centers(solution: Solution) -> Busiest | None:
    """The centers that are nearest to their capacity under all classes.

    At a load-dependent center that is not the utilization: one that is never empty may still have speed in hand.
    """
    network = network_of(solution.model)
    used = solution.centers["utilization"].to_numpy() * ~network.is_delay
    used += [center.io.foreign if center.io else 0 for center in solution.model.centers]
    work = solution.classes["throughput"].to_numpy() @ network.demands / network.capacities
    for k in network.load_dependent:
        used[k] = min(used[k], work[k])  # a short queue may be served faster
    tied = np.flatnonzero(used >= used.max() * (1 - 1e-9))
    return Busiest([solution.model.centers[k].name for k in tied], float(used.max())) if used.any() else None


def bottleneck(solution: Solution) -> Busiest | None:
    """The busiest centers; or a path element that is busier, or a domain that keeps customers from idle centers."""
    found = busiest_centers(solution)
    if not (solution.model.memory or len(solution._measures.path_utilization)):
        return found
    others, domains = list(solution.paths["utilization"].items()), solution.domains
    if not found or found.used < BUSY:
        others += domains["occupancy"][domains["waiting"] > 0.05 * domains["active"]].items()
    name, used = max(others, key=lambda pair: pair[1], default=(None, 0))
    return Busiest([str(name)], float(used)) if used > (found.used if found else 0) else found


def class_index(model: Model, class_name: str | None) -> int:
    return 0 if class_name is None else index_of("class", class_name, model.classes)

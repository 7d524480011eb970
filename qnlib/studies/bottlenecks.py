"""Which centers limit a class, and where its curves bend."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qnlib.arrays import loads_of, network_of
from qnlib.model.model import Model, index_of, takes_model
from qnlib.separable import bounds
from qnlib.solution import Solution, or_none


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

    def to_dict(self) -> dict[str, object]:
        return {
            "n_star": self.n_star,
            "n_plus": self.n_plus,
            "bottlenecks": [{"center": center, "max_throughput": ceiling} for center, ceiling in self.ranked],
        }


@takes_model
def bottlenecks(model: Model, class_name: str | None = None) -> Bottlenecks:
    """Rank the centers by how soon they saturate under one class: by default, the first."""
    c = class_index(model, class_name)
    ceilings, knee, balanced_knee = bounds.limits(network_of(model), loads_of(model), c)
    order = [k for k in np.argsort(ceilings, kind="stable") if np.isfinite(ceilings[k])]
    ranked = tuple((model.centers[k].name, float(ceilings[k])) for k in order)
    return Bottlenecks(model.classes[c].name, ranked, or_none(knee), or_none(balanced_knee))


class Busiest(NamedTuple):
    centers: list[str]  # more than one in a balanced system
    used: float  # the share of their capacity that is in use


def busiest_centers(solution: Solution) -> Busiest | None:
    """The centers that are nearest to their capacity under all classes.

    At a load-dependent center that is not the utilization: one that is never empty may still have speed in hand.
    """
    network = network_of(solution.model)
    used = solution.classes["throughput"].to_numpy() @ network.demands / network.capacities
    used = np.minimum(used, solution.centers["utilization"].to_numpy())  # a short queue may be served faster
    tied = np.flatnonzero(used >= used.max() * (1 - 1e-9))
    return Busiest([solution.model.centers[k].name for k in tied], float(used.max())) if used.any() else None


def class_index(model: Model, class_name: str | None) -> int:
    return 0 if class_name is None else index_of("class", class_name, model.classes)

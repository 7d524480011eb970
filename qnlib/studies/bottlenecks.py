"""Which centers limit a class, and where its curves bend."""

from dataclasses import dataclass

import numpy as np

from qnlib.arrays import loads_of, network_of
from qnlib.model.model import Model, index_of
from qnlib.separable import bounds
from qnlib.solution import Solution, or_none


@dataclass(frozen=True)
class Bottlenecks:
    """The limits on one class, after open classes have taken their share. Other closed classes are left out."""

    class_name: str
    ranked: tuple[tuple[str, float], ...]
    """Each queueing center that the class visits, with the most throughput that it allows; the lowest first."""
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


def bottlenecks(model: Model, class_name: str | None = None) -> Bottlenecks:
    """Rank the centers by how soon they saturate under one class: by default, the first."""
    c = class_index(model, class_name)
    ceilings, knee, balanced_knee = bounds.limits(network_of(model), loads_of(model), c)
    order = [k for k in np.argsort(ceilings, kind="stable") if np.isfinite(ceilings[k])]
    ranked = tuple((model.centers[k].name, float(ceilings[k])) for k in order)
    return Bottlenecks(model.classes[c].name, ranked, or_none(knee), or_none(balanced_knee))


def busiest_center(solution: Solution) -> tuple[str, float] | None:
    """The center that is nearest to its capacity under all classes, and the share of that capacity in use.

    At a load-dependent center this is not the utilization: one that is never empty may still have speed in hand.
    """
    network = network_of(solution.model)
    used = solution.classes["throughput"].to_numpy() @ network.demands / network.top_speeds
    return (solution.model.centers[used.argmax()].name, min(float(used.max()), 1.0)) if used.any() else None


def class_index(model: Model, class_name: str | None) -> int:
    return 0 if class_name is None else index_of("class", class_name, model.classes)

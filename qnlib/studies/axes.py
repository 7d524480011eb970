"""The load axis of a curve: one class's load, all classes grown together, or the mix between two."""

import functools
import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from qnlib.model.model import Model
from qnlib.model.system import index_of
from qnlib.model.wording import count_of_customers
from qnlib.solvers.analytic.separable import bounds
from qnlib.solvers.capabilities import is_separable
from qnlib.solvers.interpretation.interpreted import loads_of, network_of
from qnlib.solvers.saturation import saturation
from qnlib.studies.bottlenecks import class_index
from qnlib.support import limits
from qnlib.support.array_types import Floats
from qnlib.support.errors import ModelError, shown, unknown
from qnlib.support.wording import figure

KINDS = ("class", "all", "mix")
POINTS, SLOW_THINNING = 120, 4


@dataclass(frozen=True)
class Axis:
    """A line through the loads of a model, followed for class `c`."""

    model: Model
    kind: str
    c: int
    other: int | None

    @classmethod
    def of(cls, model: Model, class_name: str | None, kind: str = "class", other_class: str | None = None) -> Self:
        c = class_index(model, class_name)
        if kind not in KINDS:
            raise unknown("axis", kind, KINDS)
        if kind != "mix":
            if other_class is not None:
                raise ModelError(f'Another class, {shown(other_class)}, goes only with the axis "mix". Leave it out.')
            return cls(model, kind, c, None)
        partners = mix_partners(model, model.classes[c].name)
        if other_class is not None:
            index_of("class", other_class, model.classes)
        elif len(partners) == 1:
            other_class = partners[0]
        if other_class not in partners:
            mend = f"Name one of {', '.join(map(shown, partners))}." if partners else "The model has none."
            kind_of_class = "open" if model.classes[c].is_open else "closed"
            raise ModelError(f"A mix with {shown(model.classes[c].name)} needs another {kind_of_class} class. {mend}")
        return cls(model, kind, c, index_of("class", other_class, model.classes))

    @property
    def counts_customers(self) -> bool:
        return self.kind == "class" and not self.model.classes[self.c].is_open

    @property
    def current(self) -> float:
        """Where the model's own load lies."""
        loads = loads_of(self.model)
        if self.kind == "mix":
            return float(loads[self.c] / (self._pair_total or 1))
        return float(loads[self.c]) if self.kind == "class" else 1.0

    @property
    def knee(self) -> float | None:
        """Where the first center would be full if nobody queued: N*, or the saturation of open classes."""
        network, loads = network_of(self.model), loads_of(self.model)
        if self.kind == "mix":
            return None
        if self.kind == "class":
            found = bounds.limits(network, loads, self.c)
            knee = found.ceilings.min() if network.is_open[self.c] else found.knee
        else:
            unhindered = np.where(network.is_open, loads, loads / (network.think_times + network.demands.sum(axis=1)))
            knee = 1 / ((unhindered @ network.demands / network.capacities).max() or math.nan)
        return float(knee) if 0 < knee < math.inf else None

    @functools.cached_property
    def saturation(self) -> float | None:
        """Where growing open classes fill a center."""
        if self.kind == "mix":
            return None
        start, end = self.loads(np.array([0.0, 1.0]))
        return saturation(self.model, start, end - start)

    @property
    def always_saturated(self) -> bool:
        """Whether the loads that stand still along the axis saturate a center by themselves."""
        return self.kind == "class" and bool(network_of(self.model).saturated(self.loads(np.zeros(1))).any())

    @property
    def usual_end(self) -> float:
        """Twice the knee, or a little past saturation; and past the current load in any case."""
        if self.kind == "mix":
            return 1.0
        end = max(2 * (self.knee or self.current or 1), (2 if self.kind == "all" else 1.25) * self.current)
        if (full := self.saturation) and (end > full or self.kind == "class"):
            end = 1.05 * max(full, self.current)
        if self.counts_customers:
            end = max(end, 5)
        step = max(round_step(end / 25), 1 if self.counts_customers else 0)
        return min(_tidied(math.ceil(end / step) * step), self.furthest)

    @property
    def furthest(self) -> float:
        """The end of the axis: past it a population passes its limit, or a share passes 1."""
        if self.kind == "all":
            most = max((part.load for part in self.model.classes if not part.is_open), default=0)
            return limits.POPULATION / most if most else limits.LARGEST_NUMBER
        return 1.0 if self.kind == "mix" else limits.POPULATION if self.counts_customers else limits.LARGEST_NUMBER

    def step(self, end: float) -> float:
        """A round distance between points up to `end`."""
        step = round_step(end / POINTS)
        if self._whole_step is None or (not self.counts_customers and end < 8 * self._whole_step):
            return step
        return self._whole_step * max(round_step(end / POINTS / self._whole_step), 1)

    def points(self, end: float | None = None) -> Floats:
        """Enough loads for a smooth curve. They include the current one, and crowd where the curve bends."""
        end = self.usual_end if end is None else end
        thinning = SLOW_THINNING if self._has_slow_points else 1
        step = self.step(end * thinning)
        found = [np.arange(step if self.counts_customers else 0, end, step), np.array([end, self.current])]
        if self.counts_customers:
            found += [np.ones(1), np.round((self.knee or 1) * np.linspace(0.5, 1.5, 40 // thinning + 1)).clip(1)]
        if full := self.saturation:
            found.append(full * (1 - np.geomspace(0.2, 0.002, 20 // thinning + 1)))
        merged = np.unique([_tidied(load) for load in np.concatenate(found)])
        return merged[merged <= _tidied(end)]

    def loads(self, at: Floats) -> Floats:
        """The load of every class at each point."""
        if at.max() > self.furthest * (1 + 1e-12):
            reason = "A mix is a share from 0 to 1" if self.kind == "mix" else f"The limit is {self.furthest:,.0f}"
            raise ModelError(f"The load {at.max():g} is too high. {reason}.")
        loads = np.tile(loads_of(self.model), (len(at), 1))
        if self.kind == "class":
            loads[:, self.c] = at
            return loads
        if self.kind == "all":
            loads *= at[:, None]
        else:
            loads[:, self.c], loads[:, self.other] = at * self._pair_total, (1 - at) * self._pair_total
        # 30% of 10 customers is 3, which has an exact solution, and not 3.0000000000000004.
        closed = np.array([not part.is_open for part in self.model.classes])
        whole = closed & (abs(loads - loads.round()) < 1e-12 * loads.max(axis=1, where=closed, initial=1)[:, None])
        return np.where(whole, loads.round(), loads)

    def model_at(self, load: float) -> Model:
        """The model with the loads of one point."""
        if load == self.current:
            return self.model
        document = self.model.to_dict()
        for row, part, value in zip(
            document["classes"], self.model.classes, self.loads(np.array([load]))[0], strict=True
        ):
            row[part.load_field] = _tidied(value)
        return Model.from_dict(document)

    @property
    def _has_slow_points(self) -> bool:
        """Whether each point needs a slow iteration of its own. Those of a class in a domain share theirs."""
        model, name = self.model, self.model.classes[self.c].name
        shared = self.kind == "class" and any(name in domain.classes for domain in model.memory)
        iterated = any(center.io for center in model.centers) or bool(model.aggregates and not is_separable(model))
        return iterated and (bool(model.overhead) or (len(model.classes) > 1 and not shared))

    @property
    def _pair_total(self) -> float:
        return sum(self.model.classes[c].load for c in (self.c, self.other) if c is not None)

    @property
    def _whole_step(self) -> float | None:
        """The least distance along the axis that keeps whole populations whole, if there is one."""
        if self.kind == "class":
            return 1.0 if self.counts_customers else None
        closed = [part.load for part in self.model.classes if not part.is_open]
        if self.kind == "mix":
            closed = [] if self.model.classes[self.c].is_open else [self._pair_total]
        if any(closed) and all(load.is_integer() for load in closed):
            return 1 / math.gcd(*map(int, closed))
        return None


def mix_partners(model: Model, class_name: str) -> list[str]:
    """The classes whose load is of the same kind, so that some of it can be traded."""
    own = model.classes[class_index(model, class_name)]
    return [part.name for part in model.classes if part is not own and part.is_open == own.is_open]


def load_in_words(axis: Axis, value: float) -> str:
    part = axis.model.classes[axis.c]
    if axis.kind == "all":
        return f"{figure(value)} × the load"
    if axis.kind == "mix":
        return f"a share of {figure(value)}"
    return f"{figure(value)} arrivals/{axis.model.time_unit}" if part.is_open else count_of_customers(value, part)


def round_step(least: float) -> float:
    """The first of 1, 2, 5, 10, … times a power of ten that is at least `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return _tidied(next(power * digit for digit in (1, 2, 5, 10, 20) if power * digit >= least * (1 - 1e-12)))


def _tidied(load: float) -> float:
    return float(f"{load:.15g}")

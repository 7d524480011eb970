"""The load axis of a curve: one class's load, a factor on all classes' loads, or the mix between two classes."""

import functools
import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from qnlib.model.model import Model
from qnlib.model.system import index_of, scaled_classes
from qnlib.model.wording import count_of_customers
from qnlib.solvers.analytic.separable import bounds
from qnlib.solvers.capabilities import is_separable
from qnlib.solvers.interpretation.interpreted import Interpretation, loads_of, network_of
from qnlib.solvers.saturation import center_saturation, saturation
from qnlib.studies.bottlenecks import class_index
from qnlib.support import limits
from qnlib.support.array_types import Flags, Floats
from qnlib.support.errors import ModelError, shown, unknown
from qnlib.support.wording import figure, rate_factor, rate_unit

KINDS = ("class", "all", "mix")
# These numbers only decide how smooth a curve looks and where it ends. They do not affect any result.
EVEN_POINTS = 120  # at most, evenly spaced along the axis
KNEE_POINTS = 40  # added from half the knee to one and a half times it
SATURATION_POINTS, SATURATION_POINTS_IF_SLOW = 20, 12  # added from 80% to 99.8% of saturation
THINNING_IF_SLOW = 4  # a model that is slow to solve gets this many times fewer even points
AROUND_BEND = np.array(
    [-0.25, -0.15, -0.09, -0.04, 0, 0.04, 0.09, 0.15, 0.25]
)  # and these, in place of those at the knee
PAST_CURRENT, PAST_SATURATION = 1.25, 1.05  # the default end of an axis, as factors on those loads
FEWEST_CUSTOMERS = 5  # an axis of populations reaches at least this far
FEWEST_WHOLE_STEPS = 8  # with fewer whole populations in its range, an axis takes fractional ones too


@dataclass(frozen=True)
class Axis:
    """A straight line through the loads of a model, along which the results of one class are followed.

    Attributes:
        model: The model, whose own loads lie on the line.
        kind: What a position on the axis is. "class": the class's population or arrival rate. "all": a factor on every
            load that is not fixed. "mix": the class's share of the load that it and another class have together.
        c: The index of the class.
        other: The index of the other class of a mix; otherwise None.
        solves: Whether it solves the model to find where a subsystem saturates. If not, only the centers count.
    """

    model: Model
    kind: str
    c: int
    other: int | None
    solves: bool = True

    @classmethod
    def of(cls, model: Model, class_name: str | None, kind: str = "class", other_class: str | None = None) -> Self:
        """The axis for a class given by name. A mix needs `other_class`, unless only one class could be meant."""
        c = class_index(model, class_name)
        if kind not in KINDS:
            raise unknown("axis", kind, KINDS)
        if kind == "all":
            scaled_classes(model)  # raises if every load is fixed
        if kind != "mix":
            if other_class is not None:
                raise ModelError(
                    f'Another class, {shown(other_class)}, goes only with the axis "mix".', "Leave it out."
                )
            return cls(model, kind, c, None)
        customer_class = model.classes[c]
        partners = mix_partners(model, customer_class.name)
        if other_class is not None:
            index_of("class", other_class, model.classes)  # raises if there is no such class
        elif len(partners) == 1:
            other_class = partners[0]
        if other_class not in partners:
            open_or_closed = "open" if customer_class.is_open else "closed"
            raise ModelError(
                f"A mix with {shown(customer_class.name)} needs another {open_or_closed} class.",
                f"Name one of {', '.join(map(shown, partners))}." if partners else "Add one, or use another axis.",
            )
        return cls(model, kind, c, index_of("class", other_class, model.classes))

    @property
    def without_solving(self) -> Self:
        """The same axis, for use before the model is solved. Its `saturation` and `usual_end` may lie further out."""
        return replace(self, solves=False)

    @property
    def counts_customers(self) -> bool:
        """Whether a position on the axis is a population."""
        return self.kind == "class" and not self.model.classes[self.c].is_open

    @property
    def is_rate(self) -> bool:
        """Whether a position on the axis is an arrival rate."""
        return self.kind == "class" and not self.counts_customers

    @property
    def factor(self) -> float:
        """What a position is multiplied by to be shown, since arrivals per millisecond are shown per second."""
        return rate_factor(self.model.time_unit) if self.is_rate else 1.0

    @property
    def current(self) -> float:
        """The position of the model's own load."""
        loads = loads_of(self.model)
        if self.kind == "mix":
            return float(loads[self.c] / (self._mix_total or 1))
        return float(loads[self.c]) if self.kind == "class" else 1.0

    @property
    def knee(self) -> float | None:
        """Where the first center would reach its capacity if nobody queued. For a population, that is N*."""
        network, loads = network_of(self.model), loads_of(self.model)
        if self.kind == "mix":
            return None
        if self.kind == "class":
            class_limits = bounds.limits(network, loads, self.c)
            knee = class_limits.ceilings.min() if network.is_open[self.c] else class_limits.knee
        else:
            cycle_times = network.think_times + network.demands.sum(axis=1)
            throughputs_without_queueing = np.where(network.is_open, loads, loads / cycle_times)
            growing_work = (throughputs_without_queueing * self._scaled) @ network.demands
            spare = network.capacities - network.open_work(loads * ~self._scaled)
            highest_utilization = (growing_work / np.where(spare > 0, spare, np.nan)).max()
            knee = 1 / (highest_utilization or math.nan)
        return float(knee) if 0 < knee < math.inf else None

    @functools.cached_property
    def saturation(self) -> float | None:
        """Where the open classes that grow along the axis saturate the system, if they do."""
        if self.kind == "mix":
            return None
        start, end = self.loads(np.array([0.0, 1.0]))
        if not self.solves:
            return center_saturation(Interpretation(self.model), start, end - start)
        return saturation(self.model, start, end - start)

    @property
    def always_saturated(self) -> bool:
        """Whether the other classes, whose loads are constant along the axis, saturate a center by themselves."""
        return self.kind != "mix" and bool(network_of(self.model).saturated(self.loads(np.zeros(1))).any())

    @property
    def usual_end(self) -> float:
        """The default end of a curve: a round position near twice the knee or just past saturation.

        It is always beyond the current load.
        """
        if self.kind == "mix":
            return 1.0
        past_current = (2 if self.kind == "all" else PAST_CURRENT) * self.current
        end = max(2 * (self.knee or self.current or 1), past_current)
        if self.saturation and (end > self.saturation or self.kind == "class"):
            end = PAST_SATURATION * max(self.saturation, self.current)
        if self.counts_customers:
            end = max(end, FEWEST_CUSTOMERS)
        step = max(round_step(end / 25), 1 if self.counts_customers else 0)  # rounds the end up by at most a tenth
        return min(_without_float_noise(math.ceil(end / step) * step), self.furthest)

    @property
    def furthest(self) -> float:
        """The highest position allowed. Beyond it a population would exceed its limit, or a share would exceed 1."""
        if self.kind == "mix":
            return 1.0
        if self.kind == "all":
            largest_population = max(self._populations, default=0)
            return limits.POPULATION / largest_population if largest_population else limits.LARGEST_NUMBER
        return limits.POPULATION if self.counts_customers else limits.LARGEST_NUMBER

    def step(self, end: float) -> float:
        """A round distance between the points of a curve that ends at `end`. It keeps populations whole if it can."""
        whole_step = self._whole_step
        if whole_step is None or (not self.counts_customers and end < FEWEST_WHOLE_STEPS * whole_step):
            return round_step(end / EVEN_POINTS)
        return whole_step * max(round_step(end / EVEN_POINTS / whole_step), 1)

    def points(self, end: float | None = None) -> Floats:
        """Enough positions for a smooth curve. They include the current one, and are denser where the curve bends."""
        end = self.usual_end if end is None else end
        is_slow, saturation = self._has_slow_points, self.saturation
        step = self.step(end * (THINNING_IF_SLOW if is_slow else 1))
        groups = [np.arange(step if self.counts_customers else 0, end, step), np.array([end, self.current])]
        if not self.counts_customers:
            groups.append(np.array([self.step(end)]))  # a closed class's curve begins here, however few its points
        if self.counts_customers:
            knee = self.knee or 1
            around_knee = knee * np.linspace(0.5, 1.5, KNEE_POINTS + 1)
            if is_slow:
                around_knee = np.append(knee, (self._first_bend or knee) * (1 + AROUND_BEND))
            groups += [np.ones(1), np.round(around_knee).clip(1)]
        elif is_slow and not saturation and (bend := self._first_bend):
            groups.append(bend * (1 + AROUND_BEND))
        if saturation:
            count = SATURATION_POINTS_IF_SLOW if is_slow else SATURATION_POINTS
            groups.append(saturation * (1 - np.geomspace(0.2, 0.002, count + 1)))
        positions = np.unique([_without_float_noise(position) for position in np.concatenate(groups)])
        return positions[positions <= _without_float_noise(end)]

    def loads(self, at: Floats) -> Floats:
        """The load of every class at each of the positions `at`: points × classes."""
        if at.max() > self.furthest * (1 + 1e-12):
            raise ModelError(
                f"The load {at.max():g} is too high.",
                "A mix is a share from 0 to 1." if self.kind == "mix" else f"The limit is {self.furthest:,.0f}.",
            )
        loads = np.tile(loads_of(self.model), (len(at), 1))
        if self.kind == "class":
            loads[:, self.c] = at
            return loads
        if self.kind == "all":
            loads[:, self._scaled] *= at[:, None]
        else:
            loads[:, self.c], loads[:, self.other] = at * self._mix_total, (1 - at) * self._mix_total
        # 30% of 10 customers must be 3, which has an exact solution, and not 3.0000000000000004.
        is_closed = np.array([not customer_class.is_open for customer_class in self.model.classes])
        tolerance = 1e-12 * loads.max(axis=1, where=is_closed, initial=1)[:, None]
        nearly_whole = is_closed & (abs(loads - loads.round()) < tolerance)
        return np.where(nearly_whole, loads.round(), loads)

    def model_at(self, load: float) -> Model:
        """The model with its loads set to those of one position on the axis."""
        if load == self.current:
            return self.model
        document, class_loads = self.model.to_dict(), self.loads(np.array([load]))[0]
        for row, customer_class, class_load in zip(document["classes"], self.model.classes, class_loads, strict=True):
            row[customer_class.load_field] = _without_float_noise(class_load)
        return Model.from_dict(document)

    @property
    def _has_slow_points(self) -> bool:
        """Whether each point needs a solution of its own, of disks, aggregates or what is inside a memory domain.

        The points of a class that has a domain to itself share those solutions, so they are quick.
        """
        model, name = self.model, self.model.classes[self.c].name
        if model.memory and self.kind != "mix" and (len(model.classes) > 1 or model.classes[0].is_open):
            return True
        shares_solutions = self.kind == "class" and any(name in domain.classes for domain in model.memory)
        iterates = any(center.io for center in model.centers) or bool(model.aggregates and not is_separable(model))
        return iterates and (bool(model.overhead) or (len(model.classes) > 1 and not shares_solutions))

    @property
    def _first_bend(self) -> float | None:
        """Where all the classes together would first fill a center or memory domain if nobody queued."""
        if self.kind == "mix":
            return None
        interpretation = Interpretation(self.model)
        network, least_times = interpretation.network, interpretation.network.demands.sum(axis=1)
        shares = np.column_stack(
            [
                network.demands / network.capacities,
                *(least_times * d.members / d.capacity for d in interpretation.domains),
            ]
        )
        start, end = self.loads(np.array([0.0, 1.0])) / np.where(network.is_open, 1, network.think_times + least_times)
        spare, growth = 1 - start @ shares, (end - start) @ shares
        fills = (spare > 0) & (growth > 0)
        return float((spare[fills] / growth[fills]).min()) if fills.any() else None

    @property
    def _mix_total(self) -> float:
        """The load that the two classes of a mix have together."""
        return sum(self.model.classes[c].load for c in (self.c, self.other) if c is not None)

    @property
    def _populations(self) -> list[float]:
        """Those that a factor on all loads scales."""
        return [row.load for row in self.model.classes if not (row.is_open or row.fixed_load)]

    @property
    def _scaled(self) -> Flags:
        """By class: whether a factor on all loads scales it."""
        return np.array([not customer_class.fixed_load for customer_class in self.model.classes])

    @property
    def _whole_step(self) -> float | None:
        """The least distance along the axis that keeps whole populations whole, if there is one."""
        if self.kind == "class":
            return 1.0 if self.counts_customers else None
        populations = self._populations
        if self.kind == "mix":
            populations = [] if self.model.classes[self.c].is_open else [self._mix_total]
        if any(populations) and all(population.is_integer() for population in populations):
            return 1 / math.gcd(*map(int, populations))
        return None


def mix_partners(model: Model, class_name: str) -> list[str]:
    """The classes that can form a mix with this one: the other open classes if it is open, or else the other closed."""
    chosen = model.classes[class_index(model, class_name)]
    return [other.name for other in model.classes if other is not chosen and other.is_open == chosen.is_open]


def load_in_words(axis: Axis, value: float) -> str:
    """A position on an axis as a phrase, such as "25 users" or "1.5 × the load"."""
    customer_class = axis.model.classes[axis.c]
    if axis.kind == "all":
        return f"{figure(value)} × the load"
    if axis.kind == "mix":
        return f"a share of {figure(value)}"
    if customer_class.is_open:
        return f"{figure(value * axis.factor)} arrivals/{rate_unit(axis.model.time_unit)}"
    return count_of_customers(value, customer_class)


def round_step(least: float) -> float:
    """The smallest number of at least `least` that is 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(least))
    step = next(power * digit for digit in (1, 2, 5, 10, 20) if power * digit >= least * (1 - 1e-12))
    return _without_float_noise(step)


def _without_float_noise(value: float) -> float:
    """The value to 15 digits, so that 0.1 + 0.2 and 0.3 are the same point."""
    return float(f"{value:.15g}")

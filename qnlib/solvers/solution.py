"""The results of solving one model."""

import itertools
import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qnlib.model.model import Model
from qnlib.model.system import path_elements
from qnlib.solvers.network import Measures
from qnlib.support.array_types import Floats

CLASS_MEASURES = ("throughput", "response_time", "number_in_system")
CENTER_MEASURES = ("utilization", "residence_time", "queue_length")
DOMAIN_MEASURES = ("capacity", "active", "waiting", "occupancy")


class Results(NamedTuple):
    """Measures at several loads, with how they were found."""

    measures: Measures
    method: str
    exact: bool
    warnings: tuple[str, ...]
    overloaded: tuple[tuple[str, str] | None, ...]  # by point: what open classes overload, and a clause that says how
    lengths: Floats | None = None  # by point, as in a Solution


@dataclass(frozen=True, eq=False)
class Simulation:
    """How sure a simulated solution is. Every `low` and `high` are the ends of a 95% confidence interval."""

    seed: int
    precision: float
    """The widest half-width of a class's response time or throughput, as a share of its value."""
    settled: bool
    """Whether the run was long and steady enough for its intervals to be trusted."""
    converged: bool
    """Whether it settled, and reached the precision that was asked for."""
    replications: int
    simulated_time: float
    events: int
    intervals: pd.DataFrame = field(repr=False)
    """class, center, measure, value, low and high for every mean. An empty class or center means all of them."""
    percentiles: pd.DataFrame = field(repr=False)
    """class, percentile, and the value, low and high of its response time."""
    histogram: pd.DataFrame = field(repr=False)
    """class, the `low` and `high` ends of a bin of response time, and the share of requests in it."""

    def to_dict(self) -> dict[str, Any]:
        return {
            name: records(value) if isinstance(value, pd.DataFrame) else or_none(value)
            for name, value in vars(self).items()
        }


@dataclass(frozen=True, eq=False)
class Solution:
    """Mean values, in the model's time unit. In the tables, NaN stands for a value that does not exist."""

    model: Model = field(repr=False)
    method: str
    exact: bool
    warnings: tuple[str, ...]
    _measures: Measures = field(repr=False)  # of one point, without the axis of points
    # Classes × (centers, then the wait for memory), where they do not follow from throughput: a class may starve.
    _lengths: Floats | None = field(default=None, repr=False)
    simulation: Simulation | None = None

    @property
    def system(self) -> "pd.Series[float]":
        """All classes together: throughput, response_time and number_in_system."""
        return pd.Series(self._system(), index=CLASS_MEASURES)

    @property
    def classes(self) -> pd.DataFrame:
        """By class: throughput, response_time and number_in_system, and memory_wait if the model has a domain."""
        index = pd.Index([part.name for part in self.model.classes], name="class")
        table = pd.DataFrame(self._classes(), index, list(CLASS_MEASURES))
        return table.assign(memory_wait=finite(self._measures.memory_wait)) if self.model.memory else table

    @property
    def centers(self) -> pd.DataFrame:
        """By center, all classes together: utilization, residence_time and queue_length."""
        index = pd.Index([part.name for part in self.model.centers], name="center")
        return pd.DataFrame(self._centers(), index, list(CENTER_MEASURES))

    @property
    def class_centers(self) -> pd.DataFrame:
        """By class and center: utilization, residence_time and queue_length."""
        names = [[part.name for part in parts] for parts in (self.model.classes, self.model.centers)]
        index = pd.MultiIndex.from_product(names, names=["class", "center"])
        return pd.DataFrame(self._class_centers().reshape(-1, 3), index, list(CENTER_MEASURES))

    @property
    def domains(self) -> pd.DataFrame:
        """By memory domain: its capacity, the mean numbers active and waiting, and occupancy, the share in use."""
        index = pd.Index([domain.name for domain in self.model.memory], name="domain")
        return pd.DataFrame(self._domains(), index, list(DOMAIN_MEASURES))

    @property
    def paths(self) -> pd.DataFrame:
        """By channel, controller and string: its utilization, other systems' use included."""
        index = pd.Index(path_elements(self.model), name="element", dtype=str)
        return pd.DataFrame({"utilization": self._capped(self._measures.path_utilization)}, index)

    def to_dict(self) -> dict[str, Any]:
        """The solution as strict JSON: None stands for a value that does not exist."""

        def named(keys: tuple[str, ...], values: Floats) -> dict[str, Any]:
            return dict(zip(keys, map(or_none, values.tolist()), strict=True))

        def by_center(rows: Floats) -> dict[str, Any]:
            return {part.name: named(CENTER_MEASURES, row) for part, row in zip(self.model.centers, rows, strict=True)}

        resident = {name for domain in self.model.memory for name in domain.classes}
        content: dict[str, Any] = {
            "method": self.method,
            "exact": self.exact,
            "warnings": list(self.warnings),
            "time_unit": self.model.time_unit,
            "system": named(CLASS_MEASURES, self._system()),
            "classes": {
                part.name: named(CLASS_MEASURES, row) | {"centers": by_center(rows)}
                for part, row, rows in zip(self.model.classes, self._classes(), self._class_centers(), strict=True)
            },
            "centers": by_center(self._centers()),
        }
        for part, wait in zip(self.model.classes, self._measures.memory_wait.tolist(), strict=True):
            if part.name in resident:
                content["classes"][part.name]["memory_wait"] = or_none(wait)
        if self.model.memory:
            content["domains"] = self.domains.to_dict("index")
        if len(self._measures.path_utilization):
            content["paths"] = self.paths.to_dict("index")
        return content | ({"simulation": self.simulation.to_dict()} if self.simulation else {})

    def _values(self) -> Floats:
        """Every mean, in the order of `_tidy`."""
        waits = self._measures.memory_wait if self.model.memory else np.empty(0)
        return np.concatenate(
            [self._system(), self._classes().ravel(), self._centers().ravel(), self._class_centers().ravel(), waits]
        )

    def _tidy(self) -> pd.DataFrame:
        classes, centers = ([part.name for part in parts] for parts in (self.model.classes, self.model.centers))
        keys = [
            *itertools.product(["", *classes], [""], CLASS_MEASURES),
            *itertools.product(["", *classes], centers, CENTER_MEASURES),
            *itertools.product(classes if self.model.memory else [], [""], ["memory_wait"]),
        ]
        return pd.DataFrame(keys, columns=["class", "center", "measure"]).assign(value=self._values())

    def _queues(self) -> Floats:
        if self._lengths is not None:
            return self._lengths[:, :-1]
        return np.nan_to_num(self._measures.throughput[:, None] * self._measures.residence_time)

    def _waiting_for_memory(self) -> Floats:
        if self._lengths is not None:
            return self._lengths[:, -1]
        return np.nan_to_num(self._measures.throughput * self._measures.memory_wait)

    def _domains(self) -> Floats:
        queues, waiting, rows = self._queues(), self._waiting_for_memory(), []
        for domain in self.model.memory:
            members = [part.name in domain.classes for part in self.model.classes]
            outside = domain.swap.center if domain.swap and domain.swap.dedicated else None
            active = queues[members][:, [center.name != outside for center in self.model.centers]].sum()
            rows.append([domain.capacity, active, waiting[members].sum(), self._capped(active / domain.capacity)])
        return np.array(rows).reshape(-1, len(DOMAIN_MEASURES))

    def _per_completion(self, number: Floats) -> Floats:
        """Little's law over all classes."""
        return number / (self._measures.throughput.sum() or math.nan)

    def _system(self) -> Floats:
        number = self._classes()[:, 2].sum()
        return np.array([self._measures.throughput.sum(), self._per_completion(number), number])

    def _classes(self) -> Floats:
        times = finite(self._measures.response_time)
        return np.column_stack(
            [self._measures.throughput, times, self._queues().sum(axis=1) + self._waiting_for_memory()]
        )

    def _centers(self) -> Floats:
        queues = self._queues().sum(axis=0)
        return np.column_stack(
            [self._capped(self._measures.utilization.sum(axis=0)), self._per_completion(queues), queues]
        )

    def _class_centers(self) -> Floats:
        return np.stack(
            [self._capped(self._measures.utilization), finite(self._measures.residence_time), self._queues()], axis=-1
        )

    def _capped(self, utilization: Floats) -> Floats:
        """A full center may come out a rounding error above 1. Anything more would be a fault, and stays visible."""
        return np.where((utilization > 1) & (utilization < 1 + 1e-9), 1.0, utilization)


def records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    """A table's rows as strict JSON."""
    return table.astype(object).where(table.notna(), None).to_dict("records")


def finite(values: Floats) -> Floats:
    """A starved class's times are endless, and so do not exist."""
    return np.where(np.isinf(values), np.nan, values)


def or_none(value: float) -> float | None:
    return value if math.isfinite(value) else None

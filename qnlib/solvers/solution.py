"""The results of solving one model."""

import itertools
import math
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from qnlib.model.levels import stated_levels
from qnlib.model.model import Model
from qnlib.model.system import path_elements
from qnlib.solvers.interpretation.interpreted import Interpretation
from qnlib.solvers.network import Measures
from qnlib.solvers.results import Results
from qnlib.support.array_types import Floats

CLASS_MEASURES = ("throughput", "response_time", "number_in_system")
CENTER_MEASURES = ("utilization", "residence_time", "queue_length")
DOMAIN_MEASURES = ("capacity", "active", "waiting", "occupancy")


@dataclass(frozen=True, eq=False)
class Simulation:
    """How precise a simulated solution is. Every `low` and `high` are the ends of a 95% confidence interval.

    Attributes:
        seed: The seed of its random numbers.
        precision: The widest half-width of a class's response time or throughput, as a share of its value.
        settled: Whether the run was long and steady enough for its intervals to be trusted.
        warmed_up: Whether it was long enough to trust the low ends of its times and utilizations, and the high ends of
            its throughputs. That holds sooner, and also while a queue keeps growing.
        converged: Whether it settled, and reached the precision that was asked for.
        replications: The number of independent runs.
        simulated_time: The length of each run, in the model's time unit.
        events: The number of events in all the runs.
        intervals: The columns class, center, measure, value, low and high, for every mean. An empty class or center
            stands for all of them.
        percentiles: The columns class, percentile, and the value, low and high of that percentile of response time.
        histogram: The columns class, the `low` and `high` ends of a bin of response time, and its share of requests.
    """

    seed: int
    precision: float
    settled: bool
    converged: bool
    replications: int
    simulated_time: float
    events: int
    intervals: pd.DataFrame = field(repr=False)
    percentiles: pd.DataFrame = field(repr=False)
    histogram: pd.DataFrame = field(repr=False)
    warmed_up: bool = False

    def to_dict(self) -> dict[str, Any]:
        """The attributes as strict JSON.

        Returns:
            A dict by attribute name, with each table as a list of rows.
        """
        return {
            name: records(value) if isinstance(value, pd.DataFrame) else or_none(value)
            for name, value in vars(self).items()
        }


@dataclass(frozen=True)
class Check:
    """What the method "checked" found out about the answer of "auto".

    Attributes:
        status: "exact" if there was nothing to check; "confirmed" if every class's response time was within 5% of the
            simulated one; "corrected" if one was not; "undecided" if the simulation's intervals are too wide to tell;
            or "unchecked" if simulation cannot check this model.
        error: By class: the error in the response time of "auto", as a share of the simulated one. Below 0 means too
            low. A class is left out if either has no response time for it.
        reason: Why the status is "undecided" or "unchecked", or why "auto" had no answer. Otherwise empty.
    """

    status: Literal["exact", "confirmed", "corrected", "undecided", "unchecked"]
    error: dict[str, float] = field(default_factory=dict)
    reason: str = ""


@dataclass(frozen=True, eq=False)
class Solution:
    """A model's mean values, in its time unit. In the tables, NaN stands for a value that does not exist.

    Attributes:
        model: The model that was solved.
        method: What was used: "mva", "linearizer", "schweitzer", "markov" or "simulation".
        exact: Whether the numbers solve the stated model exactly.
        warnings: Sentences to pass on with the numbers.
        simulation: The intervals and percentiles of a simulation; otherwise None.
        levels: By the name of each load level, the solution at that level. This solution is their average.
        check: What the method "checked" found; None with any other method.
    """

    model: Model = field(repr=False)
    method: str
    exact: bool
    warnings: tuple[str, ...]
    _measures: Measures = field(repr=False)  # of one point, without the axis of points
    # Classes × (centers, then the wait for memory), where they do not follow from throughput: a class may starve.
    _queue_lengths: Floats | None = field(default=None, repr=False)
    simulation: Simulation | None = None
    levels: dict[str, "Solution"] = field(default_factory=dict, repr=False)
    check: Check | None = None
    _needs_check: bool = field(default=False, repr=False)  # as in `Results`

    @property
    def system(self) -> "pd.Series[float]":
        """All classes together: throughput, response_time and number_in_system."""
        return pd.Series(self._system(), index=CLASS_MEASURES)

    @property
    def classes(self) -> pd.DataFrame:
        """By class: throughput, response_time and number_in_system, and memory_wait if the model has a domain."""
        index = pd.Index(self._class_names, name="class")
        table = pd.DataFrame(self._classes(), index, list(CLASS_MEASURES))
        return table.assign(memory_wait=finite(self._measures.memory_wait)) if self.model.memory else table

    @property
    def centers(self) -> pd.DataFrame:
        """By center, all classes together: utilization, residence_time and queue_length."""
        index = pd.Index(self._center_names, name="center")
        return pd.DataFrame(self._centers(), index, list(CENTER_MEASURES))

    @property
    def class_centers(self) -> pd.DataFrame:
        """By class and center: utilization, residence_time and queue_length."""
        index = pd.MultiIndex.from_product([self._class_names, self._center_names], names=["class", "center"])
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
        """The solution as strict JSON.

        Returns:
            The method, warnings and every table, by name. None stands for a value that does not exist.
        """

        def named(keys: tuple[str, ...], values: Floats) -> dict[str, Any]:
            return dict(zip(keys, map(or_none, values.tolist()), strict=True))

        def by_center(rows: Floats) -> dict[str, Any]:
            return {name: named(CENTER_MEASURES, row) for name, row in zip(self._center_names, rows, strict=True)}

        in_domains = {name for domain in self.model.memory for name in domain.classes}
        content: dict[str, Any] = {
            "method": self.method,
            "exact": self.exact,
            "warnings": list(self.warnings),
            "time_unit": self.model.time_unit,
            "system": named(CLASS_MEASURES, self._system()),
            "classes": {
                name: named(CLASS_MEASURES, row) | {"centers": by_center(rows)}
                for name, row, rows in zip(self._class_names, self._classes(), self._class_centers(), strict=True)
            },
            "centers": by_center(self._centers()),
        }
        for name, wait in zip(self._class_names, self._measures.memory_wait.tolist(), strict=True):
            if name in in_domains:
                content["classes"][name]["memory_wait"] = or_none(wait)
        if self.model.memory:
            content["domains"] = self.domains.to_dict("index")
        if len(self._measures.path_utilization):
            content["paths"] = self.paths.to_dict("index")
        if self.simulation:
            content["simulation"] = self.simulation.to_dict()
        if self.check:
            content["check"] = asdict(self.check)
        if self.levels:
            shares = stated_levels(self.model)[0].tolist()
            content["levels"] = {
                name: {"share": share, "loads": {each.name: each.load for each in level.model.classes}}
                | level.to_dict()
                for (name, level), share in zip(self.levels.items(), shares, strict=True)
            }
        return content

    @property
    def _class_names(self) -> list[str]:
        return [customer_class.name for customer_class in self.model.classes]

    @property
    def _center_names(self) -> list[str]:
        return [center.name for center in self.model.centers]

    def _all_means(self) -> Floats:
        """Every mean, in the order of `_long_table`."""
        waits = self._measures.memory_wait if self.model.memory else np.empty(0)
        return np.concatenate(
            [self._system(), self._classes().ravel(), self._centers().ravel(), self._class_centers().ravel(), waits]
        )

    def _long_table(self) -> pd.DataFrame:
        """A row for each mean: class, center, measure and value."""
        classes, centers = self._class_names, self._center_names
        keys = [
            *itertools.product(["", *classes], [""], CLASS_MEASURES),
            *itertools.product(["", *classes], centers, CENTER_MEASURES),
            *itertools.product(classes if self.model.memory else [], [""], ["memory_wait"]),
        ]
        return pd.DataFrame(keys, columns=["class", "center", "measure"]).assign(value=self._all_means())

    def _queues(self) -> Floats:
        if self._queue_lengths is not None:
            return self._queue_lengths[:, :-1]
        return np.nan_to_num(self._measures.throughput[:, None] * self._measures.residence_time)

    def _waiting_for_memory(self) -> Floats:
        if self._queue_lengths is not None:
            return self._queue_lengths[:, -1]
        return np.nan_to_num(self._measures.throughput * self._measures.memory_wait)

    def _domains(self) -> Floats:
        queues, waiting, rows = self._queues(), self._waiting_for_memory(), []
        for domain in self.model.memory:
            members = [name in domain.classes for name in self._class_names]
            outside = domain.swap.center if domain.swap and domain.swap.dedicated else None
            active = queues[members][:, [center.name != outside for center in self.model.centers]].sum()
            rows.append([domain.capacity, active, waiting[members].sum(), self._capped(active / domain.capacity)])
        return np.array(rows).reshape(-1, len(DOMAIN_MEASURES))

    def _per_completion(self, number: Floats) -> Floats:
        """The mean time that goes with a mean number of customers, by Little's law over all classes."""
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


def solution_from(interpretation: Interpretation, results: Results) -> Solution:
    """The Solution of results that have one point."""
    measures = Measures(*(values[0] for values in results.measures))
    queue_lengths = None if results.queue_lengths is None else results.queue_lengths[0]
    solution = Solution(
        interpretation.model,
        results.method,
        results.exact,
        results.warnings,
        measures,
        queue_lengths,
        _needs_check=results.needs_check,
    )
    if not results.levels:
        return solution
    pairs = zip(interpretation.level_models.items(), results.levels, strict=True)
    return replace(
        solution, levels={name: solution_from(Interpretation(model), level) for (name, model), level in pairs}
    )


def as_results(solution: Solution) -> Results:
    """A solution's means as the results of one point, for code that takes either."""
    measures = Measures(*(values[None] for values in solution._measures))
    approximations = () if solution.exact else (solution.method,)
    levels = tuple(map(as_results, solution.levels.values()))
    return Results(measures, solution.method, approximations, solution.warnings, (None,), levels=levels)


def records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    """A table's rows as strict JSON."""
    return table.astype(object).where(table.notna(), None).to_dict("records")


def finite(values: Floats) -> Floats:
    """NaN in place of infinity: the times of a starved class do not exist."""
    return np.where(np.isinf(values), np.nan, values)


def or_none(value: float) -> float | None:
    return value if math.isfinite(value) else None

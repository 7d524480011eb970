"""The results of solving one model."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from qnlib.model.model import Model
from qnlib.separable.network import Floats, Measures

CLASS_MEASURES = ("throughput", "response_time", "number_in_system")
CENTER_MEASURES = ("utilization", "residence_time", "queue_length")


@dataclass(frozen=True, eq=False)
class Solution:
    """Mean values, in the model's time unit. In the tables, NaN stands for a value that does not exist."""

    model: Model = field(repr=False)
    method: str
    exact: bool
    warnings: tuple[str, ...]
    _measures: Measures = field(repr=False)  # of one point, without the axis of points

    @property
    def system(self) -> "pd.Series[float]":
        """All classes together: throughput, response_time and number_in_system."""
        return pd.Series(self._system(), index=CLASS_MEASURES)

    @property
    def classes(self) -> pd.DataFrame:
        """By class: throughput, response_time and number_in_system."""
        index = pd.Index([part.name for part in self.model.classes], name="class")
        return pd.DataFrame(self._classes(), index, list(CLASS_MEASURES))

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

    def to_dict(self) -> dict[str, Any]:
        """The solution as strict JSON: None stands for a value that does not exist."""

        def named(keys: tuple[str, ...], values: Floats) -> dict[str, Any]:
            return dict(zip(keys, map(or_none, values.tolist()), strict=True))

        def by_center(rows: Floats) -> dict[str, Any]:
            return {part.name: named(CENTER_MEASURES, row) for part, row in zip(self.model.centers, rows, strict=True)}

        return {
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

    def _queues(self) -> Floats:
        return np.nan_to_num(self._measures.throughput[:, None] * self._measures.residence_time)

    def _per_completion(self, number: Floats) -> Floats:
        """Little's law over all classes."""
        return number / (self._measures.throughput.sum() or math.nan)

    def _system(self) -> Floats:
        number = self._queues().sum()
        return np.array([self._measures.throughput.sum(), self._per_completion(number), number])

    def _classes(self) -> Floats:
        return np.column_stack(
            [self._measures.throughput, self._measures.residence_time.sum(axis=1), self._queues().sum(axis=1)]
        )

    def _centers(self) -> Floats:
        queues = self._queues().sum(axis=0)
        return np.column_stack(
            [self._capped(self._measures.utilization.sum(axis=0)), self._per_completion(queues), queues]
        )

    def _class_centers(self) -> Floats:
        return np.stack(
            [self._capped(self._measures.utilization), self._measures.residence_time, self._queues()], axis=-1
        )

    def _capped(self, utilization: Floats) -> Floats:
        """A full center may come out a rounding error above 1. Anything more would be a fault, and stays visible."""
        return np.where((utilization > 1) & (utilization < 1 + 1e-9), 1.0, utilization)


def or_none(value: float) -> float | None:
    return value if math.isfinite(value) else None

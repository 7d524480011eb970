"""Measurements over intervals of time, held as rates and means in seconds, whatever form they came in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from qnlib.support.array_types import Flags, Floats

Whole = NDArray[np.int64]

# A mean over requests. Every other quantity is a mean over time.
PER_REQUEST = ("response time", "think time")
# What cannot be added up over classes.
RATIOS = ("capture ratio", "io ratio")
JOINER = " + "


class Key(NamedTuple):
    """A quantity of a class, of a center, of a class at a center, or of the whole system."""

    quantity: str
    class_name: str = ""
    center: str = ""


@dataclass(frozen=True, eq=False)
class Intervals:
    """Each array has a value for each interval. NaN is a value that was not measured."""

    values: dict[Key, Floats]
    rows: Whole  # what to call each interval: its row in the file, or its number
    durations: Floats | None = None
    starts: Floats | None = None
    steady: Flags | None = None  # False while the number of users changes
    servers: dict[str, int] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def classes(self) -> list[str]:
        return [key.class_name for key in self.values if key.quantity == "throughput" and not key.center]

    @property
    def centers(self) -> list[str]:
        """Those whose utilization is known."""
        return [key.center for key in self.values if key.quantity == "utilization" and not key.class_name]

    @property
    def weights(self) -> Floats:
        return np.ones(len(self)) if self.durations is None else self.durations

    @property
    def throughputs(self) -> Floats:
        """Intervals × classes."""
        return np.column_stack([self.values[Key("throughput", name)] for name in self.classes])

    def get(self, quantity: str, class_name: str = "", center: str = "") -> Floats:
        found = self.values.get(Key(quantity, class_name, center))
        return np.full(len(self), np.nan) if found is None else found

    def has(self, quantity: str, class_name: str = "", center: str = "") -> bool:
        return Key(quantity, class_name, center) in self.values

    def only(self, chosen: Flags) -> Self:
        """Without the other intervals, and without quantities that are then never measured."""
        if chosen.all():
            return self
        values = {key: own[chosen] for key, own in self.values.items()}
        return replace(
            self,
            values={key: own for key, own in values.items() if not np.isnan(own).all()},
            rows=self.rows[chosen],
            durations=None if self.durations is None else self.durations[chosen],
            starts=None if self.starts is None else self.starts[chosen],
            steady=None if self.steady is None else self.steady[chosen],
        )

    def weight_of(self, key: Key) -> Floats:
        """How much each interval counts in a mean of this quantity."""
        weights = self.weights
        if key.quantity in PER_REQUEST and self.classes:
            names = [key.class_name] if key.class_name in self.classes else self.classes
            weights = weights * sum(np.nan_to_num(self.get("throughput", name)) for name in names)
        return np.where(np.isnan(self.values[key]), 0, weights)

    def pooled(self, groups: Whole | None = None) -> Self:
        """One long interval for each group, or for all. The groups are numbered from 0."""
        groups = np.zeros(len(self), np.int64) if groups is None else groups
        values = {}
        for key, own in self.values.items():
            weights = self.weight_of(key)
            values[key] = ratio(np.bincount(groups, np.nan_to_num(own) * weights), np.bincount(groups, weights))
        first = np.unique(groups, return_index=True)[1]
        durations = np.bincount(groups, self.weights).astype(float)
        return replace(self, values=values, rows=self.rows[first], durations=durations, starts=None, steady=None)

    def merged(self, names: Sequence[str], name: str) -> Self:
        """With these classes as one."""
        values: dict[Key, Floats] = {}
        for key, own in self.values.items():
            new = key._replace(class_name=name)
            if key.class_name not in names:
                values[key] = own
            elif new not in values and key.quantity not in RATIOS:
                keys = [key._replace(class_name=part) for part in names]
                if not all(part in self.values for part in keys):
                    continue
                if key.quantity in PER_REQUEST:
                    weights = np.array([self.weight_of(part) for part in keys])
                    means = np.nan_to_num([self.values[part] for part in keys])
                    values[new] = ratio((weights * means).sum(axis=0), weights.sum(axis=0))
                else:
                    values[new] = np.sum([self.values[part] for part in keys], axis=0)
        return replace(self, values=values)

    def renamed(self, classes: Mapping[str, str], centers: Mapping[str, str]) -> Self:
        values = {
            Key(quantity, classes.get(name, name), centers.get(center, center)): own
            for (quantity, name, center), own in self.values.items()
        }
        return replace(self, values=values, servers={centers.get(k, k): m for k, m in self.servers.items()})


def ratio(above: NDArray[Any], below: NDArray[Any]) -> Floats:
    """NaN where there is nothing to divide by."""
    found: Floats = above / np.where(below > 0, below, np.nan)
    return found

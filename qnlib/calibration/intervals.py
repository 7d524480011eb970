"""Measurements over intervals of time, held as rates and means in seconds, whatever form they came in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from qnlib.support.array_types import Flags, Floats, Integers
from qnlib.support.errors import unknown

PER_REQUEST = ("response time", "think time")  # means over requests; every other quantity is a mean over time
RATIOS = ("capture ratio", "io ratio")  # which cannot be added up over classes
MERGED_NAME_SEPARATOR = " + "  # the classes "a" and "b", taken as one, are called "a + b"


class Key(NamedTuple):
    """A quantity of a class, of a center, of a class at a center, or of the whole system."""

    quantity: str
    class_name: str = ""
    center: str = ""

    @property
    def heading(self) -> str:
        """The heading that a table would give it, such as "clerks CPU utilization"."""
        return " ".join(filter(None, (self.class_name, self.center, self.quantity)))


@dataclass(frozen=True, eq=False)
class Intervals:
    """Each array has a value for each interval. NaN is a value that was not measured."""

    values: dict[Key, Floats]
    rows: Integers  # what messages call each interval: its row in the file, or its number
    durations: Floats | None = None
    starts: Floats | None = None  # in seconds since 1970
    steady: Flags | None = None  # False while the number of users changes
    servers: dict[str, int] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def classes(self) -> list[str]:
        """The classes whose throughput was measured."""
        return [key.class_name for key in self.values if key.quantity == "throughput" and not key.center]

    @property
    def centers(self) -> list[str]:
        """The centers whose utilization was measured."""
        return [key.center for key in self.values if key.quantity == "utilization" and not key.class_name]

    @property
    def weights(self) -> Floats:
        """Each interval's weight in a mean over time: its duration, or 1 if the durations are not known."""
        return np.ones(len(self)) if self.durations is None else self.durations

    @property
    def throughputs(self) -> Floats:
        """The throughputs as an array of intervals × classes."""
        return np.column_stack([self.values[Key("throughput", name)] for name in self.classes])

    def get(self, quantity: str, class_name: str = "", center: str = "") -> Floats:
        """A quantity's value in each interval; all NaN if it was not measured."""
        column = self.values.get(Key(quantity, class_name, center))
        return np.full(len(self), np.nan) if column is None else column

    def has(self, quantity: str, class_name: str = "", center: str = "") -> bool:
        return Key(quantity, class_name, center) in self.values

    def selected(self, chosen: Flags) -> Self:
        """Only the chosen intervals, without the quantities that were measured in none of them."""
        if chosen.all():
            return self
        values = {key: column[chosen] for key, column in self.values.items()}
        return replace(
            self,
            values={key: column for key, column in values.items() if not np.isnan(column).all()},
            rows=self.rows[chosen],
            durations=None if self.durations is None else self.durations[chosen],
            starts=None if self.starts is None else self.starts[chosen],
            steady=None if self.steady is None else self.steady[chosen],
        )

    def weights_of(self, key: Key) -> Floats:
        """Each interval's weight in a mean of this quantity: its time or its requests, and 0 if it has no value."""
        weights = self.weights
        if key.quantity in PER_REQUEST and self.classes:
            names = [key.class_name] if key.class_name in self.classes else self.classes
            weights = weights * sum(np.nan_to_num(self.get("throughput", name)) for name in names)
        return np.where(np.isnan(self.values[key]), 0, weights)

    def pooled(self, groups: Integers | None = None) -> Self:
        """The means over each group of intervals, as one long interval each. By default all are one group.

        `groups` has each interval's group, numbered from 0.
        """
        groups = np.zeros(len(self), np.int64) if groups is None else groups
        values = {}
        for key, column in self.values.items():
            weights = self.weights_of(key)
            values[key] = ratio(np.bincount(groups, np.nan_to_num(column) * weights), np.bincount(groups, weights))
        first_of_group = np.unique(groups, return_index=True)[1]
        durations = np.bincount(groups, self.weights).astype(float)
        return replace(
            self, values=values, rows=self.rows[first_of_group], durations=durations, starts=None, steady=None
        )

    def merged(self, names: Sequence[str], merged_name: str) -> Self:
        """The intervals with these classes taken as one. It has only the quantities that all of them have."""
        values: dict[Key, Floats] = {}
        for key, column in self.values.items():
            merged_key = key._replace(class_name=merged_name)
            if key.class_name not in names:
                values[key] = column
            elif merged_key not in values and key.quantity not in RATIOS:
                class_keys = [key._replace(class_name=name) for name in names]
                if not all(class_key in self.values for class_key in class_keys):
                    continue
                columns = [self.values[class_key] for class_key in class_keys]
                if key.quantity in PER_REQUEST:
                    weights = np.array([self.weights_of(class_key) for class_key in class_keys])
                    values[merged_key] = ratio((weights * np.nan_to_num(columns)).sum(axis=0), weights.sum(axis=0))
                else:
                    values[merged_key] = np.sum(columns, axis=0)
        return replace(self, values=values)

    def renamed(self, classes: Mapping[str, str], centers: Mapping[str, str]) -> Self:
        """The intervals with new names for old ones. Names that are not listed stay."""
        values = {
            Key(quantity, classes.get(name, name), centers.get(center, center)): column
            for (quantity, name, center), column in self.values.items()
        }
        servers = {centers.get(center, center): count for center, count in self.servers.items()}
        return replace(self, values=values, servers=servers)


def ratio(numerator: NDArray[Any], denominator: NDArray[Any]) -> Floats:
    """The quotient, which is NaN wherever the denominator is not above 0."""
    quotient: Floats = numerator / np.where(denominator > 0, denominator, np.nan)
    return quotient


def servers_of(servers: Mapping[str, int], centers: Sequence[str]) -> dict[str, int]:
    """The numbers of servers that the user gave for these centers. Names match in any letter case."""
    by_folded_name = {name.casefold(): count for name, count in servers.items()}
    return {center: by_folded_name[center.casefold()] for center in centers if center.casefold() in by_folded_name}


def check_server_names(servers: Mapping[str, int], centers: Sequence[str]) -> None:
    """Raise ModelError if the user gave servers for a center that was not measured."""
    folded_names = {center.casefold() for center in centers}
    for name in servers:
        if name.casefold() not in folded_names:
            raise unknown("center", name, centers).at("Servers")

"""The model that an application runs on: a separable network with one closed class."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from qnlib.applications import arguments
from qnlib.model.model import Model
from qnlib.model.system import index_of
from qnlib.solvers.analytic.separable.measures import measures
from qnlib.solvers.arrays import is_separable, network_of
from qnlib.solvers.network import Measures
from qnlib.support import limits
from qnlib.support.array_types import Floats
from qnlib.support.errors import ModelError, shown

MOST_CUSTOMERS = 10_000


class Hardware:
    def __init__(self, model: Model, application: str) -> None:
        part, *others = model.classes
        if others or part.is_open:
            found = f"it has {len(model.classes)} classes" if others else f"class {shown(part.name)} is open"
            raise ModelError(f"{application} needs a model with one terminal or batch class, but {found}.")
        if not is_separable(model):
            raise ModelError(
                f"{application} needs a separable model. Remove its memory domains, paging, disk paths, load levels, "
                "measured rates and variable first-come-first-served times."
            )
        self.model, self.network = model, network_of(model)
        self.population = arguments.whole(f"population of {shown(part.name)}", part.load, 1, MOST_CUSTOMERS)
        self.think_time = part.think_time or 0.0
        self.demands: Floats = self.network.demands[0]

    def demands_of(self, what: str, given: Mapping[str, float]) -> Floats:
        """From names of centers to a value for each center."""
        if not isinstance(given, Mapping):
            raise ModelError(f"The demands of {what} are {shown(given)}. Give a dict from centers to times.")
        row = np.zeros(len(self.demands))
        for name, time in given.items():
            k = index_of("center", name, self.model.centers)
            row[k] = arguments.non_negative(f"demand of {what} at {shown(name)}", time)
        return row

    def solved(self, demands: Floats, delays: Floats, populations: Floats) -> Measures:
        """Exact MVA of other closed classes on the same centers, at each row of `populations`."""
        if (cells := len(populations) * demands.size) > limits.RESULT_CELLS:
            raise ModelError(
                f"The hardware would need {cells:,} results; the limit is {limits.RESULT_CELLS:,}. "
                "Use fewer users or centers."
            )
        network = replace(self.network, demands=demands, is_open=np.zeros(len(demands), bool), think_times=delays)
        return measures(network, populations, "mva")

    def by_center(self, utilization: Floats) -> "pd.Series[float]":
        """A full center may come out a rounding error above 1."""
        values = [1.0 if math.isclose(value, 1) else value for value in utilization.tolist()]
        return pd.Series(values, pd.Index([own.name for own in self.model.centers], name="center"), name="utilization")

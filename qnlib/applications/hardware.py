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
from qnlib.solvers.capabilities import is_separable
from qnlib.solvers.interpretation.interpreted import network_of
from qnlib.solvers.network import Measures
from qnlib.support import limits
from qnlib.support.array_types import Floats
from qnlib.support.errors import ModelError, UnsupportedError, shown

MAX_POPULATION = 10_000


class Hardware:
    """A model that has been checked to be of that kind. `application` is the function that errors should name."""

    def __init__(self, model: Model, application: str) -> None:
        customer_class, *other_classes = model.classes
        if other_classes or customer_class.is_open:
            mismatch = (
                f"it has {len(model.classes)} classes"
                if other_classes
                else f"class {shown(customer_class.name)} is open"
            )
            raise UnsupportedError(
                f"{application} cannot take this model: {mismatch}.",
                "Give it a model with one terminal or batch class.",
            )
        if not is_separable(model):
            raise UnsupportedError(
                f"{application} needs a separable model.",
                "Remove its memory domains, paging, disk paths, load levels, measured rates and non-exponential "
                "service times at first-come-first-served centers.",
            )
        self.model, self.network = model, network_of(model)
        self.population = arguments.integer(
            f"population of {shown(customer_class.name)}", customer_class.load, 1, MAX_POPULATION
        )
        self.think_time = customer_class.think_time or 0.0
        self.demands: Floats = self.network.demands[0]

    def demand_vector(self, owner: str, demands: Mapping[str, float]) -> Floats:
        """A caller's demands by center name, as an array in the order of the centers. Errors say whose they are."""
        if not isinstance(demands, Mapping):
            raise ModelError(f"The demands of {owner} are {shown(demands)}.", "Give a dict from centers to times.")
        vector = np.zeros(len(self.demands))
        for center, demand in demands.items():
            k = index_of("center", center, self.model.centers)
            vector[k] = arguments.non_negative(f"demand of {owner} at {shown(center)}", demand)
        return vector

    def solve(self, demands: Floats, think_times: Floats, populations: Floats) -> Measures:
        """Run exact MVA on these centers for the closed classes given, once for each row of `populations`."""
        if (cells := len(populations) * demands.size) > limits.RESULT_CELLS:
            raise UnsupportedError(
                f"Solving the hardware would produce {cells:,} results; the limit is {limits.RESULT_CELLS:,}.",
                "Use fewer users or centers.",
            )
        network = replace(self.network, demands=demands, is_open=np.zeros(len(demands), bool), think_times=think_times)
        return measures(network, populations, "mva")

    def utilization_series(self, utilization: Floats) -> "pd.Series[float]":
        """The utilizations, indexed by center name."""
        # Rounding can put a saturated center just above 1.
        values = [1.0 if math.isclose(value, 1) else value for value in utilization.tolist()]
        names = pd.Index([center.name for center in self.model.centers], name="center")
        return pd.Series(values, names, name="utilization")

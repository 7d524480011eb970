"""The result of a fit, and helpers that every way of finding demands uses to build one."""

import math
from collections.abc import Container, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from qnlib.model.fields import Document
from qnlib.model.model import Model
from qnlib.solvers.solution import records


class Estimate(NamedTuple):
    """One class's demand at one center, in seconds, with the method that gave it and its lower and upper limits."""

    class_name: str
    center: str
    demand: float
    source: str
    low: float = math.nan
    high: float = math.nan
    visits: float = math.nan


@dataclass(frozen=True, eq=False)
class Fit:
    """A model made from measurements, and how its demands were found. NaN in a table is a value that does not exist.

    Attributes:
        model: The fitted model, in seconds. It keeps the measured values, the summary and the warnings.
        summary: One sentence on how it was fitted.
        warnings: What was assumed or left out, and any signs that the measurements are unsound.
        demands: A row for each class and center, with the columns class, center, demand, low, high, visits,
            service_time and source. Low and high are the 95% confidence limits, or a design's best and worst case.
            Source names the method.
        centers: After a regression, a row for each center, with the columns center, utilization (the mean),
            background (the utilization that no class explains), its limits low and high, and r_squared.
        residuals: After a regression, a row for each interval and center, with the columns interval, center, and the
            measured and fitted utilization.
    """

    model: Model = field(repr=False)
    summary: str
    warnings: tuple[str, ...]
    demands: pd.DataFrame = field(repr=False)
    centers: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    residuals: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    _requests: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)  # a sample of a log, by class

    def to_dict(self) -> dict[str, Any]:
        """Convert the fit to data that can be written as strict JSON.

        Returns:
            A dict with the keys summary, warnings, demands, centers and model. The residuals are left out.
        """
        tables = {"demands": records(self.demands), "centers": records(self.centers)}
        return {"summary": self.summary, "warnings": list(self.warnings), **tables, "model": self.model.to_dict()}


def rounded(value: float) -> float:
    """Round to ten significant digits, which keeps all that was measured and hides floating-point noise."""
    return float(f"{value:.10g}")


def unused_name(name: str, taken: Container[str]) -> str:
    """A name for a class or center that a fit adds, with as many primes after it as make it differ from the user's."""
    while name in taken:
        name += "'"
    return name


def demand_table(estimates: Iterable[Estimate]) -> pd.DataFrame:
    """The estimates as the table `Fit.demands`."""
    table = pd.DataFrame(list(estimates), columns=list(Estimate._fields)).rename(columns={"class_name": "class"})
    table["service_time"] = table["demand"] / table["visits"].where(table["visits"] > 0)
    return table[["class", "center", "demand", "low", "high", "visits", "service_time", "source"]]


def demands_of(estimates: Iterable[Estimate]) -> Document:
    """The estimates as the "demands" of a model file. Demands of 0 are left out."""
    demands: Document = {}
    for class_name, center, demand, _, _, _, visits in estimates:
        class_demands = demands.setdefault(class_name, {})
        if demand > 0 and visits > 0:
            class_demands[center] = {"visits": rounded(visits), "service_time": rounded(demand / visits)}
        elif demand > 0:
            class_demands[center] = rounded(demand)
    return demands


def center_row(name: str, servers: int = 1) -> Document:
    """A queueing center as the model file has it."""
    return {"name": name, "type": "queueing"} | ({"servers": servers} if servers != 1 else {})

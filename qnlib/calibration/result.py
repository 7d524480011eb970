"""What every way of finding demands returns."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from qnlib.model.fields import Document
from qnlib.model.model import Model
from qnlib.solvers.solution import records


class Estimate(NamedTuple):
    """One class's demand at one center, in seconds."""

    class_name: str
    center: str
    demand: float
    source: str
    low: float = math.nan
    high: float = math.nan
    visits: float = math.nan


@dataclass(frozen=True, eq=False)
class Fit:
    """A model, and how its demands were found. In the tables, NaN stands for a value that does not exist."""

    model: Model = field(repr=False)
    summary: str
    warnings: tuple[str, ...]
    demands: pd.DataFrame = field(repr=False)
    """class, center, demand, low, high, visits, service_time and source."""
    centers: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    """After a regression: center, utilization, background with its low and high, and r_squared."""
    residuals: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    """After a regression: interval, center, and the measured and fitted utilization."""
    _requests: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)  # a sample of a log, by class

    def to_dict(self) -> dict[str, Any]:
        """As strict JSON, without the residuals."""
        tables = {"demands": records(self.demands), "centers": records(self.centers)}
        return {"summary": self.summary, "warnings": list(self.warnings), **tables, "model": self.model.to_dict()}


def rounded(value: float) -> float:
    """Ten digits: more than any measurement has, and fewer than rounding errors reach."""
    return float(f"{value:.10g}")


def demand_table(estimates: Iterable[Estimate]) -> pd.DataFrame:
    table = pd.DataFrame(list(estimates), columns=list(Estimate._fields)).rename(columns={"class_name": "class"})
    table["service_time"] = table["demand"] / table["visits"].where(table["visits"] > 0)
    return table[["class", "center", "demand", "low", "high", "visits", "service_time", "source"]]


def demands_of(estimates: Iterable[Estimate]) -> Document:
    """As the model file has them."""
    demands: Document = {}
    for own in estimates:
        row = demands.setdefault(own.class_name, {})
        if own.demand > 0 and own.visits > 0:
            row[own.center] = {"visits": rounded(own.visits), "service_time": rounded(own.demand / own.visits)}
        elif own.demand > 0:
            row[own.center] = rounded(own.demand)
    return demands


def center_row(name: str, servers: int = 1) -> Document:
    return {"name": name, "type": "queueing"} | ({"servers": servers} if servers != 1 else {})

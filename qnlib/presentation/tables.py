"""Results as tables to read or download: headings in words, with units."""

import numpy as np
import pandas as pd

from qnlib.model.model import Model
from qnlib.model.system import Service, services
from qnlib.model.wording import measure_title
from qnlib.solvers.solution import Solution
from qnlib.studies.bottlenecks import Bottlenecks
from qnlib.studies.curves import Curve

UTILIZATION_NOTE = (
    "Utilization is per server at a queueing center, the share of time not empty at a load-dependent one, "
    "and the mean number present at a delay center."
)


def class_table(solution: Solution) -> pd.DataFrame:
    table = solution.classes.reset_index()
    if len(table) > 1:
        table.loc[len(table)] = pd.Series({"class": "(all classes)", **solution.system.to_dict()})
    return headed(table, solution.model)


def center_table(solution: Solution) -> pd.DataFrame:
    return headed(solution.centers.reset_index(), solution.model)


def subsystem_tables(solution: Solution) -> dict[str, pd.DataFrame]:
    """By title: those that the model has."""
    found = {"Memory domains": solution.domains, "Disk paths": solution.paths}
    return {title: headed(table.reset_index(), solution.model) for title, table in found.items() if len(table)}


def class_center_table(solution: Solution) -> pd.DataFrame:
    """Each class at each center that it visits. Throughput here counts visits."""
    model, table = solution.model, solution.class_centers.reset_index()
    given = [services(model, part.name) for part in model.classes]
    visits, times = np.array([row.get(center.name, Service(0, 0)) for row in given for center in model.centers]).T
    table.insert(2, "visits", visits)
    table.insert(3, "demand", visits * times)
    table.insert(4, "visit_rate", visits * solution.classes["throughput"].to_numpy().repeat(len(model.centers)))
    return headed(table[visits > 0].reset_index(drop=True), model)


def bottleneck_table(model: Model, found: Bottlenecks) -> pd.DataFrame:
    return headed(pd.DataFrame(list(found.ranked), columns=["center", "throughput_ceiling"]), model)


def curve_table(curve: Curve, load_title: str) -> pd.DataFrame:
    return headed(curve.points, curve.model).rename(columns={"Load": load_title})


def bounds_table(curve: Curve, measure: str, load_title: str) -> pd.DataFrame:
    """One measure between its bounds, in rising order."""
    sides = [("asymptotic", "lower"), ("balanced", "lower"), ("balanced", "upper"), ("asymptotic", "upper")]
    bounds = [(f"{band}_{measure}_{side}", f"{band.capitalize()} {side}") for band, side in sides]
    title = measure_title(measure, curve.model.time_unit)
    headings = dict([("load", load_title), *bounds[:2], (measure, title), *bounds[2:]])
    return curve.points[list(headings)].dropna(axis="columns", how="all").rename(columns=headings)


def residence_table(curve: Curve, load_title: str) -> pd.DataFrame:
    table = curve.residence_times.add_suffix(f" ({curve.model.time_unit})")
    return table.rename_axis(load_title).reset_index(allow_duplicates=True)


def rate_table(model: Model, rates: pd.DataFrame) -> pd.DataFrame:
    return rates.add_suffix(f" (/{model.time_unit})").rename_axis("Customers").reset_index(allow_duplicates=True)


def distribution_table(probabilities: "pd.Series[float]") -> pd.DataFrame:
    return probabilities.reset_index().rename(columns=str.capitalize)


def headed(table: pd.DataFrame, model: Model) -> pd.DataFrame:
    def heading(column: str) -> str:
        words = column.replace("_", " ").capitalize()
        if "throughput" in column or "rate" in column:
            return f"{words} (/{model.time_unit})"
        return f"{words} ({model.time_unit})" if "time" in column or column in ("demand", "memory_wait") else words

    return table.rename(columns=heading)

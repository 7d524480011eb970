"""Solutions and curves as tables to read or download, with headings in words and units."""

import numpy as np
import pandas as pd

from qnlib.calibration.validation import background_classes
from qnlib.model.model import Model
from qnlib.model.system import Service, services
from qnlib.model.wording import measure_title
from qnlib.solvers.solution import Solution
from qnlib.studies.bottlenecks import Bottlenecks
from qnlib.studies.curves import BANDS, Curve

UTILIZATION_NOTE = (
    "Utilization is per server at a queueing center, the fraction of time not empty at a load-dependent center, "
    "and the mean number of customers at a delay center."
)


def class_table(solution: Solution) -> pd.DataFrame:
    """The results of each class and, if there are several, of all but a fit's background load together."""
    table, background = solution.classes.reset_index(), background_classes(solution.model)
    requests = table[~table["class"].isin(background)]
    if len(requests) > 1:
        total = {"class": "(all classes)", **solution.system.to_dict()}
        if background:  # its throughput is nominal
            throughput, number = requests["throughput"].sum(), requests["number_in_system"].sum()
            total = {"class": "(all but background)", "throughput": throughput, "number_in_system": number}
            total["response_time"] = number / (throughput or np.nan)
        table.loc[len(table)] = pd.Series(total)
    return headed(table, solution.model)


def center_table(solution: Solution) -> pd.DataFrame:
    """The results of each center, over all classes."""
    return headed(solution.centers.reset_index(), solution.model)


def subsystem_tables(solution: Solution) -> dict[str, pd.DataFrame]:
    """The tables of memory domains and of disk paths, by title. One that the model has no rows for is left out."""
    by_title = {"Memory domains": solution.domains, "Disk paths": solution.paths}
    return {title: headed(table.reset_index(), solution.model) for title, table in by_title.items() if len(table)}


def class_center_table(solution: Solution) -> pd.DataFrame:
    """The results of each class at each center that it visits, with its visits, demand and rate of visits there."""
    model, table = solution.model, solution.class_centers.reset_index()
    class_services = [services(model, customer_class.name) for customer_class in model.classes]
    rows = [by_center.get(center.name, Service(0, 0)) for by_center in class_services for center in model.centers]
    visits, service_times = np.array(rows).T
    table.insert(2, "visits", visits)
    table.insert(3, "demand", visits * service_times)
    table.insert(4, "visit_rate", visits * solution.classes["throughput"].to_numpy().repeat(len(model.centers)))
    return headed(table[visits > 0].reset_index(drop=True), model)


def bottleneck_table(model: Model, bottlenecks: Bottlenecks) -> pd.DataFrame:
    """The centers in the order in which they would saturate, each with the highest throughput that it allows."""
    return headed(pd.DataFrame(list(bottlenecks.ranked), columns=["center", "throughput_ceiling"]), model)


def curve_table(curve: Curve, load_title: str) -> pd.DataFrame:
    """Every point of a curve, with its bounds."""
    return headed(curve.points, curve.model).rename(columns={"Load": load_title})


def bounds_table(curve: Curve, measure: str, load_title: str) -> pd.DataFrame:
    """One measure of a curve between its bounds, with the columns in order from the lowest bound to the highest."""
    sides = [(band, "lower") for band in BANDS] + [(band, "upper") for band in reversed(BANDS)]
    bounds = [(f"{band}_{measure}_{side}", f"{band.capitalize()} {side}") for band, side in sides]
    title = measure_title(measure, curve.model.time_unit)
    headings = dict([("load", load_title), *bounds[: len(BANDS)], (measure, title), *bounds[len(BANDS) :]])
    return curve.points[list(headings)].dropna(axis="columns", how="all").rename(columns=headings)


def residence_table(curve: Curve, load_title: str) -> pd.DataFrame:
    """The residence time at each center, at each load of a curve."""
    table = curve.residence_times.add_suffix(f" ({curve.model.time_unit})")
    return table.rename_axis(load_title).reset_index(allow_duplicates=True)


def rate_table(model: Model, rates: pd.DataFrame) -> pd.DataFrame:
    """The throughput of a flow-equivalent center at each number of customers."""
    return rates.add_suffix(f" (/{model.time_unit})").rename_axis("Customers").reset_index(allow_duplicates=True)


def distribution_table(probabilities: "pd.Series[float]") -> pd.DataFrame:
    """The probability of each queue length."""
    return probabilities.reset_index().rename(columns=str.capitalize)


def headed(table: pd.DataFrame, model: Model) -> pd.DataFrame:
    """The table with its column keys as headings: "response_time" becomes "Response time (s)"."""

    def heading(column: str) -> str:
        words = column.replace("_", " ").capitalize()
        if "throughput" in column or "rate" in column:
            return f"{words} (/{model.time_unit})"
        return f"{words} ({model.time_unit})" if "time" in column or column in ("demand", "memory_wait") else words

    return table.rename(columns=heading)

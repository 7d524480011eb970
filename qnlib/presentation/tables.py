"""Solutions and curves as tables to read or download, with headings in words and units."""

import numpy as np
import pandas as pd

from qnlib.calibration.validation import background_classes
from qnlib.model.keys import dimension_of
from qnlib.model.model import Model
from qnlib.model.system import Service, services
from qnlib.model.wording import measure_factor, measure_title
from qnlib.presentation.sentences import axis_title
from qnlib.solvers.solution import Solution
from qnlib.studies.axes import Axis
from qnlib.studies.bottlenecks import Bottlenecks
from qnlib.studies.curves import BANDS, Curve
from qnlib.support.wording import rate_factor, unit_factor, unit_label, with_unit

# A wait for memory dwindles with the load, but never ends. Below this share of a response time, or this many waiting
# customers, it is shown as 0.
NEGLIGIBLE = 1e-5
# In the tables of studies, these columns are in the unit of their row's measure.
VALUE_COLUMNS = ["value", "low", "median", "high", "margin", "limit", "base", "swing", "measured", "model"]
UTILIZATION_NOTE = (
    "Utilization is per server at a queueing center, the fraction of time not empty at a load-dependent center, "
    "and the mean number of customers at a delay center."
)


def class_table(solution: Solution) -> pd.DataFrame:
    """The results of each class and, if there are several, of all but a fit's background load together."""
    table, background = solution.classes.reset_index(), background_classes(solution.model)
    if "memory_wait" in table:
        table["memory_wait"] = table["memory_wait"].mask(table["memory_wait"] < NEGLIGIBLE * table["response_time"], 0)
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
    domains = solution.domains.assign(waiting=lambda table: table["waiting"].mask(table["waiting"] < NEGLIGIBLE, 0))
    by_title = {"Memory domains": domains, "Disk paths": solution.paths}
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


def curve_table(curve: Curve, axis: Axis) -> pd.DataFrame:
    """Every point of a curve, with its bounds."""
    return headed(along(curve.points, axis), curve.model)


def bounds_table(curve: Curve, measure: str, axis: Axis) -> pd.DataFrame:
    """One measure of a curve between its bounds, with the columns in order from the lowest bound to the highest."""
    sides = [(band, "lower") for band in BANDS] + [(band, "upper") for band in reversed(BANDS)]
    bounds = [(f"{band}_{measure}_{side}", f"{band.capitalize()} {side}") for band, side in sides]
    title = measure_title(measure, curve.model.time_unit)
    headings = dict([*bounds[: len(BANDS)], (measure, title), *bounds[len(BANDS) :]])
    table = curve.points[list(headings)].rename(columns=headings) * measure_factor(measure, curve.model.time_unit)
    table.insert(0, "load", curve.points["load"])
    return along(table.dropna(axis="columns", how="all"), axis)


def residence_table(curve: Curve, axis: Axis) -> pd.DataFrame:
    """The residence time at each center, at each load of a curve."""
    table = curve.residence_times.add_suffix(f" ({curve.model.time_unit})")
    return along(table.rename_axis("load").reset_index(), axis)


def rate_table(model: Model, rates: pd.DataFrame) -> pd.DataFrame:
    """The throughput of a flow-equivalent center at each number of customers."""
    table = rates.add_suffix(with_unit("", "rate", model.time_unit)) * rate_factor(model.time_unit)
    return table.rename_axis("Customers").reset_index()


def distribution_table(probabilities: "pd.Series[float]") -> pd.DataFrame:
    """The probability of each queue length."""
    return probabilities.reset_index().rename(columns=str.capitalize)


def along(table: pd.DataFrame, axis: Axis) -> pd.DataFrame:
    """The table with its column "load", of positions on an axis, as it is shown and under the axis's title."""
    return table.assign(load=table["load"] * axis.factor).rename(columns={"load": axis_title(axis)})


def headed(table: pd.DataFrame, model: Model) -> pd.DataFrame:
    """The table with its column keys as headings, and its rates in the unit that those name.

    "response_time" becomes "Response time (s)". A column that has a heading already, with a capital, is left alone.
    """
    keys, unit = [column for column in table.columns if column[:1].islower()], model.time_unit
    table = table.assign(**{key: table[key] * rate_factor(unit) for key in keys if dimension_of(key) == "rate"})
    return table.rename(
        columns={key: with_unit(key.replace("_", " ").capitalize(), dimension_of(key), unit) for key in keys}
    )


def with_units(table: pd.DataFrame, model: Model, measure: str | None = None) -> pd.DataFrame:
    """A table of values of several measures, with its rates as they are shown and a last column "unit".

    The column "measure" says what each row holds, unless `measure` does so for all of them.
    """
    dimensions = [dimension_of(name) for name in ([measure] * len(table) if measure else table["measure"])]
    factors = [unit_factor(dimension, model.time_unit) for dimension in dimensions]
    values = {column: table[column] * factors for column in table.columns.intersection(VALUE_COLUMNS)}
    return table.assign(**values, unit=[unit_label(dimension, model.time_unit) for dimension in dimensions])

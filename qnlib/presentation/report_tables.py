"""Fits and validations as tables to read: headings in words, with units."""

import math

import pandas as pd

from qnlib.calibration import design
from qnlib.calibration.result import Fit
from qnlib.calibration.validation import OUTSIDE, WITHIN, Validation, describe_measure
from qnlib.model.keys import dimension_of
from qnlib.model.model import Model
from qnlib.presentation.tables import with_units
from qnlib.support import wording
from qnlib.support.errors import capitalized

MARKS = {WITHIN: "✓", OUTSIDE: "✗"}
VALIDATION_NOTE = (
    "The error is (model − measured) / measured. The tolerances are the upper ends of those in Lazowska et al., "
    "Table 12.3. Measurements at new loads are a stronger test than those that the model was fitted to."
)


def demand_table(fit: Fit) -> pd.DataFrame:
    """A fit's demands, without the columns that are empty."""
    table = fit.demands.dropna(axis=1, how="all")
    limit_names = ("Best case", "Worst case") if (table["source"] == design.SOURCE).all() else ("95% from", "95% to")
    headings = {"demand": "Demand (s)", "service_time": "Service time (s)", "source": "Found by"}
    headings |= {"low": f"{limit_names[0]} (s)", "high": f"{limit_names[1]} (s)"}
    return table.rename(columns=lambda column: headings.get(column, column.capitalize()))


def center_table(fit: Fit) -> pd.DataFrame:
    """Each center's utilization and background load. It is empty unless a regression could estimate the background."""
    if fit.centers.empty or fit.centers["background"].isna().all():
        return pd.DataFrame()
    shares = fit.centers.set_index("center").map(wording.percentage)
    table = {
        "Mean utilization": shares["utilization"],
        "Background": shares["background"],
        "Its 95% interval": shares["low"] + " to " + shares["high"],
        "Variation explained": shares["r_squared"],
    }
    return pd.DataFrame(table).rename_axis("Center").reset_index()


def class_table(model: Model) -> pd.DataFrame:
    """The type and load of each class of a fitted model, which is in seconds."""
    rows = []
    for customer_class in model.classes:
        loads = (customer_class.population, customer_class.think_time, customer_class.arrival_rate)
        rows.append((customer_class.name, customer_class.type, *(math.nan if load is None else load for load in loads)))
    headings = ["Class", "Type", "Population", "Think time (s)", "Arrival rate (/s)"]
    return pd.DataFrame(rows, columns=headings).dropna(axis=1, how="all")


def validation_table(validation: Validation) -> pd.DataFrame:
    """A row for each measured value, with the model's answer, the error and whether that is within tolerance."""
    table, unit = with_units(validation.table, validation.model), validation.model.time_unit
    subjects = zip(table["measure"], table["class"], table["center"], strict=True)
    return pd.DataFrame(
        {
            "Load": table["load"],
            "Measure": [
                wording.with_unit(capitalized(describe_measure(measure, *names)), dimension_of(measure), unit)
                for measure, *names in subjects
            ],
            "Measured": table["measured"],
            "Model": table["model"],
            "Error": [wording.MISSING if math.isnan(error) else f"{error:+.1%}" for error in table["error"]],
            "Verdict": [
                f"{MARKS[status]} {status} ±{tolerance:.0%}" if status in MARKS else status
                for status, tolerance in zip(table["status"], table["tolerance"], strict=True)
            ],
        }
    )

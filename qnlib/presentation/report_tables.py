"""Fits and validations as tables to read: headings in words, with units."""

import math

import pandas as pd

from qnlib.calibration import design
from qnlib.calibration.result import Fit
from qnlib.calibration.validation import Validation, subject_words
from qnlib.model.model import Model
from qnlib.support import wording
from qnlib.support.errors import capitalized

VALIDATION_NOTE = (
    "The error is (model − measured) / measured. The tolerances are the upper ends of those in Lazowska et al., "
    "Table 12.3. Values that a model was fitted to test it less than values at other loads."
)


def demand_table(found: Fit) -> pd.DataFrame:
    table = found.demands.dropna(axis=1, how="all")
    ends = ("Best case", "Worst case") if (table["source"] == design.SOURCE).all() else ("95% from", "95% to")
    headings = {"demand": "Demand (s)", "service_time": "Service time (s)", "source": "Found by"}
    headings |= {"low": f"{ends[0]} (s)", "high": f"{ends[1]} (s)"}
    return table.rename(columns=lambda column: headings.get(column, column.capitalize()))


def center_table(found: Fit) -> pd.DataFrame:
    if found.centers.empty or found.centers["background"].isna().all():
        return pd.DataFrame()
    shares = found.centers.set_index("center").map(wording.percentage)
    table = {
        "Mean utilization": shares["utilization"],
        "Background": shares["background"],
        "Its 95% interval": shares["low"] + " to " + shares["high"],
        "Variation explained": shares["r_squared"],
    }
    return pd.DataFrame(table).rename_axis("Center").reset_index()


def class_table(model: Model) -> pd.DataFrame:
    rows = [
        (
            part.name,
            part.type,
            *(math.nan if own is None else own for own in (part.population, part.think_time, part.arrival_rate)),
        )
        for part in model.classes
    ]
    headings = ["Class", "Type", "Population", "Think time (s)", "Arrival rate (/s)"]
    return pd.DataFrame(rows, columns=headings).dropna(axis=1, how="all")


def validation_table(found: Validation) -> pd.DataFrame:
    table, unit = found.table, found.model.time_unit
    units = {"throughput": f" (/{unit})", "response_time": f" ({unit})"}
    subjects = zip(table["measure"], table["class"], table["center"], strict=True)
    return pd.DataFrame(
        {
            "Load": table["load"],
            "Measure": [capitalized(subject_words(*own)) + units.get(own[0], "") for own in subjects],
            "Measured": table["measured"],
            "Model": table["model"],
            "Error": [wording.MISSING if math.isnan(error) else f"{error:+.1%}" for error in table["error"]],
            "Verdict": [
                f"{'✓ ' if status == 'within' else '✗ '}{status} ±{tolerance:.0%}"
                if status in ("within", "outside")
                else status
                for status, tolerance in zip(table["status"], table["tolerance"], strict=True)
            ],
        }
    )

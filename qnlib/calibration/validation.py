"""Compares a model's answers with its measured values, by the tolerances of Lazowska et al., Table 12.3."""

import math
from collections.abc import Set
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from qnlib.model import units
from qnlib.model.measured import Measurement
from qnlib.model.model import Model, without_alternatives
from qnlib.model.parts import CustomerClass
from qnlib.model.system import index_of, services
from qnlib.solvers.methods import method_used
from qnlib.solvers.solution import Solution, records
from qnlib.solvers.solve import solve
from qnlib.studies.progress import tracked
from qnlib.support import wording
from qnlib.support.errors import ModelError, SaturationError
from qnlib.support.executors import Progress

BACKGROUND_RATE = 1  # a background class's arrivals per second, so that its demands are its busy time in a second
# The upper ends of the table's ranges: for one class, and for several.
TOLERANCES = {
    "throughput": (0.05, 0.1),
    "response_time": (0.2, 0.3),
    "utilization": (0.05, 0.1),
    "queue_length": (0.2, 0.3),
}
WITHIN, OUTSIDE, SATURATED, NOT_APPLICABLE = "within", "outside", "saturated", "not applicable"
COLUMNS = ["load", "measure", "class", "center", "measured", "model", "error", "tolerance", "status"]
NEGLIGIBLE_ERROR = 0.0005  # a smaller one would be printed as 0.0%


@dataclass(frozen=True, eq=False)
class Validation:
    """A model's answers beside measured values.

    Attributes:
        model: The model, with all measured values: those that it held, and those read from files.
        verdict: How many values are within tolerance, and the worst error, in a sentence or two.
        warnings: What was assumed or left out, and why any value could not be compared.
        table: A row for each value that was compared, with the columns load, measure, class, center, measured, model,
            error, tolerance and status. The error is (model − measured) / measured. The status is "within",
            "outside", "saturated" or "not applicable". NaN is a value that does not exist.
    """

    model: Model = field(repr=False)
    verdict: str
    warnings: tuple[str, ...]
    table: pd.DataFrame = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Convert the validation to data that can be written as strict JSON.

        Returns:
            A dict with the keys verdict, warnings and values, which holds the rows of the table.
        """
        return {"verdict": self.verdict, "warnings": list(self.warnings), "values": records(self.table)}


def background_classes(model: Model) -> set[str]:
    """The names of the classes that stand for background load: busy time that no measured request accounts for.

    Such a class has a fixed load at the nominal rate of one arrival per second, and no measured values of its own.
    """
    measured_classes = {measurement.class_name for measurement in model.measured}
    return {
        customer_class.name
        for customer_class in model.classes
        if customer_class.is_open
        and math.isclose(customer_class.load, BACKGROUND_RATE * units.SECONDS[model.time_unit], rel_tol=1e-6)
        and customer_class.name not in measured_classes
        and (customer_class.fixed_load or _is_from_an_older_fit(model, customer_class))
    }


def _is_from_an_older_fit(model: Model, customer_class: CustomerClass) -> bool:
    """Whether a class without the key `fixed_load` is as fits wrote their background before that key existed.

    It then uses a center whose utilization was measured at stated loads of other classes, with none stated for it.
    """
    if "fixed_load" in customer_class.model_fields_set:
        return False
    centers, class_names = services(model, customer_class.name), {other.name for other in model.classes}
    stated_classes = (
        class_names & {stated.class_name for stated in measurement.at}
        for measurement in model.measured
        if measurement.measure == "utilization" and measurement.center in centers
    )
    return any(names and customer_class.name not in names for names in stated_classes)


def compared(model: Model, progress: Progress = None, *, background: Set[str] | None = None) -> Validation:
    """Solve the model once at each measured load, and compare its answer with each measured value.

    The `background` classes, by default those of `background_classes`, count neither in values of the whole system
    nor in choosing between the tolerances for one class and for several.
    """
    if not model.measured:
        raise ModelError("The model holds no measured values.", "Give a file of measurements with it.")
    background = background_classes(model) if background is None else background
    several_classes = len(model.classes) - len(background) > 1
    solutions: dict[object, Solution | ModelError] = {}
    rows, notes = [], []
    for measurement in tracked(model.measured, progress):
        if measurement.at not in solutions:
            solutions[measurement.at] = _solved_at_load_of(model, measurement)
        solution, measured = solutions[measurement.at], measurement.value
        tolerance, answer = TOLERANCES[measurement.measure][several_classes], math.nan
        try:
            if isinstance(solution, ModelError):
                raise solution
            answer = _answer(solution, measurement, background)
            if not solution.exact:
                notes.append(f"The model's values are by {method_used(solution.method, False)}.")
            status = WITHIN if abs(answer - measured) <= tolerance * measured * (1 + 1e-9) else OUTSIDE
            status = NOT_APPLICABLE if math.isnan(answer) else status
        except ModelError as error:
            status = SATURATED if isinstance(error, SaturationError) else NOT_APPLICABLE
            notes.append(str(error))
        relative_error = answer / measured - 1 if measured else math.nan
        subject = (measurement.measure, measurement.class_name or "", measurement.center or "")
        rows.append((describe_load(model, measurement), *subject, measured, answer, relative_error, tolerance, status))
    table = pd.DataFrame(rows, columns=COLUMNS)
    return Validation(model, _verdict(model, table), tuple(dict.fromkeys(notes)), table)


def describe_load(model: Model, measurement: Measurement) -> str:
    """The loads at which a value was measured, such as "40 clerks, 2/s api"."""
    open_classes, unit = {entry.name for entry in model.classes if entry.is_open}, model.time_unit
    phrases = [
        f"{wording.rate(stated.load, unit, 3) if stated.class_name in open_classes else wording.figure(stated.load, 3)}"
        f" {stated.class_name}"
        for stated in measurement.at
    ]
    return ", ".join(phrases) or "the model's own"


def describe_measure(measure: str, class_name: str, center: str) -> str:
    """What was measured, such as "queue length of clerks at CPU". Either name may be empty."""
    subject = " at ".join(filter(None, (class_name, center))) or "the system"
    return f"{measure.replace('_', ' ')} of {subject}"


def _solved_at_load_of(model: Model, measurement: Measurement) -> Solution | ModelError:
    """The solution at the loads at which a value was measured, or the error that says why there is none."""
    document = without_alternatives(model).model_copy(update={"measured": ()}).to_dict()
    try:
        for stated in measurement.at:
            c = index_of("class", stated.class_name, model.classes)
            document["classes"][c][model.classes[c].load_field] = stated.load
        return solve(Model.from_dict(document))
    except ModelError as error:
        return error


def _answer(solution: Solution, measurement: Measurement, background: Set[str]) -> float:
    """The solution's value of what was measured."""
    model, measure = solution.model, measurement.measure
    c = None if measurement.class_name is None else index_of("class", measurement.class_name, model.classes)
    if measurement.center is None:
        column = "number_in_system" if measure == "queue_length" else measure
        if c is not None:
            return float(solution.classes[column].iloc[c])
        # Monitors of requests do not see background work.
        requests = solution.classes.drop(list(background))
        if measure == "response_time":
            return float(requests["number_in_system"].sum() / (requests["throughput"].sum() or math.nan))
        return float(requests[column].sum())
    k = index_of("center", measurement.center, model.centers)
    if c is None:
        return float(solution.centers[measure].iloc[k])
    return float(solution.class_centers[measure].iloc[c * len(model.centers) + k])


def _verdict(model: Model, table: pd.DataFrame) -> str:
    judged = table[table["status"] != NOT_APPLICABLE]
    if judged.empty:
        return "None of the measured values applies to this model."
    within = int((judged["status"] == WITHIN).sum())
    if len(judged) == 1:
        subject = "The measured value is" if within else "The measured value is not"
    elif within == len(judged):
        subject = f"All {within} measured values are"
    else:
        subject = f"{within} of {len(judged)} measured values are"
    sentence = f"{subject} within the textbook's tolerances."
    if saturated := int((judged["status"] == SATURATED).sum()):
        return f"{sentence} At the loads of {saturated} of them, the model is saturated."
    if judged["error"].isna().all():
        return sentence
    outside = judged[(judged["status"] == OUTSIDE) & judged["error"].notna()]
    errors = (judged if outside.empty else outside)["error"].abs()
    row: int = errors.index[int(errors.argmax())]
    worst = table.iloc[row]
    if abs(worst["error"]) < NEGLIGIBLE_ERROR:
        return sentence
    measure = describe_measure(worst["measure"], worst["class"], worst["center"])
    load = f"a load of {worst['load']}" if model.measured[row].at else "the model's own load"
    return f"{sentence} The worst error is {worst['error']:+.1%}, in the {measure} at {load}."

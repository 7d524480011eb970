"""A model's answers beside measured values, judged by the tolerances of Lazowska et al., Table 12.3."""

import math
from collections.abc import Iterator, Mapping, Set
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from qnlib.calibration import levels
from qnlib.calibration.intervals import JOINER, Intervals, Key
from qnlib.calibration.result import rounded
from qnlib.formats.sheet import some
from qnlib.model import units
from qnlib.model.fields import Document
from qnlib.model.measured import Measurement
from qnlib.model.model import Model, without_alternatives
from qnlib.model.system import index_of, services
from qnlib.solvers.methods import method_used
from qnlib.solvers.solution import Solution, records
from qnlib.solvers.solve import solve
from qnlib.studies.progress import tracked
from qnlib.support import wording
from qnlib.support.errors import ModelError, SaturationError, shown, unknown
from qnlib.support.executors import Progress

BACKGROUND = "background"  # the name that a fit gives to its background class; nothing depends on it
BACKGROUND_RATE = 1  # arrivals per second, so that the class's demands equal the busy time that it adds in a second
# The upper ends of the table's ranges: for one class, and for several.
TOLERANCES = {
    "throughput": (0.05, 0.1),
    "response_time": (0.2, 0.3),
    "utilization": (0.05, 0.1),
    "queue_length": (0.2, 0.3),
}
WITHIN, OUTSIDE, SATURATED, NOT_APPLICABLE = "within", "outside", "saturated", "not applicable"
COLUMNS = ["load", "measure", "class", "center", "measured", "model", "error", "tolerance", "status"]


@dataclass(frozen=True, eq=False)
class Validation:
    """In the table, NaN stands for a value that does not exist."""

    model: Model = field(repr=False)
    """With all of the measured values."""
    verdict: str
    warnings: tuple[str, ...]
    table: pd.DataFrame = field(repr=False)
    """A row for each measured value: load, measure, class, center, measured, model, error, tolerance and status."""

    def to_dict(self) -> dict[str, Any]:
        return {"verdict": self.verdict, "warnings": list(self.warnings), "values": records(self.table)}


def background_classes(model: Model) -> set[str]:
    """The names of the classes that stand for background load: busy time that no measured request accounts for.

    A model has no key for this, so such a class is recognized by how a fit writes it, whatever it is now called:
    it is open, with the nominal rate of one arrival per second; it has no measured values of its own; and a center
    that it uses has a utilization that was measured at stated loads of other classes, with no load stated for it.
    A model without its measured values, such as that of a scenario, therefore has no background class.
    """
    class_names = {customer_class.name for customer_class in model.classes}
    measured_classes = {measurement.class_name for measurement in model.measured}
    utilizations = [
        (measurement.center, class_names & {stated.class_name for stated in measurement.at})
        for measurement in model.measured
        if measurement.measure == "utilization"
    ]
    nominal_rate = BACKGROUND_RATE * units.SECONDS[model.time_unit]

    def is_background(name: str) -> bool:
        centers = services(model, name)
        return any(center in centers and stated and name not in stated for center, stated in utilizations)

    return {
        customer_class.name
        for customer_class in model.classes
        if customer_class.is_open
        and math.isclose(customer_class.load, nominal_rate, rel_tol=1e-6)
        and customer_class.name not in measured_classes
        and is_background(customer_class.name)
    }


def compared(model: Model, progress: Progress = None, *, background: Set[str] | None = None) -> Validation:
    """The error is (model − measured) / measured."""
    if not model.measured:
        raise ModelError("The model holds no measured values. Give a file of measurements with it.")
    background = background_classes(model) if background is None else background
    several = len(model.classes) - len(background) > 1
    solutions: dict[object, Solution | ModelError] = {}
    rows, notes = [], []
    for own in tracked(model.measured, progress):
        if own.at not in solutions:
            solutions[own.at] = _solution(model, own)
        solution, tolerance, value = solutions[own.at], TOLERANCES[own.measure][several], math.nan
        try:
            if isinstance(solution, ModelError):
                raise solution
            value = _answer(solution, own, background)
            notes += [] if solution.exact else [f"The model's values are by {method_used(solution.method, False)}."]
            status = WITHIN if abs(value - own.value) <= tolerance * own.value * (1 + 1e-9) else OUTSIDE
            status = NOT_APPLICABLE if math.isnan(value) else status
        except ModelError as error:
            status = SATURATED if isinstance(error, SaturationError) else NOT_APPLICABLE
            notes.append(str(error))
        miss = value / own.value - 1 if own.value else math.nan
        subject = (own.measure, own.class_name or "", own.center or "")
        rows.append((load_words(model, own), *subject, own.value, value, miss, tolerance, status))
    table = pd.DataFrame(rows, columns=COLUMNS)
    return Validation(model, _verdict(table), tuple(dict.fromkeys(notes)), table)


def load_words(model: Model, own: Measurement) -> str:
    is_open = {part.name: part.is_open for part in model.classes}
    words = [
        f"{wording.figure(at.load, 3)}{f'/{model.time_unit}' if is_open.get(at.class_name) else ''} {at.class_name}"
        for at in own.at
    ]
    return ", ".join(words) or "the model's own"


def subject_words(measure: str, class_name: str, center: str) -> str:
    whose = " at ".join(filter(None, (class_name, center))) or "the system"
    return f"{measure.replace('_', ' ')} of {whose}"


def with_measured(model: Model, entries: list[Document]) -> Model:
    """With these too, but none twice."""
    document = model.to_dict()
    earlier = document.get("measured", [])
    return Model.from_dict(document | {"measured": [*earlier, *(own for own in entries if own not in earlier)]})


def entries_for(model: Model, intervals: Intervals, notes: list[str]) -> list[Document]:
    """New measurements of the system that a model stands for, under the model's names."""
    classes = {part.name.casefold(): part.name for part in model.classes}
    centers = {part.name.casefold(): part.name for part in model.centers}
    background = background_classes(model)
    foreground = [name for name in classes.values() if name not in background]
    if len(foreground) == 1 and foreground[0].casefold() not in map(str.casefold, intervals.classes):
        notes.append(f"{some(map(shown, intervals.classes))} in the measurements stands for {shown(foreground[0])}.")
        intervals = intervals.merged(intervals.classes, foreground[0])
    for name in classes.values():
        if JOINER in name and set(parts := name.split(JOINER)) <= set(intervals.classes):
            intervals = intervals.merged(parts, name)
    extra = [name for name in intervals.classes if name.casefold() not in classes]
    if extra == intervals.classes:
        raise ModelError(f"The model has none of the measured classes. {unknown('class', extra[0], foreground)}")
    if extra:
        notes.insert(0, f"The model lacks {some(map(shown, extra))}, so its answers leave out that measured load.")
    if strange := [name for name in intervals.centers if name.casefold() not in centers]:
        notes.append(f"Centers that the model lacks were left out: {some(map(shown, strange))}.")
    intervals = intervals.renamed(
        {name: classes.get(name.casefold(), name) for name in intervals.classes},
        {name: centers.get(name.casefold(), name) for name in intervals.centers},
    )
    if absent := [name for name in foreground if name not in intervals.classes]:
        notes.append(f"Classes that were not measured keep the model's load: {some(map(shown, absent))}.")
    found = levels.levels(intervals, notes)
    for part in model.classes:
        if not part.is_open and part.name in found.classes and not levels.is_closed(found, part.name):
            raise ModelError(f'The class {shown(part.name)} is closed, so add a column "{part.name} population".')
    return list(entries(model, found))


def entries(model: Model, found: Intervals) -> Iterator[Document]:
    """What the model can be judged by, at each level. An open class's throughput is an input, and is left out."""
    seconds = units.SECONDS[model.time_unit]
    parts = {part.name: part for part in model.classes if part.name in found.classes}
    centers = {center.name for center in model.centers}
    scales = {"throughput": seconds, "response time": 1 / seconds, "utilization": 1, "queue length": 1}

    def wanted(key: Key) -> bool:
        if key.center:
            return key.center in centers and not key.class_name and key.quantity in ("utilization", "queue length")
        if key.quantity == "throughput":
            return key.class_name in parts and not parts[key.class_name].is_open
        return key.quantity == "response time" and key.class_name in ("", *parts)

    loads: Mapping[str, Any] = {
        name: found.get("throughput", name) * seconds if part.is_open else found.get("population", name)
        for name, part in parts.items()
    }
    for level in range(len(found)):
        if any(math.isnan(own[level]) for own in loads.values()):
            continue
        at = [{"class": name, "load": float(f"{own[level]:.8g}")} for name, own in loads.items()]
        for key in filter(wanted, found.values):
            if (value := found.values[key][level]) > 0:
                whose = {"center": key.center} if key.center else {"class": key.class_name} if key.class_name else {}
                measure = key.quantity.replace(" ", "_")
                yield {"measure": measure, **whose, "value": rounded(value * scales[key.quantity]), "at": at}


def _solution(model: Model, own: Measurement) -> Solution | ModelError:
    document = without_alternatives(model).model_copy(update={"measured": ()}).to_dict()
    try:
        for at in own.at:
            c = index_of("class", at.class_name, model.classes)
            document["classes"][c][model.classes[c].load_field] = at.load
        return solve(Model.from_dict(document))
    except ModelError as error:
        return error


def _answer(solution: Solution, own: Measurement, background: Set[str]) -> float:
    model = solution.model
    c = None if own.class_name is None else index_of("class", own.class_name, model.classes)
    if own.center is None:
        column = "number_in_system" if own.measure == "queue_length" else own.measure
        if c is not None:
            return float(solution.classes[column].iloc[c])
        # Monitors of requests do not see background work.
        seen = solution.classes.drop(list(background))
        if own.measure == "response_time":
            return float(seen["number_in_system"].sum() / (seen["throughput"].sum() or math.nan))
        return float(seen[column].sum())
    k = index_of("center", own.center, model.centers)
    if c is None:
        return float(solution.centers[own.measure].iloc[k])
    return float(solution.class_centers[own.measure].iloc[c * len(model.centers) + k])


def _verdict(table: pd.DataFrame) -> str:
    judged = table[table["status"] != NOT_APPLICABLE]
    if judged.empty:
        return "None of the measured values applies to this model."
    within = int((judged["status"] == WITHIN).sum())
    count = f"{within} of {len(judged)} measured values are" if len(judged) > 1 else "The measured value is"
    count = f"All {within} measured values are" if within == len(judged) > 1 else count
    sentence = f"{count} {'not ' if len(judged) == 1 and not within else ''}within the textbook's tolerances."
    if saturated := int((judged["status"] == SATURATED).sum()):
        return f"{sentence} At the loads of {saturated} of them, the model is saturated."
    if judged["error"].isna().all():
        return sentence
    missed = judged[(judged["status"] == OUTSIDE) & judged["error"].notna()]
    pool = judged if missed.empty else missed
    worst = pool.iloc[pool["error"].abs().argmax()]
    if abs(worst["error"]) < 0.0005:
        return sentence
    what = subject_words(worst["measure"], worst["class"], worst["center"])
    return f"{sentence} The worst error is {worst['error']:+.1%}, in the {what} at a load of {worst['load']}."

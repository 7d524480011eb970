"""From intervals to a model: first the demands, then the classes and their loads, then the values to validate it by."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from qnlib.calibration import laws, levels, load_test, measured_values, validation
from qnlib.calibration.demands import REGRESSION, Demands, MixError, estimate_demands
from qnlib.calibration.intervals import MERGED_NAME_SEPARATOR, Intervals, check_server_names
from qnlib.calibration.result import Estimate, Fit, center_row, demand_table, demands_of, rounded, unused_name
from qnlib.calibration.validation import BACKGROUND_RATE
from qnlib.formats.sheet import some
from qnlib.model.fields import Document
from qnlib.model.measured import Measurement
from qnlib.model.model import Model
from qnlib.support import limits, wording
from qnlib.support.array_types import Flags
from qnlib.support.errors import ModelError, shown
from qnlib.support.executors import Progress

BACKGROUND = "background"  # the name of the class for background load, which the user is free to change
ALL_CLASSES = "all requests"  # the name of the class that all classes form together
MOST_NAMES_JOINED = 3  # if more classes than this are merged, and they are all of them, the name is ALL_CLASSES
LIGHT_UTILIZATION = 0.6  # at a light load, no center is busier than this
UNEXPLAINED_SHARE = 0.1  # of a response time; more than this is worth a warning
DELAY_ROUNDS = 3


def fit_intervals(
    intervals: Intervals, servers: Mapping[str, int], notes: list[str], *, merge: bool, delay: bool, progress: Progress
) -> Fit:
    """Fit a model to intervals. If they have no utilizations, they are fitted as a load test."""
    is_load_test = not intervals.centers
    if len(intervals.classes) > 1 and (merge or is_load_test):
        if not merge:
            notes.append("Without utilizations the classes' demands cannot be told apart, so they form one class.")
        intervals = intervals.merged(intervals.classes, ALL_CLASSES)
    if not is_load_test:
        check_server_names(servers, intervals.centers)
    intervals, demands, merge_warnings = _demands_with_merging(intervals)
    by_load = levels.pooled_by_load(intervals, notes)
    a_load_is_unknown = np.isnan(list(levels.loads(by_load).values())).all(axis=1).any()
    if set(by_load.classes) != set(intervals.classes) or a_load_is_unknown:
        raise ModelError("A class has no population in the intervals in which it worked.", "Fill that column in.")
    classes = levels.class_rows(by_load, _model_loads(intervals, by_load), notes)
    if is_load_test:
        centers, demands.estimates = load_test.fit_load_test(by_load, classes[0], servers, notes, progress)
    else:
        centers = [center_row(center, intervals.servers.get(center, 1)) for center in intervals.centers]
    summary = _summary(intervals, by_load, demands)
    document: Document = {
        "name": "Fitted model",
        "description": summary,
        "time_unit": "s",
        "classes": classes,
        "centers": centers,
        "demands": demands_of(demands.estimates),
    }
    _drop_classes_without_demand(document, demands)
    _add_background(document, demands, intervals)
    model = Model.from_dict(document)
    model = measured_values.with_measured(model, list(measured_values.of_levels(model, by_load)))
    if delay and not is_load_test:
        model = _with_delay(model, demands)
    elif not is_load_test:
        _warn_of_unexplained_time(model, demands)
    warnings = [*merge_warnings, *laws.violations(intervals, by_load), *demands.notes, *notes]
    residuals = pd.concat(demands.residuals, ignore_index=True) if demands.residuals else pd.DataFrame()
    table = demand_table(demands.estimates)
    return Fit(model, summary, tuple(dict.fromkeys(warnings)), table, pd.DataFrame(demands.centers), residuals)


def _demands_with_merging(intervals: Intervals) -> tuple[Intervals, Demands, list[str]]:
    """Estimate the demands, merging classes that always came in the same proportions until that is possible.

    Returns the intervals with the merged classes, the demands, and a warning for each merged class.
    """
    members = {name: [name] for name in intervals.classes}  # the original classes in each present one
    while True:
        try:
            demands = estimate_demands(intervals)
            break
        except MixError as error:
            to_merge = list(error.args)
            originals = [original for name in to_merge for original in members.pop(name)]
            merged_name = MERGED_NAME_SEPARATOR.join(originals)
            if len(merged_name) > limits.NAME_LENGTH or (len(originals) > MOST_NAMES_JOINED and not members):
                merged_name, to_merge = ALL_CLASSES, intervals.classes
                originals += [original for others in members.values() for original in others]
                members = {}
            intervals, members[merged_name] = intervals.merged(to_merge, merged_name), originals
    reason = "There is only one interval" if len(intervals) == 1 else "The class mix never varied enough"
    warnings = [
        f"{reason}, so the demands of {some(map(shown, originals))} cannot be told apart. The model has one class for "
        f"them, {shown(name)}, which holds only for this mix. Measure intervals with different mixes, or the busy "
        "time of each class."
        for name, originals in members.items()
        if len(originals) > 1
    ]
    return intervals, demands, warnings


def _levels_with_all_populations(by_load: Intervals) -> Flags:
    """The levels at which every class's population is known. There are none unless every class is closed."""
    loads = levels.loads(by_load)
    known = ~np.isnan(list(loads.values())).any(axis=0)
    return np.asarray(known & all(levels.is_closed(by_load, name) for name in loads))


def _model_loads(intervals: Intervals, by_load: Intervals) -> dict[str, float]:
    """The loads that the model gets: the heaviest level if all classes are closed, and otherwise the mean loads."""
    loads = levels.loads(by_load)
    if (candidates := _levels_with_all_populations(by_load)).any():
        users = np.sum(list(loads.values()), axis=0)
        # Of levels with equally many users, the busiest is taken, or in a load test the longest.
        utilizations = [by_load.get("utilization", center=center) for center in by_load.centers]
        tie_breakers = np.nan_to_num(utilizations or [by_load.weights]).max(axis=0)
        heaviest = max(np.flatnonzero(candidates), key=lambda level: (round(users[level], 6), tie_breakers[level]))
        return {name: float(class_loads[heaviest]) for name, class_loads in loads.items()}
    means = levels.loads(intervals.pooled())
    return {name: float(means[name][0]) for name in loads}


def _drop_classes_without_demand(document: Document, demands: Demands) -> None:
    idle = [name for name, class_demands in document["demands"].items() if not class_demands]
    cause = f"No utilization rises with the throughput of {some(map(shown, idle))}"
    if len(idle) == len(document["classes"]):
        raise ModelError(
            f"{cause}, so there is no demand.", "Measure the center that does the work, on a quiet system."
        )
    if idle:
        demands.notes.insert(0, f"{cause}, which is therefore not in the model. Measure the center that it uses.")
        document["classes"] = [row for row in document["classes"] if row["name"] not in idle]
        document["demands"] = {name: row for name, row in document["demands"].items() if name not in idle}


def _add_background(document: Document, demands: Demands, intervals: Intervals) -> None:
    """Add the background load as an open class with a fixed load."""
    if not demands.background:
        return
    name = unused_name(BACKGROUND, intervals.classes)
    document["classes"].append(
        {"name": name, "type": "transaction", "arrival_rate": BACKGROUND_RATE, "fixed_load": True}
    )
    document["demands"][name] = {
        center: rounded(utilization * intervals.servers.get(center, 1) / BACKGROUND_RATE)
        for center, utilization in demands.background.items()
    }
    shares = some(f"{wording.percentage(share)} of {shown(center)}" for center, share in demands.background.items())
    demands.notes.append(
        f"Background load takes {shares}. It is in the model as the class {shown(name)}, with a nominal throughput "
        f"of {BACKGROUND_RATE}/s. Its load is fixed: a change to the load of all classes leaves it as it is."
    )


def _light_response_times(model: Model) -> tuple[Measurement, ...]:
    """The classes' response times that were measured at light loads, or else at the lightest."""
    times = [entry for entry in model.measured if entry.measure == "response_time" and entry.class_name]
    heavy = {entry.at for entry in model.measured if entry.measure == "utilization" and entry.value > LIGHT_UTILIZATION}
    light = [entry for entry in times if entry.at not in heavy]
    return tuple(light or [entry for entry in times if entry.at == times[0].at])


def _mean_response_times(model: Model, measurements: tuple[Measurement, ...]) -> pd.DataFrame:
    """By class, the means of these measurements and of the model's answers, as the columns measured and model."""
    table = validation.compared(model.model_copy(update={"measured": measurements})).table.dropna()
    return table.groupby("class")[["measured", "model"]].mean()


def _with_delay(model: Model, demands: Demands) -> Model:
    """Add a delay center for the response time that the centers do not explain at light load, such as a network's."""
    if not (measurements := _light_response_times(model)):
        demands.notes.append("There is no response time of a class, so no delay was added.")
        return model
    center = unused_name(load_test.DELAY, [center.name for center in model.centers])
    document, delays = model.to_dict(), pd.Series(dtype=float)
    document["centers"].append({"name": center, "type": "delay"})
    # A delay shortens the queues of closed classes a little, so it takes a few rounds to close the gap.
    for _ in range(DELAY_ROUNDS):
        means = _mean_response_times(model, measurements)
        delays = delays.add(means["measured"] - means["model"], fill_value=0).clip(0)
        if not delays.any():
            break
        for name, time in delays.items():
            document["demands"][name][center] = rounded(time)
        model = Model.from_dict(document)
    demands.estimates += [Estimate(str(name), center, time, "response time") for name, time in delays.items() if time]
    return model


def _warn_of_unexplained_time(model: Model, demands: Demands) -> None:
    if not (measurements := _light_response_times(model)):
        return
    means = _mean_response_times(model, measurements)
    gaps = means["measured"] - means["model"]
    large_gaps = gaps[gaps > UNEXPLAINED_SHARE * means["measured"]]
    if phrases := [f"{wording.duration(gap, 's')} of {shown(name)}" for name, gap in large_gaps.items()]:
        demands.notes.append(
            f"The centers leave some response time unexplained: {some(phrases)}. If it is spent where nobody queues, "
            "as on a network, add it as a delay."
        )


def _summary(intervals: Intervals, by_load: Intervals, demands: Demands) -> str:
    load = "heaviest" if _levels_with_all_populations(by_load).any() else "mean"
    given = f"The fit gave the model their {load} load."  # which stays true when the load is edited
    if not intervals.centers:
        return f"Fitted to the response times of a load test, at {len(by_load)} loads. {given}"
    regressed = any(estimate.source == REGRESSION for estimate in demands.estimates)
    method = "regression" if regressed else "the operational laws"
    if len(intervals) == 1:
        return f"Fitted by {method}, from one interval."
    return f"Fitted by {method}, from {len(intervals):,} intervals. {given}"

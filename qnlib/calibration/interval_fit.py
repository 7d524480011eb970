"""From intervals to a model: demands, then classes and their loads, then the values to validate it by."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from qnlib.calibration import laws, levels, load_test, validation
from qnlib.calibration.demands import REGRESSION, Demands, MixError, demands
from qnlib.calibration.intervals import JOINER, Intervals
from qnlib.calibration.readers.table_source import matched
from qnlib.calibration.result import Estimate, Fit, center_row, demand_table, demands_of, rounded
from qnlib.calibration.validation import BACKGROUND
from qnlib.formats.sheet import some
from qnlib.model.fields import Document
from qnlib.model.model import Model
from qnlib.support import limits, wording
from qnlib.support.array_types import Flags
from qnlib.support.errors import ModelError, shown, unknown
from qnlib.support.executors import Progress

ALL_CLASSES = "all requests"
LIGHT_UTILIZATION = 0.6
UNEXPLAINED = 0.1


def fit_intervals(
    intervals: Intervals, servers: Mapping[str, int], notes: list[str], *, merge: bool, delay: bool, progress: Progress
) -> Fit:
    is_load_test = not intervals.centers
    if len(intervals.classes) > 1 and (merge or is_load_test):
        notes += [] if merge else ["Without utilizations the classes' demands cannot be told apart, so they are one."]
        intervals = intervals.merged(intervals.classes, ALL_CLASSES)
    if not is_load_test:
        for name in [name for name in servers if not matched({name: 1}, intervals.centers)]:
            raise ModelError(f"Servers: {unknown('center', name, intervals.centers)}")
    intervals, found, lead = _told_apart(intervals)
    steps = levels.levels(intervals, notes)
    if set(steps.classes) != set(intervals.classes) or np.isnan(list(levels.loads(steps).values())).all(axis=1).any():
        raise ModelError("A class has no population in the intervals in which it worked. Fill that column in.")
    classes = levels.class_rows(steps, _loads(intervals, steps), notes)
    if is_load_test:
        centers, found.estimates = load_test.fitted(steps, classes[0], servers, notes, progress)
    else:
        centers = [center_row(center, intervals.servers.get(center, 1)) for center in intervals.centers]
    summary = _summary(intervals, steps, found)
    document: Document = {
        "name": "Fitted model",
        "description": summary,
        "time_unit": "s",
        "classes": classes,
        "centers": centers,
    }
    document["demands"] = demands_of(found.estimates)
    _drop_idle_classes(document, found)
    _add_background(document, found, intervals.servers)
    model = Model.from_dict(document)
    model = validation.with_measured(model, list(validation.entries(model, steps)))
    if not is_load_test:
        model = _with_delay(model, found, add=delay)
    warnings = [*lead, *laws.breaches(intervals, steps), *found.notes, *notes]
    residuals = pd.concat(found.residuals, ignore_index=True) if found.residuals else pd.DataFrame()
    table = demand_table(found.estimates)
    return Fit(model, summary, tuple(dict.fromkeys(warnings)), table, pd.DataFrame(found.centers), residuals)


def _told_apart(intervals: Intervals) -> tuple[Intervals, Demands, list[str]]:
    """Classes that always came in the same proportions become one, which is right for that mix."""
    members = {name: [name] for name in intervals.classes}
    while True:
        try:
            found = demands(intervals)
        except MixError as error:
            parts = [part for name in error.args for part in members.pop(name)]
            name, together = JOINER.join(parts), list(error.args)
            if len(name) > limits.NAME_LENGTH or (len(parts) > 3 and not members):
                name, together = ALL_CLASSES, intervals.classes
                parts, members = [*parts, *(part for own in members.values() for part in own)], {}
            intervals, members[name] = intervals.merged(together, name), parts
            continue
        why = "There is only one interval" if len(intervals) == 1 else "The class mix never varied enough"
        warnings = [
            f"{why}, so the demands of {some(map(shown, parts))} cannot be told apart. The model has one class for "
            f"them, {shown(name)}, which holds only for this mix. Measure intervals with different mixes, or the busy "
            "time of each class."
            for name, parts in members.items()
            if len(parts) > 1
        ]
        return intervals, found, warnings


def _whole_closed_steps(steps: Intervals) -> Flags:
    """Which steps could give the model its load: none, unless every class is closed."""
    loads = levels.loads(steps)
    known = ~np.isnan(list(loads.values())).any(axis=0)
    return np.asarray(known & all(levels.is_closed(steps, name) for name in loads))


def _loads(intervals: Intervals, steps: Intervals) -> dict[str, float]:
    """The heaviest step of a test with users. Where there are arrivals, the mean load."""
    loads = levels.loads(steps)
    if (known := _whole_closed_steps(steps)).any():
        busiest = np.nan_to_num(
            [steps.get("utilization", center=center) for center in steps.centers] or [steps.weights]
        )
        users = np.sum(list(loads.values()), axis=0)
        step = max(np.flatnonzero(known), key=lambda i: (round(users[i], 6), busiest[:, i].max()))
        return {name: float(own[step]) for name, own in loads.items()}
    means = levels.loads(intervals.pooled())
    return {name: float(means[name][0]) for name in loads}


def _drop_idle_classes(document: Document, found: Demands) -> None:
    idle = [name for name, row in document["demands"].items() if not row]
    cause = f"No utilization rises with the throughput of {some(map(shown, idle))}"
    if len(idle) == len(document["classes"]):
        raise ModelError(f"{cause}, so there is no demand. Measure the center that does the work, on a quiet system.")
    if idle:
        found.notes.insert(0, f"{cause}, which is therefore not in the model. Measure the center that it uses.")
        document["classes"] = [row for row in document["classes"] if row["name"] not in idle]
        document["demands"] = {name: row for name, row in document["demands"].items() if row}


def _add_background(document: Document, found: Demands, servers: Mapping[str, int]) -> None:
    """One arrival in a second, whose demand is the background's utilization."""
    if found.background:
        name = BACKGROUND
        while name in document["demands"]:
            name += "'"
        document["classes"].append({"name": name, "type": "transaction", "arrival_rate": 1})
        document["demands"][name] = {k: rounded(u * servers.get(k, 1)) for k, u in found.background.items()}
        shares = some(f"{wording.percentage(share)} of {shown(k)}" for k, share in found.background.items())
        found.notes.append(
            f"Background load takes {shares}. It is in the model as the class {shown(name)}, with a nominal throughput "
            "of 1/s. A change to the load of all classes scales it too."
        )


def _with_delay(model: Model, found: Demands, *, add: bool) -> Model:
    """Response time that the centers do not account for at light load: network, client, or a center not measured."""
    timed = [own for own in model.measured if own.measure == "response_time" and own.class_name]
    busy = {own.at for own in model.measured if own.measure == "utilization" and own.value > LIGHT_UTILIZATION}
    light = [own for own in timed if own.at not in busy] or [own for own in timed if own.at == timed[0].at]
    document, delays = model.to_dict(), pd.Series(dtype=float)
    if not light:
        found.notes += ["There is no response time of a class, so no delay was added."] if add else []
        return model
    # A delay thins the queues of closed classes a little, so the gap is closed in a few rounds.
    for _ in range(3 if add else 1):
        table = validation.compared(model.model_copy(update={"measured": tuple(light)})).table.dropna()
        means = table.groupby("class")[["measured", "model"]].mean()
        delays = delays.add(means["measured"] - means["model"], fill_value=0).clip(0)
        if not add or not delays.any() or any(center["name"] == load_test.DELAY for center in document["centers"]):
            break
        changed: Document = document | {"centers": [*document["centers"], {"name": load_test.DELAY, "type": "delay"}]}
        for name, time in delays.items():
            changed["demands"][name][load_test.DELAY] = rounded(time)
        model = Model.from_dict(changed)
    if add:
        found.estimates += [
            Estimate(str(k), load_test.DELAY, time, "response time") for k, time in delays.items() if time
        ]
    elif gaps := [
        f"{wording.duration(time, 's')} of {shown(name)}"
        for name, time in delays.items()
        if time > UNEXPLAINED * means["measured"][str(name)]
    ]:
        found.notes.append(
            f"The centers leave some response time unexplained: {some(gaps)}. If it is spent where nobody queues, "
            "as on a network, add it as a delay."
        )
    return model


def _summary(intervals: Intervals, steps: Intervals, found: Demands) -> str:
    if not intervals.centers:
        return f"Fitted to the response times of a load test, at {len(steps)} loads."
    how = "regression" if any(own.source == REGRESSION for own in found.estimates) else "the operational laws"
    count = "one interval" if len(intervals) == 1 else f"{len(intervals):,} intervals"
    load = (
        ""
        if len(intervals) == 1
        else f" The model has their {'heaviest' if _whole_closed_steps(steps).any() else 'mean'} load."
    )
    return f"Fitted by {how}, from {count}.{load}"

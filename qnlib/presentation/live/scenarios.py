"""The live view of a baseline and its scenarios, and the frames that move it while a quick try is dragged."""

import math
from collections.abc import Mapping

import plotly.graph_objects as go

from qnlib.model.wording import MEASURE_NAMES
from qnlib.presentation.charts.style import colour
from qnlib.presentation.charts.what_if import scenario_chart
from qnlib.presentation.live import view
from qnlib.presentation.live.view import Data
from qnlib.studies.cases import SOLVED
from qnlib.studies.comparison import Comparison
from qnlib.studies.curves import MEASURES
from qnlib.studies.overlays import Course, Overlay, QuickTry
from qnlib.support import wording
from qnlib.support.errors import ModelError

TITLES = {measure: f"{MEASURE_NAMES[measure].lower()} against load in each scenario" for measure in MEASURES}


def scenarios_view(
    overlay: Overlay,
    courses: Mapping[str, Course],
    chosen: str,
    load: float,
    comparison: Comparison | None,
    percentiles: tuple[go.Figure, str] | None = None,
) -> Data:
    """The view with the slider at `load`, and with the bounds of the `chosen` scenario.

    `comparison` settles the figures, if it has been made at that load. `percentiles` is a chart and its description, to
    replace that of the mean response time.
    """
    model, axis = overlay.model, overlay.axis
    of_class = f"{overlay.class_name}: " if len(model.classes) > 1 else ""
    charts = []
    for measure in reversed(MEASURES):
        if percentiles and measure == "response_time":
            charts.append(view.chart("scenarios_response_time", percentiles[0], None, percentiles[1], model))
        else:
            figure = scenario_chart(courses, chosen, measure, load)
            chart = view.chart(f"scenarios_{measure}", figure, measure, of_class + TITLES[measure], model)
            charts.append(chart | {"switched": True})
    units = view.units(model)
    figures = [
        {
            "label": name,
            "series": str(course.position),
            "colour": colour(course.position),
            "column": "response_time",
            "unit": units["response_time"],
            "second": {"column": "throughput", "unit": units["throughput"]},
            "settled": comparison and _settled(comparison, name, overlay),
        }
        for name, course in courses.items()
    ]
    return view.view(
        model,
        charts,
        _series(courses, chosen, overlay.trial_position),
        load=axis and view.load_slider(axis, overlay.end, load),
        figures=figures,
        bounded=str(courses[chosen].position) if chosen in courses else None,
        heading=f"Mean response time{f' of {overlay.class_name}' if of_class else ''}, its change, and throughput",
    )


def trial_slider(trial: QuickTry, stop: int) -> Data:
    """The slider of a quick try, standing at the amount with the index `stop`. Frames are filed under its key."""
    parameter = trial.parameter
    return {
        "key": trial.key,
        "label": parameter.label,
        "amounts": [amount * parameter.factor for amount in trial.amounts],
        "own": trial.own_stop,
        "stop": stop,
        "series": None if parameter.is_workload else str(trial.overlay.trial_position),
    }


def frame(trial: QuickTry, stop: int, chosen: str) -> Data:
    """The series that a quick try changes, at one of its stops. If they cannot be solved there, they are empty."""
    position = trial.overlay.trial_position
    try:
        return _series(trial.courses(stop), chosen, position)
    except ModelError:
        changed = range(position) if trial.parameter.is_workload else [position]
        return {str(each): {"load": [], "follows": [0, 1], "remark": "no solution"} for each in changed}


def _series(courses: Mapping[str, Course], chosen: str, trial_position: int) -> dict[str, Data]:
    """Only the chosen scenario and the quick try have their bounds drawn."""
    return {
        str(course.position): view.series(
            course.curve,
            course.axis,
            follows=course.follows,
            with_bounds=name == chosen or course.position == trial_position,
        )
        for name, course in courses.items()
    }


def _settled(comparison: Comparison, name: str, overlay: Overlay) -> Data | None:
    """A scenario's figures in the comparison, and what they rest on."""
    cases, classes = comparison.scenarios.set_index("scenario"), comparison.classes
    rows = classes[(classes["scenario"] == name) & (classes["class"] == overlay.class_name)].to_dict("records")
    if name not in cases.index:
        return None
    case, unit = cases.loc[name].to_dict(), overlay.model.time_unit
    if case["status"] != SOLVED or not rows:
        return {"value": None, "text": wording.MISSING, "remark": case["status"]}
    time, margin = rows[0]["response_time"], rows[0]["response_time_margin"]
    remark = None if case["exact"] else "approximate"
    if case["method"] == "simulation" and math.isfinite(margin / (time or math.nan)):
        remark = f"simulated, ±{100 * margin / time:.1f}%"
    texts = {"text": wording.duration(time, unit), "second": wording.rate(rows[0]["throughput"], unit)}
    return {"value": time, "remark": remark} | texts

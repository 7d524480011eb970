"""A report's curves against load: live views with every frame solved ahead, since a file has no server to ask."""

import time
from collections.abc import Iterator
from typing import NamedTuple

from qnlib.model.model import Model
from qnlib.presentation import sentences, study_tables
from qnlib.presentation.live.scenarios import frame, scenarios_view, trial_slider
from qnlib.presentation.live.view import Data
from qnlib.solvers.stochastic.budget import Budget
from qnlib.studies.bottlenecks import Bottlenecks, bottlenecks
from qnlib.studies.comparison import Comparison
from qnlib.studies.overlays import Overlay, QuickTry
from qnlib.studies.parameters import Parameter, parameters
from qnlib.studies.progress import tracked

MOST_CLASSES_DRAWN = 4
MOST_STOPS, MOST_STOPS_IF_APPROXIMATE = 24, 12
SOLVING_SHARE = 0.2  # of a report's seconds. A slider whose frames would take longer is left out
INTRODUCTION = (
    "Drag a slider to try another load or a change, and tick the scenarios to show. A dot marks each scenario's load, "
    "and the bands are the bounds of the baseline, or of the change that is tried. ≈ marks an interpolated value."
)


class LiveView(NamedTuple):
    """A block of a report."""

    data: Data
    frames: dict[str, dict[int, Data]]  # by the key of a slider, and by its stop


def curve_blocks(model: Model, comparison: Comparison, method: str, budget: Budget) -> list[object]:
    """For each of the first few classes: what limits it, its live view, and the warnings about its curves."""
    blocks: list[object] = [INTRODUCTION, study_tables.curve_note(comparison)]
    drawn, baseline = model.classes[:MOST_CLASSES_DRAWN], next(iter(comparison.findings))
    for customer_class in tracked(drawn, budget.progress):
        overlay, limits = Overlay(model, customer_class.name, method), bottlenecks(model, customer_class.name)
        courses = overlay.courses()
        approximate = [course.curve for course in courses.values() if not course.curve.exact]
        trials = [
            QuickTry(overlay, None, parameter, MOST_STOPS_IF_APPROXIMATE if approximate else MOST_STOPS)
            for parameter in _worth_trying(model, limits)
        ]
        frames = dict(_solved_frames(trials, baseline, SOLVING_SHARE * budget.seconds / len(drawn)))
        trials = [trial for trial in trials if trial.key in frames]
        if of_system := next((trial for trial in trials if not trial.parameter.is_workload), None):
            courses |= of_system.courses(of_system.own_stop)
        data = scenarios_view(overlay, courses, baseline, customer_class.load, comparison)
        sliders = [trial_slider(trial, trial.own_stop) | {"key": str(number)} for number, trial in enumerate(trials)]
        data |= {"trials": sliders, "trial": next(iter(sliders), None), "parameters": [s["label"] for s in sliders]}
        blocks += [
            sentences.limit_sentence(model, limits),
            LiveView(data, {str(number): frames[trial.key] for number, trial in enumerate(trials)}),
            list(dict.fromkeys(note for curve in approximate for note in curve.warnings)),
        ]
    if len(model.classes) > MOST_CLASSES_DRAWN:
        blocks.append(f"Only the first {MOST_CLASSES_DRAWN} classes are drawn.")
    return blocks


def _worth_trying(model: Model, limits: Bottlenecks) -> list[Parameter]:
    """The speed and the servers of the class's bottleneck, the places of its pool, and its think time."""
    center = next((name for name, _ in limits.ranked), model.centers[0].name)
    wanted = [
        {"op": "speed_up", "center": center},
        {"op": "set", "center": center, "field": "servers"},
        *(
            {"op": "set", "domain": pool.name, "field": "capacity"}
            for pool in model.memory
            if limits.class_name in pool.classes
        ),
        {"op": "set", "class": limits.class_name, "field": "think_time"},
    ]
    offered = parameters(model).values()
    return [parameter for template in wanted for parameter in offered if parameter.template == template]


def _solved_frames(trials: list[QuickTry], baseline: str, seconds: float) -> Iterator[tuple[str, dict[int, Data]]]:
    """The frames of each slider that can be finished in the time that is left, judging by its frames so far."""
    deadline = time.thread_time() + seconds
    for trial in trials:
        frames, began = {}, time.thread_time()
        for stop in range(len(trial.amounts)):
            if began + (time.thread_time() - began) * len(trial.amounts) / max(stop, 1) >= deadline:
                break
            frames[stop] = frame(trial, stop, baseline)
        else:
            yield trial.key, frames

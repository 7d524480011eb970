"""Scenarios' curves over one axis, and the frames of a quick try, against M/M/1."""

import pytest

import qnlib
from qnlib.presentation.live.scenarios import frame
from qnlib.studies.overlays import Overlay, QuickTry, all_courses
from qnlib.studies.parameters import parameters
from tests.builders import SAMPLES, one_class, transaction

CHANGES = {
    "More": {"op": "scale_load", "factor": 1.5},
    "Fixed": {"op": "set", "class": "api", "field": "arrival_rate", "value": 7},
    "Broken": {"op": "add_servers", "center": "CPU", "count": -1},
    "Faster": {"op": "speed_up", "center": "CPU", "factor": 2},
}


def overlay(rate=2):
    scenarios = [{"name": name, "changes": [change]} for name, change in CHANGES.items()]
    return Overlay(one_class(transaction("api", rate), {"CPU": 0.1}, scenarios=scenarios), "api")


@pytest.mark.parametrize("rate", [0, 2])
def test_each_scenario_follows_the_baselines_load_by_its_own_changes(rate):
    loads = {name: course.load_at(4) for name, course in overlay(rate).courses().items()}
    assert loads == pytest.approx({"Baseline": 4, "More": 6, "Fixed": 7, "Faster": 4})


def test_a_frame_has_the_curve_of_the_change_on_top_of_the_scenario():
    trial = QuickTry(overlay(), 3, parameters(overlay().model)["Speed of CPU (×)"], 46)
    [(name, series)] = frame(trial, trial.amounts.index(2.5), "Faster").items()
    assert (name, series["response_time"]) == ("5", pytest.approx([1 / (50 - x) for x in series["load"]], rel=1e-5))


def test_a_try_on_top_of_a_scenario_that_fails_has_no_curve():
    trial = QuickTry(overlay(), 2, parameters(overlay().model)["Speed of CPU (×)"], 46)
    assert (list(all_courses(trial, 0)), frame(trial, 0, "Broken")["5"]["load"]) == (list(overlay().courses()), [])


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.stem)
def test_every_slider_has_few_stops_and_one_that_changes_nothing(path):
    for parameter in parameters(qnlib.load(path)).values():
        stops = parameter.stops(46)
        assert (stops.count(parameter.current), 2 <= len(stops) <= 48) == (1, True), parameter

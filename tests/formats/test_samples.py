"""What the samples' descriptions tell the reader to notice is true."""

import pytest

import qnlib
from qnlib.formats.samples import grouped_samples, samples
from qnlib.model.modify import in_scenario
from qnlib.studies.axes import Axis
from qnlib.studies.bottlenecks import busiest_centers
from tests.builders import ROOT, SAMPLES

TWO_DISKS, OPEN, SLOW_FAST, MIXED, _, SHOP, API, CACHE = samples()[:8]


def response_time(model, *changes):
    return qnlib.solve(qnlib.modify(model, changes)).classes["response_time"].iloc[0]


def test_textbook_samples():
    faster = qnlib.modify(TWO_DISKS, [{"op": "speed_up", "center": "Disk 1", "factor": 2}])
    assert qnlib.bottlenecks(faster).ranked[0][0] == "Disk 2"
    assert round(response_time(OPEN, {"op": "scale_load", "factor": 1.5}) / response_time(OPEN)) == 5
    moved = response_time(SLOW_FAST, {"op": "move", "from": "Fast disk", "to": "Slow disk", "fraction": 0.31})
    assert moved < 0.8 * response_time(in_scenario(SLOW_FAST, "Faster CPU"))
    assert [response_time(MIXED), response_time(in_scenario(MIXED, "Faster CPU"))] == pytest.approx(
        [4, 10.11], abs=0.01
    )


def test_present_day_samples():
    sale = Axis.of(SHOP, "buyers", "mix").model_at(0.5)
    assert [busiest_centers(qnlib.solve(model)).centers[0] for model in (SHOP, sale)] == ["App server", "Database disk"]
    assert qnlib.bottlenecks(API).ranked[0][0] == "Connection pool"
    more_misses = CACHE.to_dict()
    more_misses["routing"]["clients"]["next"]["Cache"] = {"Service": 0.7, "Database": 0.3}
    limits = [qnlib.bottlenecks(model).ranked[0][0] for model in (CACHE, qnlib.Model.from_dict(more_misses))]
    assert limits == ["Service", "Database"]


def scenario_times(number, c=0):
    found = qnlib.compare(samples()[number - 1], confirm=False).classes
    return found[found["class"] == found["class"].iloc[c]]["response_time"].tolist()


def test_samples_of_scheduling_and_variability():
    priority, fcfs, sharing, biased, unbroken, guaranteed, dual = scenario_times(12)
    assert dual < priority < unbroken < biased < guaranteed < sharing < fcfs
    assert scenario_times(12, 1)[5] == pytest.approx(600)
    assert sorted(erratic := scenario_times(13), reverse=True) == erratic


def test_samples_of_memory():
    baseline, memory, cpu, drum = scenario_times(14)
    assert memory < cpu < drum < baseline
    (shared, first, apart, more), exports = scenario_times(15), scenario_times(15, 1)
    assert more < shared
    assert apart < first < shared
    assert exports[0] < exports[1] < exports[2]
    baseline, *others = scenario_times(16)
    assert max(others) < 0.7 * baseline
    varying, steady, half = scenario_times(17)
    assert steady < half < varying / 2


def test_samples_of_disks():
    held, sensing, second, both, cached, shared = scenario_times(18)
    assert both < second < sensing < held < shared
    assert cached < held
    solved, measured = scenario_times(19)
    assert solved < measured
    baseline, controller, regions, users = scenario_times(20)
    assert controller < 0.7 * baseline < baseline < users < regions


def test_every_sample_is_in_one_group_and_in_the_manual():
    assert [model for group in grouped_samples().values() for model in group] == list(samples())
    manual = (ROOT / "docs/start/dashboard.md").read_text(encoding="utf-8")
    assert [path.name for path in SAMPLES if path.name not in manual] == []


def test_the_goals_of_the_varying_load_hold_on_average_and_fail_at_the_peak():
    content = samples()[16].to_dict()
    content["goals"] += [goal | {"over": "average"} for goal in content["goals"]]
    assert qnlib.check_goals(qnlib.Model.from_dict(content))["status"].tolist() == ["missed", "missed", "met", "met"]

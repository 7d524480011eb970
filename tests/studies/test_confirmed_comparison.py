"""Comparisons that simulation confirms, against closed forms."""

import json
import math

import pytest

import qnlib
from qnlib.presentation import study_tables
from qnlib.studies import confirmation, goals
from qnlib.studies.comparison import awaits_simulation
from qnlib.support.fixed_points import NotConvergedError
from tests.builders import domain, one_class, terminal, transaction
from tests.oracles import erlang_c_response_time
from tests.studies.test_confirmation import approximating, time_goal

AMPLE = 3000  # seconds, so that no answer depends on the clock


def threads(count):
    return {
        "name": f"{count} threads",
        "changes": [{"op": "set", "domain": "main", "field": "capacity", "value": count}],
    }


def pool(**rest):
    """Threads around a remote call are an M/M/m queue: 4/3 s with two threads at one arrival a second."""
    return one_class(
        transaction("api", 1), {"Remote": 1}, {"Remote": {"type": "delay"}}, memory=[domain(2, "api")], **rest
    )


def test_a_wrong_approximation_is_corrected_and_its_goals_are_overruled(monkeypatch):
    approximating(monkeypatch, 0.5)
    system = pool(scenarios=[threads(3)], goals=[time_goal(1.2)])
    approximate = qnlib.compare(system, confirm=False)
    assert awaits_simulation(approximate)
    assert "Every goal is probably met." in approximate.findings["Baseline"]
    found = qnlib.compare(system, seconds=AMPLE)
    assert not awaits_simulation(found)
    assert found.scenarios["check"].tolist() == ["corrected", "corrected"]
    for row, servers in zip(found.classes.itertuples(), (2, 3), strict=True):
        assert row.response_time == pytest.approx(
            erlang_c_response_time(1, 1, servers), abs=1.5 * row.response_time_margin
        )
        assert row.throughput == 1
    assert found.goals["status"].tolist() == ["missed", "met"]
    assert found.goals["value"].tolist() == pytest.approx(found.classes["response_time"].tolist())
    assert found.findings["3 threads"][0].startswith("Response time falls by 2")
    assert "too low" in found.findings["Baseline"][-1]
    json.dumps(found.to_dict(), allow_nan=False)


def test_worse_is_said_only_beyond_the_intervals(monkeypatch):
    approximating(monkeypatch, 1)
    slower = [
        {"name": name, "changes": [{"op": "scale_demand", "center": "Remote", "factor": factor}]}
        for name, factor in (("Slightly", 1.006), ("Clearly", 1.1))
    ]
    assert qnlib.compare(pool(scenarios=slower), confirm=False).classes["worse"].tolist() == [False, True, True]
    found = qnlib.compare(pool(scenarios=slower), seconds=AMPLE)
    assert found.scenarios["check"].tolist() == ["confirmed"] * 3
    assert found.classes["worse"].tolist() == [False, False, True]
    assert found.findings["Slightly"][0].startswith("Response time may rise by")
    assert study_tables.comparison_table(pool(), found)["Time change"].str.endswith("?").tolist() == [
        False,
        True,
        False,
    ]


def test_an_exact_model_keeps_its_means_and_has_its_percentiles_simulated():
    """M/M/1 at half load takes 2 s, and its 95th percentile is 2 ln 20 = 5.99 s."""
    stated = [time_goal(5, percentile=95), time_goal(2)]
    found = qnlib.compare(
        one_class(transaction("api", 0.5), {"CPU": 1}, {"CPU": {"discipline": "fcfs"}}, goals=stated), seconds=AMPLE
    )
    assert (found.scenarios["check"][0], found.classes["response_time"][0]) == ("exact", pytest.approx(2))
    assert found.goals["status"].tolist() == ["missed", "met"]
    assert found.goals["value"][0] == pytest.approx(2 * math.log(20), abs=1.5 * found.goals["margin"][0])


def test_exact_and_interpolated_cases_are_not_simulated(monkeypatch):
    monkeypatch.setattr(confirmation, "simulated_as_check", None)
    scenarios = [{"name": "More", "changes": [{"op": "scale_load", "factor": 1.25}]}]
    found = qnlib.compare(one_class(terminal("api", 10, 9), {"CPU": 1}, goals=[time_goal(9)], scenarios=scenarios))
    assert found.classes["worse"].tolist() == [False, True]
    assert "Every goal is met." in found.findings["More"]


def test_a_case_that_cannot_be_simulated_is_unchecked():
    measured = [{"name": "Disks", "centers": ["Disk"], "throughputs": [2, 3]}]
    rest = {"aggregates": measured, "memory": [domain(2, "api")], "goals": [time_goal(9)], "scenarios": [threads(1)]}
    found = qnlib.compare(one_class(terminal("api", 4, 3), {"CPU": 1, "Disk": 0.5}, **rest))
    assert found.scenarios["check"].tolist() == ["unchecked"] * 2
    assert (found.goals["status"].tolist(), found.classes["worse"].any()) == (["undecided"] * 2, False)


def test_simulation_solves_a_case_where_mva_does_not_converge(monkeypatch):
    def failing(model, method):
        raise NotConvergedError("MVA did not converge.", "Simulate it.")

    monkeypatch.setattr(goals, "results_of", failing)
    with pytest.raises(NotConvergedError):
        qnlib.compare(pool(), confirm=False)
    found = qnlib.compare(pool(), seconds=AMPLE)
    assert (found.scenarios["check"][0], found.classes["response_time"][0]) == (
        "corrected",
        pytest.approx(4 / 3, rel=0.03),
    )

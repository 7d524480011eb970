"""Goal checks: at the peak, and confirmed by simulation."""

import math

import pytest

import qnlib
from qnlib.solvers.stochastic.budget import Budget
from qnlib.studies import goals
from qnlib.studies.confirmation import remembering_verdicts, verdict
from tests.builders import one_class, terminal, transaction
from tests.solvers.test_checking import DAY, TWO_THREADS


def with_goals(model, *stated):
    return qnlib.Model.from_dict(model.to_dict() | {"goals": list(stated)})


def time_goal(limit, **rest):
    return {"measure": "response_time", "class": "api", "limit": limit} | rest


def approximating(monkeypatch, factor):
    """Makes MVA's times wrong by a factor."""
    results_of = goals.results_of

    def wrong(model, method):
        results = results_of(model, method)
        times = {name: getattr(results.measures, name) * factor for name in ("residence_time", "memory_wait")}
        return results._replace(measures=results.measures._replace(**times), approximations=("a guess",))

    monkeypatch.setattr(goals, "results_of", wrong)


@pytest.mark.parametrize("method", ["auto", "simulation"])
def test_a_goal_must_hold_at_every_level_unless_it_is_for_the_average(method):
    busy = {"measure": "utilization", "center": "CPU", "limit": 0.7}
    model = with_goals(DAY, busy, busy | {"over": "average"}, time_goal(4), time_goal(4, over="average"))
    table = qnlib.check_goals(model, method)
    assert table["status"].tolist() == ["missed", "met", "missed", "met"]
    assert table["value"].tolist() == pytest.approx([0.8, 0.35, 5, 1.1875 / 0.35], rel=0.03)
    assert table["level"].fillna("").tolist() == ["Noon", "", "Noon", ""]
    assert table["goal"][1] == "Utilization of CPU at most 70% on average"


def test_a_percentile_is_judged_at_the_peak():
    (row,) = qnlib.check_goals(with_goals(DAY, time_goal(12, percentile=95))).to_dict("records")
    assert (row["status"], row["level"]) == ("missed", "Noon")
    assert row["value"] == pytest.approx(-math.log(0.05) * 5, abs=1.5 * row["margin"])


def test_the_cause_names_the_level():
    model = with_goals(DAY, {"measure": "utilization", "center": "CPU", "limit": 0.7})
    assert goals.cause(model, goals.results_of(model, "auto"), 0).clause == '"CPU" is too busy at the load level "Noon"'


@pytest.mark.parametrize(
    ("factor", "limit", "proposed", "true"), [(0.5, 2, "met", "missed"), (2, 2.5, "missed", "met")]
)
def test_simulation_overrules_a_wrong_approximation(monkeypatch, factor, limit, proposed, true):
    approximating(monkeypatch, factor)
    model = with_goals(TWO_THREADS, time_goal(limit))
    assert qnlib.check_goals(model, confirm=False).loc[0, ["status", "established"]].tolist() == [proposed, False]
    (row,) = qnlib.check_goals(model, seconds=600).to_dict("records")
    assert (row["status"], row["established"]) == (true, True)
    assert row["value"] == pytest.approx(16 / 7, abs=1.5 * row["margin"])


def test_a_goal_at_the_true_value_is_undecided(monkeypatch):
    approximating(monkeypatch, 0.5)
    (row,) = qnlib.check_goals(with_goals(TWO_THREADS, time_goal(16 / 7)), seconds=600).to_dict("records")
    assert (row["status"], row["established"], "too near" in row["reason"]) == ("undecided", False, True)


def test_the_operational_laws_decide_goals_that_are_met_with_nothing_to_spare(monkeypatch):
    approximating(monkeypatch, 1)
    stated = (
        {"measure": "throughput", "class": "api", "limit": 0.7},
        {"measure": "utilization", "center": "CPU", "limit": 0.7},
    )
    table = qnlib.check_goals(with_goals(one_class(transaction("api", 0.7), {"CPU": 1}), *stated), seconds=600)
    assert table[["status", "value", "margin"]].to_numpy().tolist() == [["met", 0.7, 0]] * 2


def test_a_goal_that_cannot_be_simulated_is_undecided_not_met():
    pool = [{"name": "pool", "capacity": 3, "classes": ["api"]}]
    model = with_goals(one_class(terminal("api", 1_000_000, 2e6), {"CPU": 1, "Disk": 0.5}, memory=pool), time_goal(100))
    assert qnlib.check_goals(model)["status"].tolist() == ["undecided"]
    assert qnlib.check_goals(model, confirm=False)["status"].tolist() == ["met"]


def test_a_pool_that_is_too_small_stays_saturated():
    model = with_goals(qnlib.modify(TWO_THREADS, [{"op": "scale_load", "factor": 2}]), time_goal(5))
    assert qnlib.check_goals(model, seconds=600)["status"].tolist() == ["saturated"]


def test_a_remembered_verdict_serves_any_question_that_is_no_more_thorough(monkeypatch):
    approximating(monkeypatch, 1)
    model, budget = with_goals(TWO_THREADS, time_goal(5)), Budget(seconds=600)
    with remembering_verdicts():
        quick = verdict(model, "auto", budget, status_only=True)
        full = verdict(model, "auto", budget)
        assert full is not quick
        assert verdict(qnlib.modify(model, []), "auto", budget, status_only=True) is full
    assert verdict(model, "auto", budget, status_only=True) is not full

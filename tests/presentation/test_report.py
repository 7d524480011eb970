"""What the HTML report says."""

import pytest

import qnlib
from qnlib import Model
from qnlib.presentation.reporting import sections
from qnlib.solvers.stochastic.budget import Budget
from qnlib.studies import confirmation
from qnlib.support.errors import ClusterError
from tests.builders import one_class, transaction
from tests.studies.test_confirmation import approximating, time_goal
from tests.studies.test_confirmed_comparison import AMPLE, pool, threads


def queue(**extras):
    """M/M/1 at 5 arrivals a second, with a demand of 0.1 s: the response time is 0.1 / (1 − 0.1 × the rate)."""
    return one_class(transaction("api", 5), {"CPU": 0.1}, **extras)


def test_a_report_has_a_plan_for_a_scenario_that_misses_a_goal():
    """M/M/1 at 5/s takes 0.2 s, and at 9/s 1 s. Twice as fast it takes 1/11 s; 1.2 times as fast, 1/3 s."""
    upgrades = [
        {"name": name, "cost": cost, "changes": [{"op": "speed_up", "center": "cpu", "factor": factor}]}
        for name, cost, factor in (("Small", 100, 1.2), ("Large", 700, 2))
    ]
    study = one_class(transaction("api", 5), {"cpu": 0.1}).to_dict() | {
        "goals": [{"measure": "response_time", "class": "api", "limit": 0.25}],
        "upgrades": upgrades,
        "scenarios": [{"name": "Growth", "changes": [{"op": "scale_load", "factor": 1.8}]}],
    }
    page = qnlib.report(Model.from_dict(study))
    assert "a goal is missed; upgrades that cost 700 would mend that" in page.partition(">Findings<")[2].split("<h2")[0]
    assert "On top of Growth: The cheapest plan costs 700" in page
    assert "For the baseline: The goals are met" in page
    study["scenarios"][0]["cost"] = 12345
    assert "Growth, which itself costs 12,345: The cheapest plan costs 700" in qnlib.report(Model.from_dict(study))


def test_the_report_sets_the_model_beside_its_measurements():
    measured = {"measure": "response_time", "value": 0.4, "class": "api", "at": [{"class": "api", "load": 8}]}
    page = qnlib.report(queue(measured=[measured]))
    findings, rest = page.split("<h2>Against measurements</h2>")
    assert "The worst error is +25.0%" in findings  # 0.1 / (1 − 0.8) = 0.5
    assert "<td>+25.0%</td>" in rest
    assert '"name":"Measured"' in rest
    assert "Against measurements" not in qnlib.report(queue())


def test_growth_is_reported_for_the_baseline_whatever_the_scenarios_are_called():
    """At 20% a period the rate is 6, 7.2 and 8.64, so the response time is 0.25, 0.36 and 0.74 s."""
    document = queue(
        goals=[{"measure": "response_time", "class": "api", "limit": 0.5}],
        scenarios=[{"name": "Baseline", "changes": [{"op": "speed_up", "center": "CPU", "factor": 10}]}],
    ).to_dict()
    document["classes"][0]["growth"] = 0.2
    summary = sections.sections(Model.from_dict(document), "auto", Budget(), confirm=True)[0].blocks[0]
    assert summary.answers[0].explanation.endswith("fails first, in period 3.")


def test_a_study_that_fails_is_left_out_but_a_cluster_that_fails_ends_the_report(monkeypatch):
    def failing_with(error):
        def study(*arguments, **options):
            raise error

        return study

    monkeypatch.setattr(sections, "sensitivity", failing_with(qnlib.ModelError("It is too large.", "Shrink it.")))
    assert "This study is left out. It is too large. Shrink it." in qnlib.report(queue())
    monkeypatch.setattr(sections, "sensitivity", failing_with(ClusterError("No workers.", "Start one.")))
    with pytest.raises(ClusterError):
        qnlib.report(queue())


def test_a_report_simulates_each_system_once_and_agrees_with_itself(monkeypatch):
    """Two threads take 4/3 s and three 1.045 s, where the approximation says half that."""
    approximating(monkeypatch, 0.5)
    simulate, simulated = confirmation.simulated_as_check, []

    def counted(interpretation, *rest):
        simulated.append((interpretation.model.classes, interpretation.model.memory))
        return simulate(interpretation, *rest)

    monkeypatch.setattr(confirmation, "simulated_as_check", counted)
    monkeypatch.setattr(sections, "_headroom", lambda *_: [])
    stated = [time_goal(1.2), time_goal(9, percentile=95)]
    system = pool(goals=stated, scenarios=[threads(3)], upgrades=[threads(3) | {"cost": 5}])
    found = dict(section[:2] for section in sections.sections(system, "auto", Budget(seconds=AMPLE), confirm=True))
    assert len(simulated) == len(set(simulated)) == 2
    results, _, goal_table, (assumption,) = found["Scenarios"]
    frontier = next(block for block in found["Upgrades"] if "Plan" in getattr(block, "columns", ()))
    times = results["Response time (s)"].tolist()
    assert times == pytest.approx([4 / 3, 1.045], rel=0.03)
    assert frontier["Response time (s)"].tolist() == pytest.approx(times)
    assert found["The baseline in detail"][2]["Response time (s)"].tolist() == pytest.approx(times[:1])
    assert [cell[0] for cell in goal_table.iloc[:, 1]] == [cell[0] for cell in frontier["Goals"]] == ["✗", "✓"]
    assert 'exponential at "Remote"' in assumption
    assert found["Method"][1] == ["Solved by simulation, which corrects the approximation: Baseline, 3 threads."]

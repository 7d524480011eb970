"""The answers with which a report opens. The queue is M/M/1, whose response time is D / (1 − λD), with D = 0.1 s."""

import pytest

import qnlib
from qnlib.presentation.reporting import sections
from qnlib.solvers.stochastic.budget import Budget
from tests.builders import model, one_class, terminal, transaction
from tests.calibration.test_fit_record import OVERLOADED
from tests.studies.test_confirmation import approximating, time_goal
from tests.studies.test_confirmed_comparison import AMPLE, pool, threads

LOAD, LIMIT, ACTION, COST, SURE = range(5)
GOAL = {"measure": "response_time", "class": "api", "limit": 0.25}  # met up to 6 arrivals a second


@pytest.fixture
def summary(monkeypatch):
    for study in ("curve_blocks", "_sensitivity"):  # which add nothing to it
        monkeypatch.setattr(sections, study, lambda *_: [])

    def opening(system, *, confirm=True):
        return sections.sections(system, "auto", Budget(seconds=AMPLE), confirm=confirm)[0].blocks[0]

    return opening


def queue(rate, **extras):
    return one_class(transaction("api", rate), {"CPU": 0.1}, **extras)


def faster(name, factor, **keys):
    return {"name": name, "changes": [{"op": "speed_up", "center": "CPU", "factor": factor}], **keys}


def shorts(found):
    return [answer.short for answer in found.answers]


def test_goals_that_are_met_need_nothing(summary):
    found = summary(queue(5, goals=[GOAL]))
    expected = ["Up to 6 arrivals/s", "CPU", "Nothing for now", "Nothing"]
    assert shorts(found) == [*expected, "Not compared with measurements; solved exactly"]
    assert found.warnings == []


def test_the_cheaper_of_plan_and_scenario_is_recommended(summary):
    """At 9 a second the goal needs a speed-up of 1.3. Halving the load meets it too, but is not a remedy."""
    upgrades = [faster("Small", 1.2, cost=100, repeat=2), faster("Large", 2, cost=700)]
    quiet = {"name": "Quiet", "cost": 1, "changes": [{"op": "scale_load", "factor": 0.5}]}
    for cost, expected in ((150, ["Tuning", "150"]), (250, ["Buy: 2 × Small", "200"])):
        scenarios = [quiet, faster("Too little", 1.2, cost=5), faster("Tuning", 1.5, cost=cost)]
        assert shorts(summary(queue(9, goals=[GOAL], upgrades=upgrades, scenarios=scenarios)))[ACTION:SURE] == expected


@pytest.mark.parametrize(
    ("rate", "goal", "action"),
    [
        (9, GOAL, "Upgrade CPU, or take load off it"),
        (12, GOAL, "Upgrade CPU, or take load off it"),  # saturated
        (5, {"measure": "throughput", "class": "api", "limit": 8}, "Review the goals and the load"),
    ],
)
def test_without_upgrades_the_cause_of_a_miss_is_named(summary, rate, goal, action):
    assert shorts(summary(queue(rate, goals=[goal])))[ACTION:SURE] == [action, "Not known"]


def test_the_limit_is_what_breaks_a_goal_and_not_what_is_busiest(summary):
    goal = {"measure": "utilization", "center": "Disk", "limit": 0.2}
    found = summary(one_class(transaction("api", 2), {"CPU": 0.1, "Disk": 0.05}, goals=[goal]))
    assert shorts(found)[:ACTION] == ["Up to 4 arrivals/s", "Disk"]


@pytest.mark.parametrize(
    ("classes", "expected"),
    [
        ([transaction("a", 5)], "Below 10 arrivals/s"),
        ([transaction("a", 5), transaction("b", 2) | {"fixed_load": True}], "Below 8 arrivals/s"),
        ([transaction("a", 5), transaction("b", 3)], "Below 1.25 × the present work"),
        ([transaction("a", 5), transaction("b", 7)], "No capacity to spare"),
        ([terminal("a", 5, 1.9)], "Below about 20 users"),  # (D + Z) / D
    ],
)
def test_without_goals_the_answer_is_saturation_and_says_so(summary, classes, expected):
    answer = summary(model(classes, {row["name"]: {"CPU": 0.1} for row in classes})).answers[LOAD]
    assert answer.short == expected
    assert answer.explanation.startswith("The model has no goals, so this is only where the system saturates")


@pytest.mark.parametrize(
    ("keys", "expected"), [({"cost": 9}, ["Consider: Best", "9"]), ({}, ["Set a goal first", "Not known"])]
)
def test_without_goals_the_best_scenario_is_recommended_only_if_it_has_a_cost(summary, keys, expected):
    found = summary(queue(5, scenarios=[faster("Good", 2, cost=1), faster("Best", 3, **keys), faster("Slow", 0.9)]))
    assert shorts(found)[ACTION:SURE] == expected
    assert '"Best" helps most' in found.answers[ACTION].explanation


def test_a_safe_load_past_the_knee_is_explained(summary):
    """The knee is at 20 users. Far past it the response time is 0.1 N − 1.9 s, so 49 users take 3 s."""
    found = summary(one_class(terminal("api", 5, 1.9), {"CPU": 0.1}, goals=[GOAL | {"limit": 3.05}]))
    assert found.answers[LOAD].short == "Up to 49 users"
    assert "about 20 users; throughput cannot pass 10/s. More load then mostly adds" in found.answers[LIMIT].explanation


def test_a_goal_that_applies_to_nothing_gives_no_safe_load(summary):
    found = summary(queue(5, goals=[GOAL | {"class": "apj"}]))
    assert found.answers[LOAD].short == "Not known"
    assert "no goal for any center" in found.warnings[0]


@pytest.mark.parametrize(
    ("rate", "time", "expected"),
    [(8, 0.5, "matches the measurements"), (4, 0.167, "goes beyond the measured loads"), (8, 0.3, "misses some")],
)
def test_trust_depends_on_the_measurements_and_their_range(summary, rate, time, expected):
    measured = {"measure": "response_time", "value": time, "at": [{"class": "api", "load": rate}]}
    answer = summary(queue(3, goals=[GOAL], measured=[measured])).answers[SURE]
    assert expected in answer.short.lower()
    is_beyond = "The safe load lies beyond the measured loads, which reach 4 arrivals/s" in answer.explanation
    assert is_beyond == (rate == 4)


def test_an_approximation_is_called_so_and_the_warnings_of_every_case_are_carried(summary):
    stale = {"name": "Stale", "changes": [{"op": "speed_up", "center": "Tape", "factor": 2}]}
    lone = {"name": "Lone", "changes": [{"op": "set", "class": pool().classes[0].name, "field": "share", "value": 2}]}
    system = pool(goals=[time_goal(9)], scenarios=[lone, stale])
    changed = qnlib.modify(system, lone["changes"])
    expected = {*qnlib.solve(system).warnings, *qnlib.solve(changed).warnings}
    found = summary(system, confirm=False)
    assert found.answers[SURE].short.endswith("approximate")
    assert found.answers[LOAD].short.startswith("Probably")
    assert all(any(warning in line for line in found.warnings) for warning in expected)
    assert [line[:10] for line in found.warnings[-2:]] == ['In "Lone":', 'In "Stale"']


def test_a_plan_that_simulation_has_established_says_so(summary, monkeypatch):
    """Two threads take 4/3 s and three 1.045 s, where the approximation says half that."""
    approximating(monkeypatch, 0.5)
    monkeypatch.setattr(sections, "_headroom", lambda *_: [])
    found = summary(pool(goals=[time_goal(1.2)], upgrades=[threads(3) | {"cost": 5}]))
    assert shorts(found)[ACTION:] == ["Buy: 3 threads", "5", "Not compared with measurements; confirmed by simulation"]


def test_the_report_of_a_saved_fit_opens_with_its_warnings(tmp_path):
    (tmp_path / "test.csv").write_text(OVERLOADED)
    qnlib.save(qnlib.fit(tmp_path / "test.csv").model, tmp_path / "model.json")
    page = qnlib.report(qnlib.load(tmp_path / "model.json"))
    findings = page.partition(">Findings<")[2].partition("<h2")[0]
    assert all(words in findings for words in ("too optimistic there", "load test, at 4 loads", "Misses some"))

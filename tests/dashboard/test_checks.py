"""The pages' background checks and percentiles, without a browser."""

import math
from unittest.mock import Mock

import pytest

import qnlib
from qnlib.dashboard.panels import cached, jobs
from qnlib.studies import spot_checks
from qnlib.support.errors import SaturationError, UnsupportedError
from qnlib.support.fixed_points import NotConvergedError
from tests.builders import SAMPLES, domain, misjudged, one_class, terminal, transaction
from tests.dashboard.test_pages import box, charts, checked, figures, mounted, opened, page

pytestmark = pytest.mark.usefixtures("background_checks")
# MVA is approximate for this, and about 1% off.
LIMITED = one_class(terminal("users", 6, 8), {"cpu": 0.5, "disk": 0.6}, memory=[domain(3, "users")])


@pytest.fixture(autouse=True)
def few_points_without_a_time_limit(monkeypatch):
    for name, value in {"SIMULATED_LOADS": 2, "POINT_SECONDS": 300, "PRESENT_SECONDS": 300}.items():
        monkeypatch.setattr(spot_checks, name, value)


def notes(app):
    captions = [caption.value.replace("\\", "") for caption in app.caption]
    return " ".join([*captions, *(view["note"] for view in mounted(app, "view"))])


def seconds(app):
    return float(figures(app)[1].text.split()[0])


def traces(chart):
    return {trace["name"]: trace for trace in chart["data"]}


def test_an_exact_model_starts_nothing():
    fractional = one_class(terminal("users", 2.5, 1), {"cpu": 1})
    for system in (qnlib.load(SAMPLES[0]), fractional, one_class(transaction("api", 2), {"cpu": 1})):
        app = opened(system)
        assert (app.session_state.session.quiet_jobs, "imulat" in notes(app)) == ({}, False)


def test_a_good_approximation_is_confirmed_and_its_warning_goes():
    app = opened(LIMITED)
    assert seconds(app) == pytest.approx(qnlib.solve(LIMITED).classes["response_time"].iloc[0], rel=1e-3)
    assert [figure.remark for figure in figures(app)[:2]] == ["confirmed by simulation"] * 2
    assert ("Simulation confirms the curve" in notes(app), "These results are approx" in notes(app)) == (True, False)
    assert [len(traces(chart)["Simulation"]["x"]) for chart in charts(app)[-2:]] == [3, 3]


def test_a_wrong_approximation_gives_way_on_both_pages_unless_its_method_was_chosen():
    truth = qnlib.solve(misjudged(), "markov").classes["response_time"]["quick"]
    app = opened(misjudged())
    assert (seconds(app), figures(app)[1].remark[:12]) == (pytest.approx(truth, rel=0.03), "simulated, ±")
    assert "Method: simulation. Corrected by simulation" in notes(page(app, "results"))
    checked(box(page(app, "model"), "Method").select_index(1))
    textbook = qnlib.solve(misjudged(), "mva").classes["response_time"]["quick"]
    assert seconds(app) == pytest.approx(textbook, rel=1e-3)
    error = float(figures(app)[1].remark.removesuffix("% from simulation"))
    assert 1 + error / 100 == pytest.approx(textbook / truth, rel=0.03)


@pytest.mark.parametrize("failure", [NotConvergedError, SaturationError])
def test_simulation_gives_the_figures_that_mva_cannot(monkeypatch, failure):
    """The failure is staged, so that this does not depend on a fault of MVA's that may be mended."""
    fail = Mock(side_effect=failure("MVA has no answer.", "Simulate."))
    truth = qnlib.solve(LIMITED, "markov").classes["response_time"].iloc[0]
    monkeypatch.setattr("qnlib.solvers.checking.solve_at", Mock(side_effect=NotConvergedError("Stuck.")))
    monkeypatch.setattr(cached, "solve", fail)
    if failure is NotConvergedError:
        monkeypatch.setattr(cached, "curve", fail)
    app = opened(LIMITED.model_copy(update={"name": "Not in the cache"}))
    assert seconds(app) == pytest.approx(truth, rel=0.03)
    assert "These figures are simulated. Stuck." in notes(app)
    assert len(app.error) == (failure is NotConvergedError)  # only that there is no curve


def test_an_unchecked_answer_says_why_and_keeps_its_warning(monkeypatch):
    monkeypatch.setattr("qnlib.solvers.checking.simulated", Mock(side_effect=UnsupportedError("It is too large.")))
    app = opened(LIMITED.model_copy(update={"name": "Too large"}))
    assert figures(app)[1].remark == "approximate, unchecked"
    assert ("Unchecked. It is too large." in notes(app), "These results are approximate" in notes(app)) == (True, True)


@pytest.mark.parametrize("switch", ["on", "off"])
def test_a_percentile_is_drawn_with_its_own_goal_and_assumption(monkeypatch, switch):
    monkeypatch.setenv(jobs.CHECKS_VARIABLE, switch)
    monkeypatch.setattr(jobs, "WAIT_SECONDS", 300)
    monkeypatch.setattr(spot_checks, "NEAR_SATURATION", 0.4)
    goal = {"measure": "response_time", "class": "api"}
    goals = [goal | {"limit": 3}, goal | {"percentile": 90, "limit": 7}, goal | {"percentile": 99, "limit": 12}]
    app = opened(one_class(transaction("api", 0.5), {"cpu": 1}, {"cpu": {"discipline": "fcfs"}}, goals=goals))
    choice = next(group for group in app.get("button_group") if "p95" in group.options)
    assert choice.options == ["Mean", "p90", "p95", "p99"]
    checked(choice.set_value(99.0))
    assert (figures(app)[1].label, seconds(app)) == ("Response time, p99", pytest.approx(2 * math.log(100), rel=0.05))
    chart = charts(app)[1]
    points = traces(chart)["p99, simulated"]
    assert points["y"] == pytest.approx([math.log(100) / (1 - load) for load in points["x"]], rel=0.06)
    assert (len(points["x"]), chart["layout"]["annotations"][-1]["text"]) == (3, "Goal: at most 12 s")
    assert 'the time of a visit is exponential at "cpu"' in notes(app)


def test_what_if_draws_a_percentile_for_the_baseline_and_the_scenario(monkeypatch):
    monkeypatch.setattr(jobs, "WAIT_SECONDS", 300)
    monkeypatch.setattr(spot_checks, "NEAR_SATURATION", 0.1)
    faster = {"name": "Faster", "changes": [{"op": "scale_demand", "center": "cpu", "factor": 0.5}]}
    system = one_class(transaction("api", 0.25), {"cpu": 1}, {"cpu": {"discipline": "fcfs"}}, scenarios=[faster])
    app = page(opened(system), "what_if")
    checked(next(group for group in app.get("button_group") if "p95" in group.options).set_value(95.0))
    lines = [trace for trace in charts(app)[0]["data"] if trace["name"] != "Now"]
    for line, service_rate in zip(lines, (1, 2), strict=True):
        assert 0.25 in line["x"]
        assert line["y"] == pytest.approx([math.log(20) / (service_rate - load) for load in line["x"]], rel=0.05)

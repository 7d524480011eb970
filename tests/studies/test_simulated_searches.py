"""Goal seek and growth where simulation has the last word, against the closed forms of M/M/1 and M/M/m."""

import math
import re

import pytest
from scipy.optimize import brentq

import qnlib
from qnlib.presentation.study_tables import forecast_outcome, forecast_table
from qnlib.studies import goal_seek, goals, growth
from qnlib.support.fixed_points import NotConvergedError
from tests.builders import one_class, terminal, transaction
from tests.solvers.test_checking import HARD_CASES
from tests.studies.test_confirmation import time_goal, with_goals

NO_HURRY = {"seconds": 600}
BUSY = {"measure": "utilization", "center": "CPU", "limit": 0.4}


def queue(rate, *stated, growth=0):
    """M/M/1 with a service time of 1. Its response time is exponential, with the mean 1 / (1 − rate)."""
    arrivals = transaction("api", rate) | {"growth": growth}
    return one_class(arrivals, {"CPU": 1}, {"CPU": {"discipline": "fcfs"}}, goals=list(stated))


def with_wrong_mva(monkeypatch, factor):
    """Makes MVA's times wrong by a factor in every study. With None, MVA does not converge."""
    solve_at = goals.solve_at

    def wrong(*arguments):
        if factor is None:
            raise NotConvergedError("The iteration does not converge.", "Simulate.")
        results = solve_at(*arguments)
        measures = results.measures._replace(residence_time=results.measures.residence_time * factor)
        return results._replace(measures=measures, approximations=("a guess",))

    for module in (goals, goal_seek, growth):
        monkeypatch.setattr(module, "solve_at", wrong)


def test_the_most_load_for_a_percentile():
    seek, truth = qnlib.most_load(queue(0.1, time_goal(6, percentile=95)), "api", **NO_HURRY), 1 - math.log(20) / 6
    assert 0.98 * truth < seek.value <= truth
    too_much = float(re.search(r"With ([\d.]+) arrivals", seek.sentence)[1])
    assert truth < too_much < 1.021 * seek.value
    assert (seek.check.status, seek.exact, seek.goals["established"].all()) == ("confirmed", False, True)


def test_a_pool_that_never_fills_leaves_the_most_load_of_erlang_c():
    seek = qnlib.most_load(qnlib.Model.from_dict(HARD_CASES["shared_pool_most_load"]["model"]), "api", confirm=False)
    assert seek.value == pytest.approx(137.2, rel=0.01)


def test_the_least_speed_up_for_a_percentile_also_without_confirm():
    seek = qnlib.least_speed_up(queue(0.5, time_goal(2, percentile=90)), "CPU", confirm=False, **NO_HURRY)
    assert 1 <= seek.value / (0.5 + math.log(10) / 2) < 1.02


def test_the_fewest_servers_for_a_percentile():
    def percentile(servers, rate=7.5):
        terms = [rate**n / math.factorial(n) for n in range(servers + 1)]
        all_busy = terms[-1] / (1 - rate / servers)
        waits, drain = all_busy / (sum(terms[:-1]) + all_busy), servers - rate

        def tail(t):
            return math.exp(-t) + waits * (math.exp(-t) - math.exp(-drain * t)) / (drain - 1)

        return brentq(lambda t: tail(t) - 0.05, 0, 100)

    assert percentile(9) > 3.35 > percentile(10)
    seek = qnlib.fewest_servers(queue(7.5, time_goal(3.35, percentile=95)), "CPU", **NO_HURRY)
    assert (seek.value, seek.center, "undecided" in seek.sentence) == (10, "CPU", False)


def test_a_whole_number_at_the_limit_is_not_approved(monkeypatch):
    with_wrong_mva(monkeypatch, 0.5)
    seek = qnlib.fewest_servers(queue(1, time_goal(4 / 3)), "CPU", **NO_HURRY)  # just what M/M/2 gives
    assert (seek.value, "leaves 2 servers undecided" in seek.sentence) == (3, True)


@pytest.mark.parametrize("factor", [0.5, 1.5, 3, None], ids=["too bold", "too timid", "no value", "no convergence"])
def test_simulation_searches_on_from_a_wrong_approximation(monkeypatch, factor):
    with_wrong_mva(monkeypatch, factor)
    seek = qnlib.most_load(queue(0.1, time_goal(2)), "api", **NO_HURRY)
    assert (0.49 <= seek.value <= 0.5, seek.check.status, seek.changes[0]["value"]) == (True, "corrected", seek.value)


def test_a_value_that_only_the_approximation_finds_is_withdrawn(monkeypatch):
    with_wrong_mva(monkeypatch, 0.5)
    system = queue(0.1, time_goal(0.9))
    approximate, seek = (qnlib.most_load(system, "api", confirm=confirm, **NO_HURRY) for confirm in (False, True))
    assert (approximate.value, approximate.check.status) == (pytest.approx(4 / 9), "unchecked")
    assert approximate.sentence.startswith("Approximate, and not confirmed")
    assert (seek.value, seek.changes, seek.check.status) == (None, [], "corrected")


@pytest.mark.parametrize(("least", "expected"), [(0.3, 0.4), (0.45, None)])
def test_exact_goals_keep_their_boundary_beside_a_percentile(least, expected):
    enough = {"measure": "throughput", "class": "api", "limit": least}
    seek = qnlib.most_load(queue(0.1, enough, time_goal(20, percentile=95), BUSY), "api", **NO_HURRY)
    assert seek.value == expected
    assert seek.goals["status"].tolist() == (["met"] * 3 if expected else ["missed"])


def test_an_exact_model_with_goals_for_means_is_not_simulated(monkeypatch):
    monkeypatch.setattr("qnlib.studies.confirmation.simulated_as_check", None)
    system = queue(0.3, time_goal(2), growth=0.1)
    assert [qnlib.most_load(system).check.status, qnlib.forecast(system).check.status] == ["exact"] * 2


def test_an_answer_that_cannot_be_simulated_is_undecided():
    pool = [{"name": "pool", "capacity": 3, "classes": ["api"]}]
    system = with_goals(one_class(terminal("api", 1_000_000, 2e6), {"CPU": 1}, memory=pool), time_goal(100))
    seek = qnlib.fewest_servers(system, "CPU")
    assert (seek.value, seek.check.status, seek.sentence.startswith("Undecided.")) == (1, "undecided", True)
    assert seek.check.reason in seek.sentence


def test_an_answer_is_undecided_if_the_time_is_too_short():
    seek = qnlib.most_load(queue(0.1, time_goal(6, percentile=95)), "api", seconds=1e-9)
    assert (seek.check.status, "only approximate" in seek.sentence) == ("undecided", True)


def test_growth_finds_the_first_period_that_misses_a_percentile():
    # The percentile ln 20 / (1 − 0.3 × 1.2^t) is 5.3 in period 2 and 6.2 in period 3.
    outlook = qnlib.forecast(queue(0.3, time_goal(5.7, percentile=95), growth=0.2), 8, **NO_HURRY)
    assert outlook.failures.loc[0, ["period", "established"]].tolist() == [3, True]
    assert outlook.periods["established"].tolist() == [False, False, True, True, False, False, False, True, True]
    assert forecast_table(outlook).iloc[0, 1] == "✗ fails in period 3"


@pytest.mark.parametrize("factor", [0.5, 2, None])
def test_growth_searches_on_from_a_wrong_approximation(monkeypatch, factor):
    with_wrong_mva(monkeypatch, factor)
    system = queue(0.3, time_goal(1.9), growth=0.2)  # 1.76 in period 2, and 2.08 in period 3
    outlook = qnlib.forecast(system, 6, **NO_HURRY)
    assert (outlook.failures["period"].tolist(), outlook.check.status) == ([3], "corrected")
    assert outlook.periods["status"].tolist() == ["met"] * 3 + ["missed"] * 4
    if factor:
        assert "probably" in forecast_outcome(qnlib.forecast(system, 6, confirm=False), "Baseline")


def test_a_period_at_the_limit_is_undecided(monkeypatch):
    with_wrong_mva(monkeypatch, 1)
    outlook = qnlib.forecast(queue(0.25, time_goal(1.6), growth=0.5), 3, **NO_HURRY)  # 1 / (1 − 0.375) in period 1
    assert outlook.check.status == "undecided"
    assert forecast_table(outlook).iloc[0, 1].startswith("? undecided: holds through period 0 and fails by period 2")


def test_a_goal_that_growth_helps_is_checked_now(monkeypatch):
    with_wrong_mva(monkeypatch, 0.5)
    outlook = qnlib.forecast(queue(0.6, time_goal(2), growth=-0.3), 4, **NO_HURRY)
    assert outlook.failures.loc[0, ["period", "established"]].tolist() == [0, True]

"""The method "checked", and results by load level."""

import json
import math

import pytest

import qnlib
from qnlib.solvers import checking
from qnlib.solvers.interpretation.interpreted import Interpretation
from qnlib.solvers.stochastic.budget import Budget
from qnlib.support.errors import SaturationError
from qnlib.support.fixed_points import NotConvergedError
from tests.builders import DATA, batch, one_class, terminal, transaction, visits

HARD_CASES = {case["name"]: case for case in json.loads((DATA / "hard_cases.json").read_text())}
POOL = [{"name": "pool", "capacity": 2, "classes": ["api"]}]
# Two threads around a remote call are an M/M/2 queue. At 75% load, Erlang's formula gives 16/7 s.
TWO_THREADS = one_class(transaction("api", 1.5), {"Remote": 1}, {"Remote": {"type": "delay"}}, memory=POOL)


def levels(class_name, **loads):
    return [
        {"name": name, "weight": weight, "loads": [{"class": class_name, "load": load}]}
        for name, (weight, load) in loads.items()
    ]


DAY = one_class(
    transaction("api", 0.35),
    {"CPU": 1},
    {"CPU": {"discipline": "fcfs"}},
    load_levels=levels("api", Night=(3, 0.2), Noon=(1, 0.8)),
)


def with_wrong_approximation(monkeypatch, change):
    solve_at = checking.solve_at
    monkeypatch.setattr(checking, "solve_at", lambda *arguments: change(solve_at(*arguments)))


@pytest.mark.parametrize("case", HARD_CASES.values(), ids=HARD_CASES)
def test_checked_is_within_five_percent_on_the_hard_cases(case):
    solution = qnlib.solve(qnlib.Model.from_dict(case["model"]), "checked", precision=0.03, seconds=600)
    assert solution.check.status in ("exact", "confirmed", "corrected")
    for name, expected in case["response_time"].items():
        assert solution.classes.loc[name, "response_time"] == pytest.approx(expected, rel=0.05)


def test_an_exact_answer_is_not_simulated():
    solution = qnlib.solve(one_class(transaction("api", 0.5), {"CPU": 1}), "checked")
    assert (solution.method, solution.exact, solution.simulation) == ("mva", True, None)
    assert solution.to_dict()["check"] == {"status": "exact", "error": {"api": 0}, "reason": ""}


@pytest.mark.parametrize(("factor", "status"), [(1, "confirmed"), (0.7, "corrected"), (1.2, "corrected")])
def test_the_check_gives_the_signed_error_of_the_approximation(monkeypatch, factor, status):
    def scaled(results):
        measures = results.measures
        wrong = measures._replace(
            residence_time=measures.residence_time * factor, memory_wait=measures.memory_wait * factor
        )
        return results._replace(measures=wrong, approximations=("a guess",))

    with_wrong_approximation(monkeypatch, scaled)
    solution = qnlib.solve(TWO_THREADS, "checked", seconds=600)
    assert (solution.method, solution.check.status) == ("simulation", status)
    assert solution.check.error["api"] == pytest.approx(factor - 1, abs=0.02)
    assert solution.system["response_time"] == pytest.approx(16 / 7, rel=0.02)


def test_a_short_run_is_undecided_and_warns():
    model = one_class(
        transaction("api", 0.99),
        {"CPU": {"visits": 1, "service_time": 1, "scv": 9}, "Disk": 0.9},
        {"CPU": {"discipline": "fcfs"}},
    )
    solution = qnlib.solve(model, "checked", seconds=1e-9)
    assert solution.check.status == "undecided"
    assert any("can be off" in warning for warning in solution.warnings)


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (one_class(terminal("users", 2.5, 1), {"CPU": 1}), "interpolation"),
        (
            one_class(
                batch("jobs", 3),
                {"CPU": {"visits": 1, "service_time": 1, "scv": 4}, "Disk": 1},
                {"CPU": {"discipline": "fcfs"}},
                aggregates=[{"name": "array", "centers": ["Disk"], "throughputs": [1, 1.5]}],
            ),
            "measured rates",
        ),
        (
            one_class(
                terminal("users", 1_000_000, 1e6),
                {"CPU": 1, "Disk": 0.5},
                memory=[{"name": "pool", "capacity": 3, "classes": ["users"]}],
            ),
            "customers to simulate",
        ),
    ],
)
def test_what_simulation_cannot_check_keeps_its_approximate_answer(model, reason):
    solution = qnlib.solve(model, "checked")
    assert solution.check.status == "unchecked"
    assert reason in solution.check.reason
    assert solution.classes.equals(qnlib.solve(model).classes)


def test_simulation_answers_where_the_approximation_fails(monkeypatch):
    def fail(_):
        raise NotConvergedError("It did not converge.", "Simulate.")

    with_wrong_approximation(monkeypatch, fail)
    solution = qnlib.solve(TWO_THREADS, "checked", precision=0.02, seconds=600)
    assert (solution.check.status, solution.check.reason) == ("corrected", "It did not converge.")
    assert solution.system["response_time"] == pytest.approx(16 / 7, rel=0.04)


@pytest.mark.parametrize(
    "model",
    [
        qnlib.modify(TWO_THREADS, [{"op": "scale_load", "factor": 2}]),
        qnlib.modify(DAY, [{"op": "scale_load", "factor": 1.3}]),
    ],
)
def test_a_saturated_model_is_an_error_as_with_auto(model):
    with pytest.raises(SaturationError):
        qnlib.solve(model, "checked", seconds=0.2)


@pytest.mark.parametrize(("method", "tolerance"), [("auto", 1e-9), ("mva", 1e-9), ("simulation", 0.03)])
def test_each_load_level_is_its_own_m_m_1_queue(method, tolerance):
    solution = qnlib.solve(DAY, method, seconds=600)
    times = {name: level.system["response_time"] for name, level in solution.levels.items()}
    assert times == pytest.approx({"Night": 1 / 0.8, "Noon": 1 / 0.2}, rel=tolerance)
    assert solution.system["response_time"] == pytest.approx((0.75 * 0.25 + 0.25 * 4) / 0.35, rel=tolerance)
    noon = json.loads(json.dumps(solution.to_dict(), allow_nan=False))["levels"]["Noon"]
    assert (noon["share"], noon["loads"]) == (0.25, pytest.approx({"api": 0.8}))
    assert noon["centers"]["CPU"]["utilization"] == pytest.approx(0.8, rel=tolerance)


@pytest.mark.parametrize(("method", "tolerance"), [("auto", 1e-9), ("markov", 1e-9), ("simulation", 0.03)])
def test_levels_with_no_customers_or_a_fraction_of_one(method, tolerance):
    by_level = [{"weight": 1, "loads": [{"class": "users", "load": load}]} for load in (0, 1.5, 3)]
    solution = qnlib.solve(one_class(terminal("users", 1.5, 1), {"CPU": 1}, load_levels=by_level), method, seconds=600)
    # The repairman model with equal times is idle 1/2, 1/5 and 1/16 of the time, with 1, 2 and 3 users.
    expected = {"Level 1": 0, "Level 2": (1 / 2 + 4 / 5) / 2, "Level 3": 15 / 16}
    assert {name: level.system["throughput"] for name, level in solution.levels.items()} == pytest.approx(
        expected, rel=tolerance
    )


def test_a_light_level_is_simulated_for_long_enough_to_have_its_own_percentiles():
    model = one_class(transaction("api", 0.251), {"CPU": 1}, load_levels=levels("api", Night=(1, 0.002), Day=(1, 0.5)))
    night = qnlib.solve(model, "simulation", seconds=600).levels["Night"].simulation
    assert night.settled
    assert night.percentiles.set_index("percentile")["value"][95] == pytest.approx(-math.log(0.05) / 0.998, rel=0.03)


def test_two_levels_cannot_share_a_name():
    by_level = [{"weight": 1, "loads": []}, {"name": "Level 1", "weight": 1, "loads": []}]
    with pytest.raises(qnlib.ModelError, match='load level name "Level 1" is used 2 times'):
        one_class(transaction("api", 0.5), {"CPU": 1}, load_levels=by_level)


def tandem(rate):
    return one_class(transaction("api", rate), {"CPU": visits(2, 0.5), "Disk": 0.8}, {"CPU": {"servers": 2}})


def test_common_numbers_keep_the_difference_between_close_loads():
    def time(rate, seed):
        budget = Budget(seed, precision=0.1, seconds=600, common_numbers=True)
        return checking.simulated(Interpretation(tandem(rate)), budget).system["response_time"]

    # The true difference is a twentieth of the width of either interval.
    expected = qnlib.solve(tandem(0.701)).system["response_time"] - qnlib.solve(tandem(0.7)).system["response_time"]
    assert [time(0.701, seed) - time(0.7, seed) for seed in range(3)] == pytest.approx([expected] * 3, rel=0.5)


@pytest.mark.parametrize(
    "model", [tandem(0.7), one_class(terminal("users", 5, 4), {"CPU": visits(3, 0.2), "Disk": visits(2, 0.4)})]
)
def test_common_numbers_agree_with_exact_mva(model):
    solution = checking.simulated(Interpretation(model), Budget(seconds=600, common_numbers=True))
    assert solution.system.tolist() == pytest.approx(qnlib.solve(model).system.tolist(), rel=0.015)

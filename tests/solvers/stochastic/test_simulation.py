"""Simulated values must lie within two half-widths of the truth: about four standard errors."""

import json
import math
import sys
import types
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import pandas as pd
import pytest
from scipy import stats

import qnlib
from qnlib import ModelError
from qnlib.formats.samples import samples
from qnlib.solvers.stochastic.simulation import experiment
from tests.builders import (
    batch,
    model,
    one_class,
    random_closed,
    random_model,
    random_unseparable,
    terminal,
    transaction,
    visits,
)
from tests.oracles import erlang_c_response_time


def simulated(system, **options):
    return qnlib.solve(system, "simulation", **{"precision": 0.02, **options})


def assert_near(rows, truths):
    assert len(rows) == len(truths) > 0
    for row, truth in zip(rows.itertuples(), truths, strict=True):
        assert row.value == pytest.approx(truth, abs=2 * (row.high - row.value), rel=1e-9, nan_ok=True), row


def response_times(solution):
    return solution.simulation.intervals.query("measure == 'response_time' and `class` != ''")


def one_queue(rate, center=None, **demand):
    return one_class(
        transaction("api", rate), {"cpu": visits(1, 1) | demand}, {"cpu": {"discipline": "fcfs"} | (center or {})}
    )


def assert_agrees(system, method, seed):
    truth = qnlib.solve(system, method)._long_table()
    loaded = truth["class"].isin([part.name for part in system.classes if part.load])
    wanted = loaded & truth["measure"].isin(["throughput", "response_time", "queue_length", "memory_wait"])
    wanted |= (truth["class"] == "") & (truth["measure"] == "utilization") & (truth["value"] < 0.999)
    assert_near(simulated(system, seed=seed).simulation.intervals[wanted], truth["value"][wanted])


@pytest.mark.parametrize("seed", range(12))
def test_agrees_with_exact_mva(seed):
    for system in (random_model(seed), random_closed(seed)):
        if any(part.load for part in system.classes):
            assert_agrees(system, "mva", seed)


@pytest.mark.parametrize("seed", range(30))
def test_agrees_with_global_balance_under_every_discipline(seed):
    assert_agrees(random_unseparable(seed), "markov", seed)


@pytest.mark.parametrize("scv", [0, 0.01, 0.3, 1, 6])
def test_pollaczek_khinchin(scv):
    assert_near(response_times(simulated(one_queue(0.7, scv=scv), precision=0.01)), [1 + 0.7 * (1 + scv) / 0.6])


@pytest.mark.parametrize("discipline", ["fcfs", "ps"])
def test_erlang_c(discipline):
    found = simulated(one_queue(7, {"servers": 8, "discipline": discipline}), precision=0.01)
    assert_near(response_times(found), [erlang_c_response_time(7, 1, 8)])


@pytest.mark.parametrize("discipline", ["priority", "nonpreemptive_priority"])
def test_priority_formulas(discipline):
    classes = [transaction("high", 0.6) | {"priority": 2}, transaction("low", 0.2)]
    system = model(classes, {"high": {"cpu": 0.5}, "low": {"cpu": 2}}, {"cpu": {"discipline": discipline}})
    residual = 0.6 * 0.5**2 + 0.2 * 2**2
    expected = (
        [0.5 / 0.7, 2 / 0.7 + residual / 0.21]
        if discipline == "priority"
        else [0.5 + residual / 0.7, 2 + residual / 0.21]
    )
    assert_near(response_times(simulated(system, precision=0.01)), expected)


def test_percentiles_of_one_queue_are_exponential():
    found = simulated(one_queue(0.5), precision=0.005)
    assert found.simulation.percentiles["percentile"].tolist() == [50, 90, 95, 99]
    assert_near(found.simulation.percentiles, [-2 * math.log(1 - p) for p in (0.5, 0.9, 0.95, 0.99)])
    assert found.simulation.histogram["share"].sum() == pytest.approx(1)
    assert (found.simulation.converged, found.simulation.precision <= 0.005, found.warnings) == (True, True, ())
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["simulation"]["seed"] == 1


def test_a_constant_time_has_that_time_as_every_percentile():
    found = simulated(one_queue(3, {"type": "delay"}, scv=0))
    assert found.simulation.percentiles["value"].tolist() == pytest.approx([1] * 4)


def coverage(load, seeds, precision):
    rows = pd.concat(response_times(simulated(one_queue(load), seed=seed, precision=precision)) for seed in seeds)
    return ((rows["low"] <= 1 / (1 - load)) & (1 / (1 - load) <= rows["high"])).mean()


def test_intervals_cover_the_truth():
    # Sixty runs of a true 95% cover at least 52 times, 99.7% of the time. The benchmark makes hundreds.
    assert coverage(0.5, range(60), 0.02) >= 52 / 60
    assert stats.t.ppf(0.975, experiment.REPLICATIONS - 1) == pytest.approx(experiment.STUDENT_T)


def test_running_out_of_time_and_a_growing_queue_are_reported():
    assert "ran out of its" in simulated(one_queue(0.9), precision=1e-5, seconds=0.05).warnings[-1]
    memory = [{"name": "pool", "capacity": 1, "classes": ["api"]}]
    found = simulated(one_class(transaction("api", 0.9), {"a": 0.9, "b": 0.9}, memory=memory))
    assert 'The queue of class "api" for memory keeps growing' in found.warnings[0]
    with pytest.raises(ModelError, match='"cpu" is saturated'):
        simulated(one_queue(1))


@pytest.mark.parametrize(
    "system",
    [
        one_queue(0.5, scv=1e9),
        one_class(batch("jobs", 2000), {"x": 1, "y": 1.005}),
        one_class(
            terminal("u", 60, 100), {"x": 1}, {"x": {"type": "load_dependent", "rate_multipliers": [1] * 22 + [0.1]}}
        ),
    ],
    ids=["a rare long service", "a slow drain", "thrashing that is hard to reach"],
)
def test_a_run_that_only_looks_precise_does_not_count_as_settled(system):
    found = simulated(system, seconds=0.5)
    assert not found.simulation.settled
    assert "Do not trust" in found.warnings[-1]


def test_a_percentile_in_a_spike_has_an_interval_that_holds_it():
    rows = simulated(one_queue(0.02, scv=0)).simulation.percentiles[:3]  # 98% of requests take exactly 1
    assert ((rows["low"] <= 1 + 1e-9) & (rows["high"] >= 1)).all()


def everything(executor):
    plan, faster = samples()[10], ({"op": "speed_up", "center": "Disk"}, [1, 2, 3])
    goal = {"measure": "response_time", "class": "api", "limit": 5, "percentile": 95}
    percentile = qnlib.Model.from_dict(one_queue(0.5).to_dict() | {"goals": [goal]})
    return [
        simulated(one_queue(0.5), precision=0.05, executor=executor).to_dict(),
        qnlib.sweep(plan, faster, executor=executor).to_dict(),
        qnlib.uncertainty(plan, draws=4, executor=executor).band.to_dict(),
        qnlib.sensitivity(plan, executor=executor).to_dict(),
        qnlib.forecast(plan, 3, executor=executor).periods.to_json(),
        qnlib.cheapest_plan(plan, most_sets=16, executor=executor).frontier.to_json(),
        qnlib.most_load(plan, "clerks", executor=executor).value,
        qnlib.fewest_servers(percentile, "cpu", seconds=600, executor=executor).goals.to_json(),
        qnlib.fewest_servers(qnlib.modify(plan, plan.scenarios[0].changes), "App server", executor=executor).value,
    ]


def test_any_executor_gives_the_same_numbers(monkeypatch):
    # The page tests leave a page as the main module, which a new process would run.
    monkeypatch.setitem(sys.modules, "__main__", types.ModuleType("__main__"))
    expected = everything(None)
    for executor in (ThreadPoolExecutor(1), ProcessPoolExecutor(2, get_context("spawn"))):
        with executor:
            assert everything(executor) == expected
    assert simulated(one_queue(0.5), precision=0.05, seed=2).to_dict() != expected[0]


def test_verify_compares_every_method_that_fits():
    found = qnlib.verify(
        qnlib.modify(samples()[0], [{"op": "set", "class": "users", "field": "population", "value": 3}])
    )
    times = found.table.query("measure == 'response_time'").set_index("method")
    assert times["error"][["mva", "schweitzer"]].tolist() == pytest.approx([0, 4.87 / 4.802 - 1], abs=1e-3)  # Table 6.3
    assert found.verdict.startswith("The simulation agrees with global balance. Exact MVA matches global balance.")
    alone = qnlib.verify(one_queue(0.5, scv=4), precision=0.05)
    assert alone.reference == "simulation"
    assert "The automatic method is within" in alone.verdict
    assert alone.warnings[0].startswith("Global balance is left out")


def test_percentile_goals_are_checked_by_simulation():
    # 95% of the response times of this queue are under 2 ln 20 = 5.99.
    goals = [
        {"measure": "response_time", "class": "api", "limit": limit, "percentile": 95} for limit in (5.5, 5.9915, 6.5)
    ]
    system = qnlib.Model.from_dict(one_queue(0.5).to_dict() | {"goals": goals})
    assert qnlib.check_goals(system)["status"].tolist() == ["missed", "undecided", "met"]
    assert set(qnlib.compare(system, confirm=False).goals["status"]) == {"needs simulation"}
    erratic = qnlib.Model.from_dict(one_queue(0.5, scv=4).to_dict() | {"goals": [goals[0] | {"limit": 30}]})
    assert qnlib.check_goals(erratic)["status"].tolist() == ["met"]

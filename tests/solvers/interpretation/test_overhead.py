"""Overhead where it meets other features: every method must see the demand of the load that it solves."""

import math

import numpy as np
import pytest

import qnlib
from tests.builders import disk, model, one_class, terminal, transaction, visits


def overhead(name, center, load, slope):
    return [{"class": name, "center": center, "load": load, "slope": slope}]


def levels(name, *loads):
    return [{"weight": 1, "loads": [{"class": name, "load": load}]} for load in loads]


def repairman(users, think_time, demand):
    """The response time of the machine repairman model, in closed form."""
    idle = 1 / sum(math.perm(users, n) * (demand / think_time) ** n for n in range(users + 1))
    return users * demand / (1 - idle) - think_time


def test_overhead_that_makes_service_times_unequal_is_not_called_exact():
    def with_users(users):
        classes, demands = [terminal("a", users, 20), terminal("b", 2, 10)], {"a": {"cpu": 1}, "b": {"cpu": 1}}
        return model(classes, demands, {"cpu": {"discipline": "fcfs"}}, overhead=overhead("a", "cpu", 1, 1))

    solution = qnlib.solve(with_users(4))
    assert not solution.exact
    assert solution.classes["response_time"].tolist() == pytest.approx([7.34871, 4.5692], rel=0.15)  # global balance
    assert qnlib.solve(with_users(1)).exact  # at that load the times are equal
    assert qnlib.queue_distribution(with_users(1), "cpu").sum() == pytest.approx(1)
    curve = qnlib.curve(with_users(1), "a", [1, 4])
    assert not curve.exact
    assert curve.points["response_time"][1] == pytest.approx(solution.classes["response_time"]["a"])


def test_each_load_level_has_its_own_overhead():
    system = one_class(
        transaction("a", 0.45), {"cpu": 1}, overhead=overhead("a", "cpu", 0.45, 0.5), load_levels=levels("a", 0.2, 0.7)
    )
    utilizations = np.array([rate * (1 + 0.5 * (rate / 0.45 - 1)) for rate in (0.2, 0.7)])
    expected = (utilizations / (1 - utilizations)).mean() / 0.45  # M/M/1 at each level, and Little's law
    solution = qnlib.solve(system)
    assert solution.exact
    assert solution.classes["response_time"]["a"] == pytest.approx(expected)
    simulated = qnlib.solve(system, "simulation", precision=0.03, seconds=600)
    assert simulated.classes["response_time"]["a"] == pytest.approx(expected, rel=0.05)


def test_percentiles_mix_levels_that_have_different_service_times():
    system = one_class(
        transaction("a", 2),
        {"x": visits(1, 1) | {"scv": 0}},
        {"x": {"type": "delay"}},
        overhead=overhead("a", "x", 2, 1),
        load_levels=levels("a", 0.4, 3.6),
    )
    percentiles = qnlib.solve(system, "simulation", precision=0.05).simulation.percentiles
    assert percentiles["value"].tolist() == pytest.approx([1.8] * 4, rel=0.03)  # nine requests in ten are at the peak


def test_the_bounds_hold_when_overhead_differs_between_levels():
    system = one_class(
        terminal("u", 10, 0.1), {"x": 1}, overhead=overhead("u", "x", 10, 1), load_levels=levels("u", 2, 18)
    )
    (point,) = qnlib.curve(system, at=[10]).points.to_dict("records")
    expected = np.mean([n / (repairman(n, 0.1, n / 10) + 0.1) for n in (2, 18)])
    assert point["throughput"] == pytest.approx(expected)
    assert 1 < expected <= point["asymptotic_throughput_upper"]  # the demand at the mean load would allow only 1


@pytest.mark.parametrize("others", [[], [terminal("v", 0, 1)]], ids=["one class", "two classes"])
def test_a_simulated_aggregate_has_the_overhead_of_each_point(others):
    system = model(
        [terminal("u", 4, 10), *others],
        {"u": {"x": 1}} | {other["name"]: {"x": 1} for other in others},
        overhead=overhead("u", "x", 2, 1),
        aggregates=[{"name": "g", "centers": ["x"], "simulate": True}],
    )
    assert qnlib.solve(system).classes["response_time"]["u"] == pytest.approx(repairman(4, 10, 2), rel=0.02)
    times = qnlib.curve(system, "u", [1, 4, 6]).points["response_time"].tolist()
    assert times == pytest.approx([repairman(n, 10, n / 2) for n in (1, 4, 6)], rel=0.02)


def test_on_a_curve_overhead_lengthens_the_time_that_a_disk_holds_its_path():
    def on_a_channel(users, factor, **rest):
        demands = {"d1": disk(2, 0.1 * factor, 0.1 * factor, 0.2 * factor), "d2": disk(2, 0.1, 0.1, 0.2)}
        return one_class(terminal("u", users, 9), demands, {d: {"io": {"paths": [["c"]]}} for d in demands}, **rest)

    curve = qnlib.curve(on_a_channel(2, 1, overhead=overhead("u", "d1", 2, 1)), at=[2, 6])
    by_hand = [qnlib.solve(on_a_channel(n, n / 2)).classes["response_time"]["u"] for n in (2, 6)]
    assert curve.points["response_time"].tolist() == pytest.approx(by_hand, rel=1e-6)


def test_a_rate_curve_has_the_demands_of_the_present_load():
    system = one_class(terminal("u", 4, 10), {"x": 1}, overhead=overhead("u", "x", 2, 1))
    assert qnlib.rate_curve(system, up_to=2)["u"].tolist() == pytest.approx([0.5, 0.5])

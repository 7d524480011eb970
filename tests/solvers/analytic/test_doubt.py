"""The warning that response times can be off: when it is given, and what it names."""

import numpy as np
import pytest

import qnlib
from qnlib.solvers.analytic.solve import solve_at
from qnlib.solvers.interpretation.interpreted import Interpretation
from tests.builders import domain, model, one_class, terminal, transaction, visits


def doubts(solution):
    return [warning for warning in solution.warnings if "can be off" in warning]


def two_classes(discipline, scv=1, users=8, share=1, **rest):
    classes = [terminal("a", users, 10) | {"priority": 1, "share": share}, terminal("b", 1, 10)]
    demands = {name: {"CPU": visits(1, 1) | {"scv": scv}, "Disk": 0.1} for name in "ab"}
    return model(classes, demands, {"CPU": {"discipline": discipline}}, **rest)


@pytest.mark.parametrize(
    ("system", "cause"),
    [
        (two_classes("priority"), 'the priorities at "CPU"'),
        (two_classes("biased_ps", share=20), 'the shares at "CPU"'),
        (two_classes("fcfs", scv=30), 'service times at "CPU"'),
        (one_class(terminal("a", 8, 10), {"CPU": 1, "Disk": 1}, memory=[domain(1, "a")]), 'a place in "main"'),
    ],
)
def test_a_large_effect_is_warned_of_by_its_cause(system, cause):
    (warning,) = doubts(qnlib.solve(system))
    assert cause in warning
    assert '"checked"' in warning


@pytest.mark.parametrize(
    "system",
    [
        two_classes("biased_ps", share=1.01, users=12),
        two_classes("fcfs", scv=1.01, users=12),
        two_classes("priority", users=1),
        one_class(transaction("a", 0.98), {"CPU": 1}, memory=[domain(5000, "a")]),
        one_class(transaction("a", 0.9), {"CPU": visits(1, 1) | {"scv": 30}}, {"CPU": {"discipline": "fcfs"}}),
    ],
)
def test_a_feature_that_does_little_or_is_solved_exactly_never_warns(system):
    assert not doubts(qnlib.solve(system))


def test_a_curve_names_only_the_loads_in_doubt():
    loads = np.array([[0, 1], [1, 1], [10, 1], [12, 1]], float)
    (warning,) = doubts(solve_at(Interpretation(two_classes("priority")), loads, "auto"))
    assert 'where the population of "a" is 10 to 12:' in warning


def test_a_short_peak_is_in_doubt_although_the_mean_load_is_light():
    levels = [{"weight": weight, "loads": [{"class": "a", "load": load}]} for weight, load in ((99, 1), (1, 10))]
    assert doubts(qnlib.solve(two_classes("priority", load_levels=levels)))


def test_the_knee_is_warned_of_with_subsystems_too():
    levels = [{"weight": 1, "loads": [{"class": "a", "load": load}]} for load in (500, 2020)]
    solution = qnlib.solve(one_class(terminal("a", 1260, 40), {"CPU": 0.02}, load_levels=levels), "schweitzer")
    assert '"CPU" is just reaching saturation' in doubts(solution)[0]

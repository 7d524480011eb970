"""Like classes are solved exactly as one, and approximations warn at the knee."""

import numpy as np
import pytest
from scipy.special import gammaln, softmax

import qnlib
from qnlib.solvers.analytic.solve import solve_at
from qnlib.solvers.interpretation.interpreted import Interpretation
from tests.builders import model, one_class, terminal, transaction


def repairman_response_time(users, think_time, demand):
    present = np.arange(users + 1)
    chances = softmax(present * np.log(demand / think_time) - gammaln(users - present + 1))
    return chances @ present * demand / (1 - chances[0])


def four_classes(scales=(1, 1, 1, 1), think_times=(39.2,) * 4):
    classes = [terminal(f"c{c}", 500, scales[c] * think_times[c]) for c in range(4)]
    return model(classes, {f"c{c}": {"A": 0.02 * scale} for c, scale in enumerate(scales)})


def warnings_of_large_errors(solution):
    return [warning for warning in solution.warnings if "can be off" in warning]


@pytest.mark.parametrize("scales", [(1, 1, 1, 1), (1, 3, 0.1, 7)])
def test_four_like_classes_at_the_knee_are_one_repairman_model(scales):
    solution = qnlib.solve(four_classes(scales))
    assert repairman_response_time(2000, 39.2, 0.02) == pytest.approx(1.0922, rel=1e-4)
    assert solution.exact
    assert not solution.warnings
    expected = repairman_response_time(2000, 39.2, 0.02) * np.array(scales)
    assert solution.classes["response_time"].to_numpy() == pytest.approx(expected)


def test_a_curve_of_like_classes_is_exact_in_any_mix():
    loads = np.array([[500, 500, 500, 500], [1, 0, 1900, 30], [900, 900, 0, 400]], float)
    results = solve_at(Interpretation(four_classes()), loads, "auto")
    assert results.exact
    expected = [repairman_response_time(int(total), 39.2, 0.02) for total in loads.sum(axis=1)]
    assert results.measures.response_time[:, 0] == pytest.approx(expected)


@pytest.mark.parametrize("population", [2, 1.5])
def test_merging_changes_no_measure(population):
    def system(nudge):
        # "b" is "a" at a third of the speed, with part of its think time spent at a delay center.
        classes = [
            terminal("a", population, 2),
            terminal("c", 2, 1),
            terminal("b", 3, 1 + nudge),
            transaction("o", 0.2),
        ]
        demands = {
            "a": {"cpu": 0.5, "disk": 0.1, "array": 0.3},
            "b": {"cpu": 1.5, "disk": 0.3, "array": 0.9, "remote": 5},
            "c": {"cpu": 0.5, "disk": 0.4},
            "o": {"cpu": 1, "disk": 1, "array": 1},
        }
        array = {"type": "load_dependent", "rate_multipliers": [1, 1.7, 1.5]}
        return model(classes, demands, {"cpu": {"servers": 2}, "array": array, "remote": {"type": "delay"}})

    merged, apart = (qnlib.solve(system(nudge), "mva").class_centers.to_numpy() for nudge in (0, 1e-8))
    assert merged == pytest.approx(apart, rel=1e-6)


def test_classes_that_differ_in_think_time_are_approximated_with_a_warning():
    solution = qnlib.solve(four_classes(think_times=(39, 39.5, 40, 40.5)))
    assert (solution.method, solution.exact) == ("linearizer", False)
    assert '"A" is just reaching saturation' in warnings_of_large_errors(solution)[0]


@pytest.mark.parametrize("method", ["schweitzer", "linearizer"])
@pytest.mark.parametrize(("users", "warns"), [(1500, False), (2020, True), (2600, False)])
def test_approximations_warn_only_at_the_knee(method, users, warns):
    solution = qnlib.solve(one_class(terminal("users", users, 40), {"A": 0.02}), method)
    error = abs(solution.classes.loc["users", "response_time"] / repairman_response_time(users, 40, 0.02) - 1)
    assert bool(warnings_of_large_errors(solution)) == warns == (error > 0.1)


def test_a_curve_says_which_loads_are_in_doubt():
    system = Interpretation(one_class(terminal("users", 1, 40), {"A": 0.02}))
    results = solve_at(system, np.array([[1000.0], [1990], [2020], [3000]]), "schweitzer")
    assert 'where the population of "users" is 1,990 to 2,020:' in warnings_of_large_errors(results)[0]

"""Schweitzer's method and Linearizer, against exact MVA, plain substitution and limiting cases."""

import numpy as np
import pytest

import qnlib
from tests.builders import batch, model, one_class, random_model, terminal, transaction


def small_closed_model(random, servers):
    classes, centers = random.integers(2, 5), random.integers(3, 9)
    counts = random.choice(servers, centers)
    demands = random.uniform(0.01, 0.1, (classes, centers)) * counts
    return model(
        [terminal(f"c{c}", int(random.integers(1, 11)), random.choice([0, 0.3, 1])) for c in range(classes)],
        {f"c{c}": {f"k{k}": demand for k, demand in enumerate(row)} for c, row in enumerate(demands)},
        {f"k{k}": {"servers": count} for k, count in enumerate(counts)},
    )


def throughput_errors(systems, method):
    pairs = [[qnlib.solve(system, how).classes["throughput"] for how in (method, "mva")] for system in systems]
    return np.concatenate([abs(approximate / exact - 1).dropna() for approximate, exact in pairs])


@pytest.mark.parametrize(
    ("method", "servers", "mean", "worst"),
    [
        ("schweitzer", [1], 0.03, 0.15),
        ("schweitzer", [1, 2, 4, 8], 0.03, 0.15),
        ("linearizer", [1], 0.0012, 0.01),
        ("linearizer", [1, 2, 4, 8], 0.01, 0.04),
    ],
)
def test_accuracy_on_small_closed_models(method, servers, mean, worst):
    random = np.random.default_rng(1)
    errors = throughput_errors([small_closed_model(random, servers) for _ in range(100)], method)
    assert errors.mean() < mean
    assert errors.max() < worst


def test_linearizer_with_open_classes_and_load_dependence():
    systems = [random_model(seed, most_population=10, most_centers=5, irregular=False) for seed in range(100)]
    assert throughput_errors(systems, "linearizer").mean() < 0.01


def test_schweitzer_reaches_the_fixed_point_of_algorithm_7_3():
    random = np.random.default_rng(2)
    demands, populations, think = random.uniform(0.01, 0.1, (3, 4)), np.array([30, 2.5, 0.6]), np.array([1, 0, 0.2])
    queues = np.zeros((3, 4))
    for _ in range(20_000):
        times = demands * (1 + queues.sum(axis=0) - queues / np.maximum(populations, 1)[:, None])
        queues = (populations / (think + times.sum(axis=1)))[:, None] * times
    system = model(
        [terminal(f"c{c}", populations[c], think[c]) for c in range(3)],
        {f"c{c}": {f"k{k}": demands[c, k] for k in range(4)} for c in range(3)},
    )
    assert qnlib.solve(system, "schweitzer").class_centers["queue_length"].to_numpy() == pytest.approx(queues.ravel())


@pytest.mark.parametrize("method", ["schweitzer", "linearizer"])
def test_two_near_bottlenecks_under_a_huge_load(method):
    # In the limit the lesser center is an open queue at utilization 0.999.
    solution = qnlib.solve(one_class(batch("jobs", 100_000_000), {"a": 1, "b": 0.999}), method)
    assert solution.centers.loc["b", "queue_length"] == pytest.approx(999, rel=1e-3)


@pytest.mark.parametrize("method", ["schweitzer", "linearizer"])
def test_nobody_waits_while_there_is_a_server_for_everyone(method):
    system = one_class(terminal("users", 8, 1), {"cores": 3, "disk": 0.1}, {"cores": {"servers": 8}})
    assert qnlib.solve(system, method).centers.loc["cores", "residence_time"] == pytest.approx(3)


@pytest.mark.parametrize("method", ["schweitzer", "linearizer"])
def test_large_models_converge_within_capacity(method):
    for seed in range(60):
        system = random_model(
            seed, most_population=10 ** (1 + seed % 7), most_classes=6, most_centers=8, irregular=False
        )
        utilization = qnlib.solve(system, method).centers["utilization"]
        assert all(utilization[center.name] <= 1 for center in system.centers if center.type != "delay")


def test_an_approximation_says_that_it_is_one():
    thrashing = {"cpu": {"type": "load_dependent", "rate_multipliers": [1, 2, 0.5]}}
    solution = qnlib.solve(one_class(terminal("users", 5, 9), {"cpu": 1}, thrashing), "linearizer")
    assert not solution.exact
    assert "approximate (Linearizer)" in solution.warnings[0]
    assert 'tens of percent at center "cpu"' in solution.warnings[1]
    assert qnlib.solve(one_class(transaction("api", 0.5), {"cpu": 1}), "schweitzer").exact

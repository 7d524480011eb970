"""`auto` where a discipline stops mattering, and at today's sizes, against product form and Markov chains."""

import numpy as np
import pytest

from tests.builders import batch, model, one_class, terminal, transaction, visits
from tests.solvers.analytic.test_scheduling import TOLERANCE, times

# The discipline under which each feature is tried.
FEATURES = {
    "share": "biased_ps",
    "higher scv": "fcfs",
    "lower scv": "nonpreemptive_priority",
    "service time": "fcfs",
    "preempting load": "priority",
    "non-preempting load": "nonpreemptive_priority",
}


def with_feature(feature, seed, size):
    """Unlike classes at up to 98% load. A feature of size 0 does nothing, and one of size None is left out."""
    random = np.random.default_rng([list(FEATURES).index(feature), seed])
    servers, load = (1, 2, 8, 64, 16, 32)[seed % 6], random.choice([0.6, 0.9, 0.98])
    centers = {"cpu": {"servers": servers, "discipline": "ps" if size is None else FEATURES[feature]}}
    centers["disk"], size = {"servers": int(random.choice([1, 4]))}, size or 0
    classes, demands = [], {}
    for name, share in zip("ab", random.dirichlet([3, 3]), strict=True):
        # Only under sharing may the classes' service times differ.
        count, time = random.choice([1, 3]), random.uniform(0.02, 0.5) if feature == "share" else 0.1
        rate = load * share * servers / (count * time)
        disk = random.uniform(0.2, 0.9) * share * centers["disk"]["servers"] / rate
        demands[name] = {"cpu": visits(float(count), time), "disk": disk}
        users = servers + int(random.choice([2, 600 if name == "a" else 150]))
        kinds = [transaction(name, rate), terminal(name, users, users / rate), batch(name, servers // 2 + 1)]
        classes.append(kinds[random.choice(3, p=[0.35, 0.5, 0.15])])
    service = demands["a"]["cpu"]
    if feature == "share":
        classes[0]["share"] = 1 + size
    elif feature == "service time":
        service["service_time"] *= 1 + size
    elif "scv" in feature:
        service["scv"] = 1 + size if "higher" in feature else 1 - size
    else:
        classes.append(transaction("top", size * servers) | {"priority": 1})
        demands["top"] = {"cpu": 0.1}
    return model(classes, demands, centers)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("feature", FEATURES)
def test_a_feature_starts_from_the_product_form_solution(feature, seed):
    exact = times(with_feature(feature, seed, None), "mva")[:2]
    for size in (0, 1e-6, 1e-4):
        # At 98% load, a time is about 50 times as sensitive as the load is. A class without load is solved at 1e-8.
        assert times(with_feature(feature, seed, size))[:2] == pytest.approx(exact, rel=100 * max(size, 1e-8))


def two_open_classes(servers, discipline, rates, service_times, **first):
    classes = [transaction("a", rates[0]) | first, transaction("b", rates[1])]
    demands = {name: {"cpu": time} for name, time in zip("ab", service_times, strict=True)}
    return model(classes, demands, {"cpu": {"servers": servers, "discipline": discipline}})


def test_nearly_equal_shares_of_many_servers_follow_erlang():
    system = two_open_classes(32, "biased_ps", (153.6, 153.6), (0.1, 0.1), share=1.0001)
    assert times(system) == pytest.approx([0.15868, 0.15868], rel=1e-3)


@pytest.mark.parametrize(
    ("servers", "rates", "low_time", "expected"),
    [
        (8, (52, 216), 0.01, 0.27187),
        (8, (19.2, 1493.33), 0.003, 0.010938),
        (32, (220.8, 7.36), 1, 1.3774),
        (64, (176.64, 13738.7), 0.003, 0.0047745),
        (64, (470.4, 784), 0.02, 0.2158),
    ],
)
def test_preemption_on_many_servers_with_unequal_times(servers, rates, low_time, expected):
    """The expected values are from the Markov chain of the two numbers present."""
    system = two_open_classes(servers, "priority", rates, (0.1, low_time), priority=1)
    assert times(system)[1] == pytest.approx(expected, rel=TOLERANCE)


def test_visits_in_a_row_preempt_as_one_long_service():
    """A geometric number of exponential visits is one exponential service, so Cobham's formula holds for it."""
    classes, demands = [transaction("a", 0.5) | {"priority": 1}, transaction("b", 3)], {"cpu": visits(5, 0.2)}
    system = model(classes, {"a": demands, "b": {"cpu": 0.1}}, {"cpu": {"discipline": "priority"}})
    assert times(system) == pytest.approx([2, 0.1 / 0.5 + (0.5 * 1 + 0.3 * 0.1) / (0.5 * 0.2)])


@pytest.mark.parametrize(
    ("servers", "users", "think_time", "scv", "expected"),
    [
        (8, 200, 2.4, 8, 0.29536),
        (8, 40, 0.4, 30, 0.16029),
        (32, 800, 2.4, 8, 0.19503),
        (64, 320, 0.316667, 30, 0.18388),
    ],
)
def test_closed_classes_on_many_servers_with_variable_times(servers, users, think_time, scv, expected):
    """The expected values are from the Markov chain of M/H2/m//N."""
    center = {"cpu": {"servers": servers, "discipline": "fcfs"}}
    system = one_class(terminal("a", users, think_time), {"cpu": visits(1, 0.1) | {"scv": scv}}, center)
    assert times(system) == pytest.approx([expected], rel=0.1)


def tandem(rate, first, second, servers=1):
    """`first` and `second` are each a mean service time and an scv."""
    demands = {name: visits(1, time) | {"scv": scv} for name, (time, scv) in (("A", first), ("B", second))}
    centers = {"A": {"servers": servers, "discipline": "fcfs"}, "B": {"discipline": "fcfs"}}
    return one_class(transaction("a", rate), demands, centers)


@pytest.mark.parametrize(
    ("system", "expected"),
    [
        (tandem(9.5, (0.085, 0.25), (0.1, 1)), 2.2175),
        (tandem(9, (0.08, 0), (0.1, 0.5)), 0.87581),
        (tandem(9, (0.08, 0), (0.1, 0.5), servers=2), 0.859),
        (tandem(9.5, (0.09, 0), (0.1, 0)), 0.19 + 0.1 * 0.95 / (2 * 0.05)),
    ],
)
def test_a_smooth_flow_spares_a_bottleneck_little(system, expected):
    """Three are from an independent simulation. With constant times, the whole wait is that of the slower M/D/1."""
    assert times(system) == pytest.approx([expected], rel=0.04)


@pytest.mark.parametrize("scvs", [(0, 0), (0, 0.5), (0.25, 4), (4, 0), (8, 1)])
@pytest.mark.parametrize(("first_time", "rate"), [(0.04, 9.8), (0.08, 9), (0.1, 9), (0.15, 6)])
def test_another_server_upstream_never_looks_worse(first_time, rate, scvs):
    totals = [times(tandem(rate, (first_time, scvs[0]), (0.1, scvs[1]), servers))[0] for servers in (1, 2, 3, 8)]
    assert (np.diff(totals) <= 1e-12).all()

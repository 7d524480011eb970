"""Exact at any size: against high-precision arithmetic and closed forms, to 1e-9."""

import functools

import mpmath
import numpy as np
import pytest
from scipy import stats

import qnlib
from tests.builders import batch, model, one_class, terminal, transaction
from tests.oracles import erlang_c_response_time, high_precision_mva

SERVERS = {"a": {"servers": 64}, "b": {"servers": 16}, "c": {"servers": 8}, "d": {}, "e": {}}
DEMANDS = {"a": 0.64, "b": 0.12, "c": 0.05, "d": 0.008, "e": 0.006}


def close(expected):
    return pytest.approx(expected, rel=1e-9, abs=0)


@functools.cache
def multi_server_reference():
    return list(high_precision_mva(list(SERVERS.values()), list(DEMANDS.values()), 1, 2000, digits=1300))


@pytest.mark.parametrize("scale", [1, 1e-6, 1e6, 3600, 1 / 3600])
def test_sixty_four_servers_up_to_two_thousand_users(scale):
    system = one_class(terminal("users", 2000, scale), {k: d * scale for k, d in DEMANDS.items()}, SERVERS)
    curve = qnlib.curve(system, "users", range(1, 2001))
    throughputs, times = map(np.array, zip(*multi_server_reference(), strict=True))
    assert curve.exact
    assert curve.points["throughput"].to_numpy() == close(throughputs / scale)
    assert curve.residence_times.to_numpy() == close(times * scale)


def repairman(users, think_time, demand, servers):
    """The distribution of the queue at a lone center, from its birth and death rates."""
    with mpmath.workdps(40):
        weights = [mpmath.mpf(1)]
        for j in range(1, users + 1):
            weights.append(weights[-1] * (users - j + 1) * demand / think_time / min(j, servers))
        total = mpmath.fsum(weights)
        return np.array([float(weight / total) for weight in weights])


@pytest.mark.parametrize("users", [999, 1001, 2900, 3000, 3100, 20_000])
def test_a_thousand_servers(users):
    system = one_class(terminal("users", users, 2), {"farm": 1}, {"farm": {"servers": 1000}})
    expected, solution = repairman(users, 2, 1, 1000), qnlib.solve(system)
    assert solution.exact
    assert solution.centers.loc["farm", "queue_length"] == close(expected @ np.arange(users + 1))
    assert qnlib.queue_distribution(system, "farm").to_numpy() == pytest.approx(expected, abs=1e-11)


def test_two_large_centers_compete():
    centers = {"a": {"servers": 1000}, "b": {"servers": 300}, "c": {}}
    demands, users = {"a": 10, "b": 2.95, "c": 0.0099}, 2200
    with mpmath.workdps(40):
        # Convolution with each center's weights written out; `counted` also weighs each state by its queue.
        def weights(name, counted=False):
            found = [mpmath.mpf(1)]
            for j in range(1, users + 1):
                found.append(found[-1] * demands[name] / min(j, centers[name].get("servers", 1)))
            return [j * weight for j, weight in enumerate(found)] if counted else found

        rest = weights("b")
        for n in range(1, users + 1):
            rest[n] += demands["c"] * rest[n - 1]
        constant, one_fewer = (mpmath.fdot(weights("a")[: n + 1], rest[n::-1]) for n in (users, users - 1))
        queue = mpmath.fdot(weights("a", counted=True), rest[::-1]) / constant
    solution = qnlib.solve(one_class(batch("jobs", users), demands, centers))
    assert solution.system["throughput"] == close(float(one_fewer / constant))
    assert solution.centers.loc["a", "queue_length"] == close(float(queue))


def test_two_like_classes_on_many_servers_behave_as_one():
    twins = model([terminal("x", 90, 1), terminal("y", 110, 1)], {"x": DEMANDS, "y": DEMANDS}, SERVERS)
    throughput, times = multi_server_reference()[199]
    solution = qnlib.solve(twins, "mva")
    assert solution.classes["throughput"].tolist() == close([0.45 * throughput, 0.55 * throughput])
    assert solution.class_centers.loc["y", "residence_time"].tolist() == close(times)


@pytest.mark.parametrize("servers", [2, 64, 1000, 100_000])
@pytest.mark.parametrize("utilization", [1e-7, 0.5, 0.999])
def test_erlang_c(servers, utilization):
    rate = utilization * servers / 0.25
    solution = qnlib.solve(one_class(transaction("calls", rate), {"pool": 0.25}, {"pool": {"servers": servers}}))
    assert solution.system["response_time"] == close(erlang_c_response_time(rate, 0.25, servers))


def test_open_and_closed_classes_share_a_thousand_servers():
    servers, users, think_time, work = 1000, 900, 1.0, 530.0
    closed, arrived = np.ix_(np.arange(users + 1), np.arange(2500))
    with mpmath.workdps(30):
        log_factorial = np.array([float(mpmath.loggamma(n + 1)) for n in range(3401)], dtype=np.longdouble)
    total = closed + arrived
    logs = log_factorial[total] - log_factorial[closed] - log_factorial[arrived] - log_factorial[users - closed]
    logs += arrived * np.log(work) - log_factorial[np.minimum(total, servers)]
    logs -= np.maximum(total - servers, 0) * np.log(servers)
    chances = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
    classes = [terminal("users", users, think_time), transaction("api", work)]
    system = model(classes, {"users": {"farm": 1}, "api": {"farm": 1}}, {"farm": {"servers": servers}})
    expected = [float((chances * closed).sum()), float((chances * arrived).sum())]
    assert qnlib.solve(system, "mva").classes["number_in_system"].tolist() == close(expected)


def test_a_million_jobs_at_balanced_centers():
    jobs, centers = 1_000_000, {"a": {}, "b": {}, "c": {"type": "load_dependent", "rate_multipliers": [2, 2]}}
    solution = qnlib.solve(one_class(batch("jobs", jobs), {"a": 0.3, "b": 0.3, "c": 0.6}, centers), "mva")
    assert solution.centers["utilization"].tolist() == close([jobs / (jobs + 2)] * 3)
    assert solution.centers["queue_length"].tolist() == close([jobs / 3] * 3)


def test_a_nearly_idle_load_dependent_center():
    centers = {"array": {"type": "load_dependent", "rate_multipliers": [1, 1]}}
    for part in (transaction("x", 1e-4), terminal("x", 1, 1e4 - 1e-6)):
        solution = qnlib.solve(one_class(part, {"array": 1e-6}, centers))
        assert solution.centers.loc["array", "utilization"] == close(1e-10)


def test_open_distributions_are_geometric_and_poisson():
    system = one_class(transaction("x", 0.999), {"queue": 1, "wire": 5000}, {"wire": {"type": "delay"}})
    queue, wire = qnlib.queue_distribution(system, "queue"), qnlib.queue_distribution(system, "wire")
    assert queue.to_numpy() == close(0.001 * 0.999 ** np.arange(len(queue)))
    assert wire.to_numpy() == pytest.approx(stats.poisson.pmf(wire.index, 4995), abs=1e-12)
    assert [queue.sum(), wire.sum()] == close([1, 1])

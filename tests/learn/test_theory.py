"""The lessons' mathematics against published examples, closed forms and independent methods."""

import itertools
import math

import mpmath
import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from scipy.integrate import quad
from scipy.linalg import expm

import qnlib
from qnlib import ModelError
from qnlib.learn.theory import (
    flow_equivalence,
    general_service,
    mva_steps,
    operational,
    output_analysis,
    queues,
    workloads,
)
from qnlib.learn.theory.distributions import Distribution, observed_residual_life
from tests.builders import one_class, random_model, terminal

SIX = {"abs": 1e-6}
# One system, by hand: 100 s, 100 completions, 500 visits and 50 busy seconds at the center.
SYSTEM = {"T": 100, "C": 100, "C_k": 500, "B_k": 50, "X": 1, "V_k": 5, "S_k": 0.1, "U_k": 0.5, "D_k": 0.5, "X_k": 5}
SYSTEM |= {"N": 12, "Z": 9, "R": 3, "Q": 3}
TEXTBOOK = one_class(terminal("users", 3, 15), {"cpu": 0.605, "disk 1": 2.1, "disk 2": 1.35})


def derived(**known):
    return {step.equation.target: step.value for step in operational.derive(known)}


def test_the_laws_work_the_textbooks_examples():
    """Lazowska et al., section 3.4."""
    assert derived(N=25, Z=18, V_k=20, U_k=0.3, S_k=0.025) == approx(
        {"X_k": 12, "X": 0.6, "D_k": 0.5, "R": 23.7, "Q": 14.2}, abs=0.04
    )
    assert derived(N=23, R=30, X=0.45, D_k=0.63) == approx({"Z": 21, "Q": 13.5, "U_k": 0.28}, rel=0.02)


def test_the_laws_find_all_that_is_determined_and_nothing_else():
    def quantities(logs):
        t, c, ck, b, r, z = np.exp(logs)
        x = c / t
        return np.log([t, c, ck, b, x, ck / c, b / ck, b / t, b / c, ck / t, x * (r + z), z, r, x * r])

    at = np.log([SYSTEM[name] for name in ("T", "C", "C_k", "B_k", "R", "Z")]) + 0j
    slopes = dict(zip(SYSTEM, np.array([quantities(at + 1e-20j * e).imag * 1e20 for e in np.eye(6)]).T, strict=True))
    for names in list(itertools.combinations(SYSTEM, 5))[::7]:
        known = np.array([slopes[name] for name in names])
        free = np.eye(6) - np.linalg.pinv(known, 1e-9) @ known
        fixed = {name: SYSTEM[name] for name in SYSTEM if name not in names and abs(free @ slopes[name]).max() < 1e-9}
        assert derived(**{name: SYSTEM[name] for name in names}) == approx(fixed), names


@pytest.mark.parametrize(
    ("known", "message"),
    [
        ({"X": 2, "R": 3, "Q": 7}, "disagree.*comes to 6, not 7"),
        (
            {"N": 9, "X": 5, "U_k": 0.3, "V_k": 20, "S_k": 0.025},
            "disagree: throughput, center's utilization, center's v",
        ),
        ({"N": 10, "X": 2, "Z": 6}, "response time.*-1, which is impossible"),
        ({"X": 10, "D_k": 0.2}, "utilization would be 2"),
        ({"U_k": 30}, "30% is 0.3"),
        ({"D_k": 2, "R": 1}, "demand, 2, cannot be more than the response time"),
        ({"C": 0, "T": 1}, "completions is 0"),
    ],
)
def test_impossible_measurements_are_named(known, message):
    with pytest.raises(ModelError, match=message):
        operational.derive(known)


@pytest.mark.parametrize(
    ("rate", "servers", "places", "expected"),
    [
        (2, 3, 5, (0.075829, 1.848341, 2.113744, 1.143590)),
        (2, 3, 3, (0.210526, 1.578947, 1.578947, 1)),
        (2, 3, None, (0, 2, 2.888889, 1.444444)),
        (1, 1, 4, (0.2, 0.8, 2, 2.5)),
        (90, 100, 100, (0.026957, 87.573836, 87.573836, 1)),
    ],
)
def test_birth_death_queues(rate, servers, places, expected):
    result = queues.mmmb(rate, 1, servers, places) if places else queues.mmm(rate, 1, servers)
    assert (result.loss_probability, result.throughput, result.number_in_system, result.response_time) == approx(
        expected, **SIX
    )


@pytest.mark.parametrize(("load", "servers"), [(2, 3), (4900, 5000), (4999.5, 5000), (4000, 5000), (19_800, 20_000)])
def test_erlangs_formulas_at_any_size(load, servers):
    with mpmath.workdps(40):
        a = mpmath.mpf(load)
        last = a**servers / mpmath.factorial(servers)
        below = mpmath.exp(a) * mpmath.gammainc(servers, a, regularized=True)
        waiting = last * servers / (servers - a)
        expected = float(last / (below + last)), float(waiting / (below + waiting))
    assert (queues.erlang_b(load, servers), queues.erlang_c(load, servers)) == approx(expected, rel=1e-9, abs=0)


def tail_by_chain(seen_on_arrival, servers, time):
    """A tagged request moves up the queue and is then served."""
    size = max(len(seen_on_arrival) - servers, 0) + 1
    moves = servers * (np.eye(size, k=-1) - np.eye(size))
    moves[0, 0] = -1
    start = [sum(seen_on_arrival[:servers]), *seen_on_arrival[servers:]]
    return start @ expm(moves * time).sum(axis=1) / sum(seen_on_arrival)


@pytest.mark.parametrize(("rate", "servers"), [(0.5, 1), (2, 3), (1.5, 3), (2.5, 4)])
def test_percentiles_against_the_chain_of_one_request(rate, servers):
    def weights(arrivals):
        return np.cumprod([1, *(up / min(n, servers) for n, up in enumerate(arrivals, 1))])

    cases = [
        (queues.mmm(rate, 1, servers), weights([rate] * 70)),
        (queues.mmmb(rate, 1, servers, 9), weights([rate] * 8)),
        (queues.mmmb(rate, 1, servers, servers), weights([rate] * (servers - 1))),
        (queues.repairman(8, rate, 1, servers), weights(np.arange(7, 0, -1) / rate)),
    ]
    for queue, seen_on_arrival in cases:
        assert tail_by_chain(seen_on_arrival, servers, queue.percentile(0.95)) == approx(0.05, abs=1e-9)


def test_sizing_for_a_deadline():
    """Tay, exercise 7: at a service rate of 10, 98% within a second allows 6.087977 arrivals a second."""
    assert [queues.servers_for_deadline(rate, 0.1, 1, 0.98) for rate in (6.08797, 6.08798)] == [1, 2]
    first = next(m for m in itertools.count(4001) if queues.mmm(4000, 1, m).percentile(0.95) <= 3.01)
    assert queues.servers_for_deadline(4000, 1, 3.01, 0.95) == first
    with pytest.raises(ModelError, match=r"No number of servers.*2\.996"):
        queues.servers_for_deadline(5, 1, 2.9, 0.95)
    with pytest.raises(ModelError, match="unstable"):
        queues.mmm(3, 1, 3)


@pytest.mark.parametrize(("scv", "number", "wait"), [(0, 2.4, 2), (0.5, 3.2, 3), (1, 4, 4), (5.5, 11.2, 13)])
def test_general_service_means(scv, number, wait):
    result = general_service.mg1(0.8, Distribution(1, scv))
    assert (result.number_in_system, result.wait) == approx((number, wait))


@pytest.mark.parametrize("scv", [0.1, 0.4, 1, 5.5])
def test_general_service_percentiles_against_the_inverted_transform(scv):
    service = Distribution(2, scv)

    def transform(s):
        service_transform = sum(
            chance * (1 + s * mean / stages) ** -stages for chance, stages, mean in service.branches
        )
        return 0.2 * service_transform / (s - 0.4 + 0.4 * service_transform)

    time = general_service.mg1(0.4, service).percentile(0.9)
    with mpmath.workdps(30):
        assert float(mpmath.invertlaplace(transform, time)) == approx(0.9, abs=1e-8)


@pytest.mark.parametrize("utilization", [0.3, 0.8, 0.98])
def test_constant_service_percentiles_against_erlangs_series(utilization):
    result = general_service.mg1(utilization / 2, Distribution(2, 0))
    with mpmath.workdps(200):
        wait, rate = mpmath.mpf(result.percentile(0.99)) / 2 - 1, mpmath.mpf(utilization)
        terms = [
            (rate * (j - wait)) ** j / math.factorial(j) * mpmath.exp(rate * (wait - j)) for j in range(int(wait) + 1)
        ]
        assert float((1 - rate) * sum(terms)) == approx(0.99, abs=1e-9)
    assert result.percentile((1 - utilization) / 2) == approx(2)


@pytest.mark.parametrize(("scv", "residual"), [(0, 1), (1 / 3, 4 / 3), (0.4, 1.4), (1, 2), (5.5, 6.5)])
def test_a_distribution_has_its_moments_and_residual_life(scv, residual):
    distribution = Distribution(2, scv)
    mean, half_square = (quad(lambda t, k=k: t**k * distribution.tail(t), 0, 400, points=[2, 20])[0] for k in (0, 1))
    assert (mean, half_square / mean, distribution.residual_life) == approx((2, residual, residual))
    assert observed_residual_life(distribution.sample(400_000, np.random.default_rng(1))) == approx(residual, rel=0.03)


@pytest.mark.parametrize(
    ("users", "expected"),
    [
        (10, (0.678049, 2.248206, 3.106059)),
        (100, (0.775344, 3.975089, 4.451241)),
        (1000, (0.796918, 4.834886, 4.92411)),
    ],
)
def test_closed_against_open(users, expected):
    closed, open_time = workloads.closed_and_open(users, users / 0.8, 1)
    assert (closed.throughput, closed.response_time, open_time) == approx(expected, **SIX)


def test_the_repairman():
    result = queues.repairman(5, 10, 1)
    assert (result.throughput, result.number_in_system) == approx((0.436048, 0.639522), **SIX)


def test_flow_equivalence_and_admission():
    """The first network is from Tay, section 4.3."""
    assert flow_equivalence.throughput_with_server(np.array([7, 28 / 3, 10.5, 11.2]), 10) == approx(8.062736, **SIX)
    result = flow_equivalence.admission(np.array([10 / 3, 30 / 7, 14 / 3]), 10, 2, 3)
    assert (result.throughput, result.response_time) == approx((3.716273, 0.690868), **SIX)


def test_mva_steps_are_the_textbooks():
    """Lazowska et al., Tables 6.2 and 6.3."""
    exact, rounds = mva_steps.exact(TEXTBOOK, 0, 3), mva_steps.schweitzer(TEXTBOOK, 0, 3, 2)
    assert exact.throughput == approx([0, 0.0525, 0.1031, 0.1515], abs=5e-5)
    assert exact.queues[2] == approx([0.0643, 0.2403, 0.149], abs=5e-5)
    assert rounds.queues == approx(np.array([[1, 1, 1], [0.139, 0.4826, 0.3102], [0.0988, 0.415, 0.2436]]), abs=5e-5)
    assert rounds.response_time[1:] == approx([6.7583, 5.0659], abs=5e-5)


def test_the_iteration_ends_where_the_solver_does():
    tried = 0
    for system in (random_model(seed, most_population=6, irregular=False) for seed in range(14)):
        for c, customer_class in enumerate(system.classes):
            if not customer_class.is_open and customer_class.load:
                expected = qnlib.solve(system, "schweitzer").classes["response_time"].iloc[c]
                assert mva_steps.schweitzer(system, c, int(customer_class.load), 150).response_time[-1] == approx(
                    expected, rel=1e-5
                )
                tried += 1
    assert tried > 8


def test_waits_are_lindleys():
    gaps, services = np.random.default_rng(1).exponential(1, (2, 1, 200))
    expected = [2.5]
    for gap, service in zip(gaps[0, 1:], services[0], strict=False):
        expected.append(max(0, expected[-1] + service - gap))
    assert output_analysis.waits(gaps, services, np.array([2.5]))[0] == approx(expected)


def test_intervals_are_students_and_cover_only_from_batches():
    result = output_analysis.interval(np.array([4.1, 5.3, 4.8, 5.9, 4.4]))
    assert (result.mean, result.half_width) == approx((4.9, 0.891062), **SIX)
    times = output_analysis.simulate(0.5, 400, 5003, 1, steady=True).response_times
    assert output_analysis.interval(times[:, 0]).covers(2)
    assert output_analysis.interval(output_analysis.batch_means(times, 10)).covers(2).mean() == approx(0.95, abs=0.03)
    # Correlation inflates the variance by ((1 + U) / (1 − U))² = 9, so ±1.96 errors shrink to ±1.96 / 3.
    assert output_analysis.interval(times).covers(2).mean() == approx(math.erf(1.96 / 3 / 2**0.5), abs=0.07)

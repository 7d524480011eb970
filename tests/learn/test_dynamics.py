"""Thrashing, fluid and epidemic transients, and Markov chains from tables."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

from qnlib import ModelError, solve
from qnlib.learn.theory import transients
from qnlib.learn.theory.markov_chains import Chain, replicas, ring
from qnlib.learn.theory.thrashing import InteractiveSystem, peaked_throughput
from qnlib.support.crossings import crossings


def near(expected):
    return pytest.approx(expected, abs=1e-6)


def thrashing(users, think_time):
    return InteractiveSystem(peaked_throughput(10, 5), users, think_time)


def test_three_equilibria():
    inside, throughput, stability = zip(*thrashing(60, 7).equilibria(), strict=True)
    assert inside == near((2.606985, 12.944927, 44.448088))
    assert throughput == near((8.199002, 6.722153, 2.221702))
    assert stability == ("stable", "unstable", "stable")
    assert solve(thrashing(60, 7).model("")).system["number_in_system"] == near(44.036305)


@pytest.mark.parametrize(("users", "think_time", "inside"), [(40, 7, 1.498570), (60, 10, 1.611314), (80, 7, 70.059064)])
def test_one_equilibrium(users, think_time, inside):
    (point,) = thrashing(users, think_time).equilibria()
    assert (point.number_in_system, point.stability) == (near(inside), "stable")


@pytest.mark.parametrize("seed", range(20))
def test_equilibria_are_the_real_roots_of_a_cubic(seed):
    random = np.random.default_rng(seed)
    users, think_time, peak, best = int(random.integers(30, 150)), *random.uniform(2, 12, 3)
    roots = np.roots([1, -users, best**2 + 2 * peak * best * think_time, -users * best**2])
    result = InteractiveSystem(peaked_throughput(peak, best), users, think_time).equilibria()
    assert [point.number_in_system for point in result] == near(sorted(roots[np.isreal(roots)].real))


def test_a_tangent_and_close_roots_are_not_stepped_over():
    # These make the cubic (K − 20) (K − 30)².
    tangent = InteractiveSystem(peaked_throughput(25, 15), 80, 2.5).equilibria()
    assert [(point.number_in_system, point.stability) for point in tangent] == [
        (near(20), "stable"),
        (near(30), "tangent"),
    ]
    result = crossings(lambda x: (x - 0.43) * (x - 0.44), np.linspace(0, 1, 6), "roots")
    assert result == [(near(0.43), -1), (near(0.44), 1)]


@pytest.mark.parametrize(("start", "end"), [(10, 2.606985), (20, 44.448088), (0, 2.606985), (60, 44.448088)])
def test_recovery_or_collapse(start, end):
    system = thrashing(60, 7)
    _, early, late = system.trajectory(start, np.array([0, 2, 500]))
    assert (late, system.equilibrium_from(start).number_in_system) == near((end, end))
    assert quad(lambda k: 1 / ((60 - k) / 7 - 100 * k / (25 + k**2)), start, early)[0] == pytest.approx(2, abs=1e-5)


def test_a_fluid_spiral():
    result = transients.fluid([[-1, -2], [1, -1]], [3, 0])
    assert (result.stable, result.oscillates, result.dominant_eigenvalue) == (True, True, near(-1 + 1.414214j))
    assert result.equilibrium == near([1, 1])
    assert result.levels([0, 0], np.array([1.0]))[0] == near([1.456527, 0.685684])


@pytest.mark.parametrize("matrix", [[[-1, 0], [0, -2]], [[-3, 0], [0, 1]], [[1, -2], [2, 0]], [[0, -1], [1, 0]]])
def test_stability_follows_the_eigenvalues(matrix):
    result, values = transients.fluid(matrix, [1, 1]), np.linalg.eigvals(matrix)
    assert (result.stable, result.oscillates) == (values.real.max() < 0, values.imag.any())


def test_epidemics():
    assert transients.logistic(0.01, 0.5, np.array([10.0])) == near([0.599860])
    result = transients.epidemic(999, 1, 0.0003, 0.1, np.linspace(0, 400, 4001))
    assert (result.peak, result.never_infected, result.susceptible[-1]) == near((300.796071, 59.447768, 59.447768))
    assert result.infectious.max() == pytest.approx(300.796071, abs=0.01)
    assert result.susceptible == near(999 * np.exp(-result.removed * 0.003))
    assert transients.epidemic(99, 1, 0.005, 0, np.array([0, 10.0])).infectious[1] == pytest.approx(59.9860, abs=1e-4)
    fading = transients.epidemic(999, 1, 0.0001, 0.2, np.array([0, 400.0]))
    assert (fading.peak, fading.never_infected) == near((1, fading.susceptible[-1]))


def test_one_repaired_unit_and_a_pair():
    unit, pair = (Chain.from_table(replicas(count, 0.1, 1, 2)) for count in (1, 2))
    assert unit.transient("1 up", np.array([1.0]))[0, 0] == near(0.939352)
    assert unit.relaxation_time() == near(1 / 1.1)
    assert pair.mean_time_to("2 up", ["0 up"]) == near(65)
    assert Chain.from_table(replicas(3, 0.1, 1, 3)).steady_state().cumsum()[:3] == near([0.751315, 0.976709, 0.999249])


def test_rare_outages_keep_their_digits():
    chain, down = Chain.from_table(replicas(5, 1e-4, 1, 5)), 1e-4 / (1 + 1e-4)
    assert chain.steady_state() == pytest.approx(stats.binom.pmf(range(6), 5, down), rel=1e-12, abs=0)
    expected = stats.binom.pmf(range(6), 5, down * -math.expm1(-0.5 * (1 + 1e-4)))
    assert chain.transient("5 up", np.array([0.5]))[0] == pytest.approx(expected, rel=1e-6, abs=0)
    # A birth-death chain takes (the weight of the states up to k) / (the flow from k) to go one step on.
    weights = np.cumprod([1, *((5 - k) * 1e-4 for k in range(4))])
    steps = weights.cumsum() / (weights * (5 - np.arange(5)) * 1e-4)
    assert Chain.from_table(replicas(5, 1e-4, 1, 1)).mean_time_to("5 up", ["0 up"]) == pytest.approx(steps.sum())


def test_a_ring_of_centers_has_the_product_form():
    assert len(Chain.from_table(ring(4, [1, 1, 1])).states) == 15
    chain = Chain.from_table(ring(3, [1, 1 / 2, 1 / 3]))
    counts = np.array([state.split(",") for state in chain.states], int)
    assert chain.steady_state() @ counts == near([0.355556, 0.911111, 1.733333])


def test_transient_states():
    chain = Chain.from_table([("new", "a", 1), ("new", "a", 1), ("a", "b", 1), ("b", "a", 3)])
    assert chain.steady_state() == near([0, 0.75, 0.25])
    assert (chain.mean_time_to("new", ["b"]), chain.mean_time_to("a", ["new"])) == (near(1.5), math.inf)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([("a", "b", 1), ("a", "c", 1)], 'reducible: "b" and "c"'),
        ([("a", "b", -1)], 'rate from "a" to "b" is -1'),
        ([("a", "b", math.nan)], 'rate from "a" to "b"'),
        ([("a", "b", 1), ("b", "b", 1)], "Row 2 .* itself"),
        ([("a", None, 1)], "Row 1 needs"),
        ([], "no rate"),
        ([(str(k), str(k + 1), 1) for k in range(200)], "200 states"),
        ([("a", "b", 1e6), ("b", "a", 1e6), ("b", "c", 1e-6)], "rounding"),
    ],
)
def test_unusable_tables_are_refused(rows, cause):
    def studied():
        chain = Chain.from_table(rows)
        return chain.steady_state(), chain.relaxation_time()

    with pytest.raises(ModelError, match=cause):
        studied()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: thrashing(60, 0), "think time is 0"),
        (lambda: thrashing(60, 7).equilibrium_from(61), "start is 61"),
        (lambda: InteractiveSystem(lambda _: math.nan, 5, 1).equilibria(), "not a number"),
        (lambda: transients.fluid([[1, 2], [2, 4]], [1, 1]), "determinant is 0"),
        (lambda: transients.fluid([[1, 0], [0, 1]], [1, 1]).levels([0, 0], np.array([1e4])), "grow too large"),
        (lambda: transients.epidemic(9, 1, 1, -1, np.array([1.0])), "removal rate is -1"),
        (lambda: Chain.from_table(ring(1, [1, 1])).transient("1,0", np.array([1e12])), "rounding"),
        (lambda: ring(30, [1, 1, 1]), "496 states"),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(ModelError, match=cause):
        call()

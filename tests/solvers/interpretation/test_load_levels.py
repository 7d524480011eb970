"""How load levels are scaled to a class's load. At a delay center, each customer adds exactly 1 / (Z + D)."""

import pytest

import qnlib
from tests.builders import one_class, terminal


def varying(population, *weights_and_loads):
    levels = [{"weight": weight, "loads": [{"class": "u", "load": load}]} for weight, load in weights_and_loads]
    return one_class(terminal("u", population, 1), {"x": 1}, {"x": {"type": "delay"}}, load_levels=levels)


def mean_population(system):
    return 2 * qnlib.solve(system).system["throughput"]


@pytest.mark.parametrize("population", [996, 999, 999.9, 1000, 1000.1, 1004])
def test_a_population_near_the_mean_of_the_levels_scales_them(population):
    assert mean_population(varying(population, (1, 500), (1, 1500))) == pytest.approx(population, rel=1e-12)


def test_a_curve_has_no_flat_stretch_at_the_mean():
    throughputs = qnlib.curve(varying(1000, (1, 500), (1, 1500)), at=range(994, 1007)).points["throughput"]
    assert throughputs.tolist() == pytest.approx([n / 2 for n in range(994, 1007)], rel=1e-12)


@pytest.mark.parametrize(
    ("population", "levels", "mean"),
    [
        (2.18, [(51, 2), (11, 3)], 135 / 62),
        (2.177, [(51, 2), (11, 3)], 135 / 62),
        (23.3, [(20, 10), (4, 90)], 70 / 3),
        (1000, [(1, 500), (1, 1501)], 1000.5),
        (1001, [(1, 500), (1, 1501)], 1000.5),
    ],
)
def test_the_rounded_mean_stands_for_the_levels_as_written(population, levels, mean):
    system = varying(population, *levels)
    assert mean_population(system) == pytest.approx(mean, rel=1e-12)
    assert qnlib.solve(system).exact
    assert not qnlib.solve(system).warnings


def test_a_coarse_rounding_is_taken_as_meant():
    system = varying(2, (51, 2), (11, 3))
    assert mean_population(system) == pytest.approx(2, rel=1e-12)
    assert any("They are scaled" in warning for warning in qnlib.solve(system).warnings)

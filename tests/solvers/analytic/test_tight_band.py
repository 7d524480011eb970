"""The tight band against exact solutions and closed forms."""

import numpy as np
import pytest

import qnlib
from qnlib.formats.samples import samples
from qnlib.solvers.analytic.separable import stretch_bounds, tight_band
from qnlib.solvers.analytic.separable.bounds import Band
from qnlib.solvers.analytic.separable.measures import measures
from qnlib.solvers.capabilities import is_separable
from qnlib.solvers.network import Network
from tests.benchmarks.tight_bounds import away_from_knee, errors
from tests.builders import batch, model, one_class, terminal, transaction

TIMES = ["tight_response_time_lower", "response_time", "tight_response_time_upper"]


def random_network(random):
    """Any mix of classes at delays, single and several servers and rising speeds, with loads up to past saturation."""
    classes, centers = random.integers(1, 5), random.integers(1, 6)
    demands = random.lognormal(0, random.choice([0.1, 1, 3]), (classes, centers))
    demands *= random.random(demands.shape) < 0.7
    demands[np.arange(classes), random.integers(centers, size=classes)] += 0.1
    is_open = random.random(classes) < 0.25
    think_times = np.where(is_open | (random.random(classes) < 0.4), 0, random.lognormal(2, 1.5, classes))
    capacities, rates = np.ones(centers), {}
    for k, kind in enumerate(random.integers(5, size=centers)):
        if kind == 0:
            rates[k] = np.arange(1.0, random.integers(3, 14))
        elif kind == 1:
            rates[k] = np.sort(random.lognormal(0, 1, random.integers(2, 7)).round(1) + 0.1)
        capacities[k] = rates[k][-1] if k in rates else np.inf if kind == 2 else 1
    loads = random.integers([1, 200, 50, 14, 6][(~is_open).sum()], size=(12, classes)).astype(float)
    loads += random.random(loads.shape) * (random.random(loads.shape) < 0.3)
    loads[:3] /= 4
    arrival_rates = 1.2 * random.random(classes) / classes / np.maximum((demands / capacities).max(axis=1), 1e-3)
    loads[:, is_open] = arrival_rates[is_open]
    return Network(demands, is_open, think_times, capacities, rates, frozenset(rates)), loads


@pytest.mark.parametrize("steps", [0, 2, stretch_bounds.STEPS])
def test_the_band_holds_by_itself_after_any_number_of_steps(steps, monkeypatch):
    monkeypatch.setattr(stretch_bounds, "STEPS", steps)
    for seed in range(80):
        network, loads = random_network(np.random.default_rng([steps, seed]))
        exact = measures(network, loads, "mva")
        anything = Band(*np.tile([0, np.inf], (2, len(loads), 1)))
        for c in range(loads.shape[1]):
            band = tight_band.tight_band(network, np.tile(network.demands, (len(loads), 1, 1)), loads, c, anything)
            assert (np.isfinite(exact.response_time[:, c]) == np.isfinite(band.response_time).T).all()
            for (lower, upper), values in (band[0].T, exact.throughput[:, c]), (band[1].T, exact.response_time[:, c]):
                assert not ((lower > values * (1 + 1e-9)) | (upper < values * (1 - 1e-9))).any(), (seed, c)


@pytest.mark.parametrize("axis", ["class", "all", "mix"])
def test_the_band_holds_along_each_axis_with_overhead_and_open_work(axis, monkeypatch):
    monkeypatch.setattr(tight_band, "CELLS_AT_ONCE", 100)
    system = model(
        [terminal("a", 30, 6), batch("b", 3), transaction("c", 0.2)],
        {"a": {"cpu": 0.6, "disk": 0.1, "wan": 1}, "b": {"cpu": 0.3, "disk": 0.4}, "c": {"cpu": 1, "disk": 0.5}},
        {"cpu": {"servers": 3}, "wan": {"type": "delay"}},
        overhead=[{"class": "a", "center": "cpu", "load": 30, "slope": 0.3}],
    )
    at = np.linspace(0.05, 1, 12) * {"class": 60, "all": 2, "mix": 1}[axis]
    times = qnlib.curve(system, "a", at, "mva", axis=axis).points[TIMES].to_numpy()
    assert (np.diff(times) >= -1e-9).all()
    assert (times[:, 2] < 2 * times[:, 0]).all()


def test_the_band_is_within_a_tenth_on_every_separable_sample_away_from_the_knee():
    for sample in filter(is_separable, samples()):
        for row in sample.classes:
            curve = qnlib.curve(sample, row.name, method="mva")
            assert np.nanmax(errors(curve, "tight")[away_from_knee(curve)]) < 0.1, (sample.name, row.name)


def test_the_bounds_meet_at_erlangs_formula_in_an_open_model():
    system = one_class(transaction("jobs", 1), {"cpu": 1.5}, {"cpu": {"servers": 2}})
    assert qnlib.curve(system, at=[1]).points.loc[0, TIMES].to_numpy() == pytest.approx(1.5 / (1 - 0.75**2))


def test_the_band_serves_a_model_that_is_too_large_to_solve_exactly():
    # Five like classes act as one. At half the knee its queue is that of M/M/1, and at twice the knee R = N·D − Z.
    names = list("abcde")
    system = model([terminal(name, 10**7, 1e8) for name in names], {name: {"cpu": 1} for name in names})
    points = qnlib.curve(system, "a", [1, 4], "schweitzer", axis="all").points
    assert points[TIMES[::2]].to_numpy() == pytest.approx(np.array([[2, 2], [1e8, 1e8]]), rel=1e-3)


def test_there_is_no_band_where_a_center_slows_down():
    slowing = {"cpu": {"type": "load_dependent", "rate_multipliers": [1, 0.5]}}
    curve = qnlib.curve(one_class(transaction("jobs", 0.1), {"cpu": 1}, slowing), at=[0.1]).to_dict()
    assert curve["points"][0]["tight"] == {"throughput": [None, None], "response_time": [None, None]}
    assert "no tight bounds" in curve["warnings"][0]

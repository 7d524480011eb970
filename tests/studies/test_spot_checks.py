"""Simulated points of a curve, and what is said about a check."""

import math
from dataclasses import replace

import pandas as pd
import pytest

import qnlib
from qnlib.presentation import spot_checks as words
from qnlib.solvers.solution import Check
from qnlib.studies import spot_checks
from qnlib.studies.axes import Axis
from qnlib.studies.spot_checks import COLUMNS, curve_errors, overrules, simulated_points
from tests.builders import one_class, transaction

MM1 = one_class(transaction("api", 0.5), {"cpu": 1}, {"cpu": {"discipline": "fcfs"}})


def test_points_and_percentiles_match_the_closed_form_of_mm1(monkeypatch):
    """Its response time is exponential, with mean 1 / (1 − λ)."""
    monkeypatch.setattr(spot_checks, "POINT_SECONDS", 300)
    monkeypatch.setattr(spot_checks, "SIMULATED_LOADS", 4)
    *partial, points = simulated_points(Axis.of(MM1, "api"), 0.8)
    assert [table["load"].nunique() for table in partial] == [1, 2, 3]
    assert points["load"].unique().tolist() == [0.2, 0.4, 0.6, 0.8]
    for measure, multiple in {"response_time": 1, "p95": math.log(20), "p99": math.log(100)}.items():
        rows = points[points["measure"] == measure]
        margins, truth = rows["high"] - rows["value"], multiple / (1 - rows["load"])
        assert (len(rows), rows["settled"].all(), (margins < 0.06 * truth).all()) == (4, True, True)
        assert (abs(rows["value"] - truth) < 1.8 * margins).all()  # one true value in a thousand is further off


def sentence(*rows):
    """For M/M/1's curve, which is 2 s at a load of 0.5, and points given as load, value, margin and settled."""
    curve = qnlib.curve(MM1, at=[0.2, 0.5, 0.75, 0.8, 1.1])
    rows = [(load, "response_time", value, value - margin, value + margin, ok) for load, value, margin, ok in rows]
    return words.curve_sentence(Axis.of(MM1, "api"), curve_errors(curve, pd.DataFrame(rows, columns=COLUMNS)))


def test_the_sentence_says_from_what_load_by_how_much_and_which_way():
    assert sentence((0.5, 2.02, 0.02, True), (0.75, 5, 0.1, True), (0.8, 10, 0.2, True)) == (
        "The curve's response time is up to 50% too low from 0.75 arrivals/s on. Go by the simulated points."
    )
    assert "25% too high at 0.2 arrivals/s, and 20% too low at 0.5" in sentence((0.2, 1, 0, True), (0.5, 2.5, 0, True))
    assert sentence((0.2, 1.25, 0.01, True), (0.75, 4 / 1.02, 0.1, True)) == (
        "Simulation confirms the curve to within 2% from 0.2 to 0.75 arrivals/s."
    )
    assert "no value at 1.1 arrivals/s, but the simulation settles" in sentence((1.1, 9, 0.1, True))


def test_a_rough_or_unsettled_point_confirms_nothing_but_a_rough_one_can_refute():
    assert sentence((0.5, 2, 0.16, True)).startswith("It is undecided at 0.5")
    assert sentence((0.5, 2.2, 0.16, True)).startswith("It is undecided at 0.5")
    assert sentence((0.5, 2, 0.01, False)).startswith("It is undecided at 0.5")
    assert "50% too low" in sentence((0.5, 4, 0.32, True))
    assert sentence((1.1, 500, 9, False)) == ""  # both find it saturated


@pytest.fixture(scope="module")
def checked():
    solution = qnlib.solve(MM1, "simulation", precision=0.05, seconds=300)

    def with_check(status, error, precision=0.01, **levels):
        check = Check(status, {"api": error}, "It is rough." if status == "undecided" else "")
        return replace(
            solution, check=check, simulation=replace(solution.simulation, precision=precision), levels=levels
        )

    return with_check


def test_a_wrong_peak_is_named_though_the_average_is_confirmed(checked):
    day = checked("confirmed", -0.04, Night=checked("confirmed", 0.01), Noon=checked("corrected", -0.2))
    assert overrules(day)
    assert words.answer_sentence(day) == (
        'The average is confirmed by simulation, but at the load level "Noon" the approximate response time of "api" '
        "is 20% too low."
    )
    day = checked("confirmed", -0.04, Noon=checked("undecided", -0.06, 0.08))
    assert (overrules(day), words.is_decided(day)) == (False, False)
    assert words.answer_sentence(day).endswith('undecided at "Noon".')


def test_a_rough_simulation_overrules_only_an_approximation_that_is_far_from_it(checked):
    near, far = checked("undecided", 0.1, 0.08), checked("undecided", -0.7, 0.08)
    assert (overrules(near), words.answer_sentence(near)) == (False, "Undecided. It is rough.")
    assert (overrules(far), "70% too low" in words.answer_sentence(far)) == (True, True)
    assert not overrules(replace(far, simulation=replace(far.simulation, settled=False)))

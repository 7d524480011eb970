"""The shared fixed-point iteration, on maps whose fixed points are known."""

import numpy as np
import pytest

from qnlib.support.errors import UnsupportedError
from qnlib.support.fixed_points import find_fixed_point

START = np.zeros((1, 1))


def test_it_converges_where_substitution_oscillates():
    assert find_fixed_point(lambda _, x: 3 - 5 * x, START, "a swing", 1e-12) == pytest.approx(0.5)


def test_it_converges_where_substitution_crawls():
    assert find_fixed_point(lambda _, x: x + 1e-5 * (4 - x), START, "a crawl", 1e-12) == pytest.approx(4)


def test_rows_that_converge_at_different_steps_keep_their_places():
    slopes = np.array([[-5], [0], [0.99]])
    solution = find_fixed_point(lambda rows, x: 1 + slopes[rows] * x, np.zeros((3, 1)), "three lines", 1e-12)
    assert solution == pytest.approx(1 / (1 - slopes))


def test_a_map_without_a_fixed_point_is_refused_with_a_remedy():
    with pytest.raises(UnsupportedError, match="for a jump did not converge") as refusal:
        find_fixed_point(lambda _, x: 1.0 * (x < 0.5), START, "a jump", 1e-9)
    assert "simulation" in refusal.value.remedy

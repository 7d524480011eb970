"""Numbers and rates as people read them."""

import pytest

from qnlib.support import wording


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (0.004827, "ms", "4.827/s"),
        (2e-6, "µs", "2/s"),
        (3e-6, "ns", "3,000/s"),
        (0.48, "s", "0.48/s"),
        (5, "min", "5/min"),
        (5, "h", "5/h"),
    ],
)
def test_rates_are_shown_per_second_or_longer(value, unit, text):
    assert wording.rate(value, unit) == text


@pytest.mark.parametrize(
    ("value", "text"),
    [(0.000005123, "0.00000512"), (1.618e-8, "1.618×10^-8"), (-2e15, "-2×10^15"), (1e12, "10^12"), (15000.4, "15,000")],
)
def test_a_figure_has_a_power_of_ten_only_at_the_extremes(value, text):
    assert wording.figure(value) == text


@pytest.mark.parametrize(("share", "text"), [(150, "15,000%"), (0.1234, "12.3%"), (1e-9, "<0.001%"), (0, "0%")])
def test_a_percentage(share, text):
    assert wording.percentage(share) == text

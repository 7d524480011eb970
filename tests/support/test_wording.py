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

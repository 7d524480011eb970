"""Results as tables to read."""

import pandas as pd
import pytest

import qnlib
from qnlib.presentation.study_tables import comparison_table, goal_status_table
from tests.builders import batch, one_class


@pytest.mark.parametrize(
    ("changed", "shown"),
    [
        ({}, "✓ met: 80%"),
        ({"status": "missed", "margin": 0.001834}, "✗ missed: 80% ± 0.18%"),
        ({"established": False}, "probably met (approximate): 80%"),
        ({"level": "Noon"}, '✓ met: 80% at "Noon"'),
        ({"status": "undecided", "established": False, "reason": "No time."}, "? undecided: 80%. No time."),
    ],
)
def test_a_goal_is_shown_with_what_its_status_rests_on(changed, shown):
    row = {"goal": "g", "measure": "utilization", "value": 0.8, "status": "met", "margin": None, "level": None}
    table = pd.DataFrame([row | {"established": True, "reason": ""} | changed]).astype({"margin": float})
    assert goal_status_table(one_class(batch("jobs", 1), {"cpu": 1}), table)["Result"][0] == shown


def test_each_measure_of_a_scenario_is_followed_by_its_change():
    """One job alone at a center of 2 s, which the scenario makes twice as fast."""
    faster = {"name": "Faster", "changes": [{"op": "speed_up", "center": "cpu", "factor": 2}]}
    system = one_class(batch("jobs", 1), {"cpu": 2}, scenarios=[faster])
    assert list(comparison_table(system, qnlib.compare(system)).iloc[1].items())[:5] == [
        ("Scenario", "Faster"),
        ("Response time (s)", pytest.approx(1)),
        ("Time change", "−50.0%"),
        ("Throughput (/s)", pytest.approx(1)),
        ("Throughput change", "+100.0%"),
    ]

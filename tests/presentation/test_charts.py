"""What the charts and the diagram draw."""

import math

import qnlib
from qnlib.presentation.charts.diagram import diagram
from qnlib.presentation.charts.load import load_chart
from qnlib.studies.axes import Axis
from tests.builders import batch, one_class


def test_measurements_are_drawn_as_points_at_their_load():
    measured = {"measure": "response_time", "value": 1, "class": "jobs", "at": [{"class": "jobs", "load": 4}]}
    system = one_class(batch("jobs", 2), {"cpu": 0.1}, measured=[measured])
    curve = qnlib.curve(system, at=range(1, 6))
    figure = load_chart(curve, Axis.of(system, "jobs"), "response_time", load=2, value=math.nan)
    drawn = [(trace.x, trace.y, trace.mode) for trace in figure.data if trace.name == "Measured"]
    assert drawn == [((4,), (1,), "markers")]


def test_the_diagram_labels_each_kind_of_center():
    """One job spends a quarter of its time at each center."""
    centers = {"b": {"servers": 2}, "c": {"type": "delay"}, "d": {"type": "load_dependent", "rate_multipliers": [1, 2]}}
    source = diagram(qnlib.solve(one_class(batch("jobs", 1), dict.fromkeys("abcd", 1), centers)), "jobs")
    labels = {"a": "25% busy", "b": "2 servers, 12.5% busy", "c": "delay", "d": "load-dependent, 25% busy"}
    for name, label in labels.items():
        assert f'"{name}\\n1 s\\n{label}"' in source

"""The sentence that says what limits a class."""

import qnlib
from qnlib.presentation.sentences import limit_sentence
from qnlib.studies.bottlenecks import busiest_centers
from tests.builders import model, one_class, terminal, transaction


def test_a_center_that_thrashes_is_the_bottleneck():
    thrashing = {"a": {"type": "load_dependent", "rate_multipliers": [1, 2, 3, 1.5, 0.5]}}
    system = one_class(terminal("u", 30, 10), {"a": 1, "b": 0.6}, thrashing)
    assert busiest_centers(qnlib.solve(system)).centers == ["a"]
    assert limit_sentence(system, qnlib.bottlenecks(system)).endswith("under heavy load throughput falls to 0.5/s.")


def test_a_class_beside_saturating_arrivals_is_told_so():
    system = model([terminal("u", 3, 1), transaction("api", 2)], {"u": {"a": 1, "b": 1}, "api": {"b": 1}})
    assert limit_sentence(system, qnlib.bottlenecks(system)).startswith('"b" is saturated by other classes')

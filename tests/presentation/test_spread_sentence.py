"""The sentence that says what a percentile assumes."""

from qnlib.presentation.sentences import spread_sentence
from tests.builders import one_class, transaction, visits


def sentence(demands, centers=None):
    return spread_sentence(one_class(transaction("api", 1), demands, centers), "api")


def test_a_silently_exponential_remote_call_is_named_first():
    text = sentence({"cpu": 0.01, "remote": 0.2}, {"remote": {"type": "delay"}})
    assert 'is exponential at "remote" and "cpu", and processor sharing at "cpu", which has a longer tail' in text
    assert "Scheduling and variability" in text


def test_each_kind_of_time_is_named_and_first_come_first_served_needs_no_remark():
    demands = {"a": {"service_time": 0.3, "scv": 0}, "b": {"service_time": 0.2, "scv": 4}, "c": 0.1, "d": 0.01}
    text = sentence(demands, {"a": {"discipline": "fcfs"}})
    assert 'is of scv 4 at "b", constant at "a" and exponential at "c". Edit' in text


def test_one_long_visit_matters_more_than_many_short_ones():
    text = sentence({"disk": visits(100, 0.005), "a": 0.01, "b": 0.01, "call": 0.2})
    assert 'exponential at every center, above all at "call", and processor sharing at "disk"' in text

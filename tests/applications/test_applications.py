"""Each extended application against closed forms, and against a chain or simulation without its approximation.

The tolerances of approximations are the errors that docs/reference/applications.md states.
"""

import math

import numpy as np
import pytest

from qnlib import ModelError, applications
from qnlib.applications import (
    background_work,
    concurrency_control,
    contended_ethernet,
    software_locks,
    window_flow_control,
)
from qnlib.applications.concurrency import grant_probability
from qnlib.support.errors import SaturationError
from tests.applications import oracles
from tests.benchmarks import application_accuracy as accuracy
from tests.builders import ROOT, batch, domain, one_class, terminal, transaction

MACHINE = one_class(terminal("users", 6, 4), {"CPU": 1.0, "Disk": 0.5})


def test_every_application_is_documented():
    manual = (ROOT / "docs/reference/applications.md").read_text(encoding="utf-8")
    assert [name for name in applications.__all__ if f"`{name}(" not in manual] == []


def test_a_sliding_window_is_a_closed_network():
    # With the source as fast as each of M nodes, X = W / ((W + M) S), and the W places spread evenly.
    result = window_flow_control([0.1] * 3, 10, 5)
    assert (result.throughput, result.in_transit, result.halted) == pytest.approx((6.25, 3.75, 0.375))
    assert (result.transit_time, result.exact) == (pytest.approx(0.6), True)


def test_pacing_is_exact_over_one_node_and_tends_to_the_open_network():
    result = window_flow_control([0.7], 2, 4, pacing=True)
    assert (result.throughput, result.transit_time) == pytest.approx(oracles.paced_path([0.7], 2, 4))
    wide = window_flow_control([0.1, 0.2], 2, 30, pacing=True)
    assert (wide.throughput, wide.transit_time) == pytest.approx((2, 0.1 / 0.8 + 0.2 / 0.6))
    assert (result.exact, wide.exact, len(wide.warnings)) == (True, False, 1)


def test_the_channel_slows_as_the_textbook_says():
    plain = one_class(batch("stations", 3), {"Wire": 2})
    result = contended_ethernet(plain, "Wire", stations=3, packet_time=2, slot_time=1)
    # A slot is won with chances 1, 1/2 and 4/9, so 0, 1 and 5/4 slots are lost.
    assert result.model.centers[0].rate_multipliers == pytest.approx((1, 2 / 3, 2 / 3.25))
    assert (result.system["throughput"], result.exact) == (pytest.approx(1 / 3.25), False)


@pytest.mark.parametrize(("users", "think_time", "cores"), [(1, 2, 1), (7, 2, 1), (7, 1, 3)])
def test_locks_on_one_center_are_exact(users, think_time, cores):
    model = one_class(terminal("users", users, think_time), {"CPU": 1}, {"CPU": {"servers": cores}})
    result = software_locks(model, {"a": {"CPU": 0.3}, "b": {"CPU": 0.2}})
    expected = oracles.locked_system(users, think_time, [cores], [0.5], [[0.3], [0.2]])
    assert (result.throughput, result.response_time) == pytest.approx(expected)
    assert result.utilization["CPU"] == pytest.approx(expected[0] / cores)


def test_a_lock_around_everything_serves_one_at_a_time():
    result = software_locks(one_class(batch("jobs", 5), {"CPU": 0.3, "Disk": 0.2}), {"all": {"CPU": 0.3, "Disk": 0.2}})
    assert (result.throughput, result.response_time) == pytest.approx((2, 2.5))
    assert result.locks.loc["all"].tolist() == pytest.approx([1, 2, 0.5])


def test_the_chance_of_getting_every_lock():
    assert grant_probability(100, 0, 4, 3) == pytest.approx(math.comb(88, 4) / math.comb(100, 4))
    # Beside one other, writes avoid its 5 items, and reads avoid its 2 written ones.
    both = math.comb(15, 2) / math.comb(20, 2) * math.comb(16, 3) / math.comb(18, 3)
    assert grant_probability(20, 3, 2, 1) == pytest.approx(both)
    assert (grant_probability(10, 0, 10, 0.25), grant_probability(10, 10, 0, 50)) == (0.75, 1)


def test_aborts_in_closed_form():
    # Two users on a delay, and one item: an attempt meets the other for p = 1 / (2 + p / (1 − p)) of the time.
    model = one_class(terminal("users", 2, 1), {"Work": 1}, {"Work": {"type": "delay"}})
    result = concurrency_control(model, items=1, writes=1, restart_delay=1)
    p = (3 - math.sqrt(5)) / 2
    assert (result.abort_probability, result.response_time, result.throughput) == pytest.approx((p, 1 / (1 - p), 2 * p))


def test_a_lone_user_and_readers_never_abort():
    alone = concurrency_control(one_class(batch("user", 1), {"CPU": 2}), items=1, writes=1, restart_delay=1)
    assert (alone.abort_probability, alone.throughput) == (0, 0.5)
    readers = one_class(batch("jobs", 3), {"a": 1, "b": 2, "c": 3})
    result = concurrency_control(readers, items=5, reads=5, writes=0, restart_delay=1)
    assert (result.attempts, result.throughput) == (1, pytest.approx(0.277778, abs=1e-6))


def test_a_second_steady_state_is_reported():
    model = one_class(terminal("users", 200, 300), {"CPU": 1})
    result = concurrency_control(model, items=40, writes=1, abort_demands={"CPU": 2})

    def substituted(p):
        """Algorithm 15.1 as it is printed, in demands for each attempt."""
        for _ in range(100):
            demand, queue = (1 - p) + 2 * p, 0
            for users in range(1, 200):
                queue = users / (1 + 300 * (1 - p) / (demand * (1 + queue)))
            p = (p + min(queue * (1 - p) / demand / 40, 1)) / 2
        return p

    assert result.abort_probability == pytest.approx(substituted(0))
    assert f"can stay with {substituted(0.9):.1%} of attempts" in result.warnings[1]


def test_background_work_gives_the_reference_rate():
    result = background_work(one_class(batch("jobs", 2), {"a": 1, "b": 0.5}), {"a": 0.5, "b": 1}, tasks_per_request=0.5)
    assert result.classes["throughput"].tolist() == pytest.approx([2 * 0.335327, 0.335327], abs=2e-6)
    assert (result.exact, len(result.warnings)) == (False, 1)


def test_background_work_on_a_center_of_its_own():
    model = one_class(batch("jobs", 3), {"CPU": 1}, {"Log": {}, "Wire": {"type": "delay"}})
    # The CPU never idles, so its departures are a Poisson stream.
    assert background_work(model, {"Log": 0.8}).classes["response_time"].tolist() == pytest.approx([3, 4])
    assert background_work(model, {"Wire": 8}).classes["number_in_system"].tolist() == pytest.approx([3, 8])
    with pytest.raises(SaturationError, match='"Log" is saturated'):
        background_work(model, {"Log": 1.2})


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("case", "limits"),
    [
        (accuracy.pacing, [0.03, 0.03]),
        (accuracy.ethernet, [0.02, 0.10]),
        (accuracy.locks, [0.05, 0.09]),
        (accuracy.concurrency, [0.10, 0.40, 0.21]),
        (accuracy.background, [0.05, 0.09, 0.36]),
    ],
)
def test_approximations_are_as_accurate_as_the_manual_says(case, limits, seed):
    assert (np.abs(errors := case(np.random.default_rng(seed))) < limits).all(), errors


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: window_flow_control([], 1, 1), "no nodes"),
        (lambda: window_flow_control(0.1, 1, 1), "Give a list"),
        (lambda: window_flow_control([1, -1], 1, 1), "node 2 is -1"),
        (lambda: window_flow_control([1], "fast", 1), 'rate is "fast"'),
        (lambda: window_flow_control([1], 1, 2.5), "window is 2.5"),
        (lambda: window_flow_control([1], 1, 1000, pacing=True), "states; the limit"),
        (lambda: window_flow_control([1], 1e12, 2), "rounding"),
        (lambda: contended_ethernet(MACHINE, "Disc", stations=2, packet_time=1, slot_time=1), 'mean "Disk"'),
        (lambda: contended_ethernet(MACHINE, "Disk", stations=2, packet_time=1, slot_time=-1), "slot time is -1"),
        (lambda: software_locks("model.json", {}), "takes a Model"),
        (lambda: software_locks(MACHINE, {}), "Give a dict"),
        (lambda: software_locks(MACHINE, {"a": 0.1}), "from centers to times"),
        (lambda: software_locks(MACHINE, {"a": {"CPU": 0}}), "no time"),
        (lambda: software_locks(MACHINE, {"a": {"Disk": 0.3}, "b": {"Disk": 0.3}}), '0.6 of demand at "Disk"'),
        (lambda: software_locks(one_class(terminal("u", 900, 1), {"CPU": 1}), {"a": {"CPU": 0.1}}), "states; the"),
        (lambda: software_locks(one_class(transaction("u", 0.1), {"CPU": 1}), {"a": {"CPU": 0.1}}), '"u" is open'),
        (lambda: concurrency_control(MACHINE, items=5, writes=6, restart_delay=1), "written is 6"),
        (lambda: concurrency_control(MACHINE, items=5, writes=1), "without end"),
        (lambda: concurrency_control(MACHINE, items=1, writes=1, restart_delay=1e-20), "No abort probability"),
        (lambda: background_work(MACHINE, {}), "no demand"),
        (lambda: background_work(MACHINE, {"CPU": math.nan}), "finite"),
        (lambda: background_work(one_class(batch("u", 3), {"c": 1}, memory=[domain(2, "u")]), {"c": 1}), "separable"),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(ModelError, match=cause):
        call()

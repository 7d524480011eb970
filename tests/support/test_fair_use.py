"""Long solutions can be stopped, and large ones take turns."""

import threading

import pytest

import qnlib
from qnlib.solvers.analytic.separable import exact_mva
from qnlib.support import fair_use
from tests.builders import model, terminal


def three_classes(population):
    demands = {f"c{c}": {"CPU": 1 + c, "Disk": 2} for c in range(3)}
    return model([terminal(name, population, 30) for name in demands], demands)


def test_exact_mva_gives_the_same_answer_however_often_it_pauses(monkeypatch):
    expected = qnlib.curve(three_classes(9), axis="all").points
    monkeypatch.setattr(exact_mva, "STEPS_BETWEEN_CHECKS", 24 * 7)
    assert qnlib.curve(three_classes(9), axis="all").points.equals(expected)


@pytest.mark.parametrize(("system", "method"), [(three_classes(1000), "mva"), (three_classes(9), "linearizer")])
def test_a_watcher_stops_a_solution(system, method):
    calls = iter(range(2))
    with fair_use.watched(lambda: [0][next(calls)]), pytest.raises(IndexError):
        qnlib.solve(system, method)


def test_large_work_waits_its_turn_and_small_work_does_not():
    waited = threading.Event()

    def give_up():
        waited.set()
        raise TimeoutError

    with fair_use.watched(give_up), fair_use.room_for(1e9), fair_use.room_for(1e9):
        with fair_use.room_for(1e6):
            assert not waited.is_set()
        with pytest.raises(TimeoutError), fair_use.room_for(1e9):
            pass
    with fair_use.watched(give_up), fair_use.room_for(1e9):
        assert waited.is_set()

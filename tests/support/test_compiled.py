"""The loops give the same answers as plain Python as they do compiled, and long ones can be stopped."""

import subprocess
import sys
import threading

import numpy as np
import pytest

import qnlib
from qnlib.solvers.analytic.separable import exact_mva
from qnlib.support import compiled, fair_use
from qnlib.support.errors import SaturationError
from tests.builders import ROOT, SAMPLES, model, random_model, random_with_everything, terminal


@pytest.mark.parametrize("method", ["auto", "schweitzer"])
@pytest.mark.parametrize("seed", range(12))
def test_plain_python_agrees_with_the_compiled_loops(seed, method, monkeypatch):
    system = random_model(seed) if seed % 2 or method != "auto" else random_with_everything(seed, most_population=2)
    try:
        expected = qnlib.solve(system, method)._values()
    except SaturationError:
        expected = None
    monkeypatch.setattr(compiled.Kernel, "sized", lambda kernel, steps: kernel._interpreted)
    if expected is None:
        with pytest.raises(SaturationError):
            qnlib.solve(system, method)
    else:
        assert qnlib.solve(system, method)._values() == pytest.approx(expected, rel=1e-6, nan_ok=True)


def test_a_loop_that_python_refuses_starts_again_compiled():
    def halves(values, divisor):
        values[0] /= 2
        return 1 / divisor

    values = np.array([8.0])
    assert (compiled.kernel(halves)._interpreted(values, 0.0), values[0]) == (np.inf, 4)


def test_the_command_solves_a_small_model_without_numba():
    program = "import atexit, sys; atexit.register(lambda: print('numba' in sys.modules)); import qnlib.__main__"
    printed = subprocess.check_output([sys.executable, "-c", program, "solve", SAMPLES[6]], cwd=ROOT, text=True)
    assert "Throughput" in printed
    assert printed.endswith("False\n")


def lattice(population):
    demands = {f"c{c}": {"CPU": 1 + c, "Disk": 2} for c in range(3)}
    return model([terminal(name, population, 30) for name in demands], demands)


def test_a_walk_that_pauses_often_ends_where_one_that_never_does(monkeypatch):
    expected = qnlib.curve(lattice(9), axis="all").points
    monkeypatch.setattr(exact_mva, "STEPS_BETWEEN_CHECKS", 24 * 7)
    assert qnlib.curve(lattice(9), axis="all").points.equals(expected)


@pytest.mark.parametrize(("system", "method"), [(lattice(1000), "mva"), (lattice(9), "linearizer")])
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

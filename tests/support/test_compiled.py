"""Kernels give the same answers as plain Python as they do compiled."""

import subprocess
import sys

import numpy as np
import pytest

import qnlib
from qnlib.support import compiled
from qnlib.support.errors import SaturationError
from tests.builders import ROOT, SAMPLES, random_model, random_with_everything


@pytest.mark.parametrize("method", ["auto", "schweitzer"])
@pytest.mark.parametrize("seed", [*range(10), 11, 12])  # 10 takes half a minute as plain Python
def test_plain_python_agrees_with_the_compiled_loops(seed, method, monkeypatch):
    system = random_model(seed) if seed % 2 or method != "auto" else random_with_everything(seed, most_population=2)
    try:
        expected = qnlib.solve(system, method)._all_means()
    except SaturationError:
        expected = None
    monkeypatch.setattr(compiled.Kernel, "sized", lambda kernel, steps: kernel._interpreted)
    if expected is None:
        with pytest.raises(SaturationError):
            qnlib.solve(system, method)
    else:
        assert qnlib.solve(system, method)._all_means() == pytest.approx(expected, rel=1e-6, nan_ok=True)


def test_a_kernel_that_raises_as_plain_python_starts_again_compiled():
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

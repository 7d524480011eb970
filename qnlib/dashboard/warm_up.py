"""Compiles the solvers' loops into Numba's cache in a background process, so that users seldom wait for that."""

import functools
import os
import subprocess
import sys

import qnlib
from qnlib.formats.samples import samples
from qnlib.solvers.capabilities import is_separable
from qnlib.support import compiled
from qnlib.support.installation import PACKAGE

WARM_UP_VARIABLE = "QNLIB_WARM_UP"  # "off" leaves each loop to be compiled when it is first needed


@functools.cache
def start() -> None:
    """Start the background process, once. Meanwhile, this process solves small models without compiling."""
    compiled.allow_interpreted_start()
    if os.environ.get(WARM_UP_VARIABLE, "").lower() == "off":
        return
    quiet = subprocess.DEVNULL
    subprocess.Popen([sys.executable, "-m", __name__], cwd=PACKAGE.parent, stdin=quiet, stdout=quiet, stderr=quiet)


def _compile_all() -> None:
    """Solve every sample, which between them use the compiled loops. Stop early if the dashboard has exited.

    The separable solvers come first, since they compile in seconds, and then the simulator, which cannot run as plain
    Python. A loop that a visitor is waiting for goes before any of them: see `compile_turns`.
    """
    if hasattr(os, "nice"):
        os.nice(19)
    parent = os.getppid()
    if not compiled.has_cache():
        return
    compiled.give_way()
    solutions = [(model, method) for model in samples() for method in ("auto", "schweitzer")]
    solutions.sort(key=lambda solution: not is_separable(solution[0]))
    solutions.insert(sum(is_separable(model) for model, _ in solutions), (samples()[0], "simulation"))
    for model, method in solutions:
        if os.getppid() != parent:
            return
        if method == "simulation":
            qnlib.solve(model, method, precision=0.5)
        else:
            qnlib.solve(model, method)


if __name__ == "__main__":
    _compile_all()

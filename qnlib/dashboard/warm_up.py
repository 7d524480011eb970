"""Compiles the solvers' loops into Numba's cache in a background process, so that users seldom wait for that."""

import functools
import os
import subprocess
import sys

import qnlib
from qnlib.formats.samples import samples
from qnlib.support import compiled
from qnlib.support.installation import PACKAGE


@functools.cache
def start() -> None:
    """Start the background process, once. Meanwhile, this process solves small models without compiling."""
    compiled.allow_interpreted_start()
    quiet = subprocess.DEVNULL
    subprocess.Popen([sys.executable, "-m", __name__], cwd=PACKAGE.parent, stdin=quiet, stdout=quiet, stderr=quiet)


def _compile_all() -> None:
    """Solve every sample, which between them use every compiled loop. Stop early if the dashboard has exited."""
    if hasattr(os, "nice"):
        os.nice(19)
    parent = os.getppid()
    if not compiled.has_cache():
        return
    for model in samples():
        for method in ("auto", "schweitzer"):
            if os.getppid() != parent:
                return
            qnlib.solve(model, method)
    qnlib.solve(samples()[0], "simulation", precision=0.5)


if __name__ == "__main__":
    _compile_all()

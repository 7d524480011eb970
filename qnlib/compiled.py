"""Compiles the hot loops with Numba. Import kernels where they are needed: Numba is slow to load."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be regrouped so that they vectorize; infinities keep their meaning.
# No parallel=True: Numba's fallback thread pool aborts the process when two dashboard users enter it at once.
OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": {"reassoc", "contract"}, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    try:
        return cast(Function, numba.njit(cache=True, **OPTIONS)(function))
    except RuntimeError:  # no folder to keep the cache in
        return cast(Function, numba.njit(**OPTIONS)(function))


def inlined(function: Function) -> Function:
    """For a kernel's small helpers. They allocate nothing, and so need not count references to their arrays."""
    return cast(Function, numba.njit(forceinline=True, _nrt=False, **OPTIONS)(function))

"""Compiles the hot loops with Numba. Import kernels where they are needed: Numba is slow to load."""

import functools
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be regrouped so that they vectorize; infinities keep their meaning.
# No parallel=True: Numba's fallback thread pool aborts the process when two dashboard users enter it at once.
OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": {"reassoc", "contract"}, "error_model": "numpy"}


@functools.cache
def _fingerprint(folder: Path) -> str:
    return f"{zlib.crc32(b''.join(path.read_bytes() for path in sorted(folder.glob('*.py')))):08x}"


def kernel(function: Function) -> Function:
    # Numba names its cache after the function, and notices edits only to that function's file, not to what it calls.
    function.__qualname__ += "_" + _fingerprint(Path(function.__code__.co_filename).parent)
    try:
        return cast(Function, numba.njit(cache=True, **OPTIONS)(function))
    except RuntimeError:  # no folder to keep the cache in
        return cast(Function, numba.njit(**OPTIONS)(function))


def helper(function: Function) -> Function:
    """For a function that only kernels call, and that allocates nothing. It compiles several times faster."""
    return cast(
        Function,
        numba.njit(forceinline=True, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS)(function),
    )


def inlined(function: Function) -> Function:
    """For a kernel's small helpers. They allocate nothing, and so need not count references to their arrays."""
    return cast(Function, numba.njit(forceinline=True, _nrt=False, **OPTIONS)(function))

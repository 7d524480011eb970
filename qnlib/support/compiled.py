"""Compiles the hot loops with Numba, when they are first needed.

Loading Numba takes most of a second, and compiling a loop up to ten. Where the first answer matters most, a small
model is solved by the same loops as plain Python. The two can differ in the last digit.
"""

import functools
import threading
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, Generic, ParamSpec, TypeVar

import numpy as np

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be regrouped so that they vectorize; infinities keep their meaning.
# No parallel=True: Numba's fallback thread pool aborts the process when two dashboard users enter it at once.
OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": {"reassoc", "contract"}, "error_model": "numpy"}

# How many more steps this process will run as plain Python. A step is a line of an inner loop, about 0.4 µs.
_allowance = 0.0
FIRST_STEPS = 2e6

_unregistered: list[tuple[Callable[..., Any], dict[str, Any]]] = []
_lock = threading.Lock()


class Kernel(Generic[Arguments, Result]):
    """A loop that Python calls."""

    def __init__(self, function: Callable[Arguments, Result]) -> None:
        self._function = function
        self._dispatcher: Any = None

    def __call__(self, *arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        if self._dispatcher is None:
            with _lock:
                self._dispatcher = self._dispatcher or _dispatcher(self._function)
        found: Result = self._dispatcher(*arguments, **options)
        return found

    def sized(self, steps: float) -> Callable[Arguments, Result]:
        """The quicker way to run it once, for about this many steps."""
        global _allowance
        if steps >= _allowance or (self._dispatcher and self._dispatcher.overloads):
            return self
        _allowance -= steps
        return self._interpreted

    def _interpreted(self, *arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        before = [(array, array.copy()) for array in _arrays(arguments) if array.flags.writeable]
        try:
            with np.errstate(all="ignore"):
                return self._function(*arguments, **options)
        except (ArithmeticError, TypeError, ValueError):  # Python raises where compiled code goes on with infinity
            for array, content in before:
                array[...] = content
            return self(*arguments, **options)


kernel = Kernel


def hasten_first_answers() -> None:
    global _allowance
    _allowance = FIRST_STEPS


def has_cache() -> bool:
    """Whether what is compiled is kept for other processes."""
    return _dispatcher(lambda: None).stats.cache_path is not None


def helper(function: Function) -> Function:
    """For a function that only kernels call. It is inlined, and may not allocate, so it need not count references."""
    _unregistered.append((function, {"forceinline": True, "_nrt": False}))
    return function


def outlined(function: Function) -> Function:
    """For one that is seldom called, and would only crowd the loop around it."""
    _unregistered.append((function, {}))
    return function


def _arrays(values: Iterable[object]) -> Iterator[Any]:
    for value in values:
        yield from _arrays(value) if isinstance(value, tuple) else [value] if isinstance(value, np.ndarray) else []


@functools.cache
def _fingerprint(folder: Path) -> str:
    """A checksum of all the code that a kernel in `folder` may call: that folder's, and this one's."""
    paths = [path for place in (folder, Path(__file__).parent) for path in sorted(place.glob("*.py"))]
    return f"{zlib.crc32(b''.join(path.read_bytes() for path in paths)):08x}"


def _dispatcher(function: Callable[..., Any]) -> Any:
    import numba.extending

    while _unregistered:
        inner, options = _unregistered.pop()
        numba.extending.register_jitable(**OPTIONS, **options)(inner)
    # Numba names its cache after the function, and notices edits only to that function's file, not to what it calls.
    function.__qualname__ += "_" + _fingerprint(Path(function.__code__.co_filename).parent)
    try:
        return numba.njit(cache=True, **OPTIONS)(function)
    except RuntimeError:  # no folder to keep the cache in
        return numba.njit(**OPTIONS)(function)

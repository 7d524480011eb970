"""Compiles the hot loops with Numba, when they are first needed.

A `kernel` is a compiled function that Python calls. A `helper` or an `outlined` function is one that kernels call.

Loading Numba takes most of a second, and compiling a kernel up to fifteen. So the command and the dashboard let the
first few small models run the same kernels as plain Python. The two ways can differ in the last digit.
"""

import contextlib
import functools
import threading
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, Generic, ParamSpec, TypeVar

import numpy as np

from qnlib.support.compile_turns import Turns

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be regrouped so that they vectorize; infinities keep their meaning.
# No parallel=True: Numba's fallback thread pool aborts the process when two dashboard users enter it at once.
OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": {"reassoc", "contract"}, "error_model": "numpy"}
# Otherwise a call counts a reference to every array that it is passed, which can cost more than the function itself.
# `_nrt` is private to Numba, and a new release may change it. That is why requirements.txt bounds Numba above.
NO_REFERENCE_COUNTING: dict[str, Any] = {"_nrt": False}

# A step is one line of an inner loop, about 0.4 µs as plain Python, so this many take about as long as loading Numba.
INTERPRETED_STEPS = 2e6
_interpreted_steps_left = 0.0

# Helpers and outlined functions, with their options. They wait here so that importing them does not load Numba.
_unregistered: list[tuple[Callable[..., Any], dict[str, Any]]] = []
_lock = threading.Lock()
_turns = Turns()


class Kernel(Generic[Arguments, Result]):
    """A function that is compiled, or loaded from Numba's cache, when it is first called."""

    def __init__(self, function: Callable[Arguments, Result]) -> None:
        self._function = function
        self._dispatcher: Any = None
        self._loading = threading.Lock()

    def __call__(self, *arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        if not (self._dispatcher and self._dispatcher.overloads):
            self._load(arguments)
        result: Result = self._dispatcher(*arguments, **options)
        return result

    def _load(self, arguments: tuple[Any, ...]) -> None:
        """Load the kernel from the cache or else compile it, unless another process is about to put it there."""
        with _lock:
            _join_turns()
            self._dispatcher = self._dispatcher or _dispatcher(self._function)
        with self._loading:
            if not self._dispatcher.overloads:
                with _turns.turn(f"{self._function.__module__}.{self._function.__name__}"):
                    self._dispatcher.compile(tuple(map(self._dispatcher.typeof_pyval, arguments)))

    def sized(self, steps: float) -> Callable[Arguments, Result]:
        """Return the quicker way to make one call of about this many steps.

        That is plain Python if the kernel is not yet compiled and the steps fit within what `allow_interpreted_start`
        allowed. Otherwise it is the compiled kernel.
        """
        global _interpreted_steps_left
        if steps >= _interpreted_steps_left or (self._dispatcher and self._dispatcher.overloads):
            return self
        _interpreted_steps_left -= steps
        return self._interpreted

    def _interpreted(self, *arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        """Run as plain Python. Where that raises and compiled code would go on with infinity, start again compiled."""
        saved = [(array, array.copy()) for array in _arrays_in(arguments) if array.flags.writeable]
        try:
            with np.errstate(all="ignore"):
                return self._function(*arguments, **options)
        except (ArithmeticError, TypeError, ValueError):
            for array, content in saved:
                array[...] = content
            return self(*arguments, **options)


kernel = Kernel


def helper(function: Function) -> Function:
    """Let kernels call a function, which is inlined into them. It may not allocate arrays."""
    _unregistered.append((function, {"forceinline": True, **NO_REFERENCE_COUNTING}))
    return function


def outlined(function: Function) -> Function:
    """As `helper`, but without forcing it inline: for a function that is seldom called, and would bloat its caller."""
    _unregistered.append((function, NO_REFERENCE_COUNTING))
    return function


def allow_interpreted_start() -> None:
    """Let this process run its next INTERPRETED_STEPS steps of small kernel calls as plain Python."""
    global _interpreted_steps_left
    _interpreted_steps_left = INTERPRETED_STEPS


def is_compiling() -> bool:
    """Return True if a thread of this process is compiling a kernel, or waiting for another process to. It is quick."""
    return _turns.waiting > 0


def is_awaited_anywhere() -> bool:
    """As `is_compiling`, for all the processes that share the cache except those that `give_way`. It loads Numba."""
    with _lock:
        _join_turns()
    return is_compiling() or _turns.is_awaited()


def give_way() -> None:
    """From now on, let this process begin on no kernel while another process is waiting for one."""
    _turns.gives_way = True


def has_cache() -> bool:
    """Return True if Numba has a folder in which to keep compiled kernels for other processes."""
    with _lock:
        _join_turns()
    return _turns.folder is not None


@functools.cache
def _join_turns() -> None:
    """Load Numba, find its cache, and have it say when it compiles. It says nothing when it loads from the cache."""
    from numba.core import event

    class Listener(event.Listener):  # type: ignore[misc]
        def __init__(self) -> None:
            self.stack = contextlib.ExitStack()
            self.depth = 0  # helpers are compiled in the course of their kernel. Numba lets in one thread at a time

        def on_start(self, _: object) -> None:
            if not self.depth:
                self.stack.enter_context(_turns.compiling())
            self.depth += 1

        def on_end(self, _: object) -> None:
            self.depth -= 1
            if not self.depth:
                self.stack.close()

    event.register("numba:compile", Listener())
    folder = _dispatcher(lambda: None).stats.cache_path
    _turns.folder = Path(folder) if folder else None


def _arrays_in(values: Iterable[object]) -> Iterator[Any]:
    """Yield the arrays among the values, and those inside any tuples among them."""
    for value in values:
        if isinstance(value, tuple):
            yield from _arrays_in(value)
        elif isinstance(value, np.ndarray):
            yield value


@functools.cache
def _checksum(folder: Path) -> str:
    """Return a checksum of all the code that a kernel in `folder` may call: that folder's, and this one's."""
    paths = [path for place in (folder, Path(__file__).parent) for path in sorted(place.glob("*.py"))]
    return f"{zlib.crc32(b''.join(path.read_bytes() for path in paths)):08x}"


def _dispatcher(function: Callable[..., Any]) -> Any:
    """Load Numba, tell it of any new helpers, and return its dispatcher for the function, which compiles on a call."""
    import numba.extending

    while _unregistered:
        callee, options = _unregistered.pop()
        numba.extending.register_jitable(**OPTIONS, **options)(callee)
    # Numba names its cache after the function, and notices edits only to that function's file, not to what it calls.
    function.__qualname__ += "_" + _checksum(Path(function.__code__.co_filename).parent)
    try:
        return numba.njit(cache=True, **OPTIONS)(function)
    except RuntimeError:  # no folder to keep the cache in
        return numba.njit(**OPTIONS)(function)

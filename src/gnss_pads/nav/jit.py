"""Numba, imported only once something has to be compiled or a `kernel` runs.

The default method uses `native` in place of `kernel`, and so starts without Numba.
"""

from __future__ import annotations

import logging
from collections.abc import Callable
from functools import cache, cached_property, update_wrapper
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., object])

# With no arrays to make there are no references to count, and with NumPy's errors no zero checks.
LEAN = {"_nrt": False, "error_model": "numpy"}

_unregistered: list[tuple[Callable[..., object], bool]] = []


def jitable(function: Function) -> Function:
    """Let kernels call a function that stays plain Python for other callers. It makes no array."""
    _unregistered.append((function, False))
    return function


def inlined(function: Function) -> Function:
    """A `jitable` for an inner loop."""
    _unregistered.append((function, True))
    return function


def kernel(function: Function) -> Function:
    """Compile a function on first use, and keep the result on disk where that is possible.

    Numba's cache does not notice an edit to another file, so it calls only its own module's.
    """
    return cast(Function, update_wrapper(_Kernel(function), function))


class _Kernel:
    def __init__(self, function: Callable[..., object]) -> None:
        self._function = function

    def __call__(self, *arguments: object) -> Any:
        return self._dispatcher(*arguments)

    @property
    def _numba_type_(self) -> object:
        """Lets other kernels call it."""
        return started_numba().typeof(self._dispatcher)

    @cached_property
    def _dispatcher(self) -> Any:
        try:
            return started_numba().njit(cache=True)(self._function)
        except RuntimeError:  # no writable cache folder: a read-only install without a home
            return started_numba().njit(self._function)


def started_numba() -> Any:
    """Return Numba, once it knows every `jitable`."""
    numba = _numba()
    while _unregistered:
        function, is_inlined = _unregistered.pop()
        options = {"no_cpython_wrapper": True, "forceinline": is_inlined}
        numba.extending.register_jitable(**LEAN, **options)(function)
    return numba


@cache
def tell_of_compiling() -> None:
    logging.getLogger(__name__).warning("Compiling for this machine. Later runs start at once.")


@cache
def _numba() -> Any:
    import numba.extending
    from numba.core import event

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, started: Any) -> None:
            dispatcher = started.data["dispatcher"]
            if dispatcher.stats.cache_path and dispatcher.py_func.__module__.startswith(
                "gnss_pads"
            ):
                tell_of_compiling()

        def on_end(self, _: object) -> None:
            pass

    event.register("numba:compile", Listener())
    return numba

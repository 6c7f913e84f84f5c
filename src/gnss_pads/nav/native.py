"""Kernels as machine code that loads without Numba.

Numba compiles each to a C function, which is kept as an object file. Loading that with llvmlite
takes 0.05 s, where importing Numba and reading its own cache takes about 0.4 s. Those that are
missing are compiled side by side, since Numba uses one core.
"""

from __future__ import annotations

import ctypes
import struct
import subprocess
import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from importlib import import_module
from pathlib import Path
from threading import RLock
from typing import Any, TypeAlias

import numpy as np

from gnss_pads import model
from gnss_pads.model.host import child_environment, cores
from gnss_pads.nav import machine_code
from gnss_pads.nav.jit import tell_of_compiling

# A number's type, or that of an array's rows. Each array is passed as its address and its length.
Parameter: TypeAlias = type[float] | type[int] | np.dtype[Any]

MOST_HELPERS = 3  # each loads a Numba of its own
_COMMON_SOURCES = (*Path(model.__file__).parent.glob("*.py"), *Path(__file__).parent.glob("*.py"))
LOADING = RLock()  # one thread at a time loads or compiles
_KERNELS: dict[str, Native] = {}
_word_at = ctypes.c_size_t.from_address


def rows_of(*shape: int, kind: type = float) -> np.dtype[Any]:
    return np.dtype((kind, shape))


def address_of(array: np.ndarray[Any, Any]) -> int:
    """Read it as C's PyArray_DATA does. `ctypes.data` takes 1.6 µs for each array."""
    return _word_at(id(array) + object.__basicsize__).value


def native(*parameters: Parameter) -> Callable[[Callable[..., int]], Native]:
    """Compile a function that makes no array, and returns a count."""
    return lambda function: Native(function, parameters, function.__name__)


class Native:
    """It may use its own module, `sources`, and all of `model` and `nav`."""

    def __init__(
        self,
        function: Callable[..., int],
        parameters: Sequence[Parameter],
        name: str,
        sources: Iterable[Path] = (),
    ) -> None:
        self.name = f"{function.__module__}.{name}"
        self._function, self._parameters = function, parameters
        self._sources = (Path(function.__code__.co_filename), *_COMMON_SOURCES, *sources)
        self._row_bytes = [
            each.itemsize if isinstance(each, np.dtype) else 0 for each in parameters
        ]
        codes = ("Qq" if isinstance(each, np.dtype) else "qd"[each is float] for each in parameters)
        self._packed = struct.Struct("".join(codes)).pack
        self.address = 0  # until it is loaded
        _KERNELS[self.name] = self

    def __call__(self, *arguments: Any) -> int:
        flat = []
        for each, row_bytes in zip(arguments, self._row_bytes, strict=True):
            if not row_bytes:
                flat.append(each)
            elif (
                isinstance(each, np.ndarray)
                and each.flags.c_contiguous
                and each.nbytes == len(each) * row_bytes
            ):
                flat += address_of(each), len(each)
            else:
                raise TypeError(f"{self.name} needs contiguous rows of {row_bytes} bytes")
        count: int = self._entry(self._packed(*flat))
        if count == machine_code.FAILED:
            raise ArithmeticError(f"{self.name} met a number that it cannot use")
        return count

    def load(self) -> bool:
        """Tell whether it is ready, without compiling it."""
        with LOADING:
            if not self.address and (code := self._file.read()):
                self.address = machine_code.loaded(code)
        return bool(self.address)

    def compile(self, *, waits: bool) -> None:
        """Unless it `waits`, leave it to any other process that is at it."""
        with LOADING, suppress(TimeoutError), self._file.locked(waits=waits):
            if not self.load():
                from gnss_pads.nav.compiler import compiled

                self._file.write(code := compiled(self._function, self._parameters, self.name))
                self.address = machine_code.loaded(code)

    @cached_property
    def _file(self) -> machine_code.CacheFile:
        return machine_code.CacheFile(self.name, self._sources)

    @cached_property
    def _entry(self) -> Any:
        require([self])
        return ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_char_p)(self.address)


def call(address: int, rows: tuple[int, ...]) -> int:
    """In a kernel, call another that takes only arrays, with the address of one row for each."""
    raise NotImplementedError("only a kernel can call this")


def require(kernels: Sequence[Native]) -> None:
    """Load these, and compile those that are missing.

    Helpers work from the end of the list, so keep together those that share code.
    """
    if missing := [each for each in kernels if not each.load()]:
        tell_of_compiling()
        wanted = len(missing) - 1 if machine_code.cache_folder() else 0
        helpers = [_helper(missing[:0:-1]) for _ in range(min(wanted, cores() - 1, MOST_HELPERS))]
        try:
            for waits in (False, True):
                for each in missing:
                    each.compile(waits=waits)
        finally:
            for helper in filter(None, helpers):
                helper.kill()
                helper.wait()


def _helper(kernels: Sequence[Native]) -> subprocess.Popen[bytes] | None:
    """It only fills the cache, so nothing is lost if it fails."""
    if getattr(sys, "frozen", False) or not sys.executable:
        return None
    code = f"import gc, sys; gc.disable(); from {__name__} import _help; _help(sys.argv[1:])"
    with suppress(OSError):
        return subprocess.Popen(
            [sys.executable, "-P", "-c", code, *(each.name for each in kernels)],
            env=child_environment(),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
    return None


def _help(names: list[str]) -> None:
    for name in names:
        import_module(name.rpartition(".")[0])
        _KERNELS[name].compile(waits=False)

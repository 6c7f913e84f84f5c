"""Numba, behind one decorator.

A kernel may call only kernels of its own module: Numba's cache does not notice an edit to
another file.
"""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])


def kernel(function: Function) -> Function:
    """Compile a function on first use, and keep the result on disk where that is possible."""
    try:
        compiled = numba.njit(cache=True)(function)
    except RuntimeError:  # no writable cache folder: a read-only install without a home
        compiled = numba.njit(function)
    return cast(Function, compiled)


def inner_kernel(function: Function) -> Function:
    """Compile a function that only kernels call: it needs no wrapper, cache or zero checks.

    It may not make an array. In return it counts no references, which is faster.
    """
    options = {
        "no_cpython_wrapper": True,
        "no_cfunc_wrapper": True,
        "_nrt": False,
        "error_model": "numpy",
    }
    return cast(Function, numba.njit(**options, forceinline=True)(function))

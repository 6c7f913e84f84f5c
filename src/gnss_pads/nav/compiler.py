"""From a Python function to an object file, through Numba. It is imported only for that."""

from __future__ import annotations

import gc
import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from typing import Any

import numpy as np
from llvmlite import binding as llvm
from llvmlite import ir
from numba.core import cgutils, typing

from gnss_pads.nav.jit import LEAN, started_numba
from gnss_pads.nav.machine_code import FAILED, Code, target_machine
from gnss_pads.nav.native import Parameter, call

numba = started_numba()

NEWEST_TESTED_NUMBA = (0, 68)  # with `lowering`; raise it once the tests pass with a later one
_WORD = ir.IntType(64)


def compiled(function: Callable[..., int], parameters: Sequence[Parameter], symbol: str) -> Code:
    """Its entry takes the address of the arguments, as 64-bit words."""
    started_numba()  # for any new `jitable`
    kinds = _kinds(parameters)
    with _without_collection():
        try:
            if numba.version_info.short > NEWEST_TESTED_NUMBA:
                raise NotImplementedError("an internal could change its meaning without an error")
            from gnss_pads.nav.lowering import lowered

            module = _linked(*lowered(function, kinds), parameters, symbol)
        except Exception:  # it depends on Numba's internals
            logging.getLogger(__name__).debug("Compiling %s with njit", symbol, exc_info=True)
            module = _linked(*_lowered_by_njit(function, kinds), parameters, symbol)
    return _as_object(module, symbol)


def _kinds(parameters: Sequence[Parameter]) -> tuple[Any, ...]:
    return tuple(
        numba.types.Array(numba.from_dtype(each.base), 1 + each.ndim, "C")
        if isinstance(each, np.dtype)
        else numba.typeof(each())
        for each in parameters
    )


def _lowered_by_njit(function: Callable[..., int], kinds: Any) -> tuple[Any, Any, list[Any]]:
    (made,) = numba.njit([kinds], no_cpython_wrapper=True, **LEAN)(function).overloads.values()
    return made.target_context, made.fndesc, [llvm.parse_assembly(made.library.get_llvm_str())]


def _linked(
    context: Any, description: Any, modules: list[Any], parameters: Sequence[Parameter], symbol: str
) -> Any:
    module = _entry(context, description, parameters, symbol)
    for each in modules:
        module.link_in(each, preserve=True)
    module.verify()
    return module


@contextmanager
def _without_collection() -> Iterator[None]:
    """Numba makes many objects, and frees few."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collecting:
            gc.enable()


def _entry(context: Any, description: Any, parameters: Sequence[Parameter], symbol: str) -> Any:
    """Return a module with the C function that unpacks the words and calls the kernel."""
    module, kinds = context.create_module(symbol), description.argtypes
    entry = ir.Function(module, ir.FunctionType(_WORD, [_WORD.as_pointer()]), symbol)
    builder, arguments = ir.IRBuilder(entry.append_basic_block()), []
    words = (builder.load(builder.gep(entry.args[0], [_WORD(i)])) for i in count())
    for each, kind in zip(parameters, kinds, strict=True):
        if isinstance(each, np.dtype):
            array = context.make_array(kind)(context, builder)
            data = builder.inttoptr(next(words), array.data.type)
            shape = [next(words), *map(_WORD, each.shape)]
            strides = list(map(_WORD, np.empty(1, each).strides))
            sizes = {"shape": shape, "strides": strides, "itemsize": each.base.itemsize}
            context.populate_array(array, data=data, meminfo=None, **sizes)
            arguments.append(array._getvalue())
        else:
            arguments.append(builder.bitcast(next(words), context.get_value_type(kind)))
    signature = typing.signature(description.restype, *kinds)
    status, result = context.call_internal_no_propagate(builder, description, signature, arguments)
    result = context.cast(builder, result, description.restype, numba.int64)
    builder.ret(builder.select(status.is_error, _WORD(FAILED), result))
    return llvm.parse_assembly(str(module))


def _as_object(module: Any, symbol: str) -> Code:
    """Keep only the entry and what it reaches, so that objects can be loaded side by side."""
    machine = target_machine()
    for each in (*module.functions, *module.global_variables):
        if each.name != symbol and not each.is_declaration:
            each.linkage = "internal"
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    # Vectorising loops makes no kernel faster. Neither kind changes any rounding.
    options.loop_vectorization, options.slp_vectorization = False, True
    builder = llvm.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)
    declared = (
        each for each in (*module.functions, *module.global_variables) if each.is_declaration
    )
    imports = [each.name for each in declared if not each.name.startswith("llvm.")]
    return Code(symbol, tuple(imports), machine.emit_object(module))


def _calling(_context: object, address: Any, rows: Any) -> Any:
    def generate(_context: object, builder: Any, _signature: object, values: Any) -> Any:
        words = cgutils.alloca_once(builder, _WORD, size=2 * len(rows))
        for i, row in enumerate(cgutils.unpack_tuple(builder, values[1])):
            builder.store(row, builder.gep(words, [_WORD(2 * i)]))
            builder.store(_WORD(1), builder.gep(words, [_WORD(2 * i + 1)]))
        entry = ir.FunctionType(_WORD, [words.type]).as_pointer()
        return builder.call(builder.inttoptr(values[0], entry), [words])

    return numba.int64(address, rows), generate


_call = numba.extending.intrinsic(_calling)


def _call_by_intrinsic(address: Any, rows: Any) -> Any:
    return _call(address, rows)


numba.extending.overload(call, strict=False)(lambda address, rows: _call_by_intrinsic)

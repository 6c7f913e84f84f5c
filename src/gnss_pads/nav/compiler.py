"""From a Python function to an object file, through Numba. It is imported only for that."""

from __future__ import annotations

import gc
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from typing import Any

import numpy as np
from llvmlite import binding as llvm
from llvmlite import ir
from numba.core import cgutils

from gnss_pads.nav.jit import LEAN, jitable, started_numba
from gnss_pads.nav.machine_code import FAILED, Code, target_machine
from gnss_pads.nav.native import Parameter, call

numba = started_numba()

_WORD = ir.IntType(64)


def compiled(function: Callable[..., int], parameters: Sequence[Parameter], symbol: str) -> Code:
    """Its entry takes the address of the arguments, as 64-bit words."""
    unpacked, function = _unpacking(parameters), jitable(function)

    def entry(words: int) -> int:
        try:
            return function(*unpacked(words))
        except Exception:
            return FAILED

    with _quick_settings():
        made = started_numba().cfunc("int64(CPointer(int64))", **LEAN)(entry)
    return _as_object(made.inspect_llvm(), made.native_name, symbol)


@contextmanager
def _quick_settings() -> Iterator[None]:
    """They shorten compiling, and the kernels run as fast."""
    config, was_collecting = numba.config, gc.isenabled()
    before = config.OPT, config.LOOP_VECTORIZE
    config.OPT, config.LOOP_VECTORIZE = type(config.OPT)(1), False
    gc.disable()
    try:
        yield
    finally:
        config.OPT, config.LOOP_VECTORIZE = before
        if was_collecting:
            gc.enable()


def _unpacking(parameters: Sequence[Parameter]) -> Any:
    kinds = [
        numba.types.Array(numba.from_dtype(each.base), 1 + each.ndim, "C")
        if isinstance(each, np.dtype)
        else numba.typeof(each())
        for each in parameters
    ]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words, arguments = (builder.load(builder.gep(values[0], [_WORD(i)])) for i in count()), []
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
        return context.make_tuple(builder, signature.return_type, arguments)

    return numba.extending.intrinsic(lambda _, words: (numba.types.Tuple(kinds)(words), generate))


def _as_object(text: str, entry: str, symbol: str) -> Code:
    """Keep only the entry and what it reaches, so that objects can be loaded side by side."""
    module, machine = llvm.parse_assembly(text), target_machine()
    for each in (*module.functions, *module.global_variables):
        if each.name == entry:
            each.name = symbol
        elif not each.is_declaration:
            each.linkage = "internal"
    builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=0))
    passes = llvm.create_new_module_pass_manager()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(module, builder)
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

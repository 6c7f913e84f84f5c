"""From a kernel to LLVM modules, with only those stages of Numba that a kernel needs.

`njit` also optimises and emits each function that it meets, counts references, and resolves each
operator anew. This uses Numba's internals, so `compiler` falls back on `njit` if it raises.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import cache
from types import CodeType, SimpleNamespace
from typing import Any

from llvmlite import binding as llvm
from numba.core import (
    bytecode,
    callconv,
    cgutils,
    compiler,
    cpu,
    errors,
    funcdesc,
    interpreter,
    ir_utils,
    lowering,
    rewrites,
    ssa,
    targetconfig,
    transforms,
    typed_passes,
    typing,
)
from numba.core.compiler_lock import global_compiler_lock
from numba.core.inline_closurecall import InlineClosureCallPass
from numba.core.postproc import PostProcessor
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.extending import models, register_model

from gnss_pads.nav.jit import LEAN, started_numba

types: Any = started_numba().types  # its stubs lack some


def lowered(function: Callable[..., object], kinds: tuple[Any, ...]) -> tuple[Any, Any, list[Any]]:
    """Return Numba's context, its description of the function, and the modules that it needs."""
    with global_compiler_lock:
        _target().refresh()
        libraries = [first := _lowered(function, kinds, **LEAN)]
    for library in libraries:
        libraries += [each for each in library.callees if each not in libraries]
    return _target(), first.fndesc, [each for library in libraries for each in library.modules]


class _Library:
    """In place of Numba's `CodeLibrary`, it keeps one function's code without optimising it."""

    fndesc: Any

    def __init__(self) -> None:
        self.modules: list[Any] = []
        self.callees: dict[_Library, None] = {}

    def create_ir_module(self, name: str) -> Any:
        return _target().create_module(name)

    def add_ir_module(self, module: Any) -> None:
        self.modules.append(llvm.parse_assembly(cgutils.normalize_ir_text(str(module))))

    def add_linking_library(self, library: _Library) -> None:
        self.callees[library] = None


def _lowered(function: Any, kinds: Any, returned: Any = None, **options: Any) -> _Library:
    """`options` are those of `njit`."""
    if options.keys() - {*LEAN, "forceinline", "no_cpython_wrapper", "nopython"}:
        raise NotImplementedError(options)
    error_model = callconv.create_error_model(options.get("error_model", "python"), _target())
    target, library = _target().subtarget(error_model=error_model), _Library()
    with targetconfig.ConfigStack().enter(compiler.Flags()), target.push_code_library(library):
        code = _translated(function)
        typemap, returned, calls, _ = typed_passes.type_inference_stage(
            target.typing_context, target, code, kinds, returned
        )
        code = typed_passes.PreLowerStripPhis()._strip_phi_nodes(code)
        code._definitions = ir_utils.build_definitions(code.blocks)
        _rewrite(code, "after-inference", typemap, calls)
        library.fndesc = funcdesc.PythonFunctionDescriptor.from_specialized_function(
            code,
            typemap,
            returned,
            calls,
            target.mangler,
            inline=options.get("forceinline"),
            noalias=False,
            abi_tags=(),
        )
        lowering.Lower(target, library, library.fndesc, code).lower()
    return library


def _translated(function: Any) -> Any:
    """Return Numba's IR, ready for typing."""
    identity = bytecode.FunctionIdentity.from_function(function)
    code = interpreter.Interpreter(identity).interpret(bytecode.ByteCode(identity))
    code.blocks = transforms.canonicalize_cfg(code.blocks)
    if any(isinstance(each, CodeType) for each in function.__code__.co_consts):  # it has closures
        PostProcessor(code).run()
        InlineClosureCallPass(code, cpu.ParallelOptions(False), {}, True).run()
        PostProcessor(code).run()
        ir_utils.fixup_var_define_in_scope(code.blocks)
    _rewrite(code, "before-inference")
    code = ssa.reconstruct_ssa(code)
    code._definitions = ir_utils.build_definitions(code.blocks)
    return code


def _rewrite(code: Any, stage: str, typemap: Any = None, calls: Any = None) -> None:
    """Mark the constants among indices, exponents and exceptions."""
    for kind in rewrites.rewrite_registry.rewrites[stage]:
        if kind.__module__.startswith("numba.core.rewrites.static_"):
            rewrite = kind()
            for label in code.blocks:
                while rewrite.match(code, code.blocks[label], typemap, calls):
                    code.blocks[label] = rewrite.apply()


@cache
def _target() -> Any:
    # Numba compiles its runtime in the first context to be used, and `njit` expects it in its own.
    rtsys.initialize(cpu_target.target_context)
    return _Target(_Typing())


class _Target(cpu.CPUContext):  # type: ignore[misc]
    def _compile_subroutine_no_cache(
        self, _builder: Any, function: Any, signature: Any, locals: Any, flags: Any
    ) -> Any:
        """Take the operations that Numba has written in Python, such as complex division."""
        if locals or flags:
            raise NotImplementedError(function)
        library = _lowered(function, signature.args, signature.return_type)
        return SimpleNamespace(library=library, fndesc=library.fndesc)

    def post_lowering(self, _module: Any, _library: Any) -> None:
        """Link nothing of Numba's runtime."""


class _Typing(typing.Context):  # type: ignore[misc]
    def resolve_value_type(self, value: object) -> Any:
        kind = super().resolve_value_type(value)
        return _cached_function(kind) if type(kind) is types.Function else kind

    def resolve_function_type(self, function: object, args: Any, kws: Any) -> Any:
        if inspect.isbuiltin(function):  # indexing comes as `operator.getitem`, not as its type
            function = self.resolve_value_type(function)
        return super().resolve_function_type(function, args, kws)


class _CachedFunction(types.Function):  # type: ignore[misc]
    """It searches its templates once for each list of argument types."""

    def get_call_type(self, _context: Any, args: Any, kws: Any) -> Any:
        found = _resolved(self, tuple(args), tuple(dict(kws).items()))
        if isinstance(found, Exception):
            raise found
        signature, implementation = found
        self._impl_keys[signature.args] = implementation
        return signature


register_model(_CachedFunction)(models.OpaqueModel)


@cache
def _cached_function(function: Any) -> _CachedFunction:
    return _CachedFunction(
        tuple(
            _own(each) if hasattr(each, "_overload_func") else each for each in function.templates
        )
    )


@cache
def _resolved(function: _CachedFunction, args: Any, kws: Any) -> Any:
    context = _target().typing_context
    try:
        signature = types.Function.get_call_type(function, context, args, dict(kws))
    except errors.TypingError as error:
        return error
    return signature, function.get_impl_key(signature)


def _own(overload: Any) -> Any:
    """Return a template that lowers an `overload` here. Each `jitable` is one, as is `max`."""
    choose, options, libraries = overload._overload_func, overload._jit_options, {}

    class Template(overload):  # type: ignore[misc]
        def generic(self, args: Any, kws: Any) -> Any:
            try:
                inspect.signature(choose).bind(*args, **kws)
            except TypeError:
                return None
            if (function := choose(*args, **kws)) is None:
                return None
            kinds = typing.fold_arguments(
                parameters := inspect.signature(function),
                args,
                kws,
                lambda _index, _parameter, given: given,
                lambda _index, _parameter, default: types.Omitted(default),
                lambda _index, _parameter, rest: types.StarArgTuple(rest),
            )
            if kinds not in libraries:
                library = libraries[kinds] = _lowered(function, kinds, **options)
                _target().insert_user_function(library, library.fndesc, [library])
            return typing.signature(libraries[kinds].fndesc.restype, *kinds).replace(
                pysig=parameters
            )

        def get_impl_key(self, signature: Any) -> _Library:
            return libraries[signature.args]

    return Template

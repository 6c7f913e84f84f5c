"""A device's state as a pickle, so that a restart replays minutes and not months.

A snapshot is a cache, used only by the very code and options that made it. Loading one can make
only containers, arrays, and those of our classes that do no I/O. No state may hold a view of an
array that it also writes to: a pickle would part them.
"""

from __future__ import annotations

import io
import json
import pickle
import re
from collections.abc import Sequence
from functools import cache
from types import MethodType
from typing import Any, TypeVar, cast

import numpy as np
from numpy.lib.format import descr_to_dtype, dtype_to_descr

from gnss_pads.io.digests import build, digest

T = TypeVar("T")

_PLAIN = (type(None), bool, int, float, complex, str, bytes, type)
_OWN_MODULES = re.compile(
    r"gnss_pads\.(model|nav(?!\.(compiler|jit|lowering|machine_code|native))"
    r"|methods|io\.timebase|server\.(judge|timelines))(\.\w+)*"
)
_OTHER_CLASSES = {
    "builtins.complex",
    "collections.deque",
    "gnss_pads.api.detector.Detector",
    "gnss_pads.api.profiles.Profile",
}


def fingerprint(*options: object) -> str:
    return digest(build(), options, np.__version__)


@cache
def shared_parts(root: object) -> list[object]:
    """Return the objects that `root` is made of, in an order that is the same in every process."""
    parts: dict[int, object] = {}

    class Lister(_Pickler):
        def persistent_id(self, value: object) -> None:
            if not isinstance(value, _PLAIN):
                parts.setdefault(id(value), value)

    Lister(io.BytesIO(), ()).dump(root)
    return list(parts.values())


def freeze(state: object, shared: Sequence[object]) -> bytes:
    """`shared` objects are only referred to."""
    _Pickler(file := io.BytesIO(), shared).dump(state)
    return file.getvalue()


def thaw(snapshot: bytes, shared: Sequence[object]) -> object:
    """Undo `freeze`. Raise ValueError on damage."""
    try:
        return _Unpickler(io.BytesIO(snapshot), shared).load()
    except Exception as error:  # pickle documents no complete list
        raise ValueError(f"the snapshot is damaged: {error}") from error


def copied(state: T, shared: Sequence[object]) -> T:
    return cast(T, thaw(freeze(state, shared), shared))


class _Pickler(pickle.Pickler):
    def __init__(self, file: io.BytesIO, shared: Sequence[object]) -> None:
        super().__init__(file)
        self._places = {id(each): place for place, each in enumerate(shared)}

    def persistent_id(self, value: object) -> int | None:
        return None if isinstance(value, _PLAIN) else self._places.get(id(value))

    def reducer_override(self, value: Any) -> Any:
        """Spell these in plain values. The usual ways need `getattr` and NumPy's object type."""
        if isinstance(value, np.ndarray | np.generic):
            layout = _description(value.dtype), value.shape
            return _array, (value.tobytes(), *layout, isinstance(value, np.generic))
        if isinstance(value, np.random.Generator):
            return _generator, (value.bit_generator.state,)
        if isinstance(value, MethodType):
            return _method, (value.__self__, value.__name__)
        return NotImplemented


class _Unpickler(pickle.Unpickler):
    def __init__(self, file: io.BytesIO, shared: Sequence[object]) -> None:
        super().__init__(file)
        self._shared = shared

    def persistent_load(self, place: int) -> object:
        return self._shared[place]

    def find_class(self, module: str, name: str) -> object:
        if module == __name__ and name in ("_array", "_generator", "_method"):
            return globals()[name]
        if _OWN_MODULES.fullmatch(module) or f"{module}.{name}" in _OTHER_CLASSES:
            found = super().find_class(module, name)
            if isinstance(found, type) and found.__module__ == module:
                return found
        raise TypeError(f"it names a foreign class, {name}")


def _array(content: bytes, dtype: str, shape: tuple[int, ...], is_scalar: bool) -> object:
    array = np.frombuffer(content, _dtype(dtype)).reshape(shape).copy()
    return array[()] if is_scalar else array


@cache
def _description(dtype: np.dtype[Any]) -> str:
    return json.dumps(dtype_to_descr(dtype))


@cache
def _dtype(text: str) -> np.dtype[Any]:
    """One instance for each, since Numba tells record types apart by their address."""
    if (dtype := descr_to_dtype(json.loads(text))).hasobject:
        raise TypeError("it names a foreign type")
    return dtype


def _generator(state: dict[str, Any]) -> np.random.Generator:
    generator = np.random.default_rng(0)
    generator.bit_generator.state = state
    return generator


def _method(owner: object, name: str) -> MethodType:
    if not _OWN_MODULES.fullmatch(type(owner).__module__) or name.startswith("__"):
        raise TypeError("it names a foreign method")
    return MethodType(getattr(type(owner), name), owner)

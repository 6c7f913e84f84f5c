"""A device's state in memory, as bytes, so that a restart replays minutes and not months.

A snapshot is a cache. It is used only by the very code and options that made it. Unlike a
pickle it runs nothing: it can only fill containers, arrays and this package's own classes.
"""

from __future__ import annotations

import json
import sys
import zlib
from collections import deque
from collections.abc import Iterable, Sequence
from functools import cache
from types import MethodType
from typing import Any, TypeVar, cast

import numpy as np
from numpy.lib.format import descr_to_dtype, dtype_to_descr

T = TypeVar("T")

_PLAIN = (type(None), bool, int, float, str)
_SEQUENCES = {kind.__name__: kind for kind in (tuple, list, set, frozenset)}


@cache
def parts_of(root: object) -> list[object]:
    """Return the objects that `root` is made of, in an order that is the same in every process."""
    packer = _Packer(())
    packer.pack(root)
    return packer.seen


def freeze(state: object, shared: Iterable[object]) -> bytes:
    """`shared` objects are only referred to. Raise TypeError on a type that is not known here."""
    packer = _Packer(shared)
    tree = json.dumps(packer.pack(state), separators=(",", ":")).encode()
    return zlib.compress(tree + b"\n" + packer.buffer, level=1)


def thaw(snapshot: bytes, shared: Iterable[object]) -> object:
    """Undo `freeze`. Raise ValueError on damage."""
    try:
        tree, _, buffer = zlib.decompress(snapshot).partition(b"\n")
        return _Unpacker(shared, buffer).unpack(json.loads(tree))
    except (zlib.error, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise ValueError(f"the snapshot is damaged: {error}") from error


def copied(state: T, shared: Sequence[object]) -> T:
    """Like `copy.deepcopy`, which would cut each view off from its array."""
    packer = _Packer(shared)
    tree = packer.pack(state)
    return cast(T, _Unpacker(shared, bytes(packer.buffer)).unpack(tree))


class _Packer:
    """Objects are numbered as they are met, so that one that is met again stays one."""

    def __init__(self, shared: Iterable[object]) -> None:
        self.seen = list(shared)
        self.buffer = bytearray()
        self._numbers = {id(each): number for number, each in enumerate(self.seen)}

    def pack(self, value: Any) -> Any:
        if type(value) in _PLAIN:
            return value
        if id(value) in self._numbers:
            return ["again", self._numbers[id(value)]]
        self._numbers[id(value)] = len(self.seen)
        self.seen.append(value)
        return self._node(value)

    def _node(self, value: Any) -> list[Any]:
        kind: Any = type(value)
        if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
            return self._array(value)
        if kind in _SEQUENCES.values():
            return [kind.__name__, *map(self.pack, value)]
        if kind is complex:
            return ["complex", value.real, value.imag]
        if kind is deque:
            return ["deque", value.maxlen, *map(self.pack, value)]
        if kind is dict:
            return ["dict", *(self.pack(each) for pair in value.items() for each in pair)]
        if kind is np.random.Generator:
            return ["random", json.dumps(value.bit_generator.state)]
        if kind is MethodType:
            return ["method", self.pack(value.__self__), value.__name__]
        if not kind.__module__.startswith("gnss_pads."):
            raise TypeError(f"a snapshot cannot hold a {kind.__name__}")
        name = f"{kind.__module__}:{kind.__name__}"
        if isinstance(value, tuple):
            return ["record", name, *map(self.pack, value)]
        slots = [slot for base in kind.__mro__ for slot in vars(base).get("__slots__", ())]
        members = {slot: getattr(value, slot) for slot in slots} | getattr(value, "__dict__", {})
        return ["object", name, *(x for k, v in members.items() for x in (k, self.pack(v)))]

    def _array(self, value: Any) -> list[Any]:
        layout = [_dtype_text(value.dtype), value.shape]
        if isinstance(base := value.base, np.ndarray) and base.flags.forc:
            # Writing to a view must still change the array that it is of.
            offset = value.__array_interface__["data"][0] - base.ctypes.data
            strides = value.strides if isinstance(value, np.ndarray) else None
            return ["view", self.pack(base), *layout, offset if value.size else 0, strides]
        start = len(self.buffer)
        self.buffer += value.tobytes("A")
        layout += ["F" if value.flags.fnc else "C", start, len(self.buffer)]
        return ["array" if isinstance(value, np.ndarray) else "scalar", *layout]


class _Unpacker:
    def __init__(self, shared: Iterable[object], buffer: bytes) -> None:
        self._seen, self._buffer = list(shared), buffer

    def unpack(self, node: Any) -> Any:
        if not isinstance(node, list):
            return node
        if node[0] == "again":
            return self._seen[node[1]]
        tag, *rest = node
        number = len(self._seen)
        # An object exists before its members, which may refer back to it.
        self._seen.append(
            value := object.__new__(_class_named(rest[0])) if tag == "object" else None
        )
        if value is None:
            self._seen[number] = self._value(tag, rest)
        else:
            for key, member in zip(rest[1::2], rest[2::2], strict=True):
                object.__setattr__(value, key, self.unpack(member))
        return self._seen[number]

    def _value(self, tag: str, rest: list[Any]) -> Any:
        if tag in ("array", "scalar"):
            dtype, shape, order, start, end = rest
            flat = np.frombuffer(self._buffer[start:end], _dtype_of(dtype))
            array = flat.reshape(shape, order=order).copy(order)
            return array if tag == "array" else array[()]
        if tag == "view":
            base, dtype, shape, offset, strides = rest
            view = np.ndarray(shape, _dtype_of(dtype), self.unpack(base), offset, strides)
            return view[()] if strides is None else view
        items = [self.unpack(each) for each in rest]
        match tag, items:
            case "complex", [real, imaginary]:
                return complex(real, imaginary)
            case "deque", [longest, *members]:
                return deque(members, longest)
            case "dict", _:
                return dict(zip(items[::2], items[1::2], strict=True))
            case "random", [state]:
                random = np.random.default_rng(0)
                random.bit_generator.state = json.loads(state)
                return random
            case "method", [owner, name]:
                return MethodType(getattr(_own_class(type(owner)), name), owner)
            case "record", [name, *members]:
                return tuple.__new__(_class_named(name), members)
        return _SEQUENCES[tag](items)


def _class_named(name: str) -> Any:
    module, _, attribute = name.partition(":")
    return _own_class(vars(sys.modules[module])[attribute])


def _own_class(kind: object) -> Any:
    if not (isinstance(kind, type) and kind.__module__.startswith("gnss_pads.")):
        raise TypeError("it names a foreign class")
    return kind


@cache
def _dtype_text(dtype: np.dtype[Any]) -> str:
    return json.dumps(dtype_to_descr(dtype))


@cache
def _dtype_of(text: str) -> np.dtype[Any]:
    """One instance for each, since Numba tells record types apart by their address."""
    if (dtype := descr_to_dtype(json.loads(text))).hasobject:
        raise TypeError("it names a foreign type")
    return dtype

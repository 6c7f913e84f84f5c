"""Messages of a fixed layout by `struct`, with the names, types and scales that pyubx2 knows."""

from __future__ import annotations

import struct
from functools import cache
from types import SimpleNamespace
from typing import Any

_CODES = {"U001": "B", "U002": "H", "U004": "I", "I001": "b", "I002": "h", "I004": "i"}
_FINE = "_HP"  # before the name of the field that it adds digits to
_WORD = 4  # bytes; a message that ends between two words cuts no field


def parsed(name: str, kind: bytes, payload: bytes) -> Any:
    """Return the fields and the `payload` as attributes, or None for an unknown layout."""
    if (layout := _layout(name)) and (len(payload) >= layout.size or not len(payload) % _WORD):
        return layout.message(payload)
    import pyubx2

    try:
        return pyubx2.UBXMessage(kind[:1], kind[1:], pyubx2.GET, payload=payload)
    except (pyubx2.UBXMessageError, pyubx2.UBXTypeError):
        return None


class _Layout:
    def __init__(self, definition: dict[str, Any], digits: int) -> None:
        self._digits = digits
        self._names: list[str] = []
        self._bits: list[tuple[str, str, int, int]] = []
        self._scales: list[tuple[str, float]] = []
        codes = ["<"]
        for name, form in definition.items():
            pair: Any = (form, 1) if isinstance(form, str) else form
            kind, detail = pair
            if isinstance(kind, int):  # a list, of which none is in use
                codes.append(f"{kind * sum(int(each[1:]) for each in detail.values())}x")
                continue
            self._names.append(name)
            codes.append(_CODES[kind.replace("X", "U")])
            if isinstance(detail, dict):
                shift = 0
                for flag, width in detail.items():
                    self._bits.append((flag, name, shift, (1 << int(width[1:])) - 1))
                    shift += int(width[1:])
            elif detail != 1:
                self._scales.append((name, detail))
        self._fine = [(name, name[len(_FINE) :]) for name in self._names if name.startswith(_FINE)]
        self._struct = struct.Struct("".join(codes))
        self.size = self._struct.size

    def message(self, payload: bytes) -> SimpleNamespace:
        """The fields that an older receiver's message lacks are 0."""
        message = SimpleNamespace(payload=payload)
        words = self._struct.unpack_from(payload.ljust(self.size, b"\0"))
        (fields := vars(message)).update(zip(self._names, words, strict=True))
        for flag, name, shift, mask in self._bits:
            fields[flag] = fields[name] >> shift & mask
        for name, scale in self._scales:
            fields[name] = round(fields[name] * scale, self._digits)
        for fine, name in self._fine:
            fields[name] = round(fields[name] + fields[fine], self._digits)
        return message


@cache
def _layout(name: str) -> _Layout | None:
    import pyubx2

    try:
        return _Layout(pyubx2.UBX_PAYLOADS_GET[name], pyubx2.SCALROUND)
    except (KeyError, TypeError, ValueError):  # it has several versions, or an unusual field
        return None

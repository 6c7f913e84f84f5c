"""The bulk of a FIT file by `struct`, with the names, types and scales that fitdecode knows.

A definition with anything unusual has no layout, so fitdecode reads or refuses its messages.
"""

from __future__ import annotations

import mmap
import struct
from collections.abc import Collection, Mapping
from typing import Any, TypeAlias

Fields: TypeAlias = dict[str, Any]  # by name, without the invalid ones
# The messages in use: the numbers wanted of a frequent one, or None for all that it holds.
Wanted: TypeAlias = Mapping[str, Collection[str] | None]

TIMESTAMP_FIELD = 253
_REMEMBERED = ("developer_data_id", "field_description", "hr")  # fitdecode needs them later


class Layout:
    def __init__(self, definition: Any, names: Collection[str]) -> None:
        self.name: str = definition.name
        self._steps: list[tuple[Any, ...]] = []
        codes, place = [definition.endian, "x"], 0
        for each in definition.all_field_defs:
            if not (outputs := _outputs(each, names)):
                codes.append(f"{each.size}x")
                continue
            self._steps += [(place, each.base_type.parse, *output) for output in outputs]
            codes.append(each.base_type.fmt)
            place += 1
        self._struct = struct.Struct("".join(codes))
        self.size = self._struct.size

    def fields(self, data: mmap.mmap, at: int) -> Fields:
        found, words = {}, self._struct.unpack_from(data, at)
        for place, if_valid, name, bits_of, scale, offset in self._steps:
            if (value := if_valid(words[place])) is not None:
                value = bits_of(value) if bits_of else value
                value = float(value) / scale if scale else value
                found[name] = value - offset if offset else value
        return found


def layout_of(definition: Any, wanted: Wanted) -> Layout | None:
    names = wanted.get(definition.name, ())
    if names is None or definition.name in _REMEMBERED:
        return None
    is_plain = all(_is_plain(each, names) for each in definition.all_field_defs)
    stamps = sum(each.def_num == TIMESTAMP_FIELD for each in definition.field_defs)
    return Layout(definition, names) if is_plain and stamps <= 1 else None


def _outputs(each: Any, names: Collection[str]) -> list[tuple[Any, ...]]:
    """Return the name, bits, scale and offset of each wanted value that a field gives."""
    if each.def_num == TIMESTAMP_FIELD:  # of any message: a compressed stamp counts on from it
        return [("timestamp", None, None, None)]
    if not (field := each.field):
        return []
    parts = [(it.name, it.render, it.scale, it.offset) for it in field.components or ()]
    return [it for it in (*parts, (field.name, None, field.scale, field.offset)) if it[0] in names]


def _is_plain(each: Any, names: Collection[str]) -> bool:
    base, field = each.base_type, each.field
    if not each.size or each.size % base.size or (field and field.subfields):
        return False
    is_number = each.size == base.size and base.name not in ("byte", "string")
    is_integer = is_number and not base.name.startswith("float")
    if each.def_num == TIMESTAMP_FIELD or each.name == "timestamp":
        return is_integer and not each.is_dev and each.def_num == TIMESTAMP_FIELD
    parts = (field and field.components) or ()
    if _outputs(each, names):
        is_alone = not any(part.accumulate for part in parts)
        return (is_integer if parts else is_number) and is_alone and not field.type.enum
    return not parts or (bool(names) and (is_integer or base.name == "byte"))

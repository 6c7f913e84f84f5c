"""FIT's messages through fitdecode, which by itself stops at the first damage."""

from __future__ import annotations

import io
import mmap
import re
import struct
from collections.abc import Iterator
from functools import cache
from itertools import islice
from typing import Any

from gnss_pads.io.formats.fit.layouts import TIMESTAMP_FIELD, Fields, Layout, Wanted, layout_of
from gnss_pads.io.parse_report import ParseReport

RESUME_WITHIN_S = 1024  # of the last record; the wider, the likelier a match by chance
MOST_RESUMPTIONS = 1000
HEADER = re.compile(rb"[\x0c\x0e].{7}\.FIT", re.S)
_CRC_PERIOD_BYTES = 32_767  # of its polynomial: bytes this far apart have the same effect


def messages(
    data: mmap.mmap, parse_report: ParseReport, wanted: Wanted
) -> Iterator[tuple[int, str, Fields]]:
    """Yield each wanted message after its byte, through chained files, damage and a missing end."""
    header = HEADER.match(data)
    while header:
        first, size = header.start(), int.from_bytes(header[0][4:8], "little")
        start = first + header[0][0]
        header = HEADER.search(data, start)
        end = header.start() if header else len(data)
        # A device that loses power leaves the size at 0, or fewer bytes than it.
        if 0 < size <= end - start:
            end = start + size
            if crc(data, first, min(end + 2, len(data))) and crc(
                data, start, min(end + 2, len(data))
            ):
                parse_report.note("Its checksum is wrong, so some records may be false or lost.")
        else:
            parse_report.note("The file is cut off; everything before the cut was read.")
        yield from _body(data, min(start, end), end, parse_report, wanted)


def _body(
    data: mmap.mmap, at: int, end: int, parse_report: ParseReport, wanted: Wanted
) -> Iterator[tuple[int, str, Fields]]:
    definitions: dict[int, Any] = {}
    stamp = 0
    for _ in range(MOST_RESUMPTIONS):
        # Damage can pass for a definition, so only what a sound record has followed is certain.
        sound_at, sound_definitions, last = at, definitions, stamp
        for size, name, content, time in _until_damage(data, at, end, definitions, wanted):
            if name is None:
                definitions = definitions | {content.local_mesg_num: content}
            elif name in wanted:
                yield at, name, content
            at += size
            if name == "record" and isinstance(time, int):
                if 0 <= time - (last or time) < RESUME_WITHIN_S and time >= 0:
                    sound_at, sound_definitions, stamp = at, definitions, time
                last = time
        if at == end:
            return
        parse_report.reject([(sound_at, "the data is damaged or cut off")])
        definitions = sound_definitions
        if (at := _next_record(data, sound_at + 1, end, definitions, stamp)) == end:
            return


def _until_damage(
    data: mmap.mmap, at: int, end: int, definitions: dict[int, Any], wanted: Wanted
) -> Iterator[tuple[int, str | None, Any, Any]]:
    """Yield each message's size, name, fields and time stamp. A definition has no name."""
    import fitdecode

    # fitdecode cannot go on after an error, so a new reader gets the definitions again.
    again = b"".join(each.chunk.bytes for each in definitions.values())
    source = _Joined(data, end)
    source.go_to(at, struct.pack("<BBHI4s", 12, 32, 0, len(again) + end - at, b".FIT") + again)
    frames = iter(
        fitdecode.FitReader(
            source,
            processor=None,
            check_crc=fitdecode.CrcCheck.DISABLED,
            error_handling=fitdecode.ErrorHandling.IGNORE,
            keep_raw_chunks=True,
        )
    )
    _, *known = islice(frames, 1 + len(definitions))
    layouts: dict[int, Layout | None] = {it.local_mesg_num: layout_of(it, wanted) for it in known}
    stamped = b""  # the last message with a time stamp, if fitdecode has not seen it
    while at < end:
        if (layout := layouts.get(data[at])) and at + layout.size <= end:
            fields = layout.fields(data, at)
            if (time := fields.get("timestamp")) is not None:
                stamped = data[at : at + layout.size]
            yield layout.size, layout.name, fields, time
            at += layout.size
            continue
        source.go_to(at, stamped)
        try:
            *_, frame = islice(frames, 2 if stamped else 1)
        except Exception:  # fitdecode lets damage raise whatever it happens to cause
            return
        size, stamped = len(frame.chunk.bytes), b""
        if frame.frame_type == fitdecode.FIT_FRAME_DEFINITION:
            layouts[frame.local_mesg_num] = layout_of(frame, wanted)
            yield size, None, frame, None
        else:
            fields = {each.name: each.value for each in frame.fields if each.value is not None}
            yield size, frame.name, fields, frame.get_value("timestamp", fallback=None)
        at += size


def _next_record(
    data: mmap.mmap, at: int, end: int, definitions: dict[int, Any], stamp: int
) -> int:
    """FIT has no sync bytes. A record is told by its header byte and a time just after the last."""
    patterns = []
    for number, each in definitions.items():
        numbers = [field.def_num for field in each.field_defs]
        if each.name == "record" and TIMESTAMP_FIELD in numbers and 0 < stamp < 2**32 - 2**16:
            before = sum(field.size for field in each.field_defs[: numbers.index(TIMESTAMP_FIELD)])
            for near in range(stamp, stamp + RESUME_WITHIN_S, 256):
                packed = struct.pack(f"{each.endian}I", near)
                high = re.escape(packed[1:] if each.endian == "<" else packed[:3])
                gap = b".{%d}" % (before + (each.endian == "<"))
                patterns.append(re.escape(bytes([number])) + gap + high)
    found = re.compile(b"|".join(patterns), re.S).search(data, at, end) if patterns else None
    return found.start() if found else end


class _Joined:
    """Some bytes, and then a part of the file."""

    def __init__(self, data: mmap.mmap, end: int) -> None:
        self._opening, self._data, self._at, self._end = io.BytesIO(), data, end, end

    def go_to(self, at: int, opening: bytes) -> None:
        self._opening, self._at = io.BytesIO(opening), at

    def read(self, size: int) -> bytes:
        if opening := self._opening.read(size):
            return opening
        start, self._at = self._at, min(self._at + size, self._end)
        return self._data[start : self._at]


def crc(data: bytes | mmap.mmap, start: int, end: int) -> int:
    """CRC-16/ARC. It is 0 over bytes that end with their own."""
    folded = 0
    for stop in range(end, start, -_CRC_PERIOD_BYTES):
        folded ^= int.from_bytes(data[max(start, stop - _CRC_PERIOD_BYTES) : stop])
    value, table = 0, _crc_table()
    for byte in folded.to_bytes(-(-folded.bit_length() // 8)):  # leading zeros change nothing
        value = value >> 8 ^ table[(value ^ byte) & 0xFF]
    return value


@cache
def _crc_table() -> list[int]:
    table = list(range(256))
    for _ in range(8):
        table = [value >> 1 ^ 0xA001 * (value & 1) for value in table]
    return table

"""FIT's messages through fitdecode, which by itself stops at the first damage."""

from __future__ import annotations

import io
import mmap
import re
import struct
from collections.abc import Iterator
from functools import cache
from typing import Any

from gnss_pads.io.parse_report import ParseReport

RESUME_WITHIN_S = 1024  # of the last record; the wider, the likelier a match by chance
MOST_RESUMPTIONS = 1000
HEADER = re.compile(rb"[\x0c\x0e].{7}\.FIT", re.S)
_TIMESTAMP_FIELD = 253
_CRC_PIECE_BYTES = 1 << 16


def messages(data: mmap.mmap, parse_report: ParseReport) -> Iterator[tuple[int, Any]]:
    """Yield each data message and its byte, through chained files, damage and a missing end."""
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
        yield from _body(data, min(start, end), end, parse_report)


def _body(
    data: mmap.mmap, at: int, end: int, parse_report: ParseReport
) -> Iterator[tuple[int, Any]]:
    import fitdecode

    definitions: dict[int, Any] = {}
    stamp = 0
    for _ in range(MOST_RESUMPTIONS):
        # Damage can pass for a definition, so only what a sound record has followed is certain.
        sound_at, sound_definitions, last = at, dict(definitions), stamp
        # fitdecode cannot go on after an error, so a new reader gets the definitions again.
        again = [each.chunk.bytes for each in definitions.values()]
        size = sum(map(len, again)) + end - at
        opening = struct.pack("<BBHI4s", 12, 32, 0, size, b".FIT") + b"".join(again)
        frames = fitdecode.FitReader(
            _Joined(opening, data, at, end),
            processor=None,
            check_crc=fitdecode.CrcCheck.DISABLED,
            error_handling=fitdecode.ErrorHandling.IGNORE,
            keep_raw_chunks=True,
        )
        for frame in _until_damage(frames, skipped=1 + len(again)):
            if frame.frame_type == fitdecode.FIT_FRAME_DEFINITION:
                definitions[frame.local_mesg_num] = frame
            elif frame.frame_type == fitdecode.FIT_FRAME_DATA:
                yield at, frame
            at += len(frame.chunk.bytes)
            is_record = frame.frame_type == fitdecode.FIT_FRAME_DATA and frame.name == "record"
            if is_record and isinstance(time := frame.get_value("timestamp", fallback=None), int):
                if 0 <= time - (last or time) < RESUME_WITHIN_S and time >= 0:
                    sound_at, sound_definitions, stamp = at, dict(definitions), time
                last = time
        if at == end:
            return
        parse_report.reject([(sound_at, "the data is damaged or cut off")])
        definitions = sound_definitions
        if (at := _next_record(data, sound_at + 1, end, definitions, stamp)) == end:
            return


def _until_damage(frames: Any, skipped: int) -> Iterator[Any]:
    try:
        for count, frame in enumerate(frames):
            if count >= skipped:
                yield frame
    except Exception:  # fitdecode lets damage raise whatever it happens to cause
        return


def _next_record(
    data: mmap.mmap, at: int, end: int, definitions: dict[int, Any], stamp: int
) -> int:
    """FIT has no sync bytes. A record is told by its header byte and a time just after the last."""
    patterns = []
    for number, each in definitions.items():
        numbers = [field.def_num for field in each.field_defs]
        if each.name == "record" and _TIMESTAMP_FIELD in numbers and 0 < stamp < 2**32 - 2**16:
            before = sum(field.size for field in each.field_defs[: numbers.index(_TIMESTAMP_FIELD)])
            for near in range(stamp, stamp + RESUME_WITHIN_S, 256):
                packed = struct.pack(f"{each.endian}I", near)
                high = re.escape(packed[1:] if each.endian == "<" else packed[:3])
                gap = b".{%d}" % (before + (each.endian == "<"))
                patterns.append(re.escape(bytes([number])) + gap + high)
    found = re.compile(b"|".join(patterns), re.S).search(data, at, end) if patterns else None
    return found.start() if found else end


class _Joined:
    """Some bytes, and then a part of the file."""

    def __init__(self, opening: bytes, data: mmap.mmap, at: int, end: int) -> None:
        self._opening, self._data, self._at, self._end = io.BytesIO(opening), data, at, end

    def read(self, size: int) -> bytes:
        if opening := self._opening.read(size):
            return opening
        start, self._at = self._at, min(self._at + size, self._end)
        return self._data[start : self._at]


def crc(data: bytes | mmap.mmap, start: int, end: int) -> int:
    """CRC-16/ARC. It is 0 over bytes that end with their own."""
    value, table = 0, _crc_table()
    for at in range(start, end, _CRC_PIECE_BYTES):
        for byte in data[at : min(at + _CRC_PIECE_BYTES, end)]:
            value = value >> 8 ^ table[(value ^ byte) & 0xFF]
    return value


@cache
def _crc_table() -> list[int]:
    table = list(range(256))
    for _ in range(8):
        table = [value >> 1 ^ 0xA001 * (value & 1) for value in table]
    return table

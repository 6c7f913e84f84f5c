"""A file's content as pieces of bytes, with gzip, xz and bzip2 undone."""

from __future__ import annotations

import bz2
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from typing import IO

from gnss_pads.io import limits
from gnss_pads.model.errors import InputError

CHUNK_BYTES = 2 << 20
GZIP_MAGIC = b"\x1f\x8b"
_MAGIC_BYTES = 10


class _Gzip:
    """zlib, with the interface of the other two."""

    def __init__(self) -> None:
        self._inflater = zlib.decompressobj(wbits=31)
        self.eof, self.needs_input, self.unused_data = False, True, b""

    def decompress(self, data: bytes, size: int) -> bytes:
        piece = self._inflater.decompress(self._inflater.unconsumed_tail + data, size)
        self.eof, self.unused_data = self._inflater.eof, self._inflater.unused_data
        self.needs_input = len(piece) < size
        return piece


_PACKINGS: dict[
    str, tuple[bytes, Callable[[], _Gzip | lzma.LZMADecompressor | bz2.BZ2Decompressor]]
]
_PACKINGS = {
    "gzip": (GZIP_MAGIC, _Gzip),
    "xz": (
        b"\xfd7zXZ\x00",
        partial(lzma.LZMADecompressor, memlimit=limits.LARGEST_XZ_MEMORY_BYTES),
    ),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.BZ2Decompressor),
}


def unpacked(stream: IO[bytes], notes: list[str], size: int = CHUNK_BYTES) -> Iterator[bytes]:
    """Yield the content in pieces of at most `size`. A cut-off file gives what it has."""
    taken = 0

    def packed() -> Iterator[bytes]:
        nonlocal taken
        while data := stream.read(size):
            taken += len(data)
            yield data

    def checked(pieces: Iterator[bytes]) -> Iterator[bytes]:
        given = 0
        for piece in pieces:
            check_unpacked_size(taken, given := given + len(piece))
            yield piece

    pieces = packed()
    for _ in range(limits.MOST_PACKINGS + 1):
        start, pieces = peek(pieces, _MAGIC_BYTES)
        name = next((name for name, each in _PACKINGS.items() if re.match(each[0], start)), None)
        if name is None:
            yield from pieces
            return
        pieces = checked(_undone(name, pieces, notes, size))
    raise InputError(f"it is packed more than {limits.MOST_PACKINGS} times over; unpack it first")


def _undone(name: str, pieces: Iterator[bytes], notes: list[str], size: int) -> Iterator[bytes]:
    begin = _PACKINGS[name][1]
    decoder = begin()
    for data in pieces:
        while data or not (decoder.needs_input or decoder.eof):
            if decoder.eof:  # another member follows, or padding
                if not (data := data.lstrip(b"\x00")):
                    break
                decoder = begin()
            try:
                piece = decoder.decompress(data, size)
            except (zlib.error, lzma.LZMAError, OSError) as error:
                raise InputError(f"its {name} data is damaged ({error})") from error
            yield piece
            data = decoder.unused_data if decoder.eof else b""
    if not decoder.eof:
        notes.append(f"The {name} file is cut off; everything before the cut was read.")


def check_unpacked_size(packed_bytes: int, unpacked_bytes: int) -> None:
    if unpacked_bytes > limits.LARGEST_UNPACKED_BYTES:
        raise InputError(f"it unpacks to over {limits.LARGEST_UNPACKED_BYTES >> 30} GiB")
    if unpacked_bytes > max(
        limits.FREELY_UNPACKED_BYTES, limits.LARGEST_PACKING_RATIO * packed_bytes
    ):
        raise InputError(
            f"it unpacks to over {limits.LARGEST_PACKING_RATIO} times its size, as no log does; "
            "if it is one, unpack it first"
        )


def peek(pieces: Iterator[bytes], size: int) -> tuple[bytes, Iterator[bytes]]:
    """Return the first `size` bytes, and all the pieces again."""
    opening, length = [], 0
    while length < size and (piece := next(pieces, None)) is not None:
        opening.append(piece)
        length += len(piece)
    return b"".join(piece[:size] for piece in opening)[:size], chain(opening, pieces)

"""Bytes to numbered lines, for every text format: encodings and line endings."""

from __future__ import annotations

import codecs
import io
import re
from collections.abc import Iterator
from functools import cached_property
from typing import IO

import numpy as np
import polars as pl

from gnss_pads.io.compression import CHUNK_BYTES, unpacked
from gnss_pads.io.limits import LONGEST_LINE
from gnss_pads.model.errors import InputError

HEAD_CHARACTERS = 1 << 18
ENCODING_SAMPLE_BYTES = 1 << 14
_AS_WINDOWS = "gnss_pads.cp1252"
_SENTENCE = re.compile(rb"\$[A-Z]{5},[ -~]*\*[0-9A-F]{2}")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TEXT_BYTES = bytes([*range(9, 14), *range(32, 256)])
_BLANK = " \t\x00\x1a\ufeff\xa0"  # NULs pad a file after a power cut; DOS ended files with ^Z


class Lines:
    """Lines that are not blank, as the columns `line` (from 1) and `text`.

    `unfinished` marks the file's last line when it has no line ending; it comes by itself.
    """

    def __init__(self, frame: pl.DataFrame, unfinished: bool = False) -> None:
        self._frame, self.unfinished = frame, unfinished

    @property
    def frame(self) -> pl.DataFrame:
        return self._frame

    def head(self, count: int) -> list[str]:
        return self.frame["text"].head(count).to_list()

    def tail(self, characters: int) -> str:
        return "".join(f"{line}\n" for line in self.frame["text"])[-characters:]


class Block(Lines):
    """Lines that are still one text, since a parser may have a faster way to take them apart."""

    def __init__(self, text: str, first: int) -> None:
        self.text = text if text.endswith("\n") else f"{text}\n"
        self.first, self.unfinished = first, False
        self.data = np.frombuffer(self.text.encode(errors="replace"), np.uint8)
        self.count = int(np.count_nonzero(self.data == ord("\n")))

    @cached_property
    def frame(self) -> pl.DataFrame:
        return numbered(self.text, self.first)

    def head(self, count: int) -> list[str]:
        if len(self.text) > HEAD_CHARACTERS:
            start = self.text[:HEAD_CHARACTERS].rpartition("\n")[0]
            if len(lines := Block(start, self.first).head(count)) == count:
                return lines
        return super().head(count)

    def tail(self, characters: int) -> str:
        return self.text[-characters:]


def read_lines(
    stream: IO[bytes], notes: list[str], chunk_bytes: int = CHUNK_BYTES
) -> Iterator[Lines]:
    """Yield the stream's lines in chunks of about `chunk_bytes`."""
    return lines_of(unpacked(stream, notes, chunk_bytes))


def lines_of(pieces: Iterator[bytes]) -> Iterator[Lines]:
    cutter = LineCutter()
    for text in decoded(pieces):
        yield from cutter.cut(text)
    yield from cutter.end()


class LineCutter:
    def __init__(self) -> None:
        self._rest, self._first = "", 1

    def cut(self, text: str) -> list[Lines]:
        """Return the lines that this text completes."""
        end = text.rfind("\n") + 1
        chunks: list[Lines] = []
        rest = text[end:]
        if end:
            chunks.append(block := Block(self._rest + text[:end], self._first))
            self._first += block.count
        else:
            rest = self._rest + rest
        self._rest = rest.rstrip("\x00") if len(rest) > LONGEST_LINE else rest
        if len(self._rest) > LONGEST_LINE:
            raise _too_long(self._first)
        return chunks

    def drop_rest(self) -> None:
        self._rest = ""

    def end(self) -> list[Lines]:
        if not self._rest.strip(_BLANK):
            return []
        return [Lines(numbered(self._rest, self._first), unfinished=True)]


def _too_long(line: int) -> InputError:
    return InputError(f"line {line} is longer than {LONGEST_LINE:,} characters")


def numbered(text: str, first: int) -> pl.DataFrame:
    lines: pl.Series = pl.Series("text", [text]).str.split("\n")[0].alias("text")
    lines = lines.str.strip_chars(_BLANK.replace("\t", ""))
    if len(text) > LONGEST_LINE and len(long := (lines.str.len_bytes() > LONGEST_LINE).arg_true()):
        raise _too_long(first + long[0])
    return (
        lines.to_frame()
        .with_row_index("line", offset=first)
        .filter(pl.col("text").str.strip_chars_start("\t") != "")
    )


def decoded(pieces: Iterator[bytes]) -> Iterator[str]:
    decoder = Decoder()
    yield from map(decoder.decode, pieces)
    yield decoder.decode(b"", final=True)


class Decoder:
    """Gives text with every kind of line ending as a line feed, once it has seen enough bytes."""

    def __init__(self, encoding: str | None = None) -> None:
        self._start = b""
        self._text = None if encoding is None else _decoder_for(encoding)

    def decode(self, data: bytes, *, final: bool = False) -> str:
        if self._text is None:
            data = self._start = self._start + data
            if len(data) < ENCODING_SAMPLE_BYTES and not final:
                return ""
            self._text, self._start = _decoder_for(_encoding(data[:ENCODING_SAMPLE_BYTES])), b""
        return self._text.decode(data, final=final)


def _decoder_for(encoding: str) -> io.IncrementalNewlineDecoder:
    errors = _AS_WINDOWS if encoding == "utf-8" else "replace"
    decoder = codecs.getincrementaldecoder(encoding)(errors)
    return io.IncrementalNewlineDecoder(decoder, translate=True)


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    """Every name and number that matters is ASCII, so a wrong code page does no harm."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "backslashreplace"), error.end


codecs.register_error(_AS_WINDOWS, _as_windows_text)


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if start.startswith(b"PK\x03\x04"):
        raise InputError("it is a zip archive or a workbook; unpack it, or save it as CSV")
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > 0.4 * len(start) and min(even, odd) < 0.02 * len(start):
        return "utf-16-be" if even > odd else "utf-16-le"
    content = start.rstrip(b"\x00") or start
    if b"\n" in content and not (plain := content.replace(b"\0", b"")).translate(None, _TEXT_BYTES):
        content = plain  # some loggers pad their fields with NULs
    is_binary = len(content.translate(None, _TEXT_BYTES)) > 0.05 * len(content)
    if is_binary and not _SENTENCE.search(content):  # receivers mix NMEA with their own protocols
        raise InputError("it is a binary file, not a text log")
    return "utf-8"

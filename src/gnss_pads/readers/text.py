"""Bytes to numbered lines, for every text format: encodings and line endings."""

from __future__ import annotations

import codecs
import io
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

import polars as pl

from gnss_pads.errors import InputError
from gnss_pads.readers.limits import LONGEST_LINE
from gnss_pads.readers.packing import CHUNK_BYTES, peek, unpacked

SNIFFED_BYTES = 4096
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BLANK = " \t\x00\x1a\ufeff\xa0"  # NULs pad a file after a power cut; DOS ended files with ^Z


@dataclass(frozen=True)
class Lines:
    """Lines that are not blank, as the columns `line` (from 1) and `text`.

    `unfinished` marks the file's last line when it has no line ending; it comes by itself.
    """

    frame: pl.DataFrame
    unfinished: bool = False

    def head(self, count: int) -> list[str]:
        return self.frame["text"].head(count).to_list()


def read_lines(
    stream: IO[bytes], notes: list[str], chunk_bytes: int = CHUNK_BYTES
) -> Iterator[Lines]:
    """Yield the stream's lines in chunks of about `chunk_bytes`."""
    return lines_of(unpacked(stream, notes, chunk_bytes))


def lines_of(pieces: Iterator[bytes]) -> Iterator[Lines]:
    rest, first = "", 1
    for text in decoded(pieces):
        whole, ending, rest = (rest + text).rpartition("\n")
        if ending:
            frame = _numbered(whole, first)
            first += whole.count("\n") + 1
            yield Lines(frame)
        rest = rest.rstrip("\x00") if len(rest) > LONGEST_LINE else rest
        if len(rest) > LONGEST_LINE:
            raise InputError(f"line {first} is longer than {LONGEST_LINE:,} characters")
    if rest.strip(_BLANK):
        yield Lines(_numbered(rest, first), unfinished=True)


def _numbered(text: str, first: int) -> pl.DataFrame:
    lines: pl.Series = pl.Series("text", [text]).str.split("\n")[0].alias("text")
    return (
        lines.str.strip_chars_end(_BLANK.replace("\t", ""))
        .str.strip_chars_start(_BLANK.replace("\t", ""))
        .to_frame()
        .with_row_index("line", offset=first)
        .filter(pl.col("text").str.strip_chars_start("\t") != "")
    )


def decoded(pieces: Iterator[bytes]) -> Iterator[str]:
    """Yield text, with every kind of line ending as a line feed."""
    start, pieces = peek(pieces, SNIFFED_BYTES)
    # Every name and number that matters is ASCII, so a legacy code page loses nothing here.
    decoder = codecs.getincrementaldecoder(_encoding(start))("backslashreplace")
    text = io.IncrementalNewlineDecoder(decoder, translate=True)
    for piece in pieces:
        yield text.decode(piece)
    yield text.decode(b"", final=True)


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
    if sum(byte < 9 or 13 < byte < 32 for byte in content) > 0.05 * len(content):
        raise InputError("it is a binary file, not a text log")
    return "utf-8"

"""Readers: from the bytes of any known format to a `Recording`.

A format is a module with `recognises` and a `Parser`, and a line in one of the two tables.
Parsers are incremental: they take any number of lines or bytes at a time, and put checked rows
into the recording.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import IO, Protocol, TypeAlias, TypeVar

from gnss_pads.errors import InputError
from gnss_pads.files import PathLike, describe
from gnss_pads.readers import gnsslogger, rtklib, table
from gnss_pads.readers.packing import CHUNK_BYTES, peek, unpacked
from gnss_pads.readers.recording import Progress, Recording
from gnss_pads.readers.text import Lines, lines_of

SNIFFED_BYTES = 1 << 16
SNIFFED_LINES = 200

Chunk = TypeVar("Chunk", contravariant=True)


class Parser(Protocol[Chunk]):
    def feed(self, chunk: Chunk, /) -> None: ...

    def finish(self) -> None: ...


_BytesFormat: TypeAlias = tuple[Callable[[bytes], bool], Callable[[Recording], Parser[bytes]]]
_LinesFormat: TypeAlias = tuple[Callable[[list[str]], bool], Callable[[Recording], Parser[Lines]]]

# Whether a file that starts so is in the format, and its parser. The first match wins.
BYTES_FORMATS: tuple[_BytesFormat, ...] = ()
LINES_FORMATS: tuple[_LinesFormat, ...] = (
    (gnsslogger.recognises, gnsslogger.Parser),
    (rtklib.recognises, rtklib.Parser),
    (table.recognises, table.Parser),
)


def open_recording(
    path: PathLike,
    progress: Progress | None = None,
    chunk_bytes: int = CHUNK_BYTES,
) -> Recording:
    """Read a file, or raise `InputError`."""
    name = os.fspath(path)
    with _filling(name) as recording, Path(name).open("rb") as file:
        size = os.fstat(file.fileno()).st_size

        def report() -> None:
            if progress is not None and size and file.seekable():
                progress(min(file.tell() / size, 1.0))

        _parse(file, recording, report, chunk_bytes)
    return recording


def read_stream(stream: IO[bytes], name: str, chunk_bytes: int = CHUNK_BYTES) -> Recording:
    with _filling(name) as recording:
        _parse(stream, recording, lambda: None, chunk_bytes)
    return recording


@contextmanager
def _filling(name: str) -> Iterator[Recording]:
    """Give an empty recording. If filling it fails, close it and put its name in the error."""
    recording = Recording(name)
    try:
        yield recording
        recording.ledger.require_gnss()
    except BaseException as error:
        recording.close()
        if isinstance(error, InputError | OSError):
            cause = describe(error) if isinstance(error, OSError) else error
            raise InputError(f"{name}: {cause}") from error
        raise


def _parse(
    stream: IO[bytes], recording: Recording, after_chunk: Callable[[], None], chunk_bytes: int
) -> None:
    start, pieces = peek(unpacked(stream, recording.ledger.notes, chunk_bytes), SNIFFED_BYTES)
    for recognises, parser in BYTES_FORMATS:
        if recognises(start):
            _run(parser(recording), pieces, after_chunk)
            return
    chunks = lines_of(pieces)
    opening: list[Lines] = []
    head: list[str] = []
    while len(head) < SNIFFED_LINES and (lines := next(chunks, None)) is not None:
        opening.append(lines)
        head += lines.head(SNIFFED_LINES - len(head))
    _run(_parser_for(head)(recording), chain(opening, chunks), after_chunk)


def _run(parser: Parser[Chunk], chunks: Iterable[Chunk], after_chunk: Callable[[], None]) -> None:
    for chunk in chunks:
        parser.feed(chunk)
        after_chunk()
    parser.finish()


def _parser_for(head: list[str]) -> Callable[[Recording], Parser[Lines]]:
    if not head:
        raise InputError("the file is empty")
    for recognises, parser in LINES_FORMATS:
        if recognises(head):
            return parser
    if head[0].startswith(("$", "NMEA,")):
        raise InputError("it holds NMEA sentences only; a GnssLogger log needs its Fix rows")
    raise InputError(
        "not a GnssLogger log, an RTKLIB solution or a table whose header names time, lat and lon"
    )

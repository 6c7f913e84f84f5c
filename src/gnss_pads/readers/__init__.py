"""Readers: from the bytes of any known format to a `Recording`.

A format is a module with a `Parser`, and a line in `FORMATS`. Parsers are incremental: they
take whole lines, any number at a time, and put checked rows into the recording.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from itertools import chain
from pathlib import Path
from typing import BinaryIO, Protocol

from gnss_pads.errors import InputError
from gnss_pads.files import PathLike, describe
from gnss_pads.readers import gnsslogger, rtklib, table
from gnss_pads.readers.recording import Progress, Recording
from gnss_pads.readers.text import CHUNK_BYTES, Lines, read_lines

SNIFFED_LINES = 200


class Parser(Protocol):
    def feed(self, lines: Lines) -> None: ...

    def finish(self) -> None: ...


# Whether a file's first lines are in the format, and its parser. The first match wins.
FORMATS: tuple[tuple[Callable[[list[str]], bool], Callable[[Recording], Parser]], ...] = (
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
    try:
        with Path(name).open("rb") as file:
            size = os.fstat(file.fileno()).st_size

            def report() -> None:
                if progress is not None and size and file.seekable():
                    progress(min(file.tell() / size, 1.0))

            return read_stream(file, name, report, chunk_bytes)
    except OSError as error:
        raise InputError(f"{name}: {describe(error)}") from error


def read_stream(
    stream: BinaryIO,
    name: str,
    after_chunk: Callable[[], None] = lambda: None,
    chunk_bytes: int = CHUNK_BYTES,
) -> Recording:
    recording = Recording(name)
    try:
        chunks = read_lines(stream, recording.ledger.notes, chunk_bytes)
        opening: list[Lines] = []
        head: list[str] = []
        while len(head) < SNIFFED_LINES and (lines := next(chunks, None)) is not None:
            opening.append(lines)
            head += lines.head(SNIFFED_LINES - len(head))
        parser = _parser_for(head)(recording)
        for lines in chain(opening, chunks):
            parser.feed(lines)
            after_chunk()
        parser.finish()
        recording.ledger.require_gnss()
    except BaseException as error:
        recording.close()
        if isinstance(error, InputError):
            raise InputError(f"{name}: {error}") from error
        raise
    return recording


def _parser_for(head: list[str]) -> Callable[[Recording], Parser]:
    if not head:
        raise InputError("the file is empty")
    for recognises, parser in FORMATS:
        if recognises(head):
            return parser
    if head[0].startswith(("$", "NMEA,")):
        raise InputError("it holds NMEA sentences only; a GnssLogger log needs its Fix rows")
    raise InputError(
        "not a GnssLogger log, an RTKLIB solution or a table whose header names time, lat and lon"
    )

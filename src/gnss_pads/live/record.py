"""`--record`: what the detector was given, as native CSV that goes on after a restart."""

from __future__ import annotations

import csv
import os
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from gnss_pads.io.files import describe
from gnss_pads.io.writers.native import NATIVE_COLUMNS, append_native
from gnss_pads.live.continuation import Mark, News
from gnss_pads.model.errors import InputError
from gnss_pads.model.observations import GNSS, Entry

SEARCHED_BYTES = 1 << 23  # for a fix, at each end of the file
_HEADER = ",".join(NATIVE_COLUMNS) + "\n"


class Record:
    def __init__(self, path: str) -> None:
        self.mark: Mark | None = None
        try:
            if is_begun := Path(path).is_file() and Path(path).stat().st_size > 0:
                with Path(path).open("r+b") as file:
                    self.mark = _ended_cleanly(file, path)
            self._file = Path(path).open("a", encoding="utf-8", newline="")  # noqa: SIM115
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {describe(error)}") from error
        self._file.write(_HEADER * (not is_begun))
        self._file.flush()
        self._news = News(self.mark)

    def append(self, batch: list[Entry]) -> None:
        append_native(self._news.of(batch), self._file)
        self._file.flush()

    def close(self) -> None:
        self._file.close()


def _ended_cleanly(file: BinaryIO, path: str) -> Mark | None:
    """Take off the half row that a power cut leaves, and return how far the record has come."""
    changed_at, head = os.fstat(file.fileno()).st_mtime, file.read(SEARCHED_BYTES)
    if not head.startswith(_HEADER.encode()):
        raise InputError(f"{path}: it exists already, and is no record that this can go on with")
    start = file.seek(max(file.seek(0, os.SEEK_END) - SEARCHED_BYTES, 0))
    tail = file.read()
    file.truncate(start + tail.rfind(b"\n") + 1)
    first = next(_fixes(head.split(b"\n")[1:-1]), None)
    last = next(_fixes(tail.split(b"\n")[-2:0:-1]), None)
    if first is None or last is None or last[0] is None:
        return None
    return Mark(last[0], last[1], changed_at, first, 0.0)


def _fixes(lines: list[bytes]) -> Iterator[list[float | None]]:
    for line in lines:
        if f",{GNSS},".encode() in line:
            row = next(csv.DictReader([line.decode(errors="replace")], NATIVE_COLUMNS))
            try:
                yield [float(row[n]) if row[n] else None for n in ("time", "utc", "lat", "lon")]
            except ValueError:
                continue

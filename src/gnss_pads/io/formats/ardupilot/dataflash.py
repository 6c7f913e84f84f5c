"""DataFlash, as the autopilot writes it (.bin) and as Mission Planner turns it into text (.log).

Each FMT record defines a type: its length, name, format letters and columns.
"""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from gnss_pads.io.formats.ardupilot.messages import WANTED_TYPES, Messages
from gnss_pads.io.recording import Recording
from gnss_pads.io.tabular.cells import CUT_OFF
from gnss_pads.io.tabular.delimited import as_first_written
from gnss_pads.io.text import Lines

_SYNC, _FMT_TYPE = b"\xa3\x95", 128
_FMT = struct.Struct("<3xBB4s16s64s")
_SIGNATURE = re.compile(rb"\xa3\x95\x80..[A-Z][A-Z0-9\0]{3}[A-Za-z]", re.S)
_TEXT_SIGNATURE = re.compile(r'"?FMT"?[,;\t] *"?\d+"?[,;\t] *"?\d+"?[,;\t] *"?[A-Z]', re.I)
# Format letters as `struct` spells them, and what to divide by.
_LETTERS = {letter: (letter, 1.0) for letter in "bBhHiIqQfd"} | {
    "c": ("h", 100.0),
    "C": ("H", 100.0),
    "e": ("i", 100.0),
    "E": ("I", 100.0),
    "L": ("i", 1e7),
    "M": ("B", 1.0),
    "g": ("e", 1.0),
    "n": ("4x", 0.0),
    "N": ("16x", 0.0),
    "Z": ("64x", 0.0),
    "a": ("64x", 0.0),
}


def recognises(start: bytes) -> bool:
    return bool(_SIGNATURE.search(start, 0, 4096))


def recognises_text(head: list[str]) -> bool:
    return any(_TEXT_SIGNATURE.match(line) for line in head)


class _Layout(NamedTuple):
    name: str
    fields: struct.Struct
    columns: list[tuple[str, float]]  # with their divisors


class Parser:
    def __init__(self, recording: Recording) -> None:
        self._parse_report, self._messages = recording.parse_report, Messages(recording)
        self._parse_report.format, self._parse_report.place = "ArduPilot DataFlash", "byte"
        self._lengths = {_FMT_TYPE: _FMT.size}
        self._layouts: dict[int, _Layout | None] = {}
        self._rest, self._offset, self._is_lost = b"", 0, False

    def feed(self, chunk: bytes) -> None:
        self._take(self._rest + chunk)

    def finish(self) -> None:
        self._take(self._rest + _SYNC + b"\0")
        self._messages.finish()

    def pause(self) -> None:
        """A live source has gone quiet. Half a record waits for its rest."""
        if len(self._rest) > 2 and len(self._rest) == self._lengths.get(self._rest[2]):
            self._take(self._rest + _SYNC)
            self._rest = b""
        self._messages.finish()

    def _take(self, data: bytes) -> None:
        unused = 0
        for at, kind in self._records(data):
            if kind == _FMT_TYPE:
                self._define(*_FMT.unpack_from(data, at))
            elif layout := self._layouts.get(kind):
                values = zip(layout.columns, layout.fields.unpack_from(data, at), strict=True)
                fields = {name: value / divisor for (name, divisor), value in values}
                self._messages.take(self._offset + at, layout.name, fields)
            else:
                unused += 1
        self._parse_report.pass_over("other records", unused)
        self._messages.flush()

    def _records(self, data: bytes) -> Iterator[tuple[int, int]]:
        """There are no checksums. A record is whole if another begins where it ends."""
        at, lengths = 0, self._lengths
        while at + 3 < len(data):
            length = lengths.get(data[at + 2], 0) if data.startswith(_SYNC, at) else 0
            if at + length + 2 > len(data):
                break
            if length and data.startswith(_SYNC, at + length):
                yield at, data[at + 2]
                at, self._is_lost = at + length, False
                continue
            if not self._is_lost:
                self._parse_report.reject([(self._offset + at, "the data is damaged")])
            following = data.find(_SYNC, at + 1)
            at, self._is_lost = following if following >= 0 else len(data) - 1, True
        self._rest, self._offset = data[at:], self._offset + at

    def _define(self, kind: int, length: int, *texts: bytes) -> None:
        name, letters, columns = (each.partition(b"\0")[0].decode("latin-1") for each in texts)
        if kind == _FMT_TYPE or length < 3:
            return
        self._lengths[kind], self._layouts[kind] = length, None
        if name in WANTED_TYPES:
            with suppress(KeyError, ValueError):
                codes = [_LETTERS[letter] for letter in letters]
                fields = struct.Struct("<3x" + "".join(code for code, _ in codes))
                named = zip(columns.lower().split(","), codes, strict=True)
                numbers = [(column, divisor) for column, (_, divisor) in named if divisor]
                self._layouts[kind] = (
                    _Layout(name, fields, numbers) if fields.size == length else None
                )


class TextParser:
    def __init__(self, recording: Recording) -> None:
        self._parse_report, self._messages = recording.parse_report, Messages(recording)
        self._parse_report.format = "ArduPilot DataFlash, as text"
        self._columns: dict[str, list[str]] = {}

    def feed(self, lines: Lines) -> None:
        for line, text in as_first_written(lines).frame.iter_rows():
            name, *cells = (cell.strip() for cell in text.rstrip(", ").split(","))
            if (name := name.upper()) == "FMT" and len(cells) > 4:
                if cells[2].upper() in WANTED_TYPES:
                    self._columns[cells[2].upper()] = [each.lower() for each in cells[4:]]
            elif name in self._columns:
                try:
                    fields = dict(zip(self._columns[name], map(float, cells), strict=True))
                except ValueError:
                    cause = CUT_OFF if lines.unfinished else f"the {name} record cannot be read"
                    self._parse_report.reject([(line, cause)])
                else:
                    self._messages.take(line, name, fields)
            else:
                self._parse_report.pass_over("other records", 1)
        self._messages.flush()

    def finish(self) -> None:
        self._messages.finish()

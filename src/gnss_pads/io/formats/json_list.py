"""JSON objects in a list, or indented, made into the lines that a line format reads."""

from __future__ import annotations

import json
import re
from typing import Any

import polars as pl

from gnss_pads.io.formats import gpsd, owntracks
from gnss_pads.io.limits import DEEPEST_NESTING
from gnss_pads.io.recording import Recording
from gnss_pads.io.text import Decoder, Lines
from gnss_pads.model.errors import InputError

LONGEST_OBJECT = 1 << 16  # characters; a SKY report of 200 signals has a third as many

_START = re.compile(r'[^{\[]*?(?m:^)\W*?(\[\s*\{|\{\s*\n|\{[^\n{\[]*"(data|locations)"\s*:\s*\[)')
_MARKS = {
    "class": (re.compile(r'"class"\s*:\s*"(TPV|SKY|VERSION)"'), gpsd.Parser),
    owntracks.MARK: (re.compile(r'"_type"\s*:\s*"location"'), owntracks.Parser),
}


def _mark(text: str) -> str | None:
    return next((mark for mark, (pattern, _) in _MARKS.items() if pattern.search(text)), None)


def recognises(start: bytes) -> bool:
    text = start.replace(b"\x00", b"").replace(b"\r", b"\n").decode("ascii", "ignore")
    return bool(_START.match(text[:1000]) and _mark(text))


class Parser:
    def __init__(self, recording: Recording) -> None:
        self._recording, self._decoder, self._json = recording, Decoder(), json.JSONDecoder()
        self._rest, self._line, self._mark = "", 1, ""
        self._parser: Any = None
        self._is_lost = False

    def feed(self, chunk: bytes) -> None:
        self._take(self._rest + self._decoder.decode(chunk), kept=LONGEST_OBJECT)

    def finish(self) -> None:
        self._take(self._rest + self._decoder.decode(b"", final=True), kept=0)
        self._parser.finish()

    def _take(self, text: str, kept: int) -> None:
        if self._parser is None and len(text) >= kept:
            self._mark = _mark(text) or "class"
            self._parser = _MARKS[self._mark][1](self._recording)
        rows, at, counted, ended = [], 0, 0, 0
        while 0 <= (start := text.find("{", at)) < len(text) - kept:
            window, at = text[start : start + LONGEST_OBJECT], start + 1
            try:
                members, length = self._json.raw_decode(window)
            except RecursionError as error:
                raise InputError(f"its JSON is nested more than {DEEPEST_NESTING} deep") from error
            except ValueError:
                continue
            if self._mark in members:  # else it wraps the objects, or is a damaged one's inside
                self._skip(text[ended:start])
                self._line, counted = self._line + text.count("\n", counted, start), start
                rows.append((self._line, window[:length].replace("\n", " ")))
                at = ended = start + length
                self._is_lost = False
        done = max(at, len(text) - kept)
        self._skip(text[ended:done])
        self._rest, self._line = text[done:], self._line + text.count("\n", counted, done)
        if rows:
            self._parser.feed(Lines(pl.DataFrame(rows, ["line", "text"], orient="row")))

    def _skip(self, text: str) -> None:
        if not self._is_lost and re.search(rf'\d\.\d|"{self._mark}"', text):
            self._recording.parse_report.reject([(self._line, "what follows is not valid JSON")])
            self._is_lost = True

"""The NMEA sentences between UBX frames. Their fixes stand in where the frames give none."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import polars as pl

from gnss_pads.io.formats import nmea
from gnss_pads.io.parse_report import ParseReport
from gnss_pads.io.recording import Recording
from gnss_pads.io.rows import Rows, SkyRows
from gnss_pads.model.observations import FIX_RANGES
from gnss_pads.model.sky import SKY_COLUMNS

LONGEST_RUN = 1000  # printable bytes; more is no sentence, even behind a tag block
_UNPRINTABLE = re.compile(rb"[^ -~]+")
_SENTENCE = re.compile(rb"[$!][A-Z]{4}[A-Z0-9]{0,5},")


class _RowBuffer(Recording):
    """Keeps the instruments' readings, which have yet to be put on the receiver's clock."""

    def __init__(self) -> None:
        super().__init__("")
        self.close()
        self.is_live = True
        self.motion: list[pl.DataFrame] = []

    def add_motion(self, frame: pl.DataFrame) -> None:
        self.motion.append(frame)


class _FixBuffer(Rows):
    """Keeps the fixes as they come. Each is needed at once, and a frame of one row is costly."""

    def __init__(self, recording: Recording) -> None:
        super().__init__(recording)
        self._caught: list[dict[str, Any]] = []
        self._signals: dict[int, bytes] = {}  # by line

    def _add(
        self,
        line: int,
        time: float,
        source: str,
        flags: Iterable[str],
        sky: SkyRows,
        values: dict[str, float | None],
    ) -> None:
        fix = {"line": line, "time": time, "source": source, "flags": ";".join(flags)}
        for name, value in values.items():
            low, high = FIX_RANGES[name]
            fix[name] = float(value) if value is not None and low <= value <= high else None
        self._caught.append(fix)
        if len(sky):
            self._signals[line] = self._signals.get(line, b"") + bytes(sky)

    def take(self) -> list[dict[str, Any]]:
        if not self._caught:
            return []
        fixes = sorted(self._caught, key=lambda fix: fix["line"])
        for fix in fixes:
            if signals := self._signals.get(fix["line"]):
                fix["sky"] = np.frombuffer(signals).reshape(-1, len(SKY_COLUMNS))
        self._caught, self._signals = [], {}
        return fixes


class Sentences:
    def __init__(self) -> None:
        self._row_buffer = _RowBuffer()
        self._fixes = _FixBuffer(self._row_buffer)
        self._parser = nmea.Parser(self._row_buffer, rows=self._fixes)
        self._rest = b""
        self.count = 0

    @property
    def parse_report(self) -> ParseReport:
        return self._row_buffer.parse_report

    @property
    def is_open(self) -> bool:
        """True while a run of text waits for its end."""
        return bool(self._rest)

    def split(self, between: bytes) -> Iterator[str]:
        """Yield the runs of text that these bytes complete, if they hold a sentence."""
        *runs, rest = _UNPRINTABLE.split(self._rest + between)
        self._rest = rest[: LONGEST_RUN + 1]
        for run in runs:
            if len(run) <= LONGEST_RUN and _SENTENCE.search(run):
                yield run.decode()

    def take(self, line: int, text: str, flags: tuple[str, ...]) -> None:
        self.count += 1
        self._parser.flags = flags
        self._parser.sentence(line, text)
        self._parser.flush()

    def pause(self) -> None:
        self._parser.pause()

    def finish(self) -> None:
        self._parser.finish()

    def caught(self) -> tuple[list[dict[str, Any]], list[pl.DataFrame]]:
        """Return the fixes and the instruments' readings completed since the last call."""
        motion, self._row_buffer.motion = self._row_buffer.motion, []
        return self._fixes.take(), motion

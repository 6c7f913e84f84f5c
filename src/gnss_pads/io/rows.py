"""Fixes and motion samples one at a time, for the formats that are read record by record."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
import polars as pl

from gnss_pads.io.recording import Recording
from gnss_pads.io.sorting import PAGE_ROWS
from gnss_pads.model.observations import (
    BAROMETER_RANGES,
    FIX_RANGES,
    GNSS,
    MOTION_RANGES,
    NO_FIX,
    TIME_RANGE,
    Floats,
)
from gnss_pads.model.sky import SKY_COLUMNS

SkyRows: TypeAlias = Floats | bytes  # a column per `SKY_COLUMNS`, or NaN; or such a table's bytes

_KEYS = {"time": pl.Float64, "line": pl.Float64}
_FIX_TYPES: dict[str, type[pl.DataType]] = {**_KEYS, "source": pl.String, "flags": pl.String}


class Rows:
    """Checks rows against the native columns' ranges, and hands them to the recording in bulk.

    `line` says where a row stands in the file, and breaks ties in time.
    """

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self._fixes: dict[tuple[str, ...], list[tuple[object, ...]]] = {}  # by their columns
        self._skies: list[tuple[float, int, bytes]] = []
        self._motion: dict[tuple[str, ...], list[tuple[float, ...]]] = {}

    def fix(
        self,
        line: int,
        time: float,
        lat: float,
        lon: float,
        /,
        *,
        source: str = GNSS,
        flags: Iterable[str] = (),
        sky: SkyRows = b"",
        **optional: float | None,
    ) -> None:
        """An optional value that is impossible counts as unknown."""
        if self._is_sound(line, time, place := {"lat": lat, "lon": lon}, FIX_RANGES):
            self._add(line, time, source, flags, sky, {**place, **optional})

    def fixes(self, frame: pl.DataFrame) -> None:
        """Take many at once, whose times and positions are sound."""
        possible = (
            pl.when(pl.col(name).is_between(*FIX_RANGES[name])).then(name)
            for name in frame.columns
            if name in FIX_RANGES
        )
        self._recording.add_fixes(frame.with_columns(possible))

    def no_fix(
        self,
        line: int,
        time: float,
        *,
        flags: Iterable[str] = (),
        sky: SkyRows = b"",
        **signals: float | None,
    ) -> None:
        """Take an epoch without a position, with any of `SIGNAL_COLUMNS`."""
        if _within(time, TIME_RANGE) is not None:
            self._add(line, time, NO_FIX, flags, sky, signals)

    def _add(
        self,
        line: int,
        time: float,
        source: str,
        flags: Iterable[str],
        sky: SkyRows,
        values: dict[str, float | None],
    ) -> None:
        rows = self._fixes.setdefault(tuple(values), [])
        rows.append((time, line, source, ";".join(flags), *values.values()))
        if len(sky):
            self._skies.append((time, line, sky if isinstance(sky, bytes) else sky.tobytes()))
        if len(rows) >= PAGE_ROWS:
            self.flush()

    def motion(self, line: int, time: float, **columns: float | None) -> None:
        values = {
            name: value
            for name, value in columns.items()
            if value is not None
            and (name not in BAROMETER_RANGES or _within(value, MOTION_RANGES[name]) is not None)
        }
        if values and self._is_sound(line, time, values, MOTION_RANGES):
            (rows := self._motion.setdefault(tuple(values), [])).append(
                (time, line, *values.values())
            )
            if len(rows) >= PAGE_ROWS:
                self.flush()

    def flush(self) -> None:
        if self._skies:
            times, lines, tables = zip(*self._skies, strict=True)
            signals = np.frombuffer(b"".join(tables)).reshape(-1, len(SKY_COLUMNS))
            counts = np.array([len(each) for each in tables]) // signals[0].nbytes
            keys = np.repeat(np.column_stack([times, lines]), counts, 0)
            self._recording.add_satellites(np.hstack([keys, signals], dtype=float))
        for columns, fixes in self._fixes.items():
            types = _FIX_TYPES | dict.fromkeys(columns, pl.Float64)
            self.fixes(pl.DataFrame(fixes, types, orient="row"))
        for columns, rows in self._motion.items():
            types = _KEYS | dict.fromkeys(columns, pl.Float64)
            self._recording.add_motion(pl.DataFrame(rows, schema=types, orient="row"))
        self._fixes, self._motion, self._skies = {}, {}, []

    def _is_sound(
        self,
        line: int,
        time: float,
        values: dict[str, float],
        ranges: dict[str, tuple[float, float]],
    ) -> bool:
        for name, value in (("time", time), *values.items()):
            low, high = ranges.get(name, TIME_RANGE)
            if not low <= value <= high:
                self._recording.parse_report.reject([(line, f"{name} {value:g} is out of range")])
                return False
        return True


def _within(value: float | None, limits: tuple[float, float]) -> float | None:
    return value if value is not None and limits[0] <= value <= limits[1] else None

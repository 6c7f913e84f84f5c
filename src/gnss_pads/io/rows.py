"""Fixes and motion samples one at a time, for the formats that are read record by record."""

from __future__ import annotations

import struct
from collections.abc import Iterable, Sequence
from itertools import starmap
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

SkyRows: TypeAlias = Floats | Sequence[Sequence[float]]  # a column per `SKY_COLUMNS`, or NaN

_SIGNAL = struct.Struct(f"{len(SKY_COLUMNS)}d")
_KEYS = {"time": pl.Float64, "line": pl.Float64}
_FIX_TYPES = _KEYS | {"source": pl.String, "flags": pl.String}


class Rows:
    """Checks rows against the native columns' ranges, and hands them to the recording in bulk.

    `line` says where a row stands in the file, and breaks ties in time.
    """

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self._fixes: dict[tuple[str, ...], list[tuple[object, ...]]] = {}  # by their columns
        self._skies: list[tuple[float, int, Floats]] = []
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
        sky: SkyRows = (),
        **optional: float | None,
    ) -> None:
        """An optional value that is impossible counts as unknown."""
        if self._is_sound(line, time, {"lat": lat, "lon": lon}, FIX_RANGES):
            self._add(line, time, source, flags, sky, {"lat": lat, "lon": lon, **optional})

    def no_fix(
        self,
        line: int,
        time: float,
        *,
        flags: Iterable[str] = (),
        sky: SkyRows = (),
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
        row = (time, line, source, ";".join(flags), *values.values())
        self._fixes.setdefault(tuple(values), []).append(row)
        if len(sky):
            table = sky if isinstance(sky, np.ndarray) else _packed(sky)
            self._skies.append((time, line, table.reshape(-1, len(SKY_COLUMNS))))
        if len(self._fixes[tuple(values)]) >= PAGE_ROWS:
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
            keys = np.repeat(np.column_stack([times, lines]), [len(each) for each in tables], 0)
            self._recording.add_satellites(np.hstack([keys, np.concatenate(tables)], dtype=float))
        for columns, fixes in self._fixes.items():
            frame = pl.DataFrame(
                fixes, _FIX_TYPES | dict.fromkeys(columns, pl.Float64), orient="row"
            )
            self._recording.add_fixes(
                frame.with_columns(
                    pl.when(pl.col(name).is_between(*FIX_RANGES[name])).then(name)
                    for name in columns
                )
            )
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
            if _within(value, ranges.get(name, TIME_RANGE)) is None:
                self._recording.parse_report.reject([(line, f"{name} {value:g} is out of range")])
                return False
        return True


def _packed(sky: Sequence[Sequence[float]]) -> Floats:
    """This is three times as fast as `np.array`."""
    return np.frombuffer(b"".join(starmap(_SIGNAL.pack, sky)))


def _within(value: float | None, limits: tuple[float, float]) -> float | None:
    return value if value is not None and limits[0] <= value <= limits[1] else None

"""Fixes and motion samples one at a time, for the formats that are read record by record."""

from __future__ import annotations

from collections.abc import Iterable

import polars as pl

from gnss_pads.observations import (
    FIX_RANGES,
    GNSS,
    MOTION_RANGES,
    OPTIONAL_FIX_COLUMNS,
    TIME_RANGE,
)
from gnss_pads.readers.recording import Recording

_KEYS = {"time": pl.Float64, "line": pl.Float64}
_FIX_TYPES = (
    _KEYS | {"source": pl.String, "flags": pl.String} | dict.fromkeys(FIX_RANGES, pl.Float64)
)


class Rows:
    """Checks rows against the native columns' ranges, and hands them to the recording in bulk.

    `line` says where a row stands in the file, and breaks ties in time.
    """

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self._fixes: list[tuple[object, ...]] = []
        self._motion: dict[tuple[str, ...], list[tuple[float, ...]]] = {}

    def fix(
        self,
        line: int,
        time: float,
        lat: float,
        lon: float,
        *,
        source: str = GNSS,
        flags: Iterable[str] = (),
        **optional: float | None,
    ) -> None:
        """An optional value that is impossible counts as unknown."""
        if self._is_sound(line, time, {"lat": lat, "lon": lon}, FIX_RANGES):
            known = (_within(optional.get(name), FIX_RANGES[name]) for name in OPTIONAL_FIX_COLUMNS)
            self._fixes.append((time, line, source, ";".join(flags), lat, lon, *known))

    def motion(self, line: int, time: float, **columns: float | None) -> None:
        values = {name: value for name, value in columns.items() if value is not None}
        if values and self._is_sound(line, time, values, MOTION_RANGES):
            self._motion.setdefault(tuple(values), []).append((time, line, *values.values()))

    def flush(self) -> None:
        if self._fixes:
            self._recording.add_fixes(pl.DataFrame(self._fixes, schema=_FIX_TYPES, orient="row"))
        for columns, rows in self._motion.items():
            types = _KEYS | dict.fromkeys(columns, pl.Float64)
            self._recording.add_motion(pl.DataFrame(rows, schema=types, orient="row"))
        self._fixes, self._motion = [], {}

    def _is_sound(
        self,
        line: int,
        time: float,
        values: dict[str, float],
        ranges: dict[str, tuple[float, float]],
    ) -> bool:
        for name, value in (("time", time), *values.items()):
            if _within(value, ranges.get(name, TIME_RANGE)) is None:
                self._recording.ledger.reject([(line, f"{name} {value:g} is out of range")])
                return False
        return True


def _within(value: float | None, limits: tuple[float, float]) -> float | None:
    return value if value is not None and limits[0] <= value <= limits[1] else None

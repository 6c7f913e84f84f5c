"""GnssLogger's sensor rows, turned to forward-right-down axes with the phone's top edge forward."""

from __future__ import annotations

import re

import numpy as np
import polars as pl

from gnss_pads.io.recording import Recording
from gnss_pads.io.tabular.cells import checked, named, numbers
from gnss_pads.io.tabular.plain_rows import Columns, Field, Layout
from gnss_pads.model.observations import MOTION_RANGES, Floats

_SENSORS = {"accel": "a", "gyro": "g", "mag": "m"}
MOTION_TYPES = (*_SENSORS, *(f"uncal{name}" for name in _SENSORS), "orientationdeg", "pressure")
STAMPS = {"time": (0.0, 1e19), "utc": (0.0, 2.5e14)}  # ns since boot; Unix ms
_STAMP_NAMES = {"utctimemillis": "utc", "unixtimemillis": "utc", "elapsedrealtimenanos": "time"}
_VALUES = {"orientationdeg": ("yaw", "roll", "pitch"), "pressure": ("pressure",)}
_REQUIRED = ("time", "x", "y", "z", "roll", "pitch", "yaw")


class Sensors:
    """`headers` has the titles that the log's comments give each type of row."""

    def __init__(self, recording: Recording, headers: dict[str, list[str]]) -> None:
        self._recording, self._headers = recording, headers
        self.is_gpstest = False
        self._first: tuple[float, float, float] | None = None

    @property
    def tie(self) -> tuple[float, float] | None:
        """The Unix and boot seconds of the first row that has both."""
        return None if self._first is None else self._first[1:]

    def layout(self, kind: str) -> Layout:
        names = self._columns(kind)
        ranges = self._ranges(kind, names) | {"utc": STAMPS["utc"]}
        return {name: Field(names.index(name), *limits) for name, limits in ranges.items()}

    def read(self, kind: str, rows: pl.DataFrame) -> Columns:
        names = self._columns(kind)
        ranges = self._ranges(kind, names)
        samples = checked(named(rows, names), ranges, _REQUIRED, self._recording.parse_report)
        return {each.name: numbers(each).to_numpy() for each in samples}

    def add(self, kind: str, samples: Columns) -> Floats:
        """Add checked samples, and return their boot times."""
        lines, times, utc = samples["line"], samples["time"] / 1e9, samples["utc"] / 1e3
        for i in np.flatnonzero((utc >= 0) & (utc <= 1e11))[:1]:
            first = float(lines[i]), float(utc[i]), float(times[i])
            self._first = min(first, self._first or first)
        self._recording.add_samples(times, lines, self._turned(kind, samples))
        return times

    def _turned(self, kind: str, values: Columns) -> Columns:
        if kind == "pressure":
            hpa, (low, high) = values["pressure"], MOTION_RANGES["pressure"]
            return {"pressure": np.where((low <= hpa) & (hpa <= high), hpa, np.nan)}
        if kind == "orientationdeg":
            roll, pitch = ("pitch", "roll") if self.is_gpstest else ("roll", "pitch")
            # Android's pitch is positive with the top edge down.
            return {"roll": values[roll], "pitch": 0 - values[pitch], "yaw": values["yaw"]}
        x, y, z = (
            # Rounding drops only the subtraction's own noise.
            (values[axis] - _known(values[f"bias_{axis}"])).round(12)
            if kind.startswith("uncal")
            else values[axis]
            for axis in "xyz"
        )
        prefix = _SENSORS[kind.removeprefix("uncal")]
        return {f"{prefix}x": y, f"{prefix}y": x, f"{prefix}z": 0 - z}

    def _ranges(self, kind: str, names: list[str]) -> dict[str, tuple[float, float]]:
        if kind == "pressure":
            values = {"pressure": (-np.inf, np.inf)}
        elif kind == "orientationdeg":
            values = {name: MOTION_RANGES[name] for name in ("roll", "pitch", "yaw")}
        else:
            low, high = MOTION_RANGES[f"{_SENSORS[kind.removeprefix('uncal')]}x"]
            values = dict.fromkeys(names[3:], (low / 2, high / 2))
        return {"time": STAMPS["time"], **values}

    def _columns(self, kind: str) -> list[str]:
        values = list(_VALUES.get(kind, "xyz"))
        if kind.startswith("uncal"):
            values += ["bias_x", "bias_y", "bias_z"]
        usual = ["", "utc", "time", *values]
        given = [_column_name(name) for name in self._headers.get(kind, ())][: len(usual)]
        return given if given[:3] == usual[:3] and sorted(given) == sorted(usual) else usual


def _known(bias: Floats) -> Floats:
    return np.where(np.isnan(bias), 0.0, bias)


def _column_name(title: str) -> str:
    if match := re.match(r"(?:uncal)?(?:accel|gyro|mag)([xyz])|(bias|drift)([xyz])", title):
        return match[1] or f"bias_{match[3]}"
    return _STAMP_NAMES.get(title, title.removesuffix("deg").removesuffix("hpa"))

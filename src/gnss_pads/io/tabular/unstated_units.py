"""The unit of a table's times or claimed speeds, where only the track itself can show it."""

from __future__ import annotations

import numpy as np
import polars as pl

from gnss_pads.io.tabular.cells import numbers
from gnss_pads.io.tabular.spreadsheet_checks import METRES_PER_DEGREE
from gnss_pads.io.tabular.titles import SPEEDS
from gnss_pads.io.timebase.datetimes import EARLIEST_UNIX_S, unix_seconds
from gnss_pads.model.clock import DAY_S
from gnss_pads.model.observations import Floats

TIME_UNITS = {1.0: "seconds", 1e3: "milliseconds", 1e6: "microseconds", 1e9: "nanoseconds"}
SPEED_UNITS = {"km/h": "kmh", "knots": "kn", "mph": "mph"}
LEAST_STEPS = 4  # to tell a table's conventions by
LONG_STEP_S = 100.0  # a logger that counts from its start records more often
SOUND_MPS = 350.0  # a track that is faster has its times in another unit
LEAST_TELLING_MPS = 2.0
SPEED_TOLERANCE = 0.06  # knots and miles are 15 % apart
_RECENT_UNIX_S = (9.4e8, 2.3e9)  # 2000 to 2042


def counts_per_second(fixes: pl.DataFrame, *, by_utc_only: bool) -> float | None:
    """Return None if `time` is a date, Unix time, or seconds for all that can be told."""
    counts, steps_m = _column(fixes, "time"), _steps_m(fixes)
    steps = np.abs(np.diff(counts))
    if np.count_nonzero(steps > 0) < LEAST_STEPS:
        return None
    step, middle = float(np.median(steps[steps > 0])), float(np.nanmedian(counts))
    as_unix = unix_seconds(middle)
    if _RECENT_UNIX_S[0] < as_unix < _RECENT_UNIX_S[1] and step * as_unix / middle < DAY_S:
        return None
    utc = np.array([unix_seconds(each) for each in _column(fixes, "utc")])
    seconds = np.abs(np.diff(np.where(utc > EARLIEST_UNIX_S, utc, np.nan)))
    if not (seconds > 0).any() and not by_utc_only:
        speeds = _column(fixes, "speed")[1:]
        seconds = steps_m / np.where(speeds > LEAST_TELLING_MPS, speeds, np.nan)
    if np.count_nonzero(is_known := (seconds > 0) & (steps > 0)) >= LEAST_STEPS:
        ratio = float(np.median(steps[is_known] / seconds[is_known]))
        unit = min(TIME_UNITS, key=lambda each: abs(np.log(ratio / each)))
    elif by_utc_only or not (steps_m >= 0).any():
        return None
    else:
        unit = next((each for each in TIME_UNITS if step / each < LONG_STEP_S), 1.0)
        if np.nanquantile(steps_m, 0.9) / (step / unit) > SOUND_MPS:
            unit = max(unit / 1e3, 1.0)
    return unit if unit > 1 else None


def speed_unit(fixes: pl.DataFrame) -> tuple[str, float] | None:
    """Take checked fixes, and return the name of a unit other than m/s, and its size."""
    claimed, seconds = _column(fixes, "speed"), np.abs(np.diff(_column(fixes, "time")))
    speeds = _steps_m(fixes) / np.where(seconds > 0, seconds, np.nan)
    claimed = (claimed[1:] + claimed[:-1]) / 2
    if (
        np.count_nonzero(is_telling := (speeds > LEAST_TELLING_MPS) & (claimed > 0))
        < 3 * LEAST_STEPS
    ):
        return None
    ratio = float(np.median(speeds[is_telling] / claimed[is_telling]))
    fitting = ((name, SPEEDS[key]) for name, key in SPEED_UNITS.items())
    return next((each for each in fitting if abs(ratio / each[1] - 1) < SPEED_TOLERANCE), None)


def _column(fixes: pl.DataFrame, name: str) -> Floats:
    if name not in fixes.columns:
        return np.full(len(fixes), np.nan)
    values = numbers(fixes[name]).to_numpy()
    return np.where(np.abs(values) < 1e20, values, np.nan)


def _steps_m(fixes: pl.DataFrame) -> Floats:
    lat, lon = _column(fixes, "lat"), _column(fixes, "lon")
    east = np.diff(lon) * np.cos(np.radians(lat[1:]))
    return np.asarray(METRES_PER_DEGREE * np.hypot(np.diff(lat), east))

"""Observations as the kernel's rows: one at a time, or a table's all at once."""

from __future__ import annotations

import math
from operator import attrgetter
from typing import Any

import numpy as np

from gnss_pads.methods.field.state import GNSS_ROW, MOTION_ROW, NETWORK_ROW, Leg, Readings, Row
from gnss_pads.methods.navigator import sigma_of, sigmas_of
from gnss_pads.model.observations import ANCHOR, Fix
from gnss_pads.model.tables import FixTable
from gnss_pads.nav.imu import Records
from gnss_pads.nav.records import layout, new_record
from gnss_pads.nav.sky_statistics import NO_SKY

_NO_LEG = new_record(Leg)[0].item()
_readings = attrgetter(*Readings.__annotations__)
_NO_SIGNALS = (math.nan, (math.nan,) * len(Readings.__annotations__), NO_SKY)
_NO_FIX = (*(math.nan,) * 6, 0, False, False, False, *_NO_SIGNALS)


def gnss_row(fix: Fix, is_judged: bool, altitude: float, sky: tuple[Any, ...]) -> tuple[Any, ...]:
    return (
        GNSS_ROW,
        fix.time,
        is_judged,
        *_stated(fix, 0, False),
        altitude,
        _readings(fix),
        sky,
        _NO_LEG,
    )


def network_row(fix: Fix, is_judged: bool, slot: int, is_new: bool) -> tuple[Any, ...]:
    return (NETWORK_ROW, fix.time, is_judged, *_stated(fix, slot, is_new), *_NO_SIGNALS, _NO_LEG)


def empty_row(kind: int, time: float, is_judged: bool, leg: Any = _NO_LEG) -> tuple[Any, ...]:
    return (kind, time, is_judged, *_NO_FIX, leg)


def _stated(fix: Fix, slot: int, is_new: bool) -> tuple[Any, ...]:
    place = fix.lat, fix.lon, sigma_of(fix), fix.speed, fix.course, fix.utc  # None gives NaN
    return (*place, slot, is_new, fix.source == ANCHOR, bool(fix.accuracy))


def empty_rows(count: int) -> Records:
    """Return so many rows of motion. They are copied as bytes, not field by field."""
    row = np.array([empty_row(MOTION_ROW, 0.0, False)], layout(Row))
    return np.tile(row.view(np.uint8), count).view(layout(Row))


def fill_in(rows: Records, places: Any, table: FixTable) -> None:
    """Write the fixes to these places, but for their source's slot, the barometer and the sky."""
    is_gnss = table.is_gnss
    rows["kind"][places], rows["is_judged"][places] = (
        np.where(is_gnss, GNSS_ROW, NETWORK_ROW),
        is_gnss,
    )
    rows["sigma"][places], rows["states_accuracy"][places] = sigmas_of(table), table["accuracy"] > 0
    rows["is_anchor"][places] = table.by_source(lambda name: name == ANCHOR)
    for name in ("time", "lat", "lon", "speed", "course", "utc"):
        rows[name][places] = table[name]
    for name in Readings.__annotations__:
        rows["readings"][name][places] = np.where(is_gnss, table[name], np.nan)

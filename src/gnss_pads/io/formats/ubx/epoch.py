"""The navigation messages of one instant, and the one fix that they give together."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, NamedTuple

from gnss_pads.model.clock import GPS_EPOCH_S, WEEK_S, leap_seconds, utc_of_gps
from gnss_pads.model.observations import VERTICAL_COLUMNS
from gnss_pads.model.units import NANOSECOND_M

POSITIONS = ("NAV-PVT", "NAV-HPPOSLLH", "NAV-POSLLH", "NAV-SOL", "NAV-POSECEF")
DEAD_RECKONED, FUSED = 1, 4
_FLAT = 2
_MEASURED = (_FLAT, 3, FUSED)
_HEIGHT = {"altitude": ("hMSL", 1e-3), "vertical_accuracy": ("vAcc", 1e-3)}
# Each column's field and its unit, by message. The last one that has it counts.
_READINGS = {
    "NAV-CLOCK": {"clock_bias": ("clkB", NANOSECOND_M), "clock_drift": ("clkD", NANOSECOND_M)},
    "NAV-SOL": {"satellites": ("numSV", 1.0)},
    "NAV-VELNED": {"climb": ("velD", -1e-2), "speed_accuracy": ("sAcc", 1e-2)},
    "NAV-POSLLH": _HEIGHT,
    "NAV-HPPOSLLH": _HEIGHT,
    "NAV-PVT": _HEIGHT
    | {"climb": ("velD", -1e-3), "speed_accuracy": ("sAcc", 1e-3), "satellites": ("numSV", 1.0)},
}
# Without a fix a receiver repeats its last position. By default it calls none valid beyond this.
LARGEST_UNSTATED_ERROR_M = 100.0
_UNKNOWN_COURSE_DEG = 180.0  # as the course's accuracy
_LAST_WEEK = 10_000


class Position(NamedTuple):
    lat: float
    lon: float
    accuracy: float


@dataclass
class Epoch:
    """The parsed messages by name. Older receivers spread over several what NAV-PVT holds."""

    line: int
    itow_ms: int
    messages: dict[str, Any] = field(default_factory=dict)

    @property
    def has_position(self) -> bool:
        return any(name in self.messages for name in POSITIONS)

    def fix_type(self) -> int | None:
        """Return 0 for a fix that the receiver calls invalid, and None if it does not say."""
        if m := self.messages.get("NAV-PVT"):
            is_valid = m.fixType == DEAD_RECKONED or (m.gnssFixOk and not m.invalidLlh)
            return int(m.fixType) if is_valid else 0
        for name, valid in (("NAV-SOL", "gpsfixOK"), ("NAV-STATUS", "gpsFixOk")):
            if m := self.messages.get(name):
                return int(m.gpsFix) if getattr(m, valid) else 0
        return None

    def position(self, fix_type: int | None) -> Position | None:
        name = next(name for name in POSITIONS if name in self.messages)
        m = self.messages[name]
        if fix_type not in (*_MEASURED, None) or getattr(m, "invalidLlh", False):
            return None
        if name in ("NAV-SOL", "NAV-POSECEF"):
            if not (m.ecefX or m.ecefY or m.ecefZ):
                return None
            from pymap3d import ecef2geodetic

            lat, lon, _ = ecef2geodetic(m.ecefX / 100, m.ecefY / 100, m.ecefZ / 100)
            found = Position(float(lat), float(lon), m.pAcc / 100)
        else:
            found = Position(m.lat, m.lon, m.hAcc / 1e3)
        is_sound = fix_type is not None or 0 < found.accuracy <= LARGEST_UNSTATED_ERROR_M
        return found if is_sound else None

    def velocity(self, at: Position) -> tuple[float | None, float | None]:
        """Return speed and course. The vehicle's heading is the filter's, and is left out."""
        if m := self.messages.get("NAV-PVT"):
            return m.gSpeed / 1e3, m.headMot if m.headAcc < _UNKNOWN_COURSE_DEG else None
        if m := self.messages.get("NAV-VELNED"):
            return m.gSpeed / 100, m.heading if m.cAcc < _UNKNOWN_COURSE_DEG else None
        if m := self.messages.get("NAV-SOL") or self.messages.get("NAV-VELECEF"):
            from pymap3d import ecef2enuv

            east, north, _ = ecef2enuv(m.ecefVX, m.ecefVY, m.ecefVZ, at.lat, at.lon)
            speed = math.hypot(east, north) / 100
            return speed, math.degrees(math.atan2(east, north)) % 360 if speed else None
        return None, None

    def readings(self) -> dict[str, float | None]:
        """Return what else the messages hold, by native column. A 2D fix has no height."""
        found: dict[str, float | None] = {}
        for name, columns in _READINGS.items():
            if (m := self.messages.get(name)) is not None:
                found |= {each: getattr(m, title) * unit for each, (title, unit) in columns.items()}
        return found | dict.fromkeys(VERTICAL_COLUMNS if self.fix_type() == _FLAT else ())

    def utc(self) -> float | None:
        """Return the time only once it is resolved. Until then it can be off by years."""
        if m := self.messages.get("NAV-PVT"):
            is_resolved = m.validDate and m.validTime and m.fullyResolved
            return _unix(m, m.second) if is_resolved else None
        if m := self.messages.get("NAV-TIMEUTC"):
            return _unix(m, m.sec) if m.validUTC else None
        if (m := self.messages.get("NAV-TIMEGPS")) and m.towValid and m.weekValid:
            return _unix_of_week(m.week, m.iTOW)
        if (m := self.messages.get("NAV-SOL")) and m.towSet and m.wknSet:
            return _unix_of_week(m.week, m.iTOW)
        return None


def _unix(m: Any, second: int) -> float | None:
    try:
        minute = datetime(m.year, m.month, m.day, m.hour, m.min, tzinfo=UTC)
    except ValueError:
        return None
    return round(minute.timestamp() + second + int(m.nano) / 1e9, 3)


def _unix_of_week(week: int, itow_ms: int) -> float | None:
    if not 0 < week < _LAST_WEEK:
        return None
    return utc_of_gps((1000 * (GPS_EPOCH_S + WEEK_S * week) + itow_ms) / 1000)


def gps_seconds(utc: float) -> float:
    """Return a Unix time on the scale of the time of week, counted on from week 0."""
    return utc - GPS_EPOCH_S + leap_seconds(utc)

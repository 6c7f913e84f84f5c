"""FIT activities from watches and bicycle computers: positions, a wheel sensor and a barometer.

A record's speed comes from GNSS or a fusion, unless the file lists a wheel sensor. Its altitude
comes from the barometer where there is one, so it is not held against that.
"""

from __future__ import annotations

import mmap
from typing import IO, Any

from gnss_pads.io import limits
from gnss_pads.io.activity import RECOVERED, Extras
from gnss_pads.io.formats.fit.framing import HEADER, messages
from gnss_pads.io.formats.fit.layouts import Wanted
from gnss_pads.io.recording import Recording
from gnss_pads.io.spooling import SpooledParser
from gnss_pads.io.track import NO_EXTRAS, Track
from gnss_pads.model.observations import GNSS

FIT_EPOCH_S = 631_065_600  # 1989-12-31 in Unix time
FIRST_DATE_COUNT = 0x10000000  # less counts seconds since the device was switched on
SEMICIRCLE_DEG = 180 / 2**31

RADIUS_FIELD, RADIUS_PER_M = "recovered_radius", 10  # the developer field that `clean` writes
_EXTRAS = {"watts": "power"} | {name: name for name in ("heart_rate", "cadence", "temperature")}
_WHEELS = ("bike_speed", "bike_speed_cadence", 121, 123)  # older files give only ANT+'s number
_DEVICE_TYPES = ("device_type", "antplus_device_type", "ble_device_type")
_PLACE = ("timestamp", "position_lat", "position_long", "gps_accuracy", "enhanced_altitude")
WANTED: Wanted = {
    "record": {*_PLACE, "enhanced_speed", "absolute_pressure", RADIUS_FIELD, *_EXTRAS.values()},
    "gps_metadata": {"enhanced_altitude"},
    **dict.fromkeys(("file_id", "device_info", "lap", "sport", "session")),
}


def recognises(start: bytes) -> bool:
    return bool(HEADER.match(start))


class Parser(SpooledParser):
    def __init__(self, recording: Recording) -> None:
        super().__init__(recording)
        self.largest_bytes = limits.LARGEST_FIT_BYTES
        self.parse_report.format, self.parse_report.place = "FIT", "byte"
        self._track = Track(recording)
        self._has_wheel = self._has_barometer = False
        self._gnss_height: float | None = None  # since the last record
        self._newest = -1.0  # record's time stamp
        self._laps: list[float] = []  # the starts of those that are listed before their records

    def read(self, file: IO[bytes]) -> None:
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            for at, name, fields in messages(data, self.parse_report, WANTED):
                self._take(at, name, fields)
        self._track.finish()

    def _take(self, at: int, name: str, fields: dict[str, Any]) -> None:
        if name == "record":
            self._take_record(at, fields)
        elif name == "file_id":
            self._track.begin()
            self._has_wheel = False
        elif name == "device_info":
            self._has_wheel |= any(fields.get(each) in _WHEELS for each in _DEVICE_TYPES)
        elif name == "gps_metadata":
            self._gnss_height = _number(fields, "enhanced_altitude")
        elif name == "lap" and (start := _number(fields, "start_time")) is not None:
            self._laps.append(start if start > self._newest else -1)
        elif name in ("sport", "session"):
            if name == "sport" and self._newest >= 0:
                self._track.begin_outing()
            title = str(fields.get("name", "")) if name == "sport" else ""
            self._track.describe(name=title, sport=str(fields.get("sport", "")))

    def _extras(self, count: float, fields: dict[str, Any]) -> Extras:
        if not (annotations := self._track.annotations):
            return NO_EXTRAS
        if any(start <= count for start in self._laps):
            self._laps = [start for start in self._laps if start > count]
            annotations.begin_segment()
        names = _EXTRAS | {"altitude": "enhanced_altitude"} if self._has_barometer else _EXTRAS
        values = {key: _number(fields, name) for key, name in names.items()}
        if (radius := _number(fields, RADIUS_FIELD)) is not None:
            values |= {RECOVERED: 1.0, "radius": radius / RADIUS_PER_M}
        return {key: round(value, 1) for key, value in values.items() if value is not None}

    def _take_record(self, at: int, fields: dict[str, Any]) -> None:
        lat, lon = _number(fields, "position_lat"), _number(fields, "position_long")
        if (count := _number(fields, "timestamp")) is None:
            self._track.utc_of(at, "")
            return
        utc = count + FIT_EPOCH_S * (count >= FIRST_DATE_COUNT)
        pascals = _number(fields, "absolute_pressure")
        self._has_barometer |= bool(pascals)
        speed = _number(fields, "enhanced_speed") if self._has_wheel else None
        self._track.sense(utc, speed=speed, pressure=pascals / 100 if pascals else None)
        height = self._gnss_height if self._has_barometer else _number(fields, "enhanced_altitude")
        self._gnss_height = None
        extras, self._newest = self._extras(count, fields), count
        if lat is None or lon is None:
            self._track.miss(utc, extras)
            return
        place = round(lat * SEMICIRCLE_DEG, 9), round(lon * SEMICIRCLE_DEG, 9)
        accuracy = _number(fields, "gps_accuracy") or None
        self._track.add(
            at, utc, *place, GNSS, extras, accuracy=accuracy, altitude=height and round(height, 1)
        )


def _number(fields: dict[str, Any], name: str) -> float | None:
    """A damaged definition can make any field a list or a text."""
    value = fields.get(name)
    return value if isinstance(value, (int, float)) else None

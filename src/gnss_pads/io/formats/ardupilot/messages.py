"""What a DataFlash log's records say, in every version that stamps them with the boot clock."""

from __future__ import annotations

import math
from dataclasses import dataclass

from gnss_pads.io.formats.ardupilot.receivers import Receivers, Values
from gnss_pads.io.receiver.ublox import gain_db
from gnss_pads.io.recording import Recording
from gnss_pads.io.timebase.boot_clock import BootClock
from gnss_pads.model.clock import GPS_EPOCH_S, WEEK_S, utc_of_gps

RF_HOLD_S = 10.0  # u-blox's noise and gain are logged every 2 to 5 s

Fields = dict[str, float]  # by their names in lower case

# Each sensor's native columns, with their fields and factors. The axes are forward, right, down.
_SENSORS = {
    "IMU": {f"{a}{k}": (f"{b}{k}", 1.0) for a, b in (("g", "gyr"), ("a", "acc")) for k in "xyz"},
    "MAG": {f"m{k}": (f"mag{k}", 0.1) for k in "xyz"},
    "BARO": {"pressure": ("press", 0.01)},
}
_REPORT = {
    "altitude": "alt",
    "speed": "spd",
    "course": "gcrs",
    "satellites": "nsats",
    "hdop": "hdop",
}
_ACCURACY = {
    "accuracy": "hacc",
    "vertical_accuracy": "vacc",
    "speed_accuracy": "sacc",
    "vdop": "vdop",
}
_ACCURACY_TYPES = ("GPA", "GPA2", "UBX3")
WANTED_TYPES = (*_SENSORS, *_ACCURACY_TYPES, "GPS", "GPS2", "UBX1", "UBY1")


@dataclass
class _Report:
    line: int
    time: float
    fields: Fields
    values: Values


class Messages:
    def __init__(self, recording: Recording) -> None:
        self._parse_report, self._receivers = recording.parse_report, Receivers(recording)
        self._clock = BootClock()
        self._open: dict[bool, _Report] = {}  # by whether it is the second receiver's
        self._rf: dict[bool, tuple[float, Values]] = {}

    def take(self, line: int, name: str, fields: Fields) -> None:
        is_second = name in ("GPS2", "GPA2", "UBY1") or bool(
            fields.get("i") or fields.get("instance")
        )
        if name in ("GPS", "GPS2"):
            self._take_report(line, is_second, fields)
        elif name in _ACCURACY_TYPES:
            if report := self._open.get(is_second):
                report.values |= {
                    column: fields.get(it) or None for column, it in _ACCURACY.items()
                }
        elif name in _SENSORS:
            if not is_second and (time := self._time(fields, "timems")) is not None:
                columns = {
                    column: fields[field] * factor
                    for column, (field, factor) in _SENSORS[name].items()
                    if field in fields
                }
                self._receivers.rows.motion(line, time, **columns)
        elif fields.get("noiseperms") and (time := self._time(fields, "timems")) is not None:
            gain = float(gain_db(fields.get("agccnt", 0)))
            rf = {"noise": fields["noiseperms"], "interference": fields.get("jamind"), "agc": gain}
            self._rf[is_second] = time, rf

    def flush(self) -> None:
        self._receivers.rows.flush()

    def finish(self) -> None:
        for is_second in list(self._open):
            self._close(is_second)
        self.flush()

    def _time(self, fields: Fields, milliseconds: str, utc: float | None = None) -> float | None:
        boot_s = fields.get("timeus", 1e3 * fields.get(milliseconds, math.nan)) / 1e6
        return self._clock.time(boot_s, utc)

    def _take_report(self, line: int, is_second: bool, fields: Fields) -> None:
        """A report waits for the accuracies that follow it."""
        self._close(is_second)
        # Before version 3.3, TimeMS is the time of the week here, and T the boot clock.
        week, week_ms = (
            fields.get("gwk", fields.get("week")),
            fields.get("gms", fields.get("timems")),
        )
        utc = None
        if week and week_ms is not None and fields.get("status", 0) > 1:
            utc = round(utc_of_gps(GPS_EPOCH_S + week * WEEK_S + week_ms / 1e3), 3)
        if (time := self._time(fields, "t", utc)) is None or not {"lat", "lng"} <= fields.keys():
            self._parse_report.reject([(line, "the GPS record has no possible time or position")])
            return
        values: Values = {column: fields.get(name) for column, name in _REPORT.items()}
        values |= {"utc": utc, "climb": -fields["vz"] if fields.get("vz") else None}
        heard, rf = self._rf.get(is_second, (-math.inf, {}))
        self._open[is_second] = _Report(
            line, time, fields, values | (rf if time - heard < RF_HOLD_S else {})
        )

    def _close(self, is_second: bool) -> None:
        if report := self._open.pop(is_second, None):
            status, place = (
                report.fields.get("status", 0),
                (report.fields["lat"], report.fields["lng"]),
            )
            self._receivers.report(
                is_second, report.line, report.time, status, place, report.values
            )

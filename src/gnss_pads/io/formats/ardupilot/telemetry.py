"""What a vehicle's MAVLink messages say, on its boot clock."""

from __future__ import annotations

import math

from gnss_pads.io.formats.ardupilot.mavlink import Message
from gnss_pads.io.formats.ardupilot.receivers import Receivers, Values
from gnss_pads.io.recording import Recording
from gnss_pads.io.timebase.boot_clock import BootClock
from gnss_pads.io.timebase.datetimes import EARLIEST_UNIX_S
from gnss_pads.model.clock import LEAST_CLOCK_STEP_S
from gnss_pads.model.units import GRAVITY_MPS2

LONGEST_IMU_INTERVAL_S = 0.125  # rarer samples miss what a drone does between them
ARDUPILOT = 3  # as a heartbeat names it; only there does RAW_IMU have units
_UNKNOWN_16, _UNKNOWN_8 = 0xFFFF, 0xFF
_INTEGRITY_ALERTS = (2, 3)  # mitigated, and detected

_RECEIVERS = ("GPS_RAW_INT", "GPS2_RAW")
# Factors to m/s², rad/s and µT.
_MILLI = {"a": GRAVITY_MPS2 / 1e3, "g": 1e-3, "m": 0.1}
_IMUS = {"RAW_IMU": _MILLI, "SCALED_IMU": _MILLI, "HIGHRES_IMU": {"a": 1.0, "g": 1.0, "m": 100.0}}


class Telemetry:
    def __init__(self, recording: Recording) -> None:
        self._parse_report, self._receivers = recording.parse_report, Receivers(recording)
        self._clock = BootClock()
        self.vehicle: int | None = None
        self._is_ardupilot = False
        self._stamped: tuple[float, float] | None = None  # the newest time, and its stamp
        self._stamp_less_time: float | None = None
        self._imu, self._imu_time, self._imu_interval = "", -math.inf, math.inf
        self._has_barometer = False
        self._flags: dict[int, list[str]] = {}  # by receiver

    def take(self, line: int, stamp: float, message: Message) -> None:
        """`stamp` is the ground station's Unix time."""
        name, system, fields = message
        if self.vehicle is None and name in _RECEIVERS:
            self.vehicle = system
        if name == "HEARTBEAT":
            self._is_ardupilot |= fields["autopilot"] == ARDUPILOT and self.vehicle in (
                None,
                system,
            )
        elif system != self.vehicle or not name:
            self._parse_report.pass_over("other messages", 1)
            if name in _RECEIVERS:
                self._parse_report.note(
                    f"It holds several vehicles. Only system {self.vehicle} was judged."
                )
        elif name == "GNSS_INTEGRITY":
            flags = [each for each in ("spoofing", "jamming") if fields[each] in _INTEGRITY_ALERTS]
            self._flags[int(fields["id"])] = flags
        elif (time := self._time(stamp, fields, is_gnss=name in _RECEIVERS)) is not None:
            if name in _RECEIVERS:
                self._take_report(line, time, stamp, _RECEIVERS.index(name), fields)
            else:
                self._take_sensors(line, time, name, fields)

    def flush(self) -> None:
        self._receivers.rows.flush()

    def _time(self, stamp: float, fields: dict[str, float], *, is_gnss: bool) -> float | None:
        boot_s = fields["ms"] / 1e3 if "ms" in fields else fields["us"] / 1e6
        if 0 < boot_s < EARLIEST_UNIX_S:
            # While a receiver has no fix, its report keeps the time of the last.
            if is_gnss and fields["fix"] < 2:
                return self._following(stamp)
            if (time := self._clock.time(boot_s, stamp)) is not None:
                self._stamped = time, stamp
            return time
        return self._following(stamp)  # PX4 gives GNSS time there

    def _following(self, stamp: float) -> float | None:
        if self._stamped is None:
            return None
        return round(self._stamped[0] + max(stamp - self._stamped[1], 0.0), 6)

    def _take_report(
        self, line: int, time: float, stamp: float, receiver: int, fields: dict[str, float]
    ) -> None:
        if (
            self._stamp_less_time is None
            or abs(stamp - time - self._stamp_less_time) < LEAST_CLOCK_STEP_S / 2
        ):
            self._stamp_less_time = (
                stamp - time if self._stamp_less_time is None else self._stamp_less_time
            )
        else:  # a link that stalls, or a laptop's clock that is set, is no step in GNSS time
            stamp = time + self._stamp_less_time
        hundredths = {"hdop": "eph", "vdop": "epv", "speed": "vel", "course": "cog"}
        thousandths = {
            "altitude": "alt",
            "accuracy": "h",
            "vertical_accuracy": "v",
            "speed_accuracy": "s",
        }
        values: Values = {
            **{
                c: None if fields[n] == _UNKNOWN_16 else fields[n] / 100
                for c, n in hundredths.items()
            },
            **{column: fields[name] / 1e3 or None for column, name in thousandths.items()},
            "satellites": None if fields["sats"] == _UNKNOWN_8 else fields["sats"],
            "utc": round(fields["us"] / 1e6 if fields["us"] / 1e6 > EARLIEST_UNIX_S else stamp, 6),
        }
        place, flags = (fields["lat"] / 1e7, fields["lon"] / 1e7), self._flags.get(receiver, ())
        self._receivers.report(receiver, line, time, fields["fix"], place, values, flags)

    def _take_sensors(self, line: int, time: float, name: str, fields: dict[str, float]) -> None:
        rows = self._receivers.rows
        self._has_barometer |= name == "SCALED_PRESSURE"
        if "pressure" in fields and self._has_barometer == (name == "SCALED_PRESSURE"):
            pressure = fields["pressure"]  # PX4 has sent both hPa and Pa
            rows.motion(line, time, pressure=pressure / 100 if pressure > 1e4 else pressure)
        if name not in _IMUS or fields.get("id") or (name == "RAW_IMU" and not self._is_ardupilot):
            return
        if name != (imu := self._imu or name):
            return
        interval, self._imu, self._imu_time = time - self._imu_time, imu, time
        self._imu_interval = (min(self._imu_interval, 1.0) * 3 + min(abs(interval), 1.0)) / 4
        if self._imu_interval > LONGEST_IMU_INTERVAL_S:
            self._parse_report.pass_over("IMU samples too far apart", 1)
            return
        axes = {
            f"{a}{k}": fields[f"{a}{k}"] * unit for a, unit in _IMUS[name].items() for k in "xyz"
        }
        has_compass = any(axes[f"m{k}"] for k in "xyz")
        rows.motion(line, time, **{k: v for k, v in axes.items() if has_compass or k[0] != "m"})

"""The position to steer by, as NMEA 0183 for a chart plotter or gpsd."""

from __future__ import annotations

import math
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import TypeAlias

from gnss_pads.io.formats.nmea.framing import checksum
from gnss_pads.io.timebase.true_time import TrueTime
from gnss_pads.model.observations import RADIUS_PER_SIGMA, Fix
from gnss_pads.model.units import KNOT_MPS
from gnss_pads.model.verdicts import Verdict
from gnss_pads.nav.geodesy import LocalFrame, distance_m

Estimate: TypeAlias = Callable[[float], tuple[float, float, float] | None]  # at a device's time

FAR_OFF_M = 50.0  # a suspect fix that is further from the recovered position is not passed on
ESTIMATE_INTERVAL_S = 0.95


class Sentences:
    """`doubt_m` is how far off the fixes may still be, after an alarm that merely ran out."""

    def __init__(
        self, max_radius: float = math.inf, last: Verdict | None = None, doubt_m: float = 0.0
    ) -> None:
        self._max_radius, self._last, self.doubt_m = max_radius, last, doubt_m
        self._time, self._sent_at = TrueTime(), -math.inf
        self._moment: datetime | None = None  # of the last fix

    def of(self, verdict: Verdict, fix: Fix) -> bytes:
        """Return GGA and RMC, and for an estimate also GST with its error."""
        recovered = verdict.recovered_lat, verdict.recovered_lon
        offset = distance_m(fix.lat, fix.lon, *recovered)
        self._follow_doubt(verdict, offset)
        self._moment = moment = self._time.of(verdict) or datetime.now(UTC)
        self._sent_at = verdict.time
        if "position_unknown" in verdict.reasons:  # the recovered position is the spoofer's too
            return _no_position(moment)
        # The receiver's speed, course and dilution are then the spoofer's.
        if verdict.alarm or (verdict.state == "suspect" and offset > FAR_OFF_M):
            return _position(moment, *recovered, radius=verdict.radius)
        if self.doubt_m:
            return _position(moment, fix.lat, fix.lon, radius=max(self.doubt_m, verdict.radius))
        return _position(moment, fix.lat, fix.lon, fix.speed, fix.course, fix.hdop)

    def without_fix(self, time: float, estimate: Estimate) -> bytes:
        """Once a second, return the estimate, or past the largest radius that there is none."""
        if not (self._last and self._moment and time - self._sent_at >= ESTIMATE_INTERVAL_S):
            return b""
        self._sent_at, moment = time, self._moment + timedelta(seconds=time - self._last.time)
        now = None if "position_unknown" in self._last.reasons else estimate(time)
        if now is None or (radius := max(now[2], self.doubt_m)) > self._max_radius:
            return _no_position(moment)
        step = LocalFrame(*now[:2]).project(*(estimate(time + 1) or now)[:2])
        course = math.degrees(math.atan2(step.real, step.imag))
        return _position(moment, *now[:2], abs(step), course, radius=radius)

    def _follow_doubt(self, verdict: Verdict, offset: float) -> None:
        last, self._last = self._last, verdict
        step = distance_m(last.lat, last.lon, verdict.lat, verdict.lon) if last else 0.0
        if verdict.state == "trusted" or step > self.doubt_m / 2:
            self.doubt_m = 0.0
        # An alarm's last fixes may come after the jump back.
        if verdict.alarm and "position_unknown" not in verdict.reasons:
            self.doubt_m = offset * (offset > FAR_OFF_M)


def _position(
    moment: datetime,
    lat: float,
    lon: float,
    speed: float | None = None,
    course: float | None = None,
    hdop: float | None = None,
    *,
    radius: float | None = None,
) -> bytes:
    """With a `radius` it is marked as estimated."""
    time, place = (
        _clock(moment),
        f"{_angle(lat, 2, 'NS')},{_angle((lon + 180) % 360 - 180, 3, 'EW')}",
    )
    quality, mode = (1, "A") if radius is None else (6, "E")
    motion = f"{_number(speed and speed / KNOT_MPS)},{_number(course and round(course, 1) % 360)}"
    bodies = [
        f"GPGGA,{time},{place},{quality},,{_number(hdop)},,M,,M,,",
        f"GPRMC,{time},A,{place},{motion},{moment:%d%m%y},,,{mode}",
    ]
    if radius is not None:
        sigma = _number(min(radius / RADIUS_PER_SIGMA, 99_999))
        bodies.append(f"GPGST,{time},,{sigma},{sigma},0.0,{sigma},{sigma},")
    return _framed(bodies)


def _no_position(moment: datetime) -> bytes:
    time = _clock(moment)
    return _framed([f"GPGGA,{time},,,,,0,,,,M,,M,,", f"GPRMC,{time},V,,,,,,,{moment:%d%m%y},,,N"])


def _clock(moment: datetime) -> str:
    return f"{moment:%H%M%S}.{moment.microsecond // 10_000:02}"


def _framed(bodies: list[str]) -> bytes:
    return "".join(f"${body}*{checksum(body):02X}\r\n" for body in bodies).encode()


def _angle(degrees: float, width: int, sides: str) -> str:
    whole, minutes = divmod(round(abs(degrees) * 60e5), 60 * 10**5)
    return f"{whole:0{width}}{minutes / 1e5:08.5f},{sides[degrees < 0]}"


def _number(value: float | None) -> str:
    return "" if value is None else f"{value:.1f}"

"""u-blox's binary protocol, UBX, with its sensors and any NMEA sentences among the frames."""

from __future__ import annotations

import math
from bisect import insort
from collections.abc import Iterable
from typing import Any, NamedTuple

import polars as pl

from gnss_pads.io.formats.ubx import sensors, signals
from gnss_pads.io.formats.ubx.epoch import DEAD_RECKONED, FUSED, POSITIONS, Epoch, gps_seconds
from gnss_pads.io.formats.ubx.frames import SYNC, Frame, Framer
from gnss_pads.io.formats.ubx.messages import parsed
from gnss_pads.io.formats.ubx.sentences import Sentences
from gnss_pads.io.receiver import epoch as plain
from gnss_pads.io.receiver.no_fixes import NoFixes
from gnss_pads.io.recording import Recording
from gnss_pads.io.rows import Rows
from gnss_pads.io.timebase.receiver_clock import SLACK_S, STATUS, ReceiverClock
from gnss_pads.io.timebase.row_clock import USUAL_INTERVAL_S
from gnss_pads.model.observations import FLAGS, GNSS, NO_FIX, OPTIONAL_FIX_COLUMNS, Floats

HELD_S = 10.0  # the state of the fix and the sky may be reported less often than the position
MOST_WAITING_EPOCHS = 1000  # messages behind an epoch; seconds' worth, so the epoch is over
# The messages that pyubx2 defines, and the shortest payload of each. A shorter one is a poll.
_EPOCH_MESSAGES = {
    "NAV-PVT": 84,
    "NAV-HPPOSLLH": 36,
    "NAV-POSLLH": 28,
    "NAV-SOL": 52,
    "NAV-POSECEF": 20,
    "NAV-VELNED": 36,
    "NAV-VELECEF": 20,
    "NAV-TIMEUTC": 20,
    "NAV-TIMEGPS": 16,
    "NAV-CLOCK": 20,
    STATUS: 16,
}
_PARSED = _EPOCH_MESSAGES | {"NAV-DOP": 18, "MON-HW": 60, "SEC-SIG": 4}
_SENSOR_MESSAGES = {"ESF-MEAS": sensors.measured, "ESF-RAW": sensors.raw}
_FUSED = (
    "The receiver fused some positions with its own sensors (fix type 4). They are judged as GNSS, "
    "but show a spoof later and more softly."
)


def recognises(start: bytes) -> bool:
    """Only a whole frame with its checksum counts: text can hold the sync bytes, as "µb"."""
    return SYNC in start and any(
        isinstance(each, Frame) and each.payload is not None
        for each in Framer().split(start, last=True)
    )


class _Waiting(NamedTuple):
    """A fix is timed before what arrived after it, though its epoch is complete only later."""

    line: int
    name: str
    content: sensors.Batch | tuple[int, int]  # the latter from a NAV-STATUS without a fix


class Parser:
    def __init__(self, recording: Recording) -> None:
        import pyubx2

        self._names: dict[bytes, str] = pyubx2.UBX_MSGIDS
        self._recording, self._parse_report = recording, recording.parse_report
        self._parse_report.format, self._parse_report.place = "u-blox UBX log", "message"
        self._rows = Rows(recording)
        self._framer, self._sentences = Framer(), Sentences()
        self._receiver_clock = ReceiverClock(self._parse_report.notes)
        self._line = self._position_line = self._sentence_line = self._nmea_fix_line = 0
        self._week_s = 0.0  # of the last fix
        self._nmea_time: float | None = None  # of the last NMEA fix, on that parser's clock
        self._nmea_shift: float | None = None  # from that clock to ours, while it is in use
        self._has_nmea_fixes = False
        self._epoch: Epoch | None = None
        self._waiting: list[_Waiting] = []
        self._last_fix: tuple[int, float, float] | None = None
        self._raw_at: float | None = None
        self._warnings: dict[str, set[str]] = {}  # by the message that raised them
        self._flags: tuple[str, ...] = ()  # all of those
        self._readings, self._no_fixes = signals.Readings(HELD_S), NoFixes(self._rows)
        self._stated: tuple[float, int] | None = None  # the last fix type, and its time

    def feed(self, chunk: bytes) -> None:
        self._read(chunk, last=False)
        self._rows.flush()

    def pause(self) -> None:
        """The receiver has fallen silent, so its fix is complete."""
        self._sentences.pause()
        self._settle()
        self._rows.flush()

    def finish(self) -> None:
        self._read(b"", last=True)
        self._read_text(b"\n")
        self._sentences.finish()
        self._settle()
        self._no_fixes.release(USUAL_INTERVAL_S)
        self._rows.flush()
        if self._has_nmea_fixes:
            nmea = self._sentences.parse_report
            self._parse_report.reject(nmea.first_bad_rows, nmea.bad_rows)
            self._parse_report.notes += nmea.notes
            for kind, count in nmea.unused.items():
                self._parse_report.pass_over(kind, count)
        else:
            self._parse_report.pass_over("NMEA sentences", self._sentences.count)

    def _read(self, chunk: bytes, *, last: bool) -> None:
        for each in self._framer.split(chunk, last=last):
            if not isinstance(each, Frame):
                self._read_text(each)
                continue
            if self._sentences.is_open:
                self._read_text(b"\n")
            name = self._names.get(each.kind)
            if each.payload is not None:
                self._line += 1
                self._take(name or f"UBX-{each.kind.hex('-').upper()}", each.kind, each.payload)
            elif name:  # the sync bytes also turn up by chance, as in RTCM
                self._line += 1
                self._parse_report.reject([(self._line, f"{name} is corrupt or cut off")])

    def _read_text(self, between: bytes) -> None:
        for text in self._sentences.split(between):
            self._sentence_line = self._line = self._line + 1
            self._sentences.take(self._line, text, self._flags)
            self._add_nmea()

    def _take(self, name: str, kind: bytes, payload: bytes) -> None:
        if name in _PARSED and len(payload) >= _PARSED[name]:
            self._take_parsed(name, kind, payload)
        elif name in _SENSOR_MESSAGES and (batch := _SENSOR_MESSAGES[name](payload)):
            self._waiting.append(_Waiting(self._line, name, batch))
        elif name in signals.SATELLITE_LISTS and payload:
            self._readings.lists[name] = signals.listed(name, payload)
        elif name == "MON-RF" and payload:
            self._warn(name, signals.band_warnings(payload))
            self._readings.news[name] = signals.band_levels(payload)
        elif name == "NAV-EOE":
            self._close_epoch()
        else:
            self._parse_report.pass_over(name, 1)
        if len(self._waiting) > MOST_WAITING_EPOCHS:
            self._sentences.pause()
            self._settle()
        elif self._epoch is None and self._sentence_line <= self._position_line:
            self._release()

    def _settle(self) -> None:
        self._add_nmea()
        self._close_epoch()
        self._release()

    def _take_parsed(self, name: str, kind: bytes, payload: bytes) -> None:
        if (message := parsed(name, kind, payload)) is None:
            self._parse_report.reject([(self._line, f"{name} has an unknown layout")])
            return
        if name in _EPOCH_MESSAGES:
            self._join_epoch(name, message)
        elif name == "NAV-DOP":
            self._readings.news[name] = {"hdop": message.hDOP, "vdop": message.vDOP}
        elif name == "MON-HW":
            counts = message.noisePerMS, message.agcCnt, message.jamInd
            self._readings.news[name] = signals.levels(*counts)
        if name in (STATUS, "MON-HW", "SEC-SIG"):
            self._warn(name, signals.warnings(message))

    def _join_epoch(self, name: str, message: Any) -> None:
        if self._epoch and (
            # Messages round the time of week each in its own way.
            abs(message.iTOW - self._epoch.itow_ms) > 1
            or (name in POSITIONS and _differs(self._epoch.messages.get(name), message))
        ):
            self._close_epoch()
        self._epoch = self._epoch or Epoch(self._line, message.iTOW)
        self._epoch.messages[name] = message
        if name in POSITIONS:
            self._position_line = self._line

    def _close_epoch(self) -> None:
        if epoch := self._epoch:
            self._epoch = None
            m = epoch.messages.get(STATUS)
            status = (m.msss, m.ttff) if m else None
            if epoch.has_position:
                self._release(epoch.line)
            if not (epoch.has_position and self._add_fix(epoch, status)) and status:
                insort(self._waiting, _Waiting(epoch.line, STATUS, status))
            if (fix_type := epoch.fix_type()) is not None:
                self._stated = self._receiver_clock.now, fix_type

    def _release(self, before: float = math.inf) -> None:
        due = [each for each in self._waiting if each.line < before]
        del self._waiting[: len(due)]
        for line, name, content in due:
            if isinstance(content, sensors.Batch):
                self._add_motion(line, name, content)
            else:
                self._receiver_clock.status(
                    *content, is_witness=self._position_line < self._nmea_fix_line
                )

    def _add_fix(self, epoch: Epoch, status: tuple[int, int] | None) -> bool:
        fix_type = epoch.fix_type()
        if (
            fix_type is None
            and self._stated
            and self._receiver_clock.now <= self._stated[0] + HELD_S
        ):
            fix_type = self._stated[1] if self._stated[1] in (DEAD_RECKONED, FUSED) else None
        if (position := epoch.position(fix_type)) is None:
            reason = "dead reckoning only" if fix_type == DEAD_RECKONED else "no fix"
            self._parse_report.pass_over(reason, 1)
            values, sky = self._readings.take_without_fix()
            self._add_no_fix(epoch.line, epoch.itow_ms / 1e3, values | epoch.readings(), sky)
            return False
        if self._last_fix == (this := (epoch.itow_ms, position.lat, position.lon)):
            self._parse_report.pass_over("repeated fix", 1)
            return False
        self._last_fix = this
        if fix_type == FUSED:
            self._parse_report.note(_FUSED)
        self._week_s = epoch.itow_ms / 1e3
        time, utc = self._receiver_clock.fix(self._week_s, epoch.utc(), status)
        values, sky = self._readings.take(time)
        values |= {"accuracy": position.accuracy, "utc": utc, **epoch.readings()}
        values["speed"], values["course"] = epoch.velocity(position)
        self._emit(epoch.line, time, self._week_s, position[:2], self._flags, sky, values)
        return True

    def _emit(
        self,
        line: int,
        time: float,
        reported: float,
        place: tuple[float, float],
        flags: Iterable[str],
        sky: Floats,
        values: signals.Values,
    ) -> None:
        self._no_fixes.before_fix(plain.Epoch(line, reported, None), time, USUAL_INTERVAL_S)
        lat, lon = place
        self._rows.fix(line, time, lat, lon, source=GNSS, flags=flags, sky=sky, **values)

    def _add_no_fix(self, line: int, reported: float, values: signals.Values, sky: Floats) -> None:
        epoch = plain.Epoch(line, reported, None, values=values, flags=set(self._flags))
        epoch.sky = sky.tobytes()
        self._no_fixes.hold(epoch, USUAL_INTERVAL_S, is_live=self._recording.is_live)

    def _add_nmea(self) -> None:
        fixes, readings = self._sentences.caught()
        for fix in fixes:
            if fix["source"] == NO_FIX:
                if self._position_line <= self._nmea_fix_line:
                    values, sky = self._readings.take_without_fix()
                    self._add_no_fix(int(fix["line"]), fix["time"], values, fix.get("sky", sky))
                continue
            # A frame since the NMEA fix before this one may be of the same epoch.
            is_needed = self._position_line <= self._nmea_fix_line
            if "sky" in fix and not is_needed:
                self._readings.lists[signals.FROM_NMEA] = fix["sky"]
            step = 0.0 if self._nmea_time is None else fix["time"] - self._nmea_time
            self._nmea_fix_line, self._nmea_time = int(fix["line"]), fix["time"]
            self._nmea_shift = self._add_nmea_fix(fix, step) - fix["time"] if is_needed else None
        for frame in readings if self._nmea_shift is not None else ():
            self._recording.add_motion(frame.with_columns(pl.col("time") + self._nmea_shift))

    def _add_nmea_fix(self, fix: dict[str, Any], step: float) -> float:
        self._close_epoch()
        self._release(fix["line"])
        self._has_nmea_fixes = True
        self._week_s = self._week_s + step if fix["utc"] is None else gps_seconds(fix["utc"])
        time, utc = self._receiver_clock.fix(self._week_s, fix["utc"], None)
        values, sky = self._readings.take(time)
        values |= {name: fix[name] for name in OPTIONAL_FIX_COLUMNS if fix.get(name) is not None}
        values["utc"], place = utc, (fix["lat"], fix["lon"])
        flags, sky = (fix["flags"] or "").split(";"), sky if len(sky) else fix.get("sky", sky)
        self._emit(self._nmea_fix_line, time, fix["time"], place, flags, sky, values)
        return time

    def _warn(self, name: str, flags: set[str]) -> None:
        if flags != self._warnings.get(name):
            self._warnings[name] = flags
            raised = set().union(*self._warnings.values())
            self._flags = tuple(flag for flag in FLAGS if flag in raised)

    def _add_motion(self, line: int, name: str, batch: sensors.Batch) -> None:
        if batch.sender is None:
            time = self._receiver_clock.sensor(name, batch.ms)
        else:
            time = self._receiver_clock.foreign(batch.sender, batch.ms)
        samples = [(after, columns) for after, columns in batch.samples if columns]
        if name == "ESF-RAW" and samples:
            self._raw_at = time
        elif self._raw_at is not None and time <= self._raw_at + SLACK_S:
            # ESF-MEAS repeats the IMU as a mean of ESF-RAW's samples.
            samples = [(after, {"speed": it["speed"]}) for after, it in samples if "speed" in it]
        for after, columns in samples:
            self._rows.motion(line, round(time + after, 6), **columns)
        if not samples:
            self._parse_report.pass_over(name, 1)


def _differs(earlier: Any, message: Any) -> bool:
    """A spoofer may hold the time still while the position moves on."""
    return earlier is not None and earlier.payload != message.payload

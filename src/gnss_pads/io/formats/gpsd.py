"""gpsd's JSON reports, as `gpspipe -w` saves them: one object a line."""

from __future__ import annotations

import math
import re
import statistics
from typing import Any, TypeAlias

from gnss_pads.io.formats import nmea
from gnss_pads.io.jsontext import number_in, parse_json
from gnss_pads.io.limits import MOST_SOURCES
from gnss_pads.io.receiver import ublox
from gnss_pads.io.receiver.epoch import Epoch
from gnss_pads.io.receiver.epochs import Epochs
from gnss_pads.io.receiver.satellites import SIGNAL, Signals, Skies, direction, identify
from gnss_pads.io.recording import Recording
from gnss_pads.io.tabular.cells import CUT_OFF
from gnss_pads.io.text import Lines
from gnss_pads.io.timebase.datetimes import Times, stamp_in
from gnss_pads.model.errors import InputError
from gnss_pads.model.observations import ACCURACY_PER_SIGMA
from gnss_pads.model.units import NANOSECOND_M

Report: TypeAlias = dict[str, Any]

STATUS_DEAD_RECKONED, STATUS_FUSED, SIMULATED = 5, 6, 8  # values of a TPV's status
ASSUMED_RANGE_ERRORS_M = (19.0, 4.75)  # by which gpsd multiplies HDOP; the second is for DGPS
DOP_ROUNDING = 0.006
# A TPV's members by native column, and their units.
_MEMBERS = {
    "accuracy": ("eph", 1.0),
    "speed": ("speed", 1.0),
    "course": ("track", 1.0),
    "climb": ("climb", 1.0),
    "vertical_accuracy": ("epv", 1.0),
    "interference": ("jam", 1.0),
    "clock_bias": ("clockbias", NANOSECOND_M),
    "clock_drift": ("clockdrift", NANOSECOND_M),
}
_DATUMS = {"altMSL": "sea level", "alt": "sea level", "altHAE": "ellipsoid"}
_CLASS = re.compile(r'[^{#$]{0,60}\{.*?"class" *: *"(\w+)"')


def recognises(head: list[str]) -> bool:
    """`gpspipe -r` writes a few objects and then only NMEA."""
    reports = [line for line in head if _CLASS.match(line)]
    return bool(reports) and not (all(map(is_greeting, reports)) and nmea.recognises(head))


def is_greeting(line: str) -> bool:
    match = _CLASS.match(line)
    return match is not None and match[1] in ("VERSION", "DEVICES", "DEVICE", "WATCH")


class Parser:
    is_complete = True  # gpsd reports a position when the receiver's cycle has ended

    def __init__(self, recording: Recording) -> None:
        self._parse_report = recording.parse_report
        self._parse_report.format = "gpsd JSON"
        self._epochs, self._times = Epochs(recording, self._complete, repeats=True), Times()
        self._sky: dict[str, dict[str, float]] = {}  # what is in force, by device
        self._skies, self._lists = Skies(), dict[str, Signals]()  # those that wait for a TPV
        self._receivers: set[str] = set()
        self._device = ""
        self._assumed = 0  # above 0 while the errors are gpsd's own
        self._errors: tuple[float | None, float] = (None, 0.0)  # a GST's time and accuracy
        self._host = (math.nan, math.nan)  # a TOFF's GNSS time, and the host's time then

    def feed(self, lines: Lines) -> None:
        for line, text in lines.frame.iter_rows():
            prefix, brace, rest = text.partition("{")
            if not brace or prefix.startswith(("#", "$", "!")):
                self._parse_report.pass_over("lines that are not JSON", not text.startswith("#"))
                continue
            try:
                report = parse_json(brace + rest.rstrip(","))
            except InputError as error:
                raise InputError(f"line {line}: {error}") from error
            except ValueError:
                self._parse_report.reject(
                    [(line, CUT_OFF if lines.unfinished else "not valid JSON")]
                )
            else:
                self._take(line, stamp_in(prefix), report)
        self._epochs.flush()

    def pause(self) -> None:
        """The receiver has fallen silent, so its fix is complete."""
        self._epochs.close()
        self._epochs.flush()

    def finish(self) -> None:
        self._epochs.finish()

    def _take(self, line: int, stamp: float | None, report: Report) -> None:
        kind = str(report.get("class") or "").strip().upper()[:20]
        device = str(report.get("device", ""))
        if kind in ("TPV", "SKY") and device not in self._sky:
            if len(self._sky) >= MOST_SOURCES:
                raise InputError(f"it names more than {MOST_SOURCES:,} devices")
            self._sky[device] = {}
        if kind == "TPV":
            self._take_position(line, stamp, device, report)
        elif kind == "SKY":
            self._sky[device] |= _signal_quality(report)
            if signals := self._skies.tidied(b"".join(map(_signal, _satellites(report)))):
                self._lists[device] = signals
        elif kind == "GST":
            north, east = number_in(report, "lat"), number_in(report, "lon")
            if north and east and device == self._device:
                sigma = math.hypot(north, east) / math.sqrt(2)
                self._errors = self._time_of(report), round(ACCURACY_PER_SIGMA * sigma, 3)
        elif kind == "VERSION":  # gpsd has started again, and may name the receiver otherwise
            self._epochs.forget_receiver()
        elif kind == "TOFF":
            self._host = _seconds(report, "real"), _seconds(report, "clock")
        elif kind in ("ATT", "IMU"):
            columns = _inertial(report) | self._compass(device, report)
            self._epochs.sense(f"{device} {report.get('msg')}", line, stamp, **columns)
        elif kind.isascii() and kind.isalnum():
            self._parse_report.pass_over(kind, 1)
        else:
            self._parse_report.reject([(line, "it names no class of report")])

    def _take_position(self, line: int, stamp: float | None, device: str, report: Report) -> None:
        lat, lon = number_in(report, "lat"), number_in(report, "lon")
        if (lat is None and "lat" in report) or (lon is None and "lon" in report):
            self._parse_report.reject([(line, "lat or lon is not a number")])
            return
        if lat is None or lon is None or report.get("mode") in (0, 1) or lat == lon == 0:
            self._parse_report.pass_over("reports without a fix", 1)
            is_followed = device == self._device or not self._receivers
            if is_followed and (
                void := self._epochs.miss("TPV", line, self._time_of(report), stamp)
            ):
                self._fill(void, device, report)
            return
        self._receivers.add(device)
        utc = self._time_of(report)
        if not self._epochs.is_in_use(device, utc or stamp):
            return
        self._device = device
        if stamp is None and utc is not None and abs(utc - self._host[0]) < 1.5:
            stamp = self._host[1] + utc - self._host[0]
        if epoch := self._epochs.locate("TPV", line, utc, stamp, (lat, lon)):
            self._fill(epoch, device, report)
            status = report.get("status")
            epoch.is_reckoned, epoch.is_firm = status == STATUS_DEAD_RECKONED, True
            epoch.flags.update(["mock"] * (status == SIMULATED))
            if status == STATUS_FUSED:
                self._parse_report.note(
                    "The receiver fuses its own sensors into some of its positions."
                )

    def _fill(self, epoch: Epoch, device: str, tpv: Report) -> None:
        for column, (name, unit) in _MEMBERS.items():
            if (value := number_in(tpv, name)) is not None:
                epoch.values[column] = value * unit
        for name, datum in _DATUMS.items():
            if height := number_in(tpv, name):
                epoch.heights[datum] = height
        epoch.is_2d = tpv.get("mode") == 2 and not epoch.heights
        epoch.sky = self._lists.pop(device, epoch.sky)

    def _compass(self, device: str, report: Report) -> dict[str, float | None]:
        """A receiver's own heading comes from two antennas or its filter, unless it is magnetic."""
        magnetic, rate = number_in(report, "mheading"), number_in(report, "rot")
        true = number_in(report, "heading") if magnetic is None else None
        is_receiver = device in self._receivers or not self._receivers
        if is_receiver and magnetic is None:
            self._parse_report.pass_over("headings that GNSS may feed", true is not None)
            return {}
        return {"magnetic_heading": magnetic, "heading": true, "turn_rate": rate and rate / 60}

    def _time_of(self, report: Report) -> float | None:
        time = report.get("time")
        return self._times.certain(time) if isinstance(time, str) else number_in(report, "time")

    def _complete(self, epoch: Epoch) -> None:
        if epoch.place is None:
            return
        epoch.values |= {**self._sky.get(self._device, {}), "utc": epoch.reported}
        self._undo_assumed_errors(epoch.values)
        if epoch.reported is not None and self._errors[0] == epoch.reported:
            epoch.values["accuracy"] = self._errors[1]

    def _undo_assumed_errors(self, values: dict[str, float | None]) -> None:
        """Where a receiver states no error, gpsd makes a 95 % figure of the dilution."""
        if not (eph := values.get("accuracy")) or not 0 < eph < 1e6:
            return
        dops = [eph / each for each in ASSUMED_RANGE_ERRORS_M]
        if hdop := values.get("hdop"):
            fitting = [each for each in dops if abs(each - hdop) < DOP_ROUNDING]
        else:
            fitting = [each for each in dops if abs(each - round(each, 2)) < 1e-6]
        # SKY and TPV may be of different epochs, so one that does not fit changes nothing.
        self._assumed = min(max(self._assumed + (1 if fitting else -1), -3), 3)
        if self._assumed > 0:
            values |= {"accuracy": None, "vertical_accuracy": None}
            values["hdop"] = hdop or round((fitting or dops)[0], 2)


def _satellites(sky: Report) -> list[Report]:
    listed = sky.get("satellites")
    return [each for each in listed if isinstance(each, dict)] if isinstance(listed, list) else []


def _signal(entry: Report) -> Signals:
    """gpsd numbers satellites as u-blox does. Old versions give only NMEA's number."""
    ids = [number_in(entry, name) for name in ("gnssid", "svid", "sigid")]
    gnss_id, sv_id, signal_id = (int(each) % 256 if each else 0 for each in ids)
    named = ublox.name(gnss_id, sv_id) if sv_id else identify(number_in(entry, "PRN") or 0)
    if named is None:
        return b""
    up, azimuth = (math.nan if (v := number_in(entry, n)) is None else v for n in ("el", "az"))
    cn0, band = number_in(entry, "ss") or 0.0, ublox.BANDS[gnss_id, signal_id]
    return SIGNAL.pack(*named, cn0, *direction(up, azimuth), entry.get("used") is True, band)


def _signal_quality(sky: Report) -> dict[str, float]:
    names = {"hdop": "hdop", "vdop": "vdop", "satellites": "uSat"}
    quality = {column: value for column, name in names.items() if (value := number_in(sky, name))}
    satellites = _satellites(sky)
    used = [each for each in satellites if each.get("used")] or satellites
    if strengths := [ss for each in used if (ss := number_in(each, "ss")) and 0 < ss < 100]:
        quality["cn0"] = round(statistics.fmean(strengths), 2)
    return quality


def _inertial(report: Report) -> dict[str, float | None]:
    """An ATT may hold the output of a receiver's filter, so only an IMU's own samples count."""
    columns: dict[str, float | None] = {}
    for prefix, member, scale in (("a", "acc", 1.0), ("g", "gyro", math.pi / 180)):
        axes = [number_in(report, f"{member}_{axis}") for axis in "xyz"]
        if None not in axes and report["class"] == "IMU" and "INS" not in str(report.get("msg")):
            columns |= {prefix + k: v and v * scale for k, v in zip("xyz", axes, strict=True)}
    return columns


def _seconds(toff: Report, clock: str) -> float:
    whole = number_in(toff, f"{clock}_sec") or math.nan
    return whole + (number_in(toff, f"{clock}_nsec") or 0.0) / 1e9

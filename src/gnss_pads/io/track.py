"""Points that carry only the time that they report, as watches, loggers and apps record them."""

from __future__ import annotations

from gnss_pads.io.recording import Recording
from gnss_pads.io.rows import Rows
from gnss_pads.io.timebase.datetimes import EARLIEST_UNIX_S, Times
from gnss_pads.io.timebase.local_time import LocalTime
from gnss_pads.io.timebase.row_clock import RowClock
from gnss_pads.io.timebase.source_clocks import align_sources
from gnss_pads.model.errors import InputError
from gnss_pads.model.observations import FIX_RANGES, GNSS, is_independent

NO_TIMES = (
    "its positions have no times, as in a planned route or a drawn line; "
    "export the recording again with its time stamps"
)


class Track:
    """Keeps the points in their order, and puts them on one clock."""

    def __init__(self, recording: Recording) -> None:
        self._recording, self._parse_report = recording, recording.parse_report
        self._rows, self._times = Rows(recording), Times()
        self._clock, self._local = RowClock(), LocalTime(self._parse_report)
        self._count = 0  # in place of the line, since a document may be one line
        self._held: tuple[float, float] | None = None  # the last fix that had satellites
        self._refusal = ""  # if there turns out to be no fix

    def begin(self) -> None:
        """What follows is another track, or another document."""
        self._clock.begin_track(self._parse_report)

    def lacks_times(self) -> None:
        self._refusal = self._refusal or NO_TIMES

    def utc_of(self, line: int, text: str) -> float | None:
        """Return Unix seconds, or count the point as bad."""
        try:
            if (utc := self._times.seconds(text)) is not None:
                return utc
        except InputError as error:
            self._refusal = str(error)
        if not text:
            self.lacks_times()
        self._reject(line, "time", text)
        return None

    def add_text(
        self,
        line: int,
        time: str,
        lat: str,
        lon: str,
        source: str = GNSS,
        /,
        **values: float | None,
    ) -> None:
        north, east = number(lat), number(lon)
        if north is None or east is None:
            self._reject(line, *(("lat", lat) if north is None else ("lon", lon)))
        elif north == east == 0:
            self.miss()
        elif (utc := self.utc_of(line, time)) is not None:
            self.add(line, utc, north, east, source, **values)

    def add(
        self,
        line: int,
        utc: float,
        lat: float,
        lon: float,
        source: str = GNSS,
        /,
        **values: float | None,
    ) -> None:
        for name, value in (("lat", lat), ("lon", lon), ("utc", utc)):
            if not FIX_RANGES[name][0] <= value <= FIX_RANGES[name][1]:
                self._parse_report.reject([(line, f"{name} {value:g} is out of range")])
                return
        satellites = values.get("satellites")
        if lat == lon == 0 or (satellites == 0 and (lat, lon) == self._held):
            self.miss()
            return
        if satellites:
            self._held = lat, lon
        utc, time = self._stamp(utc, source)
        if utc > EARLIEST_UNIX_S and not is_independent(source):
            values["utc"] = utc
        self._rows.fix(self._count, time, lat, lon, source=source, sky=(), flags=(), **values)

    def miss(self) -> None:
        self._parse_report.pass_over("points without a fix", 1)

    def sense(self, utc: float, **columns: float | None) -> None:
        """Take a sensor's readings, before the fix of the same time."""
        if any(each is not None for each in columns.values()):
            time = self._stamp(utc, GNSS)[1]
            self._rows.motion(self._count, time, **columns)

    def flush(self) -> None:
        self._rows.flush()

    def finish(self) -> None:
        self.flush()
        if self._refusal and not self._parse_report.fixes:
            raise InputError(self._refusal)
        self._recording.judge_fused_without_gnss()
        align_sources(self._recording)

    def _stamp(self, reported: float, source: str) -> tuple[float, float]:
        self._count += 1
        utc = self._local.utc(reported, source)
        return utc, self._clock.stamp(utc, is_gnss=source == GNSS)

    def _reject(self, line: int, name: str, text: str) -> None:
        cause = f"{text[:40]!r} cannot be read" if text else "is missing"
        self._parse_report.reject([(line, f"a track point's {name} {cause}")])


def number(text: str | None) -> float | None:
    try:
        return float((text or "").replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        return None

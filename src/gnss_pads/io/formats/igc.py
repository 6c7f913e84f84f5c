"""IGC flight logs: the B records' fixes and pressure altitude. The signature is not checked."""

from __future__ import annotations

import re

from gnss_pads.io.recording import Recording
from gnss_pads.io.tabular.cells import CUT_OFF
from gnss_pads.io.text import Lines
from gnss_pads.io.timebase.datetimes import midnight
from gnss_pads.io.timebase.time_of_day import Calendar
from gnss_pads.io.track import Track
from gnss_pads.model.observations import ACCURACY_PER_SIGMA, RADIUS_PER_SIGMA

_FIX = re.compile(r"B\d{13}[NS]\d{8}[EW][AV][-\d]{10}", re.I | re.ASCII)
_DATE = re.compile(r"H[FOP]DTE(?:DATE)?:? *(\d\d)(\d\d)(\d\d)", re.I | re.ASCII)
_EXTENSION = re.compile(r"(\d\d)(\d\d)([A-Z]{3})", re.ASCII)  # its first and last byte, and code


def recognises(head: list[str]) -> bool:
    return any(_FIX.match(line) or _DATE.match(line) for line in head)


class Parser:
    def __init__(self, recording: Recording) -> None:
        from aerofiles.igc.reader import LowLevelReader

        self._decode = LowLevelReader.decode_B_record
        self._parse_report, self._track = recording.parse_report, Track(recording)
        self._parse_report.format = "IGC"
        self._calendar = Calendar()
        self._date: float | None = None  # until a fix has taken it
        self._extensions: dict[str, slice] = {}
        self._place: tuple[float, float] | None = None

    def feed(self, lines: Lines) -> None:
        for line, given in lines.frame.iter_rows():
            text = given.upper()
            if text[0] == "B":
                try:
                    self._take_fix(line, text)
                except ValueError:
                    cause = CUT_OFF if lines.unfinished else "the B record cannot be read"
                    self._parse_report.reject([(line, cause)])
            elif text[0] == "I" and (found := _EXTENSION.findall(text, 3)):
                self._extensions = {code: slice(int(a) - 1, int(b)) for a, b, code in found}
            elif date := _DATE.match(text):
                self._date = midnight(int(date[3]), int(date[2]), int(date[1]))
                self._track.begin()
        self._track.flush()

    def finish(self) -> None:
        self._track.finish()

    def _take_fix(self, line: int, text: str) -> None:
        if not _FIX.match(text):
            raise ValueError
        record = self._decode(text)
        digits = {code: text[at] for code, at in self._extensions.items() if text[at].isdecimal()}
        tenths, north, east = (float(f"0.{digits.get(code, 0)}") for code in ("TDS", "LAD", "LOD"))
        place = (
            round(record["lat"] + north / 60_000 * (-1 if text[14] == "S" else 1), 9),
            round(record["lon"] + east / 60_000 * (-1 if text[23] == "W" else 1), 9),
        )
        # V marks a fix without height, and also the last position while there is none.
        is_3d, earlier, self._place = text[24] == "A", self._place, place
        if not is_3d and earlier in (None, place):
            self._track.miss()
            return
        clock, date, self._date = record["time"], self._date, None
        count = self._calendar.count(
            3600 * clock.hour + 60 * clock.minute + clock.second + tenths, date
        )
        utc = self._calendar.utc(count) or count
        self._track.sense(utc, baro_altitude=record["pressure_alt"] or None)
        radius = int(digits.get("FXA", 0))  # at 95 %
        self._track.add(
            line,
            utc,
            *place,
            altitude=record["gps_alt"] * is_3d or None,
            accuracy=round(radius * ACCURACY_PER_SIGMA / RADIUS_PER_SIGMA, 2) or None,
            satellites=int(digits["SIU"]) if "SIU" in digits else None,
        )

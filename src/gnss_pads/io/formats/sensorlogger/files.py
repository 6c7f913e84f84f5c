"""One file of an export: its cells, and its positions as a track."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

import polars as pl

from gnss_pads.io.parse_report import ParseReport
from gnss_pads.io.recording import Recording
from gnss_pads.io.tabular.cells import CUT_OFF, checked, looks_cut, number, reject_where
from gnss_pads.io.tabular.delimited import Header, Splitter, fields, find_header
from gnss_pads.io.text import Lines
from gnss_pads.io.timebase.row_clock import SENSOR_AGREEMENT_S, RowClock
from gnss_pads.model.observations import FIX_RANGES, GNSS, TIME_RANGE

STALE_S = 1.0  # a row from longer before the start is one that the phone had cached
MOST_STALE_FIXES = 5  # any more, and it is the time that is false

ELAPSED = "seconds_elapsed"
PLACE = (ELAPSED, "lat", "lon")
# Unix nanoseconds, perhaps in groups of digits. Rounded to 1.76639E+18, they are of no use.
_EXACT_TIME = r"^\d{19}0{0,2}$|^\d{13,}E\+?18$"
_ROUNDED_TIME = r"0{13}$"
_COMPARED_LINES = 20


class Table:
    """The cells below a file's header."""

    def __init__(
        self, known: Mapping[str, str], required: tuple[str, ...], parse_report: ParseReport
    ) -> None:
        self._known, self._required, self._parse_report = known, required, parse_report
        self._header: Header | None = None
        self._splitter: Splitter | None = None
        self._recent: list[str] = []

    def cells(self, lines: Lines) -> pl.DataFrame | None:
        rows = lines.frame
        if self._header is None:
            self._header, rows = find_header(rows, self._known, self._required)
        if self._header is None or rows.is_empty():
            return None
        if lines.unfinished and self._is_cut(rows["text"][0], self._header):
            self._parse_report.reject([(rows["line"][0], CUT_OFF)])
            return None
        self._recent = (self._recent + rows["text"].tail(_COMPARED_LINES).to_list())[
            -_COMPARED_LINES:
        ]
        self._splitter = self._splitter or Splitter(self._header, self._parse_report)
        # No cell of the app's runs over several lines, so each chunk is complete.
        return self._splitter.cells(rows, last=True)

    def _is_cut(self, text: str, header: Header) -> bool:
        row, *earlier = (fields(each, header.delimiter) for each in (text, *self._recent))
        matters = len(row) <= len(header.names) and header.names[len(row) - 1] in PLACE
        return looks_cut(row, earlier, last_matters=matters)


class Track:
    """One file of positions. Their stamps may be the satellites', so GNSS keeps its row order."""

    def __init__(self, recording: Recording, source: str, parse_report: ParseReport) -> None:
        self._recording, self._source, self._parse_report = recording, source, parse_report
        self._opening: list[pl.DataFrame] | None = []
        self._clock = RowClock()
        self._clock.tie_to(0.0, 0.0)
        self._last = -math.inf
        self.first: tuple[float, float, float | None] | None = None  # lat, lon and utc

    def add(self, cells: pl.DataFrame) -> None:
        optional = ("accuracy", "speed", "course")
        ranges = {name: FIX_RANGES[name] for name in ("lat", "lon", *optional)}
        ranges |= {ELAPSED: TIME_RANGE, "course": (0.0, 360.0)}  # -1 is unknown
        fixes = checked(cells, ranges, PLACE, self._parse_report, lenient=optional)
        if self._opening is None:
            self._stamp(fixes)
        else:
            self._opening.append(fixes)
            if sum(map(len, self._opening)) > MOST_STALE_FIXES:
                self.finish()

    def finish(self) -> None:
        if self._opening:
            fixes, self._opening = pl.concat(self._opening), None
            is_fresh = (fixes[ELAPSED].head(MOST_STALE_FIXES + 1) >= -STALE_S).to_list()
            stale = is_fresh.index(True) if True in is_fresh else 0
            self._recording.parse_report.pass_over("from before the start", stale)
            self._stamp(fixes.slice(stale))

    def _stamp(self, fixes: pl.DataFrame) -> None:
        if fixes.is_empty():
            return
        if self._source != GNSS:
            kept = [name for name in ("line", "lat", "lon", "accuracy") if name in fixes.columns]
            fixes = fixes.select(*kept, time=ELAPSED)
        else:
            times = pl.Series([self._time(each) for each in fixes[ELAPSED]], dtype=pl.Float64)
            fixes = fixes.with_columns(_claims(fixes), time=times)
            is_impossible = ~pl.col("time").is_between(*TIME_RANGE)
            fixes = reject_where(fixes, is_impossible, "time is out of range", self._parse_report)
            if self.first is None and len(fixes):
                lat, lon, utc, elapsed = fixes.select("lat", "lon", "utc", ELAPSED).row(0)
                self.first = lat, lon, utc
                # Both stamps move with a false time, so their difference is the phone's own.
                self._recording.unix_offset_s = None if utc is None else round(utc - elapsed, 3)
        self._recording.add_fixes(fixes.with_columns(source=pl.lit(self._source)))

    def _time(self, elapsed: float) -> float:
        # A fix that is delivered a little late must not shift all later ones against the sensors.
        if not 0 < self._last - elapsed <= SENSOR_AGREEMENT_S:
            self._last = elapsed
        return self._clock.stamp(self._last, is_gnss=True)


def _claims(fixes: pl.DataFrame) -> Iterable[pl.Expr]:
    utc: pl.Expr = pl.lit(None, pl.Float64)
    if "nanoseconds" in fixes.columns:
        digits = pl.col("nanoseconds").str.to_uppercase().str.replace_all(r"[^\dE+]", "")
        is_exact = digits.str.contains(_EXACT_TIME) & ~digits.str.contains(_ROUNDED_TIME)
        milliseconds = digits.str.head(13).cast(pl.Float64, strict=False)
        utc = pl.when(is_exact).then((milliseconds / 1e3).round(3))
    yield utc.alias("utc")
    for name in {"altitude", "vertical_accuracy", "speed_accuracy"}.intersection(fixes.columns):
        # A missing height is 0, or has an accuracy of 0 or less.
        has_height = name == "altitude" and "vertical_accuracy" in fixes.columns
        is_known = number("vertical_accuracy" if has_height else name) > 0
        yield pl.when(is_known | (name == "altitude" and not has_height)).then(number(name))
    for name in ("speed", "course"):
        # Android writes 0, with an accuracy of 0, for a missing value.
        if {name, f"{name}_accuracy"} <= set(fixes.columns):
            missing = (pl.col(name) == 0) & (number(f"{name}_accuracy") <= 0)
            yield pl.when(missing).then(None).otherwise(name).alias(name)

"""The native CSV, and other tables of positions with the usual column names.

A table with a `source` column has a clock of its own. Any other keeps its row order.
"""

from __future__ import annotations

import polars as pl

from gnss_pads.errors import InputError
from gnss_pads.observations import (
    FIX_RANGES,
    GNSS,
    MOTION_RANGES,
    OPTIONAL_FIX_COLUMNS,
    RSS_RANGE,
    TIME_RANGE,
)
from gnss_pads.readers.cells import CUT_OFF, checked, divided, looks_cut, numbers, reject_where
from gnss_pads.readers.delimited import Header, Splitter, fields, find_header
from gnss_pads.readers.ledger import Ledger
from gnss_pads.readers.recording import Recording
from gnss_pads.readers.rowclock import RowClock
from gnss_pads.readers.text import Lines

_NATIVE = ("time", "source", *FIX_RANGES, "flags", *MOTION_RANGES, "station", "rss")
KNOWN_COLUMNS = {name: name for name in _NATIVE} | {
    **dict.fromkeys(("timestamp", "datetime", "date_time"), "time"),
    **dict.fromkeys(("longitude", "lng", "long"), "lon"),
    "latitude": "lat",
    "provider": "source",
    "bearing": "course",
}
_REQUIRED = ("time", "lat", "lon")
_ROUNDED_TIME = r"^\s*\d([.,]\d{1,5})?[eE]\+?(09|9|1\d)\s*$"
_MILLISECONDS = (1e11, 1e14)  # as seconds, these would be over 3,000 years
_RECENT_LINES = 500
_MISPLACED_MOTION = (
    "Sensor columns count only on rows whose source is motion; others were not used."
)


def recognises(head: list[str]) -> bool:
    return any(Header.of(line, KNOWN_COLUMNS) for line in head)


class Parser:
    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self._ledger = recording.ledger
        self._header: Header | None = None
        self._splitter: Splitter | None = None
        self._clock: RowClock | None = None
        self._recent = pl.DataFrame(schema={"line": pl.UInt32, "text": pl.String})

    def feed(self, lines: Lines) -> None:
        rows = lines.frame if self._header else self._below_header(lines.frame)
        if self._splitter is None or rows.is_empty():
            return
        if lines.unfinished and self._is_cut(rows["text"][0]):
            self._ledger.reject([(rows["line"][0], CUT_OFF)])
            return
        self._recent = pl.concat([self._recent, rows]).tail(_RECENT_LINES)
        self._read(self._splitter.cells(rows))

    def finish(self) -> None:
        if self._splitter is not None:
            self._read(self._splitter.cells(self._recent.clear(), last=True))

    def _below_header(self, lines: pl.DataFrame) -> pl.DataFrame:
        header, rows = find_header(lines, KNOWN_COLUMNS, _REQUIRED)
        if header is not None:
            self._header, self._splitter = header, Splitter(header, self._ledger)
            self._ledger.format = "native CSV"
            if "source" not in header.titles:
                self._clock = RowClock()
                self._ledger.format = "table of positions"
            if "source" not in header.names:
                self._ledger.notes.append("It has no source column, so every row counts as GNSS.")
        return rows

    def _is_cut(self, text: str) -> bool:
        assert self._header is not None
        names, delimiter = self._header.names, self._header.delimiter
        row = fields(text, delimiter)
        if text.startswith("#") or len(row) > len(names):
            return False
        earlier = [fields(each, delimiter) for each in self._recent["text"]]
        if "source" in names:
            place = slice(names.index("source"), names.index("source") + 1)
            earlier = [each for each in earlier if each[place] == row[place]] or earlier
        return looks_cut(row, earlier[-20:], last_matters=names[len(row) - 1] in _REQUIRED)

    def _read(self, cells: pl.DataFrame) -> None:
        # Files joined end to end repeat the header.
        cells = cells.filter(~_name("lat").is_in(("lat", "latitude")).fill_null(False))
        if cells.is_empty():
            return
        rounded = cells.filter(pl.col("time").str.contains(_ROUNDED_TIME))
        if rounded["time"].len() > 1 and rounded["time"].len() > len(cells) / 2:
            line, time = rounded.select("line", "time").row(0)
            raise InputError(
                f"line {line}: a spreadsheet has rounded the time to {time.strip()}; "
                "export the original again with that column as text"
            )
        source = _name("source").replace("gps", GNSS) if "source" in cells.columns else pl.lit(GNSS)
        cells = cells.with_columns(source=source.fill_null(""))
        cells = reject_where(cells, pl.col("source") == "", "source is missing", self._ledger)
        if {"station", "rss"} <= set(cells.columns):
            is_scan = (_name("station").fill_null("") != "") & (_name("lat").fill_null("") == "")
            if len(scans := cells.filter(is_scan)) and self._clock is None:
                self._recording.add_scans(
                    checked_rows(scans, {"rss": RSS_RANGE}, ("time", "rss"), self._ledger)
                )
                cells = cells.filter(~is_scan)

        is_motion = pl.col("source") == "motion"
        if len(motion := cells.filter(is_motion)):
            self._recording.add_motion(checked_rows(motion, MOTION_RANGES, ("time",), self._ledger))
        fixes = checked_rows(cells.filter(~is_motion), FIX_RANGES, _REQUIRED, self._ledger)
        sensors = [name for name in MOTION_RANGES if name in fixes.columns and name != "speed"]
        unused = any(numbers(fixes[name]).count() for name in sensors)
        if unused and _MISPLACED_MOTION not in self._ledger.notes:
            self._ledger.notes.append(_MISPLACED_MOTION)
        self._recording.add_fixes(self._stamped(fixes, self._clock) if self._clock else fixes)

    def _stamped(self, fixes: pl.DataFrame, clock: RowClock) -> pl.DataFrame:
        times = [
            clock.stamp(time, is_gnss=source == GNSS)
            for time, source in fixes.select("time", "source").iter_rows()
        ]
        if "utc" not in fixes.columns:
            is_date = pl.col("time") > 3e8  # GPS began in 1980; less is a count from elsewhere
            fixes = fixes.with_columns(utc=pl.when(is_date, source=GNSS).then("time"))
        fixes = fixes.with_columns(time=pl.Series(times, dtype=pl.Float64))
        return reject_where(
            fixes, ~pl.col("time").is_between(*TIME_RANGE), "time is out of range", self._ledger
        )


def checked_rows(
    cells: pl.DataFrame,
    ranges: dict[str, tuple[float, float]],
    required: tuple[str, ...],
    ledger: Ledger,
) -> pl.DataFrame:
    """Check `time` and the columns in `ranges`. Times come out in seconds."""
    times = {"time": (TIME_RANGE[0], _MILLISECONDS[1])}
    if "utc" in ranges and "utc" in cells.columns:
        times["utc"] = (0.0, _MILLISECONDS[1])
    rows = checked(
        cells,
        times | {name: limits for name, limits in ranges.items() if name not in times},
        required,
        ledger,
        times=times,
        lenient=OPTIONAL_FIX_COLUMNS if "accuracy" in ranges else (),
    )
    return rows.with_columns(
        pl.when(pl.col(name) > _MILLISECONDS[0]).then(divided(rows[name], 1e3)).otherwise(name)
        for name in times
    )


def _name(column: str) -> pl.Expr:
    return pl.col(column).str.normalize("NFKC").str.strip_chars().str.to_lowercase()

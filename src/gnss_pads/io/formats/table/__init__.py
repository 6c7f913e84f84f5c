"""The native CSV, GPSLogger's, and other tables of positions: their headers and their lines."""

from __future__ import annotations

import polars as pl

from gnss_pads.io.formats.table.devices import Devices
from gnss_pads.io.formats.table.rows import REQUIRED, SENSORS, TableRows
from gnss_pads.io.recording import Recording
from gnss_pads.io.tabular.cells import CUT_OFF, looks_cut
from gnss_pads.io.tabular.columns import TIME_COLUMNS
from gnss_pads.io.tabular.delimited import Header, Splitter, fields, find_header
from gnss_pads.io.tabular.tidying import Tidier
from gnss_pads.io.tabular.titles import meaning
from gnss_pads.io.text import Lines
from gnss_pads.io.timebase.datetimes import AmbiguousDateError
from gnss_pads.model.errors import InputError

_RECENT_LINES = 500
_WITHOUT_TIMES = "; without times, nothing can be judged, so export the recording again with them"


def recognises(head: list[str]) -> bool:
    return any(header_in(line) for line in head if not line.startswith("#"))


def header_in(line: str) -> Header | None:
    header = Header.of(line, meaning)
    return header if header and not _lacking(header) else None


def resembles(head: list[str]) -> bool:
    return any(Header.of(line, meaning) for line in head)


def _lacking(header: Header) -> list[str]:
    """A table of sensors or scans needs no position: it can be merged with one that has."""
    names = set(header.names)
    needs_no_columns = names & {"lat_lon", "lon_lat"} or (
        not any("lat" in each or "lon" in each for each in header.titles)
        and (names & {*SENSORS, "speed", "wheel_speed"} or names >= {"source", "station", "rss"})
    )
    lacking = [] if names & set(TIME_COLUMNS) else ["time"]
    return lacking + [name for name in ("lat", "lon") if name not in names and not needs_no_columns]


class Parser:
    def __init__(self, recording: Recording) -> None:
        self.device: str | None = None  # for rows that name none, if they are a device's
        self._recording, self._parse_report = recording, recording.parse_report
        self._rows, self._devices = TableRows(recording), Devices(recording)
        self._table: tuple[Header, Splitter, Tidier] | None = None
        self._refusal: InputError | None = None  # of a line that resembles a header
        self._undecided: list[pl.DataFrame] = []  # rows that wait for a date to settle their own
        self._recent = pl.DataFrame(schema={"line": pl.UInt32, "text": pl.String})

    def feed(self, lines: Lines) -> None:
        rows = lines.frame if self._table else self._below_header(lines.frame)
        # Files that are joined end to end, or replaced while they are watched, bring headers.
        is_wordy = ~pl.col("text").str.contains(r"\d[.,:]\d\d|^\W*\d")
        for line, text in rows.filter(is_wordy).iter_rows():
            if recognises([text]):
                self._take_lines(rows.filter(pl.col("line") < line), unfinished=False)
                rows = self._below_header(rows.filter(pl.col("line") >= line))
        self._take_lines(rows, unfinished=lines.unfinished)

    def pause(self) -> None:
        """A live source cannot wait for a later date to settle an ambiguous one."""
        while self._undecided:
            assert self._table is not None
            header, _, tidier = self._table
            cells = self._undecided.pop(0)
            if "device" in cells.columns and self._recording.is_live:
                cells = self._devices.first_only(cells)
            if "device" in cells.columns or self.device is not None:
                self._devices.add(cells, header, tidier, self.device)
            else:
                self._rows.add(cells, header, tidier)

    def finish(self) -> None:
        if self._table is None:
            raise self._refusal or InputError("it has no header that names time, lat and lon")
        self._take(self._table[1].cells(self._recent.clear(), last=True))
        self.pause()
        self._rows.finish()

    def _below_header(self, lines: pl.DataFrame) -> pl.DataFrame:
        try:
            header, rows = find_header(lines, meaning, _lacking)
        except InputError as error:
            self._refusal = InputError(
                f"{error}{_WITHOUT_TIMES * str(error).endswith(repr('time'))}"
            )
            if lines["line"][-1] > _RECENT_LINES:
                raise self._refusal from error
            return lines.clear()
        if header is not None:
            if self._table is None or header != self._table[0]:
                self.pause()
            self._table = (
                header,
                Splitter(header, self._parse_report),
                Tidier(header, self._parse_report),
            )
        return rows

    def _take_lines(self, rows: pl.DataFrame, *, unfinished: bool) -> None:
        if self._table is None or rows.is_empty():
            return
        if unfinished and self._is_cut(rows["text"][0], self._table[0]):
            self._parse_report.reject([(rows["line"][0], CUT_OFF)])
            return
        self._recent = pl.concat([self._recent, rows]).tail(_RECENT_LINES)
        self._take(self._table[1].cells(rows))

    def _is_cut(self, text: str, header: Header) -> bool:
        names, delimiter = header.names, header.delimiter
        row = fields(text, delimiter)
        if text.startswith("#") or len(row) > len(names):
            return False
        earlier = [fields(each, delimiter) for each in self._recent["text"]]
        if "source" in names:
            place = slice(names.index("source"), names.index("source") + 1)
            earlier = [each for each in earlier if each[place] == row[place]] or earlier
        matters = names[len(row) - 1] in (*REQUIRED, "lat_lon", "lon_lat")
        return looks_cut(row, earlier[-20:], last_matters=matters)

    def _take(self, cells: pl.DataFrame) -> None:
        if self._table is None or cells.is_empty():
            return
        tidier = self._table[2]
        self._undecided.append(cells := tidier.tidied(cells))
        unsure = cells["time"].filter(
            cells["time"].str.contains(r"^\s*(\d\d?[-/]\d\d?[-/]|\d{7,8} )")
        )
        try:
            tidier.times.all_of(unsure.unique(maintain_order=True).to_list())
        except AmbiguousDateError:
            return
        if tidier.times.knows_day_order or len(self._undecided) == 1:
            self.pause()

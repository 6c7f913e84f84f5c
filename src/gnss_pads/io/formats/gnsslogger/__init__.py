"""Logs of Android's GnssLogger app, from version 1.4 on, and of GPSTest, which copies the form.

One record a line, its type first. Comments name each type's columns; where they do not, the
number of fields does.
"""

from __future__ import annotations

import re
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
import polars as pl

from gnss_pads.io.formats import nmea
from gnss_pads.io.formats.gnsslogger.sensors import MOTION_TYPES, STAMPS, Sensors
from gnss_pads.io.formats.gnsslogger.signals import FIX_READINGS, SIGNAL_TYPES, Signals
from gnss_pads.io.recording import Recording
from gnss_pads.io.tabular.cells import (
    CUT_OFF,
    checked,
    divided,
    looks_cut,
    named,
    numbers,
    reject_where,
)
from gnss_pads.io.tabular.columns import possible
from gnss_pads.io.tabular.delimited import as_first_written
from gnss_pads.io.tabular.plain_rows import (
    LEAST_CHARACTERS,
    Columns,
    Integers,
    Rest,
    Scanner,
    as_lines,
)
from gnss_pads.io.text import Block, Lines
from gnss_pads.io.timebase.row_clock import RowClock
from gnss_pads.io.timebase.source_clocks import align_sources
from gnss_pads.model.observations import (
    FIX_RANGES,
    GNSS,
    OPTIONAL_FIX_COLUMNS,
    RECEIVER_RANGES,
    Floats,
)
from gnss_pads.nav.geodesy import declination_deg

_PROVIDERS = {"gps": GNSS, "nlp": "network", "flp": "fused"}
_FIX_NAMES = {
    "provider": "source",
    **dict.fromkeys(("latitude", "latitudedegrees"), "lat"),
    **dict.fromkeys(("longitude", "longitudedegrees"), "lon"),
    **dict.fromkeys(("speed", "speedmps"), "speed"),
    **dict.fromkeys(("accuracy", "accuracymeters"), "accuracy"),
    **dict.fromkeys(("bearing", "bearingdegrees"), "course"),
    **dict.fromkeys(("(utc)timeinms", "unixtimemillis", "utctimemillis"), "utc"),
    **dict.fromkeys(("altitude", "altitudemeters"), "altitude"),
    "verticalaccuracymeters": "vertical_accuracy",
    "speedaccuracymps": "speed_accuracy",
    "bearingaccuracydegrees": "course_accuracy",
    "elapsedrealtimenanos": "time",
    "mocklocation": "mock",
}
_OLDEST_FIX = ["", "source", "lat", "lon", "altitude", "speed", "accuracy", "utc"]
_NEWEST_FIX = [
    *_OLDEST_FIX[:7],
    "course",
    "utc",
    "speed_accuracy",
    "course_accuracy",
    "time",
    "vertical_accuracy",
    "mock",
]
_DISPENSABLE = ("", "mock", "vertical_accuracy")
_FIX_WIDTHS = (8, 11, 12, 13, 14, 17)
_MOST_RESTS, _MOST_SIGNAL_ROWS = 64, 200_000  # that wait for the general path
_RECENT_CHARACTERS = 1 << 18
_COMMENT = re.compile(r'\n("?#.*)')

_TYPES = "|".join(("fix", "raw", "status", "agc", *MOTION_TYPES))
_SIGNATURE = re.compile(
    rf"#\s*(header description|({_TYPES}),\w)|fix,\s*[a-z]+,\s*-?\d|({_TYPES}),(\d{{6}}|,\d)", re.I
)


def recognises(head: list[str]) -> bool:
    return any(_SIGNATURE.match(re.sub("[;\t]", ",", line.replace('"', ""))) for line in head)


class Parser:
    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self._parse_report = recording.parse_report
        self._parse_report.format = "GnssLogger log"
        self._headers: dict[str, list[str]] = {}
        self._sensors = Sensors(recording, self._headers)
        self._signals = Signals(recording, self._headers)
        self._recent = ""
        self._first_fix: tuple[float, float, float, float | None] | None = None
        self._clock: RowClock | None = None
        self._sentences: list[pl.DataFrame] = []  # kept until a GPS fix makes them needless
        self._system_offset_s: float | None = None  # of the first fix that is not from GPS
        self._rests: list[Rest] = []
        self._scanner: Scanner | None = None  # until a header changes
        self._thread = recording.closing.enter_context(ThreadPoolExecutor(1))
        self._scanning: tuple[Future[tuple[dict[str, Columns], Rest]], int] | None = None
        self._clockless_fixes: list[pl.DataFrame] = []
        self._timed: list[pl.DataFrame] = []  # lines and times of GPS fixes
        self._stamps = [np.empty((0, 2))]  # lines and boot times of sensor rows

    def feed(self, lines: Lines) -> None:
        if lines.unfinished and self._is_cut(as_first_written(lines).head(1)[0]):
            self._collect()
            self._parse_report.reject([(lines.frame["line"][0], CUT_OFF)])
            return
        self._recent = (self._recent + lines.tail(_RECENT_CHARACTERS))[-_RECENT_CHARACTERS:]
        if isinstance(lines, Block) and len(lines.text) >= LEAST_CHARACTERS:
            self._take_plain(lines)
        else:
            self._read_rests()
            self._read(lines)

    def _take_plain(self, block: Block) -> None:
        """A second thread scans this block while the rows of the one before it are added."""
        if "#" in block.text:
            self._read_rests()  # by the headers that stood above them
            comments = Block("\n".join(_COMMENT.findall("\n" + block.text)), 0)
            for comment in as_first_written(comments).frame["text"]:
                self._read_comment(comment)
        if self._scanner is None:
            layouts = {kind: self._sensors.layout(kind) for kind in MOTION_TYPES[::-1]}
            layouts |= {kind: self._signals.layout(kind) for kind in SIGNAL_TYPES}
            self._scanner = Scanner(layouts)
        scanning = self._thread.submit(self._scanner.take, block), len(block.text)
        self._collect()
        self._scanning = scanning

    def _collect(self) -> None:
        if self._scanning is None:
            return
        (scan, characters), self._scanning = self._scanning, None
        taken, rest = scan.result()
        for kind, rows in taken.items():
            if kind in SIGNAL_TYPES:
                self._signals.add(kind, rows)
            else:
                self._add_samples(kind, rows, rest.numbers)
        # The general path costs by the call more than by the line.
        self._rests.append(rest)
        if (
            sum(len(each.text) for each in self._rests) > characters / 2
            or len(self._rests) >= _MOST_RESTS
            or self._signals.waiting_rows > _MOST_SIGNAL_ROWS
        ):
            self._read_rests()

    def _add_samples(self, kind: str, samples: Columns, others: Integers) -> None:
        """Keep the stamps of the last sample, and of those just before the lines `others`."""
        lines, times = samples["line"], self._sensors.add(kind, samples)
        ends = np.append(lines.searchsorted(others), len(lines))
        last = ends[np.diff(ends, prepend=0) > 0] - 1
        self._stamps.append(np.column_stack([lines[last], times[last]]))

    def _read_rests(self) -> None:
        self._collect()
        if self._rests:
            rests, self._rests = self._rests, []
            self._read(as_lines(rests))

    def _read(self, lines: Lines) -> None:
        lines = as_first_written(lines)
        is_comment = pl.col("text").str.starts_with("#")
        for comment in lines.frame.filter(is_comment)["text"]:
            self._read_comment(comment)
        kind = pl.col("text").str.split_exact(",", 0).struct.field("field_0").alias("kind")
        groups = (
            lines.frame.filter(~is_comment).with_columns(kind).partition_by("kind", as_dict=True)
        )
        fixes = []
        for (name,), rows in groups.items():
            known = name.strip().lower()
            if known == "fix":
                fixes.append(rows)
            elif known in MOTION_TYPES:
                samples = self._sensors.read(known, rows)
                self._add_samples(known, samples, lines.frame["line"].to_numpy())
            elif known in SIGNAL_TYPES:
                self._signals.add(known, self._signals.read(known, rows))
            elif re.fullmatch(r"[a-z]\w{1,30}", known):
                if known == "nmea" and not (
                    self._parse_report.fixes[GNSS] or self._clockless_fixes
                ):
                    self._sentences.append(rows.select("line", "text"))
                self._parse_report.pass_over(name.strip(), len(rows))
            else:
                # Old versions break NMEA rows in two, leaving a comma and a time stamp.
                garbled = ~pl.col("text").str.contains(r"^,*\d*$")
                reject_where(rows, garbled, "not a record", self._parse_report)
        stamps = np.concatenate(self._stamps)
        stamps = stamps[np.argsort(stamps[:, 0], kind="stable")]
        if fixes:
            rows = self._signals.added_to(pl.concat(fixes).sort("line"))
            self._read_fixes(rows, stamps)
            self._place_signals()
        self._signals.settle()
        self._stamps = [stamps[-1:]]
        self._settle()

    def pause(self) -> None:
        """Fixes without a boot time wait for a sensor row to tie them to it, but no longer."""
        self._read_rests()
        if self._clockless_fixes:
            fixes, self._clockless_fixes = pl.concat(self._clockless_fixes, how="diagonal"), []
            self._add_fixes(self._stamped(fixes))
            self._place_signals()
            self._parse_report.note(
                "Its fixes carry no boot time, so they are timed by their own stamps, in row order."
            )
        self._settle()

    def finish(self) -> None:
        self.pause()
        self._signals.finish()
        if self._clock is not None:
            align_sources(self._recording)
        if self._sentences and not self._parse_report.fixes[GNSS]:
            self._read_sentences(-(self._recording.unix_offset_s or 0.0))

    def _place_signals(self) -> None:
        if self._timed and not self._clockless_fixes:
            self._signals.place(pl.concat(self._timed).sort("line").to_numpy())
            self._timed = []

    def _settle(self) -> None:
        self._recording.unix_offset_s = self._system_offset_s
        if tie := self._sensors.tie:
            self._recording.unix_offset_s = tie[0] - tie[1]
        # Android's yaw is from magnetic north; GPSTest has made it true already.
        if self._first_fix and self._parse_report.motion["yaw"] and not self._sensors.is_gpstest:
            self._recording.yaw_correction_deg = declination_deg(*self._first_fix[1:])

    def _read_sentences(self, stamp_shift_s: float) -> None:
        self._parse_report.note("It has no Fix rows from GPS, so its NMEA rows are judged.")
        del self._parse_report.unused["NMEA"]
        parser = nmea.Parser(self._recording, stamp_shift_s)
        for rows in self._sentences:
            parser.feed(Lines(rows))
        parser.finish()

    def _read_comment(self, comment: str) -> None:
        name, *columns = (each.strip().lower() for each in comment[1:].split(","))
        if name in ("fix", *MOTION_TYPES, *SIGNAL_TYPES):
            self._headers[name], self._scanner = ["", *filter(None, columns)], None
        if "gpstest" in name or (name == "fix" and comment.startswith("#  ")):
            self._sensors.is_gpstest = True
            self._parse_report.format = "GPSTest log"

    def _is_cut(self, text: str) -> bool:
        fields = text.split(",")
        kind = fields[0].strip().lower()
        if text.startswith("#"):
            return False
        recent = as_first_written(Block(self._recent, 0)).frame["text"]
        like = recent.filter(recent.str.starts_with(fields[0] + ",")).tail(10)
        if like.is_empty():
            return len(fields) < max(len(self._headers.get(kind, ())) - 1, 2)
        earlier = [each.split(",") for each in like]
        ends_in_time = kind == "fix" and len(fields) in (8, 12)
        if ends_in_time and len(fields[-1]) < len(earlier[-1][-1]):
            return True
        return looks_cut(fields, earlier, last_matters=False)

    def _read_fixes(self, rows: pl.DataFrame, sensor_stamps: Floats) -> None:
        # A spreadsheet pads every row to the width of the widest.
        if rows["text"].str.ends_with(",").any():
            padding = rf"^((?:[^,]*,){{{max(_FIX_WIDTHS) - 1}}}[^,]*),+$"
            rows = rows.with_columns(pl.col("text").str.replace(padding, "$1"))
        width = pl.col("text").str.count_matches(",", literal=True).alias("width") + 1
        for (count,), group in rows.with_columns(width).partition_by("width", as_dict=True).items():
            if (names := self._fix_columns(count)) is None:
                cause = f"a Fix row cannot have {count} fields"
                reject_where(group, pl.col("width") > 0, cause, self._parse_report)
                continue
            fixes = self._parse_fixes(named(group, names)).join(
                group.select("line", *FIX_READINGS), on="line", maintain_order="left"
            )
            if "time" in names:
                self._add_fixes(fixes.with_columns(divided(fixes["time"], 1e9)))
            else:
                witnesses = pl.DataFrame(
                    {"line": sensor_stamps[:, 0].astype(np.uint32), "witness": sensor_stamps[:, 1]}
                )
                self._clockless_fixes.append(fixes.join_asof(witnesses, on="line"))

    def _fix_columns(self, count: int) -> list[str] | None:
        header = [_FIX_NAMES.get(name, "") for name in self._headers.get("fix", ())]
        if {"source", "lat", "lon", "utc"} <= set(header):
            if count == len(header) + 1 == len(_NEWEST_FIX):  # GPSTest left MockLocation unnamed
                return [*header, "mock"]
            needed = max(i for i, name in enumerate(header) if name not in _DISPENSABLE) + 1
            return header[:count] if needed <= count <= max(len(header), *_FIX_WIDTHS) else None
        if count not in _FIX_WIDTHS:
            return None
        return _OLDEST_FIX if count == len(_OLDEST_FIX) else _NEWEST_FIX[:count]

    def _parse_fixes(self, cells: pl.DataFrame) -> pl.DataFrame:
        provider = pl.col("source").str.strip_chars().str.to_lowercase().replace(_PROVIDERS)
        cells = reject_where(cells, provider == "", "the provider is missing", self._parse_report)
        clock = "time" if "time" in cells.columns else "utc"
        loose = {name: RECEIVER_RANGES[name] for name in cells.columns if name in RECEIVER_RANGES}
        fixes = checked(
            cells.with_columns(provider, *(possible(cells[n], each) for n, each in loose.items())),
            {name: each for name, each in FIX_RANGES.items() if name not in loose} | STAMPS,
            ("lat", "lon", clock),
            self._parse_report,
            lenient=OPTIONAL_FIX_COLUMNS,
        )
        columns = [pl.lit(divided(fixes["utc"], 1e3))]
        for name in ("speed", "course"):
            # Version 2 and GPSTest write 0.0, with an accuracy of 0.0, for a missing value.
            if {name, f"{name}_accuracy"} <= set(fixes.columns):
                missing = (pl.col(name) == 0) & (numbers(fixes[f"{name}_accuracy"]) == 0)
                columns.append(pl.when(missing).then(None).otherwise(name).alias(name))
        for name in loose:  # the same placeholder
            columns.append(pl.when(pl.col(name) != 0, source=GNSS).then(name).alias(name))
        if "mock" in fixes.columns:
            is_mock = pl.col("mock").str.strip_chars().str.to_lowercase().is_in(("1", "true"))
            columns.append(pl.when(is_mock).then(pl.lit("mock")).alias("flags"))
            invented = pl.when(is_mock, source="network").then(pl.lit("mock-network"))
            columns.append(invented.otherwise("source").alias("source"))
        return fixes.with_columns(columns)

    def _stamped(self, fixes: pl.DataFrame) -> pl.DataFrame:
        if (clock := self._clock) is None:
            clock = self._clock = RowClock()
            if tie := self._sensors.tie:
                clock.tie_to(*tie)
        fixes = fixes.sort("line")
        times, used = [], None
        for source, utc, witness in fixes.select("source", "utc", "witness").iter_rows():
            is_gnss = source == GNSS
            times.append(
                clock.stamp(utc, is_gnss=is_gnss, witness=None if witness == used else witness)
            )
            used = witness if is_gnss else used
        return fixes.with_columns(time=pl.Series(times, dtype=pl.Float64))

    def _add_fixes(self, fixes: pl.DataFrame) -> None:
        if fixes.is_empty():
            return
        first = fixes.sort("time", "line").select("time", "lat", "lon", "utc").row(0)
        if self._first_fix is None or first[0] < self._first_fix[0]:
            self._first_fix = first
        others = fixes.filter(pl.col("source") == "network").drop_nulls("utc").sort("line")
        if self._system_offset_s is None and len(others):
            self._system_offset_s = others["utc"][0] - others["time"][0]
        self._timed.append(fixes.filter(source=GNSS).select("line", "time"))
        claims = [name for name in ("speed", "course", "utc") if name in fixes.columns]
        self._recording.add_fixes(
            fixes.with_columns(pl.when(source=GNSS).then(name).alias(name) for name in claims)
        )

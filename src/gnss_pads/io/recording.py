"""A file that has been read: its checked rows, to be replayed in time order."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from itertools import chain
from typing import Self, TypeAlias

import numpy as np
import polars as pl

from gnss_pads.io.activity import Annotations
from gnss_pads.io.limits import MOST_SOURCES
from gnss_pads.io.pages import SCAN_COLUMNS, as_table, by_time, interleaved, parted
from gnss_pads.io.parse_report import ParseReport
from gnss_pads.io.sorting import Sorter
from gnss_pads.model.errors import InputError
from gnss_pads.model.observations import (
    FIX_RANGES,
    FLAGS,
    GNSS,
    MOTION_COLUMNS,
    NO_FIX,
    Entry,
    Floats,
    NoFix,
    Observation,
    source_kind,
)
from gnss_pads.model.sky import SKY_COLUMNS, SKY_RANGES, without_impossible
from gnss_pads.model.sky_joining import SkyJoiner
from gnss_pads.model.tables import FIX_COLUMNS, FixTable

Progress: TypeAlias = Callable[[float], None]  # hears the share of a job that is done

_MOST_LINES = 2.0**40


class Recording:
    """Parsers add frames with `time`, `line` and native columns, null where there is no value."""

    def __init__(self, name: str, parse_report: ParseReport | None = None) -> None:
        self.name = name
        self.device: str | None = None  # if its table has a column for that
        # In place of rows, a table of devices has a way to read each into a recording of its own.
        self.devices: dict[str, Callable[[Recording], None]] = {}
        self.annotations: Annotations | None = None  # for a job that asks for them
        self.closing = ExitStack()  # for its parser's temporary files
        self.parse_report = parse_report or ParseReport()
        self.yaw_correction_deg = 0.0  # for a format whose north is known only at its end
        self.unix_offset_s: float | None = None  # Unix time less `time`, by the device's own clock
        self.midnight_s: float | None = None  # `time` at a midnight, in a log without a date
        self.is_live = False  # then no row may wait for a later one
        self.arrival_s: float | None = None  # of live lines that have no stamp, in Unix time
        self._sorter = Sorter()
        self._sources: set[str] = set()
        self._merged = 0
        self._names: dict[str, int] = {}  # of sources and stations

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._sorter.close()
        self.closing.close()

    def add_fixes(self, frame: pl.DataFrame) -> None:
        """A row whose source is `NO_FIX` is an epoch without a position."""
        if frame.is_empty():
            return
        self._admit(frame["source"])
        self.parse_report.fixes.update(frame["source"].to_list())
        self.parse_report.no_fix_epochs += self.parse_report.fixes.pop(NO_FIX, 0)
        rows = np.full((len(frame), 2 + len(FIX_COLUMNS)), np.nan)
        rows[:, :2] = frame.select("time", "line").to_numpy()
        rows[:, 2] = self._numbered(frame["source"])
        rows[:, 3] = 0
        if "flags" in frame.columns:
            flags = frame["flags"].fill_null("").str.to_lowercase().str.extract_all(r"[\w-]+")
            for bit, flag in enumerate(FLAGS):
                rows[:, 3] += flags.list.contains(flag).to_numpy() * (1 << bit)
            self.parse_report.columns["flags"] += int(np.count_nonzero(rows[:, 3]))
        for i, (name, (low, high)) in enumerate(FIX_RANGES.items(), start=4):
            if name in frame.columns:
                values = frame[name].to_numpy()
                rows[:, i] = np.where((low <= values) & (values <= high), values, np.nan)
                self.parse_report.columns[name] += frame[name].count()
        self._store(FIX_COLUMNS, rows)

    def add_motion(self, frame: pl.DataFrame) -> None:
        columns = {name: frame[name].to_numpy() for name in MOTION_COLUMNS if name in frame.columns}
        self.add_samples(frame["time"].to_numpy(), frame["line"].to_numpy(), columns)

    def add_samples(self, times: Floats, lines: Floats, columns: Mapping[str, Floats]) -> None:
        """Take motion as arrays, NaN where there is no value."""
        counts = {name: int(np.count_nonzero(~np.isnan(each))) for name, each in columns.items()}
        if names := tuple(name for name, count in counts.items() if count):
            self.parse_report.motion.update({name: counts[name] for name in names})
            rows = np.column_stack([times, lines, *(columns[name] for name in names)])
            self._store(names, rows.astype(np.float64, copy=False))

    def add_satellites(self, rows: Floats) -> None:
        """Take rows of time, line and `SKY_COLUMNS`. `sky_joining` says which fix they go to."""
        if len(rows):
            counts = np.count_nonzero(~np.isnan(without_impossible(rows)[:, -len(SKY_RANGES) :]), 0)
            self.parse_report.sky.update(dict(zip(SKY_RANGES, counts.tolist(), strict=True)))
            self.parse_report.sky["satellite"] += len(rows)
            self._store(SKY_COLUMNS, rows)

    def add_scans(self, frame: pl.DataFrame) -> None:
        self._admit(frame["source"])
        self.parse_report.scan_rows += len(frame)
        # Undo the mark that keeps a spreadsheet from taking an id for a formula.
        stations = frame["station"].str.strip_chars().str.replace(r"^'([-=+@])", "$1")
        names = [self._numbered(each) for each in (frame["source"], stations)]
        self._store(
            SCAN_COLUMNS, np.column_stack([frame["time"], frame["line"], *names, frame["rss"]])
        )

    def absorb(self, other: Recording, shift_s: float, gnss_span: tuple[float, float]) -> int:
        """Add another file's rows, but for its GNSS fixes within a span. Return their number."""
        self._admit(pl.Series(list(other._sources), dtype=pl.String))
        numbers = np.array(self._numbered(pl.Series(list(other._names), dtype=pl.String)))
        self._merged += 1
        left_out = 0
        for columns, page in chain.from_iterable(other._sorter.batches()):
            rows = page.copy()
            rows[:, 0] = np.round(rows[:, 0] + shift_s, 6) if shift_s else rows[:, 0]
            rows[:, 1] -= self._merged * _MOST_LINES  # at one time, evidence comes before a fix
            for name in {"source", "station"}.intersection(columns):
                place = 2 + columns.index(name)
                rows[:, place] = numbers[rows[:, place].astype(int)]
            if "yaw" in columns:
                turn = other.yaw_correction_deg - self.yaw_correction_deg
                rows[:, 2 + columns.index("yaw")] += turn
            if columns == FIX_COLUMNS:
                inside = (gnss_span[0] <= rows[:, 0]) & (rows[:, 0] <= gnss_span[1])
                second = inside & (rows[:, 2] == self._names.get(GNSS, -1))
                left_out += int(second.sum())
                rows = rows[~(second | (inside & (rows[:, 2] == self._names.get(NO_FIX, -1))))]
            elif columns == SKY_COLUMNS and other.parse_report.fixes[GNSS]:  # a second receiver's
                rows = rows[(rows[:, 0] < gnss_span[0]) | (rows[:, 0] > gnss_span[1])]
            self._store(columns, rows)
        return left_out

    def judge_fused_without_gnss(self) -> None:
        """For a logger that was set to give fused positions only."""
        fixes = self.parse_report.fixes
        fused = next(
            (name for name, _ in fixes.most_common() if source_kind(name) == "fused"), None
        )
        if fused and not fixes[GNSS]:
            self._names = {GNSS if name == fused else name: i for name, i in self._names.items()}
            fixes[GNSS] = fixes.pop(fused)
            self.parse_report.note("It has fused positions only, so those are judged as GNSS.")

    def positions(self, sources: list[str]) -> list[Floats]:
        """Return each source's rows of time, line, latitude and longitude, by line."""
        rows = np.concatenate(
            [page[:, [0, 1, 4, 5, 2]] for page in self._sorter.pages(FIX_COLUMNS)]
        )
        rows = rows[np.argsort(rows[:, 1], kind="stable")]
        return [rows[rows[:, 4] == self._names[name], :4] for name in sources]

    def move_fixes(self, source: str, lines: Floats, seconds: Floats) -> None:
        """Add to the times of a source's fixes. `lines` lists them all, in order."""
        for page in self._sorter.pages(FIX_COLUMNS, are_removed=True):
            rows, is_own = page.copy(), page[:, 2] == self._names[source]
            rows[is_own, 0] = (
                rows[is_own, 0] + seconds[lines.searchsorted(rows[is_own, 1])]
            ).round(6)
            self._store(FIX_COLUMNS, rows)

    def _admit(self, sources: pl.Series) -> None:
        self._sources.update(sources.unique().to_list())
        if len(self._sources) > MOST_SOURCES:
            raise InputError(f"it names more than {MOST_SOURCES:,} sources")

    def _numbered(self, names: pl.Series) -> list[int]:
        return [self._names.setdefault(name, len(self._names)) for name in names.to_list()]

    def _store(self, columns: tuple[str, ...], rows: Floats) -> None:
        self._sorter.add(columns, rows)

    def observations(self, progress: Progress | None = None) -> Iterator[Observation]:
        """Yield fixes, scans and the blocks of motion between them, by time and then by line."""
        return (each for each in self.with_no_fix(progress) if not isinstance(each, NoFix))

    def with_no_fix(self, progress: Progress | None = None) -> Iterator[Entry]:
        """Yield the observations, and among them the epochs without a position."""
        for each in self.in_tables(progress):
            if isinstance(each, FixTable):
                yield from each
            else:
                yield each

    def in_tables(self, progress: Progress | None = None) -> Iterator[Entry | FixTable]:
        """Like `with_no_fix`, but a stretch without scans or outages is one table."""
        names, joiner, done, total = list(self._names), SkyJoiner(), 0, self._sorter.rows
        for pages in (part for each in self._sorter.batches() for part in parted(each, names)):
            table = as_table(pages, names, self.yaw_correction_deg) if joiner.is_empty else None
            if table is None:
                yield from interleaved(pages, names, self.yaw_correction_deg, by_time, joiner)
            else:
                yield table
            if progress is not None:
                done += sum(len(page.rows) for page in pages)
                progress(done / total)
        yield from joiner.release()

"""A file that has been read: its checked rows, to be replayed in time order."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import chain
from typing import Self, TypeAlias

import numpy as np
import polars as pl

from gnss_pads.errors import InputError
from gnss_pads.observations import (
    FIX_RANGES,
    FLAGS,
    GNSS,
    MOTION_COLUMNS,
    Fix,
    Floats,
    Observation,
    Scan,
    motion_from_table,
)
from gnss_pads.readers.ledger import Ledger
from gnss_pads.readers.limits import MOST_SOURCES
from gnss_pads.readers.ordering import Page, Sorter

Progress: TypeAlias = Callable[[float], None]  # hears the share of a job that is done

# Fixes are stored as numbers too: an index for the source, and a bit for each flag.
_FIX_COLUMNS = ("source", "flags", *FIX_RANGES)
_SCAN_COLUMNS = ("source", "station", "rss")
_MOST_LINES = 2.0**40
_YAW = MOTION_COLUMNS.index("yaw")


class Recording:
    """Parsers add frames with `time`, `line` and native columns, null where there is no value."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.ledger = Ledger()
        self.yaw_correction_deg = 0.0  # for a format whose north is known only at its end
        self.unix_offset_s: float | None = None  # Unix time less `time`, by the device's own clock
        self.midnight_s: float | None = None  # `time` at a midnight, in a log without a date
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

    def add_fixes(self, frame: pl.DataFrame) -> None:
        if frame.is_empty():
            return
        self._admit(frame["source"])
        self.ledger.fixes.update(frame["source"].to_list())
        rows = np.full((len(frame), 2 + len(_FIX_COLUMNS)), np.nan)
        rows[:, :2] = frame.select("time", "line").to_numpy()
        rows[:, 2] = self._numbered(frame["source"])
        rows[:, 3] = 0
        if "flags" in frame.columns:
            flags = frame["flags"].fill_null("").str.to_lowercase().str.extract_all(r"[\w-]+")
            for bit, flag in enumerate(FLAGS):
                rows[:, 3] += flags.list.contains(flag).to_numpy() * (1 << bit)
            self.ledger.columns["flags"] += int(np.count_nonzero(rows[:, 3]))
        for i, name in enumerate(FIX_RANGES, start=4):
            if name in frame.columns:
                rows[:, i] = frame[name].to_numpy()
                self.ledger.columns[name] += frame[name].count()
        self._sorter.add(_FIX_COLUMNS, rows)

    def add_motion(self, frame: pl.DataFrame) -> None:
        counts = {name: frame[name].count() for name in MOTION_COLUMNS if name in frame.columns}
        if columns := tuple(name for name, count in counts.items() if count):
            self.ledger.motion.update({name: counts[name] for name in columns})
            self._sorter.add(columns, frame.select("time", "line", *columns).to_numpy(order="c"))

    def add_scans(self, frame: pl.DataFrame) -> None:
        self._admit(frame["source"])
        self.ledger.scan_rows += len(frame)
        # Undo the mark that keeps a spreadsheet from taking an id for a formula.
        stations = frame["station"].str.strip_chars().str.replace(r"^'([-=+@])", "$1")
        names = [self._numbered(each) for each in (frame["source"], stations)]
        self._sorter.add(
            _SCAN_COLUMNS, np.column_stack([frame["time"], frame["line"], *names, frame["rss"]])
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
            if columns == _FIX_COLUMNS:
                inside = (gnss_span[0] <= rows[:, 0]) & (rows[:, 0] <= gnss_span[1])
                second = inside & (rows[:, 2] == self._names.get(GNSS, -1))
                rows, left_out = rows[~second], left_out + int(second.sum())
            self._sorter.add(columns, rows)
        return left_out

    def judge_fused_without_gnss(self) -> None:
        """For a logger that was set to give fused positions only."""
        if self.ledger.fixes["fused"] and not self.ledger.fixes[GNSS]:
            self._names = {GNSS if name == "fused" else name: i for name, i in self._names.items()}
            self.ledger.fixes[GNSS] = self.ledger.fixes.pop("fused")
            self.ledger.note("It has fused positions only, so those are judged as GNSS.")

    def _admit(self, sources: pl.Series) -> None:
        self._sources.update(sources.unique().to_list())
        if len(self._sources) > MOST_SOURCES:
            raise InputError(f"it names more than {MOST_SOURCES:,} sources")

    def _numbered(self, names: pl.Series) -> list[int]:
        return [self._names.setdefault(name, len(self._names)) for name in names.to_list()]

    def observations(self, progress: Progress | None = None) -> Iterator[Observation]:
        """Yield fixes, scans and the blocks of motion between them, by time and then by line."""
        names, total, done = list(self._names), self.ledger.fixes.total(), 0
        for pages in self._sorter.batches():
            fixes = list(_fixes(_in_order(pages, _FIX_COLUMNS), names))
            scans = _scans(_in_order(pages, _SCAN_COLUMNS), names)
            events: list[tuple[float, Fix | Scan]] = [*fixes, *scans]
            events.sort(key=lambda event: (event[1].time, event[0]))
            keys, table = _motion_table([page for page in pages if page.columns[0] != "source"])
            if self.yaw_correction_deg:
                table[:, _YAW] = (table[:, _YAW] + self.yaw_correction_deg) % 360
            times = np.ascontiguousarray(keys.real)
            start = 0
            cuts = keys.searchsorted([complex(event.time, line) for line, event in events]).tolist()
            for cut, (_, event) in zip(cuts, events, strict=True):
                if cut > start:
                    yield motion_from_table(times[start:cut], table[start:cut])
                    start = cut
                if progress is not None and isinstance(event, Fix):
                    progress((done := done + 1) / total)
                yield event
            if start < len(times):
                yield motion_from_table(times[start:], table[start:])


def _fixes(rows: Floats, names: list[str]) -> Iterator[tuple[float, Fix]]:
    for time, line, source, flags, *values in rows.tolist():
        raised = tuple(flag for bit, flag in enumerate(FLAGS) if int(flags) >> bit & 1)
        fields = dict(zip(FIX_RANGES, values, strict=True))
        yield line, Fix(time=time, source=names[int(source)], flags=raised, **fields)


def _scans(rows: Floats, names: list[str]) -> Iterator[tuple[float, Scan]]:
    """Join rows of one time and source into a scan, which takes the place of the first."""
    scans: dict[tuple[float, float], tuple[float, dict[str, float]]] = {}
    for time, line, source, station, rss in rows.tolist():
        scans.setdefault((time, source), (line, {}))[1][names[int(station)]] = rss
    for (time, source), (line, heard) in scans.items():
        yield line, Scan(time=time, source=names[int(source)], rss=heard)


def _keys(rows: Floats) -> np.ndarray[tuple[int], np.dtype[np.complex128]]:
    """Return time + 1j * line: NumPy orders complex numbers by real part, then imaginary."""
    return np.asarray(rows[:, 0] + 1j * rows[:, 1], np.complex128)


def _in_order(pages: list[Page], columns: tuple[str, ...]) -> Floats:
    parts = [page.rows for page in pages if page.columns == columns]
    rows = np.concatenate(parts) if parts else np.empty((0, 2))
    return rows[np.argsort(_keys(rows), kind="stable")]


def _motion_table(
    pages: list[Page],
) -> tuple[np.ndarray[tuple[int], np.dtype[np.complex128]], Floats]:
    keys = np.concatenate([_keys(page.rows) for page in pages] or [np.empty(0, np.complex128)])
    order = np.argsort(keys, kind="stable")
    places = np.empty_like(order)
    places[order] = np.arange(len(order))
    table = np.full((len(keys), len(MOTION_COLUMNS)), np.nan)
    start = 0
    for columns, rows in pages:
        place = places[start : start + len(rows)]
        for i, name in enumerate(columns, start=2):
            table[place, MOTION_COLUMNS.index(name)] = rows[:, i]
        start += len(rows)
    return keys[order], table

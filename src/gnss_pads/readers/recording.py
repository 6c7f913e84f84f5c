"""A file that has been read: its checked rows, to be replayed in time order."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Self, TypeAlias

import numpy as np
import polars as pl

from gnss_pads.observations import (
    FIX_RANGES,
    FLAGS,
    MOTION_COLUMNS,
    Fix,
    Floats,
    Observation,
    motion_from_table,
)
from gnss_pads.readers.ledger import Ledger
from gnss_pads.readers.ordering import Page, Sorter

Progress: TypeAlias = Callable[[float], None]  # hears the share of a job that is done

# Fixes are stored as numbers too: an index for the source, and a bit for each flag.
_FIX_COLUMNS = ("source", "flags", *FIX_RANGES)
_YAW = MOTION_COLUMNS.index("yaw")


class Recording:
    """Parsers add frames with `time`, `line` and native columns, null where there is no value."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.ledger = Ledger()
        self.yaw_correction_deg = 0.0  # for a format whose north is known only at its end
        self._sorter = Sorter()
        self._sources: dict[str, int] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._sorter.close()

    def add_fixes(self, frame: pl.DataFrame) -> None:
        if frame.is_empty():
            return
        sources = frame["source"].to_list()
        self.ledger.fixes.update(sources)
        rows = np.full((len(frame), 2 + len(_FIX_COLUMNS)), np.nan)
        rows[:, :2] = frame.select("time", "line").to_numpy()
        rows[:, 2] = [self._sources.setdefault(source, len(self._sources)) for source in sources]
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

    def observations(self, progress: Progress | None = None) -> Iterator[Observation]:
        """Yield fixes and the blocks of motion between them, by time and then by line."""
        sources, total, done = list(self._sources), self.ledger.fixes.total(), 0
        for pages in self._sorter.batches():
            fixes = _in_order([page.rows for page in pages if page.columns == _FIX_COLUMNS])
            keys, table = _motion_table([page for page in pages if page.columns != _FIX_COLUMNS])
            if self.yaw_correction_deg:
                table[:, _YAW] = (table[:, _YAW] + self.yaw_correction_deg) % 360
            times = np.ascontiguousarray(keys.real)
            start = 0
            cuts = keys.searchsorted(_keys(fixes)).tolist()
            for cut, (time, _, source, flags, *values) in zip(cuts, fixes.tolist(), strict=True):
                if cut > start:
                    yield motion_from_table(times[start:cut], table[start:cut])
                    start = cut
                if progress is not None:
                    progress((done := done + 1) / total)
                yield Fix(
                    time=time,
                    source=sources[int(source)],
                    flags=tuple(flag for bit, flag in enumerate(FLAGS) if int(flags) >> bit & 1),
                    **dict(zip(FIX_RANGES, values, strict=True)),
                )
            if start < len(times):
                yield motion_from_table(times[start:], table[start:])


def _keys(rows: Floats) -> np.ndarray[tuple[int], np.dtype[np.complex128]]:
    """Return time + 1j * line: NumPy orders complex numbers by real part, then imaginary."""
    return np.asarray(rows[:, 0] + 1j * rows[:, 1], np.complex128)


def _in_order(parts: list[Floats]) -> Floats:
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

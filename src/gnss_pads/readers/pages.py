"""Pages of numbers back to observations."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from gnss_pads.observations import (
    FIX_RANGES,
    FLAGS,
    MOTION_COLUMNS,
    Fix,
    Floats,
    Observation,
    Scan,
    motion_from_table,
)
from gnss_pads.readers.ordering import Page

Keys: TypeAlias = np.ndarray[tuple[int], np.dtype[np.complex128]]
Order: TypeAlias = Callable[[Floats], Keys]  # from rows that begin with time and line

# Fixes are stored as numbers too: an index for the source, and a bit for each flag.
FIX_COLUMNS = ("source", "flags", *FIX_RANGES)
SCAN_COLUMNS = ("source", "station", "rss")
_YAW = MOTION_COLUMNS.index("yaw")


def by_time(rows: Floats) -> Keys:
    """Return time + 1j * line: NumPy orders complex numbers by real part, then imaginary."""
    return np.asarray(rows[:, 0] + 1j * rows[:, 1], np.complex128)


def by_line(rows: Floats) -> Keys:
    return np.asarray(rows[:, 1], np.complex128)


def interleaved(
    pages: list[Page], names: list[str], yaw_correction_deg: float, order: Order
) -> Iterator[Observation]:
    """Yield fixes, scans and the blocks of motion between them."""
    events: list[tuple[float, Fix | Scan]] = [
        *_fixes(_rows(pages, FIX_COLUMNS, order), names),
        *_scans(_rows(pages, SCAN_COLUMNS, order), names),
    ]
    places = order(np.array([(event.time, line) for line, event in events]).reshape(-1, 2))
    keys, times, table = _motion([page for page in pages if page.columns[0] != "source"], order)
    if yaw_correction_deg:
        table[:, _YAW] = (table[:, _YAW] + yaw_correction_deg) % 360
    start, cuts = 0, keys.searchsorted(places).tolist()
    for i in np.argsort(places, kind="stable").tolist():
        if (cut := cuts[i]) > start:
            yield motion_from_table(times[start:cut], table[start:cut])
            start = cut
        yield events[i][1]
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


def _rows(pages: list[Page], columns: tuple[str, ...], order: Order) -> Floats:
    parts = [page.rows for page in pages if page.columns == columns]
    rows = np.concatenate(parts) if parts else np.empty((0, 2))
    return rows[np.argsort(order(rows), kind="stable")]


def _motion(pages: list[Page], order: Order) -> tuple[Keys, Floats, Floats]:
    """Return the samples' keys, their times and their table."""
    stamps = np.concatenate([page.rows[:, :2] for page in pages] or [np.empty((0, 2))])
    keys = order(stamps)
    ranking = np.argsort(keys, kind="stable")
    places = np.empty_like(ranking)
    places[ranking] = np.arange(len(ranking))
    table = np.full((len(keys), len(MOTION_COLUMNS)), np.nan)
    start = 0
    for columns, rows in pages:
        place = places[start : start + len(rows)]
        for i, name in enumerate(columns, start=2):
            table[place, MOTION_COLUMNS.index(name)] = rows[:, i]
        start += len(rows)
    return keys[ranking], stamps[ranking, 0], table

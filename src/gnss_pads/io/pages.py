"""Pages of numbers back to observations."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from itertools import compress
from typing import TypeAlias

import numpy as np

from gnss_pads.io.sorting import Page, split_pages
from gnss_pads.model.observations import (
    FIX_RANGES,
    GNSS,
    MOTION_COLUMNS,
    NO_FIX,
    SIGNAL_COLUMNS,
    Fix,
    Floats,
    NoFix,
    Observation,
    Scan,
    motion_from_table,
)
from gnss_pads.model.sky import MOST_SIGNALS, SKY_COLUMNS, Sky, sky_from_table
from gnss_pads.model.sky_joining import SkyJoiner
from gnss_pads.model.tables import FIX_COLUMNS, FLAG_SETS, FixTable, Integers, fixes_in, skies_in

Keys: TypeAlias = np.ndarray[tuple[int], np.dtype[np.complex128]]
Order: TypeAlias = Callable[[Floats], Keys]  # from rows that begin with time and line

SCAN_COLUMNS = ("source", "station", "rss")
LEAST_PART_FIXES = 100  # fewer are faster one by one
_YAW = MOTION_COLUMNS.index("yaw")


def by_time(rows: Floats) -> Keys:
    """Return time + 1j * line: NumPy orders complex numbers by real part, then imaginary."""
    return np.asarray(rows[:, 0] + 1j * rows[:, 1], np.complex128)


def by_line(rows: Floats) -> Keys:
    return np.asarray(rows[:, 1], np.complex128)


def interleaved(
    pages: list[Page], names: list[str], yaw_correction_deg: float, order: Order, joiner: SkyJoiner
) -> Iterator[Observation | NoFix]:
    """Yield fixes, scans and the blocks of motion between them."""
    fixes, satellites = _rows(pages, FIX_COLUMNS, order), _rows(pages, SKY_COLUMNS, order)
    events: list[tuple[float, float, Fix | NoFix | Scan | Sky]] = [
        *_epochs(fixes, satellites, names, order),
        *_scans(_rows(pages, SCAN_COLUMNS, order), names),
    ]
    places = order(np.array([event[:2] for event in events]).reshape(-1, 2))
    keys, times, table = _motion(pages, yaw_correction_deg, order)
    start, cuts = 0, keys.searchsorted(places).tolist()
    for i in np.argsort(places, kind="stable").tolist():
        if (cut := cuts[i]) > start:
            yield motion_from_table(times[start:cut], table[start:cut])
            start = cut
        time, _, event = events[i]
        yield from joiner.hold(time, event) if isinstance(event, Sky) else joiner.take(event)
    if start < len(times):
        yield motion_from_table(times[start:], table[start:])


def parted(pages: list[Page], names: list[str]) -> Iterator[list[Page]]:
    """Cut them in time, so that scans, outages and shared stamps cost no long table its place."""
    gnss = _times(pages, names, GNSS)
    breaks = [_times(pages, names, NO_FIX), gnss[1:][np.diff(gnss) == 0]]
    breaks += [rows[:, 0] for columns, rows in pages if columns == SCAN_COLUMNS]
    breaks += [np.setdiff1d(rows[:, 0], gnss) for columns, rows in pages if columns == SKY_COLUMNS]
    if any(map(len, breaks)):
        bounds = np.unique(np.concatenate([[-np.inf, np.inf], *breaks]))
        fixes_before = gnss.searchsorted(bounds, "right")
        for i in np.flatnonzero(np.diff(fixes_before) > LEAST_PART_FIXES).tolist():
            # The first fix stays behind, since satellites that came alone may be its own.
            for limit in (gnss[fixes_before[i] + 1], bounds[i + 1]):
                due, pages = split_pages(pages, limit)
                if due:
                    yield due
    if pages:
        yield pages


def _times(pages: list[Page], names: list[str], source: str) -> Floats:
    number = names.index(source) if source in names else -1
    parts = [rows[rows[:, 2] == number, 0] for columns, rows in pages if columns == FIX_COLUMNS]
    return np.sort(np.concatenate([[], *parts]))


def as_table(pages: list[Page], names: list[str], yaw_correction_deg: float) -> FixTable | None:
    """Return None unless they hold fixes, and at most those fixes' satellites and motion."""
    if any(page.columns == SCAN_COLUMNS for page in pages):
        return None
    rows = _rows(pages, FIX_COLUMNS, by_time)
    if not len(rows) or (NO_FIX in names and names.index(NO_FIX) in rows[:, 2]):
        return None
    satellites = _rows(pages, SKY_COLUMNS, by_time)
    spans, alone = _spans(rows, satellites, names, by_time)
    if len(alone):
        return None
    keys, times, table = _motion(pages, yaw_correction_deg, by_time)
    motion, cuts = motion_from_table(times, table), keys.searchsorted(by_time(rows))
    return FixTable(rows, names, motion, cuts, np.ascontiguousarray(satellites[:, 2:]), spans)


def _spans(
    fixes: Floats, satellites: Floats, names: list[str], order: Order
) -> tuple[Integers, Integers]:
    """Return the start and end of each fix's satellites, and of each list that comes alone.

    Satellites go to the receiver's next row if that has their time.
    """
    spans = np.zeros((len(fixes), 2), np.intp)
    if not len(satellites):
        return spans, spans[:0]
    own = [i for i, name in enumerate(names) if name in (GNSS, NO_FIX)]
    epochs = np.flatnonzero(np.isin(fixes[:, 2], own))
    nexts = np.append(epochs, -1)[order(fixes[epochs]).searchsorted(order(satellites))]
    times = satellites[:, 0]
    is_start = (np.diff(times, prepend=np.nan) != 0) | (np.diff(nexts, prepend=0) != 0)
    starts = np.flatnonzero(is_start)
    ends = np.minimum(np.append(starts[1:], len(times)), starts + MOST_SIGNALS)
    lists, owners = np.column_stack([starts, ends]), nexts[starts]
    is_owned = np.append(fixes[:, 0], np.nan)[owners] == times[starts]
    spans[owners[is_owned]] = lists[is_owned]
    return spans, lists[~is_owned]


def _epochs(
    fixes: Floats, satellites: Floats, names: list[str], order: Order
) -> Iterator[tuple[float, float, Fix | NoFix | Sky]]:
    spans, alone = _spans(fixes, satellites, names, order)
    for start, end in alone.tolist():
        time, line = satellites[start, :2].tolist()
        yield time, line, sky_from_table(satellites[start:end, 2:])

    skies = skies_in(satellites[:, 2:], spans)
    is_void = fixes[:, 2] == (names.index(NO_FIX) if NO_FIX in names else -1)
    made = fixes_in(fixes[~is_void], names, list(compress(skies, ~is_void)))
    yield from zip(*fixes[~is_void, :2].T.tolist(), made, strict=True)
    for i in np.flatnonzero(is_void).tolist():
        time, line, _, flags, *values = fixes[i].tolist()
        fields = zip(FIX_RANGES, values, strict=True)
        known = {n: v for n, v in fields if n in SIGNAL_COLUMNS and not math.isnan(v)}
        yield time, line, NoFix(time=time, flags=FLAG_SETS[int(flags)], sky=skies[i], **known)


def _scans(rows: Floats, names: list[str]) -> Iterator[tuple[float, float, Scan]]:
    """Join rows of one time and source into a scan, which takes the place of the first."""
    scans: dict[tuple[float, float], tuple[float, dict[str, float]]] = {}
    for time, line, source, station, rss in rows.tolist():
        scans.setdefault((time, source), (line, {}))[1][names[int(station)]] = rss
    for (time, source), (line, heard) in scans.items():
        yield time, line, Scan(time=time, source=names[int(source)], rss=heard)


def _rows(pages: list[Page], columns: tuple[str, ...], order: Order) -> Floats:
    parts = [page.rows for page in pages if page.columns == columns]
    rows = np.concatenate(parts) if parts else np.empty((0, 2 + len(columns)))
    return rows.take(np.argsort(order(rows), kind="stable"), axis=0)


def _motion(
    pages: list[Page], yaw_correction_deg: float, order: Order
) -> tuple[Keys, Floats, Floats]:
    """Return the samples' keys, their times and their table."""
    pages = [page for page in pages if page.columns[0] in MOTION_COLUMNS]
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
    if yaw_correction_deg:
        table[:, _YAW] = (table[:, _YAW] + yaw_correction_deg) % 360
    return keys[ranking], stamps[ranking, 0], table

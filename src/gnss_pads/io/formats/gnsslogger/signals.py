"""Satellites, gain and the receiver's clock, from GnssLogger's Status, Agc and Raw rows.

These rows carry no clock that a spoofer cannot set. So a GPS fix gets the means of those written
since the one before it, and the last list of satellites.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import polars as pl
from numpy.typing import NDArray

from gnss_pads.io.receiver.satellites import cleaned
from gnss_pads.io.recording import Recording
from gnss_pads.io.tabular.cells import numbers
from gnss_pads.io.tabular.plain_rows import (
    KEPT_DIGITS,
    LONG_DIGITS,
    MOST_FIELDS,
    Columns,
    Field,
    Layout,
)
from gnss_pads.model.observations import FIX_RANGES, NO_FIX, Floats
from gnss_pads.model.sky import BEIDOU, GALILEO, GLONASS, GPS, NAVIC, QZSS, SBAS, bands_at
from gnss_pads.model.units import NANOSECOND_M

# For each type of row: what it gives, with the usual title and place.
SIGNAL_TYPES = {
    "status": {
        "list": ("signalindex", 3),
        "system": ("constellationtype", 4),
        "id": ("svid", 5),
        "hertz": ("carrierfrequencyhz", 6),
        "cn0": ("cn0dbhz", 7),
        "azimuth": ("azimuthdegrees", 8),
        "elevation": ("elevationdegrees", 9),
        "used": ("usedinfix", 10),
    },
    "agc": {"agc": ("agcdb", 11)},
    "raw": {  # its satellites and gain count where the others are not logged
        "list": ("timenanos", 2),
        "full_bias": ("fullbiasnanos", 5),
        "bias": ("biasnanos", 6),
        "drift": ("driftnanospersecond", 8),
        "id": ("svid", 11),
        "cn0": ("cn0dbhz", 16),
        "hertz": ("carrierfrequencyhz", 22),
        "system": ("constellationtype", 28),
        "agc": ("agcdb", 29),
    },
}
FIX_READINGS = ("cn0", "agc", "clock_bias", "clock_drift")  # that a Fix row is given
MOST_ROWS_BEFORE_FIX = 10_000  # rows of a type
EPOCH_S = 1.0  # Android's rate of measurements
LEAST_GAP_EPOCHS = 10  # between two fixes, for them to be kept as epochs without a fix


class Signals:
    """`headers` has the titles that the log's comments give each type of row."""

    def __init__(self, recording: Recording, headers: dict[str, list[str]]) -> None:
        self._recording, self._headers = recording, headers
        self._waiting = {kind: np.empty((0, 1 + len(each))) for kind, each in SIGNAL_TYPES.items()}
        # What waits for its fix's time, by the fix's line.
        self._skies: list[Floats] = []
        self._gains: dict[float, Floats] = {}  # of each epoch in a gap before it
        self._time: float | None = None  # of the last GPS fix

    @property
    def waiting_rows(self) -> int:
        return sum(map(len, self._waiting.values()))

    def layout(self, kind: str) -> Layout:
        header = self._headers.get(kind)
        places = {
            column: usual if header is None else header.index(title)
            for column, (title, usual) in SIGNAL_TYPES[kind].items()
            if header is None or title in header[:MOST_FIELDS]
        }
        return {
            column: Field(place, is_optional=True, is_cut=column == "full_bias")
            for column, place in places.items()
        }

    def read(self, kind: str, rows: pl.DataFrame) -> Columns:
        fields = rows["text"].str.split(",").list
        columns = {"line": rows["line"]}
        for column, field in self.layout(kind).items():
            cells = fields.get(field.place, null_on_oob=True)
            if field.is_cut:
                whole = rf"^(-?)\d{{{LONG_DIGITS - KEPT_DIGITS}}}(\d{{{KEPT_DIGITS}}})$|^.*$"
                cells = cells.str.replace(whole, "$1$2")
            columns[column] = cells
        return {column: numbers(cells).to_numpy() for column, cells in columns.items()}

    def add(self, kind: str, rows: Columns) -> None:
        unknown = np.full(len(rows["line"]), np.nan)
        table = np.column_stack([rows.get(name, unknown) for name in ("line", *SIGNAL_TYPES[kind])])
        self._waiting[kind] = np.vstack([self._waiting[kind], table])

    def added_to(self, fixes: pl.DataFrame) -> pl.DataFrame:
        """Return Fix rows, which are in order, with `FIX_READINGS`."""
        is_gps = fixes["text"].str.contains(r"(?i)^[^,]*, *gps *,").to_numpy()
        lines = fixes["line"].to_numpy()[is_gps].astype(np.float64)
        status, agc, raw = (self._take(kind, lines) for kind in SIGNAL_TYPES)
        found = {
            "cn0": _first_known(_means(status, "cn0", lines), _means(raw, "cn0", lines)),
            "agc": _first_known(_means(agc, "agc", lines), _means(raw, "agc", lines)),
            "clock_bias": _last(raw, raw["full_bias"] + np.nan_to_num(raw["bias"]), lines),
            "clock_drift": _last(raw, np.where(raw["drift"] != 0, raw["drift"], np.nan), lines),
        }
        self._skies.append(last_lists(status, raw))
        edges = agc["fix"].searchsorted([*lines, np.inf])
        for line, (start, end) in zip(lines.tolist(), pairwise(edges.tolist()), strict=True):
            if end - start >= LEAST_GAP_EPOCHS:
                self._gains[line] = _by_epoch(agc["line"][start:end], agc["agc"][start:end])[:-1]
        columns = np.full((len(found), len(fixes)), np.nan)
        columns[:, is_gps] = list(found.values())
        return fixes.with_columns(
            pl.Series(name, each, nan_to_null=True)
            for name, each in zip(found, columns, strict=True)
        )

    def place(self, fixes: Floats) -> None:
        """Take the lines and times of the GPS fixes that `added_to` has seen, in order."""
        skies, gains, self._skies, self._gains = self._skies, self._gains, [], {}
        if not len(fixes):
            return
        rows = np.concatenate(skies)
        index = fixes[:, 0].searchsorted(rows[:, 0]).clip(max=len(fixes) - 1)
        is_read = fixes[index, 0] == rows[:, 0]
        self._recording.add_satellites(np.column_stack([fixes[index, 1], rows])[is_read])
        for line, time in fixes.tolist():
            if line in gains:
                start = time - (len(gains[line]) + 1) * EPOCH_S
                self._add_gap(line, start if self._time is None else self._time, time, gains[line])
            self._time = time

    def settle(self) -> None:
        """Keep memory level while GPS is silent."""
        for kind, rows in self._waiting.items():
            self._waiting[kind] = _in_order(rows)[-MOST_ROWS_BEFORE_FIX:]

    def finish(self) -> None:
        lines, values = self._waiting["agc"].T
        if self._time is not None and len(lines):
            gains = _by_epoch(lines, values)
            self._add_gap(lines[-1], self._time, self._time + (len(gains) + 1) * EPOCH_S, gains)

    def _add_gap(self, line: float, start: float, end: float, gains: Floats) -> None:
        if len(gains) >= LEAST_GAP_EPOCHS and end > start:
            times = np.linspace(start, end, len(gains) + 2)[1:-1].round(6)
            frame = pl.DataFrame({"time": times, "agc": gains}, nan_to_null=True)
            self._recording.add_fixes(frame.with_columns(line=line, source=pl.lit(NO_FIX)))

    def _take(self, kind: str, lines: Floats) -> Columns:
        """Return the rows before the last of these fixes. `fix` is the line of the next one."""
        rows = _in_order(self._waiting[kind])
        ends = rows[:, 0].searchsorted(lines)
        rows, self._waiting[kind] = np.split(rows, [ends.max(initial=0)])
        nexts = lines.searchsorted(rows[:, 0])
        is_kept = np.arange(len(rows)) >= ends[nexts] - MOST_ROWS_BEFORE_FIX
        columns = zip(("line", *SIGNAL_TYPES[kind]), rows[is_kept].T, strict=True)
        return dict(columns, fix=lines[nexts[is_kept]])


def _means(rows: Columns, column: str, lines: Floats) -> Floats:
    values, (low, high) = rows[column], FIX_RANGES[column]
    wanted = (low <= values) & (values <= high) & ((values != 0) | (column == "agc"))
    wanted &= rows.get("used", 1) != 0
    return _mean_by(lines.searchsorted(rows["fix"][wanted]), values[wanted], len(lines))


def _by_epoch(lines: Floats, gains: Floats) -> Floats:
    """An epoch has a row for each band, in one run of lines."""
    epochs = np.cumsum(np.diff(lines, prepend=lines[0]) > 1)
    known = np.abs(gains) <= FIX_RANGES["agc"][1]
    return _mean_by(epochs[known], gains[known], epochs[-1] + 1)


def _mean_by(groups: np.ndarray, values: Floats, count: int) -> Floats:
    # Whole thousandths add up alike however the file is cut into chunks.
    sums, sizes = (np.bincount(groups, each, count) for each in (np.round(values * 1000), None))
    return np.asarray(np.round(sums / np.where(sizes, sizes, np.nan) / 1000, 2))


def _last(rows: Columns, nanoseconds: Floats, lines: Floats) -> Floats:
    """Return the value of the last row before each fix, in metres."""
    found = np.full(len(lines), np.nan)
    found[lines.searchsorted(rows["fix"])] = nanoseconds * NANOSECOND_M
    return found.round(3)


def _first_known(first: Floats, second: Floats) -> Floats:
    return np.where(np.isnan(first), second, first)


def _in_order(rows: Floats) -> Floats:
    return rows[np.argsort(rows[:, 0], kind="stable")]


# By ConstellationType: the constellation, and the Svid that stands for number 0.
_SYSTEMS = np.array(
    [
        (np.nan, 0),
        (GPS, 0),
        (SBAS, 100),
        (GLONASS, 0),  # from 93 on, the frequency channel of one whose slot is not known yet
        (QZSS, 192),
        (BEIDOU, 0),
        (GALILEO, 0),
        (NAVIC, 0),
    ]
)


def last_lists(status: Columns, raw: Columns) -> Floats:
    """Return the last list before each fix, as rows of the fix's line and `SKY_COLUMNS`."""
    # A Status row has its index in the list, and a Raw row the list's time.
    listed = _last_lists(status, np.diff(status["list"], prepend=0) <= 0)
    measured = _last_lists(raw, np.diff(raw["list"], prepend=0) != 0)
    return cleaned(np.concatenate([listed, measured[~np.isin(measured[:, 0], listed[:, 0])]]))


def _last_lists(rows: Columns, is_first: NDArray[np.bool_]) -> Floats:
    lists, fixes = np.cumsum(is_first), rows["fix"]
    is_last = lists == lists[fixes.searchsorted(fixes, side="right") - 1]
    is_last &= np.isin(rows["system"], np.arange(len(_SYSTEMS)))
    own = {name: values[is_last] for name, values in rows.items()}
    constellations, zeros = _SYSTEMS[own["system"].astype(int)].T
    unknown = np.full(len(zeros), np.nan)
    values = (own.get(name, unknown) for name in ("cn0", "elevation", "azimuth", "used"))
    numbers = np.round(own["id"] - zeros)
    return np.column_stack([own["fix"], constellations, numbers, *values, bands_at(own["hertz"])])

"""Signal strength and gain from GnssLogger's Status, Agc and Raw rows.

These rows carry no clock that a spoofer cannot set, so a GPS fix gets the means of those
written since the one before it.
"""

from __future__ import annotations

import numpy as np
import polars as pl

from gnss_pads.observations import FIX_RANGES, Floats
from gnss_pads.readers.cells import numbers

# For each type of row: the native columns that it gives, with their usual name and place.
SIGNAL_TYPES = {
    "status": {"cn0": ("cn0dbhz", 7)},
    "agc": {"agc": ("agcdb", 11)},
    "raw": {"cn0": ("cn0dbhz", 16), "agc": ("agcdb", 29)},  # where the others are not logged
}
_USED = ("usedinfix", 10)
_KEYS = [(kind, column) for kind, columns in SIGNAL_TYPES.items() for column in columns]
MOST_WAITING = 10_000


class Signals:
    def __init__(self) -> None:
        self._waiting = {key: np.empty((0, 2)) for key in _KEYS}  # lines and values

    def take(self, kind: str, rows: pl.DataFrame, header: list[str] | None) -> None:
        def field(name: str, usual: int) -> pl.Series:
            place = usual if header is None else header.index(name) if name in header else 99
            return numbers(fields.list.get(place, null_on_oob=True))

        fields = rows["text"].str.split(",")
        for column, where in SIGNAL_TYPES[kind].items():
            values = field(*where)
            wanted = values.is_between(*FIX_RANGES[column]) & ((values != 0) | (column == "agc"))
            if kind == "status":
                wanted &= field(*_USED).fill_null(1) == 1
            found = np.column_stack([rows["line"].filter(wanted), values.filter(wanted)])
            self._waiting[kind, column] = np.vstack([self._waiting[kind, column], found])

    def added_to(self, fixes: pl.DataFrame) -> pl.DataFrame:
        """Return Fix rows, which are in order, with `cn0` and `agc`."""
        is_gps = fixes["text"].str.contains(r"(?i)^[^,]*, *gps *,").to_numpy()
        lines = fixes["line"].to_numpy()[is_gps]
        columns = {name: np.full(len(fixes), np.nan) for name in ("cn0", "agc")}
        for kind, name in _KEYS:
            known = columns[name][is_gps]
            columns[name][is_gps] = np.where(np.isnan(known), self._means(kind, name, lines), known)
        return fixes.with_columns(pl.Series(k, v, nan_to_null=True) for k, v in columns.items())

    def settle(self) -> None:
        """Keep memory level while GPS is silent."""
        self._waiting = {key: rows[-MOST_WAITING:] for key, rows in self._waiting.items()}

    def _means(self, kind: str, column: str, lines: Floats) -> Floats:
        rows = self._waiting[kind, column]
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        ends = rows[:, 0].searchsorted(lines)
        starts = np.maximum(np.append(0, ends)[:-1], ends - MOST_WAITING)
        self._waiting[kind, column] = rows[ends.max(initial=0) :]
        # Whole thousandths add up alike however the file is cut into chunks.
        sums = np.append(0, np.cumsum(np.round(rows[:, 1] * 1000)))
        counts = np.where(ends > starts, ends - starts, np.nan)
        return np.asarray(np.round((sums[ends] - sums[starts]) / counts / 1000, 2))

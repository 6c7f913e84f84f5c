"""Signal strength and gain from GnssLogger's Status, Agc and Raw rows.

These rows carry no clock that a spoofer cannot set, so a GPS fix gets the means of those
written since the one before it.
"""

from __future__ import annotations

import numpy as np
import polars as pl

from gnss_pads.observations import FIX_RANGES, Floats
from gnss_pads.readers.cells import numbers
from gnss_pads.readers.plain_rows import MOST_FIELDS, Columns, Field, Layout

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
    """`headers` has the titles that the log's comments give each type of row."""

    def __init__(self, headers: dict[str, list[str]]) -> None:
        self._headers = headers
        self._waiting = {key: np.empty((0, 2)) for key in _KEYS}  # lines and values

    def layout(self, kind: str) -> Layout:
        wanted = SIGNAL_TYPES[kind] | ({"used": _USED} if kind == "status" else {})
        header = self._headers.get(kind)
        places = {
            column: usual if header is None else header.index(title)
            for column, (title, usual) in wanted.items()
            if header is None or title in header[:MOST_FIELDS]
        }
        return {column: Field(place, is_optional=True) for column, place in places.items()}

    def read(self, kind: str, rows: pl.DataFrame) -> Columns:
        fields = rows["text"].str.split(",").list
        return {"line": numbers(rows["line"]).to_numpy()} | {
            column: numbers(fields.get(field.place, null_on_oob=True)).to_numpy()
            for column, field in self.layout(kind).items()
        }

    def add(self, kind: str, rows: Columns) -> None:
        for column in set(SIGNAL_TYPES[kind]).intersection(rows):
            values, (low, high) = rows[column], FIX_RANGES[column]
            wanted = (low <= values) & (values <= high) & ((values != 0) | (column == "agc"))
            found = np.column_stack([rows["line"], values])[wanted & (rows.get("used", 1) != 0)]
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
        for key, rows in self._waiting.items():
            self._waiting[key] = _in_order(rows)[-MOST_WAITING:]

    def _means(self, kind: str, column: str, lines: Floats) -> Floats:
        rows = _in_order(self._waiting[kind, column])
        ends = rows[:, 0].searchsorted(lines)
        starts = np.maximum(np.append(0, ends)[:-1], ends - MOST_WAITING)
        self._waiting[kind, column] = rows[ends.max(initial=0) :]
        # Whole thousandths add up alike however the file is cut into chunks.
        sums = np.append(0, np.cumsum(np.round(rows[:, 1] * 1000)))
        counts = np.where(ends > starts, ends - starts, np.nan)
        return np.asarray(np.round((sums[ends] - sums[starts]) / counts / 1000, 2))


def _in_order(rows: Floats) -> Floats:
    return rows[np.argsort(rows[:, 0], kind="stable")]
